"""Play many episodes at once through the vector environment."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..envs.episodes import Episodes
from ..envs.trajectories import Trajectories
from ..problem import Floats, Ints
from .base import Agent


def steps_of(
    agent: Any, episodes: Episodes, indexes: Ints, stored_kwh: Floats | None = None
) -> Iterator[tuple[Floats, np.ndarray, dict[str, Any]]]:
    """For each slot, the rewards (0 once an episode is over), the actions and `info`. The agent sees neither."""
    from ..envs.vector import PrivacyCostVectorEnv

    envs = PrivacyCostVectorEnv(episodes, num_envs=indexes.size)
    observations, state = envs.start(indexes, stored_kwh), None
    running = np.ones(indexes.size, bool)
    while running.any():
        actions, state = agent.predict(observations, state)
        observations, rewards, ended, _, info = envs.step(actions)
        yield np.where(running, rewards, 0.0), np.array(actions), info
        running &= ~ended


def returns_of(agent: Any, episodes: Episodes, indexes: Ints | None = None) -> Floats:
    """The return of each episode, or of each listed one of a task that is not mixed."""
    if indexes is None:
        return np.concatenate(
            [returns_of(player, part, np.arange(len(part))) for part, player in agent.players(episodes)]
        )
    return sum((rewards for rewards, *_ in steps_of(agent, episodes, indexes)), np.zeros(indexes.size))


def play_batch(agent: Any, episodes: Episodes) -> tuple[Trajectories, list[np.ndarray]]:
    """The trajectories, and each episode's actions."""
    draws_kw, actions = [], []
    for part, player in agent.players(episodes) if isinstance(agent, Agent) else [(episodes, agent)]:
        steps = [(info["grid_kw"].copy(), acted) for _, acted, info in steps_of(player, part, np.arange(len(part)))]
        by_slot_kw, by_slot = map(np.array, zip(*steps, strict=True))
        draws_kw += [by_slot_kw[:length, index].copy() for index, length in enumerate(part.lengths)]
        actions += [by_slot[:length, index] for index, length in enumerate(part.lengths)]
    return Trajectories(episodes, draws_kw), actions
