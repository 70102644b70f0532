"""The two entry points."""

from typing import Any

import numpy as np
import pandas as pd

from .errors import ReadError
from .results import Load, Prices


def read_load(
    source: Any,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Load:
    """Read a home's demand from a Series of kW."""
    kw, hours, notes = _intervals(source, timezone)
    if (kw < 0).any():
        raise ReadError(f"The load has a negative value, {kw.min()}.")
    return Load(kw, hours, hours[0] * 60, "values", "kW", "start", notes, None)


def read_prices(
    source: Any,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
) -> Prices:
    """Read prices from a Series of cent/kWh."""
    cents, hours, notes = _intervals(source, timezone)
    return Prices(cents, hours, hours[0] * 60, "values", "cent/kWh", "start", notes, None)


def _intervals(source: Any, timezone: str | None) -> tuple[pd.Series, Any, tuple[str, ...]]:
    if not isinstance(source, pd.Series) or not isinstance(source.index, pd.DatetimeIndex) or len(source) < 2:
        raise ReadError("The source must be a Series with a DatetimeIndex and two rows or more.")
    series = source.astype(float).sort_index()
    notes: tuple[str, ...] = ()
    if series.index.tz is None:
        series = series.tz_localize(timezone or "UTC")
        notes = () if timezone else ("The times have no zone: taken as a clock that never jumps, labelled UTC.",)
    elif timezone:
        series = series.tz_convert(timezone)
    step = series.index.to_series().diff().median()
    series = series.dropna()
    return series, np.full(len(series), step.total_seconds() / 3600), notes
