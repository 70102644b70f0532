"""Episodes as flat tables, so that a step is a lookup and a little arithmetic."""

from collections import deque
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from ..data.splits import Stretch
from ..problem import Floats, Ints, Parameters
from ..problem.transition import Slot
from .observations import TIME_LEFT, TIME_OF_DAY, Observations, Scales, observe
from .task import Task


@dataclass(frozen=True, eq=False)
class Tables:
    """Each episode has a row of `parameters` and of `scales`. It has a row of `slots` and of `observations` for each
    slot, then one for its end, which lasts 0 hours. `starts` holds each episode's first such row, then their number.
    """

    starts: Ints
    slots: Floats
    observations: Observations
    parameters: Floats
    scales: Floats

    @property
    def columns(self) -> Slot:
        return Slot(*self.slots.T)


_in_use: WeakValueDictionary[object, Tables] = WeakValueDictionary()
_recent: deque[Tables] = deque(maxlen=8)


def tables_of(task: Task, stretch: Stretch, parameters: Parameters, scales: Scales) -> Tables:
    """Environments on the same episodes share one copy. The key is made of whole objects, so it can miss no keyword."""
    key = (task, *(part.tobytes() if isinstance(part, np.ndarray) else part for part in vars(stretch).values()))
    if (tables := _in_use.get(key)) is None:
        rows = (np.tile(row, (len(stretch.spans), 1)) for row in (parameters, scales))
        tables = _in_use[key] = Tables(*_cut(task, stretch, scales), *rows)
        for table in vars(tables).values():
            table.flags.writeable = False
        _recent.append(tables)
    return tables


def _cut(task: Task, stretch: Stretch, scales: Scales) -> tuple[Ints, Floats, Observations]:
    timeline, lengths = stretch.timeline, np.diff(stretch.spans)[:, 0]
    starts = np.concatenate([[0], np.cumsum(lengths + 1)])
    firsts, ends = starts[:-1], starts[1:] - 1
    episode = np.repeat(np.arange(lengths.size), lengths + 1)
    first, end = stretch.spans[episode].T
    slot = np.minimum(first + np.arange(starts[-1]) - firsts[episode], end - 1)

    observations = observe(timeline, slot, first, end, task.observation, scales, task.publish_hour)
    hours, net_kw = timeline.home.calendar.hours[slot], timeline.net_kw[slot]
    observations[ends, TIME_LEFT] = 0.0
    observations[ends, TIME_OF_DAY] = np.minimum(observations[ends, TIME_OF_DAY] + hours[ends] / 24, 1.0)
    hours[ends] = 0.0

    total_hours = np.add.reduceat(hours, firsts)
    target_kw = np.add.reduceat(hours * net_kw, firsts) / total_hours
    if timeline.home.target_kw is not None:
        target_kw[:] = timeline.home.target_kw
    uneven = np.maximum.reduceat(np.abs(hours - hours[firsts][episode]) * (hours > 0), firsts)
    mean_hours = np.where(uneven > 0, total_hours / lengths, hours[firsts])  # so equal slots weigh exactly 1
    prices = timeline.price[slot], timeline.export_price[slot]
    return (
        starts,
        np.stack(Slot(net_kw, *prices, hours, hours / mean_hours[episode], target_kw[episode]), 1),
        observations,
    )
