"""The generators, and the id that draws from them."""

import json
import math
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_env_sb3

import metergym as mg
from helpers import HOMES, make, noisy_load, play
from metergym.data.calendar import Calendar
from metergym.data.households import household
from metergym.data.market import varied_prices


def test_a_home_is_the_same_home_at_every_step():
    for number in range(12):
        (fine, fine_solar_kw), (coarse, coarse_solar_kw) = household(number, 1, 2, 2), household(number, 45, 2, 2)
        pairs = [(fine.demand_kw, coarse.demand_kw), (fine_solar_kw, coarse_solar_kw)]
        for fine_kw, coarse_kw in [
            *pairs,
            *zip(fine.appliances_kw.values(), coarse.appliances_kw.values(), strict=True),
        ]:
            assert fine_kw.min() >= 0
            assert fine_kw.reshape(-1, 45).mean(axis=1) == pytest.approx(coarse_kw, abs=1e-6)
        assert list(fine.appliances_kw) == ["kitchen", "laundry", "heating"]
        assert (sum(fine.appliances_kw.values()).cumsum() <= fine.demand_kw.cumsum() + 60 * 0.1).all()  # a meter's tick


def test_the_homes_vary_and_each_is_in_one_split():
    splits = [make(HOMES, split=split).unwrapped.episodes for split in ("train", "validation", "test")]
    assert [len(each.home_names) for each in splits] == [120, 40, 40]
    assert len({name for each in splits for name in each.home_names if name.startswith("synthetic")}) == 200
    low_kw, high_kw = np.quantile([each.home.demand_kw.mean() for each in splits[0].timelines], [0.05, 0.95])
    assert 0.1 < low_kw < 0.3 < 1.2 < high_kw < 3
    assert 40 < sum(each.solar_kw.any() for each in splits[0].timelines) < 80
    assert len({(episode.theta, episode.battery) for episode in splits[2]}) > 0.95 * len(splits[2])


def test_tariffs_are_of_every_kind_and_do_not_depend_on_later_days():
    prices = varied_prices(Calendar.steady("2024-01-01", 100, 30), 3).reshape(100, 48)
    n_rates = {len(set(day)) for day in prices}
    assert n_rates >= {1, 2, 3, 24}
    assert np.array_equal(varied_prices(Calendar.steady("2024-01-01", 9, 60), 3), prices[:9, ::2].ravel())


def test_both_checkers_pass_without_a_warning():
    check_env(make(HOMES, split="test").unwrapped)
    check_env_sb3(make(HOMES, split="test"))


def golden_figures():
    env = make(HOMES, split="test")
    env.reset(seed=7)
    steps = [env.step(np.array([math.sin(slot * slot)], np.float32)) for slot in range(40)]
    episodes = env.unwrapped.episodes
    return {
        "return": sum(step[1] for step in steps),
        "observations": np.array([steps[0][0], steps[-1][0]], float).round(6).tolist(),
        "cost_of_all_homes": sum(float(each.net_kw @ each.price) for each in episodes.timelines),
    }


def test_the_id_keeps_its_trajectory():
    """If this fails, the change needs a new -vN beside the old id. The stored values must not be renewed."""
    stored, found = json.loads((Path(__file__).parent / "golden_homes.json").read_text()), golden_figures()
    assert np.array(found.pop("observations")) == pytest.approx(np.array(stored.pop("observations")), abs=1e-5)
    assert found == pytest.approx(stored, rel=1e-7)


@pytest.mark.parametrize("index", range(3, 560, 50))
def test_feasible_bounded_and_one_physics_and_the_action_can_follow_the_oracle(index):
    env, envs = make(HOMES, split="test"), gym.make_vec(HOMES, num_envs=1, split="test")
    episodes = env.unwrapped.episodes
    battery, theta, trace = episodes[index].battery, episodes[index].theta, episodes[index].trace
    actions = np.random.default_rng(index).normal(size=(48, 1))
    observations, rewards, infos = play(env, actions, index)
    flow_kw = infos["grid_kw"].to_numpy() - trace.net_kw
    stored_kwh = np.cumsum(
        flow_kw / 2 * np.where(flow_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    )
    assert all(observation in env.observation_space for observation in observations)
    assert -1e-9 < stored_kwh.min() <= stored_kwh.max() < battery.capacity_kwh + 1e-9
    assert -battery.max_discharge_kw - 1e-9 < flow_kw.min() <= flow_kw.max() < battery.max_charge_kw + 1e-9
    plan = mg.solve(trace, battery, theta)
    assert rewards.sum() <= -48 * plan.bound

    envs.unwrapped.start(np.array([index]))
    assert [envs.step(action[None])[1][0] for action in actions] == rewards.tolist()
    followed = episodes.alone(index)[1].actions.from_kw(plan.grid_kw, trace.net_kw)
    assert play(env, followed, index)[1].sum() == pytest.approx(-48 * plan.objective, abs=1e-3)


def test_a_held_out_homes_later_demand_changes_no_observation():
    episodes = make(HOMES, split="test").unwrapped.episodes
    *others, last = episodes.timelines
    slot = episodes[-3].slots.start + 20
    demand_kw = last.home.demand_kw + 5 * (np.arange(last.price.size) > slot)
    lender = replace(episodes, timelines=(*others, replace(last, home=replace(last.home, demand_kw=demand_kw))))
    same_rows = (lender.replace().tables.observations == episodes.tables.observations).all(axis=1)
    assert same_rows.argmin() == episodes.tables.starts[-4] + 21


def test_the_users_data_replaces_the_synthetic_homes():
    homes = {name: noisy_load(seed=seed) for seed, name in enumerate("abcde")}
    assert list(make(HOMES, homes=homes, split_by="home", split="test").unwrapped.episodes.home_names) == ["e"]
    episodes = make(HOMES, load=homes["a"], split="test").unwrapped.episodes
    assert np.concatenate([trace.demand_kw for trace in episodes.traces]) == pytest.approx(homes["a"][-96:].to_numpy())
