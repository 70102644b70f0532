"""Coverage and width, by simulation."""

import numpy as np
import pytest

from metergym.scoring import intervals
from metergym.scoring.intervals import mean_interval, ratio_interval


@pytest.mark.parametrize("n_days", [12, 19, 40, 100, 300])
@pytest.mark.parametrize("n_alike", [1, 2])
def test_days_are_covered_without_needless_width(n_days, n_alike, monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 400)
    rng, ends, errors = np.random.default_rng(0), [], []
    for _ in range(400):
        possible = rng.gamma(3, size=n_days)
        gains = possible * (0.5 + np.convolve(rng.normal(0, 0.2, n_days + n_alike - 1), np.ones(n_alike), "valid"))
        ends.append(ratio_interval(gains, possible))
        errors.append(abs(gains.sum() / possible.sum() - 0.5))
    low, high = np.transpose(ends)
    assert 0.9 <= ((low < 0.5) & (high > 0.5)).mean() < 0.995
    assert (high - low).mean() < 1.6 * 2 * np.quantile(errors, 0.95)


def test_under_twelve_episodes_there_is_no_interval():
    assert np.isnan(ratio_interval(np.arange(11.0), np.ones(11))).all()


@pytest.mark.parametrize("n_homes", [2, 3, 5, 12, 40])
def test_a_few_homes_are_covered_also_when_their_scores_are_skewed(n_homes):
    rng = np.random.default_rng(0)
    for scores in (rng.normal(0.7, 0.1, (1000, n_homes)), 0.8 - rng.exponential(0.1, (1000, n_homes))):
        low, high = np.transpose([mean_interval(each) for each in scores])
        assert 0.9 <= ((low < 0.7) & (high > 0.7)).mean() < 0.98


def test_an_even_spread_of_homes_gets_students_interval():
    assert mean_interval(np.array([1.0, 2.0, 3.0])) == pytest.approx(
        [2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5], abs=1e-4
    )
