"""The day viewer's data, packed to fit the room that the page has left."""

import base64
from typing import Any

import numpy as np

from ...problem import Floats
from .findings import Findings

_TOP_CODE = 2**16 - 1
_BYTES_A_VALUE = 2 * 4 / 3  # 16 bits, in base 64
_BYTES_A_DAY, _BYTES_A_SERIES = 200, 40  # the JSON around the values


def pack_days(findings: Findings, room_bytes: int) -> list[dict[str, Any]]:
    """Every scored day if they fit, and otherwise as many as do, evenly spread.

    A day's `codes` are rows of 16-bit numbers from `low` to `high`, with a value for each edge of a slot: demand,
    price, then the draw and the charge of each name in `findings.played`.
    """
    dates = [episode.dates for episode in findings.episodes]
    days = [(index, date) for index, own in enumerate(dates) for date in np.unique(own)]
    series_bytes = _BYTES_A_SERIES + _BYTES_A_VALUE * (25 / findings.episodes.scales.step_hours + 2)
    day_bytes = _BYTES_A_DAY + series_bytes * (2 + 2 * len(findings.played))
    n_shown = int(np.clip(room_bytes // day_bytes, 1, len(days)))

    def pack(index: int, date: np.datetime64) -> dict[str, Any]:
        trace, slots = findings.episodes[index].trace, np.arange(*dates[index].searchsorted([date, date + 1]))
        held = np.append(slots, slots[-1])  # the last slot's value holds to the day's end
        rows = [trace.net_kw[held], trace.price[held]]
        for played in findings.played.values():
            rows += [played[index].grid_kw[held], played[index].stored_kwh[slots[0] : slots[-1] + 2]]
        return {"date": str(date), "hours": trace.hours[slots].sum(), **_quantised(np.array(rows))}

    return [pack(*days[index]) for index in np.linspace(0, len(days) - 1, n_shown).round().astype(int)]


def _quantised(rows: Floats) -> dict[str, Any]:
    low, high = rows.min(axis=1), rows.max(axis=1)
    shares = (rows - low[:, None]) / np.where(high > low, high - low, 1.0)[:, None]
    codes = np.rint(shares * _TOP_CODE).astype("<u2")
    return {"low": low.round(5), "high": high.round(5), "codes": base64.b64encode(codes.tobytes()).decode()}
