"""The days that a policy has seen, noted so that they are known again under another name, step or date window."""

from typing import Any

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
    homes, n_days = read_days(seen), 0
    for dates, means, is_played in map(_daily, episodes.stretches):
        is_seen = np.zeros(dates.size, bool)
        for first, known in homes:
            gaps = np.abs(known[np.clip(dates - first, -1, known.size - 1)] - means)
            is_equal = gaps <= _TOLERANCE
            # Among many homes, one or two days may be equal by chance.
            if is_equal.sum() > max(np.isfinite(gaps).sum() / 2, min(len(homes) - 1, 2)):
                is_seen |= is_equal
        n_days += int((is_seen & is_played).sum())
    return n_days


def read_days(seen: SeenDays) -> list[tuple[Any, Floats]]:
    """Each home's first date and means. A NaN at the end stands for every other date."""
    return [
        (np.datetime64(first, "D").astype(np.int64), np.array(f"{means} -".replace("-", "nan").split(), float))
        for first, means in (str.split(text, " ", 1) for text in seen)
    ]


def _daily(stretch: Stretch) -> tuple[Ints, Floats, np.ndarray]:
    """For every day of a home: its date, its mean demand, and whether the stretch plays it."""
    home = stretch.timeline.home
    starts, hours = home.calendar.day_starts[:-1], home.calendar.hours
    means = 1e4 * np.add.reduceat(home.demand_kw * hours, starts) / np.add.reduceat(hours, starts)
    is_played = stretch.spans.ravel().searchsorted(starts, side="right") % 2 == 1
    return home.calendar.dates.astype("datetime64[D]").astype(np.int64), means, is_played
