import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from sandeel.calib import CalibrationError, Parameter, Prior, Problem, fit

ROWS = pd.DataFrame({"quantity": ["size", "size", "age"], "observed": [1.0, 3.0, 8.0]})
SHAPE = np.array([1.0, 2.0, 4.0])


def problem_of(rows=ROWS, prior=None):
    return Problem([Parameter("level", 1, 0.1, 10, prior=prior)], rows, lambda p: p["level"] * SHAPE)


def loss(level, weights):
    sizes = weights[0] * (1 - level) ** 2 + weights[1] * (3 - 2 * level) ** 2
    return sizes / (2**2 + (1.5 * level) ** 2) + weights[2] * (8 - 4 * level) ** 2 / (8**2 + (4 * level) ** 2)


@pytest.mark.parametrize(("rows", "weights"), [(ROWS, [0.5, 0.5, 1]), (ROWS.assign(error_weight=[1, 3, 5]), [1, 3, 5])])
def test_any_problem_can_be_fitted_by_it(rows, weights):
    least = minimize_scalar(loss, args=(weights,), bounds=(0.1, 10), options={"xatol": 1e-9})
    run = fit(problem_of(rows), criterion="symmetric-bounded")
    assert run.parameters["level"] == pytest.approx(least.x, rel=1e-5)
    assert run.summary["loss"] == pytest.approx(least.fun)

    misses = np.abs(least.x * SHAPE - rows["observed"].to_numpy())
    of_sizes = np.average(misses[:2], weights=weights[:2]) / 2
    assert run.summary["mre"] == pytest.approx((of_sizes + misses[2] / 8) / 2, rel=1e-4)
    by_set = [loss(least.x, [*weights[:2], 0]) / sum(weights[:2]), loss(least.x, [0, 0, 1])]
    assert run.summary["smse"] == pytest.approx(2 * np.mean(by_set), rel=1e-4)


def test_its_standard_error_is_that_of_a_mean():
    observed = np.random.default_rng(0).normal(100, 1, 50)
    problem = Problem([Parameter("mean", 90, 1, 200)], observed, lambda p: [p["mean"]] * 50)
    (error,) = fit(problem, criterion="symmetric-bounded").tables["estimates"]["se"]
    assert error == pytest.approx(observed.std(ddof=1) / np.sqrt(50), rel=0.01)


def test_a_study_that_names_it_may_not_lose_a_prior():
    problem = problem_of(prior=Prior("normal", mean=1, sd=1))
    with pytest.raises(CalibrationError, match="cannot use the prior on level"):
        fit(problem.changed(structure=problem.structure._replace(criterion="symmetric-bounded")))
