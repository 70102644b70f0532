"""Many environments in one compiled step, equal step for step to as many single ones."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..problem import Floats, Ints, Parameters, check_integer
from .episodes import Episodes
from .kernel import N_FIGURES, step_all
from .observations import DRAW, STORED, Observations, Scales, bound_of
from .shell import INFO_KEYS, NeedsResetError, Shell, check_options

_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)
_FLOAT32 = np.dtype(np.float32)
_DRAWS_AHEAD = 64
MOST_ENVS = 1_000_000


class PrivacyCostVectorEnv(Shell, VectorEnv[Any, Any, Any]):
    """The native vector form of `PrivacyCostEnv`. All its envs read one copy of the data.

    `reset(seed=s)` seeds env i with s + i. The step after an episode's end ignores the action, pays 0 and starts the
    next one. `options` may hold `episode` (one index, or one for each env) and `reset_mask`.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["rgb_array"],
        "render_fps": 8,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self, episodes: Episodes | None = None, /, num_envs: int = 1, render_mode: str | None = None, **keywords: Any
    ) -> None:
        self.num_envs = check_integer("num_envs", num_envs, 1, MOST_ENVS)
        super().__init__(render_mode, episodes, keywords)
        self.single_observation_space, self.single_action_space = self._new_spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._tables = tables = self.episodes.tables
        self._actions, self._started, names = self.episodes.actions, False, self.observation_names
        # Each env's episode, its row in the tables, its charge and its last draw.
        self._places, self._state = np.zeros((2, num_envs), np.int64), np.zeros((2, num_envs))
        options = (self._actions.in_kw, names.index(DRAW) if DRAW in names else 0, bound_of(names))
        given = (tables.slots, tables.observations, tables.parameters, tables.scales)
        self._kernel_arguments = (*options, self._places, self._state, *given)
        # Normalized actions of this shape need no check but the kernel's own.
        self._plain_shape = (num_envs, 1) if self._actions.mode in ("normalized", "wide") else None
        self._draws_kw: list[list[float]] = [[] for _ in range(num_envs if render_mode else 0)]
        # Each env has a single env's generator, read ahead in blocks to keep Python out of most resets.
        self._generators: list[np.random.Generator | None] = [None] * num_envs
        self._upcoming = np.zeros((num_envs, _DRAWS_AHEAD))
        self._n_used = np.full(num_envs, _DRAWS_AHEAD)

    @property
    def indexes(self) -> Ints:
        return self._places[0]

    @property
    def rows(self) -> Ints:
        return self._places[1]

    @property
    def stored_kwh(self) -> Floats:
        return self._state[0]

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        options = check_options(options, ("episode", "reset_mask"))
        mask = np.array(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not (self._started or mask.all()):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, all true at first; got {mask!r}")
        envs = np.flatnonzero(mask)
        episodes = None
        if options.get("episode") is not None:
            chosen = self._one_each("episode", options["episode"])
            episodes = np.array([check_integer("episode", chosen[env], 0, self.n_episodes - 1) for env in envs], int)
        if seed is not None:
            seeds = self._one_each(
                "seed", seed + np.arange(self.num_envs, dtype=object) if isinstance(seed, int) else seed
            )
            generators = {env: seeding.np_random(seeds[env])[0] for env in envs if seeds[env] is not None}
            super().reset(seed=seeds[0])
            for env, generator in generators.items():
                self._generators[env], self._n_used[env] = generator, _DRAWS_AHEAD
        self._started = True
        info = self._restart(mask, self._draw_episodes(envs) if episodes is None else episodes)
        return self._observe(slice(None)), {**info, "stored_kwh": self.stored_kwh * mask, "_stored_kwh": mask.copy()}

    def start(self, episodes: Ints, stored_kwh: Floats | None = None) -> Observations:
        """`reset` to known episodes, and perhaps to given charges, without its checks."""
        self._started = True
        self._restart(np.ones(self.num_envs, bool), episodes)
        if stored_kwh is not None:
            self.stored_kwh[:] = stored_kwh
        return self._observe(slice(None))

    def step(self, actions: Any) -> tuple[Observations, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise NeedsResetError("step() was called before an episode; call reset()")
        n_envs = self.num_envs
        is_plain = type(actions) is np.ndarray and actions.shape == self._plain_shape and actions.dtype == _FLOAT32
        values = actions.ravel() if is_plain else self._actions.check(actions, (n_envs,))
        observations = np.empty((n_envs, self._tables.observations.shape[1]), np.float32)
        figures, flags = np.empty((N_FIGURES, n_envs)), np.empty((3, n_envs), bool)
        n_ended = step_all(values, *self._kernel_arguments, observations, figures, flags)
        if n_ended < 0:
            raise ValueError("action must be a number; got NaN")

        stepped = flags[2]
        info = dict.fromkeys(_MASK_KEYS, stepped)
        for row, key in enumerate(INFO_KEYS, 1):
            info[key] = figures[row]
        for env, draws_kw in enumerate(self._draws_kw):
            draws_kw.append(info["grid_kw"][env])
        if n_ended:
            envs = np.flatnonzero(~stepped)
            np.copyto(figures, 0.0, where=~stepped)
            flags[0] &= stepped
            info |= self._restart(~stepped, self._draw_episodes(envs)) | {"_stored_kwh": np.ones(n_envs, bool)}
            info["stored_kwh"][envs] = self.stored_kwh[envs]
            observations[envs] = self._observe(envs)
        return observations, figures[0], flags[0], flags[1], info

    def running(self) -> tuple[Ints, Ints]:
        """The episode of each env, and its row in the tables."""
        return self.indexes, self.rows

    def render(self) -> tuple[Any, ...] | None:
        """An RGB picture of each env's episode so far."""
        if self.render_mode is None:
            return None
        from .render import draw_so_far

        pairs = zip((self.episodes[index] for index in self.indexes), self._draws_kw, strict=True)
        return tuple(draw_so_far(episode.trace, episode.battery, draws_kw) for episode, draws_kw in pairs)

    def _one_each(self, name: str, value: Any) -> list[Any]:
        values = [value] * self.num_envs if np.ndim(value) == 0 else list(value)
        if len(values) != self.num_envs:
            raise ValueError(f"{name} must be one number, or one for each of the {self.num_envs} envs; got {value!r}")
        return values

    def _draw_episodes(self, envs: Ints) -> Ints:
        for env in envs[self._n_used[envs] == _DRAWS_AHEAD]:
            generator = self._generators[env] = self._generators[env] or np.random.default_rng()
            self._upcoming[env], self._n_used[env] = generator.random(_DRAWS_AHEAD), 0
        draws = self._upcoming[envs, self._n_used[envs]]
        self._n_used[envs] += 1
        return self.episodes.drawn(draws)

    def _restart(self, mask: np.ndarray, episodes: Ints) -> dict[str, Any]:
        self.indexes[mask], self.rows[mask] = episodes, self._tables.starts[episodes]
        self.stored_kwh[mask] = Parameters(*self._tables.parameters.T).initial_kwh[episodes]
        self._state[1, mask] = np.nan
        for draws_kw, restarts in zip(self._draws_kw, mask, strict=False):
            if restarts:
                draws_kw.clear()
        info = {"episode_index": self.indexes * mask, "_episode_index": mask}
        if len(self.episodes.timelines) > 1:
            homes = self.episodes.home_names[self.episodes.home_starts.searchsorted(self.indexes, side="right") - 1]
            info |= {"home": np.where(mask, homes, np.array(None)), "_home": mask}
        return info

    def _observe(self, envs: Ints | slice) -> Observations:
        observations = self._tables.observations.take(self.rows[envs], axis=0)
        observations[:, STORED] = self.stored_kwh[envs] / Scales(*self._tables.scales.T).storage_kwh[self.indexes[envs]]
        return observations
