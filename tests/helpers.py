"""Small tasks and random cases that many tests share."""

import math

import gymnasium as gym
import numpy as np
import pandas as pd

import metergym as mg

STANDARD = "metergym/PrivacyCost-v0"
MINUTE = "metergym/PrivacyCostMinute-v0"
MARKOV = "metergym/PrivacyCostMarkov-v0"
REALISTIC = "metergym/PrivacyCostRealistic-v0"
HOMES = "metergym/PrivacyCostHomes-v0"
IDS = (STANDARD, MINUTE, MARKOV, REALISTIC)
# Thirty whole days of the bundled home: 18 to train, 6 to validate and 6 to test.
MONTH = {"first_day": "2008-04-01", "last_day": "2008-04-30"}
MONTH_FLAGS = ["--first-day", MONTH["first_day"], "--last-day", MONTH["last_day"]]


def make(env_id=STANDARD, **keywords):
    return gym.make(env_id, **keywords)


def noisy_load(start="2024-01-01", days=20, minutes=60, zone="UTC", seed=0):
    """Whole local days of kW with an evening peak, in which no two readings are equal."""
    first = pd.Timestamp(start)
    index = pd.date_range(first, first + pd.Timedelta(days=days), freq=f"{minutes}min", tz=zone, inclusive="left")
    peak = np.exp(-(((index.hour.to_numpy() - 19) / 2) ** 2))
    return pd.Series(0.2 + (0.4 + 2 * peak) * np.random.default_rng(seed).gamma(2, 0.5, len(index)), index)


def sunshine(load):
    return pd.Series(
        2.5 * np.clip(np.cos((load.index.hour.to_numpy() - 12) / 12 * np.pi), 0, None).round(6), load.index
    )


def random_case(seed):
    """Keywords for `gym.make`: a short trace, and each option of the model on or off at random."""
    rng = np.random.default_rng(seed)
    n_slots = rng.integers(1, 14)

    def maybe(value, otherwise):
        return value if rng.random() < 0.5 else otherwise

    trace = mg.Trace(
        demand_kw=rng.gamma(1.2, 1.2, n_slots) * (rng.random(n_slots) > 0.15),
        price=rng.uniform(maybe(-15, 1), 30, n_slots),
        hours=maybe(rng.uniform(0.1, 2, n_slots), 0.25),
        target_kw=maybe(rng.uniform(0, 2), None),
        solar_kw=maybe(rng.uniform(0, 3, n_slots), 0),
        export_price=maybe(rng.uniform(-3, 25, n_slots), 0),
    )
    theta = rng.choice([0.0, 1.0, 0.9, rng.random()])
    capacity_kwh = rng.choice([0.0, 0.5, 2.0, 10.0, math.inf if theta else 50.0])
    return {
        "load": trace,
        "theta": float(theta),
        "capacity_kwh": float(capacity_kwh),
        "initial_kwh": maybe(rng.random() * min(capacity_kwh, 3), 0.0),
        "max_charge_kw": maybe(rng.uniform(0.2, 3), math.inf),
        "max_discharge_kw": maybe(rng.uniform(0.2, 3), math.inf),
        "charge_efficiency": maybe(rng.uniform(0.7, 1), 1.0),
        "discharge_efficiency": maybe(rng.uniform(0.7, 1), 1.0),
        "wear_cent_per_kwh": maybe(rng.uniform(0, 6), 0.0),
    }


def play(env, policy, episode=0):
    """One episode's observations, rewards and infos. `policy` is a function, or a list of actions."""
    observations, rewards, infos = [env.reset(options={"episode": episode})[0]], [], []
    ended = False
    while not ended:
        action = policy(observations[-1]) if callable(policy) else policy[len(rewards)]
        observation, reward, ended, truncated, info = env.step(action)
        assert truncated is False
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return np.array(observations), np.array(rewards), pd.DataFrame(infos)
