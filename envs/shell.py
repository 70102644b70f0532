"""What the single and the vector environment share: their task, and the checks on `reset`."""

from typing import Any

from gymnasium.error import ResetNeeded

from ..problem import Battery, check_choice
from .task import Task

INFO_KEYS = ("grid_kw", "stored_kwh", "demand_kw", "price", "hours", "cost", "target_kw", "weight")


class NeedsResetError(ResetNeeded, ValueError):
    """No episode is running."""


class TaskShell:
    """Holds a task, and shows the parts of it that users need."""

    def __init__(self, render_mode: str | None, task: Task | None, keywords: dict[str, Any]) -> None:
        self.render_mode = render_mode and check_choice("render_mode", render_mode, ["rgb_array"])
        self.task = task or Task(**keywords)

    @property
    def battery(self) -> Battery:
        return self.task.battery

    @property
    def theta(self) -> float:
        return self.task.theta

    @property
    def n_episodes(self) -> int:
        return len(self.task.spans)

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self.task.observation_names


def check_options(options: dict[str, Any] | None, allowed: tuple[str, ...]) -> dict[str, Any]:
    for name in options or ():
        check_choice("each key of options", name, allowed)
    return options or {}


def task_of(env: Any) -> Task:
    """The task behind an environment, however it is wrapped."""
    task = env if isinstance(env, Task) else getattr(getattr(env, "unwrapped", None), "task", None)
    if task is None and hasattr(env, "get_attr") and env.has_attr("task"):  # Stable-Baselines3's vector envs
        task = env.get_attr("task", 0)[0]
    if not isinstance(task, Task):
        raise ValueError(f'env must be a metergym environment, like gym.make("metergym/PrivacyCost-v0"); got {env!r}')
    return task
