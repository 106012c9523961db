"""A prior with no bounds has none, however far the data pull."""

import numpy as np
import pytest
from scipy import stats

from sandeel.calib import Likelihood, Parameter, Prior, Problem, fit, profile, sample, validate
from sandeel.report.tables import shown_tables

NORMAL = Prior("normal", mean=2, sd=0.1)


def measured(seen, sd, prior=NORMAL, value=2, **bounds):
    observed = np.full(4, seen)
    parameter = Parameter("q", value, prior=prior, **bounds)
    return Problem([parameter], observed, lambda p: [p["q"]] * 4, likelihood=Likelihood(observed, sd=2 * sd))


@pytest.mark.recovery
@pytest.mark.parametrize(
    ("seen", "sd", "prior", "value"),
    [
        (2.6, 0.04, NORMAL, 2),
        (-40, 0.04, NORMAL, 2),
        (1e-3, 1e-5, Prior("log-normal", median=2, sd_log=0.3), 2),
        (900, 5, Prior("log-normal", median=2, sd_log=0.3), 2),
        (0.99, 0.001, Prior("beta", a=20, b=20), 0.5),
    ],
)
def test_the_posterior_is_that_of_quadrature(seen, sd, prior, value):
    laws = {"normal": stats.norm(2, 0.1), "log-normal": stats.lognorm(0.3, scale=2), "beta": stats.beta(20, 20)}
    grid = seen + sd * np.linspace(-200, 200, 40_001)
    density = laws[prior.kind].logpdf(grid) + stats.norm.logpdf(grid, seen, sd)
    ends = np.quantile(grid, [0.025, 0.975], weights=np.exp(density - density.max()), method="inverted_cdf")
    run = sample(measured(seen, sd, prior, value), budget=8000)
    assert run.tables["posterior"].loc[0, ["q2.5", "q97.5"]].tolist() == pytest.approx(ends, abs=0.1 * np.ptp(ends))
    assert {doubt.code for doubt in run.doubts} <= {"poor-coverage", "one-sided", "scatter"}, "prior and data conflict"


@pytest.mark.slow
def test_every_verb_follows_the_data_there():
    # The prior and the data are equally precise, so they meet half way.
    problem, exact = measured(5, 0.1), 3.5 + np.array([-1.96, 1.96]) * 0.1 / np.sqrt(2)
    fitted = fit(problem)
    assert fitted.tables["estimates"].loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx(exact, abs=1e-3)
    assert shown_tables(fitted)["estimates"][0].cells["Bounds"][0] == "-∞ to ∞"
    assert fit(problem, criterion="likelihood").parameters["q"] == pytest.approx(5)
    ends = profile(problem, start=fitted).tables["intervals"].loc[0, ["lower", "upper"]]
    assert ends.tolist() == pytest.approx(exact, abs=0.01)
    held_out = validate(problem, {"last": [False] * 3 + [True]}).tables["held_out"]
    assert held_out["predicted"][0] == pytest.approx((2 * 100 + 5 * 75) / 175)
    longer = sample(problem, start=sample(problem, start=fitted, budget=3000), budget=8000)
    assert "extends" in longer.record["settings"]
    assert longer.tables["posterior"]["median"][0] == pytest.approx(3.5, abs=0.03)


def test_a_bound_that_was_given_stays():
    assert fit(measured(5, 0.1, upper=2.2)).parameters["q"] == pytest.approx(2.2)
    assert fit(measured(-5, 0.1, upper=2.2)).parameters["q"] == pytest.approx((2 - 5) / 2)


def scattered(sd, spread):
    observed = sd * np.resize([-1.0, 1], 200)
    likelihood = Likelihood(observed, spreads=[spread], errors="normal")
    return Problem([Parameter("m", 0, -50, 50)], observed, lambda p: [p["m"]] * 200, likelihood=likelihood)


@pytest.mark.recovery
@pytest.mark.parametrize(("sd", "sd_log"), [(0.25, 1), (5, 0.1)])
def test_a_spread_with_a_prior_has_no_bounds_to_press(sd, sd_log):
    spread = Parameter("spread[value]", 0.4, prior=Prior("log-normal", median=0.4, sd_log=sd_log))
    run = sample(scattered(sd, spread), budget=4000)
    grid = np.linspace(0.01, 10, 20_000)
    density = stats.lognorm.logpdf(grid, sd_log, scale=0.4) - 199 * np.log(grid) - 100 * sd**2 / grid**2
    assert run.tables["posterior"]["median"][1] == pytest.approx(grid[density.argmax()], rel=0.03)
    assert "spread-on-bound" not in [doubt.code for doubt in run.doubts]


@pytest.mark.slow
def test_data_vaguer_than_the_prior_keep_their_own_interval():
    problem, exact = measured(2.1, 3), [2.1 - 1.96 * 3, 2.1 + 1.96 * 3]
    fitted, profiled = fit(problem, criterion="likelihood"), profile(problem, criterion="likelihood")
    assert fitted.tables["estimates"].loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx(exact, abs=1e-3)
    assert profiled.tables["intervals"].loc[0, ["lower", "upper"]].tolist() == pytest.approx(exact, abs=0.05)
    assert sample(problem, budget=8000).tables["posterior"]["sd"][0] == pytest.approx(0.1, rel=0.1)
