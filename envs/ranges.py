"""θ and battery keywords that are ranges, from which each episode has one fixed draw."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..data.splits import Stretch
from ..problem import Battery, Floats, check_number, check_theta

Ranges = tuple[tuple[str, float, float], ...]  # each keyword's name, low end and high end
MAY_VARY = (*(each.name for each in fields(Battery)), "theta")
_DAYS_BEFORE_REPEATING = 4096


def ranges_in(keywords: Mapping[str, Any]) -> Ranges:
    """The ranges among the keywords, checked, so that every draw from them makes a valid battery."""
    ranges = []
    for name in MAY_VARY:
        if isinstance(given := keywords.get(name), Mapping):
            if set(given) != {"low", "high"}:
                raise ValueError(f'{name} must be a number, or a range like {{"low": 0.5, "high": 1}}; got {given!r}')
            low = check_number(f"the low end of {name}", given["low"])
            ranges.append((name, low, check_number(f"the high end of {name}", given["high"], low)))
    fixed: dict[str, Any] = {name: keywords[name] for name in MAY_VARY if name in keywords}
    lows, highs = (fixed | {each[0]: each[end] for each in ranges} for end in (1, 2))
    ends: dict[str, Any]
    for ends in (lows, highs, lows | {"initial_kwh": highs.get("initial_kwh", 0.0)}) if ranges else ():
        check_theta(ends.pop("theta", 0.0))
        Battery(**ends)
    return tuple(ranges)


def draws_for(stretch: Stretch, ranges: Ranges) -> dict[str, Floats]:
    """Each episode's values. They follow from its home and its date, so they are the same in any split or pool."""
    home = stretch.timeline.home
    dates = home.calendar.dates[home.calendar.day[stretch.spans[:, 0]]].astype(np.int64)
    shares = np.random.default_rng(home.seed).random((_DAYS_BEFORE_REPEATING, len(MAY_VARY)))
    shares = shares[dates % _DAYS_BEFORE_REPEATING]
    return {name: low + (high - low) * shares[:, MAY_VARY.index(name)] for name, low, high in ranges}
