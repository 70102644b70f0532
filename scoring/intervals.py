"""95% intervals for a ratio of sums over episodes."""

import math

import numpy as np

from ..problem import Floats

RESAMPLES = 2000


def mean_interval(values: Floats) -> tuple[float, float]:
    """For the mean of independent values, such as homes' scores: their bootstrap spread, times Student's t."""
    from scipy.special import stdtrit

    if values.size < 2:
        return math.nan, math.nan
    means = values[np.random.default_rng(0).integers(values.size, size=(RESAMPLES, values.size))].mean(axis=1)
    margin = stdtrit(values.size - 1, 0.975) * means.std() * math.sqrt(values.size / (values.size - 1))
    return float(values.mean() - margin), float(values.mean() + margin)


def ratio_interval(numerators: Floats, denominators: Floats) -> tuple[float, float]:
    """A circular block bootstrap of Σ numerators / Σ denominators, with blocks of 1.5·∛n episodes in date order.

    Neighbouring days are alike, so drawing single days would give too narrow an interval. One episode gives none.
    """
    n_episodes = numerators.size
    if n_episodes < 2:
        return math.nan, math.nan
    length = max(1, min(round(1.5 * n_episodes ** (1 / 3)), n_episodes // 4))
    blocks = (np.arange(n_episodes)[:, None] + np.arange(length)) % n_episodes
    chosen = np.random.default_rng(0).integers(n_episodes, size=(RESAMPLES, round(n_episodes / length)))
    tops, bottoms = (values[blocks].sum(axis=1)[chosen].sum(axis=1) for values in (numerators, denominators))
    defined = bottoms > 0
    if not defined.any():
        return math.nan, math.nan
    low, high = np.quantile(tops[defined] / bottoms[defined], [0.025, 0.975])
    return float(low), float(high)
