"""Synthetic households, each with its own size, climate, routine and appliances.

Everything is a pulse with a start, a length and a power. So a home is the same home at every slot length.
"""

from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from .calendar import Calendar
from .home import APPLIANCES, SYNTHETIC_HOMES, Home
from .market import wander

Pulses = tuple[Any, Any, Any]  # starts and lengths in hours, and powers in kW
N_HOMES = 200
_HOURS = np.arange(24) + 0.5
_SOLAR_SHARE, _COARSE_METER_SHARE = 0.3, 0.1


class _Appliance(NamedTuple):
    """Medians over homes. One with a timer runs at its `usual_hour`, and the others more or less near it."""

    label: str
    owned_by: float
    uses_a_day: float
    kw: float
    minutes: float
    usual_hour: float
    has_timer: bool = False


_APPLIANCES = {
    "lights and screens": _Appliance("other", 1.0, 10.0, 0.09, 75, 20),
    "tools and irons": _Appliance("other", 0.9, 1.2, 0.8, 18, 12),
    "kettle": _Appliance("kitchen", 0.85, 3.0, 1.9, 3, 7),
    "cooker": _Appliance("kitchen", 0.75, 0.9, 1.7, 25, 18),
    "dishwasher": _Appliance("kitchen", 0.5, 0.5, 1.5, 30, 21),
    "washer": _Appliance("laundry", 0.9, 0.5, 1.0, 35, 10),
    "dryer": _Appliance("laundry", 0.35, 0.25, 2.3, 50, 14),
    "shower": _Appliance("heating", 0.12, 1.3, 7.5, 7, 7),
    "water heater": _Appliance("heating", 0.4, 3.5, 3.4, 17, 8),
    "night water heater": _Appliance("heating", 0.2, 1.0, 2.8, 100, 0, has_timer=True),
    "storage heater": _Appliance("heating", 0.04, 1.0, 3.5, 280, 1, has_timer=True),
    "pump": _Appliance("other", 0.12, 1.0, 0.9, 240, 11, has_timer=True),
    "car": _Appliance("other", 0.08, 0.4, 5.0, 140, 21),
}


def household(number: int, step_minutes: int, n_past: int = 21, n_played: int = 14) -> tuple[Home, Floats]:
    """The home whose seed is this number, and its solar power. Its first `n_past` days are only its history."""
    rng, n_days = np.random.default_rng([number, 1]), n_past + n_played
    first_day = rng.integers(324)  # so that the environment's homes lie within one year
    calendar = Calendar.steady(str(np.datetime64("2024-01-01") + first_day), n_days, step_minutes)
    summer = -np.cos(2 * np.pi * (first_day + np.arange(n_days)) / 365)
    size, activity = rng.lognormal(0, 0.4), _activity(rng, calendar)

    pulses: dict[str, list[Pulses]] = {label: [] for label in ("other", *APPLIANCES)}
    standby_kw = size * rng.lognormal(-2.9, 0.7) * np.exp(rng.uniform(0, 0.25) * _weather(rng, 4 * n_days, 0.85))
    pulses["other"].append((6.0 * np.arange(4 * n_days), 6.0, standby_kw))
    fridge_hours = rng.uniform(0.7, 1.5) * rng.uniform(0.85, 1.15, 40 * n_days)
    pulses["other"].append((fridge_hours.cumsum() - 1, 0.4 * fridge_hours, rng.lognormal(-2.4, 0.4)))
    for appliance in _APPLIANCES.values():
        if rng.random() < appliance.owned_by:
            pulses[appliance.label].append(_uses(rng, appliance, size, activity))
    if rng.random() < 0.3:  # a hot water tank that makes up its losses
        waits_hours = rng.uniform(3, 10) * rng.uniform(0.7, 1.3, 9 * n_days)
        pulses["heating"].append((waits_hours.cumsum(), rng.uniform(0.1, 0.28), rng.uniform(2, 4.5)))
    for sign, owned_by in ((-1, 0.45), (1, 0.35)):  # heating, then cooling
        if rng.random() < owned_by:
            pulses["heating"].append(_climate_control(rng, sign * summer, sign, size, activity))

    parts_kw = {label: _slot_means(each, calendar) for label, each in pulses.items()}
    demand_kw = np.sum(list(parts_kw.values()), axis=0)
    if rng.random() < _COARSE_METER_SHARE:
        tick_kw = rng.choice([0.01, 0.1]) / calendar.step_hours
        demand_kw = np.diff(np.floor(demand_kw.cumsum() / tick_kw), prepend=0) * tick_kw
    panels = [_sunshine(rng, summer)] if rng.random() < _SOLAR_SHARE else []
    name, labels = f"synthetic-{number:03}", {label: parts_kw[label] for label in APPLIANCES}
    home = Home(name, calendar, demand_kw, origin=SYNTHETIC_HOMES, read_appliances=labels.copy, first_played_day=n_past)
    return home, _slot_means(panels, calendar)


def _activity(rng: np.random.Generator, calendar: Calendar) -> Floats:
    """How busy the home is in each hour of each day. It is about 1 on average, and 0 while everyone is away."""
    n_days = calendar.dates.size
    rising = rng.normal(7.2, 1) + np.array([[0], [rng.uniform(0, 2)]])  # on working days and at weekends
    evening = _bump(rng.normal(19.2, 1.4), rng.uniform(1.5, 3))
    daytime = np.sort(rng.uniform(0, 0.9, (2, 1)), axis=0) * _bump(13, 3.5)
    routines = rng.uniform(0.02, 0.12) + rng.uniform(0.1, 1.3) * _bump(rising, 1.1) + daytime + evening
    routines *= rng.lognormal(0, 0.25, 24) / routines.mean()
    weekdays = rng.lognormal(0, rng.uniform(0, 0.3), (7, 4)).repeat(6, axis=1)
    moods = np.exp(rng.uniform(0.1, 0.7) * _weather(rng, 24 * n_days, 0.7) + 0.12 * _weather(rng, 24 * n_days, 0.99))
    at_home = _weather(rng, n_days, 0.8)[:, None] < rng.uniform(1.2, 3.5)
    usual = routines[(calendar.weekday >= 5).astype(int)] * weekdays[calendar.weekday]
    return usual * at_home * moods.reshape(n_days, 24) / moods.mean()


def _uses(rng: np.random.Generator, appliance: _Appliance, size: float, activity: Floats) -> Pulses:
    n_days, usual_hour = len(activity), rng.normal(appliance.usual_hour, 1.5)
    if appliance.has_timer:
        starts = 24 * np.arange(n_days) + usual_hour % 24 + rng.normal(0, rng.choice([0.02, 0.2, 0.8]), n_days)
        need = (0.3 + 0.7 * activity.mean(axis=1)) ** rng.random() * rng.lognormal(0, rng.uniform(0, 0.3), n_days)
    else:
        habit = rng.random() * _bump(usual_hour, rng.uniform(0.5, 2))
        rate = activity * (0.15 + habit) / (0.15 + habit).mean() * appliance.uses_a_day / 24
        expected = size * rng.lognormal(0, 0.4) * np.cumsum(rate)
        regularity = rng.uniform(1, 5)  # at 1 the uses are independent; above, one use puts off the next
        uses = rng.gamma(regularity, 1 / regularity, int(1.3 * expected[-1]) + 5).cumsum() - 1
        starts = np.interp(uses[(uses > expected[0]) & (uses < expected[-1])], expected, np.arange(rate.size) + 1)
        need = rng.lognormal(0, rng.uniform(0.2, 0.55), starts.size)
    kw = appliance.kw * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.5 / (1 + appliance.kw**2), starts.size)
    return starts, need * appliance.minutes / 60 * rng.lognormal(0, 0.25), kw


def _climate_control(rng: np.random.Generator, season: Floats, sign: int, size: float, activity: Floats) -> Pulses:
    """A heater (`sign` −1) or a cooler (1) that follows the weather: all day, or only while people want it."""
    n_days = season.size
    days = rng.normal(-0.1, 0.25) + 0.45 * season + 0.25 * _weather(rng, n_days, 0.7)
    need = np.interp(np.arange(24 * n_days), 24 * np.arange(n_days) + 12, days)
    need += np.tile(sign * rng.uniform(0.1, 0.6) * (_bump(15.5, 4) - 0.4), n_days)
    if rng.random() < 0.7:
        wish = need + 0.3 * np.minimum(activity.ravel(), 2.5) + 0.3 * _weather(rng, need.size, 0.8)
        need = (wish > rng.uniform(0.6, 1.3)) * (0.3 + 0.6 * need)
    cycle_hours, kw = rng.uniform(0.3, 1.0), size**0.5 * rng.lognormal(0.7, 0.5)
    starts = np.arange(0, 24 * n_days - 1, cycle_hours)
    duty = np.clip(need[starts.astype(int)] * rng.lognormal(0, 0.2, starts.size), 0, 1)
    return (starts, duty * cycle_hours, kw) if rng.random() < 0.5 else (starts, cycle_hours, duty * kw)


def _sunshine(rng: np.random.Generator, summer: Floats) -> Pulses:
    starts = np.arange(0, 24 * summer.size, 1 / 6)
    height = rng.uniform(0.1, 0.5) * summer.repeat(144) + np.cos(2 * np.pi * (starts - rng.normal(12.4, 0.6)) / 24)
    sky = rng.normal(1, 0.6) + 1.3 * _weather(rng, summer.size, 0.4).repeat(144) + _weather(rng, starts.size, 0.9)
    return starts, 1 / 6, rng.lognormal(0.6, 0.6) * np.maximum(height, 0) ** 1.3 * (0.1 + 0.8 / (1 + np.exp(-sky)))


def _slot_means(pulses: list[Pulses], calendar: Calendar) -> Floats:
    """Each pulse is a step up and a step down, and each step is shared between its slot and the next."""
    n_slots = calendar.hours.size
    steps = [(at, sign * kw + 0 * at) for start, hours, kw in pulses for at, sign in ((start, 1), (start + hours, -1))]
    edge_hours, step_kw = np.concatenate([np.empty((2, 0)), *steps], axis=1)
    position = np.clip(edge_hours / calendar.step_hours, 0, n_slots)
    slot = position.astype(int)
    late_kw = step_kw * (position - slot)
    changes_kw = np.bincount(slot, step_kw - late_kw, n_slots + 2) + np.bincount(slot + 1, late_kw, n_slots + 2)
    return np.abs(changes_kw.cumsum()[:n_slots].round(9), dtype=float)  # what is off is exactly 0


def _weather(rng: np.random.Generator, n_values: int, memory: float) -> Floats:
    return wander(rng.standard_normal(n_values + 64), memory)[64:]


def _bump(centre_hour: Any, width_hours: float) -> Floats:
    return np.exp(-0.5 * (((_HOURS - centre_hour + 12) % 24 - 12) / width_hours) ** 2)
