"""The two ends of the score: no battery at 0, and the offline optimum at 1."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..envs.task import Task
from ..oracle import Plan, reference_plan, solve_many
from ..problem import Floats, measure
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


@lru_cache(maxsize=4)
def yardstick_of(task: Task) -> Yardstick:
    idle = [reference_plan(trace, task.battery, task.theta) for trace in task.traces]
    oracle = solve_many(task.traces, task.battery, task.theta)
    # Measured as an agent is, so that idle scores exactly 0.
    outcomes = [
        measure(trace, task.battery, task.theta, plan.grid_kw) for trace, plan in zip(task.traces, idle, strict=True)
    ]
    idle_objective = np.array([outcome.objective for outcome in outcomes])
    return Yardstick(idle, oracle, idle_objective, idle_objective - np.array([plan.bound for plan in oracle]))
