"""What an agent sees. Every number comes from the past, the present or published prices, never from Ē."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..data.timeline import Timeline
from ..problem import Floats, Ints
from .summaries import DEMAND_SUMMARIES, PRICE_WINDOWS, RunningMean, demand_summaries, price_summaries

Observations = NDArray[np.float32]
BASIC = ("stored", "demand", "price", "time_of_day", "time_left", "mean_demand")
OBSERVATIONS = {"basic": BASIC, "extended": (*BASIC, *PRICE_WINDOWS, *DEMAND_SUMMARIES)}
STORED, DEMAND, PRICE, TIME_OF_DAY, TIME_LEFT, MEAN_DEMAND = range(len(BASIC))
# A bound taken from the data would tell of its future, so it is merely far away.
BOUND = 1e6
# One unit of an observed power or price, in typical ones. Most values then lie below 1, which stock PPO needs.
POWER_UNIT, PRICE_UNIT = 4.0, 2.0
_RANGES = {"stored": (0, 1), "time_of_day": (0, 1), "time_left": (0, 2), "weekend": (0, 1)}


class Situation(NamedTuple):
    """A batch of observations, and their basic part back in its units."""

    observations: np.ndarray
    stored_kwh: Floats
    net_kw: Floats
    price: Floats
    clock_hour: Floats
    hours_left: Floats
    mean_kw: Floats


class Scales(NamedTuple):
    """The units of an episode's observations and actions. None of them depends on its own demand."""

    storage_kwh: Any
    typical_kw: Any
    reach_kw: Any
    typical_price: Any
    episode_hours: Any
    step_hours: Any

    def decode(self, observations: np.ndarray) -> Situation:
        power_kw, price = POWER_UNIT * self.typical_kw, PRICE_UNIT * self.typical_price
        units = [self.storage_kwh, power_kw, price, 24.0, self.episode_hours, power_kw]
        return Situation(observations, *(observations[:, at].astype(float) * unit for at, unit in enumerate(units)))


def observation_space(observation: str, unbounded_battery: bool) -> spaces.Box:
    low, high = np.array([_RANGES.get(name, (-BOUND, BOUND)) for name in OBSERVATIONS[observation]], np.float32).T
    if unbounded_battery:
        high[STORED] = np.finfo(np.float32).max
    return spaces.Box(low, high)


def observe(
    timeline: Timeline, slot: Ints, first: Ints, end: Ints, observation: str, scales: Scales, publish_hour: float
) -> Observations:
    """One row for each `slot`, in an episode that runs from `first` to before `end`. The charge is left at 0."""
    calendar, edges_hours = timeline.home.calendar, timeline.home.calendar.edges_hours
    demand = timeline.net_kw / (POWER_UNIT * scales.typical_kw)
    price = timeline.price / (PRICE_UNIT * scales.typical_price)
    rows = np.zeros((slot.size, len(OBSERVATIONS[observation])), np.float32)
    rows[:, DEMAND], rows[:, PRICE] = demand[slot], price[slot]
    rows[:, TIME_OF_DAY] = calendar.clock_hour[slot] / 24
    rows[:, TIME_LEFT] = (edges_hours[end] - edges_hours[slot]) / scales.episode_hours
    rows[:, MEAN_DEMAND] = RunningMean(edges_hours, demand).over_slots(first, slot + 1)
    if observation == "extended":
        ahead = price_summaries(calendar, price, slot, end, publish_hour)
        for name, values in chain(ahead, demand_summaries(calendar, demand, 1 / POWER_UNIT, slot)):
            rows[:, OBSERVATIONS[observation].index(name)] = values
    return np.clip(rows, -BOUND, BOUND, out=rows)
