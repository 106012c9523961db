"""An end that the user did not give cuts no posterior. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import doubts_in

from sandeel.calib import CalibrationError, Likelihood, Parameter, Prior, Problem, sample

pytestmark = pytest.mark.slow

NOISE = np.random.default_rng(0).normal(size=20)


def far_from_its_prior(seen, prior_sd=0.1):
    """The prior is normal at 2, and the one observation has a precision of 900."""
    level = Parameter("level", 2, prior=Prior("normal", mean=2, sd=prior_sd))
    problem = Problem([level], [seen], lambda p: [p["level"]], likelihood=Likelihood([seen], sd=1 / 30))
    precision = 900 + prior_sd**-2
    return problem, stats.norm((900 * seen + 2 / prior_sd**2) / precision, precision**-0.5)


def assert_is(run, law, within):
    row = run.tables["posterior"].iloc[0]
    assert [row["q5"], row["q95"]] == pytest.approx(law.ppf([0.05, 0.95]), abs=within * law.std())


@pytest.mark.parametrize("seen", [2.55, -3])
def test_the_emulator_follows_the_data_into_a_priors_tail_and_can_be_extended(seen):
    problem, law = far_from_its_prior(seen)
    run = sample(problem, method="emulator", budget=300)
    assert_is(run, law, 0.3)
    assert_is(sample(problem, start=run, budget=600), law, 0.3)


def test_sequential_abc_follows_the_data_into_a_priors_tail():
    problem, law = far_from_its_prior(2.45)
    run = sample(problem, method="abc-smc", budget=12_000)
    assert_is(run, law, 0.5)
    assert set(doubts_in(run)) <= {"scatter", "widths"}, "the prior and the data conflict, and ABC is approximate"


def test_abc_stops_where_it_cannot_follow_and_a_wider_prior_lets_it():
    with pytest.raises(CalibrationError, match=r"level further into the tail.*a wider prior"):
        sample(far_from_its_prior(2.55)[0], method="abc-smc", budget=4000)
    problem, law = far_from_its_prior(2.55, prior_sd=0.5)
    assert_is(sample(problem, method="abc-smc", budget=4000), law, 0.5)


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
