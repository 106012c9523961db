"""What an analysis does with a fit or a posterior, and where the model has no prediction. The data are synthetic."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, predicting

from sandeel.calib import CalibrationError, Driver, Parameter, Prior, Problem, fit, joint, sample, sensitivity
from sandeel.report import write_report
from sandeel.report.findings import findings

X = np.arange(1.0, 9)
Y = np.array([2.4, 4.9, 7.1, 10.3, 12.2, 15.4, 19.3, 22.1])
SD = 0.5


def curve(*more, observed=Y, prior=None):
    """Its bend is a borrowed constant."""
    parameters = [Parameter("slope", 1, 0, 10, prior=prior), Parameter("bend", 0.1), *more]
    return Problem(parameters, {"observed": observed, "sd": [SD] * 8}, lambda p: p["slope"] * X + p["bend"] * X**2)


def at_four(p):
    return 4 * p["slope"] + 16 * p["bend"]


def effects(problem, **keywords):
    return sensitivity(problem, **{"output": at_four} | keywords).tables["sensitivity"].set_index("name")


def with_more_bend(prior_precision=0.0):
    """What a tenth more does to the size at four, once the slope has made up for it."""
    return 0.01 * (16 - 4 * (X @ X**2) / (X @ X + SD**2 * prior_precision))


def test_a_fit_is_made_again_for_a_constant_and_held_for_a_fitted_parameter():
    run = sensitivity(curve(Parameter("unused", 3)), output=at_four, at=fit(curve()))
    slope = (X @ Y - 0.1 * X @ X**2) / (X @ X)
    found = run.tables["sensitivity"].set_index("name")["change_high"]
    assert found[["bend", "slope"]].tolist() == pytest.approx([with_more_bend(), 0.4 * slope], rel=1e-4)
    assert found["bend"] < 0 and found["unused"] == 0
    assert findings(run)[-1] == "Whenever a constant changed, the fit was made again."


def test_the_fit_is_held_if_asked_and_mere_values_always_are():
    for keywords in ({"at": fit(curve()), "refit": "none"}, {"at": {"slope": 2}}):
        run = sensitivity(curve(), output=at_four, parameters="bend", **keywords)
        assert run.tables["sensitivity"]["change_high"][0] == pytest.approx(0.16)
        assert not run.warnings and "nothing was fitted again" in findings(run)[-1]


@pytest.mark.parametrize(("criterion", "precision"), [("posterior", 1 / 0.03**2), ("likelihood", 0)])
def test_a_refit_goes_by_the_criterion_of_the_fit(criterion, precision):
    problem = curve(prior=Prior("normal", mean=2, sd=0.03))
    found = effects(problem, at=fit(problem, criterion=criterion))
    assert found["change_high"]["bend"] == pytest.approx(with_more_bend(precision), rel=1e-3)


def test_morris_refits_for_constants_too():
    found = effects(curve(), at=fit(curve()), method="morris", parameters="constants", samples=4)
    assert found["mu"]["bend"] == pytest.approx(2 * with_more_bend(), rel=1e-4)


def test_a_change_in_a_driver_asks_what_would_have_happened():
    food = pd.Series(X, np.arange(2001, 2009))

    def grown(p, food=food):
        return p["gain"] * food.to_numpy()

    problem = Problem([Parameter("gain", 1, 0.1, 10)], Y, grown)
    run = sensitivity(
        problem, at=fit(problem), drivers={"food": Driver(food, grown)}, output=lambda p, food: grown(p, food)[0]
    )
    assert run.tables["sensitivity"]["change_high_pct"].max() == pytest.approx(10)
    assert "what would have happened" in findings(run)[-1]


def test_a_fit_that_cannot_be_made_again_is_asked_about():
    other = curve(observed=Y + 1)
    cases = [
        ({"at": fit(other)}, "other observations"),
        ({"at": fit(joint({"a": curve(), "b": other}))}, "other studies too"),
        ({"at": fit(curve()), "method": "morris", "parameters": "all", "samples": 4}, "at the same time"),
    ]
    for keywords, cause in cases:
        with pytest.raises(CalibrationError, match=f"{cause}.*`refit=none`"):
            effects(curve(), **keywords)
        assert "bend" in effects(curve(), **keywords, refit="none").index
    found = effects(curve(), **cases[0][0], refit="fitted")
    assert found["change_high"]["bend"] == pytest.approx(with_more_bend(), rel=1e-4)


@pytest.fixture(scope="module")
def posterior():
    """The data say nothing of `later`, so its median is 5 though the best draw may lie anywhere."""
    problem = curve(Parameter("later", 5, 1, 9), prior=Prior("normal", mean=2, sd=0.03))
    return problem, sample(problem, progress=False)


@pytest.mark.slow
def test_a_posterior_is_refitted_with_its_priors_and_not_from_its_best_draw(posterior, tmp_path):
    problem, run = posterior
    run = replace(run, parameters=run.parameters | {"later": 8.9})  # as good as any other
    result = sensitivity(problem, at=run, output=lambda p: at_four(p) * p["later"], samples=400, out=tmp_path)
    found = result.tables["sensitivity"].set_index("name")
    assert found["change_high"]["bend"] / with_more_bend(1 / 0.03**2) == pytest.approx(5, abs=0.6)
    assert found["change_high_lower"].isna().to_dict() == {"slope": False, "later": False, "bend": True}
    assert "on the best fit, and so has no interval" in write_report(result).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["morris", "sobol"])
@pytest.mark.parametrize("span", [None, 0.1])
def test_a_posteriors_parameters_are_not_varied_independently(posterior, method, span):
    problem, run = posterior
    with pytest.raises(CalibrationError, match=r'correlated.*`method="posterior"`'):
        effects(problem, at=run, method=method, span=span)


@pytest.mark.slow
def test_morris_of_a_constant_goes_over_the_posterior(posterior):
    problem, run = posterior
    ask = partial(effects, problem, at=run, method="morris", parameters="bend", refit="none")
    found = ask(output=lambda p: 50 * p["bend"] * p["later"]).loc["bend"]
    assert found["mu"] == pytest.approx(5, abs=1.2)
    assert found["sigma"] == pytest.approx(8 / 12**0.5, rel=0.25)


def fragile():
    """Beyond a limit, which changes nothing else, it has no prediction."""
    parameters = [Parameter("slope", 2.5, 2, 3), Parameter("limit", 1.0)]
    return Problem(parameters, Y, lambda p: p["slope"] * X if p["limit"] < 1.07 else np.full(8, np.nan))


@pytest.mark.parametrize(("method", "column"), [("oat", "effect"), ("morris", "mu_star"), ("sobol", "ST")])
@pytest.mark.parametrize("output", ["error", "value", "the method"])
def test_a_penalty_is_never_an_effect(method, column, output):
    problem = fragile()
    output = problem.error if output == "the method" else output
    found = effects(problem, output=output, method=method, parameters="all", samples=32)[column]
    assert found["limit"] == pytest.approx(0, abs=1e-12) and found["slope"] > 0


def test_one_quantitys_error_does_not_go_missing_with_another():
    table = pd.DataFrame({"quantity": ["length", "weight"], "observed": 1.0})
    problem = Problem([Parameter("size", 1)], table, lambda p: [p["size"], 1 if p["size"] < 1.05 else np.nan])
    run = sensitivity(problem, output="length")
    assert run.tables["sensitivity"]["output_high"][0] == pytest.approx(0.01)
    assert not run.warnings


def test_a_refit_that_loses_predictions_gives_no_effect():
    def last_row_fails(p):
        return np.where((X == 8) & (p["bend"] > 0.105), np.nan, p["slope"] * X + p["bend"] * X**2)

    problem = predicting(curve(), last_row_fails)
    found = effects(problem, at=fit(problem)).loc["bend"]
    assert np.isnan(found["change_high"])
    assert found["change_low"] == pytest.approx(-with_more_bend(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["oat", "morris", "sobol"])
def test_an_analysis_with_no_output_at_all_ranks_nothing(method, tmp_path):
    run = sensitivity(fragile(), method=method, at={"limit": 2}, samples=4, out=tmp_path)
    assert run.summary["strongest"] == []
    assert [doubt.severity for doubt in run.doubts if doubt.code != "few-samples"] == ["fatal"]
    assert "No effect on the" in write_report(run).read_text()
    assert "idle-parameter" not in doubts_in(run)
