"""Play every episode once. A policy is shown observations, and neither rewards nor `info`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..agents import Agent
from ..agents.rollout import play_batch
from ..envs.describing import changes_from, identity_of
from ..envs.episodes import Episodes
from ..envs.shell import episodes_of
from ..envs.single import PrivacyCostEnv
from ..envs.trajectories import Trajectories
from ..problem import Floats

Progress = Callable[[int, int], None]  # the work done, and all the work
_Act = Callable[[Any, Any, bool], tuple[Any, Any]]
_HARMLESS_WRAPPERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def play(agent: Any, env: Any, progress: Progress | None = None) -> Trajectories:
    """`env` is an environment, wrapped or not, or a set of episodes."""
    episodes = episodes_of(env)
    if isinstance(env, Episodes):
        env = PrivacyCostEnv(episodes)
    if not isinstance(env, gym.Env):
        raise ValueError(f"env must be a single environment from gym.make; got {type(env).__name__}")
    if isinstance(agent, Agent) and type(agent).predict is Agent.predict and is_bare(env):
        _check_suits(agent, episodes)
        if agent.batched:  # far faster, but another agent might look across the batch
            return play_batch(agent, episodes)
    act, draws_kw = _as_function(agent), []
    for episode in range(len(episodes)):
        if isinstance(agent, Agent) and agent.adapts:
            act = _as_function(agent.player(episodes, episode))
        draws_kw.append(_play_episode(act, env, episode))
        if progress:
            progress(episode + 1, len(episodes))
    return Trajectories(episodes, draws_kw)


def _check_suits(agent: Agent, episodes: Episodes) -> None:
    """An agent reads observations and actions in the units of the task that it was made for."""
    if (own := agent.made_for.task.action) != episodes.task.action:
        raise ValueError(
            f"{agent.name} was loaded for action={own!r}, and env has action={episodes.task.action!r}; "
            "call load_agent with this env"
        )
    if not agent.adapts and (changes := changes_from(identity_of(agent.made_for), episodes)):
        warnings.warn(f"{agent.name} was loaded for another task ({changes}), and may do badly", stacklevel=4)


def _play_episode(act: _Act, env: Any, episode: int) -> Floats:
    core = env.unwrapped
    observation, _ = env.reset(seed=episode, options={"episode": episode})
    if core.episode_index != episode:
        raise ValueError("a wrapper of env did not pass options on to reset(), so the episodes cannot be chosen")
    # Read from the core, because a wrapper may change `info` or take several steps at once.
    draws_kw, n_slots = core.draws_kw, len(core.trace)
    state, starting, over = None, True, False
    while not over and len(draws_kw) < n_slots:
        action, state = act(observation, state, starting)
        observation, _, terminated, truncated, _ = env.step(action)
        starting, over = False, terminated or truncated
    if len(draws_kw) < n_slots:
        raise ValueError(f"a wrapper of env ended episode {episode} after {len(draws_kw)} of its {n_slots} slots")
    return np.array(draws_kw)


def is_bare(env: Any) -> bool:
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
