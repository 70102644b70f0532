"""The Gymnasium environment."""

import math
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ..problem import Parameters, Trace, check_integer
from ..problem.transition import transition
from .actions import requested_kw
from .episodes import Episode, Episodes
from .observations import DRAW, POWER_UNIT, STORED, Observations, Scales, bound_of
from .shell import NeedsResetError, Shell, check_options


# On two floats these take half the time of the built-in `min` and `max`.
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


def _greater(a: float, b: float) -> float:
    return a if a > b else b


class PrivacyCostEnv(Shell, gym.Env[Observations, Any]):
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

    def __init__(self, episodes: Episodes | None = None, /, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, episodes, keywords)
        self.observation_space, self.action_space = self._new_spaces()
        self._actions, self._in_kw, names = self.episodes.actions, self.episodes.actions.in_kw, self.observation_names
        self._draw_column = names.index(DRAW) if DRAW in names else 0
        self._continuous_limit = -1.0 if self._actions.mode == "discrete" else self._actions.limit
        self._load(0)
        self._slots: list[list[float]] = []  # nothing runs before reset
        self.episode_index: int | None = None

    @property
    def episode(self) -> Episode:
        return self.episodes[self.episode_index or 0]

    def running(self) -> tuple[list[int], list[int]]:
        """The episode of each env, and its row in the tables."""
        index = self.episode_index or 0
        return [index], [self.episodes.tables.starts[index] + len(self.draws_kw)]

    def _present(self) -> Episode:
        return self.episode

    @property
    def trace(self) -> Trace:
        """The whole of the present episode, its future included. Before `reset`, the first episode."""
        return self.episode.trace

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        index = check_options(options, ("episode",)).get("episode")
        if index is not None:
            index = check_integer("episode", index, 0, len(self.episodes) - 1)
        super().reset(seed=seed)
        self._load(int(self.episodes.drawn(self.np_random.random())) if index is None else index)
        observation = self._observations[0]
        observation[STORED] = self.stored_kwh / self._scales.storage_kwh
        info = {"episode_index": self.episode_index, "stored_kwh": self.stored_kwh}
        return observation, info | ({"home": self.episode.home.name} if len(self.episodes.timelines) > 1 else {})

    def _load(self, index: int) -> None:
        tables = self.episodes.tables
        first, end = tables.starts[index : index + 2]
        self._parameters, self._scales = (
            Parameters(*tables.parameters[index].tolist()),
            Scales(*tables.scales[index].tolist()),
        )
        # Each row of the copy is handed out once, which is faster than a copy in every step.
        self._slots, self._observations = tables.slots[first : end - 1].tolist(), tables.observations[first:end].copy()
        self.episode_index, self.stored_kwh = index, self._parameters.initial_kwh
        self.draws_kw: list[float] = []
        self._last_kw = math.nan

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        draws_kw, slots = self.draws_kw, self._slots
        at = len(draws_kw)
        if at == len(slots):
            raise NeedsResetError(
                f"step() was called {'after the end of' if slots else 'before'} an episode; call reset()"
            )
        value = action.item() if type(action) is np.ndarray and action.shape == (1,) else None
        if type(value) is not float or not abs(value) <= self._continuous_limit:  # all but the usual case
            value = self._actions.check(action, ()).item()
            if math.isnan(value):  # the discrete action "keep"
                value = self._last_kw if at else 0.0

        slot, scales = slots[at], self._scales
        net_kw, price, _, hours, weight, target_kw = slot
        if not self._in_kw:
            value = requested_kw(value, net_kw, scales.typical_kw, scales.reach_kw, _lesser, _greater)
        grid_kw, stored_kwh, cost, objective = transition(
            self._parameters, self.stored_kwh, self._last_kw, slot, value, _lesser, _greater
        )
        self.stored_kwh, self._last_kw = stored_kwh, grid_kw
        draws_kw.append(grid_kw)

        observation = self._observations[at + 1]
        observation[STORED] = stored_kwh / scales.storage_kwh
        if self._draw_column:
            observation[self._draw_column] = min(
                grid_kw / (POWER_UNIT * scales.typical_kw), bound_of(self.observation_names)
            )
        info = {
            "grid_kw": grid_kw,
            "stored_kwh": stored_kwh,
            "demand_kw": net_kw,
            "price": price,
            "hours": hours,
            "cost": cost,
            "target_kw": target_kw,
            "weight": weight,
        }
        return observation, -weight * objective, at + 1 == len(slots), False, info

    def render(self) -> Any:
        """An RGB picture of the episode so far."""
        if self.render_mode is None:
            return None
        from .render import draw_so_far

        return draw_so_far(self.trace, self.battery, self.draws_kw)
