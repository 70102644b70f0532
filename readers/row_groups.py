"""Tell apart the rows of several registers, directions or homes in one table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from . import words
from .cells import clean, distinct, is_number
from .errors import ReadError
from .model import DAY, HOUR, NO_TIME, Request, Rows, Samples, Table
from .time_columns import Times
from .units import is_price, load_unit
from .words import fold, says_only

_MOST_LABELS = 100_000
_MOST_HEADING_ROWS = 50_000
_KINDS = (words.EXPORT, words.GENERATION, words.OTHER_SUPPLY, words.BARE_UNIT)


@dataclass(frozen=True)
class Group:
    """Rows that agree in every key column. `source` is the part of the label that names a home or sensor."""

    label: str
    short_label: str
    source: str
    rows: Rows


def is_export(text: str) -> bool:
    """Whether a name or label says that energy was fed into the grid."""
    return bool(words.EXPORT.search(fold(text)))


def mark_directions(table: Table, times: Times) -> Table:
    """Add a column that tells imports from exports, where only the title or a heading further down does."""
    untimed = np.flatnonzero(times.wall == NO_TIME)[:_MOST_HEADING_ROWS]
    headings = {0: _direction(table.title)}
    for rows in np.split(untimed, np.flatnonzero(np.diff(untimed) > 1) + 1):
        lines = [[clean(str(column[row].as_py() or "")) for column in table.columns[:10]] for row in rows]
        new = [own for line in lines if (own := [cell for cell in line if cell and cell not in table.names])]
        # A heading is a header of its own, or a word such as "Export" alone on its line.
        last = " ".join(new[-1]) if new and not any(map(is_number, new[-1])) else ""
        is_header = bool(last and len(new[-1]) > 1 and words.TIME.search(fold(last)))
        if (is_header and is_export(last)) or says_only(words.EXPORT, last):
            headings[rows[-1]] = "export"
        elif is_header or says_only(words.CONSUMED, last) or any(table.names[0] in line for line in lines):
            headings[rows[-1]] = _direction([cell for line in new for cell in line])
    firsts, labels = list(headings), list(headings.values())
    if "export" not in labels:
        return table
    column = pa.array(labels).take(np.searchsorted(firsts, np.arange(table.n_rows), side="right") - 1)
    return replace(table, names=[*table.names, "direction"], columns=[*table.columns, pa.chunked_array([column])])


def _direction(lines: Sequence[str]) -> str:
    text = " | ".join(map(fold, lines))
    return "export" if words.EXPORT_IN_TITLE.search(text) and not re.search(r"\b1 [89] 0\b", text) else "import"


def _key_columns(table: Table, samples: Samples, times: Times) -> tuple[list[int], list[int]]:
    """The columns that are known to label rows, and those that may, with names before numbers."""
    keys, codes = [], []
    for position, (name, cells) in enumerate(zip(table.names, samples, strict=True)):
        if position in times.positions or table.columns[position].type != pa.string() or not cells:
            continue
        leaf, text = fold(name.rpartition("[].")[2]), fold(" ".join(sorted(set(cells))))
        is_text = not any(map(is_number, cells))
        is_register = words.REGISTER_KEY.search(leaf) and (is_text or (not load_unit([name]) and len(set(cells)) < 9))
        is_unit = is_text and (words.UNIT.search(leaf) or all(map(is_price, set(cells))))
        is_kind = any(says_only(kind, text) for kind in _KINDS)
        is_direction = words.IMPORT.search(text) and is_export(text)
        if words.SOURCE_KEY.search(leaf) or is_register or is_unit or is_kind or is_direction:
            keys.append(position)
        elif is_text or (words.CODE.search(leaf) and not load_unit([name]) and 2 * len(set(cells)) <= len(cells)):
            codes.append(position)
    return keys, sorted(codes, key=lambda position: is_number(samples[position][0]))


def _telling_codes(table: Table, keys: list[int], codes: list[int], times: Times, request: Request) -> list[int]:
    """The code columns that tell apart rows of one time, where more times repeat than a clock change explains."""
    ordered = np.sort(times.wall[times.wall != NO_TIME], kind="stable")
    rows = np.flatnonzero(pd.Index(times.wall).isin(ordered[1:][np.diff(ordered) == 0]))
    others = sorted(set(range(len(table.names))) - times.positions)
    cells = pd.DataFrame({"time": times.wall[rows]} | {at: distinct(table.columns[at].take(rows))[1] for at in others})
    # Rows that differ in nothing but a code are copies, unless the caller may be asking for one of them.
    cells, told = cells.drop_duplicates([at for at in cells if at not in codes or request.column]), ["time", *keys]
    for position in sorted(codes, key=lambda position: cells.duplicated([*told, position]).sum()):
        settled = cells["time"][cells.duplicated(told) & ~cells.duplicated([*told, position])]
        if (settled % DAY // HOUR).nunique() > 2 or 3 * len(settled) > table.n_rows:
            told.append(position)
    return [position for position in codes if position in told]


def find_groups(table: Table, samples: Samples, times: Times, request: Request) -> tuple[list[Group], list[int]]:
    """The groups of rows, and the columns that label them."""
    keys, codes = _key_columns(table, samples, times)
    codes = _telling_codes(table, keys, codes, times, request) if codes else []
    sources = [position for position in keys if words.SOURCE_KEY.search(fold(table.names[position]))]
    sources += [at for at in codes if re.search(r"id\b|num[bm]er|serial|customer", fold(table.names[at]))]
    keys = sorted(keys + codes)
    timed = np.flatnonzero(times.wall != NO_TIME)
    combined = np.zeros(len(timed), np.int64)
    varying, steady = [], {}
    for position in keys:
        cells, kinds = distinct(table.columns[position])
        spellings = [clean(cell).strip("-") for cell in cells.to_pylist()]
        kinds = kinds[timed]
        filled = {spellings[code].lower(): spellings[code] for code in np.unique(kinds) if spellings[code]}
        # Rows without a value often leave their unit or currency blank too.
        if len(filled) < 2:
            steady[position] = "".join(filled.values())
        else:
            kinds = pd.factorize(np.array([spelling.lower() for spelling in spellings], object))[0][kinds]
            varying.append(position)
            combined = pd.factorize(combined * len(cells) + kinds)[0]
    if combined.max() > _MOST_LABELS:
        raise ReadError(f"The table mixes more than {_MOST_LABELS:,} meters or registers.")
    groups = []
    for rows in np.split(timed[np.argsort(combined, kind="stable")], np.cumsum(np.bincount(combined))[:-1]):
        cell = {position: clean(table.columns[position][rows[0]].as_py()) for position in varying} | steady
        label, short_label, source = (" ".join(filter(None, map(cell.get, part))) for part in (keys, varying, sources))
        groups.append(Group(label, short_label, source, rows))
    return groups, keys


def likely_groups(groups: list[Group], times: Times, request: Request) -> list[Group]:
    """The groups whose sum is the home's load, or the price."""
    likely = [group for group in groups if not words.NOT_ELECTRICITY.search(fold(group.label))] or groups
    if len({group.source for group in likely}) == 1:
        for meaning in (words.EXPORT, words.GENERATION, words.NET):
            likely = [group for group in likely if not meaning.search(fold(group.label))] or likely
        if words.NOT_ELECTRICITY.search(fold(likely[0].label)):
            raise ReadError(f'The rows are marked "{likely[0].label}", which is not electricity drawn.')
        labels = [group.short_label for group in likely]
        is_one = len(likely) == 1 or (len({load_unit([g.label]) for g in likely}) == 1 and _take_turns(likely, times))
        if is_one or (len(words.families(labels)) == 1 and not request.prices):
            if len(groups) > 1:
                request.assume(f"The rows read are those marked {listed(labels)}.")
            rows = np.sort(np.concatenate([group.rows for group in likely]))
            return [replace(likely[0], short_label=" + ".join(filter(None, labels)), rows=rows)] if is_one else likely
    labels = [group.short_label for group in likely]
    has_circuits = len({group.source for group in likely}) == 1 and words.CIRCUIT.search(fold(" ".join(labels)))
    raise several("The rows mix several series", labels, [" + ".join(labels)] if has_circuits else [], request)


def several(cause: str, names: Sequence[str], sums: list[str], request: Request) -> ReadError:
    """The refusal to choose. Its proposals keep what the caller has already chosen."""
    proposals = sums + sorted(names, key=lambda name: not words.TOTAL.search(fold(name)))
    proposals = [f"{request.column} where {name}" if request.column else name for name in proposals]
    return ReadError(f'{cause}: {listed(names)}. Names joined by " + " are added.', "column", proposals)


def _take_turns(groups: list[Group], times: Times) -> bool:
    """Whether registers never run at once, as with day and night rates."""
    moments = times.wall - np.where(times.offset == NO_TIME, 0, times.offset)
    each = np.concatenate([np.unique(moments[group.rows]) for group in groups])
    return len(np.unique(each)) == len(each)


def listed(names: Sequence[str]) -> str:
    """Names for a message."""
    return ", ".join(f'"{name[:80]}"' for name in names[:20]) + (", …" if len(names) > 20 else "")
