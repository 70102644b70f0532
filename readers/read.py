"""The entry points, which run the stages in order."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .advice import read_or_advise
from .errors import ReadError
from .files import file_tables
from .intervals import add_intervals, to_intervals
from .layouts import SERIES
from .model import HOUR, MINUTE, Floats, Intervals, Readings, Request, Table
from .readings import series_readings, table_readings
from .results import Load, Prices
from .units import parse_unit_option
from .words import CONSUMED, PHASE, fold, says_generation
from .zones import offsets_at, parse_zone, to_index, zone_from_offsets

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.Series
# No home draws this much, so a file that says so has a wrong unit, decimal mark or value.
_MOST_KW = 200.0
# No market stays this high. Currencies with small units, and unknown ones, get twenty times the room.
_MOST_CENT_PER_KWH = 2_000.0
_LARGE_CURRENCIES = ("EUR", "GBP", "USD", "CHF", "AUD", "NZD", "CAD", "$")
# A Series, in kW or cent/kWh, may well be made up, so only what is beyond all sense is refused.
_MOST_IN_SERIES = 100_000.0


def read_load(
    source: Source,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Load:
    """Read a home's demand from a meter file as it was downloaded.

    Args:
        source: A path, a list of paths of one meter, or a Series (kW by default; NaN is a gap).
        timezone: The home's zone, such as "Europe/Paris". The result is given in it, and times that carry no zone
            of their own are read in it.
        unit: "W", "kW", "Wh" or "kWh". Add " cumulative" or " per interval" to say whether energy is a counter.
        stamps: What the times mark: the "start" or "end" of an interval, or the "instant" of a sample.
        column: Any unambiguous part of the name of a column, register or sensor. "a + b" adds two.
        dayfirst: Whether 01/02/2025 is the first of February.

    Raises:
        ReadError: If the source cannot be read without guessing. The message names the option that settles it.
    """
    return read_for("load", source, timezone=timezone, unit=unit, stamps=stamps, column=column, dayfirst=dayfirst)


def _load(source: Source, request: Request) -> Load:
    channels, exports = _gather(source, request)
    net = _plausible(add_intervals([to_intervals(readings, request) for readings in channels]), channels[0], request)
    hours, index = net.lengths / HOUR, to_index(net.starts, channels[0].zone)
    export_kwh, export_kw = _exports(exports, net, request)
    if (net.values < 0).any():
        request.assume("Negative values are exports: the import is zero there.")
        export_kw -= net.values.clip(max=0)
        export_kwh = (export_kwh or 0.0) - float(np.sum(net.values.clip(max=0) * hours))
    kw = pd.Series(net.values.clip(min=0) + 0.0, index, name="kw")
    return Load(
        kw=kw,
        is_generation=channels[0].layout is not SERIES and _is_generation(kw, hours, channels, request),
        export_kwh=export_kwh,
        export_kw=None if export_kwh is None else pd.Series(export_kw, index, name="export_kw"),
        **_shared_fields(net, channels, request),
    )


def _shared_fields(intervals: Intervals, channels: list[Readings], request: Request) -> dict[str, Any]:
    return {
        "hours": intervals.lengths / HOUR,
        "step_minutes": None if intervals.step is None else intervals.step / MINUTE,
        "column": " + ".join(dict.fromkeys(readings.name for readings in channels)),
        "unit": channels[0].unit.name + " cumulative" * intervals.cumulative,
        "stamps": intervals.stamps,
        "assumptions": tuple(request.assumptions),
    }


def read_prices(
    source: Source,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Prices:
    """Read energy prices from a file as it was downloaded.

    The arguments are those of `read_load`, but `unit` is one like "EUR/MWh", "cent/kWh" or "p/kWh", and a Series is
    cent/kWh by default.

    Raises:
        ReadError: If the source cannot be read without guessing. The message names the option that settles it.
    """
    return read_for("prices", source, timezone=timezone, unit=unit, stamps=stamps, column=column, dayfirst=dayfirst)


def _prices(source: Source, request: Request) -> Prices:
    channels = _gather(source, request)[0]
    prices, first = add_intervals([to_intervals(readings, request) for readings in channels]), channels[0]
    _check_size(prices, first)
    series = pd.Series(prices.values, to_index(prices.starts, first.zone), name="cent_per_kwh")
    return Prices(series, currency=first.unit.currency, **_shared_fields(prices, channels, request))


def read_for(role: str, path: Source, **options: Any) -> Any:
    """Read a source for one of the keywords load and solar, as a `Load`, or prices and export_price, as `Prices`."""
    read = _prices if role in ("prices", "export_price") else _load
    return read_or_advise(lambda tried: read(path, _request(role, tried)), options)


def _request(role: str, options: dict[str, Any]) -> Request:
    timezone, unit, stamps, column, dayfirst = map(options.get, ("timezone", "unit", "stamps", "column", "dayfirst"))
    if stamps not in (None, "start", "end", "instant"):
        raise ReadError(f'stamps={stamps!r} is not one of "start", "end" and "instant".')
    if dayfirst not in (None, True, False):
        raise ReadError(f"dayfirst={dayfirst!r} is not True or False.")
    if column is not None and not (isinstance(column, str) and column.strip()):
        raise ReadError(f'column={column!r} is not a name. Pass part of one, as in column="import".')
    zone = None if timezone is None else parse_zone(timezone)
    request = Request(role, zone, None, stamps, column, dayfirst)
    return request if unit is None else replace(request, unit=parse_unit_option(unit, prices=request.prices))


def _gather(source: Source, request: Request) -> tuple[list[Readings], list[Readings]]:
    """The readings to be added, and all the export readings."""
    if isinstance(source, pd.Series):
        return [series_readings(source, request)], []
    if isinstance(source, Table):
        return table_readings(source, request)
    tables = []
    for path in source if isinstance(source, list | tuple) and source else [source]:
        if not isinstance(path, str | os.PathLike):
            raise ReadError(f"The source must be a path, a list of paths or a pandas Series, not {path!r:.60}.")
        try:
            for table in file_tables(Path(os.path.expanduser(path)), request):  # noqa: PTH111 (Path's can raise)
                tables.append(table_readings(table, request))
        except ReadError as error:
            error.args = (f"{path}: {error}",)
            raise
    return _join([drawn for drawn, _ in tables], request), [part for _, exported in tables for part in exported]


def _join(tables: list[list[Readings]], request: Request) -> list[Readings]:
    """Put each channel's files end to end. Files whose names differ only in the phase are channels to be added."""
    if len(tables) == 1:
        return tables[0]
    if any(len(table) > 1 for table in tables):
        if len({len(table) for table in tables}) > 1:
            raise ReadError("The files do not hold the same series.")
        return [_concatenate(parts, request) for parts in zip(*tables, strict=True)]
    by_name = _by_name([table[0] for table in tables])
    if len(by_name) > 1 and len({PHASE.sub("", name) for name in by_name}) == 1:
        request.assume(f"The files are {len(by_name)} phases of one meter, and are added.")
        return [_concatenate(parts, request) for parts in by_name.values()]
    if len({table[0].label for table in tables}) > 1 and tables[0][0].stamps == "instant":
        raise ReadError("The files are of different sensors. Read each alone, and add the results.")
    return [_concatenate([table[0] for table in tables], request)]


def _by_name(parts: list[Readings]) -> dict[str, list[Readings]]:
    grouped = defaultdict(list)
    for part in parts:
        grouped[fold(f"{part.name} {part.label}")].append(part)
    return grouped


def _concatenate(parts: Sequence[Readings], request: Request) -> Readings:
    if len({(part.unit.quantity, part.unit.currency, part.stamps, part.lengths is None) for part in parts}) > 1:
        found = ", ".join(dict.fromkeys(f'"{part.name}" in {part.unit.name}' for part in parts))
        raise ReadError(f"The files differ in their units or times ({found}). Pass files of one kind.")
    first = parts[0]
    if first.unit.quantity == "power" and first.lengths is None:
        _check_one_meter(parts)
    utc, values = np.concatenate([part.utc for part in parts]), np.concatenate([part.values for part in parts])
    stated = [part.lengths for part in parts if part.lengths is not None]
    lengths, zone = np.concatenate(stated) if stated else None, first.zone
    if len({str(part.zone) for part in parts}) > 1:
        # Files from summer and from winter each give one offset; together they show the zone.
        request.assumptions[:] = [sentence for sentence in request.assumptions if "UTC" not in sentence]
        offsets = np.concatenate([offsets_at(part.utc, part.zone) for part in parts])
        zone = zone_from_offsets(utc, offsets, first.layout.usual_zone, request)
    return replace(first, utc=utc, values=values, lengths=lengths, zone=zone)


def _check_one_meter(parts: Sequence[Readings]) -> None:
    """Where two downloads of one meter overlap, they repeat its times. Two meters' samples must not be mixed."""
    for earlier, later in pairwise(sorted((part.utc for part in parts), key=np.min)):
        ours, theirs = earlier[earlier >= later.min()], later[later <= earlier.max()]
        if min(len(ours), len(theirs)) > 2 and max(np.isin(ours, theirs).mean(), np.isin(theirs, ours).mean()) < 0.5:
            raise ReadError("The files cover the same time with other readings. Read each alone, and add the results.")


def _check_size(intervals: Intervals, readings: Readings) -> float:
    """A load's upper quartile, the mean price or a Series' largest value, if a home or market can have it."""
    unit, is_series, sizes = readings.unit, readings.layout is SERIES, np.abs(intervals.values)
    whose, shown, limit, smaller = "home", "kW", _MOST_KW, "Wh" if unit.quantity == "energy" else "W"
    if unit.quantity == "price":
        limit = _MOST_CENT_PER_KWH * (1 if (unit.currency or unit.name[0]) in _LARGE_CURRENCIES else 20)
        whose, shown, smaller = "market", "cent/kWh", unit.name.replace("kWh", "MWh")
    size = float(sizes.max() if is_series else sizes.mean() if whose == "market" else np.quantile(sizes, 0.75))
    if size > (limit := _MOST_IN_SERIES if is_series else limit):
        cause = f'Read as {unit.name}, "{readings.name}" reaches {size:,.6g} {shown}, which is no {whose}\'s'
        raise ReadError(f"{cause}: the limit is {limit:,.0f} {shown}.", "unit", [smaller])
    return size


def _plausible(net: Intervals, readings: Readings, request: Request) -> Intervals:
    """Refuse a load that is too large for a home, and drop lone values that are, such as -9999 for "missing"."""
    kept = np.abs(net.values) <= max(_MOST_KW, 100 * _check_size(net, readings))
    if net.cumulative or kept.all():
        return net
    request.assume(f"Values of over {_MOST_KW:.0f} kW are taken as errors and left as gaps ({np.sum(~kept):,}).")
    return net[kept]


def _is_generation(kw: pd.Series, hours: Floats, channels: list[Readings], request: Request) -> bool:
    """Whether the names say that this is solar output, or else the values do, by following the sun."""
    columns = [(name, one.label) for one in channels for name in one.name.partition(" where ")[0].split(" + ")]
    if all(any(map(says_generation, column)) for column in columns):
        return True
    span_hours = (kw.index[-1] - kw.index[0]).value / HOUR
    is_often_idle = span_hours > 30 and hours[kw > kw.mean() / 50].sum() < 0.8 * span_hours
    if request.column or not is_often_idle or CONSUMED.search(fold(" ".join(columns[0]))):
        return False
    by_hour = np.bincount(kw.index.hour, kw * hours, 24)
    night, day = by_hour[[23, 0, 1, 2, 3]].sum(), by_hour[9:17].sum()
    if follows_sun := bool(night < 0.005 * by_hour.sum() and day > 0.6 * by_hour.sum()):
        request.assume("The values are solar output, as they follow the sun. If they are not, name their column.")
    return follows_sun


def _exports(exports: list[Readings], net: Intervals, request: Request) -> tuple[float | None, Floats]:
    """All the energy of the export channels, and their mean power over each of the import's intervals."""
    total_kwh, kw, quiet = 0.0, np.zeros(len(net.starts)), request.quietly()
    for parts in _by_name(exports).values():
        if any((np.nan_to_num(part.values) != 0).any() for part in parts):
            try:
                readings = _concatenate(parts, quiet)
                # An export counter that stands still would pass for the same energy in each interval.
                unit = replace(readings.unit, cumulative=net.cumulative or readings.unit.cumulative)
                exported = _plausible(to_intervals(replace(readings, unit=unit), quiet), readings, quiet)
            except ReadError as error:
                request.assume(f"The exports are not counted. {error}")
                return None, 0 * kw
            so_far_kwh = np.append(0, np.cumsum(np.abs(exported.values) * exported.lengths / HOUR))
            edges = np.column_stack([exported.starts, exported.starts + exported.lengths]).ravel() - net.starts[0]
            starts, at_edges = net.starts - net.starts[0], np.repeat(so_far_kwh, 2)[1:-1]
            kwh = np.interp(starts + net.lengths, edges, at_edges) - np.interp(starts, edges, at_edges)
            total_kwh, kw = total_kwh + float(so_far_kwh[-1]), kw + kwh.clip(min=0) * HOUR / net.lengths
    return total_kwh if exports else None, kw
