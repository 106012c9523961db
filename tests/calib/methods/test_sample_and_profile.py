import numpy as np
import pandas as pd
import pytest
from closed_forms import measured
from scipy import stats
from support import Fuse

from sandeel.calib import (
    CalibrationError,
    Likelihood,
    Objective,
    Parameter,
    Prediction,
    Prior,
    Problem,
    profile,
    sample,
)

X = np.linspace(1, 4, 10)
Y = 2 + X + np.array([0.1, -0.2, 0.05, 0.3, -0.1, -0.25, 0.15, 0.0, -0.05, 0.1])
METHODS = pytest.mark.parametrize("method", ["mcmc", "abc-rejection", "abc-smc"])


def line(calls=None, extra=()):
    def predict(p):
        if calls is not None:
            calls.append(p)
        return p["intercept"] + p["slope"] * X

    table = pd.DataFrame({"observed": Y, "scale": 1.0})
    return Problem([Parameter("intercept", 1, -5, 9), Parameter("slope", 2, 0.1, 10, log=True), *extra], table, predict)


@pytest.mark.parametrize(("df", "law"), [(None, stats.norm()), (4, stats.t(4))])
def test_the_likelihood_counts_a_repeated_observation_once(df, law):
    table = pd.DataFrame({"quantity": "q", "observed": [2.0, 2.0, 5.0], "observation": [0, 0, 1]})
    likelihood = Likelihood(table, Objective(table), student_df=df, errors="relative")
    total = likelihood.pointwise({"spread[q]": 0.1}, Prediction(np.array([2.2, 2.2, 4.0]))).sum()
    assert total == pytest.approx(law.logpdf([1, -2]).sum() - np.log([0.2, 0.5]).sum())


@METHODS
@pytest.mark.slow
def test_the_budget_is_hard_and_workers_change_nothing(method):
    calls = []
    alone = sample(line(calls), method=method, budget=3001)
    assert len(calls) == alone.summary["evaluations"] <= 3001
    assert sample(line(), method=method, budget=3001, jobs=2).tables["draws"].equals(alone.tables["draws"])


@METHODS
@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_draws(method, tmp_path, monkeypatch):
    whole, calls = sample(line(), method=method, budget=3000), []
    monkeypatch.setattr("sandeel.calib.execution.evaluator.SLICE_SECONDS", 0.002)
    with pytest.raises(KeyboardInterrupt):
        sample(line(Fuse(1500)), method=method, budget=3000, out=tmp_path)
    assert sample(line(calls), method=method, budget=3000, out=tmp_path).tables["draws"].equals(whole.tables["draws"])
    assert len(calls) < 1800


@pytest.mark.slow
def test_kept_simulations_are_judged_again_without_new_ones(tmp_path):
    from sandeel.calib import open_run

    sample(line(), method="abc-rejection", budget=2000, out=tmp_path)
    calls = []
    again = sample(line(calls), method="abc-rejection", start=open_run(tmp_path), keep=0.1)
    assert len(calls) == 3, "one to see that the model has not changed, and two that it repeats itself"
    assert again.tables["draws"].equals(sample(line(), method="abc-rejection", budget=2000, keep=0.1).tables["draws"])
    with pytest.raises(CalibrationError, match="before a change to: parameters"):
        sample(line(extra=[Parameter("more", 1)]), method="abc-rejection", start=open_run(tmp_path))


def test_abc_says_when_its_tolerance_is_too_wide():
    run = sample(line(), method="abc-rejection", budget=3000, keep=0.2)
    assert not run.summary["converged"]
    assert "tolerance is too wide" in run.warnings[0]


@pytest.mark.slow
def test_narrowing_tells_what_the_data_determine():
    run = sample(line(extra=[Parameter("unused", 0, -1, 1)]), budget=20_000)
    assert run.summary["undetermined"] == ["unused"]


@pytest.mark.slow
def test_profile_intervals_of_a_regression_are_the_closed_form():
    run = profile(line(extra=[Parameter("unused", 0, -1, 1)]))
    table, fitted = run.tables["intervals"].set_index("name"), stats.linregress(X, Y)
    t = stats.t.ppf(0.975, 8)
    for name, centre, error in (
        ("slope", fitted.slope, fitted.stderr),
        ("intercept", fitted.intercept, fitted.intercept_stderr),
    ):
        assert [table["lower"][name], table["upper"][name]] == pytest.approx(
            [centre - t * error, centre + t * error], abs=0.02 * error
        )
    assert run.summary["open"] == ["unused"]
    assert table.loc["unused", ["lower", "upper", "lower_open", "upper_open"]].tolist() == [-1, 1, True, True]


def test_a_profile_that_slips_into_a_better_basin_takes_the_others_with_it():
    """The data fit better only on the upper bound of `far`, which its profile reaches and the fit does not."""

    def predict(p):
        return np.append(p["intercept"] + X, 0.0 if p["far"] > 0.9999 else 1.0)

    table = pd.DataFrame({"observed": [*Y, 0], "scale": 1.0, "quantity": ["line"] * 10 + ["far"]})
    spreads = [Parameter("spread[line]", 0.2), Parameter("spread[far]", 0.2)]
    likelihood = Likelihood(table, Objective(table), spreads)
    parameters = [Parameter("intercept", 1, -5, 9), Parameter("far", 0.1, 0, 1)]
    run = profile(Problem(parameters, table, predict, likelihood=likelihood))
    assert run.parameters["far"] > 0.9999
    half_width = stats.norm.ppf(0.975) * 0.2 / np.sqrt(10)
    ends = run.tables["intervals"].loc[0, ["lower", "upper"]].tolist()
    assert ends == pytest.approx([np.mean(Y - X) - half_width, np.mean(Y - X) + half_width], abs=0.005)


def test_a_profile_stops_where_the_predictions_do():
    problem = Problem(
        [Parameter("level", 4, 0, 9)],
        Y,
        lambda p: np.full(10, p["level"] if p["level"] < 4.8 else np.nan),
        likelihood="normal",
    )
    run = profile(problem)
    (row,) = run.tables["intervals"].itertuples()
    assert (row.lower_set_by, row.upper_set_by, run.warnings) == ("data", "no prediction", [])
    assert [row.lower, row.upper] == pytest.approx([stats.t.ppf(0.025, 9, Y.mean(), stats.sem(Y)), 4.8], abs=0.005)


@pytest.mark.slow
def test_a_profile_does_not_depend_on_how_wide_the_bounds_are():
    free = [Parameter("intercept", 1, -1e6, 1e6), Parameter("slope", 1, 0, 1e7)]
    wide = profile(Problem(free, Y, lambda p: p["intercept"] + p["slope"] * X, likelihood="normal"))
    ends = [run.tables["intervals"][["lower", "upper"]].to_numpy() for run in (wide, profile(line()))]
    assert ends[0] == pytest.approx(ends[1], abs=0.002)


@pytest.mark.recovery
@pytest.mark.parametrize(("ripple", "expected"), [(0, {0}), (0.1, {4, 5})])
def test_a_profile_says_when_its_ends_depend_on_where_refits_begin(ripple, expected):
    """Each ripple holds an optimum of its own. Without them the model is a cubic regression.

    Refits can agree by chance, so one run in five may give no warning.
    """
    powers, names = np.vander(X - X.mean(), 4), list("abcd")

    def predict(p):
        values = np.array([p[name] for name in names])
        return powers @ values + ripple * np.sin(40 * np.cos(np.outer(X, [1, 2, 3, 4])) @ values)

    problem = measured([Parameter(name, 0, -9, 9) for name in names], Y, predict, 0.2)
    said = [" ".join(profile(problem, seed=seed).warnings) for seed in range(5)]
    assert sum("approximate" in text or "stuck" in text for text in said) in expected


def test_a_profile_says_when_its_refits_were_cut_short():
    free = [Parameter("size", 15, 5, 40), Parameter("rate", 0.3, 0.01, 2), Parameter("lag", 0, -5, 1)]
    problem = Problem(free, Y, lambda p: p["size"] * (1 - np.exp(-p["rate"] * (X - p["lag"]))))
    assert any("stuck or ran out" in text for text in profile(problem, budget=400).warnings)


@METHODS
@pytest.mark.slow
def test_a_finished_run_is_extended_without_repeating_its_work(method, tmp_path):
    first, calls = sample(line(), method=method, budget=12_000, out=tmp_path), []
    more = sample(line(calls), method=method, start=tmp_path, budget=24_000)
    assert len(calls) <= 24_000 - first.summary["evaluations"]
    # SMC holds back a tenth for its draws, and may not need it.
    assert more.summary["total_evaluations"] == first.summary["evaluations"] + len(calls) >= 0.9 * 24_000
    # SMC adjusts its draws, but its generations stay.
    table, column = ("generations", "tolerance") if method == "abc-smc" else ("draws", "intercept")
    old, new = (run.tables[table][column].round(10) for run in (first, more))
    assert 0.1 < new.isin(old).mean() < 0.9


@pytest.mark.slow
def test_a_posterior_of_other_data_is_a_start_and_is_not_extended():
    first = sample(line(extra=[Parameter("more", 1)]), budget=2000)
    assert "extends" not in sample(line(), start=first, budget=8000).record["settings"]


@pytest.mark.slow
def test_draws_of_a_model_that_has_since_changed_are_not_kept():
    shift = [0]
    problem = Problem(
        [Parameter("level", 1, 0, 9)], Y, lambda p: np.full(10, p["level"] + shift[0]), likelihood="normal"
    )
    first, shift[0] = sample(problem, budget=8000), 3
    again = sample(problem, start=first, budget=16_000)
    assert first.summary["converged"]
    assert "extends" not in again.record["settings"]
    assert again.tables["draws"]["level"].mean() == pytest.approx(Y.mean() - 3, abs=0.1)


def test_abc_counts_an_output_that_is_mostly_0():
    def eggs(p, rng):
        return [rng.normal(5, 1), rng.poisson(200 * max(p["condition"] - 0.7, 0))]

    run = sample(Problem([Parameter("condition", 0.5, 0, 1)], [5, 40], eggs, stochastic=True), budget=4000)
    assert run.summary["converged"]
    assert run.tables["posterior"]["q2.5"][0] > 0.7


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Prior("normal", mean=1), "takes mean and sd"),
        (lambda: Prior("lognormal"), 'Did you mean "log-normal"'),
        (lambda: Parameter("a", 1, 0, 2, prior=Prior("beta", a=1, b=1)), "between 0 and 1"),
        (lambda: Parameter("a", 1, 0, 2, prior=Prior("normal", mean=90, sd=1)), "almost no weight"),
        (lambda: sample(line(), budget=50), "Give at least"),
        (lambda: sample(line(), keep=0.1), "no meaning for mcmc"),
        (lambda: sample(line(), method="abc-smc", weights={"size": 2}), "no quantity"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()


@pytest.mark.parametrize("budget", [900, 1100, 2500])
def test_a_very_short_chain_ends_as_unconverged(budget):
    run = sample(line(), budget=budget)
    assert run.summary["evaluations"] <= budget
    assert run.warnings[0].startswith("NOT CONVERGED")


def test_abc_draws_the_same_whatever_values_it_is_given():
    runs = [sample(line(), method="abc-smc", budget=500, start=start) for start in (None, {"slope": 1})]
    assert runs[0].tables["draws"].equals(runs[1].tables["draws"])
    assert runs[0].warnings == runs[1].warnings


def test_a_model_that_cannot_reach_the_data_is_called_overconfident():
    problem = Problem(
        [Parameter("level", 1, 0, 9)], Y, lambda p, rng: rng.normal(p["level"], 0.01, 10), stochastic=True
    )
    assert "too confident" in sample(problem, budget=2000).warnings[0]
