"""What an agent sees. But for a forecast, every number comes from the past, the present or published prices."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..data.timeline import Timeline
from ..problem import Floats, Ints, Parameters
from .summaries import DEMAND_SUMMARIES, PRICE_WINDOWS, RunningMean, demand_summaries, price_summaries

Observations = NDArray[np.float32]
BASIC = ("stored", "demand", "price", "time_of_day", "time_left", "mean_demand")
EXTENDED = (*BASIC, *PRICE_WINDOWS, *DEMAND_SUMMARIES)
# What tells one episode's task from another's. Each lies in [0, 1].
SETTINGS: tuple[str, ...] = (
    "theta",
    "capacity",
    "max_charge",
    "max_discharge",
    "charge_efficiency",
    "discharge_efficiency",
    "wear",
)
SETTINGS += ("typical_demand", "typical_price")
OBSERVATIONS = {"basic": BASIC, "extended": EXTENDED, "full": (*EXTENDED, "export_price", *SETTINGS)}
DRAW, FORECAST = "draw", "forecast_"
STORED, DEMAND, PRICE, TIME_OF_DAY, TIME_LEFT, MEAN_DEMAND = range(len(BASIC))
# A bound taken from the data would tell of its future, so it is merely far away.
BOUND = 1e6
FULL_BOUND = 10.0  # 40 typical demands, or 20 typical prices
# One unit of an observed power or price, in typical ones. Most values then lie below 1, which stock PPO needs.
POWER_UNIT, PRICE_UNIT = 4.0, 2.0
_RANGES = {"stored": (0, 1), "time_of_day": (0, 1), "time_left": (0, 2), "weekend": (0, 1)}
_RANGES |= dict.fromkeys(SETTINGS, (0, 1))


class Situation(NamedTuple):
    """A batch of observations, and their basic part back in its units."""

    observations: np.ndarray
    stored_kwh: Floats
    net_kw: Floats
    price: Floats
    clock_hour: Floats
    hours_left: Floats
    mean_kw: Floats
    drawn_kw: Floats  # the present draw; NaN unless it is observed


class Scales(NamedTuple):
    """The units of an episode's observations and actions. None of them depends on its own demand."""

    storage_kwh: Any
    typical_kw: Any
    reach_kw: Any
    typical_price: Any
    episode_hours: Any
    step_hours: Any

    def decode(self, observations: np.ndarray, names: tuple[str, ...]) -> Situation:
        power_kw, price = POWER_UNIT * self.typical_kw, PRICE_UNIT * self.typical_price
        units = [self.storage_kwh, power_kw, price, 24.0, self.episode_hours, power_kw]
        basic = [observations[:, at].astype(float) * unit for at, unit in enumerate(units)]
        drawn = (
            observations[:, names.index(DRAW)].astype(float) if DRAW in names else np.full(len(observations), np.nan)
        )
        return Situation._make([observations, *basic, drawn * power_kw])


def observation_names(observation: str, is_held: bool, n_ahead: int) -> tuple[str, ...]:
    return (*OBSERVATIONS[observation], *[DRAW] * is_held, *(f"{FORECAST}{lead}" for lead in range(1, n_ahead + 1)))


def bound_of(names: tuple[str, ...]) -> float:
    return FULL_BOUND if SETTINGS[0] in names else BOUND


def settings_of(own: Parameters, scales: Scales) -> list[Any]:
    """The values of `SETTINGS`. A size s is shown as s / (s + a usual size), so that no limit at all is 1."""

    def share(size: Any, usual: Any) -> Any:
        return 1 - usual / (size + usual)

    typical_kw, typical_price = scales.typical_kw, scales.typical_price
    powers = [share(limit_kw, POWER_UNIT * typical_kw) for limit_kw in (own.max_charge_kw, own.max_discharge_kw)]
    battery = [share(own.capacity_kwh, 6 * typical_kw), *powers, own.charge_efficiency, own.discharge_efficiency]
    return [
        own.theta,
        *battery,
        share(own.wear_cent_per_kwh, typical_price),
        share(typical_kw, 1),
        share(typical_price, 20),
    ]


def observation_space(names: tuple[str, ...], unbounded_battery: bool) -> spaces.Box:
    bound = bound_of(names)
    low, high = np.array([_RANGES.get(name, (-bound, bound)) for name in names], np.float32).T
    if unbounded_battery:
        high[STORED] = np.finfo(np.float32).max
    return spaces.Box(low, high)


def observe(
    rows: Observations,
    names: tuple[str, ...],
    timeline: Timeline,
    slot: Ints,
    first: Ints,
    end: Ints,
    scales: Scales,
    publish_hour: float,
) -> None:
    """Fill in what the timeline shows: a row for each `slot`, in an episode that runs from `first` to before `end`."""
    calendar, edges_hours = timeline.home.calendar, timeline.home.calendar.edges_hours
    demand = timeline.net_kw / (POWER_UNIT * scales.typical_kw)
    price = timeline.price / (PRICE_UNIT * scales.typical_price)
    rows[:, DEMAND], rows[:, PRICE] = demand[slot], price[slot]
    rows[:, TIME_OF_DAY] = calendar.clock_hour[slot] / 24
    rows[:, TIME_LEFT] = (edges_hours[end] - edges_hours[slot]) / scales.episode_hours
    rows[:, MEAN_DEMAND] = RunningMean(edges_hours, demand).over_slots(first, slot + 1)
    if "export_price" in names:
        rows[:, names.index("export_price")] = timeline.export_price[slot] / (PRICE_UNIT * scales.typical_price)
    if EXTENDED[-1] in names:
        ahead = price_summaries(calendar, price, slot, end, publish_hour)
        for name, values in chain(ahead, demand_summaries(calendar, demand, 1 / POWER_UNIT, slot)):
            rows[:, names.index(name)] = values
