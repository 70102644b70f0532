"""The compiled core of dynamic programming over the charge."""

from typing import Any

import numpy as np

from ..envs.task import Task
from ..problem import Floats, Limits, battery_step, slot_cost, slot_objective
from ..problem.compiling import compiled

# The battery's limits, its wear cost, θ and the length of a slot in hours.
Setting = tuple[Limits, float, float, float]
SCAN_POINTS, REFINEMENTS = 12, 14
_PHYSICS = (battery_step, slot_cost, slot_objective)


def setting_of(task: Task) -> Setting:
    """The grid of charges must be finite, and more than two days' demand is not worth planning for."""
    battery = task.battery
    top_kwh = min(battery.capacity_kwh, battery.initial_kwh + 48 * task.scales.typical_kw)
    return (top_kwh, *battery.limits[1:]), battery.wear_cent_per_kwh, task.theta, task.step_hours


@compiled(*_PHYSICS)
def _total(request_kw: float, stored_kwh: float, slot: Floats, later: Floats, setting: Setting) -> tuple[float, float]:
    """This slot's objective plus the expected rest, and the draw. `later` lies on an even grid from empty to full."""
    limits, wear, theta, hours = setting
    grid_kw, after_kwh, drain_kw = battery_step(min(request_kw, slot[4]), slot[0], stored_kwh, hours, limits, min, max)
    position = after_kwh / max(limits[0], 1e-300) * (later.size - 1)
    below = min(int(position), later.size - 2)
    rest = later[below] + (position - below) * (later[below + 1] - later[below])
    cost = slot_cost(grid_kw, drain_kw, slot[1], slot[2], wear, max)
    return hours * slot_objective(grid_kw, cost, slot[3], theta) + rest, grid_kw


@compiled()
def _better(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return one if one[0] <= other[0] else other


@compiled(*_PHYSICS)
def best_moves(slots: Floats, stored_kwh: Floats, later: Floats, setting: Setting) -> tuple[Any, Any]:
    """The least total and its draw, for each row of `slots` and each charge in that row of `stored_kwh`.

    A row of `slots` is net demand, price, export price, Ē and the highest draw that an action can request.
    """
    totals, draws_kw = np.empty(stored_kwh.shape), np.empty(stored_kwh.shape)
    for row in range(len(slots)):
        slot, rest = slots[row], later[row]
        for column in range(stored_kwh.shape[1]):
            stored = stored_kwh[row, column]
            low_kw = _total(-np.inf, stored, slot, rest, setting)[1]
            spacing_kw = (_total(np.inf, stored, slot, rest, setting)[1] - low_kw) / SCAN_POINTS
            # Losses and exports make dips at Y = X and Y = 0, so scan before closing in.
            best = _better(_total(slot[0], stored, slot, rest, setting), _total(0.0, stored, slot, rest, setting))
            for point in range(SCAN_POINTS + 1):
                best = _better(best, _total(low_kw + point * spacing_kw, stored, slot, rest, setting))
            for _ in range(REFINEMENTS):
                spacing_kw /= 2
                centre_kw = best[1]
                best = _better(best, _total(centre_kw - spacing_kw, stored, slot, rest, setting))
                best = _better(best, _total(centre_kw + spacing_kw, stored, slot, rest, setting))
            totals[row, column], draws_kw[row, column] = best
    return totals, draws_kw
