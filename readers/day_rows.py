"""Unfold a table that has a day in each row, and the times of day across its columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import words
from .cells import is_number, sample
from .errors import ReadError, check_shape
from .model import Table
from .time_text import is_date, time_kind

_TIME_OF_DAY = r"\d{1,2}(?:(?:[:.h]\d\d){1,2}(?: ?[ap]m)?| ?[ap]m)"
_LABEL = re.compile(rf"{_TIME_OF_DAY}(?: *(?:[-–]|to) *{_TIME_OF_DAY})?|\d\d? ?- ?\d\d?|\d+(?:Q[1-4])?", re.IGNORECASE)


def times_across(names: Sequence[str]) -> tuple[list[str], dict[str, list[int]]] | None:
    """The times of day or period numbers in a header, and the columns of each series that has them all."""
    series = defaultdict(list)
    for position, name in enumerate(re.sub(r" \(column \d+\)$", "", name) for name in names if len(names) > 22):
        if (label := _LABEL.search(name)) and not name.startswith("column "):
            series[words.fold(name.replace(label[0], " "))].append((position, label[0]))
    rest, found = max(series.items(), key=lambda item: len(item[1]), default=("", []))
    labels = [re.sub(r"^([0-2]\d)([0-5][05])$", r"\1:\2", label) for _, label in found]
    first = int(labels[:1] != ["0"])
    numbers = [str(number) for number in range(first, first + len(labels))]
    is_counted = labels[:2] == ["1Q1", "1Q2"] or [label.lstrip("0") or "0" for label in labels] == numbers
    is_counted = is_counted and words.is_plain(words.PERIOD.sub("", rest))
    if len(labels) < 23 or not (is_counted or all((time_kind(label) or "").startswith("clock") for label in labels)):
        return None
    complete = {name: [position for position, _ in run] for name, run in series.items() if len(run) == len(labels)}
    return numbers if is_counted else labels, complete


def unfold_days(table: Table) -> Table:
    """The table with a row for each interval. Any other table is returned as it is."""
    if not (across := times_across(table.names)):
        return table
    labels, series = across
    inside = {position for positions in series.values() for position in positions}
    beside = {position: sample(column) for position, column in enumerate(table.columns) if position not in inside}
    kept, has_dates = {}, False
    for position, cells in beside.items():
        name, is_dates = table.names[position], 2 * sum(map(is_date, cells)) > len(cells)
        if is_dates or words.CODE.search(words.fold(name)) or not any(is_number(c) or time_kind(c) for c in cells):
            kept[re.sub(r"^column 1$", "channel", name)], has_dates = table.columns[position], has_dates or is_dates
        elif name.startswith("column ") and position > max(inside):
            raise ReadError("Some rows hold more values than the header has times of day.")
    if not has_dates:
        dates = {cell for line in table.title for cell in line.split(" | ") if is_date(cell)}
        if len(dates) != 1 or any(time_kind(cell) == "datetime" for cells in beside.values() for cell in cells):
            return table
        kept["date"] = pa.chunked_array([[*dates] * table.n_rows])
    check_shape(table.n_rows * len(labels), len(kept) + len(series))
    rows, slots = np.divmod(np.arange(table.n_rows * len(labels)), len(labels))
    labels[-1] = re.sub(r"(?i)^(0?0:00|12(:00)? ?am|23:59)(:\d\d)?$", "24:00", labels[-1])
    time_name = "period" if labels[0].isdigit() else "end" if re.fullmatch("24:00(:00)?", labels[-1]) else "start"
    columns = {name: column.take(rows) for name, column in kept.items()}
    columns[time_name] = pa.chunked_array([labels]).take(slots)
    for name, positions in series.items():
        stacked = pa.chunked_array([chunk for position in positions for chunk in table.columns[position].chunks])
        columns[f"value {words.PERIOD.sub('', name)}".strip()] = stacked.take(slots * table.n_rows + rows)
    unfolded = pa.table(columns)
    if time_name == "period" and stacked.type == pa.string():
        # A day of 23 or 25 hours is told by the last period that has a value.
        unfolded = unfolded.filter(pc.match_substring_regex(unfolded.columns[-len(series)], "[0-9]"))
    return replace(table, names=list(columns), columns=unfolded.columns)
