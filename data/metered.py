"""Turn a user's meter readings into a home of whole days."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..problem import Floats
from ..readers import NO_ZONE, Load, Prices
from .calendar import HOUR_NS, Calendar, check_step, clock_hours
from .dead_logger import find_dead
from .home import Home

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
    coarse = slots_touched(_too_coarse(load, step_minutes))
    reasons = {"gaps": np.isnan(demand_kw), "a dead logger": dead, "coarser readings": coarse}
    left_out = {reason: calendar.days_with(slots) for reason, slots in reasons.items()}
    export_kw = None
    if load.export_kwh and load.export_kw is not None:
        export_kw = np.nan_to_num(on_calendar(load.export_kw, load.hours, calendar))
    known_kw, zone = np.where(dead, np.nan, demand_kw), zone_of(load.kw, load)
    return Home(name, calendar, known_kw, left_out, notes=load.assumptions, zone=zone, export_kw=export_kw)


def on_calendar(series: pd.Series, hours: Floats, calendar: Calendar) -> Floats:
    """The means of prices or solar power over a calendar's slots; NaN where there are none."""
    return calendar.average(series.index.as_unit("ns").asi8, hours, series.to_numpy(float))


def zone_of(series: pd.Series, reading: Load | Prices) -> str:
    """The zone's name, or empty text for a Series that had none."""
    return "" if NO_ZONE in reading.assumptions else str(series.index.tz)


def gaps_of(starts: pd.DatetimeIndex, hours: Floats) -> Floats:
    """The length in hours of each stretch that no reading covers."""
    idle_hours = np.diff(starts.as_unit("ns").asi8) / HOUR_NS - hours[:-1]
    return idle_hours[idle_hours > 1e-6]


def _own_step_minutes(load: Load) -> float:
    if load.step_minutes is not None:
        return round(load.step_minutes, 6)
    if load.hours[_is_hourly(load)].sum() > load.hours.sum() / 2:
        return 60.0
    return float(np.round(60 * np.median(load.hours))) if _is_counter(load) else 0.0


def _too_coarse(load: Load, step_minutes: int) -> NDArray[np.bool_]:
    """The readings that would invent a flat load if they were spread over slots of this length."""
    if load.stamps != "instant" and load.step_minutes is not None:
        return load.hours * 60 > step_minutes + 1e-6
    is_long = load.hours * 60 > 1.5 * step_minutes  # irregular times need some slack
    if not _is_counter(load) or is_long.all():
        return is_long & _is_hourly(load)  # any other sample of power truly holds until the next
    # A counter is rightly silent while little is drawn, but not while it gains more than its frequent readings do.
    kwh = load.kw.to_numpy() * load.hours
    return is_long & (_is_hourly(load) | (kwh > 1.5 * np.quantile(kwh[~is_long], 0.99)))


def _is_hourly(load: Load) -> NDArray[np.bool_]:
    """Runs of readings an hour apart. Loggers often keep only hourly statistics for all but their last days."""
    an_hour = np.pad(np.abs(load.hours - 1) < 1 / 60, 1)
    return an_hour[1:-1] & (an_hour[:-2] | an_hour[2:])


def _is_counter(load: Load) -> bool:
    return load.unit.endswith("cumulative")
