"""The day viewer's data, packed to fit the room that the page has left."""

import base64
from functools import lru_cache
from typing import Any

import numpy as np

from ...problem import Floats, replay
from .findings import Findings

_TOP_LEVEL = 2**16 - 1
_BYTES_A_VALUE = 2 * 4 / 3  # 16 bits, in base 64
_BYTES_A_DAY, _BYTES_A_SERIES = 200, 40  # the JSON around the values


def pack_days(findings: Findings, room_bytes: int) -> list[dict[str, Any]]:
    """Every scored day if they fit, and otherwise as many as do, evenly spread.

    A day's `levels` are rows of 16-bit numbers from `low` to `high`, with a value for each edge of a slot: demand,
    price, then the draw and the charge of each name in `findings.draws_kw`.
    """
    task, calendar = findings.task, findings.task.timeline.home.calendar
    days = [
        (episode, day)
        for episode, (first, end) in enumerate(task.spans)
        for day in range(calendar.day[first], calendar.day[end - 1] + 1)
    ]
    series_bytes = _BYTES_A_SERIES + _BYTES_A_VALUE * (np.diff(calendar.day_starts).max() + 1)
    day_bytes = _BYTES_A_DAY + series_bytes * (2 + 2 * len(findings.draws_kw))
    n_shown = int(np.clip(room_bytes // day_bytes, 1, len(days)))

    @lru_cache(maxsize=1)
    def charges_kwh(episode: int) -> list[Floats]:
        trace = task.traces[episode]
        return [replay(trace, task.battery, draws_kw[episode].tolist())[1] for draws_kw in findings.draws_kw.values()]

    def pack(episode: int, day: int) -> dict[str, Any]:
        trace = task.traces[episode]
        start, stop = calendar.day_starts[day : day + 2] - task.spans[episode, 0]
        held = np.append(np.arange(start, stop), stop - 1)  # the last slot's value holds to the day's end
        rows = [trace.net_kw[held], trace.price[held]]
        for draws_kw, stored_kwh in zip(findings.draws_kw.values(), charges_kwh(episode), strict=True):
            rows += [draws_kw[episode][held], stored_kwh[start : stop + 1]]
        return {"date": str(calendar.dates[day]), "hours": trace.hours[start:stop].sum(), **_quantised(np.array(rows))}

    return [pack(*days[index]) for index in np.linspace(0, len(days) - 1, n_shown).round().astype(int)]


def _quantised(rows: Floats) -> dict[str, Any]:
    low, high = rows.min(axis=1), rows.max(axis=1)
    shares = (rows - low[:, None]) / np.where(high > low, high - low, 1.0)[:, None]
    levels = np.rint(shares * _TOP_LEVEL).astype("<u2")
    return {"low": low.round(5), "high": high.round(5), "levels": base64.b64encode(levels.tobytes()).decode()}
