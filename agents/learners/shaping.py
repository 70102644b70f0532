"""A reward for training only: minus each action's regret against the oracle.

It adds the oracle's cost-to-go as a potential, so an episode's shaped return is its true return plus a constant, and
the best policy stays the best. Most of the luck of the day cancels out. It has foresight of training days alone.
"""

from typing import Any

import numpy as np

from ...envs.episodes import EXPORT_PRICE, HOURS, LEVEL, NET, PRICE
from ...envs.task import Task
from ...envs.vector import PrivacyCostVectorEnv
from ...problem import Floats
from ..bellman import best_moves, setting_of

N_CHARGES = 17  # any potential keeps the optimum, so a coarse grid will do


class ShapedVectorEnv(PrivacyCostVectorEnv):
    """The vector environment with the shaped reward, in units that suit any θ and home."""

    def __init__(self, training: Task, num_envs: int) -> None:
        super().__init__(training, num_envs=num_envs)
        setting, slots, starts = setting_of(training), training.episodes.slots, training.episodes.starts
        self._points_per_kwh = (N_CHARGES - 1) / max(setting[0][0], 1e-300)
        self._to_go = np.zeros((len(slots), N_CHARGES))
        for slots_left in range(1, np.diff(starts).max()):
            rows = (starts[1:] - 1 - slots_left)[np.diff(starts) > slots_left]
            columns = [slots[rows][:, [NET, PRICE, EXPORT_PRICE, LEVEL]], training.actions.highest_kw(slots[rows, NET])]
            charges_kwh = np.tile(np.linspace(0, setting[0][0], N_CHARGES), (rows.size, 1))
            self._to_go[rows] = best_moves(np.column_stack(columns), charges_kwh, self._to_go[rows + 1], setting)[0]
        self._to_go /= slots[slots[:, HOURS] > 0, HOURS].mean()
        theta, scales = training.theta, training.scales
        self._unit = scales.typical_kw * (theta * scales.typical_kw + (1 - theta) * scales.typical_price) / 2

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        before = self._cost_to_go()
        observations, rewards, terminated, truncated, info = super().step(actions)
        shaped = (rewards + before - self._cost_to_go()) * info["_grid_kw"] / self._unit
        return observations, shaped, terminated, truncated, info

    def _cost_to_go(self) -> Floats:
        position = np.minimum(self._stored_kwh * self._points_per_kwh, N_CHARGES - 1 - 1e-9)
        below = position.astype(int)
        low, high = self._to_go[self._row, below], self._to_go[self._row, below + 1]
        return low + (position - below) * (high - low)
