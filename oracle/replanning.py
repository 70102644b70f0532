"""The optimum from any slot and any charge: what regret, imitation and receding-horizon control need."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Battery, Floats, Trace, check_integer, check_number
from .solving import can_be_unbounded, check_problem, solve
from .water_filling import fill_first_slots, workspace

# Where nothing else would limit a forecast's draw, the battery is taken to charge no faster than this.
_FALLBACK_CHARGE_KW = 1000.0


def cost_to_go(trace: Trace, battery: Battery, theta: float, stored_kwh: ArrayLike) -> Floats:
    """The least Σ τ·objective over slots i and later, from each charge `stored_kwh[i]` of a trajectory."""
    charges = np.clip(np.asarray(stored_kwh, dtype=float), 0, battery.capacity_kwh)
    values = np.zeros(len(trace) + 1)
    for i in range(len(trace)):
        rest = _from_slot(trace, i)
        values[i] = solve(rest, replace(battery, initial_kwh=charges[i]), theta).bound * rest.total_hours
    return values


def best_draw(trace: Trace, battery: Battery, theta: float, slot: int, stored_kwh: float) -> float:
    """The oracle's draw in one slot, in kW, from the charge `stored_kwh`."""
    check_problem(trace, battery, theta)
    slot = check_integer("slot", slot, 0, len(trace) - 1)
    stored_kwh = check_number("stored_kwh", stored_kwh, 0.0, battery.capacity_kwh)
    return float(solve(_from_slot(trace, slot), replace(battery, initial_kwh=stored_kwh), theta).grid_kw[0])


def first_draws(
    net_kw: ArrayLike,
    price: ArrayLike,
    export_price: ArrayLike,
    hours: ArrayLike,
    n_slots: ArrayLike,
    level_kw: ArrayLike,
    stored_kwh: ArrayLike,
    battery: Battery,
    theta: float,
) -> Floats:
    """The first draw of the best plan for each of K forecasts, in one compiled call and with no checks.

    The first four arrays have shape (K, N) and the next three (K,). Row k uses its first `n_slots[k]` slots, at least
    one. The draws are exact for convex problems. A non-convex slot is replaced by a convex one that keeps its losses
    and wear, but gains nothing from wasting energy or from importing at less than the export price.
    """
    if can_be_unbounded(battery, theta):
        battery = replace(battery, max_charge_kw=_FALLBACK_CHARGE_KW)
    forecasts = (_plain(net_kw), _plain(price), _plain(export_price), _plain(hours))
    n_rows, most_slots = forecasts[0].shape
    settings = (battery.limits, battery.wear_cent_per_kwh, float(theta))
    lengths, grid_kw = np.array(n_slots, dtype=np.int64), np.empty(n_rows)
    fill_first_slots(forecasts, lengths, _plain(level_kw), _plain(stored_kwh), settings, workspace(most_slots), grid_kw)
    return grid_kw


def _plain(values: ArrayLike) -> Floats:
    """A contiguous, read-only view or copy, so that one compiled version serves every caller."""
    array = np.ascontiguousarray(values, dtype=np.float64).view()
    array.flags.writeable = False
    return array


def _from_slot(trace: Trace, slot: int) -> Trace:
    demand_kw, price, hours = trace.demand_kw[slot:], trace.price[slot:], trace.hours[slot:]
    return Trace(demand_kw, price, hours, trace.level_kw, trace.solar_kw[slot:], trace.export_price[slot:])
