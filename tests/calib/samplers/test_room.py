"""An end that the user did not give cuts no posterior. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import doubts_in

from sandeel.calib import CalibrationError, Likelihood, Parameter, Prior, Problem, sample
from sandeel.calib.samplers.room import check_uncut

pytestmark = pytest.mark.slow

NOISE = np.random.default_rng(0).normal(size=20)


def far_from_its_prior(seen):
    """The prior is normal at 2 with a standard deviation of 0.1, and the data have nine times its precision."""
    level = Parameter("level", 2, prior=Prior("normal", mean=2, sd=0.1))
    problem = Problem([level], [seen], lambda p: [p["level"]], likelihood=Likelihood([seen], sd=0.1 / 3))
    return problem, stats.norm(0.2 + 0.9 * seen, 0.1 / np.sqrt(10))


def assert_is(run, law, within):
    row = run.tables["posterior"].iloc[0]
    assert [row["q5"], row["q95"]] == pytest.approx(law.ppf([0.05, 0.95]), abs=within * law.std())


@pytest.mark.parametrize("seen", [2.55, -3])
def test_the_emulator_follows_the_data_into_a_priors_tail_and_can_be_extended(seen):
    problem, law = far_from_its_prior(seen)
    run = sample(problem, method="emulator", budget=300)
    assert_is(run, law, 0.3)
    assert_is(sample(problem, start=run, budget=600), law, 0.3)


@pytest.mark.recovery
def test_sequential_abc_follows_the_data_into_a_priors_tail():
    problem, law = far_from_its_prior(2.55)
    assert_is(sample(problem, method="abc-smc", budget=40_000), law, 0.5)


def test_draws_that_still_reach_an_end_of_ours_are_refused():
    level = Parameter("level", 2, prior=Prior("normal", mean=2, sd=0.1))
    space = Problem([level], [1.0], lambda p: [p["level"]]).space
    check_uncut(space, 2 + 0.1 * NOISE[:, None])
    with pytest.raises(CalibrationError, match="level further into the tail"):
        check_uncut(space, space.upper - 0.001 * np.abs(NOISE[:, None]))


def scattered(size):
    """The default range of a log-normal spread is 0.001 to 10."""
    logs = size * NOISE
    level = Parameter("level", 0, -5 * size, 5 * size)
    problem = Problem([level], np.exp(logs), lambda p: np.full(20, np.exp(p["level"])), likelihood="log-normal")
    return problem, stats.t(19, logs.mean(), stats.sem(logs))


@pytest.mark.parametrize("size", [2e-5, 20])
@pytest.mark.parametrize(("method", "budget"), [("mcmc", 8000), ("emulator", 300)])
def test_a_spread_beyond_its_usual_range_gives_students_posterior(method, budget, size):
    problem, law = scattered(size)
    run = sample(problem, method=method, budget=budget)
    assert_is(run, law, 0.3)
    assert not {"spread-on-bound", "no-scatter"} & set(doubts_in(run))
    assert_is(sample(problem, method=method, start=run, budget=2 * budget), law, 0.3)
