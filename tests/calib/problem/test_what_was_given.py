"""What a user gives is used, or the run says that it was not. What should not matter does not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from sandeel.calib import (
    CalibrationError,
    CalibrationWarning,
    Likelihood,
    Objective,
    Parameter,
    Prediction,
    Prior,
    Problem,
    fit,
    profile,
    sample,
    sensitivity,
    validate,
)
from sandeel.report import figures
from sandeel.report.write_up import methods_of

X = np.linspace(0, 1, 20)
Y = 2 + 3 * X + 0.2 * np.random.default_rng(1).normal(size=20)
WEIGHT = np.resize([0.5, 1, 2], 20)
LINE = [Parameter("a", 1, 0.1, 20), Parameter("b", 1, 0, 20)]
ESTIMATES = ["value", "se", "ci_lower", "ci_upper"]


def line(table, parameters=LINE, **more):
    table = pd.DataFrame({"x": X, "observed": Y} | table) if isinstance(table, dict) else table
    return Problem(parameters, table, lambda p: p["a"] + p["b"] * table["x"].to_numpy(), **more)


def codes(run):
    return {doubt.code for doubt in run.doubts} - {"not-converged"}


def own_normal(observed, predicted, p):
    return stats.norm.logpdf(observed, predicted, 0.2)


VERBS = {
    "fit": fit,
    "profile": profile,
    "validate": lambda problem: validate(problem, {"late": np.arange(20) > 15}, budget=600),
    "sample": lambda problem: sample(problem, budget=1500),
}


@pytest.mark.parametrize("errors", [None, "normal"])
def test_a_column_of_sds_is_used(errors):
    expected = sm.GLM(Y, sm.add_constant(X), var_weights=WEIGHT**2).fit(scale=1.0)
    run = fit(line({"sd": 1 / WEIGHT}, likelihood=errors))
    assert (
        pytest.approx(np.array([expected.params, expected.bse]), rel=1e-5)
        == run.tables["estimates"][["value", "se"]].to_numpy().T
    )
    assert not run.warnings


def two_quantities(errors):
    table = pd.DataFrame({"x": X, "observed": Y, "quantity": np.resize(["u", "v"], 20), "scale": 1})
    return line(table, objective=Objective(table, {"u": 10}), likelihood=errors)


def with_prior(sd, mean=2.0):
    return line({}, [Parameter("a", 1, -20, 20, prior=Prior("normal", mean=mean, sd=sd)), LINE[1]], likelihood="normal")


UNUSED = {
    "sds of counts": (lambda: line({"observed": Y.round(), "sd": 1}, likelihood="poisson"), "unused-sd", VERBS),
    "sds of 0": (lambda: line({"sd": X}, likelihood="normal"), "unused-sd", VERBS),
    "quantity weights": (lambda: two_quantities("normal"), "unused-weights", VERBS),
    "Student's t": (lambda: line({}, likelihood=Likelihood(Y, student_df=4)), "unused-errors", ["fit", "validate"]),
    "t for counts": (
        lambda: line({"observed": Y.round()}, likelihood=Likelihood(Y.round(), student_df=4, errors="poisson")),
        "unused-errors",
        VERBS,
    ),
    "a fixed spread": (
        lambda: line({}, likelihood=Likelihood(Y, spreads=[Parameter("spread[value]", 0.1)])),
        "unused-errors",
        ["fit", "validate"],
    ),
    "a narrow prior": (lambda: with_prior(0.05), "unused-priors", ["fit", "profile", "validate"]),
    "a distant prior": (lambda: with_prior(1, mean=-15), "unused-priors", ["fit", "profile", "validate"]),
    "a vague prior": (lambda: with_prior(5), None, []),
    "weights of counts": (
        lambda: line({"observed": Y.round(), "error_weight": 100}, likelihood="poisson"),
        "weight-scale",
        VERBS,
    ),
}


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("case", UNUSED)
def test_a_run_says_just_what_it_did_not_use(case, verb):
    make, code, verbs = UNUSED[case]
    assert codes(VERBS[verb](make())) - {"poor-coverage"} == ({code} if verb in verbs else set())


def test_a_stochastic_model_says_that_it_used_no_sds():
    table = pd.DataFrame({"observed": Y, "sd": 0.2})
    problem = Problem(LINE, table, lambda p, rng: rng.normal(p["a"] + p["b"] * X, 0.2), stochastic=True)
    assert "unused-sd" in codes(sample(problem, budget=200))


def test_a_likelihood_of_ones_own_is_weighted():
    run, expected = (
        fit(line({"error_weight": WEIGHT}, likelihood=own_normal)),
        sm.WLS(Y, sm.add_constant(X), WEIGHT).fit(),
    )
    assert list(run.parameters.values()) == pytest.approx(expected.params, rel=1e-5)
    assert "multiplied its log likelihood" in methods_of(run)["Likelihood"]
    with pytest.raises(CalibrationError, match="weighted"):
        fit(line({"error_weight": WEIGHT}, likelihood=lambda *given: own_normal(*given).sum()))


SEEN = np.array([1, 1.1, 0.9, 1.05, 0.95, 1.02, 9.0])


class Laplace(Likelihood):
    def pointwise(self, values, prediction):
        return stats.laplace.logpdf(SEEN, prediction.values, 0.1)


class Widened(Likelihood):
    def pointwise(self, values, prediction):
        return stats.norm.logpdf(SEEN, prediction.values, 2 * values["spread[value]"])


def level(kind):
    return Problem([Parameter("m", 1, 0, 10)], SEEN, lambda p: np.full(7, p["m"]), likelihood=kind(SEEN))


@pytest.mark.slow
def test_every_verb_uses_a_subclass():
    problem = level(Laplace)
    run = fit(problem)
    assert run.parameters["m"] == pytest.approx(np.median(SEEN), abs=1e-3)
    assert run.summary["n_estimated"] == 1
    assert 0.02 < run.tables["estimates"]["se"][0] < 0.08, "its Fisher information gives 0.1 / √7"
    assert sample(problem, budget=3000).tables["posterior"]["median"][0] == pytest.approx(1.02, abs=0.02)
    assert profile(problem).tables["intervals"]["upper"][0] < 1.2
    assert validate(problem, {"low": [False, False, True, False, True, False, False]}).tables["held_out"]["predicted"][
        0
    ] == pytest.approx(1.05, abs=1e-3)


@pytest.mark.slow
def test_a_subclass_may_read_its_spread():
    assert fit(level(Widened)).tables["spreads"]["value"][0] == pytest.approx(SEEN.std() / 2, rel=1e-4)


def test_two_likelihoods_add():
    counts = pd.DataFrame({"quantity": "eggs", "observed": [3, 0, 5], "error_weight": [1, 1, 2]})
    sizes = pd.DataFrame({"quantity": "size", "observed": Y})
    both = Likelihood(counts, errors="poisson") + Likelihood(sizes, errors="log-normal")
    predicted = np.append([2, 2, 2], 2 + 3 * X)
    expected = [*stats.poisson.logpmf([3, 0, 5], 2) * [1, 1, 2], *stats.lognorm.logpdf(Y, 0.3, scale=predicted[3:])]
    assert both.terms({"spread[size]": 0.3}, Prediction(predicted)) == pytest.approx(expected)
    problem = Problem(
        LINE, pd.concat([counts.iloc[:, :2], sizes]), lambda p: [p["a"]] * 3 + [p["b"]] * 20, likelihood=both
    )
    assert fit(problem).parameters == pytest.approx({"a": 13 / 4, "b": stats.gmean(Y)}, rel=1e-5)
    with pytest.raises(CalibrationError, match=r"Both likelihoods estimate spread\[size\]"):
        both + both


@pytest.mark.parametrize("junk", [999999, 0, np.nan])
@pytest.mark.parametrize("errors", [None, "normal", "log-normal", "negative-binomial", own_normal])
def test_a_row_of_no_weight_changes_nothing(errors, junk):
    observed = (Y**3).round() if errors == "negative-binomial" else Y
    table = pd.DataFrame({"x": X, "observed": observed, "observation": range(20), "error_weight": 1})
    extra = pd.DataFrame({"x": [0.5, np.nan], "observed": junk, "observation": [0, 20], "error_weight": 0})
    plain, padded = (fit(line(own, likelihood=errors)) for own in (table, pd.concat([table, extra], ignore_index=True)))
    for name, columns in (("estimates", ESTIMATES), ("spreads", ["value"])):
        pd.testing.assert_frame_equal(padded.tables[name][columns], plain.tables[name][columns], rtol=1e-3)
    assert (padded.summary["aicc"], padded.summary["data"]) == (
        pytest.approx(plain.summary["aicc"]),
        plain.summary["data"],
    )
    assert codes(padded) == codes(plain)


@pytest.mark.parametrize("method", ["mcmc", "abc-rejection"])
@pytest.mark.slow
def test_nor_does_it_move_a_posterior(method):
    weights = {"weights": {"value": 2}} if method != "mcmc" else {}
    runs = [
        sample(
            line({"observed": np.append(Y[:-1], junk), "error_weight": [1] * 19 + [0]}, likelihood="normal"),
            method=method,
            budget=1500,
            **weights,
        )
        for junk in (5, 1e6)
    ]
    pd.testing.assert_frame_equal(*(run.tables["draws"] for run in runs))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("errors", [None, "normal", "log-normal"])
@pytest.mark.slow
def test_the_scale_of_the_weights_changes_nothing(errors, scale):
    problems = [line({"error_weight": WEIGHT * factor}, likelihood=errors) for factor in (1, scale)]
    (plain, scaled), profiles = map(fit, problems), [profile(problem).tables["intervals"] for problem in problems]
    pd.testing.assert_frame_equal(scaled.tables["estimates"], plain.tables["estimates"], rtol=1e-4)
    pd.testing.assert_frame_equal(*profiles, rtol=1e-3)
    assert (scaled.summary["aic"], scaled.warnings) == (pytest.approx(plain.summary["aic"]), plain.warnings)
    assert codes(scaled) <= {"outliers"}, "these weights and errors are not those that made the data"


@pytest.mark.parametrize("index", [range(20), [f"fish {i}" for i in range(20)]], ids=["numbers", "names"])
def test_a_series_is_matched_by_its_labels(index):
    raw = pd.DataFrame({"x": X, "observed": Y, "se": 1 / WEIGHT}, index=index)
    table = raw.sort_values("se").iloc[:-2]
    by_name, by_label = (fit(line(table, likelihood=Likelihood(table, sd=sd))) for sd in ("se", raw["se"]))
    assert by_label.parameters == by_name.parameters
    problem = line(table)
    assert problem.changed(weight=raw["x"]).objective.weight.tolist() == table["x"].tolist()
    for late in (raw["x"] > 0.7, problem.observations["x"] > 0.7, (table["x"] > 0.7).to_numpy()):
        assert set(validate(problem, {"late": late}, budget=50).tables["held_out"]["x"]) == set(
            table["x"][table["x"] > 0.7]
        )


def test_labels_that_may_mislead_are_pointed_out():
    table = pd.DataFrame({"x": X, "observed": Y})
    with pytest.warns(CalibrationWarning, match="by its labels"):
        Likelihood(table[::-1], sd=table["x"] + 1)
    with pytest.warns(CalibrationWarning, match="by position"):
        Likelihood(table, sd=pd.Series(X + 1, range(100, 120)))
    with pytest.raises(CalibrationError, match="another order"):
        line(table, likelihood=Likelihood(table[::-1], errors="normal"))
    with pytest.raises(CalibrationError, match="needs True"):
        validate(line(table), {"late": table["x"]})


def test_values_and_weights_may_be_a_series():
    assert line({}).predict(pd.Series({"b": 3, "a": 2})).tolist() == (2 + 3 * X).tolist()
    assert Objective(Y, pd.Series({"value": 2.0})).weight.tolist() == [2] * 20


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("noise", "errors", "warns"), [(0.8, None, True), (0.1, None, False), (0.8, "log-normal", False)]
)
def test_relative_errors_on_noisy_data_name_a_better_choice(verb, noise, errors, warns):
    observed = (2 + 3 * X) * np.exp(noise * np.random.default_rng(0).normal(size=20))
    doubts = [
        d for d in VERBS[verb](line({"observed": observed}, likelihood=errors)).doubts if d.code == "relative-errors"
    ]
    assert ["log-normal" in doubt for doubt in doubts] == [True] * warns


def test_a_quantity_that_only_the_objective_leaves_out_is_left_out():
    table = pd.DataFrame({"x": X, "observed": np.append(Y[:15], [1e6] * 5), "quantity": ["u"] * 15 + ["v"] * 5})
    run = fit(line(table, objective=Objective(table, {"v": 0}), likelihood=Likelihood(table, errors="normal")))
    assert run.tables["estimates"]["se"].tolist() == pytest.approx(sm.OLS(Y[:15], sm.add_constant(X[:15])).fit().bse)
    assert (run.summary["n_estimated"], run.warnings) == (3, [])
    assert "compared with 15 values" in methods_of(run)["Data"]


def test_a_row_of_no_weight_is_not_drawn_or_missed():
    problem = line({"x": np.append(X[:-1], np.nan), "observed": np.append(Y[:-1], 999), "error_weight": [1] * 19 + [0]})
    assert figures(fit(problem))["observed_predicted"].axes[0].get_ylim()[1] < 6
    assert sensitivity(problem).summary["n_missing"] == 0
