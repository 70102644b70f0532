"""The vector environment's step: the single one's transition, compiled into one loop."""

import numpy as np

from ..problem import Floats, Ints
from ..problem.compiling import compiled
from ..problem.transition import TRANSITION, parameters_at, slot_at, transition
from .actions import requested_kw
from .observations import POWER_UNIT, STORED, Observations, Scales

_STORAGE, _TYPICAL, _REACH = map(Scales._fields.index, ("storage_kwh", "typical_kw", "reach_kw"))


@compiled(*TRANSITION, requested_kw, forceinline=True, _nrt=False)
def step_all(
    values: Floats,
    in_kw: bool,
    draw_column: int,
    draw_bound: float,
    state: tuple[Ints, Ints, Floats, Floats],
    tables: tuple[Floats, Observations, Floats, Floats],
    observations: Observations,
    figures: Floats,
    terminated: np.ndarray,
) -> int:
    """Advance each env's state, and fill the last three arrays. Return how many envs were at their end.

    `figures` gets a row for the reward, then one for each of `INFO_KEYS`.
    """
    (indexes, rows, stored_kwh, last_kw), (slots, seen, parameters, scales) = state, tables
    n_ended = 0
    for env in range(rows.size):
        episode, row = np.uint64(indexes[env]), np.uint64(rows[env])  # unsigned, so no test for a negative index
        slot, after, request_kw = slot_at(slots, row), row + np.uint64(1), values[env]
        if slot.hours == 0.0:
            n_ended += 1
            terminated[env], figures[:, env] = False, 0.0
            continue
        typical_kw, reach_kw = scales[episode, _TYPICAL], scales[episode, _REACH]
        if not in_kw:
            request_kw = requested_kw(request_kw, slot.net_kw, typical_kw, reach_kw, min, max)
        elif np.isnan(request_kw):  # the discrete action "keep"
            request_kw = 0.0 if np.isnan(last_kw[env]) else last_kw[env]
        own = parameters_at(parameters, episode)
        grid_kw, after_kwh, cost, objective = transition(own, stored_kwh[env], last_kw[env], slot, request_kw, min, max)
        rows[env], stored_kwh[env], last_kw[env] = after, after_kwh, grid_kw
        terminated[env] = slot_at(slots, after).hours == 0.0
        for column in range(seen.shape[1]):
            observations[env, column] = seen[after, column]
        observations[env, STORED] = after_kwh / scales[episode, _STORAGE]
        if draw_column:
            observations[env, draw_column] = min(grid_kw / (POWER_UNIT * typical_kw), draw_bound)
        figures[0, env], figures[1, env], figures[2, env] = -slot.weight * objective, grid_kw, after_kwh
        figures[3, env], figures[4, env], figures[5, env] = slot.net_kw, slot.price, slot.hours
        figures[6, env], figures[7, env], figures[8, env] = cost, slot.target_kw, slot.weight
    return n_ended
