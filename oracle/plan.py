"""What the oracle returns."""

from dataclasses import dataclass

import numpy as np

from ..problem import Battery, Floats, Trace, battery_step, measure


@dataclass(frozen=True, eq=False)
class Plan:
    """The best draws for one trace, chosen with all of it known in advance.

    Attributes:
        grid_kw: Y, the draw in each slot.
        stored_kwh: the charge after each slot.
        water_level: α of equation (12) in each slot, in kW: one more stored kWh is worth 2θ(α − Ē). NaN at θ = 0.
        variance: equation (1), in kW².
        cost: equation (2), in cent an hour.
        objective: θ·variance + (1 − θ)·cost.
        bound: no plan has a lower objective. It equals `objective` where the problem is convex.
    """

    grid_kw: Floats
    stored_kwh: Floats
    water_level: Floats
    variance: float
    cost: float
    objective: float
    bound: float


def follow(trace: Trace, battery: Battery, theta: float, request_kw: Floats, water_level: Floats) -> Plan:
    """Play optimal draws through the battery's step, which removes any rounding beyond the constraints."""
    grid_kw, stored_kwh = np.empty((2, len(trace)))
    charge_kwh = battery.initial_kwh
    for i, slot in enumerate(zip(request_kw.tolist(), trace.net_kw.tolist(), trace.hours.tolist(), strict=True)):
        grid_kw[i], charge_kwh, _ = battery_step(slot[0], slot[1], charge_kwh, slot[2], battery.limits, min, max)
        stored_kwh[i] = charge_kwh
    outcome = measure(trace, battery, theta, grid_kw)
    return Plan(grid_kw, stored_kwh, water_level, *outcome, bound=outcome.objective)
