"""95% intervals: for a ratio of sums over episodes, and for a mean over homes."""

import math

import numpy as np

from ..problem import Floats

RESAMPLES = 2000
FEWEST_EPISODES = 12
_MANY_EPISODES = 250  # from here on the plain bootstrap covers well enough
_NORMAL_QUANTILE = 1.96


def mean_interval(values: Floats) -> tuple[float, float]:
    """Student's interval for the mean of independent values, such as homes' scores.

    A few skewed values mostly miss their own long tail, so that side is lengthened by the Edgeworth term.
    """
    if values.size < 2:
        return math.nan, math.nan
    mean, error, quantile = values.mean(), values.std(ddof=1) / math.sqrt(values.size), _student(values.size - 1)
    skew = (((values - mean) / values.std()) ** 3).mean() if error else 0.0
    tail = np.clip(skew * (2 * quantile**2 + 1) / (4 * math.sqrt(values.size)), -quantile, quantile)
    return float(mean - error * (quantile - min(tail, 0))), float(mean + error * (quantile + max(tail, 0)))


def ratio_interval(numerators: Floats, denominators: Floats) -> tuple[float, float]:
    """A circular block bootstrap of Σ numerators / Σ denominators, with blocks of 1.5·∛n episodes in date order.

    Neighbouring days are alike, so drawing single days would give too narrow an interval. So would a few blocks,
    whose spread is both too small and uncertain: the interval is then widened as Student's is.
    """
    n_episodes = numerators.size
    if n_episodes < FEWEST_EPISODES:
        return math.nan, math.nan
    length = min(round(1.5 * n_episodes ** (1 / 3)), n_episodes // 4)
    blocks = (np.arange(n_episodes)[:, None] + np.arange(length)) % n_episodes
    chosen = np.random.default_rng(0).integers(n_episodes, size=(RESAMPLES, round(n_episodes / length)))
    tops, bottoms = (values[blocks].sum(axis=1)[chosen].sum(axis=1) for values in (numerators, denominators))
    defined = bottoms > 0
    if not defined.any():
        return math.nan, math.nan
    ends = np.quantile(tops[defined] / bottoms[defined], [0.025, 0.975])
    if n_episodes < _MANY_EPISODES:
        ratio, n_blocks = numerators.sum() / denominators.sum(), n_episodes / length
        ends = ratio + (ends - ratio) * _student(n_blocks - 1) / _NORMAL_QUANTILE / math.sqrt(1 - 1 / n_blocks)
    return float(ends[0]), float(ends[1])


def _student(degrees_of_freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))
