"""Find the stretches where a logger repeated itself or wrote zeros. They would pass for perfect privacy."""

import numpy as np
from numpy.typing import NDArray

from ..problem import Floats, Ints
from .calendar import HOUR_NS

ALWAYS_DEAD_HOURS = 18.0
SUSPECT_ZERO_HOURS = 2.0
SUSPECT_FLAT_HOURS = 6.0
STANDBY_KW = 0.15
DAYLIGHT = (5.0, 22.0)


def find_dead(starts_ns: Ints, hours: Floats, kw: Floats, clock_hour: Floats, exports: bool) -> NDArray[np.bool_]:
    """Flag the readings in a long run of equal values, unless standby use, solar power or habit explains it."""
    after_gap = np.diff(starts_ns) / HOUR_NS > hours[:-1] + 1e-6
    firsts = np.flatnonzero(np.concatenate([[True], (np.abs(np.diff(kw)) > 1e-9) | after_gap]))
    run_hours, run_kw = np.add.reduceat(hours, firsts), kw[firsts]
    counts = np.diff(firsts, append=kw.size)
    too_long = run_hours >= ALWAYS_DEAD_HOURS - 1e-6
    live_days = max(run_hours[~too_long].sum() / 24, 1.0)

    zero = (run_kw < 1e-9) & (run_hours >= SUSPECT_ZERO_HOURS - 1e-6) & ~too_long
    by_day = zero & (clock_hour[firsts] >= DAYLIGHT[0]) & (clock_hour[firsts] + run_hours <= DAYLIGHT[1])
    if exports or (by_day.sum() >= 0.85 * zero.sum() and by_day.sum() >= min(3, live_days / 4)):
        zero &= ~by_day
    if zero.sum() >= max(3, live_days / 2):  # a meter too coarse to see the night's use
        zero[:] = False

    flat = (run_kw >= 1e-9) & (run_hours >= SUSPECT_FLAT_HOURS - 1e-6) & ~too_long
    if flat.any():
        flat &= run_kw > max(STANDBY_KW, 1.25 * np.quantile(kw[kw > 0], 0.1))
        _, level, repeats = np.unique(run_kw[flat].round(6), return_inverse=True, return_counts=True)
        flat[flat] = repeats[level] < max(3, live_days / 4)  # a level that comes back is an appliance
    return np.repeat(too_long | zero | flat, counts)
