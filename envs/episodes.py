"""Episodes: what the keywords of `gym.make` come to, and what everything above works on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..data.home import Home
from ..data.sources import Sources
from ..data.splits import Stretch, split_by_date
from ..data.timeline import Timeline
from ..problem import Battery, Floats, Ints, Parameters, Trace, check_choice
from .actions import Actions, reach_kw_of
from .observations import Scales
from .registration import PRESETS, STANDARD_ID
from .tables import Tables, tables_of
from .task import Task


@dataclass(frozen=True, eq=False)
class Episode:
    """All that defines one episode. It covers the `slots` of its home's timeline."""

    timeline: Timeline
    slots: slice
    battery: Battery
    theta: float
    scales: Scales

    @cached_property
    def trace(self) -> Trace:
        return self.timeline.trace(self.slots.start, self.slots.stop)

    @property
    def home(self) -> Home:
        return self.timeline.home

    @property
    def dates(self) -> np.ndarray:
        """The date of each slot."""
        return self.home.calendar.dates[self.home.calendar.day[self.slots]]

    @property
    def clock_hour(self) -> Floats:
        return self.home.calendar.clock_hour[self.slots]

    @property
    def appliances_kw(self) -> dict[str, Floats]:
        """What each labelled appliance drew; empty for a home with no sub-meters."""
        return {name: kw[self.slots] for name, kw in self.home.appliances_kw.items()}


@dataclass(frozen=True, eq=False)
class Episodes:
    """One split of a task, in order of date."""

    task: Task
    stretch: Stretch

    @classmethod
    def of(cls, timeline: Timeline | None = None, /, **keywords: Any) -> Self:
        task = Task.of(keywords)
        timeline = timeline or task.sources.timeline()
        return cls(task, split_by_date(timeline, task.split, task.episode_days, task.typical_kw))

    @classmethod
    def of_id(cls, env_id: str = STANDARD_ID, /, **keywords: Any) -> Self:
        return cls.of(**PRESETS[check_choice("env", env_id, PRESETS)] | keywords)

    def replace(self, **changes: Any) -> Self:
        """The episodes of the same task with some keywords changed."""
        has_same_data = not any(each.name in changes for each in fields(Sources))
        return self.of(self.timeline if has_same_data else None, **self.task.keywords | changes)

    def training(self) -> Self:
        """What an agent may be fitted on."""
        task = Task.of(self.task.keywords | {"split": "train"})
        return replace(self, task=task, stretch=self.stretch.training(task.episode_days))

    def on(self, timeline: Timeline) -> Self:
        """The same episodes and scales, taken from another timeline on the same calendar."""
        return replace(self, stretch=replace(self.stretch, timeline=timeline))

    def __len__(self) -> int:
        return len(self.stretch.spans)

    def __getitem__(self, index: int) -> Episode:
        return self._all[index]

    def __iter__(self) -> Iterator[Episode]:
        return iter(self._all)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def _all(self) -> list[Episode]:
        battery, theta, spans = self.task.battery, self.task.theta, self.stretch.spans.tolist()
        return [Episode(self.timeline, slice(*span), battery, theta, self.scales) for span in spans]

    @property
    def timeline(self) -> Timeline:
        return self.stretch.timeline

    @property
    def home(self) -> Home:
        return self.timeline.home

    @property
    def traces(self) -> list[Trace]:
        return [episode.trace for episode in self]

    @property
    def lengths(self) -> Ints:
        """The number of slots in each episode."""
        return np.diff(self.stretch.spans)[:, 0]

    @property
    def dates(self) -> list[str]:
        """The first day of each episode; empty text for a bare Trace."""
        return ["" if self.task.is_trace else str(episode.dates[0]) for episode in self]

    @property
    def parameters(self) -> Parameters:
        return Parameters.of(self.task.battery, self.task.theta)

    @cached_property
    def scales(self) -> Scales:
        calendar, typical_kw, capacity_kwh = self.home.calendar, self.stretch.typical_kw, self.parameters.capacity_kwh
        return Scales(
            storage_kwh=capacity_kwh if 0 < capacity_kwh < math.inf else 24 * typical_kw,
            typical_kw=typical_kw,
            reach_kw=reach_kw_of(self.parameters, typical_kw, calendar.step_hours),
            typical_price=self.stretch.typical_price,
            episode_hours=float(calendar.edges_hours[-1]) if self.task.is_trace else 24.0 * self.task.episode_days,
            step_hours=calendar.step_hours,
        )

    @property
    def actions(self) -> Actions:
        return Actions(self.task.action, self.scales.typical_kw, self.scales.reach_kw)

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.task, self.stretch, self.parameters, self.scales)
