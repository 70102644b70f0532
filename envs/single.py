"""The Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ..problem import Trace, battery_step, check_integer, slot_cost, slot_objective
from .actions import requested_kw
from .observations import STORED, Observations
from .shell import NeedsResetError, TaskShell, check_options
from .task import Task


# On two floats these take half the time of the built-in `min` and `max`.
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


def _greater(a: float, b: float) -> float:
    return a if a > b else b


class PrivacyCostEnv(TaskShell, gym.Env[Observations, Any]):
    """Choose a home's grid draw, slot by slot, to keep it flat and cheap. A battery takes the difference.

    Action: the draw to request. The request is projected onto what the battery allows.
    Observation: the numbers that `observation_names` lists. They never depend on later demand.
    Reward: −(τ / mean τ) · [θ (Y − Ē)² + (1 − θ) · cost]. It holds Ē, the mean demand of the whole episode, so
        rewards and `info` are for learning only: a policy that reads them has foresight.
    Start: a random episode of the split, or `options={"episode": index}`, with the battery at `initial_kwh`.
    End: `terminated` after the last slot; never `truncated`.

    `docs/environment.md` is the full specification, with every keyword.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array"], "render_fps": 8}  # type: ignore[misc]

    def __init__(self, task: Task | None = None, /, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, task, keywords)
        task = self.task
        self.observation_space, self.action_space = task.spaces()
        actions = task.actions
        self._continuous_limit = -1.0 if actions.mode == "discrete" else actions.limit
        self._action_scale = None if actions.mode == "grid_kw" else (actions.typical_kw, actions.reach_kw)
        self._constants = (task.battery.limits, task.battery.wear_cent_per_kwh, task.theta, task.scales.storage_kwh)
        self._episode: int | None = None
        self._slots: list[list[float]] = []
        self._observations = task.episodes.observations[:0]
        self._stored_kwh = task.battery.initial_kwh
        self._draws_kw: list[float] = []

    @property
    def trace(self) -> Trace:
        """The whole of the present episode, its future included. Before `reset`, the first episode."""
        return self.task.timeline.trace(*self.task.spans[self._episode or 0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        episodes = self.task.episodes
        episode = check_options(options, ("episode",)).get("episode")
        if episode is not None:
            episode = check_integer("episode", episode, 0, len(episodes) - 1)
        super().reset(seed=seed)
        self._episode = int(self.np_random.random() * len(episodes)) if episode is None else episode
        first, end = episodes.starts[self._episode : self._episode + 2]
        self._slots = episodes.slots[first : end - 1].tolist()
        self._observations = episodes.observations[first:end]
        self._stored_kwh = self.battery.initial_kwh
        self._draws_kw = []
        observation = self._observations[0].copy()
        observation[STORED] = self._stored_kwh / self.task.scales.storage_kwh
        return observation, {"episode_index": self._episode, "stored_kwh": self._stored_kwh}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        slot, slots = len(self._draws_kw), self._slots
        if slot == len(slots):
            raise NeedsResetError(
                f"step() was called {'after the end of' if slots else 'before'} an episode; call reset()"
            )
        value = action.item() if type(action) is np.ndarray and action.shape == (1,) else None
        if type(value) is not float or not abs(value) <= self._continuous_limit:  # all but the usual case
            value = self.task.actions.check(action, ()).item()

        net_kw, price, export_price, hours, weight, level_kw = slots[slot]
        limits, wear, theta, storage_kwh = self._constants
        if self._action_scale:
            typical_kw, reach_kw = self._action_scale
            value = requested_kw(value, net_kw, typical_kw, reach_kw, _lesser, _greater)
        grid_kw, stored_kwh, drain_kw = battery_step(value, net_kw, self._stored_kwh, hours, limits, _lesser, _greater)
        cost = slot_cost(grid_kw, drain_kw, price, export_price, wear, _greater)
        self._stored_kwh = stored_kwh
        self._draws_kw.append(grid_kw)

        observation = self._observations[slot + 1].copy()
        observation[STORED] = stored_kwh / storage_kwh
        info = {
            "grid_kw": grid_kw,
            "stored_kwh": stored_kwh,
            "demand_kw": net_kw,
            "price": price,
            "hours": hours,
            "cost": cost,
            "target_kw": level_kw,
            "weight": weight,
        }
        return (
            observation,
            -weight * slot_objective(grid_kw, cost, level_kw, theta),
            slot + 1 == len(slots),
            False,
            info,
        )

    def render(self) -> Any:
        """An RGB picture of the episode so far."""
        if self.render_mode is None:
            return None
        from .render import draw_so_far

        return draw_so_far(self.trace, self.battery, self._draws_kw)
