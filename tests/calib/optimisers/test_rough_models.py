import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import doubts_in

from sandeel.calib import CalibrationWarning, Parameter, Problem, fit
from sandeel.experiments import ode_problem

DAYS = np.arange(101.0)
FOOD = np.random.default_rng(0).uniform(0, 2, len(DAYS))
EATEN = np.append(0, np.cumsum(FOOD[1:] + FOOD[:-1]) / 2)
ROWS = pd.DataFrame({"time": DAYS[10::10], "observed": 2 * np.exp(0.03 * EATEN[10::10]) * ([1.01, 0.99] * 5)})
FREE = [Parameter("k", 0.02, 0.01, 0.06), Parameter("first", 1, 0.5, 5)]


@pytest.mark.slow
@pytest.mark.advice("rough-model")
def test_a_loose_solver_is_named_early_and_our_own_mends_it():
    calls = []

    def predict(p):
        calls.append(p)
        return solve_ivp(
            lambda t, y: p["k"] * np.interp(t, DAYS, FOOD) * y, (0, 100), [p["first"]], t_eval=ROWS["time"]
        ).y[0]

    said = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", CalibrationWarning)
        warnings.showwarning = lambda message, *_: said.append((message.args[0].code, len(calls)))
        rough = fit(Problem(FREE, ROWS, predict), budget=800)
    (when,) = [count for code, count in said if code == "rough-model"]
    assert when < 150 < 700 < len(calls)
    assert "tolerance" in doubts_in(rough)["rough-model"]

    food = pd.DataFrame({"time": DAYS, "food": FOOD})
    smooth = fit(
        ode_problem(
            FREE, ROWS, ["w"], lambda t, y, p, d: p["k"] * d["food"] * y["w"], lambda p: p["first"], drivers=food
        )
    )
    assert "rough-model" not in doubts_in(smooth)
    assert smooth.parameters["k"] == pytest.approx(0.03, rel=0.01)
