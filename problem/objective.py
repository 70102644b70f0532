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


class Outcome(NamedTuple):
    """Time-weighted means over an episode: variance in kW², cost in cent an hour, and the objective."""

    variance: float
    cost: float
    objective: float


def slot_terms(trace: Trace, battery: Battery, theta: float, grid_kw: Floats) -> tuple[Floats, Floats, Floats]:
    """Each slot's squared deviation, cost and objective under feasible draws, not yet weighted by its length."""
    drain_kw = np.maximum(trace.net_kw - grid_kw, 0.0) / battery.discharge_efficiency
    cost = slot_cost(grid_kw, drain_kw, trace.price, trace.export_price, battery.wear_cent_per_kwh, np.maximum)
    variance = slot_objective(grid_kw, cost, trace.level_kw, 1.0)
    return variance, cost, slot_objective(grid_kw, cost, trace.level_kw, theta)


def measure(trace: Trace, battery: Battery, theta: float, grid_kw: Floats) -> Outcome:
    """Equations (1), (2) and (5) divided by T, for a feasible sequence of draws."""
    terms = slot_terms(trace, battery, theta, grid_kw)
    return Outcome(*(float((trace.hours * term).sum()) / trace.total_hours for term in terms))
