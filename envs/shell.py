"""What the single and the vector environment share: their episodes, their spaces, and the checks on `reset`."""

import math
from typing import Any

from gymnasium.error import ResetNeeded

from ..problem import Battery, check_choice
from .episodes import Episode, Episodes
from .observations import observation_space

INFO_KEYS = ("grid_kw", "stored_kwh", "demand_kw", "price", "hours", "cost", "target_kw", "weight")


class NeedsResetError(ResetNeeded, ValueError):
    """No episode is running."""


class Shell:
    """Holds a set of episodes, and shows the parts of it that users need."""

    def __init__(self, render_mode: str | None, episodes: Episodes | None, keywords: dict[str, Any]) -> None:
        self.render_mode = render_mode and check_choice("render_mode", render_mode, ["rgb_array"])
        self.episodes = episodes or Episodes.of(**keywords)

    @property
    def battery(self) -> Battery:
        """That of the present episode."""
        return self._present().battery

    @property
    def theta(self) -> float:
        return self._present().theta

    @property
    def n_episodes(self) -> int:
        return len(self.episodes)

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self.episodes.observation_names

    def _new_spaces(self) -> tuple[Any, Any]:
        episodes, task = self.episodes, self.episodes.task
        has_solar = task.sources.solar is not None or any(timeline.solar_kw.any() for timeline in episodes.timelines)
        # A range of kW must be the same in every split, so it follows the training split's scales.
        scaled = (
            episodes.replace(split="train")
            if episodes.is_mixed and task.split != "all" and task.action == "grid_kw"
            else episodes
        )
        return observation_space(self.observation_names, math.isinf(task.battery.capacity_kwh)), scaled.actions.space(
            has_solar
        )

    def _present(self) -> Episode:
        if self.episodes.task.ranges:
            raise AttributeError("battery and theta differ between the envs; each shows its own in the observation")
        return self.episodes[0]


def check_options(options: dict[str, Any] | None, allowed: tuple[str, ...]) -> dict[str, Any]:
    for name in options or ():
        check_choice("each key of options", name, allowed)
    return options or {}


def episodes_of(env: Any) -> Episodes:
    """The episodes behind an environment, however it is wrapped."""
    found = env if isinstance(env, Episodes) else getattr(getattr(env, "unwrapped", None), "episodes", None)
    if found is None and hasattr(env, "has_attr") and env.has_attr("episodes"):  # Stable-Baselines3's vector envs
        found = env.get_attr("episodes", 0)[0]
    elif found is None and hasattr(getattr(env, "unwrapped", None), "call"):  # Gymnasium's sync and async ones
        found = env.unwrapped.get_attr("episodes")[0] if env.unwrapped.call("has_wrapper_attr", "episodes")[0] else None
    if not isinstance(found, Episodes):
        raise ValueError(f'env must be a metergym environment, like gym.make("metergym/PrivacyCost-v0"); got {env!r}')
    return found
