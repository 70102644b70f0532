"""The three reference agents."""

import zlib
from dataclasses import replace

import numpy as np

from ..envs.episodes import Episodes
from ..envs.observations import Situation
from ..problem import Floats
from .base import Agent
from .training_data import TrainingData


class Idle(Agent):
    """Never uses the battery: Y = X."""

    name, batched = "idle", True

    def request_kw(self, now: Situation, memory: Floats) -> Floats:
        # An empty battery turns the lowest request into exactly X, which a rounded action would miss.
        return np.where(now.stored_kwh > 0, now.net_kw, -np.inf)


class Constant(Agent):
    """Always requests the training split's mean demand."""

    name, batched = "constant", True

    def fit(self, training: Episodes) -> None:
        self._mean_kw = float(TrainingData.of(training).net_kw.mean())

    def request_kw(self, now: Situation, memory: Floats) -> float:
        return self._mean_kw


class Random(Agent):
    """Uniform over the normalized action.

    The draw is a hash of the seed and the observation, so it does not depend on the order or batching of episodes.
    """

    name, batched = "random", True

    def __init__(self, episodes: Episodes, seed: int) -> None:
        super().__init__(episodes)
        self._key = zlib.crc32(str(seed).encode())

    def request_kw(self, now: Situation, memory: Floats) -> Floats:
        mixed = np.full(len(memory), self._key, np.uint64)
        for bits in np.ascontiguousarray(now.observations.T).view(np.uint32):
            mixed = (mixed + bits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        return replace(self._actions, mode="normalized").to_kw(mixed / 2.0**63 - 1, now.net_kw)
