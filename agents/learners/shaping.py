"""A reward for training only: minus each action's regret against the oracle.

It adds the oracle's cost-to-go as a potential, so an episode's shaped return is its true return plus a constant, and
the best policy stays the best. Most of the luck of the day cancels out. It has foresight of training days alone.
"""

from typing import Any

import numpy as np

from ...envs.episodes import Episodes
from ...envs.vector import PrivacyCostVectorEnv
from ...problem import Floats, Parameters
from ..bellman import best_moves, planning_parameters

N_CHARGES = 17  # any potential keeps the optimum, so a coarse grid will do


class ShapedVectorEnv(PrivacyCostVectorEnv):
    """The vector environment with the shaped reward, in units that suit any θ and home."""

    def __init__(self, training: Episodes, num_envs: int) -> None:
        super().__init__(training, num_envs=num_envs)
        own, tables, columns = planning_parameters(training), training.tables, training.tables.columns
        top_kwh = Parameters(*own.T).capacity_kwh
        self._points_per_kwh = (N_CHARGES - 1) / np.maximum(top_kwh, 1e-300)
        self._to_go = np.zeros((len(tables.slots), N_CHARGES))
        for slots_left in range(1, training.lengths.max() + 1):
            live = training.lengths >= slots_left
            rows, charges_kwh = (
                tables.starts[1:][live] - 1 - slots_left,
                np.linspace(0, top_kwh[live], N_CHARGES, axis=1),
            )
            given = (
                tables.slots[rows],
                training.highest_kw[rows],
                charges_kwh.copy(),
                self._to_go[rows + 1],
                own[live],
            )
            self._to_go[rows] = best_moves(*given)[0]
        self._to_go /= np.repeat(
            np.add.reduceat(columns.hours, tables.starts[:-1]) / training.lengths, training.lengths + 1
        )[:, None]
        theta, scales = training.parameters.theta, training.scales
        unit = scales.typical_kw * (theta * scales.typical_kw + (1 - theta) * scales.typical_price) / 2
        self._units = np.broadcast_to(unit, len(training))

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        before = self._cost_to_go()
        observations, rewards, terminated, truncated, info = super().step(actions)
        shaped = (rewards + before - self._cost_to_go()) * info["_grid_kw"] / self._units[self.indexes]
        return observations, shaped, terminated, truncated, info

    def _cost_to_go(self) -> Floats:
        position = np.minimum(self.stored_kwh * self._points_per_kwh[self.indexes], N_CHARGES - 1 - 1e-9)
        below = position.astype(int)
        low, high = self._to_go[self.rows, below], self._to_go[self.rows, below + 1]
        return low + (position - below) * (high - low)
