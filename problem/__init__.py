"""The problem itself: a trace, a battery, the objective and one transition. It needs only numpy."""

from .battery import Battery, Parameters, Pick, battery_step, replay
from .checks import Floats, Ints, check_choice, check_integer, check_number, check_theta
from .objective import Outcome, measure, slot_cost, slot_objective, slot_terms
from .trace import Trace
