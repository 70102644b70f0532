"""Play every episode once, checked and audited."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from ..agents import Agent
from ..agents.rollout import play_batch
from ..envs.episodes import Episodes
from ..envs.trajectories import Trajectories
from .audit import audit
from .checks import check_actions, check_suits
from .player import Player
from .snapshot import Snapshot
from .stack import Stack

Progress = Callable[[int, int], None]  # the work done, and all the work


def play(
    agent: Any,
    env: Any,
    progress: Progress | None = None,
    *,
    deterministic: bool = True,
    seed: int | None = None,
    batched: bool = False,
) -> Trajectories:
    """`env` is an env, single or vector, wrapped or not, or a set of episodes. `batched` vouches for `agent`."""
    stack = Stack(env)
    stack.check_playable()
    player = Player(agent, stack, deterministic, seed)
    player.takes_batches |= batched and not stack.unknown
    # A vector env is likely the one in training, and all its envs play the same episode, which no monitor should count.
    with player.frozen(), stack.aside() if stack.is_vector else nullcontext():
        check_suits(player)
        is_causal, has_forecast = player.is_blind and not stack.unknown, stack.episodes.task.forecast_hours > 0
        start = None if is_causal or has_forecast else Snapshot(agent, stack.env)
        began = time.perf_counter()
        played, actions = _play(player, stack.episodes, progress, stack.is_watched)
        seconds = time.perf_counter() - began
        check_actions(player, actions)
        played.foresight = audit(player, played, actions, start, seconds) if start else has_forecast
    return played


def play_instead(
    agent: Any, env: Any, episodes: Episodes, *, deterministic: bool = True, seed: int | None = None
) -> Trajectories:
    """Play the agent through the wrappers of `env` on other episodes of its task, such as another split.

    Nothing is checked or audited. The agent, `env` and its wrappers' counts, videos and statistics stay as they are.
    """
    stack = Stack(env)
    player = Player(agent, stack, deterministic, seed)
    with player.frozen(), stack.aside(None if player.is_blind else agent):
        stack.hold(episodes)
        return _play(player, episodes, None, is_watched=False)[0]


def _play(
    player: Player, episodes: Episodes, progress: Progress | None, is_watched: bool
) -> tuple[Trajectories, list[Any]]:
    """The trajectories, and each episode's actions."""
    actions: list[Any] = []
    if player.may_batch:
        played, actions = play_batch(player.agent if isinstance(player.agent, Agent) else player, episodes)
        if is_watched:  # the wrappers are known to change nothing, but still see every step
            replies = (action for episode in actions for action in episode)
            _play(Player(lambda _: next(replies), player.stack), episodes, progress, is_watched)
        return played, actions
    draws_kw = []
    for index in range(len(episodes)):
        draws_kw.append(player.episode(episodes, index))
        actions.append(player.actions)
        if progress:
            progress(index + 1, len(episodes))
    return Trajectories(episodes, draws_kw), actions
