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
from ..data.home import MIN_DAYS_TO_SPLIT, SPLITS
from ..data.safe_writing import write_text
from ..envs.observations import OBSERVATIONS
from ..envs.registration import STANDARD_ID
from ..envs.task import Task
from ..oracle import Plan, solve_many
from ..oracle.solving import can_be_unbounded
from ..privacy.measuring import CLOCK_ONLY, NO_BATTERY, ORACLE, Observer
from ..problem import Floats, measure
from ..reports.page.findings import Findings
from ..reports.page.rendering import render_page
from ..scoring.evaluation import Result
from ..scoring.intervals import ratio_interval
from ..scoring.playing import Progress, play
from ..scoring.yardstick import yardstick_of
from .contestants import built_in_for
from .evaluate import task_for

HOURS_A_YEAR = 365 * 24
NEVER_CHARGES = "never charges"
FRONTIER_THETAS = (0, 0.1, 0.3, 0.45, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.996, 1)
SIZES_KWH = (0.0, 1.0, 2.0, 4.0, 7.0, 12.0)
# A trained policy suits one size only, so the planner stands for real controllers at the other sizes.
SIZING_AGENT, _MOST_SIZING_SLOTS = "mpc", 150_000
_PRETRAINED = {f"pretrained ({observation})": PRETRAINED_FOLDER / observation for observation in OBSERVATIONS}


@dataclass(frozen=True, eq=False)
class _Controller:
    name: str
    agent: Agent
    task: Task  # the report's, under this controller's observation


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


def task_to_report(runs: dict[str, Run], env_id: str | None, keywords: dict[str, Any]) -> Task:
    """The first run's task or else the standard one, but for what the user changes. Too few days are not split."""
    unsplit = keywords | {"split": "all"}
    if runs:
        task = task_for(str(next(iter(runs.values())).folder), env_id, unsplit)
    else:
        task = Task.of_id(env_id or STANDARD_ID, **{"observation": "extended"} | unsplit)
    return task.replace(split=keywords.get("split", "all" if _shortfall(task) else "test"))


def gather_findings(task: Task, runs: dict[str, Run], progress: Progress | None = None) -> Findings:
    """Score the built-in controllers and the runs, and measure all that the page shows."""
    shortfall, notes = _shortfall(task), _data_notes(task)
    controllers = [] if shortfall else _controllers(task, runs, notes)
    yardstick, observer = yardstick_of(task), Observer(task)
    zero = NEVER_CHARGES if task.battery.initial_kwh else NO_BATTERY
    draws_kw = {zero: [plan.grid_kw for plan in yardstick.idle]}
    rows = {zero: _score_row(Result(task, draws_kw[zero]), "")}
    regrets, measures, validation_returns = {}, {}, {}
    for done, controller in enumerate(controllers):
        if progress:
            progress(done, len(controllers) + 1)
        name, agent, own_task = controller.name, controller.agent, controller.task
        draws_kw[name] = play(agent, own_task)
        result = Result(task, draws_kw[name], name)
        rows[name] = _score_row(result, own_task.observation)
        if yardstick.is_defined:
            regrets[name] = result.regret_by_hour.to_numpy()
        measures[name] = observer.watch(agent, own_task, draws_kw[name])
        validation = own_task.replace(split="validation")
        validation_returns[name] = returns_of(agent, validation, np.arange(len(validation.spans))).sum()
    if progress:
        progress(len(controllers), len(controllers) + 1)
    draws_kw[ORACLE] = [plan.grid_kw for plan in yardstick.oracle]
    rows[ORACLE] = _score_row(Result(task, draws_kw[ORACLE]), "")
    folders = {name: run.folder for name, run in runs.items()} | (_PRETRAINED if "pretrained" in rows else {})
    return Findings(
        task=task,
        scores=pd.DataFrame.from_dict(rows, "index").rename_axis("name"),
        # A tie, as with no battery, goes to the later and abler controller.
        headline=max(reversed(validation_returns), key=lambda name: round(validation_returns[name], 6), default=None),
        shortfall=shortfall,
        bound_gap=yardstick.bound_gap,
        frontier=_frontier(task),
        draws_kw=draws_kw,
        regret_by_hour=regrets,
        privacy=observer.beside_references(measures.items()),
        sizes=_sizes(task, draws_kw.get(SIZING_AGENT)),
        curves=_curves(folders, notes),
        notes=notes,
    )


def write_report(path: Path, findings: Findings) -> Path:
    return write_text(path, render_page(findings))


def _shortfall(task: Task) -> str:
    try:
        for split in SPLITS:
            task.replace(split=split)
    except ValueError:
        home, in_a_row = task.timeline.home, " in a row" if task.episode_days > 1 else ""
        return (
            f"A real controller needs at least {MIN_DAYS_TO_SPLIT * task.episode_days} usable days{in_a_row}, to be "
            f"fitted on some and scored on others, and {home.name} has {home.describe_days()}."
        )
    return ""


def _data_notes(task: Task) -> list[str]:
    home = task.timeline.home
    notes = [f"Assumed: {assumption}" for assumption in home.notes]
    if task.sources.load is not None and home.left_out_counts:
        notes.append(f"{home.name} has {home.describe_days()}.")
    if task.split != "test" and not _shortfall(task):
        notes.append("The controllers were fitted or chosen on days that are scored here, which flatters them.")
    return notes


def _controllers(task: Task, runs: dict[str, Run], notes: list[str]) -> list[_Controller]:
    controllers = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for name in built_in_for(task):
            try:
                if name != "idle":
                    controllers.append(_Controller(name, load_agent(name, task), task))
            except ValueError as error:
                notes.append(f"{name} is left out: {error}.")
        for name, run in runs.items():
            own_task = task.replace(observation=run.observation)
            controllers.append(_Controller(name, run.agent(own_task, name), own_task))
    notes += dict.fromkeys(f"{warning.message}." for warning in caught)
    return controllers


def _score_row(result: Result, observation: str) -> dict[str, Any]:
    episodes = result.episodes
    hours = episodes["hours"].to_numpy()
    saved = (episodes["idle_cost"] - episodes["cost"]).to_numpy() * hours * HOURS_A_YEAR / 100
    return {
        "observation": observation,
        "score": result.score,
        **dict(zip(("low", "high"), result.interval, strict=True)),
        "variance": episodes["variance"].mean(),
        "cost": episodes["cost"].mean(),
        "saving_per_year": saved.sum() / hours.sum(),
        **dict(zip(("saving_low", "saving_high"), ratio_interval(saved, hours), strict=True)),
    }


def _means(task: Task, outcomes: Sequence[Any], idle: list[Plan]) -> dict[str, float]:
    saved = [zero.cost - outcome.cost for zero, outcome in zip(idle, outcomes, strict=True)]
    hours = [trace.total_hours for trace in task.traces]
    return {
        "variance": float(np.mean([outcome.variance for outcome in outcomes])),
        "cost": float(np.mean([outcome.cost for outcome in outcomes])),
        "saving_per_year": float(np.average(saved, weights=hours)) * HOURS_A_YEAR / 100,
    }


def _frontier(task: Task) -> pd.DataFrame:
    idle, is_paid_to_draw = yardstick_of(task).idle, any(trace.price.min() < 0 for trace in task.traces)
    return pd.DataFrame(
        {"theta": theta, **_means(task, solve_many(task.traces, task.battery, theta), idle)}
        for theta in sorted({*map(float, FRONTIER_THETAS), task.theta})
        if not (is_paid_to_draw and can_be_unbounded(task.battery, theta))
    )


def _sizes(task: Task, planner_draws_kw: list[Floats] | None) -> pd.DataFrame:
    """The oracle at each size, and the planner too where it has played this task and the slots are not too many."""
    own_kwh, rows = task.battery.capacity_kwh, []
    with_planner = planner_draws_kw is not None and sum(map(len, task.traces)) <= _MOST_SIZING_SLOTS
    for capacity_kwh in sorted({*SIZES_KWH, own_kwh} - {math.inf}):
        sized = task.replace(capacity_kwh=capacity_kwh, initial_kwh=min(task.battery.initial_kwh, capacity_kwh))
        yardstick = yardstick_of(sized)
        outcomes: dict[str, Sequence[Any]] = {ORACLE: yardstick.oracle}
        if with_planner and capacity_kwh == 0:
            outcomes[SIZING_AGENT] = yardstick.idle
        elif with_planner and planner_draws_kw:
            draws_kw = planner_draws_kw if capacity_kwh == own_kwh else play(load_agent(SIZING_AGENT, sized), sized)
            pairs = zip(task.traces, draws_kw, strict=True)
            outcomes[SIZING_AGENT] = [measure(trace, sized.battery, task.theta, grid_kw) for trace, grid_kw in pairs]
        for name, each in outcomes.items():
            rows.append({"name": name, "capacity_kwh": capacity_kwh, **_means(task, each, yardstick.idle)})
    return pd.DataFrame(rows)


def _curves(folders: dict[str, Path], notes: list[str]) -> dict[str, pd.DataFrame]:
    curves = {}
    for name, folder in folders.items():
        try:
            curves[name] = pd.read_csv(folder / CURVE_FILE, usecols=["steps", "validation_score"], dtype=float)
        except (OSError, ValueError):
            notes.append(f"{name} has no learning curve: its {CURVE_FILE} is missing or damaged.")
    return curves
