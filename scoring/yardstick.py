"""The two ends of the score: no battery at 0, and the offline optimum at 1."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..envs.episodes import Episodes
from ..envs.trajectories import Trajectories
from ..oracle import Plan, reference_plan, solve_many
from ..problem import Floats, Ints
from .intervals import mean_interval, ratio_interval

UNDEFINED = "the score is undefined, because even the oracle gains nothing over idle on this task"


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Each episode's idle and oracle plans. With an initial charge, idle is the best plan that never charges."""

    idle: list[Plan]
    oracle: list[Plan]
    idle_objective: Floats
    # Measured to the oracle's proven bound, so that no agent can pass 1.
    possible_gain: Floats
    home_starts: Ints

    @property
    def is_defined(self) -> bool:
        return bool(self._counts.any())

    @property
    def _counts(self) -> np.ndarray:
        """Whether each home has anything to gain."""
        return self._by_home(self.possible_gain) > 1e-12 * self._by_home(np.abs(self.idle_objective))

    def _by_home(self, values: Floats) -> Floats:
        return np.array([part.sum() for part in np.split(values, self.home_starts[1:-1])])

    def home_shares(self, gains: Floats) -> Floats:
        """Gains in each episode's objective, as a share of all that is possible in each home."""
        return self._by_home(gains) / np.where(self._counts, self._by_home(self.possible_gain), np.nan)

    def share(self, gains: Floats) -> float:
        return float(self.home_shares(gains)[self._counts].mean()) if self.is_defined else math.nan

    def interval(self, gains: Floats) -> tuple[float, float]:
        if not self.is_defined:
            return math.nan, math.nan
        if self._counts.size > 1:
            return mean_interval(self.home_shares(gains)[self._counts])
        return ratio_interval(gains, self.possible_gain)

    @property
    def bound_gap(self) -> float:
        """How far the oracle's plans fall short of its bound, as a share of the possible gain."""
        return self.share(np.array([plan.objective - plan.bound for plan in self.oracle]))


def played_as(episodes: Episodes, plans: list[Plan], is_free: bool = False) -> Trajectories:
    return Trajectories(episodes, [plan.grid_kw for plan in plans], is_free)


def best_plans(episodes: Episodes) -> list[Plan]:
    plans = []
    for own, alike in itertools.groupby(episodes, lambda episode: episode.parameters):
        plans += solve_many([episode.trace for episode in alike], own.battery, own.theta, **own.held)
    return plans


@lru_cache(maxsize=4)
def yardstick_of(episodes: Episodes) -> Yardstick:
    idle = [reference_plan(episode.trace, episode.battery, episode.theta) for episode in episodes]
    oracle = best_plans(episodes)
    # Measured as an agent is, so that idle scores exactly 0.
    idle_objective = np.array([each.outcome.objective for each in played_as(episodes, idle, is_free=True)])
    possible_gain = idle_objective - np.array([plan.bound for plan in oracle])
    return Yardstick(idle, oracle, idle_objective, possible_gain, episodes.home_starts)
