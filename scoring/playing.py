"""Play every episode once. A policy is shown observations, and neither rewards nor `info`."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..agents import Agent
from ..agents.rollout import draws_of
from ..envs.shell import task_of
from ..envs.single import PrivacyCostEnv
from ..envs.task import Task
from ..problem import Floats

Progress = Callable[[int, int], None]  # the work done, and all the work
_Act = Callable[[Any, Any, bool], tuple[Any, Any]]
_HARMLESS_WRAPPERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def play(agent: Any, env: Any, progress: Progress | None = None) -> list[Floats]:
    """The grid draws in each episode. `env` is an environment, wrapped or not, or a task."""
    task = task_of(env)
    if isinstance(env, Task):
        env = PrivacyCostEnv(task)
    if not isinstance(env, gym.Env):
        raise ValueError(f"env must be a single environment from gym.make; got {type(env).__name__}")
    # Our own agents give the same result in a batch, which is far faster. Anyone else's might look across it.
    if isinstance(agent, Agent) and type(agent).predict is Agent.predict and _is_bare(env):
        agent._check_suits(task)
        return draws_of(agent, task)
    act, draws_kw = _as_function(agent), []
    for episode in range(len(task.spans)):
        draws_kw.append(_play_episode(act, env, episode))
        if progress:
            progress(episode + 1, len(task.spans))
    return draws_kw


def _play_episode(act: _Act, env: Any, episode: int) -> Floats:
    core = env.unwrapped
    observation, _ = env.reset(seed=episode, options={"episode": episode})
    if core._episode != episode:
        raise ValueError("a wrapper of env did not pass options on to reset(), so the episodes cannot be chosen")
    # Read from the core, because a wrapper may change `info` or take several steps at once.
    draws_kw, n_slots = core._draws_kw, len(core._slots)
    state, starting, over = None, True, False
    while not over and len(draws_kw) < n_slots:
        action, state = act(observation, state, starting)
        observation, _, terminated, truncated, _ = env.step(action)
        starting, over = False, terminated or truncated
    if len(draws_kw) < n_slots:
        raise ValueError(f"a wrapper of env ended episode {episode} after {len(draws_kw)} of its {n_slots} slots")
    return np.array(draws_kw)


def _is_bare(env: Any) -> bool:
    while type(env) in _HARMLESS_WRAPPERS:
        env = env.env
    return type(env) is PrivacyCostEnv


def _as_function(agent: Any) -> _Act:
    if not hasattr(agent, "predict"):
        if not callable(agent):
            raise ValueError(
                f"agent must have predict(), or be a function from observation to action; got {agent!r}. "
                "For a name or a run folder, use load_agent(name, env)"
            )
        return lambda observation, state, starting: (agent(observation), None)
    parameters = inspect.signature(agent.predict).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())

    def act(observation: Any, state: Any, starting: bool) -> tuple[Any, Any]:
        offered = {"state": state, "episode_start": np.array([starting]), "deterministic": True}
        answer = agent.predict(observation, **{k: v for k, v in offered.items() if takes_all or k in parameters})
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"the agent's predict() must return (action, state); got {answer!r}")
        return answer

    return act
