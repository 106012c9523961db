"""Wherever a warning is shown, so is the code that the manual lists it under."""

import numpy as np
import pytest
from support import doubts_in, json_of, replace_in, sandeel

from sandeel.calib import About, CalibrationWarning, Parameter, Problem, derive, fit, open_run, sample, simulate
from sandeel.calib.execution import evaluator
from sandeel.experiments import init_study
from sandeel.observations.errors import DataDoubt
from sandeel.report import write_report

LEVEL = [Parameter("level", 1, 0.1, 10)]
SEEN = [4, 5, 5, 6]


def level(p):
    return [p["level"]] * 4


def test_a_warning_about_data_keeps_its_code_in_a_run_and_its_report(tmp_path):
    about = About(data_warnings=[DataDoubt("program-missing", "It is not here.")])
    simulate(Problem(LEVEL, SEEN, level, about=about), out=tmp_path)
    run = open_run(tmp_path)
    assert [(doubt.code, doubt.text) for doubt in run.data_doubts] == [("program-missing", "It is not here.")]
    assert "It is not here. [program-missing]" in repr(run)
    assert "It is not here. [program-missing]" in write_report(run).read_text()


def test_the_terminal_shows_codes(tmp_path):
    study = init_study(tmp_path / "study", "command")
    assert "[not-converged]\n" in sandeel("fit", study, "--out", tmp_path / "fit", "--budget", 12).stderr
    doubts = json_of("simulate", study, "--params", tmp_path / "fit", "--out", tmp_path / "run")["doubts"]
    assert doubts[0]["severity"] == "fatal"
    replace_in(study / "study.toml", "{python}", "nonesuch")
    assert "[program-missing]\n" in sandeel("check", study).stdout
    assert "[program-missing]\n" in sandeel("score", study).stderr


@pytest.mark.advice("other")
def test_a_users_own_caution_goes_when_its_cause_does():
    about = About(cautions=lambda p: ["The level is above 3. Lower it."] * (p["level"] > 3))
    problem = Problem(LEVEL, SEEN, level, about=about)
    assert doubts_in(simulate(problem, at={"level": 5})) == {"other": "The level is above 3. Lower it."}
    assert not simulate(problem, at={"level": 2}).warnings


@pytest.mark.advice("no-value")
@pytest.mark.slow
def test_a_function_with_a_value_in_every_draw_has_the_whole_interval(recwarn):
    run = sample(Problem(LEVEL, SEEN, level, likelihood="normal"), budget=1500)
    with pytest.warns(CalibrationWarning, match="a value for every draw") as caught:
        derive(run, lambda p: p["level"] - 5 if p["level"] > 5 else np.nan)
    assert caught[0].message.args[0].code == "no-value"
    recwarn.clear()
    excess = derive(run, lambda p: max(p["level"] - 5, 0)).iloc[0]
    assert "no-value" not in [warning.message.args[0].code for warning in recwarn]
    assert (excess["ci_lower"], excess["ci_upper"]) == (
        0,
        pytest.approx(run.tables["draws"]["level"].quantile(0.975) - 5),
    )


@pytest.mark.advice("slow-model")
@pytest.mark.slow
def test_an_emulator_spares_a_slow_model_most_of_its_runs(monkeypatch, recwarn):
    monkeypatch.setattr(evaluator, "_LONG_HOURS", 0)
    problem = Problem(LEVEL, SEEN, level, likelihood="normal")
    with pytest.warns(CalibrationWarning, match="may take up to.*method=.emulator") as caught:
        slow = sample(problem, start=fit(problem))
    assert "slow-model" in [warning.message.args[0].code for warning in caught]
    quick = sample(problem, method="emulator")
    assert "slow-model" not in [getattr(warning.message.args[0], "code", None) for warning in recwarn]
    assert quick.summary["evaluations"] < slow.summary["evaluations"] / 3
    assert quick.tables["posterior"]["median"][0] == pytest.approx(5, abs=0.15)
