"""More training days from the same ones: shifted by minutes against the clock, and rescaled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...envs.episodes import Episodes
from ...envs.task import Task


def varied_episodes(
    training: Task, rng: np.random.Generator, shift_minutes: float, scale_spread: float
) -> Iterator[Episodes]:
    """Endless variants of the training split. Nothing from outside that split gets into them."""
    timeline, home = training.timeline, training.timeline.home
    # The bundled home is known by the minute, so a shift by less than a slot gives new means and not blurred ones.
    fine = replace(training.sources, step_minutes=1, prices=None, solar=None, export_price=None)
    source = fine.timeline().home if training.sources.load is None else home
    parts = source.demand_kw.size // home.demand_kw.size
    end = training.spans[-1, 1]
    known_kw = source.demand_kw[: end * parts]
    part_minutes = 60 * training.step_hours / parts
    while True:
        shifted_kw = (
            np.roll(known_kw, round(rng.normal() * shift_minutes / part_minutes)).reshape(-1, parts).mean(axis=1)
        )
        demand_kw = np.full(home.demand_kw.size, np.nan)
        demand_kw[:end] = np.where(np.isnan(shifted_kw), home.demand_kw[:end], shifted_kw)
        # The scale drifts from month to month, so that every variant holds small homes and large ones.
        months = np.arange(0, home.calendar.edges_hours[-1] + 720, 720)
        demand_kw *= np.exp(np.interp(home.calendar.edges_hours[1:], months, rng.normal(0, scale_spread, months.size)))
        yield training.cut(replace(timeline, home=replace(home, demand_kw=demand_kw)))
