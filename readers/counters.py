"""Cumulative energy counters: tell one from interval values, and tell its true resets from its false ones."""

import numpy as np

from .errors import ReadError
from .model import HOUR, Floats, Mask, Nanos, Readings, Request, fill_forward

# A home draws less than this at any time, and between the other two on average.
_PEAK_KW = 100.0
_LEAST_MEAN_KW = 0.05
_MOST_MEAN_KW = 15.0
# Sensors that report late, or rounded, move by up to this much at once.
_SLACK_KWH = 5.0


def mostly_rises(values: Floats) -> bool:
    """Whether nearly every change is upward."""
    changes = np.diff(values)
    return int(np.sum(changes > 0)) >= max(2, 4 * int(np.sum(changes < 0)))


def is_counter(readings: Readings, is_regular: bool) -> bool:
    """Whether sorted readings are a running total of energy. Raises if they could as well be either."""
    utc, kwh = readings.utc, readings.values
    if readings.unit.quantity != "energy" or len(utc) < 2:
        return False
    for decided in (readings.unit.cumulative, readings.layout.cumulative):
        if decided is not None:
            return decided
    if readings.stamps == "instant" or not mostly_rises(kwh):
        return readings.stamps == "instant"
    hours = (utc[-1] - utc[0]) / HOUR
    if not is_regular or kwh[1:].sum() / hours > _MOST_MEAN_KW:
        return True
    if len(kwh) < 12 or readings.lengths is not None or np.diff(kwh).clip(0).sum() / hours < _LEAST_MEAN_KW:
        return False
    proposals = [f"{readings.unit.name} {kind}" for kind in ("cumulative", "per interval")]
    raise ReadError(f'The values of "{readings.name}" nearly always rise, so they may be a counter.', "unit", proposals)


def held(values: Floats) -> Floats:
    """A register's counter keeps its reading while another is in force. Other values are left as they are."""
    known = values[~np.isnan(values)]
    is_counter = mostly_rises(known) and np.median(known) > 20 * np.median(np.abs(np.diff(known)))
    return fill_forward(values, ~np.isnan(values)) if is_counter else values


def counter_energy(utc: Nanos, kwh: Floats, request: Request) -> Floats:
    """The energy between each reading and the next, or NaN where the counter cannot say."""
    most_kwh = _SLACK_KWH + _PEAK_KW * np.diff(utc) / HOUR
    false = _false_readings(kwh, most_kwh)
    if false.any():
        request.assume(f"Readings where the counter dropped or leapt and came back are passed over ({false.sum():,}).")
    # The energy across passed-over readings is known, and is spread evenly.
    energy = np.full(len(kwh) - 1, np.nan)
    true = np.flatnonzero(~false)
    rises = np.diff(kwh[true])
    is_reset = (rises < 0) & (kwh[true[1:]] < 0.5 * kwh[true[:-1]])
    if is_reset.any():
        request.assume(f"Where the counter restarts from zero, the new reading is consumption ({is_reset.sum():,}).")
    rises = np.where(is_reset, kwh[true[1:]], rises)
    spans = np.diff(utc[true])
    unknown = (rises < 0) | (rises > _SLACK_KWH + _PEAK_KW * spans / HOUR)
    if 2 * unknown.sum() > max(np.count_nonzero(rises), 2):
        cause = f"Read as a counter, most values fall, or rise by more than {_PEAK_KW:.0f} kW would give."
        raise ReadError(cause, "unit", ["Wh", "W", "kWh per interval"])
    if unknown.any():
        request.assume(f"Where the counter jumps by more than a home can draw, there is a gap ({unknown.sum():,}).")
    inside = slice(true[0], true[-1])
    energy[inside] = np.repeat(np.where(unknown, np.nan, rises) / spans, np.diff(true)) * np.diff(utc)[inside]
    return energy


def _false_readings(kwh: Floats, most_kwh: Floats) -> Mask:
    false = np.zeros(len(kwh), bool)
    resume = 0
    for last in np.flatnonzero(np.diff(kwh) < 0).tolist():
        if last < resume:
            continue
        level, low = kwh[last], kwh[last + 1]
        if last and level - kwh[last - 1] > most_kwh[last - 1] and low >= kwh[last - 1] > 0 and not false[last - 1]:
            false[last] = True
            continue
        is_small = level - low <= _SLACK_KWH and low >= 0.5 * level
        # After a true reset the counter climbs back step by step; after a false one it is back in a single leap.
        back = _first_at_least(kwh, last + 1, level if is_small else level - 0.02 * (level - low))
        if is_small or (back < len(kwh) and kwh[back] - kwh[back - 1] >= 0.9 * (kwh[back] - low) and level > 1):
            resume = _first_at_least(kwh, back, level)
            false[last + 1 : resume] = True
    return false


def _first_at_least(kwh: Floats, start: int, level: float) -> int:
    """The first position from `start` with a reading of `level` or more, searched in growing windows."""
    width = 64
    while start < len(kwh):
        reached = kwh[start : start + width] >= level
        if reached.any():
            return start + int(np.argmax(reached))
        start, width = start + width, 2 * width
    return len(kwh)
