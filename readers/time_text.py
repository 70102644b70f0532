"""Dates and times of day in any usual spelling.

A column has few shapes (its text with every digit made 0). The pattern runs once on each shape to find where the
fields are, and numpy then reads those positions for all its rows, so millions of rows cost little.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .errors import ReadError
from .model import DAY, HOUR, MINUTE, NO_TIME, SECOND, Mask, Nanos, Request
from .words import fold

_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|mrt|maa|maer", "apr|avr|abr", "ma[iy]|mei", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep", "o[ck]t", "nov", "de[cz]|dic",
)  # fmt: skip
_OFFSETS_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "aest": 10, "aedt": 11,
}  # fmt: skip
_NAME = r"[^\W\d_]{3,10}"
_DATE = (
    r"(?:[^\W\d_]{2,10}\.?,? )??"
    rf"(?:(?P<first>0{{1,2}}|0000|{_NAME})(?:st|nd|rd|th)?[-./ ]+(?P<second>0{{1,2}}|{_NAME})(?:st|nd|rd|th)?[-./, ]+"
    r"(?P<third>0000|0{1,2})(?![0:])\.?|(?P<compact>0{8}))"
)
_CLOCK = (
    r"(?P<hour>0{1,2})(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<seconds>00)(?:[.,](?P<fraction>0{1,9})0*)?)?)?"
    r" *(?:(?P<half>[ap])\.? ?m\.?|uhr|h|\*)?"
)
_ZONE = rf" *\(?(?P<zone>{'|'.join(_OFFSETS_HOURS)})?(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?\)?"
_AT = r"(?:- |(?:at|klo?|um|om|ore|godz|a las|[aà]|de|das|von|van|fra|from)\.? *)?"
_MOMENT = re.compile(rf"(?:{_DATE})?(?:(?:^|t|[ ,_]+|(?<=^0{{8}})){_AT}{_CLOCK}{_ZONE})?", re.IGNORECASE)
_DASH = re.compile(r" *[-–] *| (?![ap]m )[^\W\d_]{1,5} ", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?")
_LONGEST_CELL = 80
_MOST_SHAPES = 5_000
_BLANK_DIGITS = str.maketrans("123456789", "0" * 9)
_FIELDS = ("first", "second", "third", "hour", "minute", "seconds", "fraction", "offset_minutes")

Ints = NDArray[np.int32]


@dataclass(frozen=True)
class Parsed:
    """Fields by row; -1 where the text has none. `first`, `second` and `third` are the date's, as written."""

    fields: dict[str, Ints]
    # Whether the date's order is beyond doubt, in which case its fields are year, month and day.
    ordered: Mask
    has_dots: bool

    def clock(self) -> Nanos:
        """The time of day, or NO_TIME. 24:00 is the end of the day, and 25:00 that of the longest."""
        hour, minute, seconds, fraction = (self.fields[name] for name in ("hour", "minute", "seconds", "fraction"))
        clock = hour * np.int64(HOUR) + minute * np.int64(MINUTE) + seconds * np.int64(SECOND) + fraction
        return np.where((hour >= 0) & (minute < 60) & (seconds <= 60) & (clock <= DAY + HOUR), clock, NO_TIME)

    def offset(self) -> Nanos:
        """The stated offset from UTC, or NO_TIME."""
        minutes = self.fields["offset_minutes"]
        return np.where((minutes != -1) & (np.abs(minutes) <= 14 * 60), minutes * np.int64(MINUTE), NO_TIME)


@lru_cache(maxsize=4096)
def _match(shape: str) -> tuple[re.Match[str], ...]:
    """The one moment in a shape, or the two of a range; none if it is not a time."""
    stop = len(shape.rstrip(" \"'"))
    start = stop - len(shape[:stop].lstrip(" =\"'"))

    def moment(left: int, right: int) -> re.Match[str] | None:
        # A lone time of day needs a separator before it, which blanking what precedes it provides.
        found = _MOMENT.fullmatch(shape[:right], left) or _MOMENT.fullmatch(" " * left + shape[left:right])
        named = [part for part in found.group("first", "second") if part and part[0] != "0"] if found else []
        return found if left < right and len(named) < 2 and all(map(_month, named)) else None

    whole = moment(start, stop)
    if whole and (not whole["sign"] or ((whole["first"] or whole["compact"]) and whole["minute"])):
        return (whole,)
    for dash in _DASH.finditer(shape, start, stop):
        left, right = moment(start, dash.start()), moment(dash.end(), stop)
        if left and right and left["hour"] and right["hour"]:
            return (left, right)
    return (whole,) if whole and whole["first"] else ()


def _month(name: str) -> int:
    return next((number for number, start in enumerate(_MONTHS, start=1) if re.match(start, fold(name))), 0)


def time_kind(cell: str) -> str | None:
    """One of "datetime", "date", "clock", "range", "clock range", "epoch" and "serial"; None if it is no time."""
    if len(cell) > _LONGEST_CELL:
        return None
    if _PLAIN_NUMBER.fullmatch(cell):
        if re.match(r"(3[6-9]|4[0-9]|5[0-4])[0-9]{3}\b", cell):
            return "serial"
        if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d(\d\d)?)?", cell):
            return "date" if len(cell) == 8 else "datetime"
        return "epoch" if re.match(r"([6-9]\d{8}|[12]\d{9})(\d{3}){0,3}(\.|$)", cell) else None
    found = _match(" ".join(cell.split()).translate(_BLANK_DIGITS))
    if not found:
        return None
    if found[0]["first"] or found[0]["compact"]:
        return "range" if len(found) == 2 else "datetime" if found[0]["hour"] else "date"
    return "clock range" if len(found) == 2 else "clock" if ":" in cell or found[0]["half"] else None


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone. A spreadsheet's date cell is a datetime at midnight."""
    kind = time_kind(cell)
    return kind == "date" or (kind in ("datetime", "serial") and bool(re.search(r"[T ]00:00(:00)?$|^\d{5}$", cell)))


def parse_times(column: pa.ChunkedArray) -> list[Parsed]:
    """The fields of each cell: one set, or two if the cells are ranges."""
    text = column.cast(pa.large_string()).combine_chunks()
    if not pc.all(pc.string_is_ascii(text)).as_py():
        # One byte a character keeps positions the same in the shape and in the buffer.
        text = pc.replace_substring_regex(text, r"[\p{Z}\x{feff}]|Â", " ")
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKD"), r"\p{Mn}", "")
        text = pc.replace_substring_regex(text, r"[^\x00-\x7f]", "-")
    _, edges, bytes_buffer = text.buffers()
    starts = np.frombuffer(edges, np.int64)[text.offset :][: len(text)]
    characters = np.frombuffer(bytes_buffer or b"", np.uint8)
    blanked = pa.py_buffer(characters.tobytes().translate(bytes.maketrans(b"123456789\t", b"0" * 9 + b" ")))
    shapes = pa.LargeStringArray.from_buffers(len(text), edges, blanked, offset=text.offset).dictionary_encode()
    del blanked
    if len(shapes.dictionary) > _MOST_SHAPES:
        raise ReadError("The time column is spelled in too many different ways to be read.")

    matches = [_match(shape) if len(shape) <= _LONGEST_CELL else () for shape in shapes.dictionary.to_pylist()]
    openings = [found[0] for found in matches if found]
    has_dots = any("." in match.string[match.end("first") : match.start("second")] for match in openings)
    parts = [
        Parsed({name: np.full(len(text), -1, np.int32) for name in _FIELDS}, np.ones(len(text), bool), has_dots)
        for _ in range(max([1, *map(len, matches)]))
    ]
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for rows, found in zip(groups, matches, strict=False):
        for part, match in zip(parts, found, strict=False):
            fields, part.ordered[rows] = _read_fields(match, characters, starts[rows])
            for name, values in fields.items():
                part.fields[name][rows] = values
    if any(match["sign"] == "-" for match in openings) and len(pd.unique(parts[0].offset())) > 4:
        # No zone has that many offsets: in "2025-01-01 08:00-09:00" the dash makes a range.
        spaced = pc.replace_substring_regex(text, r"(\d) ?-(\d\d?:?\d*\W*)$", r"\1 - \2")
        return parts if spaced.equals(text) else parse_times(pa.chunked_array([spaced]))
    return parts


def _read_fields(match: re.Match[str], characters: NDArray[np.uint8], starts: Nanos) -> tuple[dict[str, Ints], bool]:
    def digits(left: int, right: int) -> Ints:
        number = np.zeros(len(starts) if right > left else 1, np.int32)
        for position in range(left, right):
            number = number * 10 + (characters[starts + position] - ord("0"))
        return number

    def field(name: str) -> Ints:
        is_named = match[name] and match[name][0] != "0"
        return np.array([_month(match[name])], np.int32) if is_named else digits(*match.span(name))

    fields: dict[str, Ints] = {}
    ordered = True
    if match["compact"]:
        left = match.start("compact")
        date = [digits(left, left + 4), digits(left + 4, left + 6), digits(left + 6, left + 8)]
        fields.update(zip(_FIELDS, date, strict=False))
    elif match["first"]:
        order = _FIELDS[:3]
        if match["first"][0] != "0":
            order = ("third", "first", "second")
        elif match["first"] != "0000":
            ordered = match["second"][0] != "0"
            order = order[::-1] if ordered else order
        fields.update(zip(_FIELDS, map(field, order), strict=False))
    if match["hour"]:
        hour = field("hour")
        if match["half"]:
            hour = np.where(hour > 12, hour, hour % 12 + (12 if match["half"].lower() == "p" else 0))
        fraction = field("fraction") * 10 ** (9 - len(match["fraction"] or "0" * 9))
        fields.update(hour=hour, minute=field("minute"), seconds=field("seconds"), fraction=fraction)
    if match["sign"] or match["zone"]:
        minutes = (field("zone_hour") * 60 + field("zone_minute")) * (-1 if match["sign"] == "-" else 1)
        fields["offset_minutes"] = minutes if match["sign"] else minutes + 60 * _OFFSETS_HOURS[match["zone"].lower()]
    return fields, ordered


# Where the year, the month and the day stand among the date's fields.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}


def midnights(parsed: Parsed, usual_dayfirst: bool | None, request: Request) -> Nanos:
    """The start of each row's date, or NO_TIME. Raises if the order of day and month cannot be told."""
    first, second, third = (parsed.fields[name].astype(np.int64) + 1 for name in _FIELDS[:3])
    codes, keys = pd.factorize(((first * 1000 + second) * 100_000 + third) * 2 + parsed.ordered)
    is_ordered = keys % 2 == 1
    date = [keys // 200_000_000 - 1, keys // 200_000 % 1000 - 1, keys // 2 % 100_000 - 1]
    readings = {
        order: np.where(is_ordered, _days(*date), _days(*(date[place] for place in places)))
        for order, places in _ORDERS.items()
    }
    example = "/".join(f"{field[np.argmin(is_ordered)]:02}" for field in date)
    return readings[_date_order(readings, example, parsed.has_dots or usual_dayfirst, request)][codes]


def _date_order(readings: dict[str, Nanos], example: str, usual_dayfirst: bool | None, request: Request) -> str:
    if request.dayfirst is not None:
        return "day first" if request.dayfirst else "month first"
    valid = {order: np.sort(days[days != NO_TIME]) for order, days in readings.items()}
    most = max(map(len, valid.values()))
    consecutive = {order: int(np.sum(np.diff(days) == DAY)) for order, days in valid.items() if len(days) == most}
    longest = max(consecutive.values())
    likely = [order for order, count in consecutive.items() if count == longest or 2 * count > longest]
    if len(likely) > 1 and "year first" in likely:
        likely.remove("year first")
    if len(likely) == 1:
        if consecutive.keys() - {"year first", likely[0]}:
            request.assume(f"Dates such as {example} are read {likely[0]}, because only then do the days follow on.")
        return likely[0]
    if np.array_equal(readings["day first"], readings["month first"]):
        return "day first"
    if usual_dayfirst is None:
        raise ReadError(f"The date {example} may be day first or month first.", "dayfirst", (True, False))
    order = "day first" if usual_dayfirst else "month first"
    request.assume(f"Dates such as {example} are read {order}, as is usual for files like this.")
    return order


def _days(year: Nanos, month: Nanos, day: Nanos) -> Nanos:
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 1970) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    start, stop = ((months + ahead).astype("M8[M]").astype("M8[D]").astype(np.int64) for ahead in (0, 1))
    return np.where(valid & (day <= stop - start), (start + np.minimum(day, 31) - 1) * DAY, NO_TIME)
