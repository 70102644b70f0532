"""A split's episodes as flat tables, so that a step is a lookup and a little arithmetic."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data.calendar import Ints
from ..data.timeline import Timeline
from ..problem import Floats
from .observations import TIME_LEFT, TIME_OF_DAY, Observations, Scales, observe

# The columns of `Episodes.slots`. WEIGHT is τ over the episode's mean τ, and LEVEL is Ē.
NET, PRICE, EXPORT_PRICE, HOURS, WEIGHT, LEVEL = range(6)


@dataclass(frozen=True, eq=False)
class Episodes:
    """Each episode has a row for each slot, then one for its end, where HOURS is 0.

    Attributes:
        starts: each episode's first row, then the number of rows.
    """

    starts: Ints
    slots: Floats
    observations: Observations

    @classmethod
    def cut(cls, timeline: Timeline, spans: Ints, observation: str, scales: Scales, publish_hour: float) -> Self:
        """`spans` has a row for each episode: its first slot in the timeline, and the one after its last."""
        lengths = spans[:, 1] - spans[:, 0]
        starts = np.concatenate([[0], np.cumsum(lengths + 1)])
        first, end = np.repeat(spans, lengths + 1, axis=0).T
        slot = np.minimum(first + np.arange(starts[-1]) - np.repeat(starts[:-1], lengths + 1), end - 1)
        ends = starts[1:] - 1

        observations = observe(timeline, slot, first, end, observation, scales, publish_hour)
        hours, net_kw = timeline.home.calendar.hours[slot], timeline.net_kw[slot]
        observations[ends, TIME_LEFT] = 0.0
        observations[ends, TIME_OF_DAY] = np.minimum(observations[ends, TIME_OF_DAY] + hours[ends] / 24, 1.0)
        hours[ends] = 0.0

        total_hours = np.add.reduceat(hours, starts[:-1])
        level_kw = np.add.reduceat(hours * net_kw, starts[:-1]) / total_hours
        if timeline.home.target_kw is not None:
            level_kw[:] = timeline.home.target_kw
        uneven = np.maximum.reduceat(
            np.abs(hours - hours[np.repeat(starts[:-1], lengths + 1)]) * (hours > 0), starts[:-1]
        )
        mean_hours = np.where(uneven > 0, total_hours / lengths, hours[starts[:-1]])  # so equal slots weigh exactly 1
        weight = hours / np.repeat(mean_hours, lengths + 1)
        columns = [net_kw, timeline.price[slot], timeline.export_price[slot], hours, weight]
        slots = np.stack([*columns, np.repeat(level_kw, lengths + 1)], axis=1)
        for table in (starts, slots, observations):
            table.flags.writeable = False
        return cls(starts, slots, observations)

    def __len__(self) -> int:
        return self.starts.size - 1


def spans_of(timeline: Timeline, days: Ints, episode_days: int) -> Ints:
    """Cut each run of consecutive days into episodes that do not overlap. Left-over days are not used."""
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    firsts = np.concatenate([run[: max(run.size - episode_days + 1, 0) : episode_days] for run in runs])
    day_starts = timeline.home.calendar.day_starts
    return np.stack([day_starts[firsts], day_starts[firsts + episode_days]], axis=1)
