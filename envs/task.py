"""A task: the keywords of `gym.make`, checked, and the episodes that follow from them."""

import difflib
import math
from dataclasses import asdict, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..data.calendar import Ints
from ..data.home import SPLITS
from ..data.timeline import Sources, Timeline
from ..problem import Battery, Trace, check_choice, check_integer, check_number, check_theta
from .actions import ACTIONS, Actions
from .episodes import Episodes, spans_of
from .observations import OBSERVATIONS, Scales, observation_space
from .registration import PRESETS, STANDARD_ID

_BATTERY = {field.name: field.default for field in fields(Battery)}
_SOURCES = {field.name: field.default for field in fields(Sources)}
DEFAULTS: dict[str, Any] = {
    "theta": 0.9,
    "split": "train",
    "observation": "basic",
    "action": "normalized",
    "episode_days": 1,
    "publish_hour": 13.0,
    "typical_kw": None,
    **_BATTERY,
    **_SOURCES,
}
# The scales where there is no training split.
FALLBACK_KW, FALLBACK_PRICE = 1.0, 10.0


class Task:
    """Everything about an environment that never changes while it runs. `docs/environment.md` lists the keywords."""

    def __init__(self, _timeline: Timeline | None = None, /, **keywords: Any) -> None:
        for name in keywords.keys() - DEFAULTS.keys():
            hint = "".join(f" (did you mean {close}?)" for close in difflib.get_close_matches(name, DEFAULTS, 1))
            raise ValueError(f"unknown keyword {name!r}{hint}; the keywords are {', '.join(DEFAULTS)}")
        self.keywords = keywords
        settings = DEFAULTS | keywords
        self.theta = check_theta(settings["theta"])
        self.battery = Battery(**{name: settings[name] for name in _BATTERY})
        self.split = check_choice("split", settings["split"], (*SPLITS, "all"))
        self.observation = check_choice("observation", settings["observation"], OBSERVATIONS)
        mode = check_choice("action", settings["action"], ACTIONS)
        self.episode_days = check_integer("episode_days", settings["episode_days"], 1)
        self.publish_hour = check_number("publish_hour", settings["publish_hour"], 0, 24)
        typical_kw = settings["typical_kw"]
        if typical_kw is not None:
            typical_kw = check_number("typical_kw", typical_kw, 0, above=True)
        self.sources = Sources(**{name: settings[name] for name in _SOURCES})
        self.is_trace = isinstance(self.sources.load, Trace)
        if self.is_trace and self.episode_days != 1:
            raise ValueError(
                f"episode_days={self.episode_days} cannot be set when load is a Trace, which is one episode"
            )

        self.timeline = _timeline or self.sources.timeline()
        self.step_hours = self.timeline.home.calendar.step_hours
        self.spans = self._spans()
        self.scales = self._scales(typical_kw)
        self.actions = Actions.of(mode, self.scales.typical_kw, self.battery, self.step_hours)

    @classmethod
    def of_id(cls, env_id: str = STANDARD_ID, /, **keywords: Any) -> "Task":
        return cls(**PRESETS[check_choice("env", env_id, PRESETS)] | keywords)

    def replace(self, **changes: Any) -> "Task":
        """The same task with some keywords changed."""
        return Task(None if changes.keys() & _SOURCES.keys() else self.timeline, **self.keywords | changes)

    def training(self) -> "Task":
        """What an agent may be fitted on.

        A bare Trace has no past. Its stand-in has the same slots, a steady typical demand, and the first day's prices.
        """
        if not self.is_trace:
            return self.replace(split="train")
        trace, calendar = self.traces[0], self.timeline.home.calendar
        first_day = calendar.clock_hour[: calendar.day_starts[1]].searchsorted(calendar.clock_hour, side="right") - 1
        steady_kw = np.full(len(trace), self.scales.typical_kw)
        stand_in = Trace(
            steady_kw, trace.price[first_day], trace.hours, trace.target_kw, 0, trace.export_price[first_day]
        )
        return self.replace(load=stand_in, solar=None, export_price=None)

    @property
    def episodes(self) -> Episodes:
        key = (self.split, self.episode_days, self.observation, self.publish_hour, self.scales.typical_kw)
        if key not in self.timeline.derived:
            self.timeline.derived[key] = self.cut(self.timeline)
        return self.timeline.derived[key]

    def cut(self, timeline: Timeline) -> Episodes:
        """This task's episodes, taken from any timeline on the same calendar."""
        return Episodes.cut(timeline, self.spans, self.observation, self.scales, self.publish_hour)

    @cached_property
    def traces(self) -> list[Trace]:
        return [self.timeline.trace(first, end) for first, end in self.spans]

    @property
    def dates(self) -> list[str]:
        """The first day of each episode; empty text for a bare Trace."""
        calendar = self.timeline.home.calendar
        return [""] if self.is_trace else calendar.dates[calendar.day[self.spans[:, 0]]].astype(str).tolist()

    @property
    def observation_names(self) -> tuple[str, ...]:
        return OBSERVATIONS[self.observation]

    def spaces(self) -> tuple[Any, Any]:
        """A new observation space and action space."""
        has_solar = self.sources.solar is not None or bool(self.is_trace and self.timeline.solar_kw.any())
        return observation_space(self.observation, math.isinf(self.battery.capacity_kwh)), self.actions.space(has_solar)

    def describe(self) -> str:
        span = "" if self.is_trace else f"{len(self.spans)} {self.split} {self.episode_noun}s of "
        return (
            f"{span.replace(' all ', ' ')}{self.timeline.home.name}, {self.timeline.prices_name}, "
            f"{self.step_hours * 60:g}-minute slots, B = {self.battery.capacity_kwh:g} kWh, θ = {self.theta:g}"
        )

    def identity(self) -> dict[str, Any]:
        """The plain values that tell whether a policy was trained for this task."""
        return {
            "home": self.timeline.home.name,
            "prices": self.timeline.prices_name,
            "typical_price": f"{self.scales.typical_price:.5g}",
            "export_price": f"{np.nanmean(self.timeline.export_price):.5g}",
            "solar": self.sources.solar is not None,
            "theta": self.theta,
            "step_minutes": round(self.step_hours * 60, 6),
            "episode_days": self.episode_days,
            "typical_kw": f"{self.scales.typical_kw:.5g}",
            **{name: f"{value:g}" for name, value in asdict(self.battery).items()},
        }

    def changes_from(self, identity: dict[str, Any]) -> str:
        """How this task differs from one with that identity, in words; empty if it does not."""
        pairs = ((key, identity.get(key, new), new) for key, new in self.identity().items())
        return "; ".join(f"{key} {old}, not {new}" for key, old, new in pairs if old != new)

    @property
    def episode_noun(self) -> str:
        return {1: "day", 7: "week"}.get(self.episode_days, f"{self.episode_days}-day episode")

    def __deepcopy__(self, memo: Any) -> "Task":
        return self

    def _spans(self) -> Ints:
        home = self.timeline.home
        if self.is_trace:
            return np.array([[0, home.demand_kw.size]])
        days = home.days_of(self.split)
        spans = spans_of(self.timeline, days, self.episode_days)
        if not spans.size:
            raise ValueError(
                f"episode_days={self.episode_days} needs that many usable days in a row, but the {days.size} days of "
                f"split {self.split!r} of {home.name} hold no such run"
            )
        return spans

    def _scales(self, typical_kw: float | None) -> Scales:
        home, calendar = self.timeline.home, self.timeline.home.calendar
        mean_kw = mean_price = 0.0
        if not self.is_trace and home.can_split:
            in_training = np.repeat(
                np.isin(np.arange(calendar.dates.size), home.days_of("train")), np.diff(calendar.day_starts)
            )
            mean_kw = float(home.demand_kw[in_training].mean())
            mean_price = float(np.abs(self.timeline.price[in_training]).mean())
        typical_kw = typical_kw or mean_kw or FALLBACK_KW
        capacity_kwh = self.battery.capacity_kwh
        return Scales(
            storage_kwh=capacity_kwh if 0 < capacity_kwh < math.inf else 24 * typical_kw,
            typical_kw=typical_kw,
            typical_price=mean_price or FALLBACK_PRICE,
            episode_hours=float(calendar.edges_hours[-1]) if self.is_trace else 24.0 * self.episode_days,
        )
