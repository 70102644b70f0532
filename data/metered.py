"""Turn a user's meter readings into a home of whole days."""

import numpy as np
import pandas as pd

from ..problem import Floats
from .calendar import HOUR_NS, Calendar, check_step, clock_hours
from .dead_logger import find_dead
from .home import Home
from .readers import Load

MAX_SLOTS = 30_000_000


def metered_home(load: Load, name: str, step_minutes: int | None) -> Home:
    """Resample to the step, and leave out the days with a gap, a dead logger or readings that are too coarse."""
    own_minutes = _own_step_minutes(load)
    if step_minutes is None:
        fitting = (minutes for minutes in range(15, 1441) if 1440 % minutes == 0 and minutes >= own_minutes)
        step_minutes = next(fitting, 1440)
    if check_step(step_minutes) < own_minutes:
        raise ValueError(
            f"step_minutes={step_minutes} is finer than the {own_minutes:g}-minute readings of {name}; "
            f"it must be at least {own_minutes:g}"
        )
    stamps = load.kw.index
    last = stamps[-1] + pd.Timedelta(hours=load.hours[-1]).round("ms") - pd.Timedelta(milliseconds=1)
    if (last - stamps[0]) / pd.Timedelta(minutes=step_minutes) > MAX_SLOTS:
        raise ValueError(f"{name} runs from {stamps[0]} to {last}, which is more than {MAX_SLOTS:,} slots")
    calendar = Calendar.local(stamps[0], last, step_minutes)
    starts_ns, kw = stamps.as_unit("ns").asi8, load.kw.to_numpy(float)

    def slots_touched(flags: np.ndarray) -> np.ndarray:
        if not flags.any():
            return np.zeros(calendar.hours.size, bool)
        return calendar.average(starts_ns, load.hours, flags.astype(float)) > 0

    demand_kw = calendar.average(starts_ns, load.hours, kw)
    dead = slots_touched(find_dead(starts_ns, load.hours, kw, clock_hours(stamps), bool(load.export_kwh)))
    # Spreading a long reading over several slots would invent a flat load. A held power sample is not spread.
    spread = load.stamps != "instant" and load.step_minutes is not None
    coarse = slots_touched((load.hours * 60 > step_minutes + 1e-6) & spread)
    reasons = {"gaps": np.isnan(demand_kw), "a dead logger": dead, "coarser readings": coarse}
    left_out = {reason: calendar.days_with(slots) for reason, slots in reasons.items()}
    return Home(name, calendar, np.where(dead, np.nan, demand_kw), left_out, notes=load.assumptions)


def on_calendar(series: pd.Series, hours: Floats, calendar: Calendar) -> Floats:
    """The means of prices or solar power over a calendar's slots; NaN where there are none."""
    return calendar.average(series.index.as_unit("ns").asi8, hours, series.to_numpy(float))


def gaps_of(starts: pd.DatetimeIndex, hours: Floats) -> Floats:
    """The length in hours of each stretch that no reading covers."""
    idle_hours = np.diff(starts.as_unit("ns").asi8) / HOUR_NS - hours[:-1]
    return idle_hours[idle_hours > 1e-6]


def _own_step_minutes(load: Load) -> float:
    if load.step_minutes is not None:
        return round(load.step_minutes, 6)
    # Irregular files often hold hourly statistics for all but their last days.
    return 60.0 if load.hours[np.isclose(load.hours, 1.0)].sum() > load.hours.sum() / 2 else 0.0
