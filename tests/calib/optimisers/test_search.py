"""The default search: when it stops, what it says, and NIST's reference problems."""

import importlib.util

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import shared

from sandeel.calib import Parameter, Problem, fit, validate
from sandeel.calib.optimisers import OPTIMISERS
from sandeel.calib.problem.axes import POSITIVE_MAGNITUDE, SATURATING, Axes, Axis
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.problem.sets import set_at

AGE = np.arange(1.0, 13)


def absolute(observed):
    return pd.DataFrame({"observed": observed, "scale": 1})


def length(p):
    return p["asymptote"] * (1 - np.exp(-p["rate"] * AGE))


def growth(upper=40):
    parameters = [Parameter("asymptote", 15, 0, upper), Parameter("rate", 0.3, 0, upper / 20)]
    return Problem(parameters, length({"asymptote": 20, "rate": 0.4}), length)


@pytest.mark.parametrize("upper", [40, 1e4])
def test_a_smooth_fit_stops_long_before_its_budget(upper):
    run = fit(growth(upper), budget=100_000)
    assert run.parameters == pytest.approx({"asymptote": 20, "rate": 0.4}, rel=1e-9)
    assert run.summary["converged"]
    assert run.summary["evaluations"] < 3000
    assert run.summary["on_bound"] == []


def test_absurdly_wide_bounds_do_not_blunt_the_differences():
    assert fit(growth(1e12)).parameters == pytest.approx({"asymptote": 20, "rate": 0.4}, rel=1e-9)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_a_fit_that_the_budget_ends_says_so(method):
    run = fit(growth(), method=method, budget=15, cold=True)
    assert not run.summary["converged"]
    assert run.warnings[0].startswith("NOT CONVERGED")


def test_so_does_a_validation():
    assert "NOT CONVERGED" in validate(growth(), {"old": AGE > 9}, budget=15).warnings[0]


@pytest.mark.parametrize("method", ["dual-annealing", "optuna", "optuna-tpe"])
def test_global_methods_end_with_a_polish(method):
    run = fit(growth(), method=method, budget=300, cold=True)
    assert run.parameters == pytest.approx({"asymptote": 20, "rate": 0.4}, rel=1e-8)


def test_a_staircase_is_left_to_cma_es():
    target = np.array([1.0, 2.0, 3.0])
    parameters = [Parameter(name, 9, 0.5, 10) for name in "abc"]
    run = fit(Problem(parameters, target, lambda p: np.round([p[name] for name in "abc"], 2)))
    assert run.summary["error"] == 0


def test_a_parameter_that_acts_in_whole_days_is_found():
    day = np.arange(1, 201)
    parameters = [Parameter("switch", 10, 1, 200), Parameter("level", 3, 1, 9)]
    problem = Problem(
        parameters, np.where(day >= 117, 5.0, 2), lambda p: np.where(day >= round(p["switch"]), p["level"], 2)
    )
    fitted = fit(problem).parameters
    assert (round(fitted["switch"]), fitted["level"]) == pytest.approx((117, 5), rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "least-squares", "dual-annealing", "optuna"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_no_prediction_never_beats_a_poor_one(method, unit):
    """Every complete fit is worse than the penalty for one missing value."""

    def predict(p):
        return unit * np.array([1, 1, np.nan] if p["a"] > 1 else [50 + (p["a"] - 0.3) ** 2, 1, 1])

    run = fit(Problem([Parameter("a", 1.5, 0, 2)], absolute(unit * np.ones(3)), predict), method=method, budget=500)
    assert run.summary["n_unpredicted"] == 0
    assert run.parameters["a"] == pytest.approx(0.3, abs=0.01)
    assert run.tables["convergence"]["error"].iloc[-1] == pytest.approx(-2 * run.summary["log_likelihood"])


def test_the_penalty_is_in_the_residuals_unit():
    problem = Problem([Parameter("a", 1)], absolute([500.0, 900.0]), lambda p: [500, np.nan])
    assert problem.error() == (10 * 900) ** 2


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_bent_axes_cover_the_bounds_one_to_one(point):
    space = ParameterSpace([Parameter("a", 1, -200, 300), Parameter("b", 1, 0, 200), Parameter("c", -1, -900, -0.1)])
    axes = Axes(space, {"a": Axis(POSITIVE_MAGNITUDE, lambda p: 5), "b": Axis(SATURATING, lambda p: 1 + abs(p["a"]))})
    assert axes.point_of(set_at(axes.sets_at(np.array([point])), 0)) == pytest.approx(point, abs=1e-9)
    ends = axes.sets_at(np.array([[0.0] * 3, [1.0] * 3]))
    assert np.transpose(list(ends.values())).tolist() == [[-200, 0, -900], [300, 200, -0.1]]


@pytest.mark.recovery
@pytest.mark.parametrize(("start", "factor", "seed"), [("start1", 10, 0), ("start2", 10, 0), ("start1", 100, 1)])
def test_nists_problems_get_their_certified_values_and_errors(start, factor, seed, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    spec = importlib.util.spec_from_file_location("nist", shared("data/nist/models.py"))
    spec.loader.exec_module(nist := importlib.util.module_from_spec(spec))
    solved = precise = 0
    for name in nist.MODELS:
        model, response, rows = nist.load(name)
        parameters = map(Parameter, rows["parameter"], rows[start], *nist.bounds(name, rows, factor))
        run = fit(Problem(parameters, absolute(response), lambda p, f=model: f(np.array([*p.values()]))), seed=seed)
        value, se = run.tables["estimates"][["value", "se"]].to_numpy().T
        solved += (is_solved := nist.digits(name, value, rows) >= 4)
        precise += np.allclose(se[nist.order(name, value)], rows["certified_sd"], rtol=0.05, atol=0)
        assert is_solved or run.warnings, name
    assert solved >= 26
    assert precise >= 25
