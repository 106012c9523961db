"""A best fit that few searches find, behind the noise of a solver."""

import importlib

import numpy as np
import pandas as pd
import pytest
from support import shared_module

from sandeel.calib import Likelihood, Parameter, Problem, fit
from sandeel.calib.execution.evaluator import Evaluator
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.calib.optimisers.roughness import is_rough
from sandeel.calib.optimisers.settings import SEARCH

# The package's own name for it is the function's.
least_squares = importlib.import_module("sandeel.calib.optimisers.least_squares")


@pytest.mark.parametrize(("noise", "expected"), [(1e-8, False), (1e-3, True)])
def test_a_solvers_last_digits_are_not_roughness(noise, expected):
    def predict(p):
        jitter = np.sin(1e9 * (p["a"] + 2 * p["b"] + 3 * p["c"]) + np.arange(6))
        return p["a"] + 1e-4 * (p["b"] + p["c"] * np.arange(6)) + noise * jitter

    landscape = Landscape(Problem([Parameter(name, 1, 0, 2) for name in "abc"], np.ones(6), predict))
    assert is_rough(landscape, np.full(3, 0.4), Evaluator(99, None, lambda *_: None, None, None)) is expected


@pytest.mark.parametrize(("sd", "keeps_on"), [(0.01, True), (10, False)])
@pytest.mark.slow
def test_a_fit_that_known_errors_rule_out_is_searched_for_longer(sd, keeps_on):
    """Two broad basins, of which the better still misses by 1."""
    table = pd.DataFrame({"observed": [0.0, 0.0], "sd": sd})

    def predict(p):
        return [100 * sd * np.sin(p["a"]), np.sqrt(1 + 10 * sd**2 * (p["a"] > 4.7))]

    run = fit(Problem([Parameter("a", 3, 2, 7.4)], table, predict, likelihood=Likelihood(table, sd="sd")))
    assert run.parameters["a"] == pytest.approx(np.pi)
    assert (run.summary["evaluations"] > 2000) is keeps_on


def descents_of(predict, start):
    landscape = Landscape(
        Problem([Parameter(name, 0.5, 0, 1) for name in "ab"], {"observed": [0, 0], "scale": 1}, predict)
    )
    evaluator = Evaluator(9999, None, lambda *_: None, None, None)
    descents = least_squares.Descents(landscape, np.array(start), 1, evaluator, np.random.default_rng(0))
    descents.ends += descents._descend([np.array(start)], 200, rough=False)
    return descents


@pytest.mark.parametrize(("verdicts", "expected"), [([False, True], True), ([False, False, True, True], False)])
def test_one_rough_corner_does_not_end_the_descents(monkeypatch, verdicts, expected):
    descents, said = descents_of(lambda p: [p["a"] + 1, 1], [0.5, 0.5]), iter(verdicts)
    monkeypatch.setattr(least_squares, "is_rough", lambda *_: next(said))
    for _ in verdicts:
        descents.ends.append((last := descents.ends[-1])._replace(score=last.score._replace(error=last.error / 2)))
        is_rough_now = descents.rough()
    assert is_rough_now is expected


@pytest.mark.recovery
def test_the_t_cell_problem_is_searched_at_length_and_doubted():
    """Its best fit is found on some seeds only, so the run must always say that a better one may exist."""
    run = fit(shared_module("data/ode/models.py").t_cells(), jobs=2)
    assert run.summary["evaluations"] > 20_000
    assert "many-optima" in [doubt.code for doubt in run.doubts]


def dimpled_floor():
    """Synthetic. Only the sum of a and b matters, but for dips that are far too shallow for the data to notice."""
    free = [Parameter(name, 0.5, 0, 1) for name in "abc"]

    def predict(p):
        return [p["a"] + p["b"], p["c"], 1 + 0.002 * np.sin(40 * p["a"]) * (1 + p["b"])]

    return Problem(free, {"observed": [1, 0.5, 0], "scale": 1}, predict)


def test_a_search_ends_sooner_on_a_broad_floor(monkeypatch):
    run = fit(dimpled_floor(), criterion="error")
    monkeypatch.setitem(vars(SEARCH), "floor_share", 2)
    longer = fit(dimpled_floor(), criterion="error")
    assert run.converged and run.summary["evaluations"] < 0.8 * longer.summary["evaluations"]
    assert run.summary["error"] < 1


def test_roughness_that_held_no_descent_back_is_not_searched_for_long(monkeypatch):
    verdicts = iter([False])
    monkeypatch.setattr(least_squares, "is_rough", lambda *_: next(verdicts, True))
    run = fit(dimpled_floor(), criterion="error")
    assert run.converged and run.summary["evaluations"] < 0.6 * run.record["settings"]["budget"]


@pytest.mark.parametrize(("shape", "expected"), [(np.floor, True), (lambda x: np.maximum(x, 10), False)])
@pytest.mark.parametrize("distance", [1e-7, 1e-10, 1e-15])
def test_the_edge_of_a_step_is_rough_and_a_kink_is_not(shape, expected, distance):
    free = [Parameter(name, 1, 0, 20) for name in "abcde"]
    problem = Problem(free, np.full(5, 9.0), lambda p: [shape(p["a"]), p["b"], p["c"], p["d"], p["e"]])
    just_below_ten = np.array([0.5 - distance, 0.45, 0.45, 0.45, 0.45])
    assert is_rough(Landscape(problem), just_below_ten, Evaluator(99, None, lambda *_: None, None, None)) is expected
