"""The vector environment's step: the same functions as the single one's, compiled into one loop."""

import numpy as np

from ..data.calendar import Ints
from ..problem import Floats, Limits, battery_step, slot_cost, slot_objective
from ..problem.compiling import compiled
from .actions import requested_kw
from .observations import Observations


@compiled(requested_kw, battery_step, slot_cost, slot_objective)
def step_all(
    values: Floats,
    row: Ints,
    stored_kwh: Floats,
    slots: Floats,
    table: Observations,
    limits: Limits,
    constants: tuple[float, float, float, float, float],
    in_kw: bool,
    observations: Observations,
    figures: Floats,
    terminated: np.ndarray,
) -> int:
    """Advance `row` and `stored_kwh`, and fill the last three arrays. Return how many envs were at their end.

    `figures` gets a row for the reward, then one for each of `INFO_KEYS`.
    """
    wear, theta, storage_kwh, typical_kw, reach_kw = constants
    n_ended = 0
    for env in range(row.size):
        at = row[env]
        net_kw, price, export_price = slots[at, 0], slots[at, 1], slots[at, 2]
        hours, weight, level_kw = slots[at, 3], slots[at, 4], slots[at, 5]
        if hours == 0.0:
            n_ended += 1
            terminated[env] = False
            for figure in range(figures.shape[0]):
                figures[figure, env] = 0.0
            continue
        request_kw = values[env] if in_kw else requested_kw(values[env], net_kw, typical_kw, reach_kw, min, max)
        grid_kw, after_kwh, drain_kw = battery_step(request_kw, net_kw, stored_kwh[env], hours, limits, min, max)
        cost = slot_cost(grid_kw, drain_kw, price, export_price, wear, max)
        reward = -weight * slot_objective(grid_kw, cost, level_kw, theta)
        row[env], stored_kwh[env] = at + 1, after_kwh
        terminated[env] = slots[at + 1, 3] == 0.0
        observations[env, 0] = after_kwh / storage_kwh
        for column in range(1, table.shape[1]):
            observations[env, column] = table[at + 1, column]
        figures[0, env], figures[1, env], figures[2, env] = reward, grid_kw, after_kwh
        figures[3, env], figures[4, env], figures[5, env] = net_kw, price, hours
        figures[6, env], figures[7, env], figures[8, env] = cost, level_kw, weight
    return n_ended
