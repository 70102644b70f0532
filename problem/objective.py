"""Variance (1), cost (2) and their weighted sum (5)."""

from typing import Any, NamedTuple

import numpy as np

from .battery import Battery, Pick
from .checks import Floats
from .trace import Trace


def slot_cost(
    grid_kw: Any, drain_kw: Any, price: Any, export_price: Any, wear_cent_per_kwh: float, maximum: Pick
) -> Any:
    """One slot's term of (2), in cent an hour: imports, less exports, plus wear."""
    import_kw = maximum(grid_kw, 0.0)
    return import_kw * price + (grid_kw - import_kw) * export_price + drain_kw * wear_cent_per_kwh


def slot_objective(grid_kw: Any, cost: Any, target_kw: Any, theta: float) -> Any:
    """One slot's term of (5), for each hour of the slot."""
    deviation_kw = grid_kw - target_kw
    return theta * deviation_kw * deviation_kw + (1.0 - theta) * cost


def change_term(grid_kw: Any, last_kw: Any, weight: Any, change_cost: float) -> Any:
    """The held task's addition to a slot's objective. Weighted by τ / mean τ, it is `change_cost` for a change."""
    return (abs(grid_kw - last_kw) > 1e-6) * change_cost / weight


class Outcome(NamedTuple):
    """Time-weighted means over an episode: variance in kW², cost in cent an hour, and the objective."""

    variance: float
    cost: float
    objective: float


def slot_terms(
    trace: Trace, battery: Battery, theta: float, grid_kw: Floats, change_cost: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Each slot's squared deviation, cost and objective under feasible draws, not yet weighted by its length."""
    drain_kw = np.maximum(trace.net_kw - grid_kw, 0.0) / battery.discharge_efficiency
    cost = slot_cost(grid_kw, drain_kw, trace.price, trace.export_price, battery.wear_cent_per_kwh, np.maximum)
    variance = slot_objective(grid_kw, cost, trace.level_kw, 1.0)
    objective = slot_objective(grid_kw, cost, trace.level_kw, theta)
    if change_cost:
        objective += change_term(
            grid_kw, np.append(np.nan, grid_kw[:-1]), trace.hours / trace.hours.mean(), change_cost
        )
    return variance, cost, objective


def measure(trace: Trace, battery: Battery, theta: float, grid_kw: Floats, change_cost: float = 0.0) -> Outcome:
    """Equations (1), (2) and (5) divided by T, for a feasible sequence of draws."""
    terms = slot_terms(trace, battery, theta, grid_kw, change_cost)
    return Outcome(*(float((trace.hours * term).sum()) / trace.total_hours for term in terms))
