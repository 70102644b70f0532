"""Green Button (ESPI) XML: interval readings, each tied through Atom links to a type that gives its unit."""

import io
from collections import defaultdict
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from .errors import ReadError, check_nesting
from .layouts import GREEN_BUTTON
from .model import Request, Table
from .text_table import to_columns
from .zones import ZONES_WITH_SUMMER_TIME

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"0": "import", "1": "import", "4": "net", "19": "export"}
_STEADY_ZONES = ("America/Phoenix", "Pacific/Honolulu")

Fields = dict[str, str]


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    readings: list[Fields] = field(default_factory=list)
    reading_type: Fields | None = None
    local_time: Fields | None = None


def green_button_table(text: str, request: Request) -> Table:
    """A row for each electricity reading, with its channel and unit."""
    entries = _entries(text)
    types = [entry for entry in entries if entry.reading_type is not None]
    owners = {link: entry for entry in entries if not entry.readings for link in entry.links["self"]}
    owners |= {link: entry for entry in entries for link in entry.links["related"]}
    rows = []
    for block in (entry for entry in entries if entry.readings):
        number, kind = _type_of(block, owners, types)
        if kind and (kind.get("uom", "72") not in _UNITS or kind.get("commodity") == "7"):
            continue
        flow = _FLOWS.get(kind.get("flowDirection", "1"))
        if flow is None:
            continue
        unit = _UNITS.get(kind.get("uom", ""), "")
        exponent = kind.get("powerOfTenMultiplier", "0")
        for reading in block.readings:
            seconds = reading.get("duration", kind.get("intervalLength", ""))
            value = reading.get("value") and _scaled(reading["value"], exponent)
            rows.append((reading.get("start", ""), f"{seconds} s", value or "", f"{flow} #{number}", unit))
    if not rows:
        raise ReadError("The XML holds no Green Button interval readings of electricity (Wh or W).")
    names = ["start", "duration", "IntervalReading/value", "channel", "unit"]
    return Table(names, to_columns(rows, len(names)), layout=replace(GREEN_BUTTON, clock=_zone(entries, request)))


def _scaled(value: str, exponent: str) -> str:
    try:
        return repr(float(f"{value}e{int(exponent)}"))
    except ValueError:
        raise ReadError(f"A reading of {value!r} with a multiplier of 10^{exponent} is not a number.") from None


def _entries(text: str) -> list[_Entry]:
    entries, depth = [_Entry()], 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            depth += 1 if event == "start" else -1
            check_nesting(depth)
            tag = _tag(element)
            if tag == "entry":
                entries.append(_Entry())
            if event == "start":
                continue
            if tag == "link":
                entries[-1].links[element.get("rel", "")].append(element.get("href", "").rstrip("/"))
            elif tag == "IntervalReading":
                entries[-1].readings.append(_fields(element))
            elif tag == "ReadingType":
                if entries[-1].reading_type is not None:
                    entries.append(_Entry())
                entries[-1].reading_type = _fields(element)
            elif tag == "LocalTimeParameters":
                entries[-1].local_time = _fields(element)
            if tag in ("IntervalReading", "entry"):
                element.clear()
    except DefusedXmlException as error:
        raise ReadError("The XML declares entities, which are not expanded. Download the file again.") from error
    except ParseError as error:
        raise ReadError(f"The XML is not valid: {error}.") from error
    return entries


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> Fields:
    return {_tag(child): child.text.strip() for child in element.iter() if child.text and child.text.strip()}


def _type_of(block: _Entry, owners: dict[str, _Entry], types: list[_Entry]) -> tuple[int, Fields]:
    """A block's reading type and its number in the feed: block → meter reading → reading type."""
    if len(types) < 2:
        return 1, (types and types[0].reading_type) or {}
    parents = [link.rsplit("/", cuts)[0] for link in block.links["up"] + block.links["self"] for cuts in (0, 1)]
    related = {link for parent in parents if parent in owners for link in owners[parent].links["related"]}
    for number, entry in enumerate(types, start=1):
        if related.intersection(entry.links["self"]):
            return number, entry.reading_type or {}
    if all(entry.reading_type == types[0].reading_type for entry in types):
        return 1, types[0].reading_type or {}
    raise ReadError("The feed has several reading types and no links that say which one its readings have.")


def _zone(entries: list[_Entry], request: Request) -> str | None:
    local = next((entry.local_time for entry in entries if entry.local_time), {})
    if local.get("tzOffset") == "0":
        request.assume(
            "The feed gives a UTC offset of 0, and its times are read as UTC. Some utilities write local time there: "
            'if the days look shifted, pass timezone="UTC" to keep the clock as written.'
        )
    zones = _STEADY_ZONES if local.get("dstOffset") == "0" else [z for z in ZONES_WITH_SUMMER_TIME if "America" in z]
    in_winter = {f"{pd.Timestamp('2020-01-01', tz=zone).utcoffset().total_seconds():.0f}": zone for zone in zones}
    return in_winter.get(local.get("tzOffset", ""))
