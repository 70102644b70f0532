"""The battery and its step."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .checks import LARGEST, SMALLEST, Floats, check_number
from .trace import Trace

# The physics is written once, for floats, numpy arrays and numba alike. The caller hands in the
# `minimum` and `maximum` that suit its numbers. Their first argument is never a bare constant.
Pick = Callable[[Any, Any], Any]
LEAST_EFFICIENCY = 0.01


@dataclass(frozen=True)
class Battery:
    """A home battery. The defaults are the paper's ideal one.

    Args:
        capacity_kwh: B, from 0 to infinity.
        initial_kwh: the charge at the start of an episode.
        max_charge_kw: the most that it takes in, on the home's side.
        max_discharge_kw: the most that it gives out, on the home's side.
        charge_efficiency: the share of the energy taken in that is stored.
        discharge_efficiency: the share of the energy taken from the store that reaches the home.
        wear_cent_per_kwh: the cost of each kWh cycled, paid when it leaves the store.
    """

    capacity_kwh: float = 2.0
    initial_kwh: float = 0.0
    max_charge_kw: float = math.inf
    max_discharge_kw: float = math.inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cent_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("capacity_kwh", "max_charge_kw", "max_discharge_kw"):
            size = check_number(name, values[name], 0.0, finite=False)
            values[name] = size if size >= SMALLEST else 0.0
        for name in ("charge_efficiency", "discharge_efficiency"):
            values[name] = check_number(name, values[name], LEAST_EFFICIENCY, 1.0)
        values["initial_kwh"] = check_number("initial_kwh", self.initial_kwh, 0.0, min(self.capacity_kwh, LARGEST))
        values["wear_cent_per_kwh"] = check_number("wear_cent_per_kwh", self.wear_cent_per_kwh, 0.0, LARGEST)


class Parameters(NamedTuple):
    """What stays fixed through an episode, in a form that numba accepts. In a batch, a field may be an array."""

    capacity_kwh: Any
    initial_kwh: Any
    max_charge_kw: Any
    max_discharge_kw: Any
    charge_efficiency: Any
    discharge_efficiency: Any
    wear_cent_per_kwh: Any
    theta: Any
    draw_step_kw: Any
    change_cost: Any

    @classmethod
    def of(
        cls, battery: Battery, theta: float = 1.0, draw_step_kw: float = 0.0, change_cost: float = 0.0
    ) -> "Parameters":
        return cls._make((*vars(battery).values(), theta, draw_step_kw, change_cost))

    @staticmethod
    def values_of(battery: Battery, theta: float) -> tuple[float, ...]:
        return (*vars(battery).values(), theta, 0.0, 0.0)

    @property
    def battery(self) -> Battery:
        return _battery_of(*self[:7])

    @property
    def held(self) -> dict[str, float]:
        """The held task's keywords."""
        return {"draw_step_kw": self.draw_step_kw, "change_cost": self.change_cost}


_battery_of = lru_cache(maxsize=64)(Battery)
# How far past a limit, in steps, a multiple may lie and still count as feasible.
STEP_ROUNDING = 1e-9


def battery_step(
    request_kw: Any, net_kw: Any, stored_kwh: Any, hours: Any, parameters: Parameters, minimum: Pick, maximum: Pick
) -> tuple[Any, Any, Any]:
    """Project a requested draw onto constraints (3), (4) and Y ≥ min(0, X), and move the charge.

    With a `draw_step_kw`, the draw is the nearest feasible multiple of it.

    Returns:
        The grid draw Y in kW, the charge after the slot in kWh, and the rate at which the store drains in kW.
    """
    capacity_kwh = parameters.capacity_kwh
    charge_efficiency, discharge_efficiency = parameters.charge_efficiency, parameters.discharge_efficiency
    room_kw = minimum((capacity_kwh - stored_kwh) / (hours * charge_efficiency), parameters.max_charge_kw)
    reserve_kw = minimum(stored_kwh * discharge_efficiency / hours, parameters.max_discharge_kw)
    lowest_kw = maximum(net_kw - reserve_kw, minimum(net_kw, 0.0))
    grid_kw = minimum(maximum(lowest_kw, request_kw), net_kw + room_kw)
    step_kw = parameters.draw_step_kw
    if step_kw > 0.0:
        least, most = -((STEP_ROUNDING - lowest_kw / step_kw) // 1), ((net_kw + room_kw) / step_kw + STEP_ROUNDING)
        grid_kw = step_kw * (minimum(maximum(grid_kw / step_kw + 0.5, least), most) // 1)
    flow_kw = grid_kw - net_kw
    in_kw = maximum(flow_kw, 0.0)
    fill_kw, drain_kw = in_kw * charge_efficiency, (in_kw - flow_kw) / discharge_efficiency
    # The clip removes rounding only.
    return grid_kw, minimum(maximum(stored_kwh + hours * (fill_kw - drain_kw), 0.0), capacity_kwh), drain_kw


def replay(trace: Trace, battery: Battery, requests_kw: Iterable[float]) -> tuple[Floats, Floats]:
    """The draws that these requests lead to, and the charge before each slot and after the last."""
    grid_kw, stored_kwh, parameters = [], [battery.initial_kwh], Parameters.of(battery)
    for request_kw, net_kw, hours in zip(requests_kw, trace.net_kw.tolist(), trace.hours.tolist(), strict=False):
        draw_kw, after_kwh, _ = battery_step(request_kw, net_kw, stored_kwh[-1], hours, parameters, min, max)
        grid_kw.append(draw_kw)
        stored_kwh.append(after_kwh)
    return np.array(grid_kw), np.array(stored_kwh)
