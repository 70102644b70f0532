"""Tables in xlsx and Parquet files."""

import datetime as dt
import io
import warnings
from itertools import chain, islice

import pyarrow as pa

from . import errors
from .errors import ReadError, check_shape, check_size
from .model import Request, Table
from .text_table import HEAD_ROWS, NO_TABLE, build_table, find_head, to_columns

_LAST_SHEET_ROW = 1 << 20


def workbook_tables(data: bytes, request: Request) -> list[Table]:
    """The longest sheet's table, and those of the other sheets that have the same header."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            tables = _sheet_tables(data)
    except ReadError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise ReadError(f"The workbook cannot be read: {error!r}.") from error
    if not tables:
        raise ReadError(NO_TABLE)
    longest = max(tables.values(), key=lambda table: table.n_rows)
    alike = {name: table for name, table in tables.items() if table.names == longest.names}
    if len(tables) > 1:
        request.assume(f"Of the workbook's sheets, these were read: {', '.join(alike)}.")
    return list(alike.values())


def _sheet_tables(data: bytes) -> dict[str, Table]:
    import openpyxl  # Slow to import, and most files are text.

    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    tables = {}
    for sheet in workbook.worksheets:
        # Some portals declare a size that is smaller than the sheet.
        sheet.reset_dimensions()
        rows = ([_cell_text(cell) for cell in row] for row in islice(sheet.values, _LAST_SHEET_ROW))
        opening = list(islice(rows, HEAD_ROWS))
        if head := find_head(opening):
            tables[sheet.title] = build_table(head, to_columns(chain(opening[head.first_row :], rows), head.width))
    workbook.close()
    return tables


def _cell_text(cell: object) -> str:
    # Spreadsheets keep times as fractions of a day, which leaves them a few milliseconds off.
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def parquet_table(data: bytes) -> Table:
    """A Parquet file's columns. Timestamps and floats keep their types; the rest become text."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        groups = (file.metadata.row_group(number) for number in range(file.metadata.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), errors.MAX_UNPACKED_BYTES, "The unpacked table")
        batches, n_bytes = [], 0
        # Dictionary encoding lets a small file stand for a huge table, so the size is also watched as it grows.
        for batch in file.iter_batches(batch_size=4096, use_threads=False):
            batches.append(batch)
            n_bytes += batch.nbytes
            check_size(n_bytes, errors.MAX_UNPACKED_BYTES, "The unpacked table")
        table = pa.Table.from_batches(batches, file.schema_arrow)
        table.validate(full=True)
        flat = [position for position, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
        names = [table.column_names[position].strip("_") for position in flat]
        columns = [_plain(table.column(position)) for position in flat]
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise ReadError(f"The Parquet file cannot be read: {error}") from error
    if not columns or not table.num_rows:
        raise ReadError(NO_TABLE)
    return Table(names, columns)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("ns", column.type.tz))
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64())
    return column.cast(pa.string()).fill_null("")
