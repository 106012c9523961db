"""What people who seldom write Python try first."""

import numpy as np
import pandas as pd
import pytest
from support import replace_in

from sandeel.calib import (
    About,
    CalibrationError,
    CalibrationWarning,
    Objective,
    Parameter,
    Problem,
    compare,
    fit,
    open_run,
    profile,
    sample,
    sensitivity,
    simulate,
    validate,
)
from sandeel.experiments import InputWarning, load_study

AGE = np.arange(1.0, 5.0)
LENGTH = [2.1, 3.9, 6.2, 7.9]
RATE = [Parameter("rate", 1, 0, 5)]


def line(p):
    return p["rate"] * AGE


PROBLEM = Problem(RATE, LENGTH, line)


def test_a_run_folder_or_a_series_stands_for_values(tmp_path):
    fitted = fit(PROBLEM, budget=50, out=tmp_path)
    for given in (tmp_path, str(tmp_path), pd.Series(fitted.parameters)):
        assert simulate(PROBLEM, at=given).parameters == fitted.parameters
        assert fit(PROBLEM, start=given, budget=10).record["settings"]["start"] == fitted.parameters
    assert compare(simulate(PROBLEM), tmp_path)["after"].tolist() == [fitted.parameters["rate"]]


def test_one_name_needs_no_list():
    assert sensitivity(PROBLEM, parameters="rate").summary["strongest"] == ["rate"]
    assert profile(PROBLEM, parameters="rate").tables["intervals"]["name"].tolist() == ["rate"]
    assert Objective({"observed": [9, 99]}, log="value").observed.tolist() == [1, 2]


def test_rows_without_an_observation_label_count_once_each():
    problem = Problem(RATE, {"observed": LENGTH, "observation": ["a", None, "a", None]}, line)
    assert problem.likelihood.share.tolist() == [0.5, 1, 0.5, 1]


@pytest.mark.parametrize("progress", [None, False])
def test_warnings_are_pythons_own_and_name_its_keywords(progress):
    with pytest.warns(CalibrationWarning, match=r"NOT CONVERGED.*`budget=\d+`") as caught:
        run = sample(PROBLEM, budget=900, progress=progress)
    assert caught[0].filename == __file__
    assert repr(run).startswith("Warning: NOT CONVERGED")


@pytest.mark.filterwarnings("error::sandeel.calib.CalibrationWarning")
def test_a_warning_made_an_error_loses_no_work(tmp_path):
    with pytest.raises(CalibrationWarning):
        fit(PROBLEM, budget=10, out=tmp_path)
    assert open_run(tmp_path).summary["evaluations"] <= 10


def test_a_studys_doubtful_data_warn_when_it_is_loaded(example):
    replace_in(example / "study.toml", "format = 2", "format = 2\ncompare_length_sd = true")
    means = pd.read_csv(example / "fish.csv").groupby(["date", "gear", "age"])[["length_cm", "weight_g"]].mean()
    means.assign(count=100).to_csv(example / "fish.csv")
    with pytest.warns(InputWarning, match="compare_length_sd"):
        load_study(example)


def test_a_run_shows_its_results_in_a_terminal_and_a_notebook():
    run = fit(Problem(RATE, LENGTH, line, about=About("Eggs <b>", synthetic=True)))
    value = f"{run.parameters['rate']:.5g}"
    assert str(run).splitlines()[0] == "Fit: Eggs <b> (synthetic data)"
    assert str(run).splitlines()[4].split()[:3] == ["rate", "1", value]
    assert f"<td>{value}</td>" in run._repr_html_()
    assert "Eggs &lt;b&gt;" in run._repr_html_()


def test_progress_appears_by_itself_only_in_a_terminal(capsys, monkeypatch):
    fit(PROBLEM)
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    fit(PROBLEM, budget=20)
    assert "/20" in capsys.readouterr().err


def test_a_study_describes_itself_and_is_not_taken_for_a_problem(example):
    study = load_study(example)
    study.warnings.append("A doubtful row.")
    assert "'cohorts': 4" in repr(study)
    assert repr(study).endswith("Warning: A doubtful row. [other]")
    for method in (fit, sample, profile, sensitivity, simulate):
        with pytest.raises(CalibrationError, match=r"study\.problem\(\)"):
            method(study)


def test_a_fault_inside_the_model_keeps_its_own_traceback():
    with pytest.raises(TypeError, match="unsupported operand"):
        Problem(RATE, LENGTH, lambda p: p + 1).error()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Problem({"rate": (0, 5)}, LENGTH, line), "is not a Parameter"),
        (lambda: Problem(RATE, line, LENGTH), "in that order"),
        (lambda: Problem(RATE, {"length": LENGTH}, line), 'need a column "observed". They have: length'),
        (lambda: Problem(RATE, [2, "3,9"], line), "Observation 2 has observed = '3,9'"),
        (lambda: Problem(RATE, {"observed": [2, 3], "quantity": ["a", None]}, line), "Observation 2 has no quantity"),
        (lambda: Problem(RATE, LENGTH, line, objective=Objective([1, 2])), "has other observations"),
        (lambda: Problem(RATE, LENGTH, lambda rate, scale: 1).error(), r"must take \(p\)"),
        (lambda: Problem(RATE, LENGTH, line, stochastic=True).error(), r"must take \(p, rng\)"),
        (lambda: Problem(RATE, LENGTH, lambda p: p).error(), "Make it return numbers"),
        (lambda: Parameter("rate", 1, 0, 5, prior="uniform"), "must be a Prior"),
        (lambda: fit(PROBLEM, start=[2.0]), "as a dict by name"),
        (lambda: fit(PROBLEM, start={"rate": np.nan}), "is not a number"),
        (lambda: fit(PROBLEM, seed=None), "The seed is None"),
        (lambda: fit(PROBLEM, jobs=None), "jobs is None"),
        (lambda: sensitivity(PROBLEM, output=lambda p: np.outer(line(p), AGE)), "is a table"),
        (lambda: validate(PROBLEM, [AGE > 3]), "as a dict"),
        (lambda: validate(PROBLEM, {"old": [3]}), "or False for each"),
        (lambda: validate(PROBLEM, {"old": AGE > 3}, by="site"), 'no column of observations "site"'),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()
