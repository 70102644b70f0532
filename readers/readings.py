"""From a table or a Series to readings: values in a known unit at known instants."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa

from . import words
from .cells import clean, is_number, parse_numbers, sample
from .channels import Channel, choose
from .clock_changes import localise
from .counters import held, mostly_rises
from .day_rows import unfold_days
from .errors import ReadError
from .layouts import SERIES, Layout, recognise
from .model import DAY, HOUR, NO_TIME, Floats, Nanos, Readings, Request, Rows, Table, add_up, commonest, fill_forward
from .row_groups import mark_directions
from .time_columns import Times, find_times
from .time_text import time_kind
from .units import CENT_PER_KWH, KW, Unit, load_unit, price_unit
from .zones import UTC, offsets_at, parse_zone, zone_from_offsets

NO_ZONE = "The Series has no zone: its clock is taken never to jump, and is labelled UTC."


def table_readings(table: Table, request: Request) -> tuple[list[Readings], list[Readings]]:
    """The readings whose sum is the load or price, and the export readings beside them."""
    table = unfold_days(table)
    layout = table.layout or recognise(table.names, table.title)
    request = replace(request, trusts_zone=bool(layout.clock))
    samples = [sample(column) for column in table.columns]
    times = find_times(table, samples, layout, request)
    doubt = "" if request.dayfirst is None else f" Is dayfirst={request.dayfirst} right?"
    if (times.wall == NO_TIME).all():
        raise ReadError(f"No row has a valid time.{doubt}")
    table = mark_directions(table, times)
    samples += [sample(column) for column in table.columns[len(samples) :]]
    imports, exports = choose(table, samples, times, layout, request)
    _check_untimed_rows(table, times, imports[0], doubt, request)
    if layout.remark:
        request.assume(layout.remark)
    return (
        [_channel_readings(table, samples, times, channel, layout, request) for channel in imports],
        [_channel_readings(table, samples, times, channel, layout, request.quietly()) for channel in exports],
    )


def series_readings(series: pd.Series, request: Request) -> Readings:
    """The readings of a Series, which is kW or cent/kWh unless the caller says otherwise."""
    index = series.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise ReadError("The Series needs a DatetimeIndex without missing times.")
    if series.empty or index.min().year < 1900 or index.max().year > 2150:
        raise ReadError("The Series is empty, or has times outside the years 1900 to 2150.")
    try:
        values = pd.to_numeric(series).to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ReadError(f"The Series must hold numbers: {error}") from error
    if (bad := np.isinf(values) | ((values < 0) & (not request.prices))).any():
        allowed = "finite" if request.prices else "finite and not negative"
        raise ReadError(f"The Series holds {values[bad][0]} at {index[bad][0]}; values must be {allowed}.")
    utc, zone = index.as_unit("ns").asi8, request.zone or index.tz or UTC
    if index.tz is None and request.zone is None:
        request.assume(NO_ZONE)
    elif index.tz is None:
        utc = localise(utc, values, zone, request.stamps, request)
    unit = request.unit or (CENT_PER_KWH if request.prices else KW)
    name = "values" if series.name is None else str(series.name)
    return Readings(utc, values * unit.scale, None, zone, name, unit, request.stamps, SERIES)[utc != NO_TIME]


def _check_untimed_rows(table: Table, times: Times, channel: Channel, doubt: str, request: Request) -> None:
    """Footers and repeated headers are passed over; a value whose time is unreadable is not."""
    untimed = np.flatnonzero(times.wall == NO_TIME)
    column = table.columns[channel.positions[0]]
    valued = [row for row in untimed[:10_000] if is_number(clean(str(column[row].as_py())))]
    last_timed = np.flatnonzero(times.wall != NO_TIME)[-1]
    for row in valued:
        cells = [table.columns[position] for position in sorted(times.positions)]
        text = " ".join(clean(cell[row].as_py()) for cell in cells if cell.type == pa.string()).strip()
        is_footer = row > last_timed and valued[-1] - last_timed <= 2 and request.dayfirst is None
        is_total = words.TOTAL.search(words.fold(text)) or (len(cells) > 1 and time_kind(text) == "date")
        if text[:1].isdigit() and not is_footer and not is_total:
            raise ReadError(f"The time {text[:60]!r} in data row {row + 1} cannot be read.{doubt}")
    if valued:
        request.assume(f"Rows with a number and no time, such as totals, are left out ({len(valued):,}).")


def _channel_readings(
    table: Table, samples: list[list[str]], times: Times, channel: Channel, layout: Layout, request: Request
) -> Readings:
    rows = channel.rows
    columns = [_numbers(table, position, channel, layout, request) for position in channel.positions]
    units = [
        _unit(table, position, samples[position][0], channel, layout, column, request)
        for position, column in zip(channel.positions, columns, strict=True)
    ]
    if len({unit.quantity for unit in units}) > 1:
        raise ReadError(f'"{channel.name}" would add power to energy.')
    if len(columns) > 1 and units[0].quantity == "energy" and np.isnan(columns).any(axis=0).mean() > 0.8:
        is_blank = np.isnan(columns).all(axis=0)
        columns = [np.where(is_blank, np.nan, held(column)) for column in columns]
    values = add_up(np.array([column * unit.scale for column, unit in zip(columns, units, strict=True)]))
    stamps = _stamps(times, layout, request)
    utc, clock = _instants(times, rows, values, stamps, layout, request)
    kept = utc != NO_TIME
    if not kept.any():
        raise ReadError(f'"{channel.name}" holds no values.')
    lengths = None if times.lengths is None else _mend_lengths(utc[kept], times.lengths[rows][kept], clock)
    zone = request.zone or clock
    return Readings(utc[kept], values[kept], lengths, zone, channel.name, units[0], stamps, layout, channel.label)


def _numbers(table: Table, position: int, channel: Channel, layout: Layout, request: Request) -> Floats:
    column = table.columns[position]
    column = column if len(channel.rows) == len(column) else column.take(channel.rows)
    values = parse_numbers(column, table.names[position], table.separator, request)
    for name, status in zip(table.names, table.columns, strict=True):
        if layout.zero_if_marked and re.search(layout.zero_if_marked, words.fold(name)):
            is_marked = np.array([bool(cell) for cell in status.take(channel.rows).to_pylist()])
            if (is_marked & np.isnan(values)).any():
                request.assume(f"An empty value beside a status means zero, as is usual for {layout.name} files.")
                values = np.where(is_marked & np.isnan(values), 0.0, values)
    return values


def _unit(
    table: Table, position: int, cell: str, channel: Channel, layout: Layout, values: Floats, request: Request
) -> Unit:
    name = table.names[position]
    title = table.title if request.prices else [_load_units_in_title(table)]
    stated = [name, channel.label, re.sub(r"[\d.,]", "", cell), *title]
    parse = price_unit if request.prices else load_unit
    unit = parse(stated)
    usual = layout.unit if re.search(layout.unit_columns, words.fold(name)) else None
    if request.unit:
        if unit and unit.name != request.unit.name:
            request.assume(f"The file says {unit.name}; {request.unit.name} is used, as asked.")
        same_money = unit is not None and request.unit.currency is None and request.unit.name.startswith("cent")
        unit = replace(request.unit, currency=unit.currency) if unit and same_money else request.unit
    elif unit is None and usual and (unit := parse([*stated, usual])):
        request.assume(f"The unit is {unit.name}, as is usual for {layout.name} files.")
    if unit is None:
        money = " Check the currency of the units offered." * request.prices
        proposals = _likely_units(stated, values, layout, request)
        raise ReadError(f'The file gives no unit for "{channel.name}".{money}', "unit", proposals)
    if unit.quantity == "energy" and unit.cumulative is None and words.COUNTER.search(words.fold(name)):
        return replace(unit, cumulative=True)
    return unit


def _load_units_in_title(table: Table) -> str:
    # In a title, W is a unit only as a whole cell or in brackets: it may also be a street's or a person's name.
    lines = (re.sub(r"(?<![|(\[:]) \bW\b|\bW\b(?= *[^|)\] ])|\b[Ww]atts?\b", "", line) for line in table.title)
    return " ".join({f"({unit.name})" for line in lines if (unit := load_unit([line]))})


def _likely_units(stated: list[str], values: Floats, layout: Layout, request: Request) -> list[str]:
    if request.prices:
        return [unit.name for per in ("EUR/MWh", "cent/kWh", "EUR/kWh") if (unit := price_unit([*stated, per]))]
    if mostly_rises(values[~np.isnan(values)]):
        return ["kWh", "Wh"]
    is_power = layout.stamps == "instant" or re.search("(?i)power|leistung|puissance|vermogen|poten", stated[0])
    return ["W", "kW", "kWh", "Wh"] if is_power else ["kWh", "Wh", "kW", "W"]


def _stamps(times: Times, layout: Layout, request: Request) -> str | None:
    if request.stamps == "end" and times.stamps == "start" and times.lengths is not None:
        request.assume("The file gives each interval's start and length, so it needs no choice of stamps.")
        return "start"
    if request.stamps or times.stamps:
        return request.stamps or times.stamps
    if layout.stamps in ("start", "end"):
        request.assume(f"Times mark the {layout.stamps} of each interval, as is usual for {layout.name} files.")
    elif layout.stamps is None and times.reaches_24:
        request.assume("Times mark the end of each interval, because the days run to 24:00.")
        return "end"
    return layout.stamps


def _instants(
    times: Times, rows: Rows, values: Floats, stamps: str | None, layout: Layout, request: Request
) -> tuple[Nanos, tzinfo]:
    """Each row's instant, and the clock that the file follows."""
    wall, offset = times.wall[rows], times.offset[rows]
    stated = offset != NO_TIME
    utc = wall - np.where(stated, offset, 0)
    own = parse_zone(name) if (name := times.zone_name or layout.clock) else None
    if own and not times.zone_name and not (stated.all() and request.zone):
        request.assume(f"The file's clock is taken to be {own}, by the conventions of {layout.name}.")
    clock = own or request.zone
    if stated.all():
        return utc, clock or zone_from_offsets(utc, offset, layout.usual_zone, request)
    if clock is None:
        cause = "The file does not say what time zone it is in. It needs the home's own; the one offered is an example."
        raise ReadError(cause, "timezone", [layout.usual_zone or "Europe/Paris"])
    utc[~stated] = localise(wall[~stated], values[~stated], clock, stamps, request)
    return utc, clock


def _mend_lengths(utc: Nanos, lengths: Nanos, zone: tzinfo) -> Nanos | None:
    """Stated ends are often wrong at a clock change; such a row is as long as the one before it."""
    sound = (lengths > 0) & (lengths < 400 * DAY)
    if not sound.any():
        return None
    usual = commonest(lengths[sound])
    odd = np.flatnonzero(sound & (lengths != usual) & (usual <= HOUR))
    sound[odd] = offsets_at(utc[odd] - 2 * HOUR, zone) == offsets_at(utc[odd] + 2 * HOUR, zone)
    return fill_forward(lengths, sound)
