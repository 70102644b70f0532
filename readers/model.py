"""The records that pass between the stages: options, then a table, then readings, then intervals."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .layouts import Layout
from .units import Unit

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Samples = list[list[str]]
# Times and durations are whole nanoseconds.
Nanos = NDArray[np.int64]

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_TIME = int(np.iinfo(np.int64).min)


@dataclass(frozen=True)
class Request:
    """The caller's options, and the assumptions made so far in serving them.

    `role` is the keyword of `gym.make` that the series is for: load, solar, prices or export_price.
    `trusts_zone` says that the file's clock is beyond doubt.
    """

    role: str
    zone: tzinfo | None
    unit: Unit | None
    stamps: str | None
    column: str | None
    dayfirst: bool | None
    assumptions: list[str] = field(default_factory=list)
    trusts_zone: bool = False

    @property
    def prices(self) -> bool:
        return self.role in ("prices", "export_price")

    def assume(self, sentence: str) -> None:
        """Record that a convention decided something."""
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def quietly(self) -> "Request":
        """The same options, for a side channel whose assumptions would only repeat the main one's."""
        return replace(self, assumptions=[], trusts_zone=True)


@dataclass(frozen=True)
class Table:
    """Named columns of text, numbers or timestamps. Every format is brought to this.

    Attributes:
        title: The lines above the header, their cells joined by " | ".
        separator: The field separator of a text file, which bears on its decimal mark.
        layout: The conventions, where the format fixes them and the header need not be searched.
    """

    names: list[str]
    columns: list[pa.ChunkedArray]
    title: tuple[str, ...] = ()
    separator: str = ""
    layout: Layout | None = None

    @property
    def n_rows(self) -> int:
        """The number of rows below the header."""
        return len(self.columns[0])


@dataclass(frozen=True)
class _Arrays:
    def __getitem__(self, rows: Mask | Rows) -> Self:
        """The same record, with only these rows of each array."""
        return replace(self, **{name: one[rows] for name, one in vars(self).items() if isinstance(one, np.ndarray)})


@dataclass(frozen=True)
class Readings(_Arrays):
    """One channel in the source's order. Values are kW, kWh or cent/kWh, as `unit.quantity` says; NaN is no value.

    Attributes:
        lengths: The duration of each row, where the source states it.
        stamps: "start", "end" or "instant"; None if nothing says.
        label: The text that marks the channel's rows, such as a sensor's name.
    """

    utc: Nanos
    values: Floats
    lengths: Nanos | None
    zone: tzinfo
    name: str
    unit: Unit
    stamps: str | None
    layout: Layout
    label: str = ""


@dataclass(frozen=True)
class Intervals(_Arrays):
    """Sorted intervals that do not overlap, each with a mean power in kW (negative for export) or a price."""

    starts: Nanos
    lengths: Nanos
    values: Floats
    step: int | None
    stamps: str
    cumulative: bool = False


def commonest(values: Nanos) -> int:
    """The most frequent value; the smallest of them on a tie."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def add_up(parts: Floats) -> Floats:
    """The sum of the rows. A missing part is a gap, unless the parts take turns, as tariff registers do."""
    n_known = np.sum(~np.isnan(parts), axis=0)
    take_turns = len(parts) > 1 and np.sum(n_known == len(parts)) < 0.2 * np.sum(n_known > 0)
    return np.where(n_known > 0, np.nansum(parts, axis=0), np.nan) if take_turns else parts.sum(axis=0)


def fill_forward(values: NDArray[Any], known: Mask) -> NDArray[Any]:
    """Give each unknown entry the last known value before it, or the first known value if there is none."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]
