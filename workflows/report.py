"""Gather what the report shows, and write it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..agents import BUILT_IN, Agent, load_agent
from ..agents.catalog import PRETRAINED_FOLDER
from ..agents.rollout import returns_of
from ..agents.runs import CURVE_FILE, Run
from ..data.home import METERED, MIN_DAYS_TO_SPLIT, SPLITS
from ..data.safe_writing import write_text
from ..envs.days import n_seen
from ..envs.episodes import Episodes
from ..envs.registration import STANDARD_ID
from ..envs.trajectories import Trajectories
from ..oracle import Plan, solve_many
from ..oracle.solving import can_be_unbounded
from ..privacy.measuring import CLOCK_ONLY, NO_BATTERY, ORACLE, PrivacyGauge
from ..reports.page.findings import Findings
from ..reports.page.rendering import render_page
from ..scoring.evaluation import Result
from ..scoring.intervals import ratio_interval
from ..scoring.playing import Progress, play
from ..scoring.yardstick import played_as, yardstick_of
from .contestants import built_in_for
from .evaluate import episodes_for

HOURS_A_YEAR = 365 * 24
NEVER_CHARGES = "never charges"
FRONTIER_THETAS = (0, 0.1, 0.3, 0.45, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.996, 1)
SIZES_KWH = (0.0, 1.0, 2.0, 4.0, 7.0, 12.0)
# A trained policy suits one size only, so the planner stands for real controllers at the other sizes.
SIZING_AGENT, _MOST_SIZING_SLOTS = "mpc", 150_000
_PRETRAINED = {f"pretrained ({observation})": PRETRAINED_FOLDER / observation for observation in ("basic", "extended")}


@dataclass(frozen=True, eq=False)
class _Controller:
    name: str
    agent: Agent
    episodes: Episodes  # the report's, under this controller's observation


def read_runs(folders: Sequence[Path]) -> dict[str, Run]:
    """Each run under its folder's name, with a number where that name is taken."""
    runs: dict[str, Run] = {}
    reserved = {*BUILT_IN, *_PRETRAINED, NO_BATTERY, NEVER_CHARGES, ORACLE, CLOCK_ONLY}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        name, copy = folder.name, 1
        while name in runs or name in reserved:
            copy += 1
            name = f"{folder.name} ({copy})"
        runs[name] = Run.read(folder)
    return runs


def episodes_to_report(runs: dict[str, Run], env_id: str | None, keywords: dict[str, Any]) -> Episodes:
    """The first run's task or else the standard one, but for what the user changes. Too few days are not split."""
    unsplit = keywords | {"split": "all"}
    if runs:
        episodes = episodes_for(str(next(iter(runs.values())).folder), env_id, unsplit)
    else:
        episodes = Episodes.of_id(env_id or STANDARD_ID, **{"observation": "extended"} | unsplit)
    return episodes.replace(split=keywords.get("split", "all" if _shortfall(episodes) else "test"))


def gather_findings(episodes: Episodes, runs: dict[str, Run], progress: Progress | None = None) -> Findings:
    """Score the built-in controllers and the runs, and measure all that the page shows."""
    shortfall, notes = _shortfall(episodes), _data_notes(episodes)
    controllers = [] if shortfall else _controllers(episodes, runs, notes)
    yardstick, gauge = yardstick_of(episodes), PrivacyGauge(episodes)
    zero = NEVER_CHARGES if episodes.task.battery.initial_kwh else NO_BATTERY
    played = {zero: played_as(episodes, yardstick.idle, is_free=True)}
    rows = {zero: _score_row(Result(played[zero]), "")}
    regrets, measures, validation_returns = {}, {}, {}
    for done, controller in enumerate(controllers):
        if progress:
            progress(done, len(controllers) + 1)
        name, agent, own_episodes = controller.name, controller.agent, controller.episodes
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            played[name] = play(agent, own_episodes)
        notes += [note for warning in caught if (note := f"{warning.message}.") not in notes]
        result = Result(played[name], name)
        rows[name] = _score_row(result, own_episodes.task.observation)
        if yardstick.is_defined:
            regrets[name] = result.regret_by_hour.to_numpy()
        measures[name] = gauge.watch(agent, played[name], leak=False)
        if episodes.task.split != "test" or not n_seen(agent.seen_days(), own_episodes):  # else it cannot headline
            validation_returns[name] = returns_of(agent, own_episodes.replace(split="validation")).sum()
    if progress:
        progress(len(controllers), len(controllers) + 1)
    played[ORACLE] = played_as(episodes, yardstick.oracle)
    rows[ORACLE] = _score_row(Result(played[ORACLE]), "")
    folders = {name: run.folder for name, run in runs.items()} | (_PRETRAINED if "pretrained" in rows else {})
    return Findings(
        episodes=episodes,
        scores=pd.DataFrame.from_dict(rows, "index").rename_axis("name"),
        # A tie, as with no battery, goes to the later and abler controller.
        headline=max(reversed(validation_returns), key=lambda name: round(validation_returns[name], 6), default=None),
        shortfall=shortfall,
        bound_gap=yardstick.bound_gap,
        frontier=_frontier(episodes),
        played=played,
        regret_by_hour=regrets,
        privacy=gauge.beside_references(measures.items(), leak=False),
        sizes=_sizes(episodes, played.get(SIZING_AGENT)),
        curves=_curves(folders, notes),
        notes=notes,
    )


def write_report(path: Path, findings: Findings) -> Path:
    return write_text(path, render_page(findings))


def _shortfall(episodes: Episodes) -> str:
    try:
        for split in SPLITS:
            episodes.replace(split=split)
    except ValueError:
        home, n_days = episodes.home, episodes.task.episode_days
        return (
            f"A real controller needs at least {MIN_DAYS_TO_SPLIT * n_days} usable days{' in a row' * (n_days > 1)}, "
            f"to be fitted on some and scored on others, and {home.name} has {home.describe_days()}."
        )
    return ""


def _data_notes(episodes: Episodes) -> list[str]:
    home = episodes.home
    notes = [f"Assumed: {assumption}" for assumption in home.notes]
    if episodes.home.origin == METERED and home.left_out_counts:
        notes.append(f"{home.name} has {home.describe_days()}.")
    if episodes.task.split != "test" and not _shortfall(episodes):
        notes.append("The controllers were fitted or chosen on days that are scored here, which flatters them.")
    return notes


def _controllers(episodes: Episodes, runs: dict[str, Run], notes: list[str]) -> list[_Controller]:
    controllers = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for name in built_in_for(episodes):
            try:
                if name != "idle":
                    controllers.append(_Controller(name, load_agent(name, episodes), episodes))
            except ValueError as error:
                notes.append(f"{name} is left out: {error}.")
        for name, run in runs.items():
            own_episodes = episodes.replace(observation=run.observation)
            controllers.append(_Controller(name, run.agent(own_episodes, name), own_episodes))
    notes += dict.fromkeys(f"{warning.message}." for warning in caught)
    return controllers


def _score_row(result: Result, observation: str) -> dict[str, Any]:
    rows = result.episodes
    hours = rows["hours"].to_numpy()
    saved = (rows["idle_cost"] - rows["cost"]).to_numpy() * hours * HOURS_A_YEAR / 100
    return {
        "observation": observation,
        "score": result.score,
        **dict(zip(("low", "high"), result.interval, strict=True)),
        "variance": rows["variance"].mean(),
        "cost": rows["cost"].mean(),
        "saving_per_year": saved.sum() / hours.sum(),
        **dict(zip(("saving_low", "saving_high"), ratio_interval(saved, hours), strict=True)),
    }


def _means(episodes: Episodes, outcomes: Sequence[Any], idle: list[Plan]) -> dict[str, float]:
    saved = [zero.cost - outcome.cost for zero, outcome in zip(idle, outcomes, strict=True)]
    hours = [trace.total_hours for trace in episodes.traces]
    return {
        "variance": float(np.mean([outcome.variance for outcome in outcomes])),
        "cost": float(np.mean([outcome.cost for outcome in outcomes])),
        "saving_per_year": float(np.average(saved, weights=hours)) * HOURS_A_YEAR / 100,
    }


def _frontier(episodes: Episodes) -> pd.DataFrame:
    idle, is_paid_to_draw = yardstick_of(episodes).idle, any(trace.price.min() < 0 for trace in episodes.traces)
    return pd.DataFrame(
        {
            "theta": theta,
            **_means(
                episodes, solve_many(episodes.traces, episodes.task.battery, theta, **episodes.parameters.held), idle
            ),
        }
        for theta in sorted({*map(float, FRONTIER_THETAS), episodes.task.theta})
        if not (is_paid_to_draw and can_be_unbounded(episodes.task.battery, theta))
    )


def _sizes(episodes: Episodes, planned: Trajectories | None) -> pd.DataFrame:
    """The oracle at each size, and the planner too where it has played this task and the slots are not too many."""
    own_kwh, rows = episodes.task.battery.capacity_kwh, []
    with_planner = planned is not None and sum(map(len, episodes.traces)) <= _MOST_SIZING_SLOTS
    for capacity_kwh in sorted({*SIZES_KWH, own_kwh} - {math.inf}):
        # In kW, because the default action cannot ask for enough to fill a large battery quickly.
        initial_kwh = min(episodes.task.battery.initial_kwh, capacity_kwh)
        sized = episodes.replace(capacity_kwh=capacity_kwh, initial_kwh=initial_kwh, action="grid_kw")
        yardstick = yardstick_of(sized)
        outcomes: dict[str, Sequence[Any]] = {ORACLE: yardstick.oracle}
        if with_planner and capacity_kwh == 0:
            outcomes[SIZING_AGENT] = yardstick.idle
        elif with_planner and planned:
            played = planned if capacity_kwh == own_kwh else play(load_agent(SIZING_AGENT, sized), sized)
            outcomes[SIZING_AGENT] = [trajectory.outcome for trajectory in played]
        for name, each in outcomes.items():
            rows.append({"name": name, "capacity_kwh": capacity_kwh, **_means(episodes, each, yardstick.idle)})
    return pd.DataFrame(rows)


def _curves(folders: dict[str, Path], notes: list[str]) -> dict[str, pd.DataFrame]:
    curves = {}
    for name, folder in folders.items():
        try:
            curves[name] = pd.read_csv(folder / CURVE_FILE, usecols=["steps", "validation_score"], dtype=float)
        except (OSError, ValueError):
            notes.append(f"{name} has no learning curve: its {CURVE_FILE} is missing or damaged.")
    return curves
