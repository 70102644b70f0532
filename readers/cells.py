"""Text cells, and the numbers in them."""

import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .errors import ReadError
from .model import Floats, Request, Rows

_SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"
_SUFFIX = r"\s*(?:[kKM]?[wW][hH]?|[A-Z]{3}|[€£$p])$"
_DIGITS = r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_FLOAT = r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$"
_NUMBER = re.compile(rf"[-+−(]?[€£$]?[-+−]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:[eE][-+]?\d+)?[-)]?(?:{_SUFFIX})?")
_SAMPLE_SIZE = 120


def clean(cell: str) -> str:
    """A cell without padding or a spreadsheet's `="..."` wrapping."""
    return cell.strip(_SPACES).removeprefix("=").strip("\"'").strip(_SPACES)


def is_number(cell: str) -> bool:
    """Whether a clean cell is a number in any usual spelling."""
    return bool(_NUMBER.fullmatch(cell))


def sample(column: pa.ChunkedArray) -> list[str]:
    """Clean cells that hold a digit, or failing that any text, from the top of a column and spread along it."""
    if pa.types.is_timestamp(column.type):
        return []
    cells = _spread(column)
    if not any(character.isdigit() for cell in cells for character in cell):
        # The column may be blank or marked as missing for all but a short stretch.
        with_digit = pc.is_finite(column) if column.type == pa.float64() else pc.match_substring_regex(column, "[0-9]")
        cells = _spread(column.filter(with_digit)) or cells
    return [cell for cell in cells if any(map(str.isdigit, cell))] or cells


def _spread(column: pa.ChunkedArray) -> list[str]:
    # An irrational stride cannot fall into step with rows that alternate or repeat by the day.
    spread = (np.arange(min(len(column), _SAMPLE_SIZE)) * 0.6180339887 % 1 * len(column)).astype(int)
    rows = np.union1d(np.arange(min(len(column), 30)), spread)
    cells = (column[row].as_py() for row in rows.tolist())
    return [text for cell in cells if cell is not None and (text := clean(str(cell)))]


def n_matching(cells: pa.Array | pa.ChunkedArray, pattern: str) -> int:
    """The number of cells in which a pattern is found."""
    return int(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0)


def distinct(column: pa.ChunkedArray) -> tuple[pa.Array, Rows]:
    """A column's distinct cells, and each row's position among them."""
    cells = pc.unique(column)
    return cells, pc.index_in(column, cells).to_numpy().astype(np.intp)


def parse_numbers(column: pa.ChunkedArray, name: str, separator: str, request: Request) -> Floats:
    """The numbers in a column. A cell without a digit, such as "?" or "unavailable", gives NaN."""
    values = column.to_numpy() if column.type == pa.float64() else _parse_text(column, name, separator, request)
    if np.isinf(values).any():
        raise ReadError(f'Column "{name}" holds an infinite value.')
    return values


def _parse_text(column: pa.ChunkedArray, name: str, separator: str, request: Request) -> Floats:
    is_plain = pc.match_substring_regex(column, r"^-?[0-9]+(?:\.[0-9]+)?$")
    others = pc.unique(column.filter(pc.invert(is_plain)))
    # Only among semicolons may a point group thousands, and only other spellings need the slower general rules.
    if separator != ";" and not n_matching(others, r"\p{Nd}"):
        values = pc.if_else(is_plain, column, None).cast(pa.float64()).to_numpy()
    else:
        cells, codes = distinct(column)
        parsed = _parse_distinct(cells, name, separator, request)
        values, others = parsed[codes], cells.filter(pa.array(np.isnan(parsed)))
    if marks := sorted({clean(cell)[:20] for cell in others[:5].to_pylist()} - {""}):
        request.assume(f'In "{name}", cells that say {" or ".join(map(repr, marks))} have no value.')
    return values


def _parse_distinct(cells: pa.Array, name: str, separator: str, request: Request) -> Floats:
    text = pc.utf8_trim(cells, _SPACES + "=\"'")
    if not pc.all(pc.match_substring_regex(text, r"^-?[0-9.,]*$")).as_py():
        text = pc.utf8_normalize(text, "NFKC")
        suffixes = pc.unique(pc.extract_regex(text, rf"[0-9](?P<unit>{_SUFFIX})").drop_null().flatten()[0])
        if len({suffix.strip().lower() for suffix in suffixes.to_pylist()}) > 1:
            raise ReadError(f'Column "{name}" mixes units: {", ".join(map(str.strip, suffixes.to_pylist()))}.')
        text = pc.replace_substring_regex(text, rf"{_SUFFIX}|[€£$'’{_SPACES}]", "")
        text = pc.replace_substring_regex(text, "[−–]", "-")
        # Accountants write a negative number as (1.5) or 1.5-, and spreadsheets write a failed formula as #DIV/0!.
        text = pc.replace_substring_regex(text, r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", r"-\1\2")
        text = pc.replace_substring_regex(text, "^#.*", "#")
    mark = _decimal_mark(text.filter(pc.match_substring_regex(text, f"^{_DIGITS}$")), name, separator, request)
    grouping = "." if mark == "," else ","
    is_grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+(?:[{mark}]|$)")
    is_foreign = pc.and_not(pc.match_substring(text, grouping), is_grouped)
    plain = pc.replace_substring(pc.replace_substring(text, grouping, ""), mark, ".")
    is_float = pc.and_not(pc.match_substring_regex(plain, _FLOAT), is_foreign)
    unreadable = cells.filter(pc.and_not(pc.match_substring_regex(text, "[0-9]"), is_float))
    if len(unreadable):
        raise ReadError(f'Column "{name}" holds {unreadable[0].as_py()[:40]!r}, which is not a number like the others.')
    return pc.if_else(is_float, pc.utf8_ltrim(plain, "+"), None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _decimal_mark(numbers: pa.Array, name: str, separator: str, request: Request) -> str:
    count = partial(n_matching, numbers)

    def proofs(mark: str, other: str) -> int:
        after = rf"[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}}|[0-9]+[eE].*)$"
        before = rf"(?:^[-+]?0?|[0-9]{{4}}|[{other}][0-9]{{3}})[{mark}]"
        return count(rf"{after}|{before}|[{other}][0-9]{{3}}[{other}]")

    commas, points = proofs(",", "."), proofs(".", ",")
    if commas or points:
        return "," if commas > points else "."
    # Every mark left has three digits after it, as in 1,234.
    mark, other = (",", ".") if count(",") else (".", ",")
    if not count(f"[{mark}]") or (mark == "." and separator != ";"):
        return "."
    is_grouping = count(r"^-?[0-9]{3}$") > 0
    meaning = "groups thousands" if is_grouping else "is the decimal mark"
    request.assume(f'In "{name}", a "{mark}" before three digits {meaning}.')
    return other if is_grouping else mark
