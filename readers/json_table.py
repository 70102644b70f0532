"""Find the list of timed records in a JSON document."""

import json
from collections import defaultdict
from typing import Any

from .errors import MAX_NESTING, ReadError, check_nesting, check_shape
from .model import Table
from .text_table import NO_TABLE, to_columns
from .time_text import time_kind

Record = dict[str, str]


def json_table(text: str) -> Table:
    """The longest list of records that hold a time. Columns are named by their path, as in `data[].price`."""
    lists: dict[str, list[Record]] = defaultdict(list)
    outside: Record = {}
    _collect(_load(text), "", lists, outside, depth=0)
    timed = {path: records for path, records in lists.items() if _has_time(records[0])}
    if not timed:
        raise ReadError(NO_TABLE)
    path = max(timed, key=lambda path: len(timed[path]))
    keys = list(dict.fromkeys(key for record in timed[path] for key in record))
    # Lists of the same shape, such as "today" and "tomorrow" or "import" and "export", are channels of one table.
    alike = {other: records for other, records in timed.items() if records[0].keys() == timed[path][0].keys()}
    check_shape(sum(map(len, alike.values())), len(keys))
    rows = ([*(record.get(key, "") for key in keys), other] for other, records in alike.items() for record in records)
    names = [key if path == "" else f"{path}[].{key}" for key in keys] + ["channel"] * (len(alike) > 1)
    title = tuple(f"{key} | {value}" for key, value in outside.items())
    return Table(names, to_columns(rows, len(names)), title)


def _load(text: str) -> Any:
    # Numbers stay text, so that they take the same road as those of a CSV file.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [decoder.decode(line) for line in text.splitlines() if line.strip()]
    except RecursionError:
        check_nesting(MAX_NESTING + 1)
    except json.JSONDecodeError as error:
        raise ReadError(f"The JSON is not valid: {error}.") from error


def _has_time(record: Record) -> bool:
    return len(record) > 1 and any(time_kind(value) for value in record.values())


def _collect(node: Any, path: str, lists: dict[str, list[Record]], record: Record, depth: int, key: str = "") -> None:
    """Put the scalars under `node` into `record` by their dotted key, and its lists into `lists` by their path."""
    check_nesting(depth)
    if isinstance(node, dict):
        node = _as_records(node, key, record)
    if isinstance(node, dict):
        for name, child in node.items():
            _collect(child, path, lists, record, depth + 1, f"{key}.{_text(name)}".lstrip("."))
    elif isinstance(node, list):
        inner = f"{path}.{key}".strip(".")
        for item in node:
            if isinstance(item, list) and not any(isinstance(cell, dict | list) for cell in item):
                item = {f"column {position}": cell for position, cell in enumerate(item, start=1)}
            fields: Record = {}
            _collect(item, inner, lists, fields, depth + 1)
            if fields:
                lists[inner].append(fields)
    elif key:
        record[key] = _text(node)


def _as_records(node: dict[str, Any], key: str, record: Record) -> Any:
    """Turn a mapping of times to values, or parallel lists, into a list of records; leave anything else as it is."""
    if len(node) > 1 and all(time_kind(name) for name in node):
        return [{"time": time, "value": value} for time, value in node.items()]
    columns = {name: child for name, child in node.items() if isinstance(child, list) and child}
    columns = {name: child for name, child in columns.items() if not isinstance(child[0], dict | list)}
    if len(columns) < 2 or len({len(child) for child in columns.values()}) > 1:
        return node
    if not any(time_kind(_text(child[0])) for child in columns.values()):
        return node
    record.update({f"{key}.{name}": _text(child) for name, child in node.items() if isinstance(child, str)})
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _text(scalar: object) -> str:
    # A JSON escape can spell half of a surrogate pair, which UTF-8 cannot hold.
    return "" if scalar is None else str(scalar).encode(errors="replace").decode()
