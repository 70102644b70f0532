"""The entry points, which run the stages in order."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .errors import ReadError
from .files import file_tables
from .intervals import add_intervals, to_intervals
from .model import HOUR, MINUTE, Intervals, Readings, Request, Table
from .readings import series_readings, table_readings
from .results import Load, Prices
from .units import parse_unit_option
from .words import PHASE, fold
from .zones import offsets_at, parse_zone, to_index, zone_from_offsets

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.Series
# No home draws this much, so a file that says so has a wrong unit, decimal mark or value.
_MOST_KW = 200.0


def read_load(
    source: Source,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Load:
    """Read a home's demand from a meter file as it was downloaded.

    Args:
        source: A path, a list of paths of one meter, or a Series (kW by default; NaN is a gap).
        timezone: The home's zone, such as "Europe/Paris". The result is given in it, and times that carry no zone
            of their own are read in it.
        unit: "W", "kW", "Wh" or "kWh". Add " cumulative" or " per interval" to say whether energy is a counter.
        stamps: What the times mark: the "start" or "end" of an interval, or the "instant" of a sample.
        column: Any unambiguous part of the name of a column, register or sensor. "a + b" adds two.
        dayfirst: Whether 01/02/2025 is the first of February.

    Raises:
        ReadError: If the source cannot be read without guessing. The message names the option that settles it.
    """
    return _load(source, _request("load", timezone, unit, stamps, column, dayfirst))


def _load(source: Source, request: Request) -> Load:
    imports, exports = _gather(source, request)
    channels = _join(imports, request)
    net = add_intervals([to_intervals(readings, request) for readings in channels])
    first = channels[0]
    if not isinstance(source, pd.Series):
        net = _plausible(net, first, request)
    hours = net.lengths / HOUR
    export_kwh = _export_kwh(exports, request)
    if (net.values < 0).any():
        request.assume("Negative values are exports: the import is zero there.")
        export_kwh = (export_kwh or 0.0) - float(np.sum(net.values.clip(max=0) * hours))
    return Load(
        kw=pd.Series(net.values.clip(min=0) + 0.0, to_index(net.starts, first.zone), name="kw"),
        hours=hours,
        step_minutes=_step_minutes(net),
        column=" + ".join(dict.fromkeys(readings.name for readings in channels)),
        unit=first.unit.name + " cumulative" * net.cumulative,
        stamps=net.stamps,
        assumptions=tuple(request.assumptions),
        export_kwh=export_kwh,
    )


def read_prices(
    source: Source,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Prices:
    """Read energy prices from a file as it was downloaded.

    The arguments are those of `read_load`, but `unit` is one like "EUR/MWh", "cent/kWh" or "p/kWh", and a Series is
    cent/kWh by default.

    Raises:
        ReadError: If the source cannot be read without guessing. The message names the option that settles it.
    """
    return _prices(source, _request("prices", timezone, unit, stamps, column, dayfirst))


def _prices(source: Source, request: Request) -> Prices:
    channels = _join(_gather(source, request)[0], request)
    prices, first = add_intervals([to_intervals(readings, request) for readings in channels]), channels[0]
    return Prices(
        cent_per_kwh=pd.Series(prices.values, to_index(prices.starts, first.zone), name="cent_per_kwh"),
        hours=prices.lengths / HOUR,
        step_minutes=_step_minutes(prices),
        column=" + ".join(readings.name for readings in channels),
        unit=first.unit.name,
        stamps=prices.stamps,
        assumptions=tuple(request.assumptions),
        currency=first.unit.currency,
    )


def read_for(role: str, path: Source, **options: Any) -> Load | Prices:
    """Read a source for one of the keywords load, solar, prices and export_price."""
    request = _request(role, **options)
    return _prices(path, request) if request.prices else _load(path, request)


def _request(
    role: str,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Request:
    if stamps not in (None, "start", "end", "instant"):
        raise ReadError(f'stamps={stamps!r} is not one of "start", "end" and "instant".')
    if dayfirst not in (None, True, False):
        raise ReadError(f"dayfirst={dayfirst!r} is not True or False.")
    if column is not None and not (isinstance(column, str) and column.strip()):
        raise ReadError(f'column={column!r} is not a name. Pass part of one, as in column="import".')
    zone = None if timezone is None else parse_zone(timezone)
    request = Request(role, zone, None, stamps, column, dayfirst)
    return request if unit is None else replace(request, unit=parse_unit_option(unit, prices=request.prices))


def _gather(source: Source, request: Request) -> tuple[list[list[Readings]], list[Readings]]:
    """For each table the readings to be added, and all the export readings."""
    if isinstance(source, pd.Series):
        return [[series_readings(source, request)]], []
    if isinstance(source, Table):
        drawn, exported = table_readings(source, request)
        return [drawn], exported
    paths = list(source) if isinstance(source, list | tuple) else [source]
    imports, exports = [], []
    for path in paths or [source]:
        if not isinstance(path, str | os.PathLike):
            raise ReadError(f"The source must be a path, a list of paths or a pandas Series, not {path!r:.60}.")
        try:
            for table in file_tables(Path(os.path.expanduser(path)), request):  # noqa: PTH111 (Path's can raise)
                drawn, exported = table_readings(table, request)
                imports.append(drawn)
                exports += exported
        except ReadError as error:
            raise type(error)(f"{path}: {error}") from error.__cause__
    return imports, exports


def _join(tables: list[list[Readings]], request: Request) -> list[Readings]:
    """Put each channel's files end to end. Files whose names differ only in the phase are channels to be added."""
    if len(tables) == 1:
        return tables[0]
    if any(len(table) > 1 for table in tables):
        if len({len(table) for table in tables}) > 1:
            raise ReadError("The files do not hold the same series.")
        return [_concatenate(parts, request) for parts in zip(*tables, strict=True)]
    by_name = _by_name([table[0] for table in tables])
    if len(by_name) > 1 and len({PHASE.sub("", name) for name in by_name}) == 1:
        request.assume(f"The files are {len(by_name)} phases of one meter, and are added.")
        return [_concatenate(parts, request) for parts in by_name.values()]
    if len({table[0].label for table in tables}) > 1 and tables[0][0].stamps == "instant":
        raise ReadError("The files are of different sensors. Read each alone, and add the results.")
    return [_concatenate([table[0] for table in tables], request)]


def _by_name(parts: list[Readings]) -> dict[str, list[Readings]]:
    grouped = defaultdict(list)
    for part in parts:
        grouped[fold(f"{part.name} {part.label}")].append(part)
    return grouped


def _concatenate(parts: Sequence[Readings], request: Request) -> Readings:
    if len({(part.unit.quantity, part.unit.currency, part.stamps, part.lengths is None) for part in parts}) > 1:
        found = ", ".join(dict.fromkeys(f'"{part.name}" in {part.unit.name}' for part in parts))
        raise ReadError(f"The files differ in their units or times ({found}). Pass files of one kind.")
    first = parts[0]
    if first.unit.quantity == "power" and first.lengths is None:
        _check_one_meter(parts)
    stated = [part.lengths for part in parts if part.lengths is not None]
    utc, zone = np.concatenate([part.utc for part in parts]), first.zone
    if len({str(part.zone) for part in parts}) > 1:
        # Files from summer and from winter each give one offset; together they show the zone.
        request.assumptions[:] = [sentence for sentence in request.assumptions if "UTC" not in sentence]
        offsets = np.concatenate([offsets_at(part.utc, part.zone) for part in parts])
        zone = zone_from_offsets(utc, offsets, first.layout.usual_zone, request)
    return replace(
        first,
        utc=utc,
        values=np.concatenate([part.values for part in parts]),
        lengths=np.concatenate(stated) if stated else None,
        zone=zone,
    )


def _check_one_meter(parts: Sequence[Readings]) -> None:
    """Where two downloads of one meter overlap, they repeat its times. Two meters' samples must not be mixed."""
    for earlier, later in pairwise(sorted((part.utc for part in parts), key=np.min)):
        ours, theirs = earlier[earlier >= later.min()], later[later <= earlier.max()]
        if min(len(ours), len(theirs)) > 2 and max(np.isin(ours, theirs).mean(), np.isin(theirs, ours).mean()) < 0.5:
            raise ReadError("The files cover the same time with other readings. Read each alone, and add the results.")


def _plausible(net: Intervals, readings: Readings, request: Request) -> Intervals:
    """Refuse a load that is too large for a home, and drop lone values that are, such as -9999 for "missing"."""
    size_kw, unit = np.abs(net.values), readings.unit.name
    high_kw = float(np.quantile(size_kw, 0.75))
    if high_kw > _MOST_KW and request.unit is None:
        raise ReadError(
            f"Read as {unit}, the load is often over {high_kw:,.0f} kW, which is no home's. "
            f'Pass the right unit, as in unit="W", or unit="{unit}" to confirm it.'
        )
    kept = size_kw <= max(_MOST_KW, 100 * high_kw)
    if net.cumulative or kept.all():
        return net
    request.assume(f"Values of over {_MOST_KW:.0f} kW are taken as errors and left as gaps ({np.sum(~kept):,}).")
    return replace(net, starts=net.starts[kept], lengths=net.lengths[kept], values=net.values[kept])


def _export_kwh(exports: list[Readings], request: Request) -> float | None:
    total_kwh = 0.0
    for parts in _by_name(exports).values():
        if any((np.nan_to_num(part.values) != 0).any() for part in parts):
            try:
                exported = to_intervals(_concatenate(parts, request.quietly()), request.quietly())
            except ReadError as error:
                request.assume(f"The exports are not counted. {error}")
                return None
            total_kwh += float(np.sum(np.abs(exported.values) * exported.lengths / HOUR))
    return total_kwh if exports else None


def _step_minutes(intervals: Intervals) -> float | None:
    return None if intervals.step is None else intervals.step / MINUTE
