import math
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.tools import eval_measures
from support import ROOT, json_of, refusal, succeeds

from sandeel.calib import (
    CalibrationError,
    CalibrationWarning,
    Likelihood,
    Parameter,
    Problem,
    compare,
    derive,
    fit,
    open_run,
    sample,
    simulate,
)
from sandeel.report import write_report

X = np.linspace(-1, 1, 14)
Y = 5 + X + 0.3 * np.random.default_rng(1).normal(size=14)


def polynomial(degree, observed=Y, x=X, likelihood="normal"):
    free = [Parameter(f"c{power}", 0, -20, 20) for power in range(degree + 1)]
    return Problem(free, observed, lambda p: sum(p[c.name] * x**i for i, c in enumerate(free)), likelihood=likelihood)


def regression(degree):
    return sm.OLS(Y, np.vander(X, degree + 1, increasing=True)).fit()


@pytest.fixture(scope="module")
def posteriors():
    return [sample(polynomial(degree, likelihood=Likelihood(Y, sd=0.3)), budget=15_000) for degree in (0, 1)]


@pytest.mark.parametrize("criterion", ["error", "likelihood"])
def test_a_fits_interval_for_a_prediction_is_the_regressions(criterion, tmp_path):
    fit(polynomial(1), criterion=criterion, out=tmp_path)
    table = derive(
        tmp_path, lambda p: {"at 2": p["c0"] + 2 * p["c1"], "its exp": np.exp(p["c0"] + 2 * p["c1"])}, level=0.9
    )
    expected = regression(1).get_prediction([1, 2])
    assert table["name"].tolist() == ["at 2", "its exp"]
    assert table["se"][0] == pytest.approx(expected.se_mean[0], rel=1e-4)
    ends = expected.conf_int(alpha=0.1)[0]
    assert table[["ci_lower", "ci_upper"]].to_numpy() == pytest.approx(np.array([ends, np.exp(ends)]), rel=1e-4)


def test_predictions_and_spreads_can_be_derived():
    problem = polynomial(1)
    run = fit(problem)
    assert derive(run, problem.predict)["se"].tolist() == pytest.approx(
        regression(1).get_prediction().se_mean, rel=1e-4
    )
    assert derive(run, lambda p: p["spread[value]"])["value"][0] == pytest.approx(np.sqrt(regression(1).ssr / 14))


def test_a_sum_is_determined_though_its_parts_are_not():
    problem = Problem(
        [Parameter(name, 1, -9, 9) for name in "ab"], Y, lambda p: p["a"] + p["b"] + 0 * X, likelihood="normal"
    )
    table = derive(fit(problem), lambda p: [p["a"] + p["b"], p["a"] - p["b"]])
    assert table["se"][0] == pytest.approx(stats.sem(Y), rel=1e-3)
    assert table["no_interval"][1] == "undetermined"


@pytest.mark.slow
def test_a_posteriors_interval_for_a_prediction_is_the_closed_form(posteriors):
    (row,) = derive(posteriors[1], lambda p: p["c0"] + 2 * p["c1"]).itertuples()
    error = 0.3 * np.sqrt(1 / 14 + 4 / (X @ X))
    law = stats.norm(regression(1).predict([1, 2])[0], error)
    assert [row.ci_lower, row.value, row.ci_upper] == pytest.approx(law.ppf([0.025, 0.5, 0.975]), abs=0.2 * error)


@pytest.mark.parametrize(("count", "by"), [(14, "aicc"), (400, "aic")])
def test_fits_are_ranked_as_statsmodels_ranks_them(count, by):
    x = np.linspace(-1, 1, count)
    y = 5 + x + 0.3 * np.random.default_rng(1).normal(size=count)
    table = compare(*(fit(polynomial(degree, y, x)) for degree in (0, 1, 3)), by="aic")
    others = [(sm.OLS(y, np.vander(x, degree + 1)).fit().llf, count, degree + 2) for degree in (1, 3, 0)]
    expected = {name: np.array([getattr(eval_measures, name)(*own) for own in others]) for name in ("aic", "aicc")}
    assert table["run"].tolist() == ["run 2", "run 3", "run 1"]
    assert table[["aic", "aicc"]].to_numpy() == pytest.approx(pd.DataFrame(expected).to_numpy(), abs=1e-5)
    assert table["difference"].tolist() == pytest.approx(expected[by] - expected[by][0], abs=1e-5)
    assert table["weight"].tolist() == pytest.approx(special.softmax(-expected[by] / 2), abs=1e-5)
    assert set(table["ranked_by"]) == {by}


@pytest.mark.advice("too-few-to-rank")
def test_a_fit_with_no_data_to_spare_comes_last():
    with pytest.warns(CalibrationWarning, match="run 1 has nearly as many"):
        table = compare(*(fit(polynomial(degree, Y[:5], X[:5])) for degree in (2, 0)), by="aic")
    assert table[["run", "weight"]].to_numpy().tolist() == [["run 2", 1], ["run 1", 0]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = compare(*(fit(polynomial(degree)) for degree in (2, 0)), by="aic")
    assert not any("nearly as many" in str(warning.message) for warning in caught)
    assert table["run"][0] == "run 1", "with all the observations, the slope shows"


@pytest.mark.slow
@pytest.mark.advice("loo-unreliable")
def test_an_outlier_makes_loo_unreliable_until_the_errors_allow_for_it():
    slipped = np.append(Y[:-1], 40)

    def unreliable(student_df):
        likelihood = Likelihood(slipped, errors="normal", student_df=student_df)
        runs = [sample(polynomial(degree, slipped, likelihood=likelihood), budget=6000) for degree in (1, 0)]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            best = compare(*runs, by="loo")["run"][0]
        return [str(warning.message) for warning in caught if "Pareto" in str(warning.message)], best

    assert "Student's t" in unreliable(None)[0][0]
    assert unreliable(3) == ([], "run 1"), "the data have a slope"


def level(counts, likelihood, weight=1.0):
    table = pd.DataFrame({"observed": counts, "error_weight": weight})
    return Problem([Parameter("m", 1, 0.01, 1e4, log=True)], table, lambda p: [p["m"]] * 14, likelihood=likelihood)


RARE, COMMON = np.arange(14) // 12, 400 + 5 * np.arange(14)


@pytest.mark.parametrize(("method", "by"), [(fit, "aic"), (partial(sample, budget=1200), "loo")])
@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ((Y, "relative"), (Y, "log-normal"), "relative errors are not"),
        ((RARE, "poisson"), (RARE, "normal"), "not comparable with a probability"),
        ((RARE, "poisson"), (RARE, "poisson", 0.5), "different weights"),
    ],
    ids=["relative", "counts", "weights"],
)
def test_only_like_is_ranked_with_like(first, second, why, method, by):
    with pytest.raises(CalibrationError, match=why):
        compare(method(level(*first)), method(level(*second)), by=by)


@pytest.mark.parametrize(
    ("first", "second"),
    [((COMMON, "poisson"), (COMMON, "normal")), ((Y, "normal"), (Y, "normal", 2 + X)), ((Y, None), (Y, None))],
    ids=["large counts", "weights that are variances", "both relative"],
)
def test_what_is_comparable_is_still_ranked(first, second):
    assert compare(fit(level(*first)), fit(level(*second)), by="aic")["weight"].sum() == pytest.approx(1)


def test_a_derived_spread_has_its_own_error():
    """The log of a log-normal mean has the variance s²/(n - 1) + s⁴/2n (Cox's)."""
    logs = 1.5 * np.random.default_rng(0).normal(size=14)
    row = derive(fit(level(np.exp(logs), "log-normal")), lambda p: np.log(p["m"]) + p["spread[value]"] ** 2 / 2)
    assert row["se"][0] == pytest.approx(np.sqrt(logs.var() / 13 + logs.var() ** 2 / 28), rel=1e-3)


def test_a_spread_is_as_unsure_as_the_mean_that_it_is_measured_from():
    """Two quantities share a mean, so neither is centred on it, and each one's spread moves with it."""
    table = pd.DataFrame({"observed": np.append(Y, Y + 0.7), "quantity": np.repeat(["u", "v"], 14)})
    run = fit(Problem([Parameter("m", 1, 0, 10)], table, lambda p: [p["m"]] * 28, likelihood="normal"))
    mean, error = run.tables["estimates"].loc[0, ["value", "se"]]
    spread = np.sqrt(np.mean((Y - mean) ** 2))
    expected = np.hypot(spread / np.sqrt(28), error * (mean - Y.mean()) / spread)
    assert derive(run, lambda p: p["spread[u]"])["se"][0] == pytest.approx(expected, rel=1e-3)


def test_an_earlier_fit_gives_no_interval_that_needs_its_spread():
    table = derive(
        ROOT / "tests/fixtures/format-2/runs/fit-python", lambda p: [p["rate"], p["rate"] * p["spread[length]"]]
    )
    assert table["no_interval"].fillna("").tolist() == ["", "not estimated"]


def sloping(t):
    """A regression whose slope is `t` standard errors from 0."""
    return fit(polynomial(1, Y - X * (regression(1).params[1] - t * regression(1).bse[1])))


@pytest.mark.parametrize(
    "function",
    [
        lambda p: p["c0"] / p["c1"],
        lambda p: (p["c0"] - regression(1).params[0] - 1e-4) / p["c1"],
        lambda p: 1 / p["c1"] ** 2,
        lambda p: math.log(p["c1"]),
    ],
    ids=["ratio", "ratio near 0", "square", "log"],
)
@pytest.mark.parametrize(("t", "is_limited"), [(0.5, False), (2.1, False), (2.3, True)])
def test_a_divisor_that_may_be_0_leaves_no_limit(function, t, is_limited):
    """Student's t is 2.18 here."""
    row = derive(sloping(t), function).iloc[0]
    assert np.isfinite(row["ci_upper"]) == is_limited
    assert is_limited or row["no_interval"] == "no limit"


def test_a_lopsided_ratio_reaches_fiellers_far_limit():
    run, (level_se, slope_se) = sloping(3), regression(1).bse
    a, b, t = run.parameters["c0"] - 4.8, run.parameters["c1"], stats.t.ppf(0.975, 12)
    limits = np.roots([b**2 - (t * slope_se) ** 2, -2 * a * b, a**2 - (t * level_se) ** 2])
    assert derive(run, lambda p: (p["c0"] - 4.8) / p["c1"])["ci_upper"][0] == pytest.approx(limits.max(), rel=0.01)


def test_one_output_with_no_limit_leaves_the_others_theirs():
    run = fit(
        Problem([Parameter("rate", 1, 0, 9)], Y - Y.mean() + 0.1, lambda p: [p["rate"]] * 14, likelihood="normal")
    )
    table = derive(run, lambda p: [p["rate"], 1 / p["rate"]])
    assert table["no_interval"].fillna("").tolist() == ["", "no limit"]


def test_an_estimate_that_is_tiny_beside_its_bounds_keeps_its_error():
    problem = Problem([Parameter("m", 1, -50, 50)], Y - Y.mean() + 1e-3, lambda p: [p["m"]] * 14, likelihood="normal")
    run = fit(problem)
    assert derive(run, lambda p: p["m"])["se"][0] == pytest.approx(stats.sem(Y), rel=1e-4)


def test_a_peak_is_no_pole():
    assert np.isfinite(derive(sloping(1), lambda p: np.exp(-((20 * p["c1"]) ** 2)))["se"][0])


def test_loo_is_the_closed_form(posteriors):
    table = compare(*posteriors, by="loo")
    influence = regression(1).get_influence()
    exact = stats.norm.logpdf(influence.resid_press, scale=0.3 / np.sqrt(1 - influence.hat_matrix_diag)).sum()
    assert table["run"][0] == "run 2"
    assert table["elpd_loo"][0] == pytest.approx(exact, abs=0.3)


def test_a_measurement_compared_twice_is_left_out_whole():
    table = pd.DataFrame({"observed": np.repeat(Y, 2), "observation": np.repeat(range(14), 2)})
    run = sample(polynomial(0, table, np.repeat(X, 2), Likelihood(table, sd=0.3)), budget=2000)
    stored = run.posterior().log_likelihood["observed"].to_numpy()[0, 0]
    assert stored == pytest.approx(stats.norm.logpdf(Y, run.tables["draws"]["c0"][0], 0.3), rel=1e-5)


@pytest.mark.slow
def test_a_total_log_likelihood_gives_a_report_but_no_loo(tmp_path):
    run = sample(polynomial(0, likelihood=lambda seen, mean, p: -np.sum((seen - mean) ** 2)), budget=2000, out=tmp_path)
    assert run.summary["coverage_90"] is None
    assert write_report(run).exists()
    with pytest.raises(CalibrationError, match="only a total"):
        compare(run, run, by="loo")


@pytest.mark.slow
def test_runs_on_other_data_are_not_ranked_but_their_parameters_are_compared(tmp_path):
    runs = [fit(polynomial(1, seen), out=tmp_path / name) for name, seen in (("a", Y), ("b", Y + X), ("c", Y[::-1]))]
    with pytest.raises(CalibrationError, match="different data"):
        compare(*runs[:2], by="aic")
    assert "different data" in refusal("compare", runs[0].path, runs[1].path, "--by", "aic")[0]
    assert "Not ranked" in succeeds("compare", runs[0].path, runs[1].path)
    assert compare(*runs[:2])["name"][0] == "c1"
    ranking = json_of("compare", runs[0].path, runs[2].path)["ranking"]
    assert [row["weight"] for row in ranking] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: derive(simulate(polynomial(0)), lambda p: 1), "need a fit or a posterior"),
        (lambda: derive(fit(polynomial(0)), lambda c0, c1: 1), "must take"),
        (lambda: derive(fit(polynomial(0)), lambda p: 1, level=95), "between 0 and 1"),
        (lambda: compare(*[fit(polynomial(0))] * 2, by="loo"), "LOO ranks posteriors"),
        (lambda: compare(*[fit(polynomial(0))] * 3), "Only two"),
        (
            lambda: compare(*[open_run(ROOT / "tests/fixtures/format-1/runs/sample-mcmc")] * 2, by="loo"),
            "earlier version",
        ),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()
