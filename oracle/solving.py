"""The optimum of one trace, of many, and along the trade-off."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..problem import Battery, Trace, check_choice, check_theta
from .branches import unpack
from .plan import Plan
from .value_functions import solve_by_value_functions
from .water_filling import SMALLEST_THETA, fill, workspace

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("exact", "cvxpy")


def solve(trace: Trace, battery: Battery, theta: float = 0.9, method: str = "exact") -> Plan:
    """Find the draws that minimise (5), with the whole trace known in advance.

    Args:
        trace: demand and prices.
        battery: the battery and its charge at the start.
        theta: the weight of variance against cost, from 0 to 1. At 0 the plan is the flattest of the cheapest.
        method: "exact" or "cvxpy".
    """
    theta = check_problem(trace, battery, theta)
    check_choice("method", method, METHODS)
    plan = np.empty((3, len(trace)))
    slots, settings = unpack(trace, battery, theta)
    is_convex, variance, cost, objective = fill(
        slots, trace.level_kw, battery.initial_kwh, settings, workspace(len(trace)), plan
    )
    if method == "cvxpy":
        if not is_convex:
            raise ValueError(
                "method='cvxpy' needs a convex problem, and here wasting energy through losses pays or export earns "
                "more than import costs; use method='exact'"
            )
        from .convex_model import solve_with_cvxpy

        return solve_with_cvxpy(trace, battery, theta)
    if not is_convex:
        return solve_by_value_functions(trace, battery, theta)
    hours = trace.total_hours
    return Plan(plan[0], plan[1], plan[2], variance / hours, cost / hours, objective / hours, objective / hours)


def solve_many(traces: Iterable[Trace], battery: Battery, theta: float = 0.9) -> list[Plan]:
    """Solve each trace as `solve` does, on all cores."""
    return [solve(trace, battery, theta) for trace in traces]


def pareto(trace: Trace, battery: Battery, thetas: Iterable[float] | None = None) -> "pd.DataFrame":
    """The trade-off of the paper's Figure 4: a row of `theta`, `variance` and `cost` for each θ.

    By default θ takes 0, 1 and 49 values between, evenly spaced in log(θ / (1 − θ)) from 0.001 to 0.9999.
    """
    import pandas as pd

    if thetas is None:
        odds = np.logspace(-3, 4, 49)
        thetas = [0.0, *(odds / (1 + odds)), 1.0]
    if not isinstance(thetas, Iterable):
        raise ValueError(f"thetas must be a list of numbers from 0 to 1; got {thetas!r}")
    rows = []
    for theta in thetas:
        plan = solve(trace, battery, theta)
        rows.append((float(theta), plan.variance, plan.cost))
    return pd.DataFrame(rows, columns=["theta", "variance", "cost"])


def reference_plan(trace: Trace, battery: Battery, theta: float) -> Plan:
    """The score's zero: the best plan that never charges. That is Y = X when the battery starts empty."""
    check_problem(trace, battery, 1.0)
    max_discharge_kw = battery.max_discharge_kw if battery.initial_kwh > 0 else 0.0
    return solve(trace, replace(battery, max_charge_kw=0.0, max_discharge_kw=max_discharge_kw), theta)


def check_problem(trace: Any, battery: Any, theta: Any) -> float:
    """Check that the three make a problem with an optimum, and return θ as a float."""
    if not isinstance(trace, Trace):
        raise ValueError(f"trace must be a Trace, such as Trace(demand_kw, price); got a {type(trace).__name__}")
    if not isinstance(battery, Battery):
        raise ValueError(f"battery must be a Battery, such as Battery(capacity_kwh=2); got {battery!r}")
    weight = check_theta(theta)
    if can_be_unbounded(battery, weight) and trace.price.min() < 0:
        raise ValueError(
            f"the cost is unbounded: theta is {weight:g}, the price in slot {trace.price.argmin()} is negative, and "
            "capacity_kwh and max_charge_kw are infinite; make one of them finite, or raise theta"
        )
    return weight


def can_be_unbounded(battery: Battery, theta: float) -> bool:
    """Whether nothing would limit the draw at a negative price."""
    return theta < SMALLEST_THETA and battery.capacity_kwh == battery.max_charge_kw == math.inf
