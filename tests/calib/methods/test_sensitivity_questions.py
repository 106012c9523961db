"""Refits, drivers, several outputs and posteriors, each against the closed form of a linear model."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import (
    CalibrationError,
    Driver,
    Measurement,
    Output,
    Parameter,
    Problem,
    fit,
    open_run,
    sample,
    sensitivity,
)
from sandeel.calib.problem.kind import TRUSTED
from sandeel.report import figures, write_report
from sandeel.report.findings import findings

X = np.arange(1.0, 9)
Y = np.array([2.4, 4.9, 7.1, 10.3, 12.2, 15.4, 19.3, 22.1])
DAYS = pd.date_range("2001-01-01", "2003-12-31")
FOOD = pd.Series(2 + np.sin(np.arange(len(DAYS)) / 50), DAYS)
WATER = pd.DataFrame({"top": 10.0, "bottom": 6}, DAYS)


@pytest.fixture(scope="module")
def curve():
    """Its bend is a borrowed constant."""
    parameters = [Parameter("slope", 1, -10, 10), Parameter("bend", 0.1)]
    return Problem(parameters, Y, lambda p: p["slope"] * X + p["bend"] * X**2, likelihood="normal")


def at_four(p):
    return 4 * p["slope"] + 16 * p["bend"]


@pytest.mark.parametrize("method", ["oat", "morris", "sobol"])
@pytest.mark.slow
def test_a_refit_follows_the_least_squares_line_and_can_turn_the_sign(curve, method):
    outputs = {"size": at_four, "slope": "slope"}
    run = sensitivity(
        curve, method=method, output=outputs, refit=["slope"], samples=256 if method == "sobol" else 20, progress=False
    )
    table, pull = run.tables["sensitivity"].set_index("result"), X @ X**2 / (X @ X)
    assert table["name"].tolist() == ["bend", "bend"]
    column, expected = {"oat": ("change_high", 0.01), "morris": ("mu", 0.02), "sobol": ("ST", None)}[method]
    wanted = [expected * (16 - 4 * pull), -expected * pull] if expected else [1, 1]
    assert table[column].tolist() == pytest.approx(wanted, rel=1e-4 if expected else 0.03)
    assert run.parameters["slope"] == pytest.approx(X @ Y / (X @ X) - 0.1 * pull)


def test_refits_start_warm_and_are_counted_whatever_the_number_of_jobs():
    calls = []
    parameters = [Parameter("rate", 0.9, 1e-3, 1), Parameter("start", 2.0)]
    problem = Problem(
        parameters, Y, lambda p: calls.append(p["rate"]) or p["start"] * np.exp(p["rate"] * X), kind=TRUSTED
    )
    fitted = fit(problem, progress=False)
    calls.clear()
    run = sensitivity(problem, refit="rate", at=fitted)
    assert 0.01 < np.ptp(calls) < 0.1, "the rate moves, but never far from the fit"
    assert run.summary["evaluations"] == len(calls)
    pd.testing.assert_frame_equal(
        run.tables["sensitivity"], sensitivity(problem, refit="rate", at=fitted, jobs=2).tables["sensitivity"]
    )


@pytest.mark.slow
def test_a_dict_and_a_series_come_from_one_set_of_evaluations(curve, tmp_path):
    ages = pd.Index([1, 5, 40], name="age")

    def sizes(p):
        return {"bend twice": 2 * p["bend"], "size": pd.Series(p["slope"] * ages + p["bend"] * ages**2, ages)}

    ask = partial(sensitivity, curve, method="sobol", parameters="all", span=0.5, samples=1024, progress=False)
    run = ask(output=sizes, out=tmp_path / "run")
    assert run.summary["evaluations"] == ask(output=at_four).summary["evaluations"]
    table = run.tables["sensitivity"].query("name == 'bend'")
    assert table["result"].tolist() == ["bend twice", *["size"] * 3]
    assert table["S1"].tolist() == pytest.approx([1, *(1 / (1 + 100 / ages**2))], abs=0.02)
    assert "it is slope at age 1, but bend by age 40" in findings(open_run(run.path))[0]
    assert list(figures(run.path)) == ["importance", "results", "sobol"]
    assert "lambda" not in write_report(run).read_text()


def test_outputs_are_named_after_what_they_are(curve):
    both = [lambda p: 2 * p["slope"], lambda q: q["bend"] + 1]
    unseen = eval("lambda p: p['slope'] * p['bend']")
    names = [sensitivity(curve, output=own).summary["output"] for own in (*both, unseen, at_four, curve.predict)]
    assert names == ["2 * slope", "bend + 1", "function of slope and bend", "at_four", "prediction"]


def grown(p, food=FOOD, water=WATER):
    return [p["gain"] * food.sum() - water["top"].sum() / 100 - water["bottom"].sum() / 10]


@pytest.fixture
def fed():
    drivers = {
        "food": Driver(FOOD, lambda p, food: grown(p, food)),
        "water": Driver(WATER, lambda p, water: grown(p, water=water), in_degrees=True),
    }
    return partial(sensitivity, Problem([Parameter("gain", 0.5, 0, 2)], [500.0], grown), drivers=drivers)


@pytest.mark.parametrize("output", [grown, lambda p, problem: problem.predict(p)])
def test_each_month_and_year_of_a_driver(fed, output, tmp_path):
    run = fed(output=output, degrees=2, out=tmp_path / "run")
    table = run.tables["sensitivity"].set_index("name")
    assert len(table) == 2 * (12 + 3 + 1)
    assert table.loc["food in May", "change_high"] == pytest.approx(0.05 * FOOD[DAYS.month == 5].sum())
    assert table.loc["food in 2002", "change_low"] == pytest.approx(-0.05 * FOOD["2002"].sum())
    assert table.loc["water in 2003", "change_high"] == pytest.approx(-2 * 365 * 0.11)
    assert list(figures(run.path)) == ["driver_map", "driver_effects"]
    assert "By year, it depends most on water in 2001: 2 °C more changes it by −80.3." in findings(run)


@pytest.mark.slow
def test_any_window_and_a_refit_under_changed_drivers(fed):
    windows = {"2002-02": 28, "2001-12-30 to 2002-01-02": 4, "nov to January": 3 * 92, "2002 to 2003": 730}
    table = fed(output=grown, windows=list(windows)).tables["sensitivity"].query("driver == 'water'")
    assert dict(zip(table["window"], table["change_high"] / -0.11, strict=True)) == pytest.approx(windows)
    table = fed(output="gain", refit="gain").tables["sensitivity"].set_index("name")
    assert table.loc["food throughout", "change_high_pct"] == pytest.approx(100 / 1.1 - 100, rel=1e-5)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"output": lambda p: p["gain"]}, "cannot see a change in food and water"),
        ({"windows": ["1999"]}, "runs from 2001-01-01 to 2003-12-31"),
        ({"windows": ["2002-13"]}, "is not a window"),
        ({"span": 2}, "cannot be lowered by 200%"),
        ({"method": "sobol"}, "takes one driver"),
        ({"drivers": "food"}, "names no drivers"),
        ({"drivers": None, "refit": "gain", "parameters": "gain"}, "both varied and refitted"),
        ({"drivers": None, "refit": "gian"}, 'Did you mean "gain"'),
        ({"drivers": None, "method": "posterior"}, "Sample first"),
        ({"drivers": None, "output": lambda p: [1, 2, 3][: 2 + (p["gain"] > 0.5)]}, "3 numbers, and at first 2"),
        ({"method": "posterior"}, "takes no drivers"),
    ],
)
def test_mistakes_are_explained(fed, keywords, words):
    with pytest.raises(CalibrationError, match=words):
        fed(**keywords)


DESIGN = np.column_stack([np.ones(8), X, X % 2])
COVARIANCE = 0.25 * np.linalg.inv(DESIGN.T @ DESIGN)
NAMES, WANTED = ["level", "slope", "odd"], np.array([1, 10, 1])


def combined(weights):
    return lambda p: np.array(weights) @ [p[name] for name in NAMES]


def share_known(rows, noise=0.0):
    """Of the variance of WANTED, once those combinations are measured."""
    rows = np.atleast_2d(rows)
    with_it = rows @ COVARIANCE @ WANTED
    return (
        with_it
        @ np.linalg.solve(rows @ COVARIANCE @ rows.T + noise**2 * np.eye(len(rows)), with_it)
        / (WANTED @ COVARIANCE @ WANTED)
    )


@pytest.fixture(scope="module")
def over_posterior():
    table = pd.DataFrame({"day": X.astype(int), "observed": Y, "sd": 0.5})
    problem = Problem([Parameter(name, 1, -20, 20) for name in NAMES], table, combined(DESIGN))
    posterior = sample(problem, ess=6000, progress=False)
    return partial(
        sensitivity, problem, at=posterior, output=Output("size", combined(WANTED)), samples=8000, progress=False
    )


def agrees(table, expected):
    found = table.set_index("name").loc[list(expected)]
    assert (abs(found["share"] - list(expected.values())) < 1.5 * found["share_conf"] + 0.003).all(), found
    assert found["share_conf"].max() < 0.06


@pytest.mark.slow
def test_shares_of_a_correlated_posterior(over_posterior, tmp_path):
    run = over_posterior(method="posterior", parameters=["all", "level+slope"], out=tmp_path / "run")
    each = dict(zip(NAMES, map(share_known, np.eye(3)), strict=True))
    agrees(run.tables["sensitivity"], each | {"level + slope": share_known(np.eye(3)[:2])})
    assert run.summary["evaluations"] <= run.summary["draws"] + 2
    assert "Share of the variance" in write_report(run).read_text()
    assert list(figures(run)) == ["shares"]


def test_a_share_that_no_straight_line_shows(over_posterior):
    best = np.linalg.lstsq(DESIGN, Y)[0]
    run = over_posterior(method="posterior", output=lambda p: (p["slope"] - best[1]) ** 2)
    # Of jointly normal numbers, one's square shares the fourth power of their correlation with the other.
    fourth = (COVARIANCE[1] ** 2 / COVARIANCE[1, 1] / np.diag(COVARIANCE)) ** 2
    assert run.tables["sensitivity"].set_index("name")["share"][NAMES].tolist() == pytest.approx(fourth, abs=0.06)


@pytest.mark.slow
def test_the_worth_of_a_measurement(over_posterior, tmp_path):
    rows = {"late": [1, 12, 0], "early": [1, 1, 1], "pair": [[1, 9, 1], [0, 0, 1]]}
    candidates = [Measurement(name, combined(own), 0.4) for name, own in rows.items()]
    run = over_posterior(method="measurements", candidates=candidates, out=tmp_path / "run")
    table = run.tables["sensitivity"]
    agrees(table, {name: share_known(own, 0.4) for name, own in rows.items()})
    again = np.vstack([DESIGN / 0.5, np.array(rows["pair"]) / 0.4])
    assert table["sd_after"][0] == pytest.approx(np.sqrt(WANTED @ np.linalg.solve(again.T @ again, WANTED)), rel=0.06)
    assert "the best choice is pair" in write_report(run).read_text()
    repeats = {f"value at day {day} again": share_known(row, 0.5) for day, row in enumerate(DESIGN, 1)}
    agrees(over_posterior(method="measurements").tables["sensitivity"], repeats)
