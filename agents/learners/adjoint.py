"""The gradient of an episode's objective with respect to a policy's curves, through the battery's step."""

import numpy as np

from ...data.calendar import Ints
from ...problem import Floats, Limits, battery_step, slot_cost, slot_objective
from ...problem.compiling import compiled

# The battery's limits, its wear cost, θ, the charge at a curve's last point in kWh, and the typical demand in kW.
Setting = tuple[Limits, float, float, float, float]
NUDGE = 1e-6
_PHYSICS = (battery_step, slot_cost, slot_objective)


@compiled(*_PHYSICS)
def _step(request_kw: float, stored_kwh: float, slot: Floats, setting: Setting) -> tuple[float, float]:
    limits, wear, theta, _, _ = setting
    net_kw, price, export_price, hours, level_kw, highest_kw = slot[0], slot[1], slot[2], slot[3], slot[5], slot[6]
    grid_kw, after_kwh, drain_kw = battery_step(
        min(request_kw, highest_kw), net_kw, stored_kwh, hours, limits, min, max
    )
    cost = slot_cost(grid_kw, drain_kw, price, export_price, wear, max)
    return hours * slot_objective(grid_kw, cost, level_kw, theta), after_kwh


@compiled(*_PHYSICS)
def objective_and_gradient(
    curves: np.ndarray, slots: Floats, starts: Ints, initial_kwh: float, setting: Setting
) -> tuple[float, np.ndarray]:
    """Σ τ·objective over a batch of episodes, and its derivative for each point of each slot's curve.

    `slots` has the columns of `Episodes.slots`, then the highest draw that an action can request. The step is
    piecewise linear, so a nudge gives its slopes, and the physics needs no second, differentiable copy.
    """
    capacity_kwh, storage_kwh, typical_kw = setting[0][0], setting[3], setting[4]
    spans = curves.shape[1] - 1
    gradient, total = np.zeros_like(curves), 0.0
    slopes = np.empty((len(slots), 5))
    for episode in range(starts.size - 1):
        stored_kwh = initial_kwh
        for row in range(starts[episode], starts[episode + 1]):
            position = min(stored_kwh / storage_kwh, 1.0) * spans
            below = min(int(position), spans - 1)
            rise_kw = typical_kw * (float(curves[row, below + 1]) - float(curves[row, below]))
            request_kw = typical_kw * curves[row, below] + (position - below) * rise_kw
            value, after_kwh = _step(request_kw, stored_kwh, slots[row], setting)
            asked = _step(request_kw + NUDGE, stored_kwh, slots[row], setting)
            nudge_kwh = NUDGE if stored_kwh + NUDGE <= capacity_kwh else -NUDGE
            reaction_kw = rise_kw * spans / storage_kwh * nudge_kwh * (stored_kwh <= storage_kwh)
            charged = _step(request_kw + reaction_kw, stored_kwh + nudge_kwh, slots[row], setting)
            slopes[row, 0], slopes[row, 1] = (asked[0] - value) / NUDGE, (asked[1] - after_kwh) / NUDGE
            slopes[row, 2], slopes[row, 3] = (charged[0] - value) / nudge_kwh, (charged[1] - after_kwh) / nudge_kwh
            slopes[row, 4] = position
            total, stored_kwh = total + value, after_kwh

        worth = 0.0  # what one more kWh in store would add to the rest of the episode
        for row in range(starts[episode + 1] - 1, starts[episode] - 1, -1):
            by_request = typical_kw * (slopes[row, 0] + worth * slopes[row, 1])
            worth = slopes[row, 2] + worth * slopes[row, 3]
            below = min(int(slopes[row, 4]), spans - 1)
            share = slopes[row, 4] - below
            gradient[row, below], gradient[row, below + 1] = (1 - share) * by_request, share * by_request
    return total, gradient
