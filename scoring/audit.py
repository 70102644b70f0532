"""The audit for foresight: play a few episodes again with later demand changed, and see if an earlier draw changes.

Cutting the demand at every slot in turn would take too long. So each episode is first screened in one pass, in which
the env's `trace` is wrong about every slot until it arrives, and Ē is wrong throughout. Only a real cut convicts.
"""

import copy
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..envs.episodes import Episode, Episodes
from ..envs.trajectories import Trajectories
from ..problem import Floats
from ..problem.transition import Slot
from .player import Player
from .snapshot import Snapshot

TOLERANCE_KW = 1e-4  # a tenth of what a meter shows, and well above the rounding of a float32 network
_MOST_EPISODES = 12
_REPEATS = 6  # of both plays before a conviction, so that a tossed coin passes for foresight once in 4,000 times
# The audit may take 5% of the time of scoring, or 0.2 s. It starts no episode that is likely to end later than this.
_SHARE, _SECONDS = 0.04, 0.13


def audit(
    player: Player, played: Trajectories, actions: list[Any], start: Snapshot, played_seconds: float
) -> bool | None:
    """True if later demand moved a draw, False if it moved none, and None if the policy does not repeat itself.

    `start` is the state of the policy and the env before they were scored. Every trial begins from it.
    """
    if not start.is_whole:
        return None
    began, n_episodes, verdict = time.perf_counter(), len(played.episodes), False
    with player.stack.aside(player.agent), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for turn in range(_MOST_EPISODES):
            share = (0.5 + 0.618 * turn) % 1  # spread over the seasons and homes, and over the day
            index = int(share * n_episodes)
            trial = _Trial(player, start, played.episodes, index, is_raised=turn % 2 == 0)
            try:
                found = trial.verdict(
                    _conduct(played.draws_kw[index], actions[index]), share if turn % 3 == 2 else None
                )
            except Exception:  # the policy was scored, so a failure here says only that it cannot be repeated
                return None
            if found:
                return True
            verdict = None if found is None else verdict  # type: ignore[assignment]
            if (time.perf_counter() - began) * (turn + 2) / (turn + 1) > max(_SHARE * played_seconds, _SECONDS):
                break
    return verdict


@dataclass(frozen=True)
class _Trial:
    """One episode, whose later demand is either raised or cut to a tenth."""

    player: Player
    start: Snapshot
    episodes: Episodes
    index: int
    is_raised: bool

    def verdict(self, scored: Floats, blind_share: float | None) -> bool | None:
        """The screen misses a policy that reads a copy of the env, or its timeline. So some trials cut anyway, when
        `blind_share` of the episode has passed.
        """
        screened = self._screen()
        usual = scored if _first_change(scored, screened) is None else self._play(self.episodes)
        if (cut := _first_change(usual, screened)) is None and blind_share is not None:
            cut = int(blind_share * (len(usual) - 1))
        if cut is not None:
            episodes = self._cut_after(cut)
            changed = self._play(episodes, last_slot=cut)
            if _first_change(changed, usual) is not None:
                for before, own in [(changed, episodes), (usual, self.episodes)] * _REPEATS:
                    if _first_change(self._play(own, last_slot=cut), before) is not None:
                        raise RuntimeError("the policy does not repeat itself")
                return True
        return False if _first_change(usual, scored) is None else None

    def _play(self, held: Episodes, before_step: Any = None, last_slot: int | None = None) -> Floats:
        player, n_slots = self.player, None if last_slot is None else last_slot + 1
        self.start.restore()
        player.stack.mute()
        player.stack.hold(held)
        return _conduct(player.episode(self.episodes, self.index, before_step, n_slots), player.actions)[:n_slots]

    def _screen(self) -> Floats:
        episode, tables = self.episodes[self.index], self.episodes.tables
        trace, slots, screened = episode.trace, tables.slots.copy(), copy.copy(self.episodes)

        def reveal(slot: int) -> None:
            vars(episode)["trace"] = replace(trace, demand_kw=self._changed(episode, trace.demand_kw, slot + 1))

        try:
            reveal(-1)
            Slot(*slots.T).target_kw[slice(*tables.starts[self.index : self.index + 2])] = episode.trace.level_kw
            vars(screened)["tables"] = replace(tables, slots=slots)
            return self._play(screened, reveal)
        finally:
            vars(episode)["trace"] = trace

    def _cut_after(self, slot: int) -> Episodes:
        episode = self.episodes[self.index]
        old = episode.timeline
        demand_kw = self._changed(episode, old.home.demand_kw, episode.slots.start + slot, episode.slots.stop)
        new = replace(old, home=replace(old.home, demand_kw=demand_kw))
        stretches = (replace(each, timeline=new) if each.timeline is old else each for each in self.episodes.stretches)
        return replace(self.episodes, stretches=tuple(stretches))

    def _changed(self, episode: Episode, demand_kw: Floats, last_kept: int, end: int | None = None) -> Floats:
        """A rise is large enough to lift Ē by the typical demand, however few slots of the episode are left."""
        n_left = max((end or demand_kw.size) - last_kept - 1, 1)
        rise_kw = episode.scales.typical_kw * (2 + self.episodes.lengths[self.index] / n_left)
        later_kw = demand_kw[last_kept + 1 :]
        return np.append(demand_kw[: last_kept + 1], later_kw + rise_kw if self.is_raised else later_kw / 10)


def _conduct(draws_kw: Floats, actions: Any) -> Floats:
    """A row for each slot: the draw, and the action if there is one number, which no battery limit can hide."""
    with suppress(TypeError, ValueError):
        return np.column_stack([draws_kw, np.array(actions, float).reshape(draws_kw.size)])
    return draws_kw[:, None]


def _first_change(first: Floats, second: Floats) -> int | None:
    """The first slot in which two conducts differ, as far as the first one goes."""
    width = min(first.shape[1], second.shape[1])
    changes = np.flatnonzero((np.abs(first[:, :width] - second[: len(first), :width]) > TOLERANCE_KW).any(axis=1))
    return int(changes[0]) if changes.size else None
