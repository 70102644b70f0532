"""Play many episodes at once through the vector environment."""

from collections.abc import Iterator

import numpy as np

from ..data.calendar import Ints
from ..envs.task import Task
from ..problem import Floats
from .base import Agent


def _steps(agent: Agent, task: Task, episodes: Ints) -> Iterator[tuple[np.ndarray, Floats, Floats]]:
    """For each slot: which episodes are still running, their rewards and their draws. The agent sees neither."""
    from ..envs.vector import PrivacyCostVectorEnv

    envs = PrivacyCostVectorEnv(task, num_envs=episodes.size)
    observations, state = envs._start(episodes), None
    running = np.ones(episodes.size, bool)
    while running.any():
        actions, state = agent.predict(observations, state)
        observations, rewards, ended, _, info = envs.step(actions)
        yield running, rewards, info["grid_kw"]
        running = running & ~ended


def returns_of(agent: Agent, task: Task, episodes: Ints) -> Floats:
    """The return of each listed episode."""
    total = np.zeros(episodes.size)
    for running, rewards, _ in _steps(agent, task, episodes):
        total += np.where(running, rewards, 0.0)
    return total


def draws_of(agent: Agent, task: Task) -> list[Floats]:
    """The grid draws in each of the task's episodes."""
    draws_kw = np.array([grid_kw for _, _, grid_kw in _steps(agent, task, np.arange(len(task.spans)))])
    return [draws_kw[: end - first, episode].copy() for episode, (first, end) in enumerate(task.spans)]
