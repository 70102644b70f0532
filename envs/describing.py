"""Episodes in words, and what tells one task from another."""

import zlib
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from ..data.home import SYNTHETIC_HOMES
from ..data.timeline import Timeline
from .episodes import Episodes

_OFF_BY_DEFAULT = ("draw_step_kw", "change_cost", "forecast_hours", "forecast_error")


def episode_noun(episodes: Episodes) -> str:
    n_days = episodes.task.episode_days
    return {1: "day", 7: "week"}.get(n_days, f"{n_days}-day episode")


def describe(episodes: Episodes) -> str:
    task, own = episodes.task, _settings(episodes)
    span = "" if task.is_trace else f"{len(episodes)} {task.split} {episode_noun(episodes)}s of "
    kind = "synthetic homes" if episodes.home.origin == SYNTHETIC_HOMES else "homes"
    homes = f"{len(episodes.home_names)} {kind}" if len(episodes.timelines) > 1 else episodes.home.name
    text = (
        f"{span.replace(' all ', ' ')}{homes}, {episodes.timeline.prices_name}, "
        f"{_shown(episodes.scales.step_hours * 60)}-minute slots, B = {own['capacity_kwh']} kWh, θ = {own['theta']}"
    )
    if task.draw_step_kw:
        text += f", draws in steps of {task.draw_step_kw:g} kW at {task.change_cost:g} a change"
    if task.forecast_hours:
        text += f", a forecast of {task.forecast_hours:g} h with error {task.forecast_error:g} (foresight)"
    return text


def identity_of(episodes: Episodes) -> dict[str, Any]:
    """The plain values that tell whether a policy was made for this task. Run folders store them."""
    task, scales, is_pool = episodes.task, episodes.scales, len(episodes.timelines) > 1
    steps_minutes = {round(timeline.home.calendar.step_hours * 60, 6) for timeline in episodes.timelines}
    return (
        {
            "home": f"{len(episodes.timelines)} homes" if is_pool else episodes.home.name,
            "prices": episodes.timelines[0].prices_name,
            "typical_price": "by home" if is_pool else f"{scales.typical_price:.5g}",
            "price_pattern": _price_pattern(episodes.timelines[0]),
            "publish_hour": task.publish_hour,
            "export_price": f"{np.nanmean(episodes.timelines[0].export_price):.5g}",
            "solar": any(timeline.solar_kw.any() for timeline in episodes.timelines)
            if is_pool
            else task.sources.solar is not None,
            "step_minutes": steps_minutes.pop() if len(steps_minutes) == 1 else "by home",
            "episode_days": task.episode_days,
            "typical_kw": "by home" if is_pool else f"{scales.typical_kw:.5g}",
        }
        | _settings(episodes)
        | ({} if "theta" in (name for name, _, _ in task.ranges) else {"theta": task.theta})
        | {name: getattr(task, name) for name in _OFF_BY_DEFAULT}
    )


def changes_from(identity: dict[str, Any], episodes: Episodes) -> str:
    """How the task differs from one with that identity, in words; empty if it does not."""
    identity = dict.fromkeys(_OFF_BY_DEFAULT, 0.0) | identity
    pairs = ((key, identity.get(key, new), new) for key, new in identity_of(episodes).items())
    changes = {key: f"{key} {old}, not {new}" for key, old, new in pairs if old != new}
    if changes.pop("price_pattern", None) and not changes.keys() & {"home", "prices", "typical_price", "step_minutes"}:
        changes["prices"] = "other prices at the same hours"
    return "; ".join(changes.values())


@lru_cache(maxsize=4)
def _price_pattern(timeline: Timeline) -> str:
    """A checksum of the mean prices in each hour of a working day and of the weekend."""
    calendar, prices = timeline.home.calendar, np.nan_to_num([timeline.price, timeline.export_price])
    hour = (calendar.clock_hour + 1e-9).astype(int) + 24 * (calendar.weekday[calendar.day] >= 5)
    means = [np.bincount(hour, each, 48) / np.maximum(np.bincount(hour, minlength=48), 1) for each in prices]
    return f"{zlib.crc32(' '.join(f'{mean:.5g}' for mean in np.ravel(means)).encode()):08x}"


def _settings(episodes: Episodes) -> dict[str, str]:
    task = episodes.task
    fixed = {name: f"{value:g}" for name, value in ({"theta": task.theta} | asdict(task.battery)).items()}
    return fixed | {name: f"{low:g} to {high:g}" for name, low, high in task.ranges}


def _shown(values: Any) -> str:
    return f"{np.min(values):g} to {np.max(values):g}" if np.ndim(values) else f"{values:g}"
