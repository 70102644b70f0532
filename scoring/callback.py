"""The score against the oracle, during a user's own Stable-Baselines3 training."""

import io
import math
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..agents.rollout import play_batch
from ..data.safe_writing import claim_folder, write_bytes
from ..envs.episodes import Episodes
from ..envs.extras import needs_extra
from ..envs.shell import episodes_of
from ..problem import check_integer
from .evaluation import Result
from .playing import play

with needs_extra("train", "ScoreCallback"):
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

# These change neither what a policy sees nor what its actions mean.
_PASSIVE_WRAPPERS = (
    "Monitor",
    "RecordEpisodeStatistics",
    "OracleForesight",
    "ClipAction",
    "ClipReward",
    "NormalizeReward",
    "TransformReward",
)
_KNOWN_VEC_WRAPPERS = (VecNormalize, VecMonitor, VecCheckNan)
_COLUMNS = ("steps", "score", "low", "high", "variance", "cost")


class ScoreCallback(BaseCallback):
    """Score the policy on every validation episode at the start of training, at intervals, and at the end.

    It logs `validation/score`, `low`, `high`, `variance` and `cost`. Training goes exactly as it would without it.
    The statistics of a `VecNormalize` are applied, and not updated.

    Args:
        env: the environment to score on, with its own split and wrappers. By default it is the validation split of
            the training task. It must be given if wrappers change observations or actions, and is then slower.
        every_steps: the interval. A score is taken at the first rollout that starts after it.
        save_best: a new or empty folder for the best model so far, as `model.zip` and any `vecnormalize.pkl`. By
            default nothing is written.
        verbose: 1 prints each score.

    Attributes:
        best_score: the highest score so far.
    """

    def __init__(
        self,
        env: Any = None,
        *,
        every_steps: int = 10_000,
        save_best: str | os.PathLike[str] | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(verbose)
        if env is not None:
            episodes_of(env)
        self._env, self._every_steps = env, check_integer("every_steps", every_steps, 1)
        self._best_folder = None if save_best is None else claim_folder(Path(save_best))
        self._rows: list[tuple[float, ...]] = []
        self.best_score = -math.inf

    @property
    def history(self) -> pd.DataFrame:
        """A row for each score so far. `low` and `high` are its 95% interval."""
        return pd.DataFrame(self._rows, columns=_COLUMNS)

    def _init_callback(self) -> None:
        self._episodes = self._validation_episodes() if self._env is None else episodes_of(self._env)
        if self._env is not None:
            in_training = getattr(self.training_env.unwrapped, "envs", None)
            if isinstance(in_training, list) and self._env.unwrapped in [each.unwrapped for each in in_training]:
                raise ValueError("env must not be the one that the model trains on; make another with gym.make")
            wanted, given = self.model.observation_space.shape, self._env.observation_space.shape
            if wanted != given:
                raise ValueError(f"env must give observations of the model's shape {wanted}; got {given}")
        self._due_steps = 0

    def _on_rollout_start(self) -> None:
        # Here the policy has just been updated, which it has not at the last step of a rollout.
        if self.model.num_timesteps >= self._due_steps:
            self._score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        steps = self.model.num_timesteps
        self._due_steps = (steps // self._every_steps + 1) * self._every_steps
        if self._rows and self._rows[-1][0] == steps:  # a further call of learn() starts where the last ended
            return
        policy = _Deterministic(self.model)
        in_batch = self._env is None or (self._env.spec is not None and not _active_wrappers(self._env.spec))
        result = Result(play_batch(policy, self._episodes) if in_batch else play(policy, self._env))
        row = (steps, result.score, *result.interval, *result.episodes[["variance", "cost"]].mean())
        self._rows.append(row)
        for name, value in zip(_COLUMNS[1:], row[1:], strict=True):
            self.logger.record(f"{self._episodes.task.split}/{name}", float(value))
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
        if self.verbose:
            print(f"step {steps:,}: {self._episodes.task.split} score {result.score:.3f}")
        if result.score > self.best_score:
            self.best_score = result.score
            self._save()

    def _save(self) -> None:
        if self._best_folder is None:
            return
        buffer = io.BytesIO()
        self.model.save(buffer)
        write_bytes(self._best_folder / "model.zip", buffer.getvalue())
        if normalizer := self.model.get_vec_normalize_env():
            write_bytes(self._best_folder / "vecnormalize.pkl", pickle.dumps(normalizer))  # as its own save() does

    def _validation_episodes(self) -> Episodes:
        envs, unknown = self.training_env, []
        while isinstance(envs, VecEnvWrapper):
            unknown += [] if isinstance(envs, _KNOWN_VEC_WRAPPERS) else [type(envs).__name__]
            envs = envs.venv
        if not envs.has_attr("episodes"):
            raise ValueError("the model must train on a metergym environment, or ScoreCallback be given one as env")
        if unknown := unknown + _active_wrappers(envs.get_attr("spec", 0)[0]):
            raise ValueError(
                f"ScoreCallback cannot repeat the training env's {', '.join(unknown)}; "
                'pass env=gym.make(..., split="validation"), wrapped to the same effect'
            )
        return episodes_of(envs.get_attr("episodes", 0)[0]).replace(split="validation")


def _active_wrappers(spec: Any) -> list[str]:
    names = [wrapper.name for wrapper in spec.additional_wrappers] if spec else []
    return [name for name in names if name not in _PASSIVE_WRAPPERS]


class _Deterministic:
    """The model as a policy that draws no random numbers, behind its observation normalizer."""

    def __init__(self, model: Any) -> None:
        self._model, self._normalizer = model, model.get_vec_normalize_env()

    def predict(self, observation: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
        seen = self._normalizer.normalize_obs(observation) if self._normalizer else observation
        return self._model.predict(seen, state, deterministic=True)
