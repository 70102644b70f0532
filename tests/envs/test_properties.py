"""The four things that hold everywhere, over random combinations of every option."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import metergym as mg
from helpers import STANDARD, make, noisy_load, play, random_case, sunshine

CASES = range(120)
MODES = ("normalized", "grid_kw", "discrete")


def wild_actions(seed, mode, n_slots):
    rng = np.random.default_rng(seed)
    if mode == "discrete":
        return rng.integers(21, size=n_slots)
    return rng.normal(size=(n_slots, 1)) * rng.choice([0.5, 3, 1e30, np.inf], (n_slots, 1), p=[0.5, 0.3, 0.1, 0.1])


@pytest.mark.parametrize("seed", CASES)
def test_feasible_and_bounded_whatever_the_action(seed):
    case, mode = random_case(seed), MODES[seed % 3]
    env, trace = make(**case, action=mode), case["load"]
    observations, rewards, infos = play(env, wild_actions(seed, mode, len(trace)))
    grid_kw, stored_kwh = infos["grid_kw"].to_numpy(), infos["stored_kwh"].to_numpy()
    net_kw = trace.demand_kw - trace.solar_kw
    flow_kw = grid_kw - net_kw

    assert all(observation in env.observation_space for observation in observations)
    assert (stored_kwh >= 0).all()
    assert (stored_kwh <= case["capacity_kwh"]).all()
    assert (grid_kw >= np.minimum(net_kw, 0)).all()
    assert (flow_kw <= case["max_charge_kw"] + 1e-12).all()
    assert (-flow_kw <= case["max_discharge_kw"] + 1e-12).all()
    into_store_kw = np.where(flow_kw > 0, flow_kw * case["charge_efficiency"], flow_kw / case["discharge_efficiency"])
    assert case["initial_kwh"] + np.cumsum(trace.hours * into_store_kw) == pytest.approx(stored_kwh, abs=1e-9)

    level_kw = np.average(net_kw, weights=trace.hours) if trace.target_kw is None else trace.target_kw
    cost = grid_kw * np.where(grid_kw > 0, trace.price, trace.export_price)
    cost += case["wear_cent_per_kwh"] * np.maximum(-into_store_kw, 0)
    theta = case["theta"]
    assert rewards == pytest.approx(
        -trace.hours / trace.hours.mean() * (theta * (grid_kw - level_kw) ** 2 + (1 - theta) * cost)
    )
    assert rewards.sum() <= -len(trace) * mg.solve(trace, env.unwrapped.battery, theta).bound + 1e-7


@pytest.mark.parametrize("seed", CASES)
def test_the_oracles_plan_earns_what_it_states(seed):
    case = random_case(seed)
    env = make(**case, action="grid_kw")
    plan = mg.solve(case["load"], env.unwrapped.battery, case["theta"])
    _, rewards, infos = play(env, plan.grid_kw[:, None])
    assert rewards.sum() == pytest.approx(-len(rewards) * plan.objective, abs=1e-8)
    assert infos["stored_kwh"].to_numpy() == pytest.approx(plan.stored_kwh, abs=1e-8)


@pytest.mark.parametrize("seed", CASES[:60])
def test_later_demand_changes_no_observation(seed):
    case = random_case(seed) | {"observation": "extended"}
    trace, rng = case["load"], np.random.default_rng(seed)
    slot = rng.integers(len(trace))
    later = np.arange(len(trace)) > slot
    changed = replace(trace, demand_kw=trace.demand_kw + 50 * later, solar_kw=trace.solar_kw + 3 * later)
    envs = make(**case), make(**case | {"load": changed})
    one, other = (play(env, wild_actions(seed, "normalized", len(trace)))[0] for env in envs)
    assert np.array_equal(one[: slot + 1], other[: slot + 1])
    assert envs[0].observation_space == envs[1].observation_space


@pytest.mark.parametrize(("episode_days", "slot"), [(1, 0), (1, 17), (1, 47), (2, 60)])
def test_later_demand_of_a_real_calendar_changes_no_observation(episode_days, slot):
    load = noisy_load("2024-03-05", days=30, minutes=30, zone="Europe/Paris")
    keywords = {"split": "test", "observation": "extended", "episode_days": episode_days, "solar": sunshine(load)}
    now = load.index.get_loc(load["2024-03-29"].index[0]) + slot
    changed = load * np.where(np.arange(len(load)) > now, 3, 1)
    one, other = (play(make(load=each, **keywords), lambda _: [0.3])[0] for each in (load, changed))
    assert np.array_equal(one[: slot + 1], other[: slot + 1])
    assert slot == 47 or not np.array_equal(one[slot + 1], other[slot + 1])


@pytest.mark.parametrize(("keywords", "hour"), [({}, 13), ({"publish_hour": 17}, 17), ({"publish_hour": 24}, 24)])
def test_tomorrows_prices_show_from_the_hour_of_publication(keywords, hour):
    load, prices = noisy_load(), noisy_load(seed=1)
    changed = prices + 10 * (prices.index >= "2024-01-18")
    keywords = keywords | {"load": load, "split": "test", "observation": "extended", "episode_days": 2}
    one, other = (play(make(prices=each, **keywords), lambda _: [0.0])[0] for each in (prices, changed))
    assert (one != other).any(axis=1).argmax() == hour


@pytest.mark.parametrize("seed", CASES[:45])
def test_one_physics_in_the_single_and_the_vector_env(seed):
    mode = MODES[seed % 3]
    case = random_case(seed) | {"action": mode}
    actions = wild_actions(seed, mode, len(case["load"]))
    observations, rewards, infos = play(make(**case), actions)
    envs = gym.make_vec(STANDARD, num_envs=1, **case)
    envs.reset()
    for slot, action in enumerate(actions):
        observation, reward, _, _, info = envs.step(action[None])
        assert np.array_equal(observation[0], observations[slot + 1])
        assert (reward[0], info["grid_kw"][0]) == (rewards[slot], infos["grid_kw"][slot])
