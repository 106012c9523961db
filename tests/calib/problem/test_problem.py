import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sandeel.calib import CalibrationError, Likelihood, Objective, Parameter, Prior, Problem, fit
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.problem.prior_residuals import PriorResiduals

SPACE = ParameterSpace(
    [Parameter("a", 1, -2, 6), Parameter("b", 1, 0.01, 100, log=True), Parameter("c", 7), Parameter("d", 2, 2, 2)]
)


def test_the_unit_cube_spans_the_free_parameters():
    assert SPACE.names == ("a", "b")
    assert SPACE.from_unit(np.array([0.25, 0.75])) == pytest.approx({"a": 0, "b": 10, "c": 7, "d": 2})


@given(st.floats(0, 1), st.floats(0, 1))
def test_points_round_trip_within_the_bounds(a, b):
    values = SPACE.from_unit(np.array([a, b]))
    assert 0.01 <= values["b"] <= 100
    assert SPACE.to_unit(values) == pytest.approx([a, b], abs=1e-12)


def test_the_error_by_hand():
    table = pd.DataFrame({"quantity": ["size", "size", "number"], "observed": [2.0, 4.0, 99.0]})
    objective = Objective(table, weights={"size": 2}, log=["number"])
    problem = Problem(SPACE, table, lambda p: [3, 3 * p["a"], 999], objective=objective)
    assert problem.score()["terms"] == pytest.approx({"size": 2 * (1 / 4 + 1 / 16), "number": 1 / 4})


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_missing_prediction_costs_a_finite_penalty(bad):
    assert Problem(SPACE, [1, 1], lambda p: [1, bad]).error() == 100


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Problem(SPACE, [1], lambda p: [1]).error({"bb": 1}), 'Did you mean "b"'),
        (lambda: Problem(SPACE, [1, 0], lambda p: [1, 1]), "Observation 2 is 0"),
        (lambda: Problem(SPACE, [1, 2], lambda p: [1]).error(), "one number for each"),
        (lambda: Parameter("a", 1, 0, 2, log=True), "log scale"),
        (lambda: Parameter("a", 1, 2, 0), "Swap"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()


def test_bounds_may_be_whole_numbers_in_a_likelihood():
    counts = {"observed": [3, 9, 1, 14, 6, 2]}
    runs = []
    for number in (int, float):
        dispersion = Parameter("dispersion[value]", number(2), number(1), number(10))
        errors = Likelihood(counts, spreads=[dispersion], errors="negative-binomial")
        runs.append(fit(Problem([Parameter("mean", 5, 1, 20)], counts, lambda p: [p["mean"]] * 6, likelihood=errors)))
    assert runs[0].parameters == runs[1].parameters == pytest.approx({"mean": 35 / 6})


def test_a_beta_prior_has_a_density_on_the_bound_where_it_is_flat():
    share = Parameter("share", 0.5, 0, 1, prior=Prior("beta", a=1, b=3))
    at_bound, inside = (PriorResiduals([share])({"share": value})[0] for value in (0.0, 0.5))
    assert inside**2 - at_bound**2 == pytest.approx(-2 * np.log(0.5**2))
