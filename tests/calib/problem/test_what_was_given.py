"""What a user gives is used, or the run stops and says why. What should not matter does not."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import doubts_in, structured

from sandeel.calib import (
    CalibrationError,
    Likelihood,
    Objective,
    Parameter,
    Prediction,
    Prior,
    Problem,
    compare,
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


def constant(table, parameter=None, **more):
    return Problem([parameter or Parameter("m", 5, 0.1, 50)], table, lambda p: np.full(len(table), p["m"]), **more)


def centre(verb, problem):
    """Each verb's estimate of m. A validation leaves out only the last row."""
    if verb == "validate":
        last = np.arange(len(problem.observations)) == len(problem.observations) - 1
        return validate(problem, {"last": last}, budget=600).tables["held_out"]["predicted"][0]
    if verb == "sample":
        return sample(problem, budget=2500).tables["posterior"]["median"][0]
    return VERBS[verb](problem).parameters["m"]


def with_a_prior():
    table = pd.DataFrame({"observed": [7.0, 9.0, 7.5, 8.5, 8.0], "sd": 2.0})
    return constant(table, Parameter("m", 5, 0, 20, prior=Prior("normal", mean=5, sd=0.2)))


def with_students_t():
    observed = np.array([1.0, *(10 + np.resize([-0.1, 0.1], 20))])
    return constant(observed, likelihood=Likelihood(observed, student_df=3))


TWO = pd.DataFrame({"quantity": np.resize(["u", "v"], 40), "observed": np.resize([9.9, 11.9, 10.1, 12.1], 40)})


def with_fixed_spreads():
    spreads = [Parameter("spread[u]", 1.0), Parameter("spread[v]", 0.01)]
    return constant(TWO, likelihood=Likelihood(TWO, spreads=spreads))


def with_sds_beside_an_objective():
    table = TWO.assign(sd=np.resize([10, 0.1], 40))
    return constant(table, objective=Objective(table))


GIVEN = {
    # The mean of 5 and 8, weighted by precisions of 25 and 1.25.
    "a prior": (with_a_prior, 5.14),
    "Student's t": (with_students_t, 10),
    "a fixed spread": (with_fixed_spreads, 12),
    "sds": (with_sds_beside_an_objective, 12),
    "a weight on u": (lambda: constant(TWO, objective=Objective(TWO, {"u": 100}), likelihood="normal"), 10),
    "a weight on v": (lambda: constant(TWO, objective=Objective(TWO, {"v": 100})), 12),
}


@pytest.mark.parametrize("verb", ["fit", *(pytest.param(verb, marks=pytest.mark.slow) for verb in list(VERBS)[1:])])
@pytest.mark.parametrize("case", GIVEN)
def test_what_is_given_acts_by_default(case, verb):
    make, expected = GIVEN[case]
    assert centre(verb, make()) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("case", ["a prior", "Student's t", "a fixed spread", "sds"])
def test_a_study_that_goes_by_the_error_asks_before_it_leaves_anything_out(case):
    make, expected = GIVEN[case]
    problem = make()
    problem = structured(problem, criterion="error")
    with pytest.raises(CalibrationError, match="cannot use") as refusal:
        fit(problem)
    assert fit(problem, criterion="error").summary["criterion"] == "error"
    problem = structured(problem, criterion=re.search(r'Put criterion = "(\w+)"', str(refusal.value))[1])
    assert fit(problem).parameters["m"] == pytest.approx(expected, abs=0.06)


def test_a_weight_never_makes_an_observation_count_for_more_than_one():
    alone = fit(constant(TWO.query("quantity == 'v'"))).tables["estimates"]["se"][0]
    weighted = fit(constant(TWO, objective=Objective(TWO, {"v": 1e6}))).tables["estimates"]["se"][0]
    assert weighted == pytest.approx(alone, rel=1e-3)


class Doubled(Likelihood):
    def pointwise(self, values, prediction):
        return 2 * stats.norm.logpdf(TWO["observed"], prediction.values)


REFUSED = {
    "sds of counts": (lambda: line({"observed": Y.round(), "sd": 1}, likelihood="poisson"), "take no sd"),
    "an sd of 0": (lambda: line({"sd": X}), "Observation 1 has sd = 0"),
    "sds that are text": (lambda: line({"sd": "north"}), "The column sd is not all numbers"),
    "t for counts": (lambda: Likelihood(Y.round(), student_df=4, errors="poisson"), "Remove student_df"),
    "a 0": (lambda: line({"observed": np.append(0, Y[1:])}), 'Observation 1 is 0.*"normal"'),
    "a negative value": (lambda: fit(line({"observed": Y - 3})), 'need values above 0.*"normal"'),
    "one in a posterior": (lambda: sample(line({"observed": Y - 3})), 'need values above 0.*"normal"'),
    "weights that sum to 1": (lambda: fit(line({"sd": 0.2, "error_weight": 1 / 20})), "average 0.05"),
    "weights of a subclass": (
        lambda: constant(pd.DataFrame({"observed": SEEN, "error_weight": 2}), likelihood=Laplace(SEEN)),
        "whether Laplace applies the weights",
    ),
    "weights of quantities, with a subclass": (
        lambda: constant(TWO, objective=Objective(TWO, {"v": 100}), likelihood=Doubled(TWO)),
        "whether Doubled applies the weights of the quantities",
    ),
    "sds of a stochastic model": (
        lambda: Problem(LINE, {"observed": Y, "sd": 0.2}, lambda p, rng: rng.normal(Y), stochastic=True),
        "no column sd",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_used_stops_by_name(case):
    work, cause = REFUSED[case]
    with pytest.raises(CalibrationError, match=cause):
        work()


def test_negative_values_serve_the_error_and_any_errors_that_are_named():
    observed = np.array([-2.0, -2.2, -1.8])
    free = Parameter("m", 0, -5, 5)
    assert fit(constant(observed, free, likelihood="normal")).parameters["m"] == pytest.approx(-2)
    least_error = np.sum(1 / observed) / np.sum(1 / observed**2)
    assert fit(constant(observed, free), criterion="error").parameters["m"] == pytest.approx(least_error)


NOISY = 10 * np.exp(0.6 * stats.norm.ppf((np.arange(40) + 0.5) / 40))


def test_errors_that_nobody_named_do_not_pull_an_estimate_low():
    run = fit(constant(NOISY))
    assert run.parameters["m"] == pytest.approx(10)
    assert run.summary["error"] == pytest.approx(np.sum((10 / NOISY - 1) ** 2)), "the paper's error is still reported"


def test_nor_do_they_for_a_stochastic_model():
    def stochastic(parameter):
        return Problem([parameter], NOISY, lambda p, rng: p["m"] * rng.lognormal(0, 1e-3, 40), stochastic=True)

    assert fit(stochastic(Parameter("m", 5, 1, 50))).parameters["m"] == pytest.approx(10, rel=1e-3)
    with pytest.raises(CalibrationError, match="cannot use the prior on m"):
        fit(stochastic(Parameter("m", 5, 1, 50, prior=Prior("normal", mean=5, sd=1))))


@pytest.mark.advice("relative-errors")
@pytest.mark.parametrize(
    ("errors", "criterion", "advice"),
    [(None, "error", 'Give `criterion="likelihood"`'), ("relative", "likelihood", "Choose log-normal errors")],
)
def test_relative_errors_that_were_asked_for_name_a_better_choice(errors, criterion, advice):
    low = fit(constant(NOISY, likelihood=errors), criterion=criterion)
    assert advice in doubts_in(low)["relative-errors"]
    assert low.parameters["m"] < 7
    mended = fit(constant(NOISY, likelihood=errors and "log-normal"), criterion="likelihood")
    assert "relative-errors" not in doubts_in(mended)
    assert mended.parameters["m"] == pytest.approx(10)


def test_aic_is_only_of_the_greatest_likelihood():
    greatest = fit(constant(NOISY))
    log_likelihood = stats.lognorm.logpdf(NOISY, np.log(NOISY).std(), scale=10).sum()
    assert greatest.summary["aic"] == pytest.approx(4 - 2 * log_likelihood)
    believed = constant(NOISY, Parameter("m", 5, 1, 50, prior=Prior("normal", mean=5, sd=1)))
    for other in (fit(constant(NOISY), criterion="error"), fit(believed)):
        assert other.summary["aic"] is None
        with pytest.raises(CalibrationError, match='criterion="likelihood"'):
            compare(greatest, other, by="aic")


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


def test_labels_that_may_mislead_are_refused():
    table = pd.DataFrame({"x": X, "observed": Y})
    with pytest.raises(CalibrationError, match="labels in another order"):
        Likelihood(table[::-1], sd=table["x"] + 1)
    with pytest.raises(CalibrationError, match="other labels"):
        Likelihood(table, sd=pd.Series(X + 1, range(100, 120)))
    with pytest.raises(CalibrationError, match="another order"):
        line(table, likelihood=Likelihood(table[::-1], errors="normal"))
    with pytest.raises(CalibrationError, match="needs True"):
        validate(line(table), {"late": table["x"]})


def test_values_and_weights_may_be_a_series():
    assert line({}).predict(pd.Series({"b": 3, "a": 2})).tolist() == (2 + 3 * X).tolist()
    assert Objective(Y, pd.Series({"value": 2.0})).weight.tolist() == [2] * 20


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
