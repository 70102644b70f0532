"""An environment under its wrappers, single or vector: what they change, and one episode at a time through them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.describing import identity_of
from ..envs.episodes import Episodes
from ..envs.observations import DEMAND, MEAN_DEMAND
from ..envs.shell import Shell, episodes_of
from ..envs.single import PrivacyCostEnv
from .snapshot import Snapshot

# These are known to change neither what a policy sees nor what its actions mean. Any other is judged by a trial.
_PLUMBING = {"OrderEnforcing", "PassiveEnvChecker", "SyncVectorEnv", "AsyncVectorEnv"}
_PLUMBING |= {"DummyVecEnv", "SubprocVecEnv", "NativeVecEnv"}
_RECORDERS = {"Monitor", "RecordVideo", "HumanRendering", "RenderCollection", "VecMonitor", "VecVideoRecorder"}
_RECORDERS |= {"RecordEpisodeStatistics", "DataCollector"}
_PASSIVE = _PLUMBING | _RECORDERS | {"TimeLimit", "Autoreset", "ClipAction", "DictInfoToList", "VecCheckNan"}
_PASSIVE |= {"ClipReward", "NormalizeReward", "TransformReward", "OracleForesight", "OracleShaping", "_VectorShaping"}
_PASSIVE |= {"VecNormalize"}  # where it scales only rewards
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.", "metergym.")
_TRIAL_SLOTS = 96


class Effect(NamedTuple):
    """What wrappers do, normalisers aside. `first` is the first observation as the env gives it, and as they do."""

    changes_observations: bool = False
    changes_actions: bool = False
    first: tuple[Any, Any] | None = None


class Stack:
    """The one place to ask what an environment's wrappers do. A vector env is played as its first env.

    Attributes:
        layers: every wrapper, from the outside in.
        normalizers: those that scale observations by running statistics, on the way to the first env.
        unknown: the names of those that are neither normalisers nor known to be passive.
        inputs: our own `NetworkInputs`, if that is all that changes anything. It can be applied to a whole batch.
        cores: the environments at the bottom.
        is_remote: whether those run in other processes. A bare env then stands in for the whole stack.
    """

    def __init__(self, env: Any) -> None:
        self.episodes = episodes_of(env)
        self.env: Any = PrivacyCostEnv(env) if isinstance(env, Episodes) else env
        self.is_vector, parts = not isinstance(self.env, gym.Env), list(_unwrap(self.env))
        self.layers = [part for part in parts if not isinstance(part, Shell)]
        self.cores: list[Any] = [part for part in parts if isinstance(part, Shell)]
        path = parts[: parts.index(self.cores[0])] if self.cores else parts
        self.normalizers = [layer for layer in path if _is_normalizer(layer)]
        others = (layer for layer in self.layers if not _is_normalizer(layer) and not _is_one_of(layer, _PASSIVE))
        subclassed = (core for core in self.cores if not type(core).__module__.startswith("metergym."))
        self.unknown = list(dict.fromkeys(type(layer).__name__ for layer in (*others, *subclassed)))
        self.is_remote = not self.cores
        inputs = [layer for layer in self.layers if _is_one_of(layer, {"NetworkInputs"})]
        is_alone = self.unknown == ["NetworkInputs"] and len(inputs) == 1 and not self.normalizers
        self.inputs = inputs[0] if is_alone else None
        if self.is_remote:
            inner = getattr(parts[-1].get_attr("spec")[0], "additional_wrappers", ())
            self.unknown += [each.name for each in inner if each.name not in _PASSIVE]
            self._held, self.env = parts[-1].get_attr("episodes"), PrivacyCostEnv(self.episodes)
            self.is_vector, self.layers, self.cores = False, [], [self.env]

    @property
    def is_watched(self) -> bool:
        """Whether a single env's wrappers may want to see every step, as one that records does."""
        return not self.is_vector and not all(_is_one_of(layer, _PLUMBING | {"NetworkInputs"}) for layer in self.layers)

    @property
    def is_passive(self) -> bool:
        """Whether, normalisers aside, the wrappers change neither observations nor actions."""
        return not (self.effect.changes_observations or self.effect.changes_actions)

    @property
    def spaces(self) -> tuple[Any, Any]:
        """Those of one env's observation and action."""
        prefix = "single_" if isinstance(self.env, gym.vector.VectorEnv) else ""
        return getattr(self.env, f"{prefix}observation_space"), getattr(self.env, f"{prefix}action_space")

    def check_playable(self) -> None:
        if self.unknown and self.is_remote:
            raise ValueError(
                f"env runs {', '.join(self.unknown)} over or in other processes, where episodes cannot be followed; "
                "pass a single env from gym.make, a SyncVectorEnv or a DummyVecEnv, with the same wrappers"
            )
        held = self._held if self.is_remote else [core.episodes for core in self.cores]
        if len(held) > 1 and len({str((each.task.split, identity_of(each))) for each in held}) > 1:
            raise ValueError("env is a vector of different tasks or splits; score each as a single env from gym.make")

    @cached_property
    def effect(self) -> Effect:
        """Unknown wrappers are tried beside a bare env, on the same actions."""
        if not self.unknown or self.is_remote:
            return Effect(bool(self.unknown), bool(self.unknown))
        bare, changes_actions = PrivacyCostEnv(self.episodes), True
        bare.action_space.seed(0)
        with self.aside():
            for layer in filter(_is_normalizer, self.layers):
                vars(layer).update(dict.fromkeys(("normalize_obs", "observation", "observations"), lambda seen: seen))
            first = self.reset(0)
            pairs = [(bare.reset(options={"episode": self.index})[0], first)]
            with suppress(Exception):  # a wrapper that cannot take the env's own actions changes them
                for _ in range(min(len(bare.trace) - 1, _TRIAL_SLOTS)):
                    action = bare.action_space.sample()
                    pairs.append((bare.step(action)[0], self.step(action)[0]))
                changes_actions = not is_close(bare.draws_kw, self.draws_kw)
        # The charge follows the actions, so it can differ although the observation is passed on as it is.
        kept = slice(DEMAND, MEAN_DEMAND + 1) if changes_actions else slice(None)
        is_kept = is_close(*pairs[0]) and all(is_close(own[kept], given[kept]) for own, given in pairs)
        return Effect(not is_kept, changes_actions, pairs[0])

    @contextmanager
    def aside(self, *others: Any) -> Iterator[Snapshot]:
        """Play unrecorded, and afterwards put back the env, its wrappers and the other objects."""
        snapshot = Snapshot(self.env, *others)
        try:
            self.mute()
            yield snapshot
        finally:
            snapshot.restore()

    def mute(self) -> None:
        """Pass by the wrappers that write files or draw. Only restoring a snapshot ends this."""
        for layer in self.layers:
            if _is_one_of(layer, _RECORDERS):
                vars(layer).update({name: partial(_pass_on, layer, name) for name in ("reset", "step", "step_wait")})

    def hold(self, episodes: Episodes) -> None:
        """Put other episodes of the same task under the wrappers. Only restoring a snapshot ends this."""
        for core in self.cores:
            if isinstance(core, PrivacyCostEnv):
                core.episodes = episodes
            else:  # the native vector env keeps tables of its own
                core.__init__(episodes, num_envs=core.num_envs, render_mode=core.render_mode)

    def reset(self, index: int) -> Any:
        """Start an episode, and return its first observation. `draws_kw` then grows with every slot."""
        env, core, options = self.env, self.cores[0], {"episode": index}
        if hasattr(env, "set_options"):  # Stable-Baselines3's vector envs
            env.seed(index)
            env.set_options(options)
            observation = env.reset()
        else:
            observation, _ = env.reset(seed=index, options=options)
        self.index = int(core.running()[0][0])  # a wrapper may have chosen another
        # Read from the core, because a wrapper may change `info` or take several steps at once.
        self.draws_kw: list[float] = core.draws_kw if isinstance(core, PrivacyCostEnv) else _draws_of_first(core)
        return _first(observation) if self.is_vector else observation

    def step(self, action: Any) -> tuple[Any, bool]:
        """The next observation, and whether the episode is over."""
        if not self.is_vector:
            observation, _, terminated, truncated, _ = self.env.step(action)
            return observation, terminated or truncated
        observations, _, *ends, _ = self.env.step(
            np.array([np.reshape(action, self.spaces[1].shape)] * self.env.num_envs)
        )
        return _first(observations), any(end[0] for end in ends)


def is_close(first: Any, second: Any, tolerance: float = 1e-6) -> bool:
    try:
        return np.shape(first) == np.shape(second) and np.allclose(first, np.asarray(second), tolerance, tolerance)
    except (TypeError, ValueError):  # a dict or a tuple
        return False


def _inside(layer: Any) -> list[Any]:
    own = {} if isinstance(layer, Shell) else vars(layer)
    inner: Any = next((own[name] for name in ("env", "venv", "envs") if name in own), [])
    return inner if isinstance(inner, list) else [inner]


def _pass_on(layer: Any, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    return getattr(_inside(layer)[0], name)(*arguments, **keywords)


def _unwrap(layer: Any) -> Iterator[Any]:
    yield layer
    for inner in _inside(layer):
        yield from _unwrap(inner)


def _is_one_of(layer: Any, names: set[str]) -> bool:
    return type(layer).__name__ in names and type(layer).__module__.startswith(_LIBRARIES)


def _is_normalizer(layer: Any) -> bool:
    is_of_the_kind = _is_one_of(layer, {"NormalizeObservation", "VecNormalize"})
    return is_of_the_kind and vars(layer).get("norm_obs", True)


def _first(observations: Any) -> Any:
    return {key: rows[0] for key, rows in observations.items()} if isinstance(observations, dict) else observations[0]


def _draws_of_first(core: Any) -> list[float]:
    """The native vector env keeps no draws, so listen to its steps."""
    draws_kw = []

    def step(actions: Any) -> Any:
        answer = type(core).step(core, actions)
        draws_kw.append(float(answer[-1]["grid_kw"][0]))
        return answer

    core.step = step
    return draws_kw
