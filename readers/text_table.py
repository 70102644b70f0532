"""Find the table among title rows and footers, in delimited text or in a sheet's rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import pyarrow as pa
import pyarrow.csv

from . import words
from .cells import clean, n_matching
from .day_rows import times_across
from .errors import ReadError, check_shape
from .layouts import REDD, RESPELLINGS
from .model import Table
from .time_text import time_kind

HEAD_ROWS = 150
_HEAD_BYTES = 1 << 19
_OPENING_BYTES = 1 << 13
_MOST_UNEVEN_ROWS = 1_000
# In order of preference: a semicolon file may hold decimal commas, and any file may hold spaces.
_SEPARATORS = "\t;|, "
_LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*+)"[,;]*(?=\r?$)', re.MULTILINE)
NO_TABLE = (
    "No table of times and values was found. Each row needs a number and a date with a time of day, "
    "written out or as a Unix time."
)

Row = Sequence[str]


@dataclass(frozen=True)
class Head:
    """Where the data start, and what stands above them."""

    first_row: int
    n_data_rows: int
    width: int
    header: list[str]
    title: tuple[str, ...]


def text_table(data: bytes, *, unwrapped: bool = False) -> Table:
    """Read delimited UTF-8 text."""
    for pattern, usual in RESPELLINGS.items():
        # A stray match, as in a title, must not change the file.
        if 2 * len(re.sub(pattern, b"", data[:_OPENING_BYTES], flags=re.MULTILINE)) < len(data[:_OPENING_BYTES]):
            data = re.sub(pattern, usual, data, flags=re.MULTILINE)
    lines = [line[0].decode(errors="ignore") for line in islice(_LINE.finditer(data, 0, _HEAD_BYTES), 2 * HEAD_ROWS)]
    heads = {}
    for separator in (separator for separator in _SEPARATORS if any(separator in line for line in lines)):
        if head := find_head(list(islice(_split(lines, separator, lenient=True), HEAD_ROWS))):
            heads[separator] = head
            if len(heads) == 1 and 2 * head.n_data_rows > HEAD_ROWS:
                break
    if not heads and not unwrapped and sum(bool(_QUOTED_LINE.match(line.encode())) for line in lines) > len(lines) / 2:
        # A spreadsheet that missed the separator saves each line as one quoted cell.
        return text_table(_QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), data), unwrapped=True)
    if not heads:
        raise ReadError(NO_TABLE)
    most_rows = max(head.n_data_rows for head in heads.values())
    separator, head = next(item for item in heads.items() if 2 * item[1].n_data_rows > most_rows)
    if separator == "," and 0 < len(head.header) < head.width:
        raise ReadError("Rows have more fields than the header. If commas mark decimals, separate fields with ';'.")
    check_shape(max(data.count(b"\n"), data.count(b"\r")), head.width)

    remaining = iter(lines)
    list(islice(_split(remaining, separator), head.first_row))
    offset = sum(len(line.encode()) for line in lines[: len(lines) - len(list(remaining))])
    table = build_table(head, _body(data, offset, separator, head.width))
    is_dat = separator in " \t" and not head.header and time_kind(table.columns[0][0].as_py()) == "epoch"
    return replace(table, separator=separator, layout=REDD if is_dat else None)


def find_head(rows: Sequence[Row]) -> Head | None:
    """Locate the data in a file's first rows: the first run of rows that hold times in the usual places."""
    rows = [[clean(cell) for cell in row] for row in rows]
    check_shape(1, max(map(len, rows), default=0))
    filled = [number for number, row in enumerate(rows) if any(row)]
    places = {number: _time_places(rows[number]) for number in filled}
    top = next((place for place, number in enumerate(filled[:-1]) if times_across(rows[number])), None)
    if top is not None and not any(kind == "date" for number in filled[top : top + 2] for _, kind in places[number]):
        # The times of day run across, and the date can only be in the title.
        title = tuple(" | ".join(filter(None, rows[number])) for number in filled[:top])
        if any(places[number] for number in filled[:top]):
            return Head(filled[top + 1], len(filled) - top, len(rows[filled[top]]), list(rows[filled[top]]), title)
    counts = Counter(found for found in places.values() if found)
    if not counts:
        return None
    # On a tie the later row wins, as titles come first.
    usual = max(reversed(counts), key=counts.__getitem__)
    marks = "".join("x" if places[number] >= usual else "." for number in filled)
    run = next(marks.find("x" * length) for length in (3, 2, 1) if "x" * length in marks)
    # The rows of the run may follow a stray row or two that share only some of the places.
    while run and any(kind == "date" for _, kind in places[filled[run - 1]] & usual):
        run -= 1
    data = [rows[number] for number, mark in zip(filled, marks, strict=True) if mark == "x" and number >= filled[run]]
    width = max(position + 1 for row in data for position, cell in enumerate(row) if cell)
    above = [rows[number] for number in filled[:run]]
    header, n_title_rows = _header(above, {position for position, _ in usual}, width)
    # The header counts too, as a file may open with days of empty values.
    if max(width, len(header)) < 2:
        return None
    title = tuple(" | ".join(filter(None, row)) for row in above[:n_title_rows])
    return Head(filled[run], len(data), max(width, len(header)), header, title)


def _time_places(row: Row) -> frozenset[tuple[int, str]]:
    # Spreadsheets drop the time of day from midnight, so a date and a datetime count as the same.
    kinds = ((position, time_kind(cell)) for position, cell in enumerate(row[:40]))
    places = {(position, "date" if kind in ("datetime", "range") else kind) for position, kind in kinds if kind}
    # Beside a date, a number that looks like a time may be an account number or a counter.
    best = next((kind for kind in ("date", "epoch", "serial") if any(kind == found for _, found in places)), None)
    return frozenset(place for place in places if place[1] == best or (best == "date" and "clock" in place[1]))


def _header(above: Sequence[Row], time_positions: set[int], width: int) -> tuple[list[str], int]:
    """The column names, and the number of title rows. A row of units or types under the names is joined to them."""
    if not above:
        return [], 0

    def names_times(row: Row) -> bool:
        return any(words.TIME.search(words.fold(row[place])) for place in time_positions if place < len(row))

    top = len(above) - 1
    is_second = top and (not names_times(above[top]) or above[top][0] == above[top - 1][0])
    if is_second and names_times(above[top - 1]) and sum(map(bool, above[top - 1])) >= width:
        top -= 1
    header = [" ".join(filter(None, parts)) for parts in zip_longest(*above[top:], fillvalue="")]
    if len(header) == 1:
        return [], len(above)
    # R writes row names without a name for their column.
    if len(header) == width - 1 and 0 not in time_positions and words.TIME.search(words.fold(header[0])):
        header.insert(0, "index")
    return header, top


def build_table(head: Head, columns: list[pa.ChunkedArray]) -> Table:
    """Name the columns. Of tables that stand side by side under the same names, keep the longest."""
    header = (head.header + [""] * head.width)[: len(columns)]
    repeats = [position for position, name in enumerate(header) if name and name == header[0]]
    if len(repeats) > 1:
        blocks = [slice(start, stop) for start, stop in zip(repeats, [*repeats[1:], None], strict=True)]
        lengths = [n_matching(columns[start], ".") for start in repeats]
        if not all(columns[start].equals(columns[0]) for start in repeats):
            if 2 * sorted(lengths)[-2] > max(lengths):
                raise ReadError("Two tables of like length stand side by side. Keep one of them in the file.")
            longest = blocks[lengths.index(max(lengths))]
            header, columns = header[longest], columns[longest]
    names: list[str] = []
    for position, name in enumerate(header, start=1):
        names.append(f"{name} (column {position})" if name in names else name or f"column {position}")
    return Table(names, columns, head.title)


def to_columns(rows: Iterable[Row], width: int) -> list[pa.ChunkedArray]:
    """Turn ragged rows into `width` columns of text, a batch at a time to bound the memory."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    remaining, n_rows = iter(rows), 0
    while batch := list(islice(remaining, 500)):
        n_rows += len(batch)
        check_shape(n_rows, width)
        transposed = zip_longest(*batch, fillvalue="")
        for chunk in chunks:
            chunk.append(pa.array(next(transposed, [""] * len(batch)), pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def _split(lines: Iterable[str], separator: str, *, lenient: bool = False) -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        if not lenient:
            raise ReadError(f"The text cannot be split into fields ({error}). Look for an unclosed quote.") from error


def _body(data: bytes, offset: int, separator: str, width: int) -> list[pa.ChunkedArray]:
    try:
        columns = _split_evenly(data, offset, separator, width)
    except pa.ArrowInvalid:
        stream = io.BytesIO(data)
        stream.seek(offset)
        columns = to_columns(_split(io.TextIOWrapper(stream, "utf-8", "replace", newline=""), separator), width)
    # An unclosed quote swallows the rows after it, which would pass for a gap.
    swallowed = rf"[\r\n].*\d{re.escape(separator)}|[\r\n].*{re.escape(separator)}\d"
    if b'"' in data and any(n_matching(column, swallowed) for column in columns):
        raise ReadError("A quote is opened and not closed on its line, so the rows after it cannot be told apart.")
    return columns


def _split_evenly(data: bytes, offset: int, separator: str, width: int) -> list[pa.ChunkedArray]:
    """The fast path, for rows that nearly all have the same number of fields."""
    first_line = next(_LINE.finditer(data, offset, offset + _HEAD_BYTES))[0].decode(errors="ignore")
    names = [str(position) for position in range(len(next(_split([first_line], separator))))]
    uneven: list[tuple[int, str]] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven.append((row.number - 1 - len(uneven), row.text))
        loses_a_column = len(names) < min(row.actual_columns, width)
        return "error" if loses_a_column or len(uneven) > _MOST_UNEVEN_ROWS else "skip"

    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)[offset:]),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    # Uneven rows go back where they stood, since the order of rows tells the passes of a repeated hour apart.
    pieces, done = [], 0
    for position, text in uneven:
        padded = to_columns(_split([text], separator), len(names))
        pieces += [table[done:position], pa.table(padded, names=names)]
        done = position
    return list(pa.concat_tables([*pieces, table[done:]]).columns[:width])
