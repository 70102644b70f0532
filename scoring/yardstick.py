"""The two ends of the score: no battery at 0, and the offline optimum at 1."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..envs.episodes import Episodes
from ..envs.trajectories import Trajectories
from ..oracle import Plan, reference_plan, solve_many
from ..problem import Floats
from .intervals import ratio_interval

UNDEFINED = "the score is undefined, because even the oracle gains nothing over idle on this task"


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Each episode's idle and oracle plans. With an initial charge, idle is the best plan that never charges."""

    idle: list[Plan]
    oracle: list[Plan]
    idle_objective: Floats
    # Measured to the oracle's proven bound, so that no agent can pass 1.
    possible_gain: Floats

    @property
    def is_defined(self) -> bool:
        return bool(self.possible_gain.sum() > 1e-12 * np.abs(self.idle_objective).sum())

    def share(self, gains: Floats) -> float:
        """Gains in each episode's objective, as a share of all that is possible."""
        return float(gains.sum() / self.possible_gain.sum()) if self.is_defined else math.nan

    def interval(self, gains: Floats) -> tuple[float, float]:
        return ratio_interval(gains, self.possible_gain) if self.is_defined else (math.nan, math.nan)

    @property
    def bound_gap(self) -> float:
        """How far the oracle's plans fall short of its bound, as a share of the possible gain."""
        return self.share(np.array([plan.objective - plan.bound for plan in self.oracle]))


def played_as(episodes: Episodes, plans: list[Plan]) -> Trajectories:
    return Trajectories(episodes, [plan.grid_kw for plan in plans])


@lru_cache(maxsize=4)
def yardstick_of(episodes: Episodes) -> Yardstick:
    idle = [reference_plan(episode.trace, episode.battery, episode.theta) for episode in episodes]
    oracle = solve_many(episodes.traces, episodes.task.battery, episodes.task.theta)
    # Measured as an agent is, so that idle scores exactly 0.
    idle_objective = np.array([each.outcome.objective for each in played_as(episodes, idle)])
    return Yardstick(idle, oracle, idle_objective, idle_objective - np.array([plan.bound for plan in oracle]))
