"""Tariffs: tables of the hour on the local clock from which each price holds, in cent/kWh."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..problem import Floats, check_number
from ..problem.checks import LARGEST
from .calendar import Calendar

TARIFFS: dict[str, dict[float, float]] = {
    "paper": {0: 5.0, 12: 20.0, 20: 10.0},
    "flat": {0: 10.0},
}


def tariff_prices(name: str, table: Any, calendar: Calendar) -> Floats:
    """Each slot's mean price under one number, an {hour: price} mapping or a list of (hour, price) pairs.

    The last price runs on past midnight, until the first hour in the table.
    """
    if isinstance(table, Real):
        table = {0: table}
    try:
        pairs = [(float(hour), price) for hour, price in (table.items() if isinstance(table, Mapping) else table)]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError(f"{name} must be a table of hours and prices, such as {{0: 5, 12: 20}}; got {table!r}")
    rows = sorted((hour, check_number(f"each price in {name}", price, -LARGEST, LARGEST)) for hour, price in pairs)
    starts, prices = np.array(rows).T
    if not ((starts >= 0) & (starts < 24)).all() or not np.diff(starts).all():
        raise ValueError(f"the hours in {name} must be distinct, from 0 to below 24; got {starts.tolist()}")

    edges = np.concatenate([starts - 24, starts, starts + 24, starts + 48])
    prices = np.tile(prices, 4)
    begin, end = calendar.clock_hour, calendar.clock_hour + calendar.hours
    piece = edges.searchsorted(begin + 1e-9) - 1
    means = prices[piece]
    straddles = end > edges[piece + 1] + 1e-9
    paid = np.concatenate([[0.0], np.cumsum(np.diff(edges) * prices[:-1])])
    paid_in_slot = np.interp(end[straddles], edges, paid) - np.interp(begin[straddles], edges, paid)
    means[straddles] = paid_in_slot / calendar.hours[straddles]
    return means
