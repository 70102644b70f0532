"""Episodes as flat tables, so that a step is a lookup and a little arithmetic."""

from collections import deque
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from ..data.splits import Stretch
from ..problem import Floats, Ints, Parameters
from ..problem.transition import Slot
from .forecasts import forecasts_kw
from .observations import (
    FORECAST,
    POWER_UNIT,
    SETTINGS,
    TIME_LEFT,
    TIME_OF_DAY,
    Observations,
    Scales,
    bound_of,
    observe,
    settings_of,
)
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


MOST_OBSERVED_NUMBERS = 1_000_000_000
_MOST_KEPT_BYTES = 200_000_000
_in_use: WeakValueDictionary[object, Tables] = WeakValueDictionary()
_recent: deque[Tables] = deque(maxlen=8)


def rows_of(values: Parameters | Scales, n_episodes: int) -> Floats:
    """A row for each episode. Where all are equal they share their memory, which keeps the vector env fast."""
    return np.broadcast_to(np.stack(np.broadcast_arrays(*values), axis=-1), (n_episodes, len(values)))


def tables_of(
    task: Task, stretches: tuple[Stretch, ...], names: tuple[str, ...], parameters: Floats, scales: Floats
) -> Tables:
    """Environments on the same episodes share one copy. The key is made of whole objects, so it can miss no keyword."""
    parts = (part for stretch in stretches for part in vars(stretch).values())
    key = (task, *(part.tobytes() if isinstance(part, np.ndarray) else part for part in parts))
    if (tables := _in_use.get(key)) is not None:
        return tables
    starts = np.cumsum(np.concatenate([[0], *(np.diff(stretch.spans)[:, 0] + 1 for stretch in stretches)]))
    if starts[-1] * len(names) > MOST_OBSERVED_NUMBERS:
        raise ValueError(
            f"{starts[-1]:,} observations of {len(names):,} numbers are over the limit of {MOST_OBSERVED_NUMBERS:,} "
            "numbers; use fewer homes, days or forecast_hours, or a higher step_minutes"
        )
    slots, observations = np.empty((starts[-1], len(Slot._fields))), np.zeros((starts[-1], len(names)), np.float32)
    first = 0
    for stretch in stretches:
        end = first + len(stretch.spans)
        rows = slice(starts[first], starts[end])
        slots[rows] = _cut(task, stretch, Scales(*scales[first]), names, observations[rows])
        first = end
    if task.observation == "full":
        for name, values in zip(SETTINGS, settings_of(Parameters(*parameters.T), Scales(*scales.T)), strict=True):
            observations[:, names.index(name)] = np.repeat(values, np.diff(starts))
    np.clip(observations, -bound_of(names), bound_of(names), out=observations)
    tables = _in_use[key] = Tables(starts, slots, observations, parameters, scales)
    for table in (starts, slots, observations):
        table.flags.writeable = False
    if slots.nbytes + observations.nbytes < _MOST_KEPT_BYTES:
        _recent.append(tables)
    return tables


def _cut(task: Task, stretch: Stretch, scales: Scales, names: tuple[str, ...], observations: Observations) -> Floats:
    """Fill in a stretch's observations, and return its slots."""
    timeline, lengths = stretch.timeline, np.diff(stretch.spans)[:, 0]
    starts = np.concatenate([[0], np.cumsum(lengths + 1)])
    firsts, ends = starts[:-1], starts[1:] - 1
    episode = np.repeat(np.arange(lengths.size), lengths + 1)
    first, end = stretch.spans[episode].T
    slot = np.minimum(first + np.arange(starts[-1]) - firsts[episode], end - 1)

    observe(observations, names, timeline, slot, first, end, scales, task.publish_hour)
    if n_ahead := sum(name.startswith(FORECAST) for name in names):
        for span, first_row, end_row in zip(stretch.spans.tolist(), firsts, ends, strict=True):
            coming_kw = forecasts_kw(timeline, span[0], span[1], n_ahead, task.forecast_error * scales.typical_kw)
            observations[first_row:end_row, -n_ahead:] = coming_kw / (POWER_UNIT * scales.typical_kw)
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
    return np.stack(Slot(net_kw, *prices, hours, hours / mean_hours[episode], target_kw[episode]), axis=1)
