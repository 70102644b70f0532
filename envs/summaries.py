"""The extended observation's summaries of published prices and of past demand."""

from collections.abc import Iterator

import numpy as np

from ..data.calendar import Calendar
from ..problem import Floats, Ints

# Hours after the end of the present slot.
PRICE_WINDOWS = {
    "price_0_1h": (0, 1),
    "price_1_3h": (1, 3),
    "price_3_6h": (3, 6),
    "price_6_12h": (6, 12),
    "price_12_24h": (12, 24),
}
RECENT_WINDOWS = {"demand_last_hour": 1, "demand_last_4h": 4, "demand_last_day": 24, "demand_last_week": 168}
PROFILE_WINDOWS = {"0_1h": (0, 1), "1_3h": (1, 3), "3_6h": (3, 6)}
DEMAND_SUMMARIES = (
    "previous_demand",
    *RECENT_WINDOWS,
    *(f"usual_{window}" for window in PROFILE_WINDOWS),
    "usual_rest_of_day",
    *(f"weekday_{window}" for window in PROFILE_WINDOWS),
    "weekend",
)
USUAL_MEMORY = 0.93  # what the usual profile keeps of itself each day
WEEKDAY_MEMORY = 0.85  # and a weekday's own profile each week


class RunningMean:
    """Means of a series over any stretch of time, skipping the slots where it is unknown."""

    def __init__(self, edges_hours: Floats, values: Floats) -> None:
        known = ~np.isnan(values)
        known_hours = np.diff(edges_hours) * known
        self._edges_hours = edges_hours
        self._hours = np.concatenate([[0.0], np.cumsum(known_hours)])
        self._total = np.concatenate([[0.0], np.cumsum(known_hours * np.where(known, values, 0.0))])

    def over_slots(self, first: Ints, end: Ints) -> Floats:
        return (self._total[end] - self._total[first]) / np.maximum(self._hours[end] - self._hours[first], 1e-300)

    def over_hours(self, begin: Floats, end: Floats, otherwise: Floats) -> Floats:
        hours, total = (
            np.interp(end, self._edges_hours, sums) - np.interp(begin, self._edges_hours, sums)
            for sums in (self._hours, self._total)
        )
        return np.where(hours > 1e-6, total / np.maximum(hours, 1e-6), otherwise)


def price_summaries(
    calendar: Calendar, price: Floats, slot: Ints, end: Ints, publish_hour: float
) -> Iterator[tuple[str, Floats]]:
    """Mean prices ahead. Past the episode's end, or past what is published, the last known price stands in."""
    days_known = calendar.day[slot] + 1 + (calendar.clock_hour[slot] >= publish_hour)
    known_end = np.minimum(calendar.day_starts[np.minimum(days_known, calendar.dates.size)], end)
    now_hours, known_hours = calendar.edges_hours[slot + 1], calendar.edges_hours[known_end]
    prices = RunningMean(calendar.edges_hours, price)
    for name, window in PRICE_WINDOWS.items():
        begin, stop = (np.minimum(now_hours + hours, known_hours) for hours in window)
        yield name, prices.over_hours(begin, stop, price[known_end - 1])


def demand_summaries(calendar: Calendar, demand: Floats, typical: float, slot: Ints) -> Iterator[tuple[str, Floats]]:
    """Summaries of demand up to each slot, earlier days included. `typical` stands in for no history."""
    now = demand[slot]
    previous = demand[np.maximum(slot - 1, 0)]
    yield "previous_demand", np.where(np.isnan(previous), now, previous)
    recent, now_hours = RunningMean(calendar.edges_hours, demand), calendar.edges_hours[slot + 1]
    for name, hours in RECENT_WINDOWS.items():
        yield name, recent.over_hours(now_hours - hours, now_hours, now)

    day, clock_hour = calendar.day[slot], calendar.clock_hour[slot] + calendar.hours[slot]
    by_clock = _by_clock(calendar, demand)
    usual = _profile_of_earlier_days(by_clock, 1, USUAL_MEMORY, np.full_like(by_clock, typical), 1e-6)
    weekday = _profile_of_earlier_days(by_clock, 7, WEEKDAY_MEMORY, usual, 1.0)
    for window, (begin, end) in PROFILE_WINDOWS.items():
        yield f"usual_{window}", _window_mean(usual, day, clock_hour + begin, clock_hour + end)
        yield f"weekday_{window}", _window_mean(weekday, day, clock_hour + begin, clock_hour + end)
    yield "usual_rest_of_day", _window_mean(usual, day, np.minimum(clock_hour, 23.99), np.full(slot.size, 24.0))
    yield "weekend", (calendar.weekday[day] >= 5).astype(float)


def _by_clock(calendar: Calendar, demand: Floats) -> Floats:
    """Demand as a row for each day and a column for each time on the clock."""
    n_columns = int(np.clip(round(24 / calendar.step_hours), 1, 1440))
    table = np.full((calendar.dates.size, n_columns), np.nan)
    table[calendar.day, np.minimum((calendar.clock_hour / 24 * n_columns + 1e-6).astype(int), n_columns - 1)] = demand
    return table


def _profile_of_earlier_days(by_clock: Floats, stride: int, memory: float, prior: Floats, prior_days: float) -> Floats:
    """For each day, a fading mean of every `stride`-th day before it, drawn toward `prior`."""
    known = ~np.isnan(by_clock)
    observed = np.stack([np.where(known, by_clock, 0.0), known], axis=1)
    sums = np.zeros_like(observed)
    for day in range(stride, len(by_clock)):
        sums[day] = memory * sums[day - stride] + observed[day - stride]
    return (sums[:, 0] + prior_days * prior) / (sums[:, 1] + prior_days)


def _window_mean(profiles: Floats, day: Ints, begin_hour: Floats, end_hour: Floats) -> Floats:
    """The mean of each day's profile between two times, wrapping around midnight."""
    n_columns = profiles.shape[1]
    before = np.cumsum(profiles, axis=1) - profiles
    whole_day = profiles.sum(axis=1)[day]

    def total_until(hour: Floats) -> Floats:
        position = hour / 24 * n_columns
        columns = np.floor(position)
        laps, column = np.divmod(columns.astype(int), n_columns)
        return laps * whole_day + before[day, column] + (position - columns) * profiles[day, column]

    return (total_until(end_hour) - total_until(begin_hour)) / ((end_hour - begin_hour) / 24 * n_columns)
