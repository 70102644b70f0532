"""The vector environment's step: the single one's transition, compiled into loops over the envs.

Looking up rows and doing the arithmetic are separate loops, so that the processor can overlap the lookups, and work
on several envs in one instruction.
"""

from typing import Any

import numpy as np

from ..problem import Floats, Ints, Parameters
from ..problem.compiling import compiled
from ..problem.transition import TRANSITION, Slot, parameters_at, slot_at, transition
from .actions import requested_kw
from .observations import BASIC, POWER_UNIT, STORED, Observations, Scales

_STORAGE, _TYPICAL, _REACH = map(Scales._fields.index, ("storage_kwh", "typical_kw", "reach_kw"))
_N_BASIC = len(BASIC)
# The rows of `figures`: the reward, then `INFO_KEYS`, then one more.
N_FIGURES = 10
REWARD, GRID, CHARGE, NET, PRICE, HOURS, COST, TARGET, WEIGHT, EXPORT_PRICE = range(N_FIGURES)


def _advance(env: int, value: float, in_kw: bool, own: Parameters, units: Any, state: Floats, figures: Floats) -> None:
    prices = figures[PRICE, env], figures[EXPORT_PRICE, env]
    slot = Slot(figures[NET, env], *prices, figures[HOURS, env], figures[WEIGHT, env], figures[TARGET, env])
    stored_kwh, last_kw = state[0, env], state[1, env]
    typical_kw, reach_kw = units
    request_kw = requested_kw(min(max(value, -1.0), 1.0), slot.net_kw, typical_kw, reach_kw, min, max)
    if in_kw:  # NaN is the discrete action "keep"
        request_kw = value if value == value else last_kw if last_kw == last_kw else 0.0
    grid_kw, after_kwh, cost, objective = transition(own, stored_kwh, last_kw, slot, request_kw, min, max)
    figures[REWARD, env], figures[GRID, env] = -slot.weight * objective, grid_kw
    figures[CHARGE, env], figures[COST, env] = after_kwh, cost


@compiled(*TRANSITION, requested_kw, _advance, _nrt=False)
def step_all(
    values: np.ndarray,
    in_kw: bool,
    draw_column: int,
    draw_bound: float,
    places: Ints,
    state: Floats,
    slots: Floats,
    seen: Observations,
    parameters: Floats,
    scales: Floats,
    observations: Observations,
    figures: Floats,
    flags: np.ndarray,
) -> int:
    """Advance `places` (episode, row) and `state` (charge, last draw), and fill the last three arrays.

    The rows of `flags` are terminated, truncated and stepped. Returns how many envs were at their end and so hold
    nonsense; or −1, with nothing changed, if a normalized action is NaN.
    """
    n_envs, n_ended, has_nan = len(values), 0, False
    for env in range(n_envs):
        has_nan |= values[env] != values[env]
    if has_nan and not in_kw:
        return -1
    for env in range(n_envs):
        row = np.uint64(places[1, env])  # unsigned, so no test for a negative index
        net_kw, price, export_price, hours, weight, target_kw = slot_at(slots, row)
        figures[NET, env], figures[PRICE, env], figures[EXPORT_PRICE, env] = net_kw, price, export_price
        figures[HOURS, env], figures[WEIGHT, env], figures[TARGET, env] = hours, weight, target_kw
        after = min(row + np.uint64(1), np.uint64(len(slots) - 1))  # an env at its end gets a row that is not used
        places[1, env], flags[0, env] = after, slot_at(slots, after).hours == 0.0
    for env in range(n_envs):
        row = np.uint64(places[1, env])
        for column in range(1, _N_BASIC):  # a length that is known when compiling needs no loop
            observations[env, column] = seen[row, column]
        for column in range(_N_BASIC, seen.shape[1]):
            observations[env, column] = seen[row, column]

    first = parameters_at(parameters, 0)
    if parameters.strides[0] == scales.strides[0] == 0 and first.draw_step_kw == 0.0:  # all episodes are alike
        own, units = Parameters(*first[:-2], 0.0, 0.0), (scales[0, _TYPICAL], scales[0, _REACH])
        for env in range(n_envs):
            _advance(env, np.float64(values[env]), in_kw, own, units, state, figures)
    else:
        for env in range(n_envs):
            episode = np.uint64(places[0, env])
            own, units = parameters_at(parameters, episode), (scales[episode, _TYPICAL], scales[episode, _REACH])
            _advance(env, np.float64(values[env]), in_kw, own, units, state, figures)

    for env in range(n_envs):
        state[0, env], state[1, env] = figures[CHARGE, env], figures[GRID, env]
    for env in range(n_envs):
        flags[1, env], flags[2, env] = False, figures[HOURS, env] > 0.0
        n_ended += figures[HOURS, env] == 0.0
    for env in range(n_envs):
        observations[env, STORED] = figures[CHARGE, env] / scales[np.uint64(places[0, env]), _STORAGE]
    for env in range(n_envs if draw_column else 0):
        observations[env, draw_column] = min(
            figures[GRID, env] / (POWER_UNIT * scales[places[0, env], _TYPICAL]), draw_bound
        )
    return n_ended
