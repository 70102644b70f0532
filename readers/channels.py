"""Choose what to read: which value columns, and, where rows of several registers or homes are mixed, which rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from . import words
from .cells import is_number
from .errors import OtherKindError, ReadError
from .layouts import Layout
from .model import Request, Rows, Samples, Table
from .row_groups import Group, find_groups, is_export, likely_groups, listed, several
from .time_columns import Times
from .units import is_price, load_unit, price_unit
from .words import fold, says_only

# Columns to be added, such as a meter's tariff registers, and the folded text that says what they measure.
Candidates = dict[tuple[str, ...], str]


@dataclass(frozen=True)
class Channel:
    """The sum of some columns over some rows. `label` is the text that picks those rows out."""

    positions: tuple[int, ...]
    rows: Rows
    label: str
    name: str


def choose(
    table: Table, samples: Samples, times: Times, layout: Layout, request: Request
) -> tuple[list[Channel], list[Channel]]:
    """The channels whose sum is to be read, and those of the exports beside them."""
    groups, keys = find_groups(table, samples, times, request)
    numeric = {
        name: position
        for position, (name, cells) in enumerate(zip(table.names, samples, strict=True))
        if position not in times.positions and position not in keys and 2 * sum(map(is_number, cells)) > len(cells)
    }
    if not numeric:
        raise ReadError(f"No column holds numbers. The columns are {listed(table.names)}.")
    for name, position in list(numeric.items()):
        # Of two resolutions side by side under one name, the finer has more values.
        first = name.removesuffix(f" (column {position + 1})")
        if first in numeric and len(samples[position]) > 1.5 * len(samples[numeric[first]]):
            del numeric[first]
    fitting = [group for group in groups if is_price(group.label) == request.prices]
    groups, candidates = fitting or groups, _candidates(list(numeric), request) if fitting or request.prices else {}
    names, chosen = _asked_for(list(numeric), groups, table, times, request) if request.column else ([], [])
    if not request.column and request.role in ("solar", "export_price"):
        names, chosen = _outgoing(candidates, groups, request)
    was_asked = bool(names or chosen)
    if not names and not candidates:
        _refuse_other_supply(table, groups, " ".join(numeric))
        cause = f"No column looks like {'prices' if request.prices else 'a load'}."
        raise OtherKindError(f"{cause} If one of {listed([*numeric])} is, pass it as the column.")
    chosen = chosen or likely_groups(groups, times, request)
    names = names or _likely_columns(candidates, dict(zip(table.names, samples, strict=True)), layout, request)
    text = " ".join([*names, chosen[0].label])
    _refuse_other_supply(table, groups, text)

    def channels(columns: Sequence[str], parts: Sequence[Group]) -> list[Channel]:
        positions, name = tuple(numeric[name] for name in columns), " + ".join(columns)
        return [Channel(positions, p.rows, p.label, " where ".join(filter(None, [name, p.short_label]))) for p in parts]

    is_fed_in = is_export(words.GENERATION.sub("", fold(text)))
    if request.prices or (is_export(text) and (was_asked or not is_fed_in)):
        return channels(names, chosen), []
    if is_fed_in:
        raise ReadError("The file holds only exports, which are read only if they are asked for.", "column", names[:1])
    exported = [group for group in groups if is_export(group.label) and group.source == chosen[0].source]
    if exported := [group for group in exported if not words.NOT_ELECTRICITY.search(fold(group.label))]:
        return channels(names, chosen), channels(names, exported)
    is_counter = bool(words.COUNTER.search(fold(names[0])))
    beside = {columns: text for columns, text in candidates.items() if is_export(text) and not words.SOLAR.search(text)}
    alike = [columns for columns, text in beside.items() if bool(words.COUNTER.search(text)) == is_counter]
    alike.sort(key=lambda one: (bool(words.GENERATION.search(beside[one])), load_unit(one) != load_unit(names)))
    return channels(names, chosen), channels(alike[0], chosen) if alike else []


def _refuse_other_supply(table: Table, groups: list[Group], chosen: str) -> None:
    """Gas and heat are billed in kWh too. They show in the names, the title, or a volume that is of nothing else."""
    title = [cell for line in table.title for cell in re.split("[|:]", line)]
    beside = map(fold, [*table.names, *(group.label for group in groups[:100])])
    signs = [text for text in beside if words.GAS_MEASURE.search(text) and not re.search("gas|wa[st]+er", text)]
    signs += [cell for cell in title if says_only(words.OTHER_SUPPLY, cell)]
    is_electric = words.ELECTRIC.search(fold(chosen)) or any(says_only(words.ELECTRIC, cell) for cell in title)
    if (signs or words.OTHER_SUPPLY.search(fold(chosen))) and not is_electric:
        raise ReadError(f'This is gas, water or heat, not electricity: the file says "{[*signs, chosen][0].strip()}".')


def _asked_for(
    names: list[str], groups: list[Group], table: Table, times: Times, request: Request
) -> tuple[list[str], list[Group]]:
    """Read `column=`: parts of column names or row labels, joined by "+" or "where"."""
    text, labels = str(request.column), {group.short_label or group.label: group for group in groups}
    is_whole = _matches(text, names) or _matches(text, list(labels))
    columns, chosen = [], []
    for term in [text] if is_whole else re.split(r"\+| where (?:.* (?:is|starts with) )?", text):
        found = _matches(term, names)
        exact_label = [label for label in labels if fold(label) == fold(term)]
        if len(found) == 1 and (not exact_label or fold(found[0]) == fold(term)):
            columns += found
        elif len(found_labels := _matches(term, list(labels))) == 1 and (exact_label or not found):
            chosen.append(labels[found_labels[0]])
        elif found and len(words.families(found)) == 1 and not request.prices:
            columns += found
        elif found:
            raise several(f'"{term.strip()}" matches several columns', found, [], replace(request, column=None))
        elif found_labels:
            chosen += likely_groups([labels[label] for label in found_labels], times, replace(request, column=None))
        else:
            empty = _matches(term, table.names)
            cause = f"names {listed(empty)}, which holds no readings" if empty else "matches nothing"
            raise ReadError(f'column="{term.strip()}" {cause}. Choose from {listed([*names, *filter(None, labels)])}.')
    return list(dict.fromkeys(columns)), chosen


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


def _candidates(names: list[str], request: Request) -> Candidates:
    """The numeric columns that could be a load or a price, as asked."""
    if request.prices:
        plain = [name for name in names if not load_unit([name]) and not words.NOT_A_PRICE.search(fold(name))]
        priced = [name for name in names if is_price(name) or words.PRICE.search(fold(name))]
        totals = [name for name in plain if says_only(words.TOTAL, name)]
        return {(name,): fold(name) for name in (priced + totals if priced else plain)}
    unwanted = (words.PRICE, words.DURATION, words.NOT_ELECTRICITY)
    return {
        columns: text
        for columns, text in words.families(name for name in names if not (is_price(name) or "%" in name)).items()
        if not any(meaning.search(text) for meaning in unwanted)
        and (load_unit([text]) or not words.NOT_A_VALUE.search(text))
    }


def _outgoing(candidates: Candidates, groups: list[Group], request: Request) -> tuple[list[str], list[Group]]:
    """The column or rows of generation, or of export prices. The usual choice would be the import beside them."""
    marker, names = words.EXPORT if request.prices else words.GENERATION, list(map(" + ".join, candidates))
    columns = [columns for columns, text in candidates.items() if marker.search(text)]
    rows = [group for group in groups if marker.search(fold(group.label))]
    others = [group.short_label for group in groups] if len(groups) > 1 else names
    marked = [*map(" + ".join, columns), *(group.short_label for group in rows)]
    if len(others) > 1 and len(marked) == 1:
        request.assume(f'Going by the names, "{marked[0]}" is read.')
    elif len(others) > 1 and (marked or not request.prices):
        raise several("Several series could be meant", marked or others, [], request)
    return list(columns[0] if columns else []), rows


def _likely_columns(candidates: Candidates, cells: dict[str, list[str]], layout: Layout, request: Request) -> list[str]:
    usual = [columns for columns, text in candidates.items() if layout.value and re.search(layout.value, text)]
    likely, money = usual or list(candidates), request.unit and request.unit.currency
    whole = [columns for columns, text in candidates.items() if says_only(words.IMPORT, text)]

    def is_id(columns: tuple[str, ...]) -> bool:
        is_named = columns in whole or load_unit(columns) or words.PRICE.search(candidates[columns])
        found = set(cells[columns[0]])
        return not is_named and len(found) < 3 and all(re.fullmatch(r"\d{4,}|.*E\+\d+", cell) for cell in found)

    for is_unlikely in (
        lambda one: is_export(candidates[one]),
        lambda one: words.says_generation(candidates[one]),
        is_id,
        lambda one: money and (unit := price_unit([*one, "MWh"])) and unit.currency not in (None, money),
        lambda one: any(map(words.TOTAL.search, candidates.values())) and words.PRICE_PART.search(candidates[one]),
        lambda one: words.COUNTER.search(candidates[one]),
        lambda one: re.fullmatch(r"column \d+", candidates[one]),
        lambda one: whole and words.NET.search(candidates[one]),
    ):
        likely = [columns for columns in likely if not is_unlikely(columns)] or likely
    if not request.prices and (whole := [columns for columns in likely if columns in whole]):
        # A plain "energy" is a rival. A plain "power" beside the home's energy only repeats it.
        quantity = {columns: (unit := load_unit(columns)) and unit.quantity for columns in likely}
        rivals = [c for c in likely if words.is_plain(candidates[c]) and quantity[c] in ("energy", quantity[whole[0]])]
        # Beside registers with no total, another column of imports may be one more register.
        totals = [columns for columns in whole if not columns[1:]]
        likely = (totals or [columns for columns in likely if words.IMPORT.search(candidates[columns])]) + rivals
    # The same measurement may be given as energy and again as power.
    if len({re.sub(r"\bk?wh?\b", "", candidates[columns]) for columns in likely}) == 1:
        likely = [columns for columns in likely if re.search(r"\bk?wh\b", candidates[columns])][:1] or likely
    if len(likely) > 1:
        raise several("Several columns could be meant", list(map(" + ".join, likely)), [], request)
    if len(names := [name for columns in candidates for name in columns]) > 1:
        ground = f"As is usual for {layout.name} files" if usual else "Going by the names"
        request.assume(f'{ground}, "{" + ".join(likely[0])}" is read, out of {listed(names)}.')
    return list(likely[0])
