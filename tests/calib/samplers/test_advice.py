"""The advice of each sampler's warnings is followed as written, on synthetic data."""

import numpy as np
import pandas as pd
import pytest
from advised import arguments_in, extending
from closed_forms import measured
from scipy import stats
from support import doubts_in

from sandeel.calib import CalibrationError, Parameter, Problem, sample

pytestmark = pytest.mark.slow

SEEN = 5 + np.random.default_rng(0).normal(size=16)
MEAN = stats.norm(SEEN.mean(), 0.25)
LEVEL = Parameter("level", 1, 0, 10)


def exact():
    return measured([LEVEL], SEEN, lambda p: np.full(16, p["level"]), 1.0)


def simulated(seen, sd, level=LEVEL):
    table = pd.DataFrame({"observed": seen, "scale": 1.0})
    return Problem([level], table, lambda p, rng: rng.normal(p["level"], sd, len(table)), stochastic=True)


def assert_is(run, law):
    row = run.tables["posterior"].iloc[0]
    assert run.converged
    assert row["mean"] == pytest.approx(law.mean(), abs=0.3 * law.std())
    assert row["sd"] == pytest.approx(law.std(), rel=0.2)


@pytest.mark.advice("not-converged")
def test_a_short_chain_is_extended():
    assert_is(extending(sample, exact(), sample(exact(), method="mcmc", budget=900), "not-converged"), MEAN)


def test_a_budget_too_small_to_extend_a_run_is_refused():
    first = sample(exact(), method="mcmc", budget=900)
    with pytest.raises(CalibrationError, match="counts what that run spent"):
        sample(exact(), start=first, budget=1000)


@pytest.mark.advice("ess-short")
def test_a_run_is_extended_to_the_sample_size_that_was_asked_for():
    run = extending(sample, exact(), sample(exact(), ess=2000, budget=8000), "ess-short", ess=2000)
    assert run.summary["min_ess"] >= 2000
    assert_is(run, MEAN)


@pytest.mark.advice("approximate")
def test_an_emulator_is_confirmed_by_mcmc():
    run = sample(exact(), **arguments_in(sample(exact(), budget=150), "approximate"))
    assert doubts_in(run) == {}
    assert_is(run, MEAN)


@pytest.mark.advice("unseen-modes")
@pytest.mark.parametrize(("method", "budget"), [("mcmc", 4000), ("emulator", 900)])
def test_mirror_images_are_ruled_out_by_bounds(method, budget):
    names = list("abcde")

    def mirrored(lower):
        free = [Parameter(name, 1, lower, 5) for name in names]
        return measured(free, [4.0] * 5, lambda p: [p[name] ** 2 for name in names], 0.1)

    assert "by bounds" in doubts_in(sample(mirrored(-5), method=method, budget=budget))["unseen-modes"]
    run = sample(mirrored(0), method=method, budget=None if method == "mcmc" else budget)
    assert_is(run, stats.norm(2, 0.1 / 4))


@pytest.mark.advice("not-converged")
def test_abc_with_too_wide_a_tolerance_gives_way_to_mcmc():
    free = [LEVEL, Parameter("idle", 0, -1, 1)]
    problem = measured(free, SEEN, lambda p: np.full(16, p["level"]), 1.0)
    rough = sample(problem, method="abc-rejection", budget=500, keep=0.9)
    assert_is(sample(problem, **arguments_in(rough, "not-converged")), MEAN)


@pytest.mark.advice("not-converged")
@pytest.mark.advice("widths")
@pytest.mark.parametrize(
    ("method", "budget", "code"),
    [("abc-rejection", 200, "not-converged"), ("abc-rejection", 4000, "widths"), ("abc-smc", 3000, "widths")],
)
def test_abc_is_extended_by_its_own_method(method, budget, code):
    problem = simulated([5.0], 1)
    run = extending(sample, problem, sample(problem, method=method, budget=budget), code)
    assert run.summary["method"] == method
    if code == "widths":
        assert_is(run, stats.norm(5, 1))
    else:
        assert run.summary["min_ess"] >= 99.5


def test_sequential_abc_of_another_problem_is_not_extended():
    first = sample(simulated([5.0], 1), method="abc-smc", budget=500)
    with pytest.raises(CalibrationError, match=r"before a change to: .*observations"):
        sample(simulated([6.0], 1), start=first, budget=2000)


@pytest.mark.advice("beyond-simulations")
def test_a_bound_that_keeps_the_simulations_from_the_data_is_widened():
    bounded = sample(simulated([12.0], 0.2), budget=4000)
    assert "the bounds of those parameters" in doubts_in(bounded)["beyond-simulations"]
    run = sample(simulated([12.0], 0.2, Parameter("level", 11, 0, 15)), budget=10_000)
    assert "beyond-simulations" not in doubts_in(run)
    assert_is(run, stats.norm(12, 0.2))


@pytest.mark.advice("poor-coverage")
def test_a_model_is_made_to_simulate_sampling_error():
    assert "sampling error" in doubts_in(sample(simulated(SEEN, 0.01), budget=2000))["poor-coverage"]
    run = sample(simulated(SEEN, 1), budget=6000, adjust=True)
    assert "poor-coverage" not in doubts_in(run)
    assert_is(run, MEAN)


class SolvedDirectly:
    names = ("level",)

    def __call__(self, values, observed, space):
        level = space["level"]
        return {"level": observed[0] if level.lower <= observed[0] <= level.upper else np.nan}


@pytest.mark.advice("unmet-draws")
def test_the_bounds_of_what_is_solved_for_are_widened():
    def met(upper):
        rows = {"observed": [5.0], "sd": [1.0]}
        return Problem([Parameter("level", 1, 0, upper)], rows, lambda p: [p["level"]], exact=SolvedDirectly())

    assert "upper bound that stops it, widen that" in doubts_in(sample(met(6)))["unmet-draws"]
    run = sample(met(12))
    assert doubts_in(run) == {}
    assert_is(run, stats.norm(5, 1))


def test_a_posteriors_residuals_are_of_its_median_and_not_of_one_draw():
    """No data bear on the second row, whose prediction is uniform from 0 to 10."""
    table = pd.DataFrame({"observed": [5.0, 1.0], "sd": 1.0, "error_weight": [1, 0]})
    problem = Problem([LEVEL, Parameter("unseen", 1, 0, 10)], table, lambda p: [p["level"], p["unseen"]])
    for seed in range(2):
        assert sample(problem, seed=seed).tables["residuals"]["predicted"][1] == pytest.approx(5, abs=0.7)
