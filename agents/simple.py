"""The three reference agents."""

import zlib

import numpy as np

from ..envs.actions import Actions
from ..envs.observations import Situation
from ..envs.task import Task
from ..problem import Floats
from .base import Agent
from .training_data import TrainingData


class Idle(Agent):
    """Never uses the battery: Y = X."""

    name = "idle"

    def _request_kw(self, observations: np.ndarray, now: Situation, memory: Floats) -> Floats:
        # An empty battery turns the lowest request into exactly X, which a rounded action would miss.
        return np.where(now.stored_kwh > 0, now.net_kw, -np.inf)


class Constant(Agent):
    """Always requests the training split's mean demand."""

    name = "constant"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._mean_kw = float(TrainingData.of(task).net_kw.mean())

    def _request_kw(self, observations: np.ndarray, now: Situation, memory: Floats) -> Floats:
        return np.full(len(observations), self._mean_kw)


class Random(Agent):
    """Uniform over the normalized action.

    The draw is a hash of the seed and the observation, so it does not depend on the order or batching of episodes.
    """

    name = "random"

    def __init__(self, task: Task, seed: int) -> None:
        super().__init__(task)
        self._key = zlib.crc32(str(seed).encode())
        self._normalized = Actions("normalized", task.actions.typical_kw, task.actions.reach_kw)

    def _request_kw(self, observations: np.ndarray, now: Situation, memory: Floats) -> Floats:
        mixed = np.full(len(observations), self._key, np.uint64)
        for bits in np.ascontiguousarray(observations.T).view(np.uint32):
            mixed = (mixed + bits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        return self._normalized.to_kw(mixed / 2.0**63 - 1, now.net_kw)
