import numpy as np
import pytest

from sandeel.calib import Parameter, Problem, fit
from sandeel.calib.methods.derive.spread import ParameterSpread, spread_of


@pytest.mark.parametrize("distance", [1e-9, 1.5e-4, 1.0])
def test_a_step_beside_the_fit_is_not_taken_for_a_slope(distance):
    data = np.array([1.8, 2.1, 2.0, 2.3, 1.9])
    problem = Problem([Parameter("level", 1, 0, 10)], data, lambda p: [p["level"]] * 5, likelihood="normal")
    spread = spread_of(problem, fit(problem, progress=False), 0)
    moved = np.array([[own["level"] - spread.centre["level"]] for own in spread.vectors])
    shifts = spread.shifts(3 * moved + 0.1 * (moved > distance), 20_000, np.random.default_rng(0))
    assert shifts.std() == pytest.approx(3 * data.std(ddof=1) / np.sqrt(5), rel=0.03)


def test_an_odd_count_of_draws_is_met():
    spread = ParameterSpread({"a": 1}, [{"a": 1.1}, {"a": 1.2}], np.eye(1))
    assert spread.shifts(np.array([[1.0], [2.0]]), 5, np.random.default_rng(0)).shape == (5, 1)
