"""The training split as flat arrays, and means by the time of day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..envs.episodes import Episodes
from ..envs.observations import TIME_OF_DAY, Observations
from ..problem import Floats, Ints


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One row for each slot of the training split, in order.

    Attributes:
        series: three columns: net demand, price and export price.
        column: the slot's place on the clock, out of `n_columns` a day.
        slots_left: counted to the episode's end, this slot included.
    """

    observations: Observations
    series: Floats
    column: Ints
    n_columns: int
    slots_left: Ints

    @classmethod
    def of(cls, training: Episodes) -> Self:
        tables, slots = training.tables, training.tables.columns
        rows = np.flatnonzero(slots.hours > 0)
        observations = tables.observations[rows]
        n_columns = int(np.clip(round(24 / training.scales.step_hours), 1, 1440))
        return cls(
            observations,
            np.column_stack([slots.net_kw, slots.price, slots.export_price])[rows],
            clock_column(24 * observations[:, TIME_OF_DAY].astype(float), n_columns),
            n_columns,
            np.repeat(tables.starts[1:] - 1, training.lengths) - rows,
        )

    @property
    def net_kw(self) -> Floats:
        return self.series[:, 0]

    def by_clock(self, values: np.ndarray) -> Floats:
        """Each column's mean at each time of day. A time that was never seen gets the overall mean."""
        counts = np.bincount(self.column, minlength=self.n_columns)[:, None]
        sums = np.stack([np.bincount(self.column, series, self.n_columns) for series in values.T], axis=1)
        return np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum(axis=0) / counts.sum())


def clock_column(clock_hour: Floats, n_columns: int) -> Ints:
    # The margin absorbs the rounding of a float32 observation.
    return np.floor(clock_hour / 24 * n_columns + 0.01).astype(np.int64) % n_columns


def smooth_around_clock(values: Floats, width_hours: float) -> Floats:
    """A Gaussian moving mean along the first axis, which is one day."""
    offsets_hours = 24 * np.arange(len(values)) / len(values)
    distance_hours = np.abs((offsets_hours[:, None] - offsets_hours + 12) % 24 - 12)
    weights = np.exp(-0.5 * (distance_hours / width_hours) ** 2)
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), values, 1)
