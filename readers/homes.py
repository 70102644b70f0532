"""Cut one table of many homes into a table for each."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from . import words
from .binary_tables import parquet_table
from .errors import ReadError
from .files import file_tables
from .model import Request, Table

_HOME = re.compile(
    r"(home|house|household|customer|consumer|dwelling|building|site|meter)( ?(id|name|number|no))?|id|name"
)


def tables_by_home(source: Path | pd.DataFrame) -> dict[str, Table]:
    """Each home's rows, under its name, without the column that names it."""
    if isinstance(source, pd.DataFrame):
        is_row_number = source.index.dtype.kind == "i" and not source.index.name
        table = parquet_table(source.reset_index(drop=is_row_number).to_parquet())
    else:
        table, *others = file_tables(source, Request("load", None, None, None, None, None))
        if others:
            raise ReadError("The file holds several tables. Unpack them into a folder, with a file for each home.")
    names = [words.fold(name) for name in table.names]
    keys = [at for at, name in enumerate(names) if _HOME.fullmatch(name) or words.SOURCE_KEY.search(name)]
    if not keys:
        raise ReadError(f'No column names the home. Call one "home"; the columns are {", ".join(table.names)}.')
    key = min(keys, key=lambda at: names[at] in ("id", "name"))
    codes, homes = pd.factorize(table.columns[key].cast(pa.string()).to_pandas().str.strip().fillna(""))
    kept = pa.table(table.columns, names=table.names).remove_column(key).take(np.argsort(codes, kind="stable"))
    edges = np.concatenate([[0], np.bincount(codes).cumsum()])
    return {
        home: replace(table, names=kept.column_names, columns=kept[first:end].columns)
        for home, first, end in zip(homes, edges, edges[1:], strict=False)
    }


def solar_column(table: Table) -> str | None:
    """The column that is named for generation, if this home has values in it."""
    for name, column in zip(table.names, table.columns, strict=True):
        if words.SOLAR.search(words.fold(name)) and set(column.unique().to_pylist()) - {None, ""}:
            return name
    return None
