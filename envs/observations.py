"""What an agent sees. Every number comes from the past, the present or published prices, never from Ē."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..data.calendar import Ints
from ..data.timeline import Timeline
from ..problem import Floats
from .summaries import DEMAND_SUMMARIES, PRICE_WINDOWS, RunningMean, demand_summaries, price_summaries

Observations = NDArray[np.float32]
BASIC = ("stored", "demand", "price", "time_of_day", "time_left", "mean_demand")
OBSERVATIONS = {"basic": BASIC, "extended": (*BASIC, *PRICE_WINDOWS, *DEMAND_SUMMARIES)}
STORED, DEMAND, PRICE, TIME_OF_DAY, TIME_LEFT, MEAN_DEMAND = range(len(BASIC))
# A bound taken from the data would tell of its future, so it is merely far away.
BOUND = 1e6
_RANGES = {"stored": (0, 1), "time_of_day": (0, 1), "time_left": (0, 2), "weekend": (0, 1)}


class Situation(NamedTuple):
    """The basic part of a batch of observations, back in its units."""

    stored_kwh: Floats
    net_kw: Floats
    price: Floats
    clock_hour: Floats
    hours_left: Floats
    mean_kw: Floats


@dataclass(frozen=True)
class Scales:
    """What observations are divided by. None of it depends on the episode."""

    storage_kwh: float
    typical_kw: float
    typical_price: float
    episode_hours: float

    def decode(self, observations: np.ndarray) -> Situation:
        units = [self.storage_kwh, self.typical_kw, self.typical_price, 24.0, self.episode_hours, self.typical_kw]
        return Situation(*(observations[:, column].astype(np.float64) * unit for column, unit in enumerate(units)))


def observation_space(observation: str, unbounded_battery: bool) -> spaces.Box:
    low, high = np.array([_RANGES.get(name, (-BOUND, BOUND)) for name in OBSERVATIONS[observation]], np.float32).T
    if unbounded_battery:
        high[STORED] = np.finfo(np.float32).max
    return spaces.Box(low, high)


def observe(
    timeline: Timeline, slot: Ints, first: Ints, end: Ints, observation: str, scales: Scales, publish_hour: float
) -> Observations:
    """One row for each `slot`, in an episode that runs from `first` to before `end`. The charge is left at 0."""
    calendar, net_kw = timeline.home.calendar, timeline.net_kw
    edges_hours = calendar.edges_hours
    demand = RunningMean(edges_hours, net_kw)
    rows = np.zeros((slot.size, len(OBSERVATIONS[observation])), np.float32)
    rows[:, DEMAND] = net_kw[slot] / scales.typical_kw
    rows[:, PRICE] = timeline.price[slot] / scales.typical_price
    rows[:, TIME_OF_DAY] = calendar.clock_hour[slot] / 24
    rows[:, TIME_LEFT] = (edges_hours[end] - edges_hours[slot]) / scales.episode_hours
    rows[:, MEAN_DEMAND] = demand.over_slots(first, slot + 1) / scales.typical_kw
    if observation == "extended":
        summaries = {
            **{
                name: price / scales.typical_price for name, price in price_summaries(timeline, slot, end, publish_hour)
            },
            **dict(demand_summaries(calendar, net_kw / scales.typical_kw, slot)),
        }
        for column, name in enumerate(OBSERVATIONS[observation][len(BASIC) :], len(BASIC)):
            rows[:, column] = summaries[name]
    return np.clip(rows, -BOUND, BOUND, out=rows)
