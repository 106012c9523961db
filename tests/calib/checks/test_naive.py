"""A model that is far worse than the mean in some rows, and no worse in the others."""

import numpy as np
import pytest

from sandeel.calib import Parameter, Problem, fit


def naive_check(observed, shape):
    problem = Problem([Parameter("level", 1, -50, 50)], observed, lambda p: p["level"] + shape, likelihood="normal")
    return fit(problem).tables["checks"].set_index("check").loc["naive"]


def test_large_misses_in_a_few_rows_raise_a_doubt():
    observed = 10 + np.random.default_rng(0).normal(size=60)
    shape = np.concatenate([[4, -4, 4, -4], np.zeros(56)])
    from_mean_of_others = (observed - observed.mean()) * 60 / 59
    check = naive_check(observed, shape)
    assert check["value"] == pytest.approx(np.var(observed - shape) / np.var(from_mean_of_others), rel=1e-4)
    assert check["verdict"] == "doubt"


def test_a_right_model_with_little_signal_passes():
    for seed in range(20):
        shape = np.linspace(-0.3, 0.3, 12)
        observed = 10 + shape + np.random.default_rng(seed).normal(size=12)
        assert naive_check(observed, shape)["verdict"] == "pass"
