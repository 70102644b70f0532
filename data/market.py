"""Synthetic hourly prices: a market shaped like Germany's day-ahead one in 2024 (SMARD.de), and tariffs that vary."""

import numpy as np

from ..problem import Floats
from .calendar import Calendar

_HOURS = np.arange(24)


def market_prices(calendar: Calendar, seed: int) -> Floats:
    """Cent/kWh for each slot."""
    return _by_slot(_market(calendar, seed), calendar)


def varied_prices(calendar: Calendar, seed: int, days_each: int = 1) -> Floats:
    """Cent/kWh for each slot, with a new tariff every `days_each` days: flat, two or three rates, or a market's."""
    n_days = calendar.dates.size
    draws = np.random.default_rng([seed, 1]).random((n_days, 8))[np.arange(n_days) // days_each]
    kind, level, contrast, shoulder, cheap_start, cheap_length, peak_start, peak_length = draws.T[:, :, None]
    cheap_hour = np.where(cheap_start < 0.1, 10, np.round(20 + 6 * cheap_start))  # a few are cheapest in the sun
    is_cheap = (_HOURS - cheap_hour) % 24 < 4 + 9 * cheap_length
    is_peak = (_HOURS - np.round(11 + 8 * peak_start)) % 24 < 2 + 7 * peak_length
    rank = np.where(is_cheap, 0.0, np.where(is_peak | (kind < 0.3), 1.0, 0.1 + 0.6 * shoulder))
    rates = 6 * 5**level * (1.2 + 4 * contrast) ** ((rank - 0.5) * (kind > 0.08))
    market = _market(calendar, seed) * 0.3 * 6**contrast + 15 * level**3
    return _by_slot(np.where(kind < 0.7, rates, market).round(2), calendar)


def _market(calendar: Calendar, seed: int) -> Floats:
    """A row of hours for each day: a wandering level, two peaks, a midday dip in summer, and cheap weekends."""
    n_days = calendar.dates.size
    # One row of draws a day, so a day's prices do not depend on how many days follow.
    draws = np.random.default_rng(seed).standard_normal((n_days, 27))
    level, sun = wander(draws[:, 0], 0.65)[:, None], wander(draws[:, 1], 0.5)[:, None]
    noise = wander(draws[:, 3:].ravel(), 0.85).reshape(n_days, 24)
    day_of_year = (calendar.dates - calendar.dates.astype("datetime64[Y]")).astype(int)[:, None]
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (day_of_year + 10) / 365.25)
    weekend = np.array([0, 0, 0, 0, 0, 0.6, 1.0])[calendar.weekday][:, None]

    scarcity = np.exp(0.6 * draws[:, 2:3] + 0.35 * level) * (1 - 0.5 * weekend)
    peaks = 2.9 * _bump(7.6, 1.5) + 4.6 * _bump(17.8 + 2.2 * summer, 2.1)
    dip = (0.3 + 6.2 * summer**1.3) * np.exp(0.45 * sun) * (1 + 0.4 * weekend) * _bump(13.3, 2.5)
    price = 7.6 + (3.3 - 1.5 * summer) * level - 1.7 * weekend - 0.7 * _bump(3.0, 2.0) + scarcity * peaks - dip
    price += 1.5 * noise
    return np.where(price < 0, 0.5 * price, price).round(3)  # plants switch off rather than pay to run


def _by_slot(price: Floats, calendar: Calendar) -> Floats:
    if calendar.step_hours > 1 or 1 % calendar.step_hours > 1e-9:
        n_days = len(price)
        hours = Calendar.steady("2000-01-01", n_days, 60)
        slots = Calendar.steady("2000-01-01", n_days, round(calendar.step_hours * 60))
        price = slots.average(hours.edges_ns[:-1], hours.hours, price.ravel()).reshape(n_days, -1)
    return price[calendar.day, (calendar.clock_hour / 24 * price.shape[1] + 1e-9).astype(int)]


def _bump(centre_hour: float | Floats, width_hours: float) -> Floats:
    return np.exp(-0.5 * ((_HOURS - centre_hour) / width_hours) ** 2)


def wander(shocks: Floats, memory: float) -> Floats:
    """A first-order autoregression with unit variance."""
    return np.convolve(shocks, np.sqrt(1 - memory**2) * memory ** np.arange(64))[: shocks.size]
