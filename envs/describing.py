"""Episodes in words, and what tells one task from another."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .episodes import Episodes


def episode_noun(episodes: Episodes) -> str:
    n_days = episodes.task.episode_days
    return {1: "day", 7: "week"}.get(n_days, f"{n_days}-day episode")


def describe(episodes: Episodes) -> str:
    task = episodes.task
    span = "" if task.is_trace else f"{len(episodes)} {task.split} {episode_noun(episodes)}s of "
    return (
        f"{span.replace(' all ', ' ')}{episodes.home.name}, {episodes.timeline.prices_name}, "
        f"{episodes.scales.step_hours * 60:g}-minute slots, B = {task.battery.capacity_kwh:g} kWh, θ = {task.theta:g}"
    )


def identity_of(episodes: Episodes) -> dict[str, Any]:
    """The plain values that tell whether a policy was made for this task. Run folders store them."""
    task, scales = episodes.task, episodes.scales
    return {
        "home": episodes.home.name,
        "prices": episodes.timeline.prices_name,
        "typical_price": f"{scales.typical_price:.5g}",
        "export_price": f"{np.nanmean(episodes.timeline.export_price):.5g}",
        "solar": task.sources.solar is not None,
        "theta": task.theta,
        "step_minutes": round(scales.step_hours * 60, 6),
        "episode_days": task.episode_days,
        "typical_kw": f"{scales.typical_kw:.5g}",
        **{name: f"{value:g}" for name, value in asdict(task.battery).items()},
    }


def changes_from(identity: dict[str, Any], episodes: Episodes) -> str:
    """How the task differs from one with that identity, in words; empty if it does not."""
    pairs = ((key, identity.get(key, new), new) for key, new in identity_of(episodes).items())
    return "; ".join(f"{key} {old}, not {new}" for key, old, new in pairs if old != new)
