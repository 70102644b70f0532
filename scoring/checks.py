"""Slips that would give a wrong score in silence. Each ends in an error, or a warning that names the remedy."""

import inspect
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces

from ..agents import Agent
from ..envs.days import SeenDays, days_of, n_seen
from ..envs.describing import changes_from, identity_of
from ..envs.episodes import Episodes
from ..envs.single import PrivacyCostEnv
from ..envs.trajectories import Trajectory
from ..problem import replay
from .player import Player, is_fresh
from .yardstick import yardstick_of

LEAST_REACHABLE = 0.97
_OF_THE_HOMES = {"home", "typical_kw", "solar", "prices", "typical_price", "price_pattern", "export_price"}


def name_of(agent: Any) -> str:
    name = getattr(agent, "name", None) or getattr(agent, "__name__", None)
    if name == "<lambda>":
        return "policy"
    return name if isinstance(name, str) else type(agent).__name__


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the check lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("metergym."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def check_split_is_named(episodes: Episodes) -> None:
    if "split" not in episodes.task.keywords and not episodes.task.is_trace:
        warn(
            'env holds the training days, which gym.make gives by default; make it with split="test" for final '
            'figures or split="validation" for tuning, or with split="train" if you mean it'
        )


def check_suits(player: Player) -> None:
    """An agent must be given the observations, the actions and the task that it was made for, and days new to it."""
    agent, stack, name = player.model, player.stack, name_of(player.agent)
    if isinstance(agent, Agent):
        _check_task(player, agent.made_for, "loaded", agent.adapts)
        _check_days(name, stack.episodes, agent.seen_days)
        if type(agent).predict is Agent.predict and (stack.normalizers or stack.effect.changes_observations):
            warn(f"{name} reads the env's own observations, but a wrapper changes them; score it on the env without")
        if stack.effect.changes_actions and stack.spaces[1] != PrivacyCostEnv(stack.episodes).action_space:
            _check_action_space(name, PrivacyCostEnv(agent.made_for).action_space, stack.spaces[1])
    else:
        _check_action_space(name, getattr(agent, "action_space", None), stack.spaces[1])
        _check_observations(player)
        # Loading a model onto an env clears its last observation, so this one has learned on that env.
        if (training := player.training) and vars(agent).get("_last_obs") is not None:
            _check_task(player, training.episodes, "trained", adapts=False)
            _check_days(name, stack.episodes, lambda: days_of(training.episodes))
            if not training.is_remote and not training.is_passive and stack.is_passive:
                warn(f"{name} was trained under {', '.join(training.unknown)}; wrap env in the same way")
    # A model that has only been loaded onto a normaliser did not learn under it.
    is_own = player.trained_normalizers and (vars(agent).get("_last_obs") is not None or not agent.num_timesteps)
    if any(map(is_fresh, stack.normalizers + player.own_normalizers)) and not isinstance(agent, Agent) and not is_own:
        warn("env normalises observations, but has no statistics yet; set its obs_rms to that of the training env")
    if (reachable := _reachable_score(stack.episodes)) < LEAST_REACHABLE:
        remedy = 'action="grid_kw"' + ("" if stack.episodes.task.action == "wide" else ' or action="wide"')
        warn(
            f"action={stack.episodes.task.action!r} cannot ask for the highest draws of this task, so even the "
            f"oracle's plan scores only {reachable:.2f} through it; use {remedy}"
        )


def check_actions(player: Player, actions: list[Any]) -> None:
    """The env clips an action to its range, which would hide one that was meant for another action mode."""
    stack, name = player.stack, name_of(player.agent)
    if isinstance(player.agent, Agent) or stack.effect.changes_actions or stack.episodes.task.action == "discrete":
        return
    values = np.array(
        [np.asarray(action).item() for episode in actions[:: len(actions) // 8 + 1] for action in episode]
    )
    space, mode = PrivacyCostEnv(stack.episodes).action_space, stack.episodes.task.action
    assert isinstance(space, spaces.Box)
    outside = values[(values < space.low[0] - 1e-6) | (values > space.high[0] + 1e-6)]
    are_indexes = mode != "grid_kw" and (values == values.round()).all() and values.min() >= 0
    if outside.size > (0 if are_indexes else values.size / 3):
        remedy = 'action="discrete" if they are indexes' if are_indexes else "the action that they were meant for"
        warn(
            f"{outside.size / values.size:.0%} of {name}'s actions, such as {outside[0]:.3g}, lie outside {space} and "
            f"are clipped; make env with {remedy}, or else clip them yourself"
        )


def _check_task(player: Player, own: Episodes, verb: str, adapts: bool) -> None:
    name, episodes = name_of(player.agent), player.stack.episodes
    is_translated = player.stack.effect.changes_actions or (player.training and player.training.effect.changes_actions)
    if own.task.action != episodes.task.action and not is_translated:
        raise ValueError(
            f"{name} was {verb} for action={own.task.action!r}, and env has action={episodes.task.action!r}; "
            + ("call load_agent with this env" if verb == "loaded" else "make env with that action")
        )
    if not adapts and own is not episodes and (changes := changes_from(_fixed_in(own, episodes), episodes)):
        remedy = "load it with this env" if verb == "loaded" else "make env with the keywords that it was trained with"
        warn(f"{name} was {verb} for another task ({changes}), and may do badly; {remedy}")


def _fixed_in(own: Episodes, scored: Episodes) -> dict[str, Any]:
    """A model that learned on many homes is meant for others too, and one that learned on a range for any value."""
    identity, free = identity_of(own), {name for name, _, _ in own.task.ranges}
    own_homes, scored_homes = ([each.home.name for each in pool.timelines] for pool in (own, scored))
    if len(own_homes) > 1 and own_homes != scored_homes:
        free |= _OF_THE_HOMES
    return {key: value for key, value in identity.items() if key not in free}


def _check_days(name: str, episodes: Episodes, seen: Any) -> None:
    days: SeenDays = seen() if episodes.task.split == "test" else []
    if days and (n_days := n_seen(days, episodes)):
        warn(
            f"{name} was fitted or chosen on {n_days} of the {len(episodes) * episodes.task.episode_days} days that "
            "are scored here as test days, so its score may be too high; score later days, or fit it on this task"
        )


def _check_action_space(name: str, own: Any, given: Any) -> None:
    """A range in kW follows the home, so two boxes need agree only in whether they end at 1."""
    if isinstance(own, spaces.Box) and isinstance(given, spaces.Box):
        ends = [(space.low.min(), 1) if space.high.max() == 1 else None for space in (own, given)]
        agree = ends[0] == ends[1] or not (own.is_bounded() and given.is_bounded())
    else:
        agree = own == given or not isinstance(own, spaces.Space)
    if not agree:
        raise ValueError(
            f"{name} gives actions in {own}, but env takes {given}; make env with the action and the wrappers that it "
            'was made for, such as action="discrete" for a DQN'
        )


def _check_observations(player: Player) -> None:
    stack, name, state = player.stack, name_of(player.agent), getattr(player.model, "__dict__", {})
    own, given = getattr(player.agent, "observation_space", None), stack.spaces[0]
    if not isinstance(own, spaces.Box):
        return
    shapes = [own.shape, *(each.obs_rms.mean.shape for each in player.own_normalizers)]
    if any(shape != given.shape for shape in shapes):
        raise ValueError(
            f"{name} takes observations of shape {' from '.join(map(str, dict.fromkeys(shapes)))}, but env gives "
            f"{given.shape}; make env with the observation and all the wrappers that it was trained with"
        )
    if player.trained_normalizers:
        return
    # A saved model keeps its last observation, and an on-policy one the raw form of it if it had a VecNormalize.
    last, raw = state.get("_last_obs"), state.get("_last_original_obs")
    bare = PrivacyCostEnv(stack.episodes).observation_space
    if not stack.normalizers and not stack.effect.changes_observations:
        was_normalized = raw is not None and ("replay_buffer" not in state if last is None else last[0] not in bare)
        if was_normalized or own != bare:
            warn(
                f"{name} was trained on normalised or otherwise changed observations, and env gives plain ones; "
                'wrap it as in training, as with VecNormalize.load(path, mg.make_sb3_vec_env(split="test"))'
            )
    elif own == bare and last is not None and last[0] in bare and (stack.normalizers or given != bare):
        warn(f"{name} was trained on plain observations, but a wrapper changes them; score it on the env without")


@lru_cache(maxsize=4)
def _reachable_score(episodes: Episodes) -> float:
    """The score of the oracle's plans, with each draw held to the most that an action can request."""
    yardstick, starts, highest_kw = yardstick_of(episodes), episodes.tables.starts, episodes.highest_kw
    losses = np.zeros(len(episodes))
    for index, (episode, plan) in enumerate(zip(episodes, yardstick.oracle, strict=True)):
        if (plan.grid_kw > (most_kw := highest_kw[starts[index] : starts[index + 1] - 1])).any():
            draws_kw = replay(episode.trace, episode.battery, np.minimum(plan.grid_kw, most_kw).tolist())[0]
            losses[index] = Trajectory(episode, draws_kw).outcome.objective - plan.objective
    return 1 - yardstick.share(losses)
