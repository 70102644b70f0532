"""Australian NEM12: a 200 record names a channel, and each 300 record after it is one day of its values."""

import re
from collections.abc import Iterator

from .errors import ReadError
from .layouts import NEM12
from .model import Request, Table
from .text_table import to_columns

_CHANNEL_RECORD = re.compile(rb'(?:^|[\r\n])[ "]*200[ "]*([,;\t|])[ "]*\w')
_DAY_RECORD = re.compile(rb'[\r\n][ "]*300[ "]*[,;\t|][ "]*\d{8}')
_FLOWS = {"E": "import", "B": "export"}
_STEPS_MINUTES = (1, 5, 10, 15, 30, 60)


def is_nem12(opening: bytes) -> bool:
    """Whether text opens like NEM12. Portals leave out the 100 record, so that is not required."""
    return bool(_CHANNEL_RECORD.search(opening) and _DAY_RECORD.search(opening))


def nem12_table(data: bytes, request: Request) -> Table:
    """A row for each interval of each active-energy channel."""
    separator = _CHANNEL_RECORD.findall(data[:8192])[0].decode()
    records = ([cell.strip(' "') for cell in line.split(separator)] for line in data.decode().splitlines())
    names = ["start", "duration", "300 records", "NMI", "channel", "unit"]
    table = Table(names, to_columns(_rows(records, request), len(names)), separator=separator, layout=NEM12)
    if not table.n_rows:
        raise ReadError("The NEM12 file has no import (E) or export (B) channel with readings.")
    return table


def _rows(records: Iterator[list[str]], request: Request) -> Iterator[tuple[str, ...]]:
    channel: list[str] = []
    day: list[list[str]] = []
    for record in records:
        if record[0] == "400" and len(record) > 3 and record[3].upper().startswith("N"):
            first, last = (int(cell) if re.fullmatch("[0-9]{1,4}", cell) else 1 for cell in record[1:3])
            for row in day[first - 1 : last]:
                row[2] = ""
        elif record[0] in ("200", "300"):
            yield from map(tuple, day)
            if record[0] == "200":
                channel, day = record + [""] * 9, []
            elif channel and channel[4][:1].upper() in _FLOWS:
                day = _day(record, channel, request)
        elif len(list(filter(None, record))) > 24:
            raise ReadError(f"A NEM12 row of values starts with {record[0][:20]!r}, not with 300.")
    yield from map(tuple, day)


def _day(record: list[str], channel: list[str], request: Request) -> list[list[str]]:
    date, cells = "".join(record[1:2]), record[2:]
    while cells and not cells[-1]:
        cells.pop()
    # The values run up to the quality flag, of which N means that they are placeholders.
    n_values = next((position for position, cell in enumerate(cells) if cell[:1].isalpha()), len(cells))
    step_minutes = next((step for step in _STEPS_MINUTES if step * n_values == 24 * 60), None)
    if step_minutes is None:
        raise ReadError(f"The NEM12 record for {date} has {n_values} values, which do not fill a day.")
    if channel[8].lstrip("0") != str(step_minutes):
        request.assume(f"A 200 record says {channel[8]} minutes; the length of its rows gives {step_minutes}.")
    is_null = "".join(cells[n_values : n_values + 1]).upper().startswith("N")
    suffix = channel[4].upper()
    labels = [channel[1], f"{suffix} {_FLOWS[suffix[0]]}", channel[7]]
    return [
        [f"{date}T{minute // 60:02}{minute % 60:02}", f"{step_minutes} min", "" if is_null else value, *labels]
        for minute, value in zip(range(0, 24 * 60, step_minutes), cells, strict=False)
    ]
