"""Which days of a home are played, and which may be learned from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..problem import Ints, Trace
from .home import TRACE
from .timeline import Timeline

# The scales where there are no days to learn from.
FALLBACK_KW, FALLBACK_PRICE = 1.0, 10.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Episodes of one home that are scaled by, and fitted on, the same training days.

    Attributes:
        spans: a row for each episode: its first slot in the timeline, and the one after its last.
        typical_kw: R, the mean demand on the training days, unless the user set it.
        typical_price: the mean absolute price on those days.
    """

    timeline: Timeline
    spans: Ints
    training_days: Ints
    typical_kw: float
    typical_price: float

    @classmethod
    def of(cls, timeline: Timeline, spans: Ints, training_days: Ints, typical_kw: float | None) -> Self:
        calendar, mean_kw, mean_price = timeline.home.calendar, 0.0, 0.0
        if training_days.size:
            slots = np.repeat(np.isin(np.arange(calendar.dates.size), training_days), np.diff(calendar.day_starts))
            mean_kw, mean_price = timeline.home.demand_kw[slots].mean(), np.abs(timeline.price[slots]).mean()
        scales = float(typical_kw or mean_kw or FALLBACK_KW), float(mean_price or FALLBACK_PRICE)
        return cls(timeline, spans, training_days, *scales)

    def training(self, episode_days: int) -> Self:
        """The episodes that an agent may be fitted on.

        A bare Trace has no past. Its stand-in has the same slots, a steady typical demand, and the first day's prices.
        """
        if self.timeline.home.origin != TRACE:
            return replace(self, spans=_spans_of_split(self.timeline, "train", episode_days))
        trace, calendar = self.timeline.trace(*self.spans[0]), self.timeline.home.calendar
        first_day = calendar.clock_hour[: calendar.day_starts[1]].searchsorted(calendar.clock_hour, side="right") - 1
        steady_kw = np.full(len(trace), self.typical_kw)
        stand_in = Trace(
            steady_kw, trace.price[first_day], trace.hours, trace.target_kw, 0, trace.export_price[first_day]
        )
        return replace(self, timeline=Timeline.of_trace(stand_in))


def split_by_date(timeline: Timeline, split: str, episode_days: int, typical_kw: float | None) -> Stretch:
    """One split of a home's days. A bare Trace is one episode, whatever the split."""
    home, no_days = timeline.home, np.zeros(0, np.int64)
    if home.origin == TRACE:
        return Stretch.of(timeline, np.array([[0, home.demand_kw.size]]), no_days, typical_kw)
    spans = _spans_of_split(timeline, split, episode_days)
    return Stretch.of(timeline, spans, home.days_of("train") if home.can_split else no_days, typical_kw)


def _spans_of_split(timeline: Timeline, split: str, episode_days: int) -> Ints:
    """Cut each run of consecutive days into episodes that do not overlap. Left-over days are not used."""
    home, days = timeline.home, timeline.home.days_of(split)
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    firsts = np.concatenate([run[: max(run.size - episode_days + 1, 0) : episode_days] for run in runs])
    if not firsts.size:
        raise ValueError(
            f"episode_days={episode_days} needs that many usable days in a row, but the {days.size} days of "
            f"split {split!r} of {home.name} hold no such run"
        )
    return home.calendar.day_starts[np.stack([firsts, firsts + episode_days], axis=1)]
