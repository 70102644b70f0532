"""Turn local times into instants, through the hour that spring skips and the hour that autumn repeats."""

import datetime as dt

import numpy as np
import pandas as pd

from .errors import ReadError
from .layouts import Layout
from .model import DAY, HOUR, NO_TIME, Floats, Mask, Nanos, Request, Rows, commonest
from .zones import offsets_at, parse_zone

_NEARBY = 3 * HOUR


def localise(wall: Nanos, values: Floats, zone: dt.tzinfo, stamps: str | None, request: Request) -> Nanos:
    """The instant of each row of one channel, in the file's order. A row to be left out gets NO_TIME."""
    before, after = offsets_at(wall - DAY, zone), offsets_at(wall + DAY, zone)
    utc = wall - before
    near = np.flatnonzero(before != after)
    near = near[np.argsort(wall[near], kind="stable")]
    for rows in np.split(near, np.flatnonzero(np.diff(wall[near]) > 3 * DAY) + 1) if len(near) else []:
        rows = np.sort(rows)
        old, new = int(before[rows[0]]), int(after[rows[0]])
        fits_old, fits_new = (offsets_at(wall[rows] - offset, zone) == offset for offset in (old, new))
        utc[rows] = wall[rows] - np.where(fits_old | ~fits_new, old, new)
        # End stamps may keep the old clock for the very moment of the change.
        old_before, new_before = (offsets_at(wall[rows] - 1 - offset, zone) == offset for offset in (old, new))
        if (skipped := ~fits_old & ~fits_new).any():
            padding, filled = ~old_before & ~new_before, np.nan_to_num(values[rows]) != 0
            if stamps == "end" and padding.any() and not filled[padding].any() and filled[skipped].any():
                skipped = padding
            void = _void_in_spring(wall[rows], values[rows], skipped, min(old, new), new - old, zone, request)
            utc[rows[void]] = NO_TIME
        if (repeated := fits_old & fits_new).any():
            if _keeps_old_clock(wall[rows], repeated, old - new, stamps):
                fits_old, repeated = old_before, old_before & new_before
            is_second = _second_pass(wall[rows], values[rows], repeated, request)
            utc[rows] = wall[rows] - np.where(fits_old & ~is_second, old, new)
    return utc


def _void_in_spring(
    wall: Nanos, values: Floats, skipped: Mask, winter_offset: int, jump: int, zone: dt.tzinfo, request: Request
) -> Mask:
    """The rows in the skipped hour that are placeholders. The others stand for the hour after it."""
    void = skipped & np.isnan(values)
    kept = skipped & ~void
    first = pd.Timestamp(wall[skipped].min())
    # A clock that never jumps has all the rows of the skipped hour. A stray one is only an odd label.
    is_stray = 2 * len(np.unique(wall[kept])) <= len(np.unique(wall[(wall - first.value) // jump == 1]))
    if (is_stray and values[kept].any()) or not np.isin(wall[kept] + jump, wall[~np.isnan(values)]).any():
        if kept.any():
            request.assume(f"The clock skips {first:%H:%M} on {first:%Y-%m-%d}; its rows are taken as the hour after.")
        return void
    around = ~skipped & (np.abs(wall - first.value) <= 2 * HOUR)
    if not values[kept].any() and (values[around].all() or request.trusts_zone):
        request.assume(f"The clock skips {first:%H:%M} on {first:%Y-%m-%d}; the zeros written there are left out.")
        return skipped
    hours, rest = divmod(winter_offset, HOUR)
    steady = f"Etc/GMT{-hours:+}" if hours else "UTC"
    if rest:
        steady = str(dt.timezone(dt.timedelta(hours=winter_offset / HOUR)))
    cause = f"There is a value for {first:%Y-%m-%d %H:%M}, a time that {zone} skips, and for the hour after it."
    remedy = "If those rows are padding, delete them. The zone offered is only for a clock that never jumps."
    raise ReadError(f"{cause} {remedy}", "timezone", [steady])


def _keeps_old_clock(wall: Nanos, repeated: Mask, jump: int, stamps: str | None) -> bool:
    """Whether the times run 02:15 … 03:00 twice, and not 02:00 … 02:45 twice."""
    n_first, n_last = (int(np.sum(wall == wall[repeated].min() + later)) for later in (0, jump))
    return n_last > n_first if stamps == "end" else n_last == 2 * n_first > 0


def counted_offsets(days: Nanos, clock: Nanos, layout: Layout, request: Request) -> Nanos:
    """On a day whose hours are counted to 23 or 25, each row keeps midnight's offset. Other rows get NO_TIME."""
    offset = np.full(len(days), NO_TIME)
    if (zone := parse_zone(layout.clock) if layout.clock else request.zone) is None:
        return offset
    dates = np.unique(days[days != NO_TIME])
    opening, closing = (offsets_at(dates + later - offsets_at(dates + later, zone), zone) for later in (0, DAY))
    for place in np.flatnonzero(opening != closing):
        ends = np.unique(clock[(days == dates[place]) & (clock != NO_TIME)])
        length = DAY + opening[place] - closing[place]
        if len(ends) and (ends[-1] > DAY if length > DAY else ends[-1] == length == ends[0] * len(ends)):
            request.assume("On the day of a clock change, the hours are counted from midnight, to 23 or 25.")
            offset[days == dates[place]] = opening[place]
    if len(late := days[(clock > DAY) & (offset == NO_TIME) & (days != NO_TIME)]):
        raise ReadError(f"{pd.Timestamp(late[0]):%Y-%m-%d} has a 25th hour, but in {zone} the clocks do not go back.")
    return offset


def _second_pass(wall: Nanos, values: Floats, repeated: Mask, request: Request) -> Mask:
    """Which rows of the repeated hour belong to its second pass. Only the order of the rows can tell."""
    is_second = np.zeros(len(wall), bool)
    if not repeated.any():
        return is_second
    nearby = (wall > wall[repeated].min() - _NEARBY) & (wall < wall[repeated].max() + _NEARBY)
    moves = np.sign(np.diff(wall[nearby]))
    rows: Rows = np.flatnonzero(repeated)[:: -1 if moves.sum() < 0 else 1]
    ordinary = wall[nearby & ~repeated]
    # A file may hold every row twice, which is not the same as holding the hour twice.
    copies = commonest(np.unique(ordinary, return_counts=True)[1]) if len(ordinary) else 1
    stepped_back = np.zeros(len(wall), bool)
    stepped_back[rows[1:]] = np.cumsum(np.diff(wall[rows]) < 0) > 0
    in_order = min(np.sum(moves < 0), np.sum(moves > 0)) <= 2 * copies
    for same_time in pd.Series(rows).groupby(wall[rows]).agg(list):
        found = np.nan_to_num(values[same_time], nan=np.inf)
        if (found != found[0]).any():
            is_second[same_time] = found != found[0]
        elif len(same_time) > copies:
            is_second[same_time[-1]] = True
        else:
            is_second[same_time] = in_order and stepped_back[same_time[0]]
    day = f"{pd.Timestamp(wall[rows[0]]):%Y-%m-%d}"
    if not is_second.any():
        request.assume(f"The hour that repeats on {day} appears once; it is taken as the first of the two.")
    elif not in_order:
        request.assume(f"The rows of the hour that repeats on {day} are in no order, so its passes may be swapped.")
    else:
        request.assume("In the hour that repeats in autumn, the order of the rows tells the two passes apart.")
    return is_second
