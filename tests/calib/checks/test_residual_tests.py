"""The tests of residuals, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import append_to

from sandeel.calib import Likelihood, Parameter, Prediction, Problem, fit
from sandeel.calib.checks import patterns
from sandeel.calib.checks.residuals import ParameterEffects, residuals_of
from sandeel.calib.checks.scatter import outliers
from sandeel.calib.hold_out.scores import chance_of_excess
from sandeel.experiments import init_study, load_study

RNG = np.random.default_rng(3)
TABLE = pd.DataFrame({"x": np.linspace(0, 5, 48), "depth": RNG.uniform(5, 50, 48), "site": RNG.choice(list("abc"), 48)})
TABLE["observed"] = 1 + 2 * TABLE["x"] + 0.01 * TABLE["depth"] + RNG.normal(0, 0.5, 48)
X, Y = TABLE["x"].to_numpy(), TABLE["observed"].to_numpy()
DESIGNS = pytest.mark.parametrize("design", [sm.add_constant(X), X[:, None]], ids=["line", "through 0"])


@pytest.fixture(autouse=True)
def as_in_a_run():
    with np.errstate(all="ignore"):
        yield


def regression(design):
    theirs = sm.OLS(Y, design).fit()
    problem = Problem([Parameter("a", 0, -1, 1)], TABLE, lambda p: theirs.fittedvalues, likelihood="normal")
    (ours,) = residuals_of(problem, {}, Prediction(theirs.fittedvalues), ParameterEffects(1e4 * design), RNG)
    return ours, theirs


def test_parameters_with_narrow_bounds_still_cost_their_degrees_of_freedom():
    design = sm.add_constant(X)
    theirs = sm.OLS(Y, design).fit()
    problem = Problem([Parameter("a", 0, -1, 1)], TABLE, lambda p: theirs.fittedvalues, likelihood="normal")
    narrow = ParameterEffects(4 * design)  # each may range over only 4 units
    (ours,) = residuals_of(problem, {}, Prediction(theirs.fittedvalues), narrow, RNG)
    assert ours.squares.freedom == theirs.df_resid


def p_values(residuals):
    return {(test.kind, test.column): test.p_value for test in patterns.tests_of(residuals)}


@DESIGNS
def test_patterns_are_f_tests_of_added_terms(design):
    ours, plain = regression(design)
    with_level, found = sm.OLS(Y, sm.add_constant(X)).fit(), p_values(ours)
    for key, added in (
        (("groups", "site"), pd.get_dummies(TABLE["site"], drop_first=True, dtype=float)),
        (("trend", "depth"), np.vander(TABLE["depth"], 3)[:, :2]),
        (("trend", "x"), X**2),
    ):
        larger = sm.OLS(Y, np.column_stack([sm.add_constant(X), added])).fit()
        assert found[key] == pytest.approx(larger.compare_f_test(with_level)[1], rel=1e-4)
    side = with_level.compare_f_test(plain)[1] if design.shape[1] == 1 else np.nan
    assert found["side", ""] == pytest.approx(side, rel=1e-4, nan_ok=True)


def test_the_clearest_patterns_p_value_is_multiplied_by_the_number_of_tests():
    """There are five: the sites, and a trend and runs along each of x and depth."""
    table = TABLE.assign(observed=Y + 0.02 * TABLE["depth"])
    free = [Parameter("level", 0, -99, 99), Parameter("slope", 1, -99, 99)]
    run = fit(Problem(free, table, lambda p: p["level"] + p["slope"] * X, likelihood="normal"))
    plain = sm.OLS(table["observed"], sm.add_constant(X)).fit()
    with_depth = sm.OLS(table["observed"], np.column_stack([X, np.vander(table["depth"], 3)])).fit()
    reported = run.tables["checks"].set_index("check").loc["pattern", "value"]
    assert reported == pytest.approx(5 * with_depth.compare_f_test(plain)[1], rel=0.01, abs=0)


@DESIGNS
def test_the_worst_row_is_that_of_the_bonferroni_outlier_test(design):
    ours, theirs = regression(design)
    expected = theirs.outlier_test()
    row, size, p_value = outliers(ours)[0]
    assert row == np.abs(expected[:, 0]).argmax()
    assert (size, p_value) == pytest.approx((expected[row, 0], 48 * expected[row, 1]), rel=1e-4)


def test_runs_are_the_first_autocorrelation_with_its_exact_mean():
    design = sm.add_constant(X)
    ours, theirs = regression(design)
    correlation, p_value = patterns.serial_correlation(ours, np.arange(48))
    assert correlation == pytest.approx(sm.tsa.acf(theirs.resid, nlags=1)[1], rel=1e-4)
    null = np.random.default_rng(0).normal(size=(20_000, 48)) @ (np.eye(48) - design @ np.linalg.pinv(design))
    assert p_value == pytest.approx(
        np.mean(np.sum(null[:, 1:] * null[:, :-1], 1) / np.sum(null**2, 1) > correlation), abs=0.02
    )


def test_scatter_is_pearsons_chi_squared_over_its_freedom():
    free = [Parameter("a", 0, -90, 90), Parameter("b", 0, -90, 90)]
    run = fit(Problem(free, Y, lambda p: p["a"] + p["b"] * X, likelihood=Likelihood(Y, sd=0.2)))
    row = run.tables["checks"].set_index("check").loc["scatter"]
    assert (row["value"], row["verdict"]) == (
        pytest.approx(sm.OLS(Y, sm.add_constant(X)).fit().scale / 0.04, rel=1e-4),
        "doubt",
    )


def test_the_signed_rank_test_is_scipys():
    gaps = Y - Y.mean() + 0.7
    expected = stats.wilcoxon(gaps, alternative="greater", method="approx", correction=False).pvalue
    assert chance_of_excess(gaps) == pytest.approx(expected)


@pytest.mark.slow
def test_errors_that_a_survey_shares_are_taken_out_as_in_generalised_least_squares(tmp_path):
    append_to(init_study(tmp_path) / "study.toml", "[likelihood]\ngear_effect = false")
    problem = load_study(tmp_path).problem()
    prediction = problem.prediction()
    spreads = problem.likelihood.best(prediction, {})
    ours = next(own for own in residuals_of(problem, {}, prediction, None, RNG) if own.quantity == "weight")
    rows, y = ours.table, np.log(ours.table["observed"] / ours.predicted).to_numpy()
    together = np.equal.outer(*[rows["date"].to_numpy()] * 2)
    covariance = spreads["spread[weight]"] ** 2 * np.eye(len(y)) + spreads["survey_spread[weight]"] ** 2 * together
    theirs = sm.GLS(y, sm.add_constant(1.0 * (rows["gear"] == "trawl").to_numpy()), covariance).fit()
    assert p_values(ours)["groups", "gear"] == pytest.approx(theirs.pvalues[1], rel=1e-4)
