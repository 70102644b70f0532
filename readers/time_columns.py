"""Find which columns say when each row starts and ends."""

import re
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from . import words
from .cells import clean, distinct, is_number, parse_numbers
from .clock_changes import counted_offsets
from .errors import ReadError
from .layouts import Layout
from .model import DAY, HOUR, MINUTE, NO_TIME, SECOND, Floats, Mask, Nanos, Request, Samples, Table
from .text_table import NO_TABLE
from .time_text import is_date, midnights, parse_times, time_kind
from .units import load_unit
from .zones import zone_in_text

_SMALL = re.compile(r"([0-9]{1,2}|100)(\.0+)?")
_DURATION = re.compile(r"(?:pt)?([0-9]{1,6})? ?(s|m|h)?(?:ec|in|our|econd|inute)?s?")

# The half hours, quarter hours or five minutes of an hour, by their number or their first minute.
_HOUR_PARTS = [parts for n in (2, 4, 12) for parts in ({*range(1, n + 1)}, {*range(0, 60, 60 // n)})]


@dataclass(frozen=True)
class Times:
    """When each row of a table is. NO_TIME marks what a row does not give.

    Attributes:
        wall: The time as written, before any offset.
        lengths: Each row's duration, where the table gives an end or a duration.
        stamps: "start" or "end", if the header says.
        zone_name: The zone that the table names.
        positions: The columns that hold times, used or not.
        reaches_24: Whether any time of day is 24:00.
    """

    wall: Nanos
    offset: Nanos
    lengths: Nanos | None = None
    stamps: str | None = None
    zone_name: str | None = None
    positions: frozenset[int] = frozenset()
    reaches_24: bool = False


@dataclass(frozen=True)
class _Moment:
    """A column that holds a moment, or a date column with its time of day."""

    kind: str
    position: int
    clock_position: int | None
    role: str | None
    part_position: int | None = None


def find_times(table: Table, samples: Samples, layout: Layout, request: Request) -> Times:
    """Read the start (or only) time of each row, and its duration if the table states one."""
    kinds = _kinds(table, samples)
    moments = _moments(table, samples, kinds)
    if not moments:
        raise ReadError("The table has dates and no times of day." if "date" in kinds.values() else NO_TABLE)
    starts, ends, plain = ([moment for moment in moments if moment.role == role] for role in ("start", "end", None))

    def needs_no_zone(moment: _Moment) -> bool:
        return moment.kind == "epoch" or zone_in_text(table.names[moment.position]) == "UTC"

    main = max(starts or plain or ends, key=needs_no_zone)
    named = [table.names[position] for position in (main.position, main.clock_position) if position is not None]
    named += [line for line in table.title if words.ZONE.search(words.fold(line))]
    for name, cells in zip(table.names, samples, strict=True):
        if words.ZONE.search(words.fold(name)) and len(set(cells)) == 1:
            named.append(cells[0])
    zone_name = zone_in_text(" ".join(named))
    times = _read(table, main, replace(layout, clock=zone_name or layout.clock), request)
    stamps = times.stamps or main.role
    if times.lengths is None and ends and main.role != "end":
        end = max(ends, key=needs_no_zone) if needs_no_zone(main) else ends[0]
        lengths = _between(times, _read(table, end, layout, request), shares_date=end.position == main.position)
        times, stamps = replace(times, lengths=lengths), "start"
    elif times.lengths is None:
        times = replace(times, lengths=_durations(table))
    return replace(times, stamps=stamps, zone_name=times.zone_name or zone_name, positions=frozenset(kinds))


def _kinds(table: Table, samples: Samples) -> dict[int, str]:
    kinds, dates = {}, [cells for cells in samples if 2 * sum(map(is_date, cells)) > len(cells)]
    for position, (name, cells) in enumerate(zip(map(words.fold, table.names), samples, strict=True)):
        found = [kind for cell in cells if (kind := time_kind(cell))]
        if pa.types.is_timestamp(table.columns[position].type):
            kinds[position] = "timestamp"
        elif 2 * len(found) > len(cells) and not words.DURATION.search(name):
            kinds[position] = "datetime" if mode(found) == "date" and "datetime" in found else mode(found)
        elif len(numbers := [int(float(cell)) for cell in cells if _SMALL.fullmatch(cell)]) > 0.9 * len(cells):
            # Whatever its name, a column that counts up while the date stays the same numbers the day's periods.
            counts_up = set(np.diff(numbers[:20])) == {1} and any(len(set(days[:20])) == 1 for days in dates)
            is_period = dates and (words.PERIOD.search(name) or counts_up) and len(set(numbers)) > 20
            if words.HOUR_NUMBER.fullmatch(name) or (is_period and not load_unit([name])):
                kinds[position] = "hour number"
            elif words.HOUR_PART.search(name) and set(numbers) in _HOUR_PARTS and not load_unit([name]):
                kinds[position] = "hour part"
    has_moments = bool(set(kinds.values()) & {"date", "datetime", "range", "timestamp", "epoch"})
    for position, kind in [(position, kind) for position, kind in kinds.items() if kind in ("epoch", "serial")]:
        # Account numbers and large counters look like epochs and serial dates.
        is_named = words.TIME.search(words.fold(table.names[position])) and not load_unit([table.names[position]])
        is_alone = position == min(kinds) and set(kinds.values()) <= {kind, "serial"}
        if (kind == "serial" and has_moments) or not (is_named or is_alone):
            del kinds[position]
    return kinds


def _moments(table: Table, samples: Samples, kinds: dict[int, str]) -> list[_Moment]:
    def role(*positions: int) -> str | None:
        for position in positions:
            name = words.fold(table.names[position])
            if "range" in kinds[position] or words.START.search(name):
                return "start"
            if words.END.search(name):
                return "end"
        return None

    dates = [at for at, kind in kinds.items() if kind == "date" or (samples[at] and all(map(is_date, samples[at])))]
    clocks = [position for position, kind in kinds.items() if kind in ("clock", "clock range")]
    numbered = [position for position, kind in kinds.items() if kind == "hour number"]
    clocks = clocks or sorted(numbered, key=lambda position: -len(set(samples[position])))
    part = next((position for position, kind in kinds.items() if kind == "hour part"), None)
    moments = []
    for clock in clocks if dates else []:
        # "Until (time)" goes with "Until (date)" wherever that stands; otherwise a time follows its date.
        own = [position for position in dates if role(position) == role(clock)] or dates
        date = max((position for position in own if position < clock), default=own[0])
        moments.append(_Moment(kinds[clock], date, clock, role(clock, date), part))
    whole = [position for position, kind in kinds.items() if kind in ("datetime", "range", "epoch", "timestamp")]
    whole += [position for position, kind in kinds.items() if kind == "serial" and position not in dates]
    whole = [position for position in whole if not (clocks and position in dates)]
    moments = [_Moment(kinds[position], position, None, role(position)) for position in whole] + moments

    def variety(moment: _Moment) -> int:
        positions = [position for position in (moment.position, moment.clock_position) if position is not None]
        return max(len(set(samples[position])) for position in positions) or len(table.columns[moment.position][:100])

    # A column that repeats the period of the whole export is not a row's time.
    most = max(map(variety, moments), default=0)
    return [moment for moment in moments if variety(moment) > 2 or variety(moment) + 1 >= most]


def _read(table: Table, moment: _Moment, layout: Layout, request: Request) -> Times:
    column = table.columns[moment.position]
    if moment.kind == "timestamp":
        wall = column.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
        wall = np.where((wall >= 0) & (wall < 130 * 365 * DAY), wall, NO_TIME)
        return Times(wall, np.full(len(wall), 0 if column.type.tz else NO_TIME), zone_name=column.type.tz)
    if moment.kind == "epoch":
        return _epochs(column, request)
    dates = parse_times(_spelled_out(column, request))
    days = midnights(dates[0], layout.dayfirst, request)
    clock_column = None if moment.clock_position is None else table.columns[moment.clock_position]
    if moment.kind == "hour number":
        return _numbered(days, table, moment, layout, request)
    clocks = dates if clock_column is None else parse_times(clock_column)
    clock = clocks[0].clock()
    if moment.clock_position is None:
        clock[clocks[0].fields["hour"] < 0] = 0
    if len(clocks) == 1 and (closes_day := _closes_day(days, clock) | _closes_day(days[::-1], clock[::-1])[::-1]).any():
        request.assume("A row for 00:00 that comes last among its date's rows is taken as 24:00.")
        clock[closes_day] = DAY
    times = Times(_add(days, clock), clocks[0].offset(), reaches_24=bool((clock == DAY).any()))
    if len(clocks) == 1:
        is_counted = clock.max() >= DAY and (times.offset == NO_TIME).all()
        return replace(times, offset=counted_offsets(days, clock, layout, request)) if is_counted else times
    is_dated = len(dates) == 2 and bool((dates[1].fields["first"] >= 0).any())
    end_days = midnights(dates[1], layout.dayfirst, request) if is_dated else days
    end = Times(_add(end_days, clocks[1].clock()), clocks[1].offset())
    return replace(times, lengths=_between(times, end, shares_date=not is_dated), stamps="start")


def _spelled_out(column: pa.ChunkedArray, request: Request) -> pa.ChunkedArray:
    """A spreadsheet's serial dates, which count days from 1899-12-30, as text. Other times are left as they are."""
    if not any(time_kind(clean(str(cell))) == "serial" for cell in column[:3].to_pylist()):
        return column
    seconds = (_numbers(column, "[0-9]{5}([.,][0-9]*)?", request) - 25_569) * 86_400
    # Few decimals leave a whole minute some seconds off.
    tick = 60 if np.nanmax(np.abs(seconds - 60 * np.round(seconds / 60))) < 9 else 1
    return pa.chunked_array([(np.round(seconds / tick) * tick).astype("M8[s]")]).cast(pa.string()).fill_null("")


def _numbered(days: Nanos, table: Table, moment: _Moment, layout: Layout, request: Request) -> Times:
    """Periods that are numbered through each day, or hours with their parts numbered in another column."""
    texts = [
        table.columns[at].cast(pa.string()) for at in (moment.clock_position, moment.part_position) if at is not None
    ]
    # Markets write the hour that repeats in autumn as 02X or 2A.
    numbers, *parts = (_numbers(pc.utf8_rtrim(text, "XA"), r"[0-9]{1,3}(\.0+)?", request) for text in texts)
    top = np.nanmax(numbers[days != NO_TIME], initial=0)
    step = HOUR if top <= 25 else HOUR // 2 if 46 <= top <= 50 else HOUR // 4 if 92 <= top <= 100 else 0
    if not step or (step < HOUR and pd.Series(numbers).groupby(days).max().between(23, 25).sum() > 2):
        raise ReadError(f"The periods are numbered up to {top:g}, which does not tell their length on every day.")
    clock = np.where(np.isnan(numbers), NO_TIME, np.nan_to_num(numbers).astype(np.int64) * step)
    from_zero = np.nanmin(numbers) == 0 or top < 23
    if parts and step == HOUR and pd.Series(parts[0]).groupby([days, numbers]).nunique().median() > 1:
        ranks, found = pd.factorize(parts[0], sort=True)
        step //= len(found)
        clock = _add(clock, np.where(ranks < 0, NO_TIME, ranks * step + (0 if from_zero else step - HOUR)))
    if from_zero:
        return Times(_add(days, clock), np.full(len(days), NO_TIME))
    request.assume(f"The periods are numbered from 1, so the first ends {step // MINUTE} minutes after midnight.")
    return Times(_add(days, clock), counted_offsets(days, clock, layout, request), stamps="end")


def _closes_day(days: Nanos, clock: Nanos) -> Mask:
    """Midnights written under the day that they end: 23:00, 23:30 and 00:00 with one date, and then another date."""
    closes = np.zeros(len(clock), bool)
    rows = np.flatnonzero(clock[2:] == 0) + 2
    step = DAY - clock[rows - 1]
    runs_up = (days[rows] == days[rows - 2]) & (step > 0) & (clock[rows - 1] - clock[rows - 2] == step)
    closes[rows[runs_up & (np.append(days, NO_TIME)[rows + 1] != days[rows])]] = True
    return closes


def _add(days: Nanos, clock: Nanos) -> Nanos:
    return np.where((days == NO_TIME) | (clock == NO_TIME), NO_TIME, days + clock)


def _numbers(column: pa.ChunkedArray, spelling: str, request: Request) -> Floats:
    if column.type == pa.string():
        column = pc.if_else(pc.match_substring_regex(column, rf"^\W*{spelling}\W*$"), column, "")
    return parse_numbers(column, "time", "", request.quietly())


def _epochs(column: pa.ChunkedArray, request: Request) -> Times:
    seconds = _numbers(column, "[0-9]{9,19}([.,][0-9]*)?", request)
    for _ in ("milli", "micro", "nano"):
        seconds = np.where(seconds > 1e11, seconds / 1000, seconds)
    valid = (seconds > 5e8) & (seconds < 4e9)
    wall = np.round(np.where(valid, seconds, 0) * 1000).astype(np.int64) * (SECOND // 1000)
    return Times(np.where(valid, wall, NO_TIME), np.zeros(len(wall), np.int64))


def _between(start: Times, end: Times, shares_date: bool) -> Nanos:
    has_offsets = (start.offset != NO_TIME) & (end.offset != NO_TIME)
    lengths = end.wall - start.wall - np.where(has_offsets, end.offset - start.offset, 0)
    if shares_date:
        lengths %= DAY
    # An inclusive end, such as 00:59 or 00:59:59, stops one tick short.
    for tick, whole in ((SECOND // 1000, SECOND), (SECOND, MINUTE), (MINUTE, 5 * MINUTE)):
        lengths += tick * ((lengths + tick) % whole == 0)
    return np.where((start.wall == NO_TIME) | (end.wall == NO_TIME), NO_TIME, lengths)


def _durations(table: Table) -> Nanos | None:
    """Durations from a column of them, if its cells or its name give the unit."""
    for name, column in zip(map(words.fold, table.names), table.columns, strict=True):
        if words.DURATION.search(name) and column.type == pa.string():
            cells, codes = distinct(column)
            default = "m" if re.search(r"\bmin", " ".join([name, *map(words.fold, table.title)])) else None
            lengths = np.full(len(cells), NO_TIME)
            for position, cell in enumerate(cells.to_pylist()):
                found = _DURATION.fullmatch(cell.strip().lower())
                if found and cell.strip() and (unit := found[2] or (default if is_number(cell.strip()) else None)):
                    lengths[position] = int(found[1] or 1) * {"s": SECOND, "m": MINUTE, "h": HOUR}[unit]
            if (lengths > 0).any():
                return lengths[codes]
    return None
