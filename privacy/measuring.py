"""What a meter's readings still give away: mutual information, visible switching events, and an attack."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.home import APPLIANCES
from ..envs.episodes import Episodes
from ..envs.trajectories import Trajectories
from ..problem import Floats, Ints
from ..scoring.checks import check_split_is_named, name_of
from ..scoring.playing import play, play_instead
from ..scoring.yardstick import yardstick_of
from .appliances import Attack, NoAttackError

N_BINS = 20
EVENT_KW = 0.25
NO_BATTERY, ORACLE, CLOCK_ONLY = "no battery", "oracle (foresight)", "time of day only"
AUC_COLUMNS = {appliance: f"{appliance}_auc" for appliance in APPLIANCES}
_METER_DECIMALS = 3  # a meter shows whole watts, and so hides the rounding of floats
_SHUFFLED_SAMPLES = 400_000

Measures = dict[str, float]


@dataclass(frozen=True, eq=False)
class Privacy:
    """Privacy measures beside their references. Lower is more private in every column.

    Attributes:
        table: a row for no battery, each agent, the oracle, and an observer who knows only the time of day.
            `level_bits` and `step_bits` are the mutual information between demand and draw, and between their
            steps. `events_visible` is a share. `kitchen_auc`, `laundry_auc` and `heating_auc` are the attack's
            areas under the ROC curve, where 0.5 is guessing. They and the last row need sub-meters.
        note: which days the attack used, or why it was skipped.
    """

    table: pd.DataFrame
    note: str

    @property
    def has_attack(self) -> bool:
        return set(AUC_COLUMNS.values()) <= set(self.table.columns)

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.table.reset_index().to_dict("records"), "note": self.note}

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.3f}'.format, na_rep='', index_names=False)}\n{self.note}"


def measure_privacy(agent: Any, env: Any) -> Privacy:
    """Play every episode of `env`, and measure what the meter's readings give away.

    Args:
        agent: as for `evaluate`.
        env: from `gym.make`. The attacker learns from the agent's readings on the training split. If `env` has
            wrappers, or holds training days, it learns from the first 60% of the episodes of `env` instead.
    """
    played = play(agent, env)
    check_split_is_named(played.episodes)
    gauge = PrivacyGauge(played.episodes)
    return gauge.beside_references([(name_of(agent), gauge.watch(agent, played, env))])


class PrivacyGauge:
    """Measures any number of policies on one task's episodes."""

    def __init__(self, episodes: Episodes, own_days: bool = False) -> None:
        self._episodes, self._attack = episodes, None
        self._known: dict[bytes, Measures] = {}
        try:
            self._attack = Attack(episodes, own_days)
            self._note = self._attack.description
        except NoAttackError as error:
            self._note = f"The attack was skipped: {error}."

    def watch(self, agent: Any, played: Trajectories, env: Any = None) -> Measures:
        """The measures of an agent that played these episodes, under any observation."""
        own = played.episodes
        return self._measure(played.draws_kw, lambda _: play_instead(agent, env or own, own.training()).draws_kw)

    def beside_references(self, agents: Iterable[tuple[str, Measures]]) -> Privacy:
        rows = [
            (NO_BATTERY, self._measure(_demands_kw(self._episodes), _demands_kw)),
            *agents,
            (ORACLE, self._measure(_oracle_draws_kw(self._episodes), _oracle_draws_kw)),
        ]
        if self._attack:
            rows.append((CLOCK_ONLY, _as_columns(self._attack.aucs(None))))
        names, measures = zip(*rows, strict=True)
        return Privacy(pd.DataFrame(list(measures), pd.Index(names, name="name")), self._note)

    def _measure(self, draws_kw: list[Floats], draws_on: Callable[[Episodes], list[Floats]]) -> Measures:
        readings_kw = _as_metered(draws_kw)
        # Many rules draw the same under either observation, and idle draws what no battery does.
        key = hashlib.sha256(readings_kw.tobytes()).digest()
        if key not in self._known:
            demands_kw = _demands_kw(self._episodes)
            steps_kw = _steps_kw(demands_kw), _steps_kw(draws_kw)
            measures = {
                "level_bits": mutual_information_bits(_as_metered(demands_kw), readings_kw),
                "step_bits": mutual_information_bits(*steps_kw),
                "events_visible": visible_share(*steps_kw),
            }
            if self._attack:
                earlier_kw = draws_on(self._attack.training) if self._attack.training else []
                measures |= _as_columns(self._attack.aucs(_as_metered([*earlier_kw, readings_kw])))
            self._known[key] = measures
        return self._known[key]


def mutual_information_bits(first: Floats, second: Floats) -> float:
    """I(first; second) from a histogram with equally filled bins, less its mean when the pairs are shuffled.

    The shuffled pairs share nothing, so what they seem to share is the estimate's bias.
    """
    if not first.size:
        return math.nan
    rows, columns, generator = _bins(first), _bins(second), np.random.default_rng(0)
    n_shuffles = int(np.clip(_SHUFFLED_SAMPLES // first.size, 1, 100))
    bias = np.mean([_histogram_bits(rows, generator.permutation(columns)) for _ in range(n_shuffles)])
    return max(_histogram_bits(rows, columns) - float(bias), 0.0)


def visible_share(demand_steps_kw: Floats, draw_steps_kw: Floats) -> float:
    """Of the steps in demand of at least `EVENT_KW`, the share at which the draw steps that far the same way."""
    events = np.abs(demand_steps_kw) >= EVENT_KW
    visible = draw_steps_kw[events] * np.sign(demand_steps_kw[events]) >= EVENT_KW
    return float(visible.mean()) if events.any() else math.nan


def _bins(values: Floats) -> Ints:
    """Bins by rank. Equal values share the bin of their middle rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((2 * counts.cumsum() - counts) * N_BINS // (2 * values.size))[which]


def _histogram_bits(rows: Ints, columns: Ints) -> float:
    joint = np.bincount(rows * N_BINS + columns, minlength=N_BINS**2).reshape(N_BINS, N_BINS) / rows.size
    if_independent, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float((joint[seen] * np.log2(joint[seen] / if_independent[seen])).sum())


def _as_metered(episodes_kw: list[Floats]) -> Floats:
    return np.concatenate(episodes_kw).round(_METER_DECIMALS)


def _steps_kw(episodes_kw: list[Floats]) -> Floats:
    """Steps within episodes only: neighbouring episodes need not be neighbouring days."""
    return _as_metered([np.diff(episode_kw) for episode_kw in episodes_kw])


def _demands_kw(episodes: Episodes) -> list[Floats]:
    return [trace.net_kw for trace in episodes.traces]


def _oracle_draws_kw(episodes: Episodes) -> list[Floats]:
    return [plan.grid_kw for plan in yardstick_of(episodes).oracle]


def _as_columns(areas: Measures) -> Measures:
    return {AUC_COLUMNS[appliance]: area for appliance, area in areas.items()}
