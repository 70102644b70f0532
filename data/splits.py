"""Which days of a home are played, and which may be learned from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..problem import Ints, Trace
from .calendar import Calendar
from .home import SPLITS, TRACE
from .timeline import Timeline

# The typical demand and price where there are no days to learn from.
FALLBACK = (1.0, 10.0)
# A held-out home is scaled and fitted anew each time its past has grown this many times longer.
PAST_GROWTH = 4


@dataclass(frozen=True, eq=False)
class Stretch:
    """Episodes of one home that are scaled by, and fitted on, the same training days.

    Attributes:
        spans: a row for each episode: its first slot in the timeline, and the one after its last.
        typical_kw: R, the mean demand on the training days, unless the user set it.
        typical_price: the mean absolute price on those days.
        training_spans: the episodes to fit on, where they are not just the training days cut to length.
    """

    timeline: Timeline
    spans: Ints
    training_days: Ints
    typical_kw: float
    typical_price: float
    training_spans: Ints | None = None

    @classmethod
    def of(cls, timeline: Timeline, spans: Ints, days: Ints, fallback: Sequence[float] = FALLBACK) -> Self:
        calendar, mean_kw, mean_price = timeline.home.calendar, 0.0, 0.0
        if days.size:
            slots = np.repeat(np.isin(np.arange(calendar.dates.size), days), np.diff(calendar.day_starts))
            mean_kw, mean_price = timeline.home.demand_kw[slots].mean(), np.abs(timeline.price[slots]).mean()
        return cls(timeline, spans, days, float(mean_kw or fallback[0]), float(mean_price or fallback[1]))

    def training(self, episode_days: int, may_stand_in: bool) -> Self:
        """The episodes that an agent may be fitted on.

        A bare Trace has no past, nor has a held-out home at first. The stand-in is an episode of the same slots, with
        a steady typical demand and the first day's prices.
        """
        spans = (
            _spans(self.timeline, self.training_days, episode_days)
            if self.training_spans is None
            else self.training_spans
        )
        if len(spans):
            return replace(self, spans=spans)
        if self.timeline.home.origin != TRACE and not may_stand_in:
            return replace(self, spans=_spans_of_split(self.timeline, "train", episode_days))  # which says why not
        trace = self.timeline.trace(*self.spans[0])
        calendar = Calendar.undated(trace.hours)
        first_day = calendar.clock_hour[: calendar.day_starts[1]].searchsorted(calendar.clock_hour, side="right") - 1
        steady_kw = np.full(len(trace), self.typical_kw)
        stand_in = Trace(
            steady_kw, trace.price[first_day], trace.hours, trace.target_kw, 0, trace.export_price[first_day]
        )
        return replace(self, timeline=Timeline.of_trace(stand_in), spans=np.array([[0, len(trace)]]))


def split_by_date(timeline: Timeline, split: str, episode_days: int) -> Stretch:
    """One split of a home's days. A bare Trace is one episode, whatever the split."""
    home, no_days = timeline.home, np.zeros(0, np.int64)
    if home.origin == TRACE:
        return Stretch.of(timeline, np.array([[0, home.demand_kw.size]]), no_days)
    spans = _spans_of_split(timeline, split, episode_days)
    return Stretch.of(timeline, spans, home.days_of("train") if home.can_split else no_days)


def split_by_home(wholes: Sequence[Stretch], split: str) -> Iterator[Stretch]:
    """One split of the homes, each with all its episodes. They are shared out 60/20/20 in the order of their names."""
    names = sorted(whole.timeline.home.name for whole in wholes)
    if len(names) < len(SPLITS):
        raise ValueError(f'split_by="home" needs at least {len(SPLITS)} homes, one for each split; got {len(names)}')
    parts = np.split(np.array(names), [len(names) * 3 // 5, len(names) * 4 // 5])
    split_of = {name: own for own, part in zip(SPLITS, parts, strict=True) for name in part}
    training = {
        whole: Stretch.of(whole.timeline, whole.spans, _days_before(whole, whole.spans[-1, 1]))
        for whole in wholes
        if split_of[whole.timeline.home.name] == "train"
    }
    fallback = np.median([(each.typical_kw, each.typical_price) for each in training.values()], axis=0).tolist()
    for whole in wholes:
        if split in ("all", split_of[whole.timeline.home.name]):
            yield from [training[whole]] if whole in training else _as_a_newcomer(whole, fallback)


def _as_a_newcomer(whole: Stretch, fallback: Sequence[float]) -> Iterator[Stretch]:
    """A held-out home has no training days, so each of its episodes is scaled by, and fitted on, earlier days only."""
    spans, home = whole.spans, whole.timeline.home
    n_past = home.usable_days.searchsorted(home.calendar.day[spans[:, 0]])
    while len(spans):
        cut = n_past.searchsorted(max(PAST_GROWTH * n_past[0], 1))
        yield Stretch.of(whole.timeline, spans[:cut], _days_before(whole, spans[0, 0]), fallback)
        spans, n_past = spans[cut:], n_past[cut:]


def _days_before(stretch: Stretch, slot: int) -> Ints:
    home = stretch.timeline.home
    return home.usable_days[(home.calendar.day_starts[home.usable_days] < slot) & (home.origin != TRACE)]


def _spans_of_split(timeline: Timeline, split: str, episode_days: int) -> Ints:
    days = timeline.home.days_of(split)
    if not len(spans := _spans(timeline, days[days >= timeline.home.first_played_day], episode_days)):
        raise ValueError(
            f"episode_days={episode_days} needs that many usable days in a row, but the {days.size} days of "
            f"split {split!r} of {timeline.home.name} hold no such run"
        )
    return spans


def _spans(timeline: Timeline, days: Ints, episode_days: int) -> Ints:
    """Cut each run of consecutive days into episodes that do not overlap. Left-over days are not used."""
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    firsts = np.concatenate([run[: max(run.size - episode_days + 1, 0) : episode_days] for run in runs])
    return timeline.home.calendar.day_starts[np.stack([firsts, firsts + episode_days], axis=1)]
