"""A home's usable days end to end, so that a battery can run through them all without a break."""

from dataclasses import replace

import numpy as np

from .calendar import HOUR_NS, Calendar
from .timeline import Timeline

LONGEST_FILLED_HOURS = 2.0  # in a day
MOST_LOST_SHARE = 0.25


def with_short_gaps_filled(timeline: Timeline) -> tuple[Timeline, int]:
    """Where short gaps would cost many days, bridge them with straight lines. Also return the days won back."""
    home, calendar = timeline.home, timeline.home.calendar
    unknown = np.isnan(home.demand_kw)
    is_short = np.add.reduceat(unknown * calendar.hours, calendar.day_starts[:-1]) <= LONGEST_FILLED_HOURS + 1e-9
    mended = replace(home, left_out=home.left_out | {"gaps": home.left_out["gaps"] & ~is_short})
    n_won = mended.usable_days.size - home.usable_days.size
    if n_won <= MOST_LOST_SHARE * mended.usable_days.size:
        return timeline, 0
    slots = np.arange(unknown.size)
    demand_kw = np.interp(slots, slots[~unknown], home.demand_kw[~unknown])
    return replace(timeline, home=replace(mended, demand_kw=demand_kw)), n_won


def joined(timeline: Timeline) -> Timeline:
    """Only the usable days. They keep their dates, and the time between them is cut out."""
    home, calendar, days = timeline.home, timeline.home.calendar, timeline.home.usable_days
    kept = np.isin(calendar.day, days)
    hours, day_starts = calendar.hours[kept], np.cumsum([0, *np.diff(calendar.day_starts)[days]])
    edges_ns = np.concatenate([[0], np.round(hours * HOUR_NS).astype(np.int64).cumsum()])
    shorter = Calendar(
        calendar.dates[days], day_starts, edges_ns, hours, calendar.clock_hour[kept], calendar.step_hours
    )
    home = replace(
        home, calendar=shorter, demand_kw=home.demand_kw[kept], left_out={}, split_starts=None, export_kw=None
    )
    series = {name: getattr(timeline, name)[kept] for name in ("solar_kw", "price", "export_price")}
    return replace(timeline, home=home, **series)
