"""The days that a policy has seen, noted so that they are known again under another name, step or date window."""

import numpy as np

from ..data.home import TRACE
from ..data.splits import Stretch
from ..problem import Floats, Ints
from .episodes import Episodes

# A home's days: the first date, and each day's mean demand in tenths of a watt, with "-" for a day that was not seen.
SeenDays = list[str]
_TOLERANCE = 2.0  # also covers readings that were rounded to whole watts


def days_of(*splits: Episodes) -> SeenDays:
    by_home: dict[object, dict[int, float]] = {}
    for stretch in (each for episodes in splits for each in episodes.stretches if each.timeline.home.origin != TRACE):
        dates, means, is_played = _daily(stretch)
        by_home.setdefault(stretch.timeline, {}).update(zip(dates[is_played].tolist(), means[is_played], strict=True))
    return [
        f"{np.datetime64(min(days), 'D')} "
        + " ".join(f"{days[date]:.0f}" if date in days else "-" for date in range(min(days), max(days) + 1))
        for days in by_home.values()
    ]


def n_seen(seen: SeenDays, episodes: Episodes) -> int:
    """How many of the episodes' days are among those seen. Two homes are one if most days that they share are equal."""
    (first, known), n_days = read_days(seen), 0
    for dates, means, is_played in map(_daily, episodes.stretches):
        gaps = np.abs(known[:, np.clip(dates - first, -1, known.shape[1] - 1)] - means)
        is_equal = gaps <= _TOLERANCE
        # Among many homes, one or two days may be equal by chance.
        is_same_home = is_equal.sum(axis=1) > np.maximum(np.isfinite(gaps).sum(axis=1) / 2, min(len(seen) - 1, 2))
        n_days += int((is_equal[is_same_home].any(axis=0) & is_played).sum())
    return n_days


def read_days(seen: SeenDays) -> tuple[int, Floats]:
    """The first date of all, and a row of means from then on for each home. The last column stands for other dates."""
    firsts = np.array([str.split(text)[0] for text in seen], "datetime64[D]").astype(np.int64)
    rows = [np.array(text.replace(" -", " nan").split()[1:], float) for text in seen]
    starts = firsts - (first := min(firsts, default=0))
    known = np.full((len(seen), max(starts + [row.size for row in rows], default=0) + 1), np.nan)
    for own, start, row in zip(known, starts, rows, strict=True):
        own[start : start + row.size] = row
    return first, known


def _daily(stretch: Stretch) -> tuple[Ints, Floats, np.ndarray]:
    """For every day of a home: its date, its mean demand, and whether the stretch plays it."""
    home = stretch.timeline.home
    starts, hours = home.calendar.day_starts[:-1], home.calendar.hours
    means = 1e4 * np.add.reduceat(home.demand_kw * hours, starts) / np.add.reduceat(hours, starts)
    is_played = stretch.spans.ravel().searchsorted(starts, side="right") % 2 == 1
    return home.calendar.dates.astype("datetime64[D]").astype(np.int64), means, is_played
