"""Each warning of a sensitivity analysis, and what comes of following it."""

import ast
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import doubts_in

from sandeel.calib import CalibrationError, Driver, Parameter, Problem, fit, sample, sensitivity


def advised(run, code):
    """The keywords that the warning names."""
    return {name: ast.literal_eval(value) for name, value in re.findall(r"`(\w+)=([^`]*)`", doubts_in(run)[code])}


def table_of(run):
    assert not run.warnings
    return run.tables["sensitivity"].set_index("name")


def square(*more):
    return Problem([Parameter("x", 0.5, 0, 1), Parameter("y", 0.5, 0, 1), *more], [1.0], lambda p: [p["x"]])


@pytest.mark.advice("output-missing")
@pytest.mark.parametrize(("method", "column", "expected"), [("oat", "change_high", 0.075), ("morris", "mu", 0.3)])
def test_smaller_steps_avoid_a_missing_output(method, column, expected):
    ask = partial(sensitivity, square(), method=method, parameters="x")
    limit = 0.54 if method == "oat" else 0.8
    ask = partial(ask, output=lambda p: 3 * p["x"] if p["x"] < limit else np.nan)
    assert table_of(ask(**advised(ask(), "output-missing")))[column]["x"] == pytest.approx(expected)


@pytest.mark.advice("output-missing")
def test_a_temperature_takes_smaller_steps_in_degrees():
    def rate(p, temp):
        return 2 * temp.sum() if temp.max() < 10.8 else np.nan

    drivers = {"temp": Driver(pd.Series([10.0], [2001]), rate)}
    ask = partial(sensitivity, square(), output=rate, drivers=drivers)
    assert table_of(ask(**advised(ask(), "output-missing")))["change_high"].tolist() == pytest.approx([1])


@pytest.mark.advice("no-output")
def test_other_values_give_an_output():
    ask = partial(sensitivity, square(), parameters="x", output=lambda p: p["x"] if p["x"] < 0.3 else np.nan)
    assert list(doubts_in(ask())) == ["no-output"]
    assert table_of(ask(at={"x": 0.2}))["change_high"]["x"] == pytest.approx(0.02)


@pytest.mark.advice("unpredicted-rows")
def test_a_fit_predicts_the_rows_that_were_left_out():
    table = {"observed": [2.0, 2.0], "sd": [0.2, 0.2]}
    problem = Problem([Parameter("x", 1, 0.5, 4)], table, lambda p: [p["x"], p["x"] if p["x"] > 1.5 else np.nan])
    run = sensitivity(problem)
    assert "no prediction for 1 of the observations" in doubts_in(run)["unpredicted-rows"]
    assert run.summary["baseline"] == pytest.approx((1 / 0.2) ** 2)
    assert table_of(sensitivity(problem, at=fit(problem)))["output_high"]["x"] == pytest.approx(2, rel=1e-3)


@pytest.mark.advice("no-room")
def test_bounds_give_a_constant_of_0_room():
    ask = partial(sensitivity, output=lambda p: p["x"] + p["y"] + 3 * p["offset"])
    assert "mark it as fixed" in doubts_in(ask(square(Parameter("offset", 0))))["no-room"]
    with pytest.raises(CalibrationError, match="no room to vary offset"):
        ask(square(Parameter("offset", 0)), parameters=["x", "offset"])
    bounded = square(Parameter("offset", 0, -1, 1, fixed=True))
    assert table_of(ask(bounded))["change_high"]["offset"] == pytest.approx(0.6)


@pytest.mark.advice("idle-parameter")
def test_a_longer_step_moves_a_parameter_that_acts_in_steps():
    ask = partial(sensitivity, square(Parameter("age", 4)), output=lambda p: p["x"] + p["y"] + round(p["age"]))
    assert table_of(ask(**advised(ask(), "idle-parameter")))["change_high"]["age"] == 2


@pytest.mark.advice("no-effect")
def test_other_windows_or_another_output_show_an_effect():
    def first_year(p, food):
        return food[2001]

    drivers = {"food": Driver(pd.Series([3.0, 4.0], [2001, 2002]), first_year)}
    ask = partial(sensitivity, square(), output=first_year, drivers=drivers)
    assert "other windows" in doubts_in(ask(windows="2002"))["no-effect"]
    assert table_of(ask(windows="2001"))["change_high"].tolist() == pytest.approx([0.3])
    ask = partial(sensitivity, square(), method="morris", parameters="x")
    assert "another output" in doubts_in(ask(output="y"))["no-effect"]
    assert table_of(ask(output="x"))["mu"]["x"] == pytest.approx(1)


@pytest.mark.advice("few-samples")
@pytest.mark.parametrize(("method", "column", "expected"), [("morris", "mu", [2, 1]), ("sobol", "S1", [0.8, 0.2])])
def test_more_samples_settle_the_indices(method, column, expected):
    ask = partial(sensitivity, square(), method=method, output=lambda p: 2 * p["x"] + p["y"])
    found = table_of(ask(**advised(ask(samples=4), "few-samples")))
    assert found[column][["x", "y"]].tolist() == pytest.approx(expected, abs=0.01)


@pytest.mark.advice("not-refitted")
@pytest.mark.slow
def test_smaller_steps_let_the_refits_finish():
    def winding_valley(p):
        return [1000 * (p["y"] - np.sin(p["x"])), p["x"] - p["target"]]

    parameters = [Parameter("x", 500, 0, 1000), Parameter("y", np.sin(500), -2, 2), Parameter("target", 500)]
    problem = Problem(parameters, {"observed": [0.0, 0.0], "sd": [1.0, 1.0], "scale": [1.0, 1.0]}, winding_valley)
    run = sensitivity(problem, output="x", refit="fitted")
    assert "not-refitted" in doubts_in(run)
    for _ in range(8):
        keywords = advised(run, "not-refitted")
        run = sensitivity(problem, output="x", refit="fitted", **keywords)
        if not run.warnings:
            break
    assert table_of(run)["change_high"]["target"] == pytest.approx(500 * keywords["span"], rel=1e-3)


@pytest.fixture(scope="module")
def independent():
    """Two normal parameters with equal variances."""
    table = {"observed": [5.0, 5.0], "sd": [0.5, 0.5]}
    problem = Problem([Parameter("x", 5, 1, 9), Parameter("y", 5, 1, 9)], table, lambda p: [p["x"], p["y"]])
    ask = partial(sensitivity, problem, output=lambda p: p["x"] + p["y"], at=sample(problem, progress=False))
    return problem, ask


@pytest.mark.advice("few-samples")
@pytest.mark.slow
def test_more_draws_settle_the_shares_and_the_intervals(independent):
    ask = partial(independent[1], method="posterior")
    found = table_of(ask(**advised(ask(samples=60), "few-samples")))
    assert (abs(found["share"] - 0.5) < 1.5 * found["share_conf"]).all()
    ask = independent[1]
    ends = table_of(ask(**advised(ask(samples=3), "few-samples"))).loc["x", ["change_high_lower", "change_high_upper"]]
    assert ends.tolist() == pytest.approx([0.402, 0.598], abs=0.05)


@pytest.mark.advice("few-draws")
@pytest.mark.slow
def test_a_longer_posterior_settles_the_shares(independent):
    problem, ask = independent
    short = sample(problem, method="abc-rejection", budget=2000, keep=0.035, progress=False)
    assert "larger budget" in doubts_in(ask(method="posterior", at=short))["few-draws"]
    run = ask(method="posterior", at=sample(problem, method="abc-rejection", budget=20_000, keep=0.035, progress=False))
    assert "few-draws" not in doubts_in(run)
    assert run.tables["sensitivity"]["share"].tolist() == pytest.approx([0.5, 0.5], abs=0.1)


@pytest.mark.advice("missing-in-draws")
@pytest.mark.slow
@pytest.mark.parametrize("method", ["oat", "posterior"])
def test_an_earlier_output_exists_in_every_draw(independent, method):
    def weight_on(day):
        return lambda p: p["x"] + p["y"] if day < p["x"] else np.nan

    ask = partial(independent[1], method=method)
    late = ask(output=weight_on(5))
    assert "an earlier date" in doubts_in(late)["missing-in-draws"]
    early = ask(output=weight_on(1))
    assert not early.warnings
    assert early.summary["baseline"] == pytest.approx(10, abs=0.3)
