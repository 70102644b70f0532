import math

import numpy as np
import pytest

from metergym.problem import Battery, Trace


def _random_problem(seed, kind, most_slots=40):
    """A seeded problem with many ties and zeros, where solvers tend to slip.

    "paper" has an ideal battery. "convex" adds power limits, wear, and solar whose export never pays more than import.
    "any" adds losses and any export price.
    """
    random = np.random.default_rng(seed)
    n = int(random.integers(1, most_slots + 1))
    demand_kw = random.exponential(1, n).round(seed % 4) * (random.random(n) > 0.1)
    price = random.choice([-3, 0, 5, 10, 20], n) if random.random() < 0.5 else random.normal(10, 7, n)
    hours = random.uniform(0.05, 2, n) if random.random() < 0.6 else 0.25
    target_kw = random.uniform(0, 2) if random.random() < 0.2 else None
    capacity_kwh = random.choice([0, 0.3, 2, 2, 10, 1e12, math.inf])
    battery = {"capacity_kwh": capacity_kwh, "initial_kwh": min(capacity_kwh, random.choice([0, 0, 1]))}
    solar_kw = export_price = 0.0
    if kind != "paper":
        solar_kw = random.exponential(1, n) * random.integers(2)
        export_price = price - random.choice([0, 4]) if kind == "convex" else random.choice([2, 12])
        battery["max_charge_kw"], battery["max_discharge_kw"] = random.choice([0, 0.5, 2, math.inf, math.inf], 2)
        battery["wear_cent_per_kwh"] = random.choice([0, 2])
    if kind == "any":
        battery["charge_efficiency"], battery["discharge_efficiency"] = random.choice([0.6, 0.95, 1], 2)
    theta = float(random.choice([0, 0.01, 0.5, 0.9, 1]))
    if theta == 0 and capacity_kwh > 10:
        price, export_price = np.abs(price), np.minimum(export_price, np.abs(price))
    return Trace(demand_kw, price, hours, target_kw, solar_kw, export_price), Battery(**battery), theta


@pytest.fixture
def random_problem():
    return _random_problem
