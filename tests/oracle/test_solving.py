import math
import subprocess
import sys
import threading

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from metergym.oracle import pareto, reference_plan, solve, solve_many
from metergym.problem import Battery, Trace

TRACE = Trace([1, 4, 1], [1, 3, 2])


@pytest.mark.parametrize("battery", [Battery(), Battery(1, 0.5, 2, 2, 0.9, 0.9, 1)])
def test_solve_many_equals_solve_in_order(random_problem, battery):
    traces = [random_problem(seed, "any")[0] for seed in range(50)]
    for trace, plan in zip(traces, solve_many(iter(traces), battery, 0.7), strict=True):
        for name, value in vars(solve(trace, battery, 0.7)).items():
            assert_array_equal(getattr(plan, name), value)


def test_solve_many_takes_no_traces_and_leaves_no_threads():
    before = set(threading.enumerate())
    assert solve_many([], Battery()) == []
    assert len(solve_many([TRACE], Battery())) == 1
    assert set(threading.enumerate()) <= before


def test_pareto_by_hand():
    table = pareto(TRACE, Battery(100), [0, 1 / 3, 1])
    assert list(table.columns) == ["theta", "variance", "cost"]
    # The draws are (6, 0, 0), (3.5, 1.5, 1) and (2.5, 2.5, 2).
    assert_allclose(table, [[0, 8, 2], [1 / 3, 3.5 / 3, 10 / 3], [1, 0.5 / 3, 14 / 3]])


def test_pareto_spans_the_whole_trade_off_by_default():
    table = pareto(TRACE, Battery(100))
    assert table.theta.is_monotonic_increasing
    assert (table.theta.iloc[0], table.theta.iloc[-1]) == (0, 1)


def test_the_reference_is_idle_when_the_battery_starts_empty(random_problem):
    for seed in range(100):
        trace, battery, theta = random_problem(seed, "any")
        if battery.initial_kwh == 0:
            assert_array_equal(reference_plan(trace, battery, theta).grid_kw, trace.net_kw)


def test_the_reference_spends_the_initial_charge_well_and_never_charges():
    assert_allclose(reference_plan(TRACE, Battery(5, initial_kwh=1), 1).grid_kw, [1, 3, 1])
    assert_allclose(reference_plan(Trace([1, 1], [-5, 5]), Battery(math.inf, 3), 0).grid_kw, [1, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve([1, 2], Battery()), "trace must be a Trace"),
        (lambda: solve(TRACE, 2.0), "battery must be a Battery"),
        (lambda: solve(TRACE, Battery(), 1.5), "theta .* at most 1; got 1.5"),
        (lambda: solve(TRACE, Battery(), math.nan), "theta"),
        (lambda: solve(TRACE, Battery(), method="osqp"), "method must be one of 'exact', 'cvxpy'"),
        (lambda: solve(Trace([1, 1], [1, -1]), Battery(math.inf), 0), "unbounded.* slot 1"),
        (lambda: solve(Trace([1, 1], [1, -1]), Battery(math.inf), 0, "cvxpy"), "unbounded"),
        (lambda: solve(TRACE, Battery(charge_efficiency=0.9), 1, "cvxpy"), "needs a convex problem"),
        (lambda: solve(Trace([0], 1, solar_kw=1, export_price=2), Battery(), 0.5, "cvxpy"), "needs a convex problem"),
        (lambda: solve_many(TRACE, Battery()), "traces must be a list"),
        (lambda: solve_many([TRACE, None], Battery()), "trace must be a Trace"),
        (lambda: solve_many([], Battery(), -1), "theta"),
        (lambda: pareto(TRACE, Battery(), 0.5), "thetas must be a list"),
        (lambda: pareto(TRACE, Battery(), [2]), "theta"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("iterations", [1, 4])
def test_a_solver_that_stops_short_is_an_error(monkeypatch, iterations):
    original = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda self, **options: original(self, max_iter=iterations, **options))
    with pytest.raises(RuntimeError, match="Clarabel"):
        solve(Trace(np.arange(20) % 3, np.arange(20) % 7), Battery(), method="cvxpy")


def test_importing_loads_neither_cvxpy_nor_pandas():
    code = "import sys, metergym.oracle; assert not {'cvxpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
