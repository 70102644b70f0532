"""The base of every controller, built in or a user's."""

from typing import Any

import numpy as np

from ..envs.episodes import Episodes
from ..envs.observations import Situation
from ..envs.shell import episodes_of
from ..problem import Floats, battery_step


class Agent:
    """A controller that works in kW and kWh, under any observation and action. Make one with `Mine(env)`.

    Override `request_kw`, and `fit` if it learns from the training split.

    Attributes:
        name: what tables call it; by default the name of its class.
        memory_size: how many numbers it remembers from one slot to the next.
        batched: set it to True if `request_kw` treats each row by itself. Many episodes are then played at once.
        battery, theta, step_hours: those of the task.
    """

    name: str
    memory_size = 0
    batched = False

    def __init__(self, env: Any) -> None:
        self.name = getattr(self, "name", type(self).__name__)
        self.made_for = episodes = episodes_of(env)
        self.battery, self.theta, self.step_hours = (
            episodes.task.battery,
            episodes.task.theta,
            episodes.scales.step_hours,
        )
        self._physics, self._scales, self._actions = episodes.parameters, episodes.scales, episodes.actions
        if type(self).fit is not Agent.fit:  # a home may have too few days to have a training split
            self.fit(episodes.training())

    def fit(self, training: Episodes) -> None:
        """Learn from `training.traces`, which holds a `Trace` for each episode of the training split."""

    def request_kw(self, now: Situation, memory: Floats) -> Any:
        """Return the wanted draw for each row.

        Args:
            now: arrays with a value for each episode in play: `stored_kwh`, `net_kw`, `price`, `clock_hour`,
                `hours_left` and `mean_kw`, which is the mean demand so far. `observations` holds the raw rows.
            memory: a row of `memory_size` numbers for each, NaN at an episode's start. Change it in place.
        """
        raise NotImplementedError(f"{type(self).__name__} must define request_kw(self, now, memory)")

    def possible_kw(self, request_kw: Any, now: Situation) -> Floats:
        """The draw that the battery's limits will make of a request."""
        stored_kwh = np.minimum(now.stored_kwh, self._physics.capacity_kwh)
        return battery_step(request_kw, now.net_kw, stored_kwh, self.step_hours, self._physics, np.minimum, np.maximum)[
            0
        ]

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """Choose the action for one observation or a batch, as Stable-Baselines3's models do.

        `state` is what the last call returned, and `episode_start` says which rows have just been reset.
        """
        batch, width = np.asarray(observation, dtype=np.float32), len(self.made_for.task.observation_names)
        if batch.ndim not in (1, 2) or batch.shape[-1] != width:
            raise ValueError(f"observation must hold {width} numbers for {self.name}; got shape {batch.shape}")
        if not np.isfinite(batch).all():
            raise ValueError("observation must be finite; got NaN or infinity")
        alone, now = batch.ndim == 1, self._scales.decode(batch.reshape(-1, width))
        memory = np.full((now.net_kw.size, self.memory_size), np.nan) if state is None else np.array(state[0])
        if episode_start is not None:
            memory[np.broadcast_to(np.asarray(episode_start, bool), len(memory))] = np.nan
        request_kw = np.asarray(self.request_kw(now, memory), float)
        if request_kw.shape not in ((), now.net_kw.shape) or np.isnan(request_kw).any():
            raise ValueError(f"{self.name}.request_kw must return one number of kW for each row; got {request_kw!r}")
        actions = self._actions.from_kw(np.broadcast_to(request_kw, now.net_kw.shape), now.net_kw)
        return actions[0] if alone else actions, (memory,) if self.memory_size else None
