"""A task: the keywords of `gym.make`, checked. `docs/environment.md` describes them."""

import difflib
from dataclasses import dataclass, field, fields
from typing import Any, Self

from ..data.home import SPLITS
from ..data.sources import Sources
from ..problem import Battery, Trace, check_choice, check_integer, check_number, check_theta
from ..problem.held import check_held
from .actions import ACTIONS
from .observations import OBSERVATIONS
from .ranges import Ranges, ranges_in


class UnknownKeywordError(ValueError, TypeError):
    """TorchRL tries keywords of its own, and drops those that get Python's usual TypeError and wording."""


@dataclass(frozen=True)
class Task:
    """Two tasks are equal if they make the same episodes of the same data.

    `keywords` are those that were given. Where there are `ranges`, `battery` and `theta` hold their high ends.
    """

    keywords: dict[str, Any] = field(compare=False)
    sources: Sources = field(compare=False)
    battery: Battery
    ranges: Ranges
    theta: float = 0.9
    split: str = "train"
    observation: str = "basic"
    action: str = "normalized"
    episode_days: int = 1
    publish_hour: float = 13.0
    typical_kw: float | None = None
    split_by: str = "date"
    draw_step_kw: float = 0.0
    change_cost: float = 0.0
    forecast_hours: float = 0.0
    forecast_error: float = 0.0

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        for name in (name for name in keywords if name not in KEYWORDS):
            hint = "".join(f" (did you mean {close}?)" for close in difflib.get_close_matches(name, KEYWORDS, 1))
            raise UnknownKeywordError(
                f"unknown keyword {name!r}{hint}: the environment got an unexpected keyword argument "
                f"{name!r}; the keywords are {', '.join(KEYWORDS)}"
            )
        ranges = ranges_in(keywords)
        given: dict[str, Any] = keywords | {name: high for name, _, high in ranges}
        own, battery, sources = ({name: given[name] for name in names if name in given} for names in _GROUPS)
        data = Sources(**sources)
        own.setdefault("split_by", "home" if data.is_synthetic_pool and data.homes is None else "date")
        return cls(keywords, data, Battery(**battery), ranges, **own)

    def __post_init__(self) -> None:
        draw_step_kw, change_cost = check_held(self.draw_step_kw, self.change_cost)
        vars(self).update(
            theta=check_theta(self.theta),
            split=check_choice("split", self.split, (*SPLITS, "all")),
            observation=check_choice("observation", self.observation, OBSERVATIONS),
            action=check_choice("action", self.action, ACTIONS),
            episode_days=check_integer("episode_days", self.episode_days, 1, 100_000),
            publish_hour=check_number("publish_hour", self.publish_hour, 0, 24),
            split_by=check_choice("split_by", self.split_by, ("date", "home")),
            draw_step_kw=draw_step_kw,
            change_cost=change_cost,
            forecast_hours=check_number("forecast_hours", self.forecast_hours, 0, 24 * 366),
            forecast_error=check_number("forecast_error", self.forecast_error, 0, 1000),
        )
        if self.forecast_error and not self.forecast_hours:
            raise ValueError(f"forecast_error={self.forecast_error:g} needs a forecast, as in forecast_hours=4")
        if self.ranges and self.observation != "full":
            raise ValueError(f'{self.ranges[0][0]} can be a range only with observation="full", which shows each draw')
        if self.typical_kw is not None:
            vars(self)["typical_kw"] = check_number("typical_kw", self.typical_kw, 0, 1e9, above=True)
            check_number("typical_kw", self.typical_kw, 1e-9)
        if self.is_trace and self.episode_days != 1:
            raise ValueError(
                f"episode_days={self.episode_days} cannot be set when load is a Trace, which is one episode"
            )

    @property
    def is_trace(self) -> bool:
        return isinstance(self.sources.load, Trace)


_GROUPS = [[each.name for each in group] for group in (fields(Task)[4:], fields(Battery), fields(Sources))]
KEYWORDS = tuple(name for names in _GROUPS for name in names)
