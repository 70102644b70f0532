"""Episodes: what the keywords of `gym.make` come to, and what everything above works on."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..data.home import TRACE, Home
from ..data.pools import named_homes, timelines_of
from ..data.sources import Sources
from ..data.splits import Stretch, split_by_date, split_by_home
from ..data.timeline import Timeline
from ..problem import Battery, Floats, Ints, Parameters, Trace, check_choice
from ..problem.held import check_a_multiple_is_feasible
from .actions import Actions, reach_kw_of
from .observations import Scales, observation_names
from .ranges import draws_for
from .registration import PRESETS, STANDARD_ID
from .tables import Tables, rows_of, tables_of
from .task import Task


@dataclass(frozen=True, eq=False)
class Episode:
    """All that defines one episode. It covers the `slots` of its home's timeline."""

    timeline: Timeline
    slots: slice
    parameters: Parameters
    scales: Scales

    @cached_property
    def trace(self) -> Trace:
        return self.timeline.trace(self.slots.start, self.slots.stop)

    @property
    def battery(self) -> Battery:
        return self.parameters.battery

    @property
    def theta(self) -> float:
        return self.parameters.theta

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
    """One split of a task, home by home and in order of date.

    Attributes:
        timelines: those of all the task's homes, also the ones in other splits.
        left_out: the homes of a pool that have too few days, each with the cause.
    """

    task: Task
    timelines: tuple[Timeline, ...]
    stretches: tuple[Stretch, ...]
    left_out: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, like: "Episodes | None" = None, /, **keywords: Any) -> Self:
        """`like` lends its data."""
        task = Task.of(keywords)
        timelines = like.timelines if like is not None else timelines_of(task.sources)
        stretches, left_out = _split(task, timelines)
        if news := {name: cause for name, cause in left_out.items() if like is None or name not in like.left_out}:
            warnings.warn(f"{len(news)} of {len(timelines)} homes are left out: {named_homes(news)}", stacklevel=2)
        episodes = cls(task, timelines, stretches, left_out)
        if task.draw_step_kw:
            longest_hours = max(timeline.home.calendar.hours.max() for timeline in timelines)
            has_surplus = any((timeline.net_kw < 0).any() for timeline in timelines)
            check_a_multiple_is_feasible(episodes.parameters, longest_hours, has_surplus)
        return episodes

    @classmethod
    def of_id(cls, env_id: str = STANDARD_ID, /, **keywords: Any) -> Self:
        return cls.of(**PRESETS[check_choice("env", env_id, PRESETS)] | keywords)

    def replace(self, **changes: Any) -> Self:
        """The episodes of the same task with some keywords changed."""
        has_same_data = not any(each.name in changes for each in fields(Sources))
        return self.of(self if has_same_data else None, **self.task.keywords | changes)

    def training(self) -> Self:
        """What an agent may be fitted on in order to play these episodes."""
        task = Task.of(self.task.keywords | {"split": "train"})
        stretches = tuple(each.training(task.episode_days, task.split_by == "home") for each in self.stretches)
        return replace(self, task=task, stretches=stretches)

    def on(self, timeline: Timeline) -> Self:
        """One home's episodes and scales, taken from another timeline on the same calendar."""
        return replace(self, stretches=tuple(replace(each, timeline=timeline) for each in self.stretches))

    def take(self, indexes: Ints) -> Self:
        """Some of the episodes, by rising index."""
        owners = self._firsts.searchsorted(indexes, side="right") - 1
        spans = {at: self.stretches[at].spans[indexes[owners == at] - self._firsts[at]] for at in np.unique(owners)}
        return replace(self, stretches=tuple(replace(self.stretches[at], spans=own) for at, own in spans.items()))

    def alone(self, index: int) -> tuple[Ints, Self]:
        """An episode with the others that share its scales and parameters: their indexes, and a task of just them."""
        at = int(self._firsts.searchsorted(index, side="right")) - 1
        indexes = np.array([index]) if self.task.ranges else np.arange(*self._firsts[at : at + 2])
        drawn = {name: getattr(self[index].parameters, name) for name, _, _ in self.task.ranges}
        task, stretches = Task.of(self.task.keywords | drawn), self.take(indexes).stretches
        return indexes, type(self)(task, (stretches[0].timeline,), stretches)

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __getitem__(self, index: int) -> Episode:
        index = range(len(self))[index]
        if index not in self._made:
            at = self._firsts.searchsorted(index, side="right") - 1
            span, (parameters, scales) = self.stretches[at].spans[index - self._firsts[at]], self._rows
            own = Parameters(*parameters[index].tolist()), Scales(*scales[index].tolist())
            self._made[index] = Episode(self.stretches[at].timeline, slice(*span.tolist()), *own)
        return self._made[index]

    def __iter__(self) -> Iterator[Episode]:
        return map(self.__getitem__, range(len(self)))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def drawn(self, shares: Any) -> Any:
        """The episode that each number in [0, 1) picks. All homes are equally likely, and so are a home's episodes."""
        edges, position = self.home_starts, shares * (self.home_starts.size - 1)
        home = np.int64(position)
        return edges[home] + np.int64((position - home) * (edges[home + 1] - edges[home]))

    @property
    def is_mixed(self) -> bool:
        """Whether the task has several homes or ranges, so that scales or parameters differ between episodes."""
        return len(self.timelines) > 1 or bool(self.task.ranges)

    @property
    def timeline(self) -> Timeline:
        """That of the first home, for what is done on one home only."""
        return self.stretches[0].timeline

    @property
    def home(self) -> Home:
        return self.timeline.home

    @cached_property
    def home_starts(self) -> Ints:
        """The first episode of each home, then the number of episodes."""
        names = np.array([stretch.timeline.home.name for stretch in self.stretches])
        return self._firsts[np.concatenate([[True], names[1:] != names[:-1], [True]])]

    @cached_property
    def home_names(self) -> np.ndarray:
        return np.array(list(dict.fromkeys(stretch.timeline.home.name for stretch in self.stretches)), object)

    @property
    def traces(self) -> list[Trace]:
        return [episode.trace for episode in self]

    @cached_property
    def lengths(self) -> Ints:
        """The number of slots in each episode."""
        return np.concatenate([np.diff(stretch.spans)[:, 0] for stretch in self.stretches])

    @property
    def dates(self) -> list[str]:
        """The first day of each episode; empty text for a bare Trace."""
        return ["" if episode.home.origin == TRACE else str(episode.dates[0]) for episode in self]

    @cached_property
    def parameters(self) -> Parameters:
        """A field that differs between episodes is an array, with a value for each. So too in `scales`."""
        task = self.task
        draws = [draws_for(stretch, task.ranges) for stretch in self.stretches] if task.ranges else [{}]
        varied = {name: np.concatenate([own[name] for own in draws]) for name in draws[0]}
        return Parameters.of(task.battery, task.theta, task.draw_step_kw, task.change_cost)._replace(**varied)

    @cached_property
    def scales(self) -> Scales:
        own = [(each.typical_kw, each.typical_price, *self._hours_of(each.timeline.home)) for each in self.stretches]
        columns = np.repeat(own, np.diff(self._firsts), axis=0).T
        typical_kw, typical_price, episode_hours, step_hours = columns
        capacity_kwh = self.parameters.capacity_kwh
        storage_kwh = np.where((capacity_kwh > 0) & (capacity_kwh < math.inf), capacity_kwh, 24 * typical_kw)
        scales = Scales(storage_kwh, typical_kw, None, typical_price, episode_hours, step_hours)
        scales = scales._replace(reach_kw=reach_kw_of(self.task.action, self.parameters, scales))
        return Scales(*(column if np.ptp(column) else float(column[0]) for column in scales))

    @cached_property
    def actions(self) -> Actions:
        return Actions.of(self.task.action, self.parameters, self.scales)

    @cached_property
    def highest_kw(self) -> Floats:
        """The most that an action can request, for each row of the tables."""
        typical_kw, reach_kw = (
            np.repeat(np.broadcast_to(kw, len(self)), self.lengths + 1)
            for kw in (self.scales.typical_kw, self.scales.reach_kw)
        )
        return replace(self.actions, typical_kw=typical_kw, reach_kw=reach_kw).highest_kw(self.tables.columns.net_kw)

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        task = self.task
        if task.forecast_hours and np.ndim(self.scales.step_hours):
            raise ValueError("forecast_hours needs slots of one length in all homes; set step_minutes")
        n_ahead = math.ceil(task.forecast_hours / self.scales.step_hours - 1e-9) if task.forecast_hours else 0
        return observation_names(task.observation, bool(task.draw_step_kw), n_ahead)

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.task, self.stretches, self.observation_names, *self._rows)

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        return rows_of(self.parameters, len(self)), rows_of(self.scales, len(self))

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum([0, *(len(stretch.spans) for stretch in self.stretches)])

    @cached_property
    def _made(self) -> dict[int, Episode]:
        return {}

    def _hours_of(self, home: Home) -> tuple[float, float]:
        """The usual length of an episode and of a slot."""
        is_whole = home.origin == TRACE
        return home.calendar.edges_hours[-1] if is_whole else 24.0 * self.task.episode_days, home.calendar.step_hours


def _split(task: Task, timelines: tuple[Timeline, ...]) -> tuple[tuple[Stretch, ...], dict[str, str]]:
    by_home, stretches, left_out = task.split_by == "home", [], {}
    for timeline in timelines:
        try:
            stretch = split_by_date(timeline, "all" if by_home else task.split, task.episode_days)
            if len(timelines) > 1 and not by_home and task.split != "all":
                stretch.training(task.episode_days, may_stand_in=False)
            stretches.append(stretch)
        except ValueError as error:
            if len(timelines) == 1:
                raise
            left_out[timeline.home.name] = str(error)
    if not stretches:
        raise ValueError(f"homes has no home with enough days: {named_homes(left_out)}")
    chosen = split_by_home(stretches, task.split) if by_home else stretches
    return tuple(replace(each, typical_kw=task.typical_kw or each.typical_kw) for each in chosen), left_out
