"""One slot, from request to objective. The envs, the Bellman backup and the gradient learner all step through it."""

from typing import Any, NamedTuple

from .battery import Parameters, Pick, battery_step
from .checks import Floats
from .objective import change_term, slot_cost, slot_objective


class Slot(NamedTuple):
    """What one slot brings: X, its prices, τ, τ over the episode's mean τ, and the episode's Ē."""

    net_kw: Any
    price: Any
    export_price: Any
    hours: Any
    weight: Any
    target_kw: Any


def transition(
    parameters: Parameters, stored_kwh: Any, last_kw: Any, slot: Any, request_kw: Any, minimum: Pick, maximum: Pick
) -> tuple[Any, Any, Any, Any]:
    """The draw, the charge after the slot, the cost in cent an hour, and the objective for each hour of the slot.

    The state is the charge and the last draw, which is NaN before the first slot. `slot` is a `Slot`, or
    a list in that order, which the single env makes faster.
    """
    net_kw, price, export_price, hours, weight, target_kw = slot
    grid_kw, after_kwh, drain_kw = battery_step(request_kw, net_kw, stored_kwh, hours, parameters, minimum, maximum)
    cost = slot_cost(grid_kw, drain_kw, price, export_price, parameters.wear_cent_per_kwh, maximum)
    objective = slot_objective(grid_kw, cost, target_kw, parameters.theta)
    if parameters.change_cost > 0.0:
        objective += change_term(grid_kw, last_kw, weight, parameters.change_cost)
    return grid_kw, after_kwh, cost, objective


def slot_at(table: Floats, i: Any) -> Slot:
    """A table's row, for compiled code, which cannot unpack an array into a tuple."""
    return Slot(table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5])


def parameters_at(table: Floats, i: Any) -> Parameters:
    battery = (table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5], table[i, 6])
    return Parameters(*battery, table[i, 7], table[i, 8], table[i, 9])


# What a kernel must name to `compiled` in order to call `transition`.
TRANSITION = (transition, slot_at, parameters_at, battery_step, slot_cost, slot_objective, change_term)
