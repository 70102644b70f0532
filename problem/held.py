"""When a draw can be held to whole multiples of a step."""

from typing import Any

import numpy as np

from .battery import Parameters
from .checks import check_number


def check_held(draw_step_kw: Any, change_cost: Any) -> tuple[float, float]:
    """Return both as floats. A step of None or 0 leaves the draw free."""
    step_kw = 0.0 if draw_step_kw is None else check_number("draw_step_kw", draw_step_kw, 0.0, 1e6)
    cost = check_number("change_cost", change_cost, 0.0, 1e9)
    if 0 < step_kw < 1e-3:
        raise ValueError(f"draw_step_kw must be at least 0.001, which is one watt; got {draw_step_kw!r}")
    if cost and not step_kw:
        raise ValueError(f"change_cost={cost:g} needs a step to hold the draw to, as in draw_step_kw=0.25")
    return step_kw, cost


def check_a_multiple_is_feasible(own: Parameters, longest_hours: float, has_surplus: bool) -> None:
    """The feasible draws must span a whole step at any charge. They span least when the battery is empty or full."""
    if has_surplus:
        raise ValueError(
            "draw_step_kw cannot be used with a solar surplus: a full battery must export all of it, which is no "
            "multiple of the step. The agent hold runs on such a task without draw_step_kw"
        )
    fill_kw = np.minimum(own.capacity_kwh / (longest_hours * own.charge_efficiency), own.max_charge_kw)
    drain_kw = np.minimum(own.capacity_kwh * own.discharge_efficiency / longest_hours, own.max_discharge_kw)
    if (most_kw := float(np.min(np.minimum(fill_kw, drain_kw)))) < own.draw_step_kw:
        raise ValueError(
            f"draw_step_kw must be at most {most_kw:g}, the power that this battery can take in and give out for a "
            f"whole slot, or no multiple of it need be feasible; got {own.draw_step_kw:g}"
        )
