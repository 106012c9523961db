"""Many sets of values in one call of the model."""

import numpy as np
import pandas as pd
import pytest
from support import doubts_in

from sandeel.calib import CalibrationError, Driver, Parameter, Problem, fit, joint, sample, sensitivity

AGE = np.linspace(0.5, 6, 24)
TABLE = pd.DataFrame({"tank": np.arange(24) % 3, "year": 2000 + np.arange(24) // 4})
TABLE["observed"] = 20 * -np.expm1(-0.5 * AGE) * np.exp(np.random.default_rng(0).normal(0, 0.05, 24))
SIZE = Parameter("size", 15, 5, 50)
RATE = Parameter("rate", 0.3, 0.01, 2, log=True)


def curve(p):
    return p["size"] * -np.expm1(-p["rate"] * AGE)


def counted(calls):
    def predict(p):
        calls.append(len(p["size"]))
        return curve(p)

    return predict


@pytest.mark.parametrize("by", [None, "tank"])
def test_a_vectorised_model_gives_a_plain_ones_fit_in_fewer_calls(by):
    calls = []
    parameters = [SIZE, Parameter("rate", 0.3, 0.01, 2, log=True, by=by)]
    run = fit(Problem(parameters, TABLE, counted(calls), vectorised=True))
    assert run.parameters == fit(Problem(parameters, TABLE, curve)).parameters
    assert len(calls) < 0.75 * run.summary["evaluations"]


def test_and_a_plain_ones_posterior_in_a_joint_problem_too():
    calls = []
    plain = Problem([SIZE, RATE], TABLE, curve)
    vectorised = Problem([SIZE, RATE], TABLE, counted(calls), vectorised=True)
    runs = [sample(joint({"a": plain, "b": other}), budget=4000) for other in (plain, vectorised)]
    pd.testing.assert_frame_equal(runs[0].tables["draws"], runs[1].tables["draws"])
    assert len(calls) < sum(calls) / 5


def test_a_set_that_fails_spoils_no_other():
    def fragile(p):
        if np.any(p["rate"] > 1):
            raise FloatingPointError("too fast")
        return curve(p)

    plain, vectorised = (fit(Problem([SIZE, RATE], TABLE, fragile, vectorised=flag)) for flag in (False, True))
    assert vectorised.parameters == plain.parameters
    assert vectorised.summary["failed_evaluations"] == plain.summary["failed_evaluations"] > 0
    assert "batch-failed" not in doubts_in(vectorised)


@pytest.mark.parametrize(
    ("predict", "cause"),
    [(lambda p: curve(p).T, "a row for each set"), (lambda p: curve(p) * p["size"] / p["size"].max(), "axis=1")],
)
def test_a_model_that_muddles_its_sets_is_refused(predict, cause):
    with pytest.raises(CalibrationError, match=cause):
        fit(Problem([SIZE, RATE], TABLE, predict, vectorised=True))


def test_a_vectorised_model_has_drivers_and_noise():
    food = pd.Series(1.0, range(2000, 2006), name="food")

    def fed(p, series=food):
        assert p["size"].ndim == 2
        return curve(p) * series[TABLE["year"]].to_numpy()

    problem = Problem([SIZE, RATE], TABLE, fed, vectorised=True)
    np.testing.assert_allclose(Driver(food, fed).under(problem, 2 * food).predict(), 2 * problem.predict())

    def noisy(p, rng):
        return curve(p) + rng.normal(size=24)

    runs = [
        sensitivity(Problem([SIZE, RATE], TABLE, noisy, stochastic=True, vectorised=flag)) for flag in (False, True)
    ]
    pd.testing.assert_frame_equal(runs[0].tables["sensitivity"], runs[1].tables["sensitivity"])
