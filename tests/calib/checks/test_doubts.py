"""Each check names its fault, and leaves right models alone."""

import numpy as np
import pandas as pd
import pytest
from planted_faults import ERRORS, FAULTS, NEW_DOUBTS, errors_for, saturating
from scipy.special import expit

from sandeel.calib import Parameter, Prior, Problem, fit, profile, sample, simulate

X = np.linspace(1, 10, 30)
NOISE = np.random.default_rng(1).normal(size=30)
LINE = [Parameter("a", 1, 0, 50), Parameter("b", 1, -20, 20)]


def said(run):
    return {doubt.code: doubt.text for doubt in run.doubts if doubt.code in NEW_DOUBTS}


def line(observed, free=LINE, columns=None, **more):
    table = pd.DataFrame({"observed": observed, **(columns or {})})
    return Problem(free, table, lambda p: p["a"] * X + p["b"], **{"likelihood": "normal", **more})


def briefly(problem, **more):
    return sample(problem, budget=5000, **more)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("bound", "top (upper bound 85)"),
        ("one-sided", "of other are one-sided"),
        ("time", "follow year"),
        ("covariate", "follow depth"),
        ("group", "follow site: for d,"),
        ("runs", "follow date"),
        ("outliers", "observation 1 ("),
        ("scatter", "times as widely"),
        ("unequal", "differs with sex"),
        ("naive", "worse than their mean"),
    ],
)
@pytest.mark.parametrize("method", [fit, profile, briefly])
def test_each_fault_is_named(method, fault, words):
    (code,) = FAULTS[fault]
    run = method(saturating(np.random.default_rng(0), "known sd", fault, count=90))
    assert words in " ".join(doubt for doubt in run.doubts if doubt.code == code)
    assert set(run.tables["checks"].query("check == @code")["verdict"]) - {"pass"}


@pytest.mark.recovery
def test_few_right_models_are_doubted_and_most_faults_are_found():
    def codes(seed, kinds, fault=None):
        return set(said(fit(saturating(np.random.default_rng(seed), kinds[seed % len(kinds)], fault))))

    assert np.mean([bool(codes(seed, ERRORS)) for seed in range(120)]) <= 0.1
    assert (
        np.mean([bool(codes(seed, errors_for(own), own) & FAULTS[own]) for own in FAULTS for seed in range(8)]) >= 0.8
    )


def test_a_slipped_decimal_is_named_though_it_has_dragged_the_fit():
    observed = 2 * X * np.exp(0.03 * NOISE)
    observed[20] /= 10
    run = fit(Problem(LINE[:1], observed, lambda p: p["a"] * X), criterion="error")
    assert run.parameters["a"] < 1
    assert "observation 21 " in said(run)["outliers"]


def test_outliers_do_not_hide_each_other():
    observed = 2 * X + 0.1 * NOISE + 3 * np.isin(np.arange(30), [4, 12, 19, 27])
    assert fit(line(observed)).tables["checks"].set_index("check")["value"]["outliers"] == 4


@pytest.mark.parametrize("errors", [None, "normal", "log-normal"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_exact_fit_raises_no_doubt(errors, unit):
    problem = Problem(LINE, unit * (2 * X + 1), lambda p: unit * (p["a"] * X + p["b"]), likelihood=errors)
    assert said(fit(problem)) == {}


def test_any_column_may_stand_beside_the_observations():
    observed = 2 * X + 3 * NOISE
    columns = {
        "copy_mg": 1000 * observed,
        "empty": np.nan,
        "lists": [[i % 2] for i in range(30)],
        "gaps": pd.array([1, None, 3] * 10, "Int64"),
        "flag": pd.array([True, None] * 15, "boolean"),
        "zoned": pd.date_range("2020-01-01", periods=30, freq="20D", tz="UTC").where(X < 9),
        "texts": [f"2020-{1 + i % 14:02}-01" for i in range(30)],
        "spans": pd.to_timedelta(X, unit="D"),
        "kinds": pd.Categorical(["a", "b", None] * 10),
        "vast": np.where(X < 2, np.inf, 1e300 * X / 10),
        7: [1, "one", 2.5] * 10,
    }
    assert said(fit(line(observed, columns=columns))) == {}


@pytest.mark.parametrize("method", [fit, profile, briefly])
@pytest.mark.slow
def test_a_bound_matters_only_where_it_cuts_what_the_data_say(method):
    """The slope is 1.96 with a standard error of 0.03."""

    def bounded(lower):
        free = [Parameter("a", 3, lower, 50), LINE[1], Parameter("unused", 0.5, 0, 1)]
        return said(method(line(2 * X + 0.5 * NOISE, free)))

    assert "for a (lower bound 1.96)." in bounded(1.96)["bounds"]
    assert bounded(1.8) == {}


@pytest.mark.slow
def test_a_prior_that_is_dense_at_a_bound_is_not_a_pile():
    half_normal = Parameter("unused", 0.5, 0, 10, prior=Prior("normal", mean=0, sd=1))
    assert said(briefly(line(2 * X + 0.5 * NOISE, [*LINE, half_normal]))) == {}


@pytest.mark.slow
def test_a_posterior_far_from_its_fit_says_so_unless_the_data_have_changed():
    observed, stubborn = 2 * X + 0.5 * NOISE, Parameter("a", 1, 0, 50, prior=Prior("normal", mean=2.5, sd=0.02))
    fitted = fit(line(observed))
    assert (
        f"for a (fitted {np.polyfit(X, observed, 1)[0]:.3g}, and now 2.4"
        in said(briefly(line(observed, [stubborn, LINE[1]]), start=fitted))["fit-and-posterior"]
    )
    assert said(briefly(line(observed), start=fitted)) == {}
    assert said(briefly(line(observed + X), start=fitted)) == {}


def test_a_row_of_no_weight_is_not_checked():
    observed, weight = np.where(X == 1, -999, 2 * X + NOISE), 1.0 * (X > 1)
    assert said(fit(line(observed, columns={"error_weight": weight}))) == {}


@pytest.mark.parametrize(
    ("predict", "density"),
    [
        (lambda logit: logit, lambda seen, logit, p: seen * logit - np.logaddexp(0, logit)),
        (expit, lambda seen, share, p: seen * np.log(share) + (1 - seen) * np.log(1 - share)),
    ],
    ids=["logit", "share"],
)
def test_a_right_model_of_yes_or_no_is_left_alone_whatever_it_predicts(predict, density):
    x = np.linspace(0, 3, 400)
    table = {"x": x, "observed": np.random.default_rng(0).binomial(1, expit(x - 2))}
    assert fit(Problem(LINE, table, lambda p: predict(p["a"] * x + p["b"]), likelihood=density)).warnings == []


def test_coarse_rounding_makes_no_outliers():
    observed = np.random.default_rng(0).permutation([3] * 25 + [4] * 3 + [2] * 2)
    assert "outliers" not in said(fit(Problem(LINE[:1], observed, lambda p: [p["a"]] * 30, likelihood="normal")))


def test_what_is_made_of_a_doubtful_fit_is_doubtful_too():
    free, bounded = (line(2 * X + 0.5 * NOISE, [Parameter("a", 3, lower, 50), LINE[1]]) for lower in (0, 1.96))
    assert simulate(free, at=fit(free)).warnings == []
    assert "did not pass every check of the model (bounds)" in simulate(bounded, at=fit(bounded)).warnings[0]
