"""What playing gives. Scoring, privacy and reports read these, and never an environment."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..problem import Floats, Outcome, measure, replay
from .episodes import Episode, Episodes


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An episode, and the draw in each of its slots. The score's zero `is_free` of any cost for changes."""

    episode: Episode
    grid_kw: Floats
    is_free: bool = False

    @cached_property
    def stored_kwh(self) -> Floats:
        """The charge before each slot, and after the last."""
        return replay(self.episode.trace, self.episode.battery, self.grid_kw.tolist())[1]

    @property
    def outcome(self) -> Outcome:
        episode, change_cost = self.episode, 0.0 if self.is_free else self.episode.parameters.change_cost
        return measure(episode.trace, episode.battery, episode.theta, self.grid_kw, change_cost)


class Trajectories:
    """A trajectory for each of a set of episodes. `foresight` is whether later demand moved a draw, if known."""

    foresight: bool | None = None

    def __init__(self, episodes: Episodes, draws_kw: list[Floats], is_free: bool = False) -> None:
        self.episodes, self.draws_kw = episodes, draws_kw
        self._all = [Trajectory(*pair, is_free) for pair in zip(episodes, draws_kw, strict=True)]

    def __getitem__(self, index: int) -> Trajectory:
        return self._all[index]

    def __iter__(self) -> Iterator[Trajectory]:
        return iter(self._all)
