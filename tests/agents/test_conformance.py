"""One suite for every built-in agent."""

import math
from dataclasses import replace

import numpy as np
import pytest

import metergym as mg
from helpers import MONTH, make, noisy_load, sunshine
from metergym.agents import BUILT_IN

pytestmark = pytest.mark.filterwarnings(
    "ignore:pretrained was (trained for another task|fitted or chosen on)", "ignore:generalist was trained for other"
)
NAMES = [name for name in BUILT_IN if name != "causal-optimum"]
AUTUMN = noisy_load("2024-10-10", zone="Europe/Paris")  # its test days hold the 25-hour day
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "max_charge_kw": 2, "wear_cent_per_kwh": 1}
TASKS = {
    "plain": {**MONTH, "step_minutes": 30},
    "cost only": {"load": AUTUMN, "theta": 0, "capacity_kwh": 10, "observation": "extended", "action": "grid_kw"},
    "privacy only": {"load": AUTUMN, "theta": 1, "capacity_kwh": math.inf, "action": "discrete"},
    "realistic": {
        "load": AUTUMN,
        "solar": sunshine(AUTUMN),
        "prices": "synthetic-market",
        "export_price": 6,
        "episode_days": 2,
        "initial_kwh": 1,
        "observation": "extended",
        **LOSSY,
    },
    "a bare trace": {"load": mg.Trace([1, 4, 0, 2, 1], [1, 3, -2, 9, 5], hours=[1, 0.5, 2, 1, 1])},
}


def make_for(name, **keywords):
    return make(**keywords | ({"observation": "extended"} if name == "generalist" else {}))


def actions_in(env, agent, episode, state=None):
    observation, actions, ended = env.reset(options={"episode": episode})[0], [], False
    while not ended:
        action, state = agent.predict(observation, state, np.array([not actions]), deterministic=True)
        assert action in env.action_space
        actions.append(action)
        observation, _, ended, _, _ = env.step(action)
    return np.array(actions), state


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("name", NAMES)
def test_feasible_stateless_and_the_same_alone_and_in_a_batch(name, task):
    env = make_for(name, split="test", **TASKS[task])
    agent, last = mg.load_agent(name, env), env.unwrapped.n_episodes - 1
    fresh, _ = actions_in(env, agent, last)
    _, left_over = actions_in(env, agent, 0)
    assert np.array_equal(actions_in(env, agent, last, left_over)[0], fresh)

    class OneAtATime:
        predict = agent.predict

    batch, alone = mg.evaluate(agent, env), mg.evaluate(OneAtATime(), env)
    assert alone.slots["grid_kw"].to_numpy() == pytest.approx(batch.slots["grid_kw"].to_numpy(), abs=1e-4)
    assert batch.score <= 1 + 1e-9


@pytest.mark.parametrize("name", NAMES)
def test_seeded_and_blind_to_all_but_the_training_split(name):
    load = noisy_load()
    changed = load * np.where(load.index > "2024-01-17 09:00Z", 4, 1)  # days 13 to 16 validate, and the rest test
    envs = [make(load=each, split="test", observation="extended") for each in (load, changed)]
    one, other = (actions_in(env, mg.load_agent(name, env), 0)[0] for env in envs)
    assert np.array_equal(one[:10], other[:10])
    # Shown the same observations, it must also act alike whatever the validation days hold.
    validation = make(load=load * np.where(load.index >= "2024-01-13", 4, 1), split="test", observation="extended")
    assert np.array_equal(actions_in(envs[0], mg.load_agent(name, validation), 0)[0], one)


@pytest.mark.parametrize("name", NAMES)
def test_not_fitted_on_a_bare_traces_future(name):
    trace = TASKS["a bare trace"]["load"]
    envs = [make_for(name, load=each) for each in (trace, replace(trace, demand_kw=[1, 4, 9, 9, 9]))]
    one, other = (actions_in(env, mg.load_agent(name, env), 0)[0] for env in envs)
    assert np.array_equal(one[:2], other[:2])


@pytest.mark.parametrize("name", NAMES)
def test_no_battery_is_no_crash(name):
    env = make_for(name, load=noisy_load(), split="test", capacity_kwh=0)
    with pytest.warns(UserWarning, match="undefined"):
        result = mg.evaluate(mg.load_agent(name, env), env)
    assert result.episodes["objective"].to_numpy() == pytest.approx(result.episodes["idle_objective"].to_numpy())


def test_the_random_agent_follows_its_seed():
    env = make(**MONTH)
    one, other = (actions_in(env, mg.load_agent("random", env, seed=seed), 0)[0] for seed in (0, 1))
    assert abs(np.corrcoef(one[:, 0], other[:, 0])[0, 1]) < 0.3
    assert one.std() == pytest.approx(3**-0.5, abs=0.1)


def test_bad_input_names_the_cause():
    env = make(**MONTH)
    with pytest.raises(ValueError, match=r"unknown agent 'mcp'.*mpc"):
        mg.load_agent("mcp", env)
    with pytest.raises(ValueError, match="env must be a metergym environment"):
        mg.load_agent("mpc", make("CartPole-v1"))
    with pytest.raises(ValueError, match="only for one-day episodes of metergym/PrivacyCostMarkov-v0"):
        mg.load_agent("causal-optimum", env)
    with pytest.raises(ValueError, match="must hold 6 numbers"):
        mg.load_agent("idle", env).predict(np.zeros(24))
