"""What every agent shares: `predict`, and the translation from observations and to actions."""

import warnings
from typing import Any

import numpy as np

from ..envs.observations import Situation
from ..envs.task import Task
from ..problem import Floats, battery_step


class Agent:
    """A controller for one task. A subclass says which draw it wants, for a batch of observations.

    An agent keeps only the task's constants and what it fitted on the training split. Its memory of the running
    episode is the `state` that `predict` returns, so nothing is left over between episodes.
    """

    name = "agent"
    memory_size = 0

    def __init__(self, task: Task) -> None:
        self._battery, self._theta, self._step_hours = task.battery, task.theta, task.step_hours
        self._scales, self._actions = task.scales, task.actions
        self._n_observed = len(task.observation_names)
        self._identity = task.identity()

    def _check_suits(self, task: Task) -> None:
        """Observations and actions are read in the units of the task that the agent was made for."""
        if self._actions.mode != task.actions.mode:
            raise ValueError(
                f"{self.name} was loaded for action={self._actions.mode!r}, and env has action={task.actions.mode!r}; "
                "call load_agent with this env"
            )
        if changes := task.changes_from(self._identity):
            warnings.warn(f"{self.name} was loaded for another task ({changes}), and may do badly", stacklevel=4)

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """Choose the action for one observation, or for a batch of them.

        Args:
            observation: as the environment returned it.
            state: what the last call returned; None at the start.
            episode_start: which of the batch have just been reset.
            deterministic: accepted for Stable-Baselines3's sake. Every agent here is a function of its input.
        """
        batch = np.asarray(observation, dtype=np.float32)
        if batch.ndim not in (1, 2) or batch.shape[-1] != self._n_observed:
            raise ValueError(
                f"observation must hold {self._n_observed} numbers for {self.name}; got shape {batch.shape}"
            )
        if not np.isfinite(batch).all():
            raise ValueError("observation must be finite; got NaN or infinity")
        alone, batch = batch.ndim == 1, batch.reshape(-1, self._n_observed)
        memory = np.full((len(batch), self.memory_size), np.nan) if state is None else np.array(state[0])
        if episode_start is not None:
            memory[np.broadcast_to(np.asarray(episode_start, bool), len(batch))] = np.nan
        actions = self._act(batch, self._scales.decode(batch), memory)
        return actions[0] if alone else actions, (memory,) if self.memory_size else None

    def _act(self, observations: np.ndarray, now: Situation, memory: Floats) -> np.ndarray:
        return self._actions.from_kw(self._request_kw(observations, now, memory), now.net_kw)

    def _request_kw(self, observations: np.ndarray, now: Situation, memory: Floats) -> Floats:
        """The wanted draws. `memory` is NaN at an episode's start, and is updated in place."""
        raise NotImplementedError

    def _possible_kw(self, request_kw: Any, now: Situation) -> Floats:
        """What the battery's limits will make of a request."""
        stored_kwh = np.minimum(now.stored_kwh, self._battery.capacity_kwh)
        limits = self._battery.limits
        return battery_step(request_kw, now.net_kw, stored_kwh, self._step_hours, limits, np.minimum, np.maximum)[0]
