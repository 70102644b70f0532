"""The gradient of an episode's objective with respect to a policy's curves, through the battery's step."""

from typing import NamedTuple

import numpy as np

from ...envs.observations import Scales
from ...problem import Floats, Ints, Parameters
from ...problem.compiling import compiled
from ...problem.transition import TRANSITION, Slot, parameters_at, slot_at, transition

NUDGE = 1e-6
_STORAGE, _TYPICAL = map(Scales._fields.index, ("storage_kwh", "typical_kw"))


class Batch(NamedTuple):
    """Episodes end to end. `highest_kw` is the most that an action can request in each slot."""

    slots: Floats
    highest_kw: Floats
    starts: Ints
    parameters: Floats
    scales: Floats


@compiled(*TRANSITION)
def _step(request_kw: float, stored_kwh: float, slot: Slot, highest_kw: float, own: Parameters) -> tuple[float, float]:
    _, after_kwh, _, objective = transition(own, stored_kwh, np.nan, slot, min(request_kw, highest_kw), min, max)
    return slot.hours * objective, after_kwh


@compiled(*TRANSITION)
def objective_and_gradient(curves: np.ndarray, batch: Batch) -> tuple[float, np.ndarray]:
    """Σ τ·objective over a batch of episodes, and its derivative for each point of each slot's curve.

    The step is piecewise linear, so a nudge gives its slopes, and the physics needs no second, differentiable copy.
    """
    slots, highest_kw, starts, parameters, scales = batch
    spans = curves.shape[1] - 1
    gradient, total = np.zeros_like(curves), 0.0
    slopes = np.empty((len(slots), 5))
    for episode in range(starts.size - 1):
        own, storage_kwh, typical_kw = (
            parameters_at(parameters, episode),
            scales[episode, _STORAGE],
            scales[episode, _TYPICAL],
        )
        stored_kwh, capacity_kwh = own.initial_kwh, own.capacity_kwh
        for row in range(starts[episode], starts[episode + 1]):
            given = (slot_at(slots, row), highest_kw[row], own)
            position = min(stored_kwh / storage_kwh, 1.0) * spans
            below = min(int(position), spans - 1)
            rise_kw = typical_kw * (float(curves[row, below + 1]) - float(curves[row, below]))
            request_kw = typical_kw * curves[row, below] + (position - below) * rise_kw
            value, after_kwh = _step(request_kw, stored_kwh, *given)
            asked = _step(request_kw + NUDGE, stored_kwh, *given)
            nudge_kwh = NUDGE if stored_kwh + NUDGE <= capacity_kwh else -NUDGE
            reaction_kw = rise_kw * spans / storage_kwh * nudge_kwh * (stored_kwh <= storage_kwh)
            charged = _step(request_kw + reaction_kw, stored_kwh + nudge_kwh, *given)
            slopes[row, 0], slopes[row, 1] = (asked[0] - value) / NUDGE, (asked[1] - after_kwh) / NUDGE
            slopes[row, 2], slopes[row, 3] = (charged[0] - value) / nudge_kwh, (charged[1] - after_kwh) / nudge_kwh
            slopes[row, 4] = position
            total, stored_kwh = total + value, after_kwh

        worth = 0.0  # what one more kWh in store would add to the rest of the episode
        for row in range(starts[episode + 1] - 1, starts[episode] - 1, -1):
            by_request = typical_kw * (slopes[row, 0] + worth * slopes[row, 1])
            worth = slopes[row, 2] + worth * slopes[row, 3]
            below = min(int(slopes[row, 4]), spans - 1)
            share = slopes[row, 4] - below
            gradient[row, below], gradient[row, below + 1] = (1 - share) * by_request, share * by_request
    return total, gradient
