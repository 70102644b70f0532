"""A task: the keywords of `gym.make`, checked. `docs/environment.md` describes them."""

import difflib
from dataclasses import dataclass, field, fields
from typing import Any, Self

from ..data.home import SPLITS
from ..data.sources import Sources
from ..problem import Battery, Trace, check_choice, check_integer, check_number, check_theta
from .actions import ACTIONS
from .observations import OBSERVATIONS


@dataclass(frozen=True)
class Task:
    """Two tasks are equal if they make the same episodes of the same data. `keywords` are those that were given."""

    keywords: dict[str, Any] = field(compare=False)
    sources: Sources = field(compare=False)
    battery: Battery
    theta: float = 0.9
    split: str = "train"
    observation: str = "basic"
    action: str = "normalized"
    episode_days: int = 1
    publish_hour: float = 13.0
    typical_kw: float | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        for name in keywords.keys() - set(KEYWORDS):
            hint = "".join(f" (did you mean {close}?)" for close in difflib.get_close_matches(name, KEYWORDS, 1))
            raise ValueError(f"unknown keyword {name!r}{hint}; the keywords are {', '.join(KEYWORDS)}")
        own, battery, sources = ({name: keywords[name] for name in names if name in keywords} for names in _GROUPS)
        return cls(keywords, Sources(**sources), Battery(**battery), **own)

    def __post_init__(self) -> None:
        vars(self).update(
            theta=check_theta(self.theta),
            split=check_choice("split", self.split, (*SPLITS, "all")),
            observation=check_choice("observation", self.observation, OBSERVATIONS),
            action=check_choice("action", self.action, ACTIONS),
            episode_days=check_integer("episode_days", self.episode_days, 1),
            publish_hour=check_number("publish_hour", self.publish_hour, 0, 24),
        )
        if self.typical_kw is not None:
            vars(self)["typical_kw"] = check_number("typical_kw", self.typical_kw, 0, above=True)
        if self.is_trace and self.episode_days != 1:
            raise ValueError(
                f"episode_days={self.episode_days} cannot be set when load is a Trace, which is one episode"
            )

    @property
    def is_trace(self) -> bool:
        return isinstance(self.sources.load, Trace)

    @property
    def observation_names(self) -> tuple[str, ...]:
        return OBSERVATIONS[self.observation]


_GROUPS = [[each.name for each in group] for group in (fields(Task)[3:], fields(Battery), fields(Sources))]
KEYWORDS = tuple(name for names in _GROUPS for name in names)
