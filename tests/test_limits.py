"""Absurd input is refused at once, with its limit. What lies just inside a limit still gives a finite answer."""

import math

import gymnasium as gym
import numpy as np
import pytest

import metergym as mg
from helpers import MONTH, STANDARD, make


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: mg.Battery(charge_efficiency=1e-300), "at least 0.01"),
        (lambda: mg.Battery(discharge_efficiency=1e-9), "at least 0.01"),
        (lambda: mg.Battery(math.inf, 1e200), "initial_kwh .* at most 1e.12"),
        (lambda: mg.Battery(wear_cent_per_kwh=1e308), "at most 1e.12"),
        (lambda: mg.Trace([1, 1], [1e308, -1e308]), "price .* at most 1e.12"),
        (lambda: mg.Trace([1e200], 1), "demand_kw .* at most 1e.12"),
        (lambda: mg.Trace([10**400], 1), "demand_kw"),
        (lambda: mg.Trace([1], 1, solar_kw=1e200), "solar_kw .* at most 1e.12"),
        (lambda: mg.Trace([1], 1, target_kw=1e200), "target_kw .* at most 1e.12"),
        (lambda: mg.Trace([1], 1, hours=1e10), "hours .* to 1e.06"),
        (lambda: mg.Trace([1], 1, hours=1e-300), "hours .* from 1e-09"),
        (lambda: make(load=mg.Trace([1] * 50, 1, hours=1e6)), "sum of the trace's hours .* at most 1e.06"),
        (lambda: make(prices={0: 1e308, 12: -1e308}), "at most 1e.12"),
        (lambda: make(typical_kw=1e-300), "at least 1e-09"),
        (lambda: make(episode_days=10**30), "from 1 to 100000"),
        (lambda: make(theta=10**400), "at most 1"),
        (lambda: gym.make_vec(STANDARD, 10**9), "from 1 to 1000000"),
    ],
)
def test_absurd_input_is_refused_with_its_limit(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


@pytest.mark.parametrize("seed", range(200))
def test_extremes_within_the_limits_give_a_finite_plan_that_is_no_worse_than_idle(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return float(rng.choice(values))

    trace = mg.Trace(
        pick(1, 1, 1e-300, 1e12) * rng.random(6),
        pick(1, 1, 1e-300, 1e12) * rng.uniform(-1, 1, 6),
        pick(1, 1, 1e-9, 1e6),
    )
    powers = [pick(math.inf, 1, 1e-300, 1e300) for _ in range(2)]
    battery = mg.Battery(pick(2, 2, 1e-300, 1e300), 0, *powers, pick(1, 0.9, 0.01), pick(1, 0.01), pick(0, 0, 1e12))
    theta = pick(0, 1e-300, 0.5, 1)
    try:
        plan = mg.solve(trace, battery, theta)
    except ValueError as error:
        assert "unbounded" in str(error)  # noqa: PT017 (only some of the cases are)
        return
    idle = theta * trace.demand_kw.var() + (1 - theta) * np.mean(trace.demand_kw * trace.price)
    assert np.isfinite([*plan.grid_kw, plan.objective, plan.variance, plan.bound]).all()
    assert plan.bound <= idle + 1e-6 * (abs(idle) + np.mean(np.abs(trace.demand_kw * trace.price))) + 1e-9


def test_an_unknown_keyword_is_also_pythons_usual_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as error:
        make(frameskip=1, **MONTH)
    assert isinstance(error.value, ValueError)


def test_a_grid_of_a_million_cells_is_refused(command, tmp_path):
    axes = "".join(f"{name} = {list(range(1, 101))}\n" for name in ("capacity_kwh", "max_charge_kw", "price_seed"))
    (tmp_path / "grid.toml").write_text(f'[grid]\nagent = ["idle"]\n{axes}')
    error = command("sweep", tmp_path / "grid.toml", "--out", tmp_path / "out", fails=True)
    assert "1,000,000 cells, over the limit of 100,000" in error
