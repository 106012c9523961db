"""Ordinary models that do awkward things."""

import importlib
import os
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import doubts_in

from sandeel.calib import (
    About,
    CalibrationError,
    Parameter,
    Prior,
    Problem,
    derive,
    fit,
    open_run,
    sample,
    sensitivity,
    simulate,
    validate,
)
from sandeel.report import write_report

AGE = np.arange(1.0, 9)
FREE = [Parameter("L", 15, 5, 40), Parameter("k", 0.3, 0.01, 2)]
TRUTH = {"L": 20, "k": 0.4}


def length(p):
    return p["L"] * (1 - np.exp(-p["k"] * AGE))


SEEN = length(TRUTH) * (1 + 0.02 * np.random.default_rng(1).standard_normal(8))


def said(run):
    return " ".join(run.warnings)


@pytest.mark.parametrize(
    "result",
    [
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        [1, None, 3],
        [1, pd.NA, 3],
        [1, np.ma.masked, 3],
        pd.Series([1, None, 3], dtype="Int64"),
        pd.DataFrame({"length": [1, np.nan, 3]}),
        np.array([[1], [np.nan], [3]], dtype="float32"),
        np.array([1, np.nan, 3], dtype=complex),
        iter([1, np.nan, 3]),
        pd.Series([3, 1, np.nan], pd.Index(["c", "a", "b"], name="site")),
        xr.DataArray([3, 1, np.nan], {"site": ["c", "a", "b"]}),
        pd.Series([3, 1, np.nan], [30, 10, 20]),
    ],
)
def test_any_array_like_gives_the_same_prediction(result):
    table = pd.DataFrame({"observed": 1.0, "site": list("abc")}, [10, 20, 30])
    np.testing.assert_array_equal(Problem([], table, lambda p: result).predict(), [1, np.nan, 3])


@pytest.mark.parametrize(
    "result", [None, ["1", "2"], {1.0, 2.0}, [1j, 2], pd.to_datetime(["2001", "2002"]), [[1], [1, 2]]]
)
def test_what_is_not_real_numbers_is_refused(result):
    with pytest.raises(CalibrationError, match="The model returned"):
        Problem([], [1.0, 2.0], lambda p: result).predict()


def test_a_doubtful_order_is_refused_and_a_list_of_observations_goes_by_position():
    table = pd.DataFrame({"observed": [1.0, 2.0]})
    backwards = table["observed"][::-1]
    with pytest.raises(CalibrationError, match=r"series.loc\[observations.index\].*series.to_numpy\(\)"):
        simulate(Problem([], table, lambda p: backwards))
    assert Problem([], table, lambda p: backwards.loc[table.index]).predict().tolist() == [1, 2]
    assert Problem([], table, lambda p: backwards.to_numpy()).predict().tolist() == [2, 1]
    assert Problem([], [2.0, 1.0], lambda p: backwards).error() == 0


@pytest.mark.parametrize("labels", [[1, 0], ["a", "b"]])
def test_weights_that_cannot_be_matched_to_their_rows_are_refused(labels):
    problem = Problem([], pd.DataFrame({"observed": [1.0, 2.0]}), lambda p: [1, 2])
    weights = pd.Series([3.0, 4.0], labels)
    with pytest.raises(CalibrationError, match="to_numpy"):
        problem.changed(weight=weights)
    assert problem.changed(weight=weights.to_numpy()).objective.weight.tolist() == [3, 4]


@pytest.mark.advice("model-failed")
def test_narrower_bounds_keep_a_model_from_where_it_fails():
    def fragile(p):
        return length(p) if p["k"] < 1 else 1 / 0

    assert "narrower bounds" in doubts_in(fit(Problem(FREE, length(TRUTH), fragile)))["model-failed"]
    run = fit(Problem([FREE[0], Parameter("k", 0.3, 0.01, 0.9)], length(TRUTH), fragile))
    assert "model-failed" not in doubts_in(run)
    assert run.parameters == pytest.approx(TRUTH)


@pytest.mark.slow
def test_a_model_that_reuses_its_array_and_spoils_its_values_changes_nothing():
    work = np.empty(8)

    def untidy(p):
        work[:] = length(p)
        p.clear()
        return work

    about = About(details=lambda p: pd.DataFrame({"length": untidy(p)}))
    tidy, other = (sample(Problem(FREE, SEEN, model, about=about), budget=1500) for model in (length, untidy))
    pd.testing.assert_frame_equal(tidy.tables["draws"], other.tables["draws"])
    assert set(other.parameters) == {"L", "k"}


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: sys.exit("no"), lambda: (-1.0) ** 0.5 * AGE, lambda: None])
def test_a_failure_in_one_corner_is_survived_and_counted(failure):
    failed = []

    def fragile(p):
        return length(p) if p["k"] < 1 else (failed.append(p["k"]), failure())[1]

    run = fit(Problem(FREE, length(TRUTH), fragile))
    assert run.parameters == pytest.approx(TRUTH)
    assert 0 <= len(failed) - run.summary["failed_evaluations"] <= 1
    assert any(f"k = {k:.8g}" in said(run) for k in failed)


def test_a_model_that_never_works_or_has_a_wrong_name_stops_with_its_values():
    with pytest.raises(CalibrationError, match=r"failed each of .* at L = .* ZeroDivisionError"):
        fit(Problem(FREE, SEEN, lambda p: 1 / 0))
    with pytest.raises(KeyError) as caught:
        fit(Problem(FREE, SEEN, lambda p: p["K"]))
    assert "L = " in caught.value.__notes__[0]


@pytest.mark.slow
def test_a_model_that_kills_its_worker_is_reported_with_its_values():
    problem = Problem(FREE, SEEN, lambda p: os._exit(1) if p["k"] > 1.5 else p["L"] * np.ones(8))
    with pytest.raises(CalibrationError, match=r"died twice, running the model at .*k = (1\.[5-9]|2)"):
        fit(problem, jobs=2)


@pytest.mark.end_to_end
def test_workers_run_the_model_as_it_is_now(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for factor in ("1", "2.0"):
        (tmp_path / "edited.py").write_text(f"FACTOR = {factor}\ndef level(p):\n    return [FACTOR * p['L']]")
        module = importlib.reload(importlib.import_module("edited"))
        problem = Problem(FREE[:1], [20.0], module.level)
        assert fit(problem, jobs=2, budget=200).parameters["L"] == pytest.approx(20 / float(factor))
    module.FACTOR = 3
    with pytest.raises(CalibrationError, match="workers get other answers"):
        fit(problem, jobs=2, budget=200)
    del sys.modules["edited"]


@pytest.mark.parametrize("method", ["abc-rejection", "abc-smc"])
def test_simulations_of_an_edited_model_are_not_reused(method):
    factor = [1]
    problem = Problem(FREE, SEEN, lambda p, rng: factor[0] * length(p) + rng.normal(0, 0.3, 8), stochastic=True)
    first = sample(problem, method=method, budget=1000)
    assert "extends" in sample(problem, method=method, start=first, budget=2000).record["settings"]
    factor[0] = 2
    try:
        assert "what the model gives" in said(sample(problem, method=method, start=first, budget=2000))
    except CalibrationError as error:
        assert "what the model gives" in str(error)


@pytest.mark.parametrize(
    "names", [("draw", "chain"), ("a/b", "a_b"), ("1", "2"), ("fold", "searches"), ("name", "all"), ("x[1]", "x_index")]
)
@pytest.mark.slow
def test_any_name_works_from_fit_to_report(tmp_path, names):
    free = [Parameter(name, p.value, p.lower, p.upper) for name, p in zip(names, FREE, strict=True)]
    problem = Problem(free, SEEN, lambda p: length({"L": p[names[0]], "k": p[names[1]]}))
    fit(problem, budget=300, out=tmp_path / "fit")
    sample(problem, start=tmp_path / "fit", budget=1200, out=tmp_path / "posterior")
    assert len(open_run(tmp_path / "posterior").posterior().posterior.data_vars) == 3
    for run in ("fit", "posterior"):
        assert derive(tmp_path / run, lambda p: p[names[0]])["value"][0] == pytest.approx(20, rel=0.05)
    assert sensitivity(problem, at=tmp_path / "posterior", samples=2).tables["sensitivity"]["name"].size == 2
    assert validate(problem, {"old": AGE > 6}, budget=100).tables["refits"].shape == (1, 4)
    if names[0] == "1":
        write_report(tmp_path / "posterior")


def test_a_prior_stands_in_for_bounds_and_none_is_no_bound():
    free = Parameter("L", 15, 0, None, prior=Prior("normal", mean=20, sd=2))
    assert (free.lower, free.upper) == (0, pytest.approx(20 + 2 * 4.7534, abs=1e-3))
    for arguments, words in (((20, 0, None), "only one bound"), (("20",), "Give one number")):
        with pytest.raises(CalibrationError, match=words):
            Parameter("L", *arguments)


@pytest.mark.parametrize("bounds", [(0, 1e6), (0, 1e12), (-1e9, 1e9), (-1e15, 1e15)])
def test_vast_bounds_change_neither_the_fit_nor_its_errors(bounds):
    usual = fit(Problem(FREE, SEEN, length))
    with np.errstate(all="ignore"):
        vast = fit(Problem([Parameter(p.name, p.value, *bounds) for p in FREE], SEEN, length))
    pd.testing.assert_frame_equal(*(run.tables["estimates"][["value", "se"]] for run in (usual, vast)), rtol=1e-3)
    pd.testing.assert_frame_equal(*(derive(run, lambda p: p["L"] * p["k"]) for run in (usual, vast)), rtol=1e-3)


@pytest.mark.slow
def test_a_whole_number_that_the_data_fix_is_determined_and_an_idle_one_is_not():
    day = np.arange(1, 41)
    seen = np.where(day >= 17, 5.0, 2.0) * (1 + 0.02 * np.random.default_rng(0).standard_normal(40))
    free = [Parameter("switch", 10, 1, 40), Parameter("level", 3, 1, 9), Parameter("idle", 3, 1, 9)]
    run = fit(Problem(free, seen, lambda p: np.where(day >= round(p["switch"]), p["level"], 2.0)))
    assert run.tables["estimates"]["no_interval"][0] == "acts in steps"
    assert run.tables["estimates"]["determined"].tolist() == [True, True, False]


@pytest.mark.parametrize(("method", "column", "expected"), [("sobol", "ST", 1), ("morris", "mu_star", 10)])
def test_a_missing_output_is_left_out_of_a_sensitivity_analysis(method, column, expected):
    problem = Problem([Parameter("a", 0.5, 0, 1), Parameter("b", 0.5, 0, 1)], [1.0], lambda p: [1.0])
    run = sensitivity(problem, method=method, output=lambda p: 100 + 10 * p["a"] + 0 / (p["b"] < 0.8))
    assert run.tables["sensitivity"].set_index("name")[column].to_dict() == pytest.approx(
        {"a": expected, "b": 0}, abs=0.05
    )
    assert "left out" in said(run)


@pytest.mark.parametrize("cycles", [1, 2, 3, 6])
def test_morris_sees_a_cycle(cycles):
    problem = Problem([Parameter("day", 0, 0, cycles), Parameter("b", 0.5, 0, 1)], [1.0], lambda p: [1.0])
    run = sensitivity(problem, method="morris", output=lambda p: 10 * np.sin(2 * np.pi * p["day"]) + p["b"])
    assert run.summary["strongest"][0] == "day"


@pytest.mark.slow
def test_tables_may_hold_text_and_have_any_name(tmp_path):
    def details(p):
        table = pd.DataFrame({"age": [1, 2], "cm": length(p)[:2], "stage": ["young", str(p["L"] > 20)]})
        return {"../by age": table.set_index("age")}

    problem = Problem(FREE, SEEN, length, about=About(details=details))
    sample(problem, budget=3000, out=tmp_path / "run")
    (table,) = (table for name, table in open_run(tmp_path / "run").tables.items() if "by age" in name)
    assert table["stage"].tolist() == ["young", "varies"]
    assert (table["cm_lower"] < table["cm_upper"]).all()
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
