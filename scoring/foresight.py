"""The oracle as a teacher."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.actions import Actions
from ..envs.shell import episodes_of
from ..oracle import best_draw


class OracleForesight(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Put the oracle's next action in `info`, for imitation learning. This is foresight: train on it, never act on it.

    After `reset`, and after every step but the last, `info["foresight_action"]` is the best action from the present
    charge given the whole episode, and `info["foresight_grid_kw"]` is the draw that it stands for.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        episodes_of(env)
        super().__init__(env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | self._advice()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | self._advice()

    def _advice(self) -> dict[str, Any]:
        core: Any = self.unwrapped
        trace, slot = core.trace, len(core.draws_kw)
        if slot == len(trace):
            return {}
        grid_kw = best_draw(trace, core.battery, core.theta, slot, core.stored_kwh)
        actions = Actions.of(core.episodes.task.action, core.episode.parameters, core.episode.scales)
        action = actions.from_kw(np.array([grid_kw]), trace.net_kw[slot : slot + 1], core.draws_kw[-1:] or np.nan)[0]
        return {"foresight_action": action, "foresight_grid_kw": grid_kw}
