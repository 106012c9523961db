"""The advice of each check that needs refits is followed as written, on synthetic data."""

import numpy as np
import pandas as pd
import pytest
from advised import following
from support import doubts_in

from sandeel.calib import CalibrationError, Driver, Likelihood, Parameter, Prior, Problem, diagnose, fit, sample

pytestmark = pytest.mark.slow

YEARS = np.arange(2001, 2013)
YEAR = np.repeat(YEARS, 3)
RNG = np.random.default_rng(0)
FOOD = pd.Series(RNG.normal(size=12), YEARS)
NOISE = RNG.normal(0, 0.3, 36)
FED = 10 + FOOD[YEAR].to_numpy() + NOISE
SLOPE_ON_FOOD = np.polyfit(FOOD[YEAR], FED, 1)[0]
LEVEL = Parameter("level", 5, 0, 50)
EFFECT = Parameter("effect", 0, -9, 9)


def driven(p, series):
    return p["level"] + p["effect"] * series[YEAR].to_numpy()


def model(observed=FED, free=(LEVEL, EFFECT), series=FOOD, columns=None, **likelihood):
    table = pd.DataFrame({"year": YEAR, "observed": observed, **(columns or {})})
    return Problem(
        free, table, lambda p: driven(p, series), likelihood=Likelihood(table, errors="normal", **likelihood)
    )


@pytest.mark.advice("converged")
@pytest.mark.advice("other-starts")
def test_an_unfinished_fit_is_finished():
    hasty = fit(model(), method="dual-annealing", budget=10)
    examined = diagnose(model(), at=hasty)
    assert "Do as the warning of that fit run says" in doubts_in(examined)["converged"]
    assert "Fit again, with this run as the start" in doubts_in(examined)["other-starts"]
    for fitted in (following(fit, model(), hasty, "not-converged"), fit(model(), start=examined)):
        assert doubts_in(diagnose(model(), at=fitted)) == {}
        assert fitted.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, rel=1e-4)


@pytest.mark.advice("determined")
def test_a_parameter_that_the_data_do_not_determine_is_held():
    def with_extra(extra):
        table = pd.DataFrame({"observed": 10 + NOISE})
        return Problem([LEVEL, extra], table, lambda p: np.full(36, p["level"] + p["extra"]), likelihood="normal")

    assert "Hold them fixed" in doubts_in(diagnose(with_extra(Parameter("extra", 1, 0, 5))))["determined"]
    run = diagnose(with_extra(Parameter("extra", 1)))
    assert doubts_in(run) == {}
    assert run.parameters["level"] == pytest.approx(9 + NOISE.mean())


@pytest.mark.advice("standard-errors")
def test_a_posterior_says_what_is_determined_where_slopes_cannot():
    def jittery(p):
        return np.full(36, p["level"] + 0.05 * np.sin(1e13 * p["level"]))

    problem = Problem([LEVEL, EFFECT], 10 + NOISE, jittery, likelihood="normal")
    assert "Sample" in doubts_in(diagnose(problem, budget=3000))["standard-errors"]
    run = diagnose(problem, at=sample(problem, budget=4000), budget=3000)
    assert "standard-errors" not in doubts_in(run)
    assert "Only bounds or priors limit effect." in doubts_in(run)["determined"]


@pytest.mark.advice("retrospective")
@pytest.mark.advice("forecast")
def test_a_change_over_time_is_put_into_the_model():
    time = pd.Series(YEARS - 2001.0, YEARS)
    observed = 7 - 0.6 * time[YEAR].to_numpy() + NOISE
    said = doubts_in(diagnose(model(observed, [LEVEL, Parameter("effect", 0)], time)))
    assert "changed over time" in said["retrospective"]
    assert "changed over time" in said["forecast"]
    run = diagnose(model(observed, series=time))
    assert not {"retrospective", "forecast"} & set(doubts_in(run))
    assert run.parameters["effect"] == pytest.approx(-0.6, abs=0.05)


@pytest.mark.advice("conflict")
def test_a_biased_gear_is_left_out():
    is_trap = np.arange(36) % 3 == 0
    columns = {"gear": np.where(is_trap, "trap", "net"), "sd": 0.3}
    assert "leave that source out" in doubts_in(diagnose(model(FED + is_trap, columns=columns)))["conflict"]
    run = diagnose(model(FED + is_trap, columns=columns | {"error_weight": 1.0 * ~is_trap}))
    assert "conflict" not in doubts_in(run)
    assert run.parameters["level"] == pytest.approx(10, abs=0.15)


@pytest.mark.advice("influence")
def test_a_slip_in_the_year_that_sways_the_fit_is_corrected():
    year = FOOD.abs().idxmax()
    said = doubts_in(diagnose(model(FED + 6 * (year == YEAR))))["influence"]
    assert f"leaving out year {year}" in said
    assert "slips" in said
    run = diagnose(model())
    assert doubts_in(run) == {}
    assert run.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, rel=1e-4)


@pytest.mark.advice("wider-bound")
def test_a_bound_is_widened_to_where_the_data_go():
    bounded = diagnose(model(free=[LEVEL, Parameter("effect", 0, -9, 0.7)]))
    assert f"goes to {SLOPE_ON_FOOD:.3g}" in doubts_in(bounded)["wider-bound"]
    run = diagnose(model(free=[LEVEL, Parameter("effect", 0, -9, 2)]))
    assert doubts_in(run) == {}
    assert run.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, rel=1e-4)


def with_prior(sd):
    return model(free=[LEVEL, Parameter("effect", 0, -9, 9, prior=Prior("normal", mean=0.7, sd=sd))])


@pytest.mark.advice("prior")
def test_a_prior_that_rules_is_widened():
    ruled = diagnose(with_prior(0.01))
    assert "a wider one" in doubts_in(ruled)["prior"]
    assert ruled.parameters["effect"] == pytest.approx(0.7, abs=0.02)
    run = diagnose(with_prior(2))
    assert doubts_in(run) == {}
    assert run.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, abs=0.01)


@pytest.mark.advice("placebo")
def test_the_dates_of_a_driver_are_corrected():
    def examined(series):
        return diagnose(model(series=series), drivers={"food": Driver(series, driven)})

    assert "Check the dates" in doubts_in(examined(pd.Series(np.roll(FOOD, 1), YEARS)))["placebo"]
    run = examined(FOOD)
    assert doubts_in(run) == {}
    assert run.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, rel=1e-4)


@pytest.mark.advice("checks-unfinished")
def test_refits_that_were_cut_short_get_a_larger_budget():
    age = np.linspace(0.5, 6, 36)
    free = [Parameter("size", 15, 5, 40), Parameter("rate", 0.3, 0.01, 2), Parameter("lag", 0, -5, 1)]
    table = pd.DataFrame({"year": YEAR, "observed": 20 * -np.expm1(-0.4 * (age + 1)) + NOISE})
    problem = Problem(free, table, lambda p: p["size"] * -np.expm1(-p["rate"] * (age - p["lag"])), likelihood="normal")
    fitted = fit(problem)
    with pytest.raises(CalibrationError, match="Give at least") as refusal:
        diagnose(problem, at=fitted, budget=1)
    least = int(str(refusal.value).split()[-1].rstrip(".").replace(",", ""))
    run = following(diagnose, problem, diagnose(problem, at=fitted, budget=least), "checks-unfinished", at=fitted)
    is_kept = YEAR <= 2007
    alone = fit(problem.changed(weight=1.0 * is_kept))
    assert run.tables["peels"].set_index("last_year")["size"][2007] == pytest.approx(alone.parameters["size"], rel=0.01)


@pytest.mark.parametrize(
    ("problem", "criterion", "unused"),
    [
        (lambda: with_prior(0.01), "likelihood", "the prior on effect"),
        (lambda: model(student_df=4), "error", "Student"),
    ],
)
def test_a_fit_that_left_something_unused_is_examined_only_on_request(problem, criterion, unused):
    fitted = fit(problem(), criterion=criterion)
    with pytest.raises(CalibrationError, match=f'does not use {unused}.*`criterion="{criterion}"`'):
        diagnose(problem(), at=fitted)
    run = diagnose(problem(), at=fitted, criterion=criterion)
    assert run.parameters["effect"] == pytest.approx(SLOPE_ON_FOOD, rel=1e-3)
    assert "prior" not in set(run.tables["checks"]["check"])
