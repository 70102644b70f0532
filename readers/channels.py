"""Choose what to read: which value columns, and, where rows of several registers or homes are mixed, which rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from . import words
from .cells import clean, distinct, is_number
from .errors import OtherKindError, ReadError
from .layouts import Layout
from .model import NO_TIME, Request, Rows, Table
from .time_columns import Times
from .units import is_price, load_unit
from .words import fold

_MOST_LABELS = 100_000
_MOST_HEADING_ROWS = 5_000


@dataclass(frozen=True)
class Channel:
    """The sum of some columns over some rows. `label` is the text that picks those rows out."""

    positions: tuple[int, ...]
    rows: Rows
    label: str
    name: str


@dataclass(frozen=True)
class _Group:
    """Rows that agree in every key column. `source` is the part of the label that names a home or sensor."""

    label: str
    short_label: str
    source: str
    rows: Rows


def choose(
    table: Table, samples: list[list[str]], times: Times, layout: Layout, request: Request
) -> tuple[list[Channel], list[Channel]]:
    """The channels whose sum is to be read, and those of the exports beside them."""
    keys = _key_columns(table, samples, times)
    numeric = {
        name: position
        for position, (name, cells) in enumerate(zip(table.names, samples, strict=True))
        if position not in times.positions and position not in keys and 2 * sum(map(is_number, cells)) > len(cells)
    }
    if not numeric:
        raise ReadError(f"No column holds numbers. The columns are {_listed(table.names)}.")
    groups = _groups(table, keys, times)
    names, chosen = _asked_for(request.column, list(numeric), groups, table.names) if request.column else ([], [])
    was_asked = bool(names or chosen)
    is_sum = len(chosen) > 1
    if not was_asked and request.role in ("solar", "export_price"):
        names, chosen = _outgoing(_measurements(list(numeric), request), groups, request)
        was_asked = bool(names or chosen)
    names = names or _likely_columns(list(numeric), layout, request)
    chosen = chosen or _likely_groups(groups, times, request)

    def channels(columns: Sequence[str], parts: Sequence[_Group], apart: bool) -> list[Channel]:
        positions = tuple(numeric[name] for name in columns)
        built = []
        for together in [[part] for part in parts] if apart else [list(parts)]:
            shown = " + ".join(filter(None, (part.short_label for part in together)))
            name = " + ".join(columns) + (f" where {shown}" if shown else "")
            rows = np.sort(np.concatenate([part.rows for part in together]))
            built.append(Channel(positions, rows, together[0].label, name))
        return built

    imports = channels(names, chosen, is_sum)
    if request.prices:
        return imports, []
    if _is_export(imports[0].name + " " + imports[0].label):
        if was_asked:
            return imports, []
        raise ReadError(f'The file holds only exports. To read them as a load, pass column="{names[0]}".')
    exported = [group for group in groups if _is_export(group.label) and group.source == chosen[0].source]
    if exported := [group for group in exported if not words.NOT_ELECTRICITY.search(fold(group.label))]:
        return imports, channels(names, exported, apart=True)
    beside = [name for name in _measurements(list(numeric), request) if _is_export(name)]
    beside = [name for name in beside if not words.SOLAR.search(fold(name))]
    beside = [
        name for name in beside if bool(words.COUNTER.search(fold(name))) == bool(words.COUNTER.search(fold(names[0])))
    ]
    return imports, channels(beside[: len(names)], chosen, is_sum) if beside else []


def _is_export(text: str) -> bool:
    return bool(words.EXPORT.search(fold(text)))


def mark_directions(table: Table, times: Times) -> Table:
    """Add a column that tells imports from exports, where only the title or a heading further down does."""

    def direction(lines: Iterable[str]) -> str:
        text = " | ".join(map(fold, lines))
        return "export" if words.EXPORT_IN_TITLE.search(text) and not re.search(r"\b1 [89] 0\b", text) else "import"

    untimed = np.flatnonzero(times.wall == NO_TIME)[:_MOST_HEADING_ROWS]
    headings = [(0, direction(table.title))]
    for rows in np.split(untimed, np.flatnonzero(np.diff(untimed) > 1) + 1):
        cells = [clean(str(column[row].as_py() or "")) for row in rows for column in table.columns[:10]]
        if table.names[0] in cells and rows[-1] + 1 < table.n_rows:
            headings.append((rows[-1], direction(cell for cell in cells if cell not in table.names)))
    firsts, labels = zip(*headings, strict=True)
    if "export" not in labels:
        return table
    column = pa.array(labels).take(np.searchsorted(firsts, np.arange(table.n_rows), side="right") - 1)
    return replace(table, names=[*table.names, "direction"], columns=[*table.columns, pa.chunked_array([column])])


def _key_columns(table: Table, samples: list[list[str]], times: Times) -> list[int]:
    keys = []
    for position, (name, cells) in enumerate(zip(table.names, samples, strict=True)):
        if position in times.positions or table.columns[position].type != pa.string():
            continue
        leaf, text = fold(name.rpartition("[].")[2]), fold(" ".join(sorted(set(cells))))
        is_text = not any(map(is_number, cells))
        is_register = words.REGISTER_KEY.search(leaf) and (is_text or (not load_unit([name]) and len(set(cells)) < 9))
        is_unit = is_text and words.UNIT.search(leaf)
        if words.SOURCE_KEY.search(leaf) or is_register or is_unit or (words.IMPORT.search(text) and _is_export(text)):
            keys.append(position)
    return keys


def _groups(table: Table, keys: list[int], times: Times) -> list[_Group]:
    timed = np.flatnonzero(times.wall != NO_TIME)
    combined = np.zeros(len(timed), np.int64)
    varying, steady = [], {}
    for position in keys:
        cells, codes = distinct(table.columns[position])
        spellings = [clean(cell) for cell in cells.to_pylist()]
        codes = codes[timed]
        filled = {spellings[code].lower(): spellings[code] for code in np.unique(codes) if spellings[code]}
        # Rows without a value often leave their unit or currency blank too.
        if len(filled) < 2:
            steady[position] = "".join(filled.values())
        else:
            codes = pd.factorize(np.array([spelling.lower() for spelling in spellings], object))[0][codes]
            varying.append(position)
            combined = pd.factorize(combined * len(cells) + codes)[0]
    if combined.max() > _MOST_LABELS:
        raise ReadError(f"The table mixes more than {_MOST_LABELS:,} meters or registers.")
    groups = []
    for rows in np.split(timed[np.argsort(combined, kind="stable")], np.cumsum(np.bincount(combined))[:-1]):
        cell = {position: clean(table.columns[position][rows[0]].as_py()) for position in varying} | steady
        sources = [position for position in keys if words.SOURCE_KEY.search(fold(table.names[position]))]
        label, short_label, source = (" ".join(filter(None, map(cell.get, part))) for part in (keys, varying, sources))
        groups.append(_Group(label, short_label, source, rows))
    return groups


def _asked_for(
    text: str, names: list[str], groups: list[_Group], all_names: list[str]
) -> tuple[list[str], list[_Group]]:
    """Read `column=`: parts of column names or row labels, joined by "+" or "where"."""
    labels = {group.short_label or group.label: group for group in groups}
    is_whole = _matches(text, names) or _matches(text, list(labels))
    columns, chosen = [], []
    for term in [text] if is_whole else re.split(r"\+| where (?:.* (?:is|starts with) )?", text):
        found = _matches(term, names)
        exact_label = [label for label in labels if fold(label) == fold(term)]
        if len(found) == 1 and (not exact_label or fold(found[0]) == fold(term)):
            columns += found
        elif len(found_labels := _matches(term, list(labels))) == 1 and (exact_label or not found):
            chosen.append(labels[found_labels[0]])
        elif found or len({labels[label].source for label in found_labels}) > 1:
            raise ReadError(f'column="{term.strip()}" matches {_listed(found or found_labels)}. Give more of one name.')
        elif found_labels:
            chosen.append(_merged([labels[label] for label in found_labels], term))
        else:
            empty = _matches(term, all_names)
            cause = f"names {_listed(empty)}, which holds no readings" if empty else "matches nothing"
            raise ReadError(f'column="{term.strip()}" {cause}. Choose from {_listed([*names, *filter(None, labels)])}.')
    return list(dict.fromkeys(columns)), chosen


def _merged(groups: list[_Group], term: str) -> _Group:
    """Registers that one word names, such as the day and night ones of "Afname", or a home's import and export."""
    imports = [group for group in groups if not _is_export(group.label)] or groups
    if len({load_unit([group.label]) for group in imports}) > 1:
        raise ReadError(f'column="{term.strip()}" matches {_listed([group.short_label for group in groups])}.')
    rows = np.sort(np.concatenate([group.rows for group in imports]))
    return _Group(imports[0].label, term.strip(), imports[0].source, rows)


def _matches(term: str, names: list[str]) -> list[str]:
    """The names that a term matches most closely: exactly, but for the unit, as whole words, or as any part."""
    wanted = fold(term)
    tests = (
        lambda name: name == term.strip(),
        lambda name: fold(name) == wanted,
        lambda name: fold(re.split(r" *[(\[](?!\])", name)[0]) == wanted,
        lambda name: f" {wanted} " in f" {fold(name)} ",
        lambda name: wanted.replace(" ", "") in fold(name).replace(" ", ""),
    )
    return next((found for test in tests if wanted and (found := list(filter(test, names)))), [])


def _measurements(names: list[str], request: Request) -> list[str]:
    """The numeric columns that could be a load or a price, as asked."""
    if request.prices:
        return [name for name in names if is_price(name) or words.PRICE.search(fold(name))] or [
            name for name in names if not load_unit([name]) and not words.NOT_A_VALUE.search(fold(name))
        ]
    names = [name for name in names if not is_price(name) and not words.PRICE.search(fold(name))]
    names = [name for name in names if not words.DURATION.search(fold(name))]
    names = [name for name in names if not words.NOT_ELECTRICITY.search(fold(name))]
    return [name for name in names if load_unit([name]) or not words.NOT_A_VALUE.search(fold(name))]


def _outgoing(names: list[str], groups: list[_Group], request: Request) -> tuple[list[str], list[_Group]]:
    """The column or rows of generation, or of export prices. The usual choice would be the import beside them."""
    marker = words.EXPORT if request.prices else words.GENERATION
    columns = [name for name in names if marker.search(fold(name))]
    rows = [group for group in groups if marker.search(fold(group.label))]
    others = [group.short_label for group in groups] if len(groups) > 1 else names
    if len(columns) + len(rows) == 1:
        if len(others) > 1:
            request.assume(f'Going by the names, "{columns[0] if columns else rows[0].short_label}" is read.')
        return columns, rows
    if len(others) > 1 and (columns or rows or not request.prices):
        example = (columns or others)[-1]
        raise ReadError(f'Several series could be meant: {_listed(others)}. Pass one, as in column="{example}".')
    return [], []


def _likely_columns(names: list[str], layout: Layout, request: Request) -> list[str]:
    candidates = _measurements(names, request)
    if not candidates:
        wanted = "prices" if request.prices else "a load"
        raise OtherKindError(f'No column looks like {wanted}. If one is, name it, as in column="{names[0]}".')
    usual = [name for name in candidates if layout.value and re.search(layout.value, fold(name))]
    # Columns that differ in more than their phase belong to different monitors.
    if len(usual) == 1 or (layout.summed and len({words.PHASE.sub("", fold(name)) for name in usual}) == 1):
        if len(candidates) > len(usual) or len(usual) > 1:
            request.assume(f'The values are those of "{" + ".join(usual)}", as is usual for {layout.name} files.')
        return usual
    likely = usual or candidates
    for is_preferred in (
        lambda name: not _is_export(name),
        lambda name: not words.COUNTER.search(fold(name)),
        lambda name: not re.fullmatch(r"column \d+", name),
        lambda name: not words.NET.search(fold(name)) or not any(map(words.is_whole_home, candidates)),
    ):
        likely = list(filter(is_preferred, likely)) or likely
    if not request.prices and (whole := list(filter(words.is_whole_home, likely))):
        # A plain "energy" is a rival. A plain "power" beside the home's energy only repeats it.
        rivals = [
            name for name in likely if words.is_plain(name) and _quantity(name) in ("energy", _quantity(whole[0]))
        ]
        likely = whole + rivals
    # The same measurement may be given as energy and again as power.
    if len({re.sub(r"\bk?wh?\b", "", fold(name)) for name in likely}) == 1:
        likely = [name for name in likely if re.search(r"\bk?wh\b", fold(name))][:1] or likely
    if len(likely) > 1:
        raise ReadError(f'Several columns could be meant: {_listed(likely)}. Pass one, as in column="{likely[0]}".')
    if others := [name for name in candidates if name != likely[0]]:
        request.assume(f'Going by the names, "{likely[0]}" is read and not {_listed(others)}.')
    return likely


def _quantity(name: str) -> str | None:
    unit = load_unit([name])
    return unit.quantity if unit else None


def _likely_groups(groups: list[_Group], times: Times, request: Request) -> list[_Group]:
    likely = groups
    if len({group.source for group in groups}) == 1:
        for is_preferred in (
            lambda group: not words.NOT_ELECTRICITY.search(fold(group.label)),
            lambda group: not _is_export(group.label),
            lambda group: not words.NET.search(fold(group.label)),
        ):
            likely = list(filter(is_preferred, likely)) or likely
        if words.NOT_ELECTRICITY.search(fold(likely[0].label)):
            raise ReadError(f'The rows are marked "{likely[0].label}", which is not electricity drawn.')
        if len(likely) == 1 or (
            len({load_unit([group.label]) for group in likely}) == 1 and _take_turns(likely, times)
        ):
            if len(groups) > 1:
                request.assume(f"The rows read are those marked {_listed([group.short_label for group in likely])}.")
            return likely
    labels = [group.short_label for group in likely]
    raise ReadError(
        f'The rows mix several series: {_listed(labels)}. Pass one, as in column="{labels[0]}", '
        f'or add some, as in column="{labels[0]} + {labels[1]}".'
    )


def _take_turns(groups: list[_Group], times: Times) -> bool:
    """Whether registers never run at once, as with day and night rates."""
    moments = times.wall - np.where(times.offset == NO_TIME, 0, times.offset)
    each = np.concatenate([np.unique(moments[group.rows]) for group in groups])
    return len(np.unique(each)) == len(each)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f'"{name[:80]}"' for name in names[:20]) + (", …" if len(names) > 20 else "")
