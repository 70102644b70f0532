"""Score an agent against the offline optimum."""

import itertools
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..envs.describing import describe
from ..envs.trajectories import Trajectories
from ..oracle import HeldValues, cost_to_go
from ..problem import Floats, check_integer, slot_terms
from .checks import check_split_is_named, name_of
from .intervals import ratio_interval
from .playing import play
from .yardstick import UNDEFINED, yardstick_of

FIGURES = ("variance", "cost", "money_per_day", "objective")


class Result:
    """What an agent did on each episode of a split, beside idle and the oracle.

    Attributes:
        score: (idle − agent) / (idle − oracle), over all episodes. Never clipped; NaN where the oracle gains nothing.
            With many homes, it is the mean of their scores.
        interval: the score's 95% interval, over days, or over homes if there are many. NaN on under 12 episodes.
        bound_gap: the share of the possible gain that lies between the oracle's plans and its proven bound.
        foresight: True if later demand moves the agent's earlier draws, False if the audit found no such thing, and
            None if that cannot be told, as with a policy that does not repeat itself.
        episodes: a row for each episode. Variance is in kW², cost in cent an hour, and money in whole currency units.
    """

    def __init__(self, played: Trajectories, name: str = "agent") -> None:
        self.name, self.played, episodes = name, played, played.episodes
        self.foresight = played.foresight
        self._mark = {"foresight": True} if self.foresight else {}
        self.yardstick = yardstick = yardstick_of(episodes)
        outcomes = [trajectory.outcome for trajectory in played]
        self.gains = yardstick.idle_objective - [outcome.objective for outcome in outcomes]
        self.score, (low, high) = yardstick.share(self.gains), yardstick.interval(self.gains)
        self.interval = low, min(high, max(self.score, 1.0))  # no true score passes 1
        self.bound_gap = yardstick.bound_gap
        possible = np.where(yardstick.possible_gain > 1e-12, yardstick.possible_gain, np.nan)
        self.episodes = pd.DataFrame(
            {
                "episode": np.arange(len(outcomes)),
                **({"home": [episode.home.name for episode in episodes]} if len(episodes.timelines) > 1 else {}),
                "date": episodes.dates,
                **{name: getattr(episodes.parameters, name) for name, _, _ in episodes.task.ranges},
                "hours": [trace.total_hours for trace in episodes.traces],
                "score": self.gains / possible,
                **figures_of(outcomes),
                **figures_of(yardstick.idle, "idle_"),
                **figures_of(yardstick.oracle, "oracle_"),
                "oracle_bound": [plan.bound for plan in yardstick.oracle],
                **self._mark,
            }
        )

    @property
    def label(self) -> str:
        """The name, marked if the score rests on foresight. Tables and pictures show this."""
        return marked(self.name, self.foresight)

    @property
    def table(self) -> pd.DataFrame:
        """Means over the episodes, in the rows `idle`, `agent` and `oracle`."""
        rows = {"idle": "idle_", "agent": "", "oracle": "oracle_"}
        table = pd.DataFrame(
            {name: [self.episodes[row + name].mean() for row in rows.values()] for name in FIGURES}, list(rows)
        )
        table["score"] = [0.0 if self.yardstick.is_defined else np.nan, self.score, 1 - self.bound_gap]
        return table.assign(foresight=[False, True, True]) if self.foresight else table

    @cached_property
    def homes(self) -> pd.DataFrame:
        """A row for each home: its score, the `low` and `high` ends of its interval, and its means."""
        episodes, possible = self.played.episodes, self.yardstick.possible_gain
        parts = [slice(*pair) for pair in itertools.pairwise(episodes.home_starts)]
        low, high = np.array([ratio_interval(self.gains[part], possible[part]) for part in parts]).T
        scores = {"score": self.yardstick.home_shares(self.gains), "low": low, "high": np.minimum(high, 1)}
        means = {name: [self.episodes[name][part].mean() for part in parts] for name in FIGURES}
        sizes = {"home": episodes.home_names, "n_episodes": np.diff(episodes.home_starts)}
        return pd.DataFrame(sizes | scores | means | self._mark, episodes.home_names)

    @cached_property
    def slots(self) -> pd.DataFrame:
        """A row for each slot. `demand_kw` is net of solar, and the charges are those after the slot."""
        episodes, oracle = self.played.episodes, self.yardstick.oracle
        given = {"hours": "hours", "demand_kw": "net_kw", "price": "price"}
        return pd.DataFrame(
            {
                "episode": np.repeat(np.arange(len(episodes)), episodes.lengths),
                "clock_hour": np.concatenate([episode.clock_hour for episode in episodes]),
                **{
                    key: np.concatenate([getattr(each, name) for each in episodes.traces])
                    for key, name in given.items()
                },
                "grid_kw": np.concatenate(self.played.draws_kw),
                "stored_kwh": np.concatenate([trajectory.stored_kwh[1:] for trajectory in self.played]),
                "oracle_grid_kw": np.concatenate([plan.grid_kw for plan in oracle]),
                "oracle_stored_kwh": np.concatenate([plan.stored_kwh for plan in oracle]),
            }
        )

    @cached_property
    def regret(self) -> pd.DataFrame:
        """Each action's regret: its slot's objective, plus the best possible after it, minus the best before it.

        It is never negative, and an episode's regrets sum to its `objective` minus its `oracle_bound`.
        """
        regrets = []
        for trajectory in self.played:
            trace, own, stored_kwh = trajectory.episode.trace, trajectory.episode.parameters, trajectory.stored_kwh
            spent = trace.hours * slot_terms(trace, own.battery, own.theta, trajectory.grid_kw, own.change_cost)[2]
            if own.draw_step_kw:
                last_kw = np.append(np.nan, trajectory.grid_kw)
                later = HeldValues(trace, own).cost_to_go(np.arange(last_kw.size), stored_kwh, last_kw)
            else:
                later = cost_to_go(trace, own.battery, own.theta, stored_kwh)
            regrets.append((spent + np.diff(later)) / trace.total_hours)
        regret = np.concatenate(regrets)
        # Only rounding is removed, so that a fault would still show.
        regret[(regret < 0) & (regret > -1e-10 * np.abs(self.yardstick.idle_objective).max())] = 0.0
        return self.slots[["episode", "clock_hour"]].assign(regret=regret, **self._mark)

    @property
    def regret_by_hour(self) -> pd.Series:
        """The score lost in each hour of the day. These sum to 1 − score."""
        regret, lost = self.regret, np.zeros((24, len(self.episodes)))
        np.add.at(lost, ((regret["clock_hour"] + 1e-9).astype(int) % 24, regret["episode"]), regret["regret"])
        shares = [self.yardstick.share(hour) for hour in lost]
        return pd.Series(shares, pd.RangeIndex(24, name="hour"), name="score_lost")

    def __repr__(self) -> str:
        low, high = self.interval
        score = f"score={self.score:.4f}, interval=({low:.4f}, {high:.4f})" if self.yardstick.is_defined else UNDEFINED
        return f"Result({self.label}: {score}; {describe(self.played.episodes)})"


def marked(name: str, foresight: bool | None) -> str:
    return f"{name} (foresight)" if foresight and not name.endswith(("-foresight", "(foresight)")) else name


def foresight_of(results: Sequence[Result]) -> bool | None:
    """True if any of them has foresight, and False if none has."""
    verdicts = {result.foresight for result in results}
    return True if True in verdicts else None if None in verdicts else False


def figures_of(outcomes: Sequence[Any], prefix: str = "") -> dict[str, Floats]:
    """The columns of `FIGURES`, from plans or outcomes."""
    variance, cost, objective = np.array([(each.variance, each.cost, each.objective) for each in outcomes]).T
    return {
        prefix + name: values
        for name, values in zip(FIGURES, (variance, cost, cost * 24 / 100, objective), strict=True)
    }


def evaluate(agent: Any, env: Any, *, deterministic: bool = True, seed: int | None = None) -> Result:
    """Play every episode of `env` once, through its wrappers, and score the agent against the oracle.

    Args:
        agent: any object with Stable-Baselines3's `predict`, or a function from an observation to an action. It is
            given neither rewards nor `info`. Set its attribute `batched = True` if it takes a batch of observations
            and treats each row by itself: all episodes are then played at once, as a plain SB3 model's are.
        env: single or vector. Use `split="test"` for final figures and `split="validation"` for tuning.
        deterministic: passed on to `predict`. False scores the policy as it samples.
        seed: seeds the action space and the global generators of Python, numpy and torch for each episode; they are
            put back afterwards. With `deterministic=False` it is 0 by default.
    """
    if not isinstance(deterministic, bool):
        raise ValueError(f"deterministic must be True or False; got {deterministic!r}")
    seed = None if seed is None else check_integer("seed", seed, 0)
    result = Result(play(agent, env, deterministic=deterministic, seed=seed), name_of(agent))
    check_split_is_named(result.played.episodes)
    if not result.yardstick.is_defined:
        warnings.warn(UNDEFINED, stacklevel=2)
    elif (undefined := np.isnan(result.yardstick.home_shares(result.gains))).any():
        names = ", ".join(result.played.episodes.home_names[undefined])
        warnings.warn(f"the mean leaves out the homes in which even the oracle gains nothing: {names}", stacklevel=2)
    return result


class Comparison(NamedTuple):
    """The first agent's score minus the second's, with its 95% interval."""

    difference: float
    interval: tuple[float, float]

    @property
    def foresight(self) -> bool:
        """Whether either score rests on foresight."""
        return isinstance(self, ComparisonWithForesight)


class ComparisonWithForesight(Comparison):
    """A class, not a field, so that a comparison still unpacks into two."""

    def __repr__(self) -> str:
        return f"{Comparison(*self)!r} (foresight)"


def compare(first: Result, second: Result) -> Comparison:
    """Compare two results on the same episodes, paired by episode, which cancels the luck of the days."""
    one, other = first.yardstick, second.yardstick
    if first.played.episodes.dates != second.played.episodes.dates or not np.allclose(
        one.possible_gain, other.possible_gain, rtol=1e-9
    ):
        raise ValueError(f"the two results must be of the same task and split; got {first!r} and {second!r}")
    lead = first.gains - second.gains
    return (ComparisonWithForesight if foresight_of([first, second]) else Comparison)(
        one.share(lead), one.interval(lead)
    )
