"""Profiles and validations use all that they are given, and their advice is followed as written. All is synthetic."""

import numpy as np
import pandas as pd
import pytest
from advised import following
from closed_forms import measured
from scipy import optimize, stats
from support import doubts_in, structured

from sandeel.calib import (
    CalibrationError,
    Likelihood,
    Objective,
    Parameter,
    Prior,
    Problem,
    fit,
    profile,
    sample,
    validate,
)

SEEN = np.array([7.6, 8.4, 7.9, 8.1, 7.7, 8.3])
LAST_TWO = {"last": np.arange(6) >= 4}
PRIOR = Prior("normal", mean=5, sd=0.5)


def mean_of(observed=SEEN, prior=None, **likelihood):
    level = Parameter("level", 6, 0, 50, prior=prior)
    return measured([level], observed, lambda p: np.full(len(observed), p["level"]), 1.0, **likelihood)


def ends_of(run):
    return run.tables["intervals"].loc[0, ["lower", "upper"]].tolist()


@pytest.mark.parametrize("in_study", [None, "error"])
def test_a_profile_uses_the_prior_unless_it_is_asked_not_to(in_study):
    """The data have a precision of 6 at 8, and the prior one of 4 at 5."""
    problem = mean_of(prior=PRIOR)
    problem = structured(problem, criterion=in_study)
    assert ends_of(profile(problem)) == pytest.approx(stats.norm.interval(0.95, 6.8, 10**-0.5), abs=0.02)
    alone = profile(problem, criterion="likelihood")
    assert ends_of(alone) == pytest.approx(stats.norm.interval(0.95, 8, 6**-0.5), abs=0.02)


def test_a_profile_of_the_error_is_refused():
    with pytest.raises(CalibrationError, match="likelihood, posterior"):
        profile(mean_of(), criterion="error")


def test_a_forecast_and_its_interval_use_the_prior_unless_asked_not_to():
    """The kept data have a precision of 4 at 8, and the prior one of 100 at 5."""
    problem = mean_of(prior=Prior("normal", mean=5, sd=0.1))
    for criterion, mean, precision in ((None, 532 / 104, 104), ("likelihood", 8, 4)):
        row = validate(problem, LAST_TWO, criterion=criterion).tables["held_out"].iloc[0]
        assert row["predicted"] == pytest.approx(mean, abs=1e-3)
        assert row["predicted_q95"] - row["predicted_q5"] == pytest.approx(3.29 * np.sqrt(1 + 1 / precision), rel=0.05)


def test_a_validation_uses_students_t():
    observed = np.array([8, 8.2, 7.8, 30, 8, 8])
    best = optimize.minimize_scalar(lambda x: -stats.t.logpdf(observed[:4] - x, 4).sum(), (7, 9)).x
    run = validate(mean_of(observed, student_df=4), LAST_TWO)
    assert run.tables["held_out"]["predicted"][0] == pytest.approx(best, abs=0.01)


def test_a_validation_uses_the_weights_of_quantities():
    table = pd.DataFrame({"quantity": list("aabbab"), "observed": [4.0, 4, 8, 8, 5, 5], "sd": 1.0, "scale": 1.0})
    objective = Objective(table, {"a": 3, "b": 1})
    likelihood = Likelihood(table, objective, sd="sd")
    problem = Problem([Parameter("level", 6, 0, 50)], table, lambda p: np.full(6, p["level"]), likelihood=likelihood)
    assert validate(problem, LAST_TWO).tables["held_out"]["predicted"][0] == pytest.approx(5, abs=1e-3)


def test_a_study_whose_criterion_would_leave_its_prior_unused_is_asked():
    problem = mean_of(prior=PRIOR)
    problem = structured(problem, criterion="error")
    with pytest.raises(CalibrationError, match="the prior on level"):
        validate(problem, LAST_TWO)
    assert validate(problem, LAST_TWO, criterion="error").tables["held_out"]["predicted"][0] == pytest.approx(8)


def test_negative_values_can_be_validated_by_the_error_alone():
    problem = Problem([Parameter("level", -6, -50, 0)], [-8.0] * 6, lambda p: np.full(6, p["level"]))
    assert validate(problem, LAST_TWO, criterion="error").tables["held_out"]["predicted"][0] == pytest.approx(-8)


def test_a_start_that_was_fitted_to_the_left_out_data_is_refused(tmp_path):
    fit(mean_of(), out=tmp_path)
    for start in (tmp_path, fit(mean_of(SEEN[:5]))):
        with pytest.raises(CalibrationError, match="would flatter the forecasts"):
            validate(mean_of(), LAST_TWO, start=start)
    run = validate(mean_of(), LAST_TWO, start=fit(mean_of(SEEN[:4])))
    assert doubts_in(run) == {}
    assert run.tables["held_out"]["predicted"][0] == pytest.approx(8)


@pytest.mark.slow
def test_starting_values_do_not_choose_between_equally_good_fits():
    """The kept data fit either sign. Only the left-out ones could tell which is right."""
    problem = measured(
        [Parameter("root", 1, -5, 5)], [4, 4.1, 3.9, 4, 2, 2], lambda p: [p["root"] ** 2] * 4 + [p["root"]] * 2, 0.1
    )
    runs = [validate(problem, LAST_TWO, start={"root": root}) for root in (-2, 2)]
    assert runs[0].summary["error"] == pytest.approx(runs[1].summary["error"], abs=1e-3)


@pytest.mark.slow
def test_starting_values_count_where_they_fit_the_kept_data_clearly_better():
    def with_a_needle(p):
        return np.full(6, 8.0 if abs(p["place"] - 0.123456) < 1e-6 else 3.0)

    problem = measured([Parameter("place", 0.5, 0, 1)], SEEN, with_a_needle, 1.0)
    run = validate(problem, LAST_TWO, start={"place": 0.123456}, budget=600)
    assert run.tables["refits"]["place"][0] == pytest.approx(0.123456, abs=1e-6)


AGES = np.linspace(1, 4, 10)
SIZES = 2 + AGES + np.array([0.1, -0.2, 0.05, 0.3, -0.1, -0.25, 0.15, 0.0, -0.05, 0.1])


def growing(ages=AGES):
    free = [Parameter("start", 1, 0.1, 9), Parameter("rate", 0.9, 0, 2)]
    return measured(free, SIZES, lambda p: p["start"] * np.exp(p["rate"] * ages), 0.2)


def curve(ages, start, rate):
    return start * np.exp(rate * ages)


@pytest.mark.advice("profile-unfinished")
@pytest.mark.slow
def test_a_profile_that_was_cut_short_gets_a_larger_budget():
    run = following(profile, growing(), profile(growing(), budget=200), "profile-unfinished")
    rates = np.linspace(0.1, 0.4, 3001)
    shapes = np.exp(rates[:, None] * AGES)
    deviances = (SIZES @ SIZES - (shapes @ SIZES) ** 2 / np.sum(shapes**2, axis=1)) / 0.2**2
    allowed = rates[deviances < deviances.min() + 3.841]
    assert run.tables["intervals"].loc[1, ["lower", "upper"]].tolist() == pytest.approx(allowed[[0, -1]], abs=2e-3)


@pytest.mark.advice("split-interval")
@pytest.mark.slow
def test_a_mirror_image_is_ruled_out_by_a_bound_or_weighed():
    def squared(lower):
        return measured([Parameter("root", 1, lower, 5)], [4.0] * 4, lambda p: [p["root"] ** 2] * 4, 0.4)

    assert "rule some out by bounds" in doubts_in(profile(squared(-5), start=fit(squared(-5))))["split-interval"]
    run = profile(squared(0))
    assert doubts_in(run) == {}
    assert ends_of(run) == pytest.approx(np.sqrt(stats.norm.interval(0.95, 4, 0.2)), abs=0.005)
    assert (sample(squared(-5)).tables["draws"]["root"] > 0).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.advice("rough-profile")
@pytest.mark.slow
def test_a_ripple_is_taken_out_of_the_model():
    """Refits can agree by chance, so not every seed gives the warning."""

    def rippled(size):
        def predict(p):
            phase = np.cos(AGES) * p["level"] + np.cos(2 * AGES) * p["slope"]
            return p["level"] + p["slope"] * (AGES - 2.5) + size * np.sin(100 * phase)

        return measured([Parameter("level", 4, 3, 6), Parameter("slope", 1, 0, 2)], SIZES, predict, 0.2)

    said = (doubts_in(profile(rippled(0.15), seed=seed)) for seed in range(10))
    assert any("tolerance" in doubts.get("rough-profile", "") for doubts in said)
    run = profile(rippled(0))
    assert doubts_in(run) == {}
    assert ends_of(run) == pytest.approx(stats.norm.interval(0.95, SIZES.mean(), 0.2 / np.sqrt(10)), abs=0.005)


@pytest.mark.advice("not-converged")
@pytest.mark.slow
def test_a_validation_that_was_cut_short_gets_a_larger_budget():
    folds = {"old": AGES > 3}
    run = following(validate, growing(), validate(growing(), folds, budget=20), "not-converged", folds=folds)
    theirs = optimize.curve_fit(curve, AGES[AGES <= 3], SIZES[AGES <= 3])[0]
    assert run.tables["held_out"]["predicted"].tolist() == pytest.approx(curve(AGES[AGES > 3], *theirs), rel=1e-3)


@pytest.mark.advice("lost-forecasts")
def test_a_slip_that_left_a_row_without_a_forecast_is_corrected():
    folds = {"old": AGES > 3}
    slipped = validate(growing(np.where(AGES == 4, np.nan, AGES)), folds)
    assert "Check their inputs" in doubts_in(slipped)["lost-forecasts"]
    assert slipped.tables["held_out"]["lost"].tolist() == [False, False, True]
    run = validate(growing(), folds)
    assert doubts_in(run) == {}
    assert run.tables["held_out"]["predicted"].tolist() == pytest.approx(SIZES[AGES > 3], rel=0.15)


SITES = np.repeat(list("abc"), 2)


def by_site(*levels):
    table = pd.DataFrame({"site": SITES, "observed": [3.9, 4.1, 5.9, 6.1, 7.0, 7.2], "sd": 0.1})
    return Problem(levels, table, lambda p: np.repeat([p[level.name] for level in levels], 2))


def level(name, **more):
    return Parameter(name, 7, 0, 50, **more)


@pytest.mark.advice("untouched")
@pytest.mark.parametrize(
    ("cured", "forecast"),
    [
        ([level("a"), level("b"), level("c", fixed=True)], 7),
        ([level("level[a]"), level("level[b]"), level("level[c]")], 5),
        ([level("a"), level("b"), level("c", prior=Prior("normal", mean=9, sd=1))], 9),
    ],
    ids=["held", "one of a family", "with a prior"],
)
@pytest.mark.slow
def test_a_parameter_that_only_left_out_rows_bear_on_is_settled(cured, forecast):
    folds = {"last": np.array([False, True, False, False, True, True])}
    said = doubts_in(validate(by_site(level("a"), level("b"), level("c")), folds))["untouched"]
    assert "Hold that fixed" in said
    assert "one of a family" in said
    run = validate(by_site(*cured), folds)
    assert doubts_in(run) == {}
    assert run.tables["held_out"]["predicted"].iloc[-1] == pytest.approx(forecast, abs=0.06)


@pytest.mark.advice("unscored")
def test_a_naive_mean_is_taken_within_fewer_columns():
    problem = by_site(level("level[a]"), level("level[b]"), level("level[c]"))
    assert "fewer columns as `by`" in doubts_in(validate(problem, {"c": SITES == "c"}, by="site"))["unscored"]
    run = validate(problem, {"c": SITES == "c"})
    assert doubts_in(run) == {}
    assert run.tables["held_out"]["naive"].tolist() == pytest.approx([5, 5])
