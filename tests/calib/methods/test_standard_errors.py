"""Standard errors against the closed forms of linear regression, and a published growth curve."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from support import shared

from sandeel.calib import Likelihood, Parameter, Problem, fit, open_run, profile

X = np.linspace(1, 9, 14)
Y = 2 + 0.7 * X + np.random.default_rng(0).normal(0, 0.3, len(X))
LINE = stats.linregress(X, Y)
FREE = [Parameter("intercept", 1, -10, 10), Parameter("slope", 1, -5, 5)]


def estimates(parameters=FREE, x=X, y=Y, predict=None, **columns):
    predict = predict or (lambda p: p["intercept"] + p["slope"] * x)
    run = fit(Problem(parameters, pd.DataFrame({"observed": y, "scale": 1, **columns}), predict))
    return run.tables["estimates"].set_index("name")


def test_a_line_gets_the_textbook_errors_intervals_and_correlation(tmp_path):
    problem = Problem(FREE, pd.DataFrame({"observed": Y, "scale": 1}), lambda p: p["intercept"] + p["slope"] * X)
    fit(problem, out=tmp_path)
    tables = open_run(tmp_path).tables
    table, half = tables["estimates"], stats.t.ppf(0.975, 12) * LINE.stderr
    assert table["se"].tolist() == pytest.approx([LINE.intercept_stderr, LINE.stderr], rel=1e-6)
    assert table.loc[1, ["ci_lower", "ci_upper"]].tolist() == pytest.approx([LINE.slope - half, LINE.slope + half])
    assert table["standard_error"].tolist() == pytest.approx((table["se"] / [20, 10]).tolist())
    assert tables["correlations"].loc[0, "slope"] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)))


@pytest.mark.parametrize("slope", [Parameter("slope", 1, 0.01, 100, log=True), Parameter("slope", 1, 0, 1e9)])
def test_an_error_depends_on_neither_the_scale_nor_the_bounds(slope):
    row = estimates([FREE[0], slope]).loc["slope"]
    assert row["se"] == pytest.approx(LINE.stderr, rel=1e-3)
    assert row["on_bound"] == "no"


def test_rows_without_weight_or_prediction_are_not_data():
    x, y = np.append(X, np.full(20, 5.0)), np.append(Y, np.full(20, 40.0))
    unweighted = estimates(x=x, y=y, error_weight=1.0 * (y < 40))
    unpredicted = estimates(x=np.where(y < 40, x, np.nan), y=y)
    for table in (unweighted, unpredicted):
        assert table.loc["slope", ["se", "standard_error"]].tolist() == pytest.approx(
            [LINE.stderr, LINE.stderr / 10], rel=1e-3
        )


def test_a_measurement_compared_twice_counts_once():
    twice = estimates(x=np.tile(X, 2), y=np.tile(Y, 2), observation=np.tile(np.arange(len(X)), 2))
    assert twice.loc["slope", "se"] == pytest.approx(LINE.stderr, rel=1e-6)


def test_each_quantity_has_its_own_scatter():
    noisy, parameters = 10 * Y, [Parameter("a", 1, -100, 100), Parameter("b", 1, -100, 100)]
    quantity = np.repeat(["a", "b"], len(X))
    table = estimates(parameters, y=np.append(Y, noisy), predict=lambda p: [p[q] for q in quantity], quantity=quantity)
    assert table["se"].tolist() == pytest.approx([stats.sem(Y), stats.sem(noisy)])


def test_a_parameter_on_a_bound_gets_no_interval_and_hardly_widens_the_others():
    table = estimates([FREE[0], Parameter("slope", 0, -5, 0.1)])
    assert table.loc["slope", "no_interval"] == "on a bound"
    assert table.loc["slope", ["se", "ci_lower", "ci_upper"]].isna().all()
    held = stats.sem(Y - 0.1 * X, ddof=2)
    assert held < table.loc["intercept", "se"] < 2 * held


@pytest.mark.parametrize("y", [Y, 2 + 0.7 * X], ids=["noisy", "exact"])
def test_confounded_and_idle_parameters_get_no_interval(y):
    parameters = [FREE[0], Parameter("a", 1, 0.1, 10), Parameter("b", 1, 0.1, 10), Parameter("idle", 1, 0, 2)]
    table = estimates(parameters, y=y, predict=lambda p: p["intercept"] + p["a"] * p["b"] * X)
    assert table["se"].isna().tolist() == [False, True, True, True]
    assert table.loc["intercept", "se"] == pytest.approx(stats.linregress(X, y).intercept_stderr, rel=1e-3, abs=1e-7)


def test_no_degrees_of_freedom_give_no_errors():
    assert estimates(x=X[:2], y=Y[:2])["no_interval"].tolist() == ["not estimated"] * 2


def test_the_croaker_curve_is_the_published_one():
    males = pd.read_csv(shared("data/field/Croaker2.csv")).query("sex == 'M'").dropna()
    age = males["age"].to_numpy()
    parameters = [Parameter("Linf", 400, 200, 800), Parameter("K", 0.3, 0.01, 2), Parameter("t0", 0, -10, 5)]
    table = estimates(parameters, y=males["tl"], predict=lambda p: p["Linf"] * (1 - np.exp(-p["K"] * (age - p["t0"]))))
    assert table.loc["Linf", ["value", "se"]].tolist() == pytest.approx([366.41, 16.76], abs=0.01)


@pytest.mark.parametrize("louder", [100, 1e5])
def test_a_noisy_quantity_hides_no_other(louder):
    quantity, parameters = np.repeat(["a", "b"], len(X)), [Parameter("a", 1, 0, 40), Parameter("b", 1, -1e7, 1e7)]
    table = estimates(
        parameters, y=np.append(Y, louder * Y), predict=lambda p: [p[q] for q in quantity], quantity=quantity
    )
    assert table.loc["a", ["se", "standard_error"]].tolist() == pytest.approx(
        [stats.sem(Y), stats.sem(Y) / 40], rel=1e-4
    )
    assert table.loc["a", "determined"]


@pytest.mark.parametrize("errors", ["normal", None])
def test_a_valley_that_curves_shut_is_not_undetermined(errors):
    """The mean is 5 - a², so at a = 0 it has no slope, and yet the data allow only a little either side."""
    noise, parameter = Y - LINE.intercept - LINE.slope * X, Parameter("a", 1, -3, 4)
    table = pd.DataFrame({"observed": 5.05 + noise, "scale": 1})
    run = fit(Problem([parameter], table, lambda p: [5 - p["a"] ** 2] * 14, likelihood=errors))
    # Where the sum of squares has risen by t² times the variance.
    variance = (noise @ noise + 14 * 0.05**2) / 13
    end = np.sqrt(np.sqrt(0.05**2 + stats.t.ppf(0.975, 13) ** 2 * variance / 14) - 0.05)
    assert run.tables["estimates"].loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx([-end, end], rel=0.05)
    assert (run.summary["undetermined"], run.summary["profiled"]) == ([], ["a"])


@pytest.mark.parametrize("errors", ["normal", None])
@pytest.mark.slow
def test_two_rates_that_may_be_equal_get_their_profiles_interval(errors):
    days = np.linspace(1, 20, 14)

    def burden(p):
        return p["dose"] * days * np.exp(-p["loss"] * days) * special.exprel((p["loss"] - p["uptake"]) * days)

    observed = burden({"uptake": 0.25, "loss": 0.25, "dose": 3}) * np.exp(
        -0.02 * ((days - 8) / 8) ** 2 + 0.02 * (-1) ** np.arange(14)
    )
    free = [
        Parameter(name, value, 0.001, 20, log=True) for name, value in (("uptake", 0.5), ("loss", 0.1), ("dose", 1))
    ]
    problem = Problem(free, observed, burden, likelihood=errors)
    run, expected = fit(problem), profile(problem, parameters="loss").tables["intervals"]
    assert run.parameters["uptake"] == pytest.approx(run.parameters["loss"], rel=0.01)
    ends = run.tables["estimates"].loc[1, ["ci_lower", "ci_upper"]]
    assert ends.tolist() == pytest.approx(expected.loc[0, ["lower", "upper"]].tolist(), rel=0.03)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("bound", [5, 200])
def test_a_profile_covers_both_optima(given, bound):
    problem = Problem(
        [Parameter("a", 1, -bound, bound)], Y - 2 + 3.3 * X, lambda p: p["a"] ** 2 * X, likelihood="normal"
    )
    run, line = profile(problem, start=fit(problem) if given else None), sm.OLS(Y - 2 + 3.3 * X, X).fit()
    end = np.sqrt(line.conf_int()[0, 1])
    assert run.tables["intervals"].loc[0, ["lower", "upper"]].tolist() == pytest.approx([-end, end], abs=0.002)
    assert [doubt.code for doubt in run.doubts] == ["split-interval"]


def test_the_error_of_a_nearly_exact_fit_is_as_small_as_its_scatter():
    y = 2 + 0.7 * X + 1e-10 * (Y - 2 - 0.7 * X)
    assert estimates(y=y).loc["slope", "se"] == pytest.approx(1e-10 * LINE.stderr, rel=0.01, abs=0)


def test_what_scales_with_an_undetermined_factor_has_no_interval():
    x = np.repeat(np.arange(1.0, 11), 2)

    def predict(p):
        return np.append(p["slope"] / p["width"] * x, 0.03 * np.log(p["width"]))

    # A slope of 900 with a width of 450 is only 1.1 standard deviations worse, though slopes put it 13 away.
    seen = predict({"slope": 20, "width": 10}) + np.append(np.tile([0.1, -0.1], 10), 0)
    free = [Parameter("slope", 20, 0, 1000), Parameter("width", 10, 1, 1e4, log=True)]
    run = fit(
        Problem(free, {"observed": seen, "sd": 0.1}, predict, scale_together=["slope", "width"]), criterion="likelihood"
    )
    assert run.tables["estimates"]["no_interval"].tolist() == ["undetermined"] * 2


def test_the_errors_standard_error_allows_for_what_a_group_shares():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"survey": np.repeat(range(30), 8), "scale": 1})
    table["observed"] = 10 + rng.normal(0, 1, 30).repeat(8) + rng.normal(0, 0.5, 240)
    likelihood = Likelihood(table, shared_by="survey")
    problem = Problem([Parameter("m", 5, 0, 20)], table, lambda p: [p["m"]] * 240, likelihood=likelihood)
    of_surveys = stats.sem(table.groupby("survey")["observed"].mean())
    assert fit(problem, criterion="error").tables["estimates"]["se"][0] == pytest.approx(of_surveys, rel=0.01)
