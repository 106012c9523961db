"""A fit or a posterior as the values of a later run. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, predicting

from sandeel.calib import About, CalibrationError, Parameter, Problem, fit, sample, simulate

X = np.arange(1.0, 21)
NOISE = 0.1 * np.tile([1, -1, -1, 1], 5)


def line(offset=1.0, upper=10, offset_bounds=()):
    parameters = [Parameter("slope", 1, 0.1, upper), Parameter("offset", offset, *offset_bounds)]
    return Problem(
        parameters, {"observed": 1 + 2 * X + NOISE, "sd": [0.1] * 20}, lambda p: p["offset"] + p["slope"] * X
    )


@pytest.mark.slow
def test_a_posterior_predicts_by_its_median_and_not_by_its_best_draw():
    table = pd.DataFrame({"observed": [10.0, 10.0, 50.0], "sd": 0.02, "error_weight": [1, 1, 0]})
    parameters = [Parameter("level", 5, 1, 20), Parameter("later", 5, 1, 9)]
    about = About(details=lambda p: {"sizes": pd.DataFrame({"size": [p["level"] * p["later"]]})})
    problem = Problem(parameters, table, lambda p: p["level"] * np.array([1, 1, p["later"]]), about=about)
    posterior = sample(problem, progress=False)
    posterior.parameters["later"] = 8.9  # as good as any other
    run = simulate(problem, at=posterior, draws=1000)
    unseen = run.tables["residuals"].iloc[-1]
    assert unseen[["predicted_lower", "predicted", "predicted_upper"]].tolist() == pytest.approx([12, 50, 88], abs=5)
    assert run.tables["sizes"]["size"][0] == pytest.approx(unseen["predicted"])
    assert run.summary["error"] == pytest.approx(2 * ((run.tables["residuals"]["predicted"][0] - 10) / 0.02) ** 2)
    with pytest.raises(CalibrationError, match="only one of its draws"):
        simulate(problem, at=run)


def test_a_start_outside_the_bounds_begins_on_them():
    run = fit(line(upper=3), start=fit(predicting(line(), lambda p: 1 + p["slope"] * X / 4)))
    assert run.tables["estimates"]["start"][0] == 3
    assert not run.warnings


@pytest.mark.advice("edited")
@pytest.mark.parametrize("then", [{"offset": 5.0}, {"offset_bounds": (0, 5)}], ids=["held", "fitted"])
def test_fitting_again_suits_an_edited_constant(then):
    now = line(offset=1.01)
    assert "fit again" in doubts_in(simulate(now, at=fit(line(**then))))["edited"]
    run = simulate(now, at=fit(now))
    assert not run.warnings
    assert run.parameters == pytest.approx({"offset": 1.01, "slope": X @ (2 * X + NOISE - 0.01) / (X @ X)})


@pytest.mark.advice("not-converged")
def test_a_larger_budget_mends_the_fit_behind_the_values():
    problem = predicting(line(), lambda p: 1 + p["slope"] ** 5 / 16 * X)
    assert "with a larger budget" in doubts_in(simulate(problem, at=fit(problem, budget=10)))["not-converged"]
    run = simulate(problem, at=fit(problem, budget=2000))
    assert not run.warnings
    assert run.parameters["slope"] == pytest.approx(2, abs=0.001)


@pytest.mark.advice("inherited")
def test_following_the_fits_warnings_mends_what_is_made_of_it():
    cramped = fit(line(upper=1.99))
    assert "bound" in " ".join(cramped.warnings)
    assert "Follow that run's warnings" in doubts_in(simulate(line(), at=cramped))["inherited"]
    run = simulate(line(), at=fit(line(upper=10)))
    assert not run.warnings
    assert run.parameters["slope"] == pytest.approx(2, abs=0.001)


def test_what_is_made_of_an_outdated_fit_is_outdated_too():
    old = fit(line())
    old.record |= {"warnings": ["Fit again."], "doubts": [{"code": "outdated", "severity": "fatal"}]}
    assert [(doubt.code, doubt.severity) for doubt in simulate(line(), at=old).doubts] == [("outdated", "fatal")]
