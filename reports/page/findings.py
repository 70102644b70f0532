"""Everything that the report shows. The page is a function of this alone."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...envs.describing import describe
from ...envs.episodes import Episodes
from ...envs.trajectories import Trajectories
from ...privacy.measuring import Privacy
from ...problem import Floats


@dataclass(frozen=True, eq=False)
class Findings:
    """The results on one task's episodes. Money is in whole units of the prices' currency.

    Attributes:
        scores: a row for each name, from the score's zero to the oracle: `observation`, `score` with `low` and
            `high`, `variance`, `cost`, and `saving_per_year` with `saving_low` and `saving_high`.
        headline: the controller that did best on the validation days; None where there is none.
        shortfall: why no controller could be fitted; empty where they could.
        bound_gap: the share of the possible gain between the oracle's plans and its bound.
        frontier: the oracle's `variance`, `cost` and `saving_per_year` at each `theta`.
        played: the trajectories of each name.
        regret_by_hour: for each controller, the score lost in each hour of the day.
        sizes: `saving_per_year` and `variance` for each `name` and `capacity_kwh`.
        curves: for each training run, its `steps` and `validation_score`.
        notes: what the reader should know about the data and the controllers.
    """

    episodes: Episodes
    scores: pd.DataFrame
    headline: str | None
    shortfall: str
    bound_gap: float
    frontier: pd.DataFrame
    played: dict[str, Trajectories]
    regret_by_hour: dict[str, Floats]
    privacy: Privacy
    sizes: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    notes: list[str]

    @property
    def currency(self) -> str:
        return self.episodes.timeline.currency or "currency units"

    @property
    def idle_variance(self) -> float:
        return float(self.scores["variance"].iloc[0])

    def to_dict(self) -> dict[str, Any]:
        return {
            "task": describe(self.episodes),
            "currency": self.episodes.timeline.currency,
            "headline": self.headline,
            "bound_gap": self.bound_gap,
            "scores": self.scores.reset_index().to_dict("records"),
            "frontier": self.frontier.to_dict("records"),
            "regret_by_hour": self.regret_by_hour,
            "privacy": self.privacy.to_dict(),
            "sizes": self.sizes.to_dict("records"),
            "notes": [self.shortfall, *self.notes] if self.shortfall else self.notes,
        }
