"""Actions, and the grid draw that each one requests."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from ..problem import Battery, Floats, Pick

ACTIONS = ("normalized", "grid_kw", "discrete")
DISCRETE_LEVELS = np.linspace(-1.0, 1.0, 21)
MAX_REQUEST_KW = 1e12  # keeps an infinite request finite when the battery is infinite too


def requested_kw(level: Any, net_kw: Any, typical_kw: float, reach_kw: float, minimum: Pick, maximum: Pick) -> Any:
    """The draw that a normalized action in [−1, 1] asks for.

    0 asks for the typical demand R, which is already a fair policy, so exploring around it is cheap. −1 asks for the
    least possible. 1 asks for 2R, or X + R/2 when demand is high, or for charging at `reach_kw` if that is more.
    """
    up = maximum(level, 0.0)
    near_kw = maximum(net_kw - 0.5 * typical_kw, typical_kw)
    far_kw = maximum(net_kw + reach_kw - typical_kw, near_kw)
    down_kw = typical_kw - minimum(net_kw, 0.0)
    return typical_kw + (level - up) * down_kw + up * (near_kw + up * (far_kw - near_kw))


@dataclass(frozen=True)
class Actions:
    """One action mode at one scale. Its methods work on batches, with one number for each action."""

    mode: str
    typical_kw: float
    reach_kw: float

    @classmethod
    def of(cls, mode: str, typical_kw: float, battery: Battery, step_hours: float) -> Self:
        fill_kw = battery.capacity_kwh / (step_hours * battery.charge_efficiency)
        reach_kw = min(battery.max_charge_kw, fill_kw) if math.isfinite(battery.max_charge_kw) else -math.inf
        return cls(mode, typical_kw, reach_kw)

    @property
    def limit(self) -> float:
        """Continuous actions are clipped to ± this."""
        return MAX_REQUEST_KW if self.mode == "grid_kw" else 1.0

    def space(self, has_solar: bool) -> spaces.Space[Any]:
        if self.mode == "discrete":
            return spaces.Discrete(DISCRETE_LEVELS.size)
        if self.mode == "grid_kw":
            high_kw = max(50 * self.typical_kw, 2 * self.reach_kw)
            return spaces.Box(-high_kw if has_solar else 0.0, high_kw, (1,), np.float64)
        return spaces.Box(-1.0, 1.0, (1,), np.float32)

    def check(self, actions: Any, batch_shape: tuple[int, ...]) -> Floats:
        """Return the actions as flat levels in [−1, 1], or as kW. Raise if they are misshapen or not numbers."""
        try:
            array = np.asarray(actions)
        except (TypeError, ValueError, RuntimeError):
            array = np.asarray(None)
        if array.dtype.kind not in "fiu":
            raise ValueError(f"action must hold numbers; got {actions!r}")
        if array.shape not in (batch_shape, (*batch_shape, 1)):
            shape = batch_shape if self.mode == "discrete" else (*batch_shape, 1)
            raise ValueError(f"action must have shape {shape}; got shape {array.shape}")
        values = array.astype(np.float64).reshape(-1)
        if math.isnan(values.max()):
            raise ValueError("action must be a number; got NaN")
        if self.mode != "discrete":
            return np.maximum(np.minimum(values, self.limit, out=values), -self.limit, out=values)
        wrong = (values < 0) | (values >= DISCRETE_LEVELS.size) | (values != values.round())
        if wrong.any():
            top = DISCRETE_LEVELS.size - 1
            raise ValueError(f"a discrete action must be a whole number from 0 to {top}; got {values[wrong][0]:g}")
        return DISCRETE_LEVELS[values.astype(int)]

    def to_kw(self, actions: Any, net_kw: Floats) -> Floats:
        """The draws that a batch of actions request."""
        values = self.check(actions, net_kw.shape)
        if self.mode == "grid_kw":
            return values
        return requested_kw(values, net_kw, self.typical_kw, self.reach_kw, np.minimum, np.maximum)

    def highest_kw(self, net_kw: Floats) -> Floats:
        """The most that any action can request."""
        return self.to_kw(
            np.full(net_kw.shape, DISCRETE_LEVELS.size - 1 if self.mode == "discrete" else np.inf), net_kw
        )

    def from_kw(self, grid_kw: Floats, net_kw: Floats) -> np.ndarray:
        """The batch of actions whose requests come closest to these draws."""
        if self.mode == "grid_kw":
            return np.maximum(grid_kw, np.minimum(net_kw, 0.0))[:, None]

        def rise_kw(level: float) -> Floats:
            request = requested_kw(level, net_kw, self.typical_kw, self.reach_kw, np.minimum, np.maximum)
            return request - self.typical_kw

        # Above 0 the request is a parabola, which two points give.
        top_kw, down_kw = rise_kw(1.0), -rise_kw(-1.0)
        slope_kw = 4 * rise_kw(0.5) - top_kw
        wanted_kw = np.clip(grid_kw - self.typical_kw, -down_kw, top_kw)
        root_kw = np.sqrt(slope_kw**2 + 4 * (top_kw - slope_kw) * np.maximum(wanted_kw, 0.0))
        level = np.clip(np.where(wanted_kw < 0, wanted_kw / down_kw, 2 * wanted_kw / (slope_kw + root_kw)), -1, 1)
        if self.mode == "discrete":
            return np.rint((level + 1) / 2 * (DISCRETE_LEVELS.size - 1)).astype(np.int64)
        return level.astype(np.float32)[:, None]
