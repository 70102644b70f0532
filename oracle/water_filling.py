"""Backward water-filling: the exact optimum of (5) wherever it is convex, in O(N log N).

The charge after a slot is a rising, piecewise linear function of that slot's water level. Each slot adds its own
response (11) to the function, and constraints (3) and (4) clip it at empty and at full. A forward pass records the
two levels at which it is clipped. A backward pass starts from Ē and keeps the level between them, which is (12).
Levels here are measured from Ē, and are the pairs of `knots`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..problem import Floats, battery_step, slot_cost, slot_objective
from ..problem.compiling import compiled
from .branches import Branch, Settings, Slots, slot_branches
from .knots import HIGH, LOW, QUEUE_FUNCTIONS, Knot, Queue, gap, insert, read, remove, write

# Below this, price outweighs any difference in kW, and the plan is the flattest of the cheapest.
SMALLEST_THETA = 1e-100
# A slot adds at most four knots, and each may go to the heap or to either end of the run.
_KNOTS_PER_SLOT = 4


def workspace(n_slots: int) -> Floats:
    """Rows for two clipping levels a slot, then for the knots. Most of them are never touched."""
    return np.empty(((2 + 3 * _KNOTS_PER_SLOT) * n_slots + 2, 3))


def _price_weight(theta: float) -> float:
    return (1.0 - theta) / (2.0 * max(theta, SMALLEST_THETA))


def _ramp(branch: Branch, level_kw: float, hours: float) -> tuple[Knot, float]:
    """The level at which the draw starts to climb through a branch, and how much higher it stops."""
    from_kw, to_kw, rate, price = branch
    if rate == 1.0:
        return (price, from_kw - level_kw, hours), to_kw - from_kw
    return (price / rate, (from_kw - level_kw) / rate, hours * rate * rate), (to_kw - from_kw) / rate


def _upper_ramp(lower: Branch, upper: Branch, level_kw: float, hours: float, weight: float) -> tuple[Knot, float, bool]:
    """The upper branch's ramp, and whether the slot is convex.

    If it is not, the ramp would start before the lower one ends. Delaying it gives a convex slot that never
    understates the cost of charging.
    """
    start, width = _ramp(upper, level_kw, hours)
    if lower[1] > lower[0] and width > 0.0:
        below, _ = _ramp((lower[1], lower[1], lower[2], lower[3]), level_kw, hours)
        if gap(start, below, weight) < 0.0:
            return (below[0], below[1], start[2]), width, False
    return start, width, True


def _add_ramp(rows: Floats, queue: Queue, start: Knot, width: float, weight: float) -> Queue:
    if width > 0.0:
        queue = insert(rows, queue, start, weight)
        if width < math.inf:
            queue = insert(rows, queue, (start[0], start[1] + width, -start[2]), weight)
    return queue


def _clip(
    rows: Floats, queue: Queue, side: int, excess_kwh: float, least_slope: float, weight: float
) -> tuple[Queue, Knot]:
    """Flatten one end of the function, which lies `excess_kwh` beyond a constraint. Return the new end knot."""
    sign = 2 * side - 1
    if excess_kwh <= 0.0 or queue[0] > queue[1]:
        return queue, (0.0, sign * math.inf, 0.0)
    slope = 0.0
    knot = read(rows, queue[1] if side == HIGH else queue[0])
    while True:
        slope -= sign * knot[2]
        queue = remove(rows, queue, side, weight)
        # A slope that is only rounding must not count, since the gap to the next price may be vast.
        is_rising = slope > 0.5 * least_slope
        if queue[0] > queue[1]:
            break
        inner = read(rows, queue[1] if side == HIGH else queue[0])
        if is_rising:
            rise_kwh = slope * sign * gap(knot, inner, weight)
            if rise_kwh >= excess_kwh:
                break
            excess_kwh -= rise_kwh
        knot = inner
    if not is_rising:
        return queue, knot
    knot = (knot[0], knot[1] - sign * excess_kwh / slope, -sign * slope)
    queue = (queue[0] - 1 + side, queue[1] + side, queue[2])
    write(rows, queue[1] if side == HIGH else queue[0], knot)
    return queue, knot


def _find_levels(slots: Slots, level_kw: float, initial_kwh: float, settings: Settings, work: Floats) -> bool:
    """Leave slot i's water level in row 2i of `work`, and tell whether every slot is convex."""
    net_kw, price, export_price, hours = slots
    limits, wear, theta = settings
    n_slots, capacity_kwh, weight = len(net_kw), limits[0], _price_weight(theta)
    rows = work[2 * n_slots :]
    queue = (2 * _KNOTS_PER_SLOT * n_slots + 1, 2 * _KNOTS_PER_SLOT * n_slots, 0)
    least_kwh = most_kwh = initial_kwh  # the function's two ends
    least_slope, is_convex = math.inf, True
    for i in range(n_slots):
        lower, upper = slot_branches(net_kw[i], price[i], export_price[i], limits, wear)
        drain_kwh = hours[i] * (net_kw[i] - lower[0]) * lower[2]
        least_kwh -= drain_kwh
        most_kwh -= drain_kwh
        if lower[1] > lower[0]:
            start, width = _ramp(lower, level_kw, hours[i])
            queue = _add_ramp(rows, queue, start, width, weight)
            most_kwh += start[2] * width
        start, width, slot_is_convex = _upper_ramp(lower, upper, level_kw, hours[i], weight)
        # With a finite battery the ramp may end once it has overfilled it. That keeps every sum small.
        width = min(width, (capacity_kwh + drain_kwh) / start[2] + 1.0)
        queue = _add_ramp(rows, queue, start, width, weight)
        most_kwh += start[2] * width
        is_convex &= slot_is_convex
        least_slope = min(least_slope, start[2])

        queue, empty = _clip(rows, queue, LOW, -least_kwh, least_slope, weight)
        overflow_kwh = most_kwh - capacity_kwh if capacity_kwh < math.inf else 0.0
        queue, full = _clip(rows, queue, HIGH, overflow_kwh, least_slope, weight)
        least_kwh, most_kwh = max(least_kwh, 0.0), min(most_kwh, capacity_kwh)
        write(work, 2 * i, empty)
        write(work, 2 * i + 1, full)

    level = (0.0, 0.0, 0.0)
    for i in range(n_slots - 1, -1, -1):
        if gap(level, read(work, 2 * i + 1), weight) > 0.0:
            level = read(work, 2 * i + 1)
        if gap(level, read(work, 2 * i), weight) < 0.0:
            level = read(work, 2 * i)
        write(work, 2 * i, level)
    return is_convex or capacity_kwh == 0.0


def _draw_at(level: Knot, slots: Slots, i: int, level_kw: float, settings: Settings) -> tuple[float, float]:
    """Equation (11): slot i's draw at a water level, and the kWh that it stores."""
    net_kw, price, export_price, hours = slots
    limits, wear, theta = settings
    weight = _price_weight(theta)
    lower, branch = slot_branches(net_kw[i], price[i], export_price[i], limits, wear)
    start, _, _ = _upper_ramp(lower, branch, level_kw, hours[i], weight)
    if lower[1] > lower[0] and (gap(level, start, weight) <= 0.0 or branch[1] == branch[0]):
        branch = lower
        start, _ = _ramp(lower, level_kw, hours[i])
    from_kw, to_kw, rate, _ = branch
    grid_kw = min(from_kw + rate * max(gap(level, start, weight), 0.0), to_kw)
    return grid_kw, hours[i] * rate * (grid_kw - net_kw[i])


# The kernels allocate nothing, so they need no reference counts, which would cost more than the work itself.
_kernel = compiled(
    *QUEUE_FUNCTIONS,
    *(slot_branches, battery_step, slot_cost, slot_objective),
    *(_price_weight, _ramp, _upper_ramp, _add_ramp, _clip, _find_levels, _draw_at),
    forceinline=True,
    _nrt=False,
)


@_kernel
def fill(
    slots: Slots, level_kw: float, initial_kwh: float, settings: Settings, work: Floats, plan: Floats
) -> tuple[bool, float, float, float]:
    """Write the draws, charges and water levels into the three rows of `plan`.

    Returns:
        Whether the problem is convex, and if so the time-weighted sums of variance, cost and objective.
    """
    if not _find_levels(slots, level_kw, initial_kwh, settings, work):
        return False, 0.0, 0.0, 0.0
    net_kw, price, export_price, hours = slots
    limits, wear, theta = settings
    weight = _price_weight(theta) if theta > 0.0 else math.nan
    stored_kwh = initial_kwh
    variance = cost = objective = 0.0
    for i in range(len(net_kw)):
        level = read(work, 2 * i)
        request_kw, change_kwh = _draw_at(level, slots, i, level_kw, settings)
        grid_kw, after_kwh, drain_kw = battery_step(request_kw, net_kw[i], stored_kwh, hours[i], limits, min, max)
        # This equals `after_kwh` but for rounding, and lets the next slot start without waiting for the divisions.
        stored_kwh = min(max(stored_kwh + change_kwh, 0.0), limits[0])
        plan[0, i], plan[1, i], plan[2, i] = grid_kw, after_kwh, level_kw + weight * level[0] + level[1]
        cent_per_hour = slot_cost(grid_kw, drain_kw, price[i], export_price[i], wear, max)
        variance += hours[i] * slot_objective(grid_kw, cent_per_hour, level_kw, 1.0)
        cost += hours[i] * cent_per_hour
        objective += hours[i] * slot_objective(grid_kw, cent_per_hour, level_kw, theta)
    return True, variance, cost, objective


@_kernel
def fill_first_slots(
    forecasts: Slots,
    n_slots: NDArray[np.int64],
    level_kw: Floats,
    stored_kwh: Floats,
    settings: Settings,
    work: Floats,
    grid_kw: Floats,
) -> None:
    """Write the first draw of each row's plan into `grid_kw`."""
    net_kw, price, export_price, hours = forecasts
    for k in range(len(n_slots)):
        n = n_slots[k]
        slots = (net_kw[k, :n], price[k, :n], export_price[k, :n], hours[k, :n])
        _find_levels(slots, level_kw[k], stored_kwh[k], settings, work)
        request_kw, _ = _draw_at(read(work, 0), slots, 0, level_kw[k], settings)
        grid_kw[k] = battery_step(request_kw, net_kw[k, 0], stored_kwh[k], hours[k, 0], settings[0], min, max)[0]
