import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.optimize import curve_fit
from support import COMMAND, append_to, doubts_in, json_of, refusal, replace_in, succeeds

from sandeel.calib import CalibrationError, open_run, sensitivity, simulate
from sandeel.experiments import init_study, load_study

NAMES = ["asymptote", "rate", "age_at_zero"]


@pytest.fixture
def function(tmp_path):
    return init_study(tmp_path / "function", "python")


@pytest.fixture
def program(tmp_path):
    return init_study(tmp_path / "program", "command")


def by_scipy(study):
    table = pd.read_csv(study / "observations.csv")
    values, covariance = curve_fit(
        lambda t, a, k, t0: a * (1 - np.exp(-k * (t - t0))), table["age"], table["observed"], [15, 0.3, 0]
    )
    return np.column_stack([values, np.sqrt(np.diag(covariance))])


@pytest.mark.end_to_end
def test_a_function_goes_through_every_command(function, tmp_path):
    def run(command, *more):
        return json_of(command, function, "--out", tmp_path / command, "--jobs", 1, *more)

    run("fit")
    np.testing.assert_allclose(
        open_run(tmp_path / "fit").tables["estimates"][["value", "se"]], by_scipy(function), rtol=1e-3
    )
    run("sample", "--start", tmp_path / "fit", "--budget", 1500)
    run("simulate", "--params", tmp_path / "sample", "--draws", 5)
    assert "length_cm_upper" in pd.read_csv(tmp_path / "simulate/curve.csv")
    assert run("profile", "--start", tmp_path / "fit", "--parameter", "rate")["open"] == []
    assert run("sensitivity", "--output", "predicted", "--where", "age=5")["strongest"][0] == "asymptote"
    assert run("validate", "--leave-out", "year", "--budget", 600)["n_observations"] == 24


@pytest.mark.slow
def test_check_report_and_open_run_never_run_the_code(function, program, tmp_path):
    for study in (function, program):
        json_of("simulate", study, "--out", study / "run", "--jobs", 1)
        append_to(study / "model.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
        succeeds("check", study)
        succeeds("report", study / "run")
        succeeds("compare", study / "run", study / "run")
        assert not (tmp_path / "ran").exists()
        succeeds("score", study)
        (tmp_path / "ran").unlink()


def test_an_edited_helper_is_seen(function):
    (function / "model.py").write_text(
        "import helper\ndef predict(p, rows):\n    return helper.A + 0 * rows['age']\ntables = 0"
    )
    for level in (1, 2):
        (function / "helper.py").write_text(f"A = {level}")
        assert load_study(function).problem().predict()[0] == level


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("model.py", "def predict", "def predict(", "model.py, line"),
        ("study.toml", "model.py:predict", "model.py:forecast", "has no function forecast"),
        ("model.py", 'p["rate"]', 'p["speed"]', "KeyError: 'speed' (model.py, line 9)"),
        ("model.py", "import numpy", "import nonesuch", "cannot be loaded"),
        ("study.toml", "value = 15, lower = 5, upper = 40", "lower = 5", "a value, or both bounds"),
        ("study.toml", "# stochastic", "stochastic", "takes no likelihood"),
        ("observations.csv", "observed", "length", "columns.observed"),
    ],
)
def test_a_mistake_in_a_study_is_named(function, file, old, new, words):
    replace_in(function / file, old, new)
    assert words in refusal("score", function)[0]


def test_a_quantity_with_few_rows_may_be_given_its_own_spread_and_weight(function):
    table = pd.read_csv(function / "observations.csv")
    table.loc[:1, "quantity"] = "girth"
    table.to_csv(function / "observations.csv", index=False)
    replace_in(function / "study.toml", '[likelihood]\nerrors = "normal"', "[objective]\nweights = { girth = 0.5 }")
    assert [p.name for p in load_study(function).problem().likelihood.parameters] == ["spread[length and girth]"]
    append_to(function / "study.toml", '"spread[girth]" = { value = 0.1, fixed = true }')
    spreads = {p.name: p for p in load_study(function).problem().likelihood.parameters}
    assert (spreads["spread[girth]"].value, spreads["spread[girth]"].free) == (0.1, False)
    assert spreads["spread[length]"].free


def writing(program, code):
    (program / "model.py").write_text(f"import os, subprocess, sys, time\n{code}\n")
    return load_study(program).problem()


@pytest.mark.parametrize(
    "text",
    [
        "predicted\n1.5\nNA\n" + "2\n" * 22,
        "1.5\n\n" + "2\n" * 22 + "\n",
        '"","x"\n"1",1.5\n"2",NA\n' + '"3",2\n' * 22,
        "age;predicted\r\n0;1,5\r\n1;-nan\r\n" + "2;2\r\n" * 22,
        "  0.15D+01\n Inf\n" + " 2.0E+000\n" * 22,
    ],
)
def test_predictions_as_programs_write_them(program, text):
    predicted = writing(program, f"open('predictions.csv', 'w', newline='').write({text!r})").predict()
    np.testing.assert_array_equal(predicted, [1.5, np.nan] + [2] * 22)


def left_running(mark):
    return [each for each in psutil.process_iter(["cmdline"]) if mark in " ".join(each.info["cmdline"] or ())]


def soon(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


CHILD = (
    "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(99)', os.environ['SANDEEL_STUDY'] + '/child'])"
)


@pytest.mark.parametrize(
    ("misdeed", "words"),
    [
        ("time.sleep(99)", "stopped after 2 s"),
        ("os.abort()", "crashed"),
        ("open('predictions.csv', 'w').write('1\\n2\\n'); sys.exit()", "2 rows for 24"),
        ("print('x' * 30_000_000, 'the end', sep='\\n'); sys.exit(3)", "the end"),
    ],
)
@pytest.mark.slow
def test_a_program_that_misbehaves_costs_one_evaluation_and_leaves_nothing(program, misdeed, words):
    replace_in(program / "study.toml", "timeout_seconds = 60", "timeout_seconds = 2")
    source = (program / "model.py").read_text()
    corner = "if 'asymptote,13.5' in open('parameters.csv').read():"
    problem = writing(program, f"{corner}\n    {CHILD}\n    {misdeed}\n{source}")
    run = sensitivity(problem)
    assert (run.summary["failed_evaluations"], run.summary["n_missing"]) == (1, 1)
    assert words in run.warnings[0]
    assert "asymptote = 13.5" in run.warnings[0]
    assert len(run.warnings[0]) < 2500
    assert soon(lambda: not left_running(str(program)))


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.end_to_end
def test_a_killed_command_takes_its_programs_with_it(program, jobs):
    writing(program, f"{CHILD}\ntime.sleep(99)")
    command = subprocess.Popen(
        [*COMMAND, "fit", program, "--out", program / "run", "--jobs", jobs], stderr=subprocess.DEVNULL
    )
    assert soon(lambda: left_running(f"{program}/child"))
    command.kill()
    command.wait()
    assert soon(lambda: not left_running(str(program)))


def test_each_evaluation_has_its_own_folder_and_seed_and_no_shell(program):
    replace_in(program / "study.toml", '[likelihood]\nerrors = "normal"', "stochastic = true\n#")
    replace_in(program / "study.toml", '"model.py"]', '"model.py", "{seed}", "$HOME;"]')
    replace_in(program / "study.toml", "batch = 250", "")
    checks = "assert sys.argv[1:] == [os.environ['SANDEEL_SEED'], '$HOME;'] and len(os.listdir()) == 2"
    problem = writing(program, f"{checks}\nopen('predictions.csv', 'w').write((sys.argv[1] + '\\n') * 24)")
    seeds = [simulate(problem, seed=seed).tables["residuals"]["predicted"][0] for seed in (0, 1, 0)]
    assert seeds[0] == seeds[2] != seeds[1]


@pytest.mark.advice("program-missing")
def test_a_program_that_is_not_installed_is_named(program):
    replace_in(program / "study.toml", "{python}", "nonesuch")
    with pytest.warns(match="nonesuch is not a program"), pytest.raises(CalibrationError, match="cannot be started"):
        load_study(program).problem().predict()
    assert "give its whole path" in doubts_in(load_study(program))["program-missing"]
    replace_in(program / "study.toml", '"nonesuch"', f"'{sys.executable}'")
    study = load_study(program)
    assert not study.warnings
    assert study.problem().predict() == pytest.approx(15 * -np.expm1(-0.3 * study.observations["age"].to_numpy()))


def test_a_line_for_a_shell_is_refused(program):
    replace_in(program / "study.toml", '"model.py"]', '"model.py", "&&", "tidy"]')
    assert "Put the whole line in a script" in refusal("check", program)[0]


def test_a_function_that_sorts_its_rows_is_matched_by_their_labels(function):
    (function / "model.py").write_text("def predict(p, rows):\n    return rows.sort_values('age')['age']\ntables = 0")
    study = load_study(function)
    assert study.problem().predict().tolist() == study.observations["age"].tolist()


@pytest.mark.recovery
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_r_script_gives_the_same_fit_as_python(function, program):
    replace_in(
        program / "study.toml", '["{python}", "model.py"]', '["Rscript", "--default-packages=utils,stats", "model.R"]'
    )
    for study in (function, program):
        json_of("fit", study, "--out", study / "fit", "--method", "least-squares", "--budget", 150, "--jobs", 2)
        estimates = open_run(study / "fit").tables["estimates"]
        np.testing.assert_allclose(estimates[["value", "se"]], by_scipy(study), rtol=1e-3)
    json_of("sensitivity", program, "--params", program / "fit", "--out", program / "effects", "--jobs", 2)
    succeeds("report", program / "effects")
