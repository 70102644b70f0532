"""Place readings on the time axis: sort them, drop repeats, and give each its start and duration."""

from dataclasses import replace

import numpy as np

from .counters import counter_energy, is_counter
from .errors import ReadError
from .layouts import SERIES
from .model import DAY, HOUR, MINUTE, Intervals, Mask, Nanos, Readings, Request, add_up, commonest, fill_forward
from .zones import offsets_at, to_index

# A spacing that repeats this often is another step; fewer repeats are rows missing by chance.
_RUN_LENGTH = 6
_RUN_LENGTH_AT_EDGE = 3
_HOLD_SPACINGS = 10


def to_intervals(readings: Readings, request: Request) -> Intervals:
    """Mean power or price over each interval that has a value."""
    readings = _without_summaries(readings[np.argsort(readings.utc, kind="stable")], request)
    valued = ~np.isnan(readings.values)
    if not valued.any():
        raise ReadError(f'"{readings.name}" holds no values.')
    grid = _grid(readings.utc, valued)
    if len(grid) < 2 and (readings.lengths is None or readings.stamps == "instant"):
        raise ReadError("A single reading has no duration: at least two times are needed.")
    has_step = readings.lengths is not None or _is_regular(np.diff(grid))
    is_regular = has_step and readings.stamps != "instant"
    readings = _without_repeats(readings, is_regular, request)
    present = readings[~np.isnan(readings.values)]

    if is_counter(present, is_regular):
        intervals = _from_counter(present, has_step, request)
    elif is_regular or readings.unit.quantity == "energy":
        intervals = _from_steps(present, grid, is_regular, request)
    else:
        intervals = _from_samples(readings, request)
    if np.isnan(intervals.values).all():
        raise ReadError(f'"{readings.name}" has no value with a duration.')
    return intervals[~np.isnan(intervals.values)]


def add_intervals(parts: list[Intervals]) -> Intervals:
    """The sum of several channels, over the time that all of them cover."""
    if len(parts) == 1:
        return parts[0]
    edges = np.unique(np.concatenate([edge for part in parts for edge in (part.starts, part.starts + part.lengths)]))
    starts, values = edges[:-1], []
    for part in parts:
        holder = np.searchsorted(part.starts, starts, side="right") - 1
        is_covered = (holder >= 0) & (starts < (part.starts + part.lengths)[holder])
        values.append(np.where(is_covered, part.values[holder], np.nan))
    total = add_up(np.array(values))
    known = ~np.isnan(total)
    if not known.any():
        raise ReadError("The series to be added have no time in common.")
    lengths = np.diff(edges)[known]
    step = None if any(part.step is None for part in parts) else commonest(lengths)
    return replace(parts[0], starts=starts[known], lengths=lengths, values=total[known], step=step)


def _without_summaries(readings: Readings, request: Request) -> Readings:
    if readings.unit.quantity == "price" or (readings.lengths is not None and commonest(readings.lengths) > HOUR):
        return readings
    is_summary = _day_totals(readings) | (readings.lengths is not None and readings.lengths >= DAY - HOUR)
    if is_summary.any():
        request.assume(f"Rows that cover a day or more are left out ({is_summary.sum():,}).")
    return readings[~is_summary]


def _day_totals(readings: Readings) -> Mask:
    """Rows at midnight that hold the sum of their day's rows, in a file that has too many rows there."""
    is_total = np.zeros(len(readings.utc), bool)
    if readings.unit.quantity != "energy" or not 0 < np.sum(np.diff(readings.utc) <= MINUTE) < len(is_total) / 5:
        return is_total
    days, clock = np.divmod(readings.utc + offsets_at(readings.utc, readings.zone) + MINUTE, DAY)
    days, at_midnight, kwh = days - days.min() + 1, clock <= MINUTE, np.nan_to_num(readings.values)
    sums = np.bincount(days, np.where(at_midnight, 0, kwh))
    for day_kwh in (sums[days], sums[days - 1]):
        is_total |= at_midnight & (kwh > 0.98 * day_kwh) & (kwh < 1.5 * day_kwh)
    is_usual = len(kwh) > 12 * is_total.sum() and 2 * is_total.sum() >= np.count_nonzero(sums)
    return is_total & is_usual


def _grid(utc: Nanos, valued: Mask) -> Nanos:
    """The distinct times. Empty rows help to show the step, unless they are off it."""
    is_new = np.append(True, np.diff(utc) > 0)
    if valued.all() or is_new.sum() < 2:
        return utc[is_new]
    step = commonest(np.diff(utc[is_new]))
    kept = utc[valued | (utc % step == commonest(utc % step))]
    return kept[np.append(True, np.diff(kept) > 0)]


def _runs(spacings: Nanos) -> Nanos:
    """For each spacing, the length of the run of equal ones that it is in."""
    lengths = np.diff(np.flatnonzero(np.concatenate([[True], np.diff(spacings) != 0, [True]])))
    return np.repeat(lengths, lengths)


def _coarse_step(spacings: Nanos) -> int | None:
    """The step of a grid of five minutes or more that every time is on, however many rows are missing."""
    finest = int(spacings.min())
    is_grid = finest >= 5 * MINUTE and np.sum(spacings == finest) >= _RUN_LENGTH and not (spacings % finest).any()
    return finest if is_grid else None


def _is_regular(spacings: Nanos) -> bool:
    if _coarse_step(spacings):
        return True
    step = commonest(spacings)
    in_run = _runs(spacings) >= _RUN_LENGTH_AT_EDGE
    if step < MINUTE:
        # Whole seconds are multiples of a one-second step whatever the jitter.
        return bool(np.mean(spacings == step) >= 0.99)
    fits = (spacings % step == 0) | (in_run & (spacings % MINUTE == 0))
    return bool(np.mean(fits) >= 0.9 and np.mean(in_run | (spacings == step)) >= 0.5)


def _without_repeats(readings: Readings, is_regular: bool, request: Request) -> Readings:
    if not (np.diff(readings.utc) == 0).any():
        return readings
    # Within one time, empty rows go first, so that the last row is one with a value if there is any.
    readings = readings[np.lexsort((~np.isnan(readings.values), readings.utc))]
    utc, values = readings.utc, readings.values
    is_repeat = np.diff(utc) == 0
    clashes = np.flatnonzero(is_repeat & ~np.isnan(values[:-1]) & ~np.isclose(values[:-1], values[1:], rtol=1e-6))
    if len(clashes) and (is_regular or len(clashes) > 0.2 * len(utc)):
        first, second = values[clashes[0] : clashes[0] + 2] / readings.unit.scale
        when = to_index(utc[clashes], readings.zone)[0]
        if len(clashes) > max(0.2 * len(utc), 4):
            cause = "So have many times: the rows are of several meters or directions, and no column says which."
        elif np.ptp(offsets_at(when.value + np.array([-2, 2]) * HOUR, readings.zone)):
            cause = "The clock changes then, and a row has a time that fits neither side. Correct or delete that row."
        elif 0 < when.hour < 5:
            cause = f"It looks as if the clock went back then, which that of {readings.zone} did not."
        else:
            cause = "One of them may be a total or a correction. Delete the row that does not belong."
        clash = f'"{readings.name}" has two values for {when:%Y-%m-%d %H:%M:%S}: {first:g} and {second:g}.'
        raise ReadError(f"{clash} {cause}")
    kept = "the last one with a value is kept" if len(clashes) else "they count once"
    request.assume(f"Some rows repeat a time ({is_repeat.sum():,}); {kept}.")
    return readings[np.append(~is_repeat, True)]


def _check_no_overlap(starts: Nanos, lengths: Nanos, readings: Readings) -> None:
    if len(overlapping := to_index(starts[1:][starts[1:] < (starts + lengths)[:-1]], readings.zone)):
        raise ReadError(f'Two intervals of "{readings.name}" overlap at {overlapping[0]:%Y-%m-%d %H:%M:%S}.')


def _from_counter(readings: Readings, has_step: bool, request: Request) -> Intervals:
    request.assume("The values are a cumulative counter; the energy between two readings is spread evenly.")
    utc = readings.utc
    if readings.lengths is not None and readings.stamps == "start":
        request.assume("Each counter reading is taken at the end of its row's interval.")
        _check_no_overlap(utc, readings.lengths, readings)
        utc = utc + readings.lengths
    lengths = np.diff(utc)
    kw = counter_energy(utc, readings.values, request) / (lengths / HOUR)
    return Intervals(utc[:-1], lengths, kw, commonest(lengths) if has_step else None, "instant", cumulative=True)


def _from_samples(readings: Readings, request: Request) -> Intervals:
    spacings = np.diff(readings.utc)
    is_end = readings.stamps == "end"
    values = readings.values[1:] if is_end else readings.values[:-1]
    holds = "since the one before, and the first" if is_end else "until the next, and the last"
    request.assume(f"The samples are irregular: each holds {holds} has no duration.")
    if readings.unit.quantity != "price":
        limit = max(_HOLD_SPACINGS * int(np.median(spacings)), readings.layout.hold_minutes * MINUTE)
        # A sensor that reports only changes is rightly silent while a solar home imports nothing.
        is_silence = spacings > np.where((values == 0) & readings.layout.reports_changes, DAY, limit)
        if is_silence.any():
            request.assume(f"Silences of over {limit / MINUTE:.3g} minutes are gaps ({is_silence.sum():,}).")
        values = np.where(is_silence, np.nan, values)
    return Intervals(readings.utc[:-1], spacings, values, None, "end" if is_end else "instant")


def _from_steps(readings: Readings, grid: Nanos, is_regular: bool, request: Request) -> Intervals:
    if not is_regular and readings.stamps not in ("start", "end"):
        cause = "The energy values come at irregular times, and may cover the time before or after each."
        raise ReadError(cause, "stamps", ["end", "start"])
    stamps = readings.stamps or _likely_stamps(grid, readings, request)
    utc, lengths = readings.utc, readings.lengths
    if lengths is None:
        # End stamps are start stamps with time reversed.
        steps = _steps(grid, is_regular) if stamps == "start" else _steps(-grid[::-1], is_regular)[::-1]
        lengths = steps[np.searchsorted(grid, utc)]
    starts = utc if stamps == "start" else utc - lengths
    # A day that is written as 24 hours long has 23 in spring.
    overlaps = lengths - np.diff(starts, append=starts[-1] + lengths[-1])
    lengths = lengths - HOUR * ((lengths > 3 * HOUR) & (overlaps == HOUR))
    _check_no_overlap(starts, lengths, readings)
    if readings.unit.quantity == "price":
        lengths = _whole_hours(starts, lengths, readings, request)
    step = commonest(lengths)
    if is_regular and (lengths != step).any():
        minutes = ", ".join(f"{length / MINUTE:g}" for length in np.unique(lengths)[:6])
        request.assume(f"The intervals differ in length ({minutes} minutes).")
    values = readings.values / (lengths / HOUR) if readings.unit.quantity == "energy" else readings.values
    return Intervals(starts, lengths, values, step if is_regular else None, stamps)


def _likely_stamps(grid: Nanos, readings: Readings, request: Request) -> str:
    if readings.layout is SERIES:
        return "start"
    first, last = to_index(grid[[0, -1]], readings.zone).tz_localize(None).asi8 % DAY
    step = commonest(np.diff(grid)) if len(grid) > 2 else 0
    # Downloads hold whole days, so one intact end of a long file tells, unless those days are UTC's.
    is_long = step and grid[-1] - grid[0] > DAY - 4 * HOUR and grid[0] % DAY != 0
    opens, closes = first == step, last == 0
    fills_days = (opens and closes) or (first and grid[0] % DAY == step and grid[-1] % DAY == 0)
    if step and (fills_days or (is_long and ((closes and first) or (opens and last != DAY - step)))):
        request.assume("Times mark the end of each interval, because they end at midnight or begin one step past it.")
        return "end"
    request.assume('Times are taken to mark the start of each interval. If they mark its end, pass stamps="end".')
    return "start"


def _steps(starts: Nanos, is_regular: bool) -> Nanos:
    """The duration of each row: up to the next, but no more than the step in force, so that gaps stay gaps."""
    spacings = np.diff(starts)
    if not is_regular:
        typical = int(np.median(spacings))
        return np.append(np.where(spacings > _HOLD_SPACINGS * typical, typical, spacings), typical)
    runs = _runs(spacings)
    position = np.arange(len(spacings))
    at_edge = (position < runs[0]) | (position >= len(spacings) - runs[-1])
    usual = _coarse_step(spacings) or commonest(spacings)
    is_run = runs >= np.where(at_edge | (spacings < usual), _RUN_LENGTH_AT_EDGE, _RUN_LENGTH)
    steps = fill_forward(spacings, (spacings == usual) | (is_run & (spacings <= HOUR)))
    return np.append(np.minimum(spacings, steps), steps[-1])


def _whole_hours(starts: Nanos, lengths: Nanos, readings: Readings, request: Request) -> Nanos:
    """Hourly prices may be printed in a quarter-hour table, on the first row of each hour."""
    spacings = np.append(np.diff(starts), HOUR)
    is_alone = (lengths == HOUR // 4) & (starts % HOUR == 0) & (spacings >= HOUR)
    is_hourly = is_alone & (_runs(is_alone.astype(np.int64)) >= _RUN_LENGTH)
    if is_hourly.any():
        request.assume(f'"{readings.name}" has a price on the full hour only, which is taken to hold for the hour.')
    return np.where(is_hourly, HOUR, lengths)
