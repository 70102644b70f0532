"""Time zones: the caller's, one that a header names, or one that fits a file's offsets."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from .errors import ReadError
from .model import Nanos, Request
from .words import fold

UTC = ZoneInfo("UTC")
_ABBREVIATIONS = {
    "cet|cest|mez|mesz": "Europe/Brussels",
    "eet|eest": "Europe/Helsinki",
    "wet|west|bst": "Europe/London",
    "aedt": "Australia/Sydney",
    "aest|nem time": "Australia/Brisbane",
    "awst": "Australia/Perth",
    "utc|gmt": "UTC",
}
# One zone for each common pair of winter and summer offsets.
ZONES_WITH_SUMMER_TIME = (
    "Europe/London", "Europe/Brussels", "Europe/Helsinki", "America/St_Johns", "America/Halifax", "America/New_York",
    "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage", "Australia/Sydney",
    "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip


def parse_zone(name: object) -> dt.tzinfo:
    """A zone from its IANA name, or from an offset such as "+01:00"."""
    if isinstance(name, dt.tzinfo):
        return name
    if isinstance(name, str):
        if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", name):
            minutes = 60 * int(offset[2]) + int(offset[3] or 0)
            return dt.timezone(dt.timedelta(minutes=-minutes if offset[1] == "-" else minutes))
        try:
            return ZoneInfo("UTC" if name == "utc" else name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    raise ReadError(f'{name!r} is not a known time zone. Use an IANA name, as in timezone="Europe/Paris".')


def zone_in_text(text: str) -> str | None:
    """The zone that a header names."""
    areas = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada"
    if named := re.search(rf"\b(?:{areas})/[\w/+-]+", text, re.IGNORECASE):
        is_one_case = named[0].islower() or named[0].isupper()
        return named[0].title() if is_one_case else named[0]
    if offset := re.search(r"(?:UTC|GMT) ?([-+][0-9:]+)", text, re.IGNORECASE):
        return offset[1]
    found = (zone for spellings, zone in _ABBREVIATIONS.items() if re.search(rf"\b(?:{spellings})\b", fold(text)))
    return next(found, None)


def to_index(utc: Nanos, zone: dt.tzinfo) -> pd.DatetimeIndex:
    """Instants on a zone's clock."""
    return pd.DatetimeIndex(utc.astype("M8[ns]"), tz=dt.UTC).tz_convert(zone)


def offsets_at(utc: Nanos, zone: dt.tzinfo) -> Nanos:
    """A zone's offset from UTC at each instant."""
    return to_index(utc, zone).tz_localize(None).asi8 - utc


def zone_from_offsets(utc: Nanos, offsets: Nanos, usual_zone: str | None, request: Request) -> dt.tzinfo:
    """A clock that agrees with every offset in a file, so that days and tariffs follow local time."""
    is_steady = offsets.min() == offsets.max()
    if is_steady and offsets[0] == 0:
        request.assume('The times are kept in UTC. For days on the home\'s clock, pass it as timezone="Europe/Paris".')
        return UTC
    if is_steady:
        steady = dt.timezone(dt.timedelta(microseconds=int(offsets[0]) // 1000))
        request.assume(f"The file gives an offset and no zone, so the clock is kept at {steady}.")
        return steady
    for name in filter(None, (usual_zone, *ZONES_WITH_SUMMER_TIME)):
        # An end stamp at the very change may carry the offset from before it.
        if np.all((offsets_at(utc, ZoneInfo(name)) == offsets) | (offsets_at(utc - 1, ZoneInfo(name)) == offsets)):
            request.assume(f"The file gives offsets and no zone; they all agree with {name}, whose clock is used.")
            return ZoneInfo(name)
    request.assume("The file's offsets fit no common zone, so the times are given in UTC.")
    return UTC
