from dataclasses import replace

import numpy as np
import pytest

from sandeel.calib import Parameter, Problem, sample


@pytest.fixture
def problem():
    """The model is a level with 1% of noise, but the data scatter by 20%. Nothing depends on `idle`."""
    observed = 5 * np.exp(0.2 * np.random.default_rng(0).standard_normal(300))
    return Problem(
        [Parameter("level", 5, 1, 10), Parameter("idle", 0.5, 0, 1)],
        observed,
        lambda p, rng: p["level"] * np.exp(0.01 * rng.standard_normal(300)),
        stochastic=True,
    )


@pytest.mark.slow
def test_bands_hold_their_share_once_the_models_discrepancy_is_added(problem):
    assert sample(problem, budget=2000).summary["coverage_90"] < 0.5
    problem = problem._with(kind=replace(problem.kind, has_discrepancy=True))
    assert sample(problem, budget=2000).summary["coverage_90"] == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 300))


def test_only_a_parameter_that_matters_is_narrower_than_its_prior(problem):
    level, idle = sample(problem, budget=2000).tables["posterior"]["p_narrower"]
    assert level < 1e-6
    assert idle > 0.01
