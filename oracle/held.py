"""The held task's optimum, by dynamic programming in whole numbers. `docs/held.md` says why it is exact.

Energy is counted in units of one step for one slot. A slot at multiple k adds k units, so all the charges that can
occur before a slot differ by whole units, and the state is the number of whole units in store.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats, Ints, Parameters, Trace, measure, replay, slot_cost, slot_objective
from ..problem.battery import STEP_ROUNDING
from ..problem.compiling import compiled
from ..problem.held import check_a_multiple_is_feasible
from .branches import price_weight
from .plan import Plan

MOST_STATES, MOST_MOVES = 5e7, 1e10
# The columns of the kernels' table: the slot's X and price, the least and most multiple that the power limits allow,
# the whole units that it uses, and the most that can be in store after it.
_NET, _PRICE, _LEAST, _MOST, _USED, _TOP = range(6)


class _Problem(NamedTuple):
    slots: Floats
    own: Parameters
    target_kw: float
    n_multiples: int
    never_full: bool  # then units beyond all the remaining demand are worthless, and are not counted


class HeldValues:
    """The exact cost-to-go of one held episode, from any slot, charge and present draw.

    Only the value with a free choice of the next multiple is stored. That of a present multiple follows from it.
    """

    def __init__(self, trace: Trace, own: Parameters) -> None:
        _check_is_exact(trace, own)
        self._trace, self._hours, step_kw = trace, float(trace.hours[0]), own.draw_step_kw
        self._unit_kwh, demand = self._hours * step_kw, trace.net_kw / step_kw
        coarse = np.round(demand * 1024) / 1024  # sums exactly, so that rounding does not grow with the episode
        first = own.initial_kwh / self._unit_kwh
        left, finer = math.floor(first) - np.cumsum([0, *coarse]), first % 1 - np.cumsum([0, *(demand - coarse)])
        whole = np.floor(left) + np.floor(left % 1 + finer + STEP_ROUNDING)
        self._fraction = left - whole + finer
        top_kw = _highest_useful_kw(trace, own)
        never_full = own.capacity_kwh >= own.initial_kwh + (top_kw + step_kw) * trace.total_hours
        top = whole - whole[-1] if never_full else own.capacity_kwh / self._unit_kwh - self._fraction + STEP_ROUNDING
        n_states, n_multiples = len(trace) * (top.max() + 1), top_kw / step_kw + 2
        if max(n_states, (top.max() + 1) * n_multiples) > MOST_STATES or n_states * n_multiples > MOST_MOVES:
            raise ValueError(
                f"draw_step_kw={step_kw:g} is too fine for the held task's oracle: {n_states:.2g} states with "
                f"{n_multiples:.0f} multiples each, and the limits are {MOST_STATES:.0e} states and {MOST_MOVES:.0e} "
                "moves; use a larger step, longer slots, shorter episodes, or a lower capacity_kwh or max_charge_kw"
            )
        least = np.maximum(np.ceil(demand - own.max_discharge_kw / step_kw - STEP_ROUNDING), 0)
        most = demand + own.max_charge_kw / step_kw + STEP_ROUNDING
        slots = np.column_stack([trace.net_kw, trace.price, least, most, -np.diff(whole), np.floor(top[1:])])
        self._problem, self._top = _Problem(slots, own, trace.level_kw, int(n_multiples), never_full), np.floor(top)
        self._free = np.zeros((len(trace) + 1, int(top.max()) + 1))
        _fill(self._problem, self._free)

    def cost_to_go(self, slot: Any, stored_kwh: Any, last_kw: Any) -> Floats:
        """The least Σ τ·objective from `slot` on. The arguments broadcast. `last_kw` is NaN before the first slot."""
        last = np.nan_to_num(np.rint(np.asarray(last_kw) / self._problem.own.draw_step_kw), nan=-1).astype(np.int64)
        states = np.stack(np.broadcast_arrays(slot, self._units(slot, stored_kwh), last), axis=-1)
        return self._hours * _values(self._problem, self._free, states.reshape(-1, 3)).reshape(states.shape[:-1])

    def best_draw(self, slot: int, stored_kwh: float, last_kw: float, among_kw: Floats | None = None) -> float:
        """The oracle's draw, or the best of some feasible draws."""
        step_kw, units = self._problem.own.draw_step_kw, int(self._units(slot, stored_kwh))
        among = np.arange(self._problem.n_multiples) if among_kw is None else np.rint(among_kw / step_kw).astype(int)
        last = -1 if math.isnan(last_kw) else round(last_kw / step_kw)
        return step_kw * _best_multiple(self._problem, self._free, slot, units, last, among)

    def plan(self) -> Plan:
        trace, own = self._trace, self._problem.own
        grid_kw = own.draw_step_kw * _play(self._problem, self._free, int(self._units(0, own.initial_kwh)))
        outcome = measure(trace, own.battery, own.theta, grid_kw, own.change_cost)
        stored_kwh = replay(trace, own.battery, grid_kw.tolist())[1][1:]
        return Plan(grid_kw, stored_kwh, np.full(len(trace), np.nan), *outcome, bound=outcome.objective)

    def _units(self, slot: Any, stored_kwh: Any) -> Ints:
        units = np.rint(stored_kwh / self._unit_kwh - self._fraction[slot])
        return np.maximum(np.minimum(units, self._top[slot]), 0).astype(np.int64)


def _check_is_exact(trace: Trace, own: Parameters) -> None:
    check_a_multiple_is_feasible(own, trace.hours.max(), bool(trace.net_kw.min() < 0))
    if min(own.charge_efficiency, own.discharge_efficiency) < 1:
        cause = f"charge_efficiency and discharge_efficiency of 1; got {own.charge_efficiency:g} and "
        cause += f"{own.discharge_efficiency:g}"
    elif np.ptp(trace.hours) > 1e-9 * trace.hours[0]:
        cause = f"slots of equal hours; got {trace.hours.min():g} to {trace.hours.max():g}"
    else:
        return
    raise ValueError(f"with draw_step_kw, the oracle and the score need {cause}. The agent hold runs without a step")


def _highest_useful_kw(trace: Trace, own: Parameters) -> float:
    """From every state, some best plan never draws more than this, rounded up to a multiple."""
    step_kw, peak_kw, weight = own.draw_step_kw, trace.net_kw.max(), price_weight(own.theta)
    highest_kw = peak_kw + min(own.max_charge_kw, own.capacity_kwh / trace.hours[0])
    if own.max_charge_kw < peak_kw + step_kw:
        return highest_kw
    # One slot can buy all that will ever be needed.
    wanted_kw = trace.level_kw - weight * min(trace.price.min(), 0.0)
    highest_kw = min(highest_kw, max(trace.net_kw.sum(), wanted_kw))
    # Any more is better bought later at the peak demand, even at the highest price and with three more changes.
    margin_kw = weight * np.ptp([0, *trace.price]) + math.sqrt(3 * own.change_cost / max(own.theta, 1e-100))
    return min(highest_kw, max(peak_kw, trace.level_kw) + margin_kw + 2 * step_kw)


@compiled(slot_cost, slot_objective)
def _objective(problem: _Problem, slot: int, multiple: int) -> float:
    """The slot's objective without a change, or infinity if the power limits forbid the multiple."""
    slots, own = problem.slots, problem.own
    if not slots[slot, _LEAST] <= multiple <= slots[slot, _MOST]:
        return np.inf
    grid_kw = multiple * own.draw_step_kw
    cost = slot_cost(grid_kw, max(slots[slot, _NET] - grid_kw, 0.0), slots[slot, _PRICE], 0, own.wear_cent_per_kwh, max)
    return slot_objective(grid_kw, cost, problem.target_kw, own.theta)


@compiled(slot_cost, slot_objective, fastmath={"nnan", "nsz"})
def _fill(problem: _Problem, free: Floats) -> None:
    """Backward induction. `held[k, units]` is the least total of the plans that begin with multiple k."""
    width, change_cost = free.shape[1], problem.own.change_cost
    held, later = np.zeros((problem.n_multiples, width)), np.empty(width)
    for slot in range(len(problem.slots) - 1, -1, -1):
        best, top = free[slot], int(problem.slots[slot, _TOP])
        best[:] = np.inf
        for multiple in range(problem.n_multiples):
            row, after, objective = held[multiple], free[slot + 1], _objective(problem, slot, multiple)
            for units in range(top + 1):
                later[units] = objective + min(row[units], after[units] + change_cost)
            gain = multiple - int(problem.slots[slot, _USED])
            start, stop = max(-gain, 0), max(min(top + 1 - gain, width), 0)
            row[:start], row[stop:] = np.inf, later[top] if problem.never_full else np.inf
            target, source = row[start:stop], later[start + gain :]
            for units in range(target.size):
                target[units] = source[units]
            for units in range(width):
                best[units] = min(best[units], row[units])


@compiled(slot_cost, slot_objective)
def _kept(problem: _Problem, free: Floats, first: int, units: int, multiple: int, limit: float) -> float:
    """The least total of the plans that begin with this multiple, or `limit` if that is less."""
    spent = 0.0
    for slot in range(first, len(problem.slots)):
        units, top = units + multiple - int(problem.slots[slot, _USED]), int(problem.slots[slot, _TOP])
        if units < 0 or (units > top and not problem.never_full):
            return limit
        units, spent = min(units, top), spent + _objective(problem, slot, multiple)
        if spent + free[slot + 1, units] >= limit:
            return limit
        limit = min(limit, spent + free[slot + 1, units] + problem.own.change_cost)
    return min(limit, spent)


@compiled(slot_cost, slot_objective)
def _values(problem: _Problem, free: Floats, states: Ints) -> Floats:
    values = np.empty(len(states))
    for row, (slot, units, last) in enumerate(states):
        changed = free[slot, units] + problem.own.change_cost
        values[row] = free[slot, units] if last < 0 else _kept(problem, free, slot, units, last, changed)
    return values


@compiled(slot_cost, slot_objective)
def _best_multiple(problem: _Problem, free: Floats, slot: int, units: int, last: int, among: Ints) -> int:
    best, change_cost = last, problem.own.change_cost
    limit = np.inf if last < 0 else _kept(problem, free, slot, units, last, np.inf) - change_cost
    if limit > free[slot, units]:
        for multiple in among:
            total = _kept(problem, free, slot, units, multiple, limit)
            if total < limit:
                best, limit = multiple, total
    return best


@compiled(slot_cost, slot_objective)
def _play(problem: _Problem, free: Floats, units: int) -> Ints:
    multiples, among = np.empty(len(problem.slots), np.int64), np.arange(problem.n_multiples)
    last: Any = np.int64(-1)  # a bare −1 would be compiled as a type of its own
    for slot, row in enumerate(problem.slots):
        multiples[slot] = last = _best_multiple(problem, free, slot, units, last, among)
        units = min(units + last - int(row[_USED]), int(row[_TOP]))
    return multiples
