"""The problem itself: a trace, a battery, one step of its physics and the objective. It needs only numpy."""

from .battery import Battery, Limits, Pick, battery_step, replay
from .checks import Floats, check_choice, check_integer, check_number, check_theta
from .objective import Outcome, measure, slot_cost, slot_objective, slot_terms
from .trace import Trace

__all__ = [
    "Battery",
    "Floats",
    "Limits",
    "Outcome",
    "Pick",
    "Trace",
    "battery_step",
    "check_choice",
    "check_integer",
    "check_number",
    "check_theta",
    "measure",
    "replay",
    "slot_cost",
    "slot_objective",
    "slot_terms",
]
