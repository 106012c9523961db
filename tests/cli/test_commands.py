import re
import sys
from functools import partial

import pandas as pd
import pytest
from support import json_of, run_process, sandeel, succeeds
from typer.main import get_command

from sandeel import calib
from sandeel.cli.app import app
from sandeel.cli.printing import print_table


@pytest.mark.slow
def test_fit_writes_a_run_that_scores_the_same(example, tmp_path):
    run = tmp_path / "run"
    fitted = json_of("fit", example, "--out", run, "--budget", 600, "--jobs", 1)
    assert fitted["synthetic"]
    assert fitted["evaluations"] <= 600
    assert fitted["error"] < json_of("score", example)["error"]
    for source in (run, run / "parameters.csv"):
        assert json_of("score", example, "--params", source)["error"] == pytest.approx(fitted["error"], rel=1e-12)
    assert (pd.read_csv(run / "residuals.csv")["residual"] ** 2).sum() == pytest.approx(fitted["error"])
    assert "Synthetic data" in (run / "figures/observed_predicted.svg").read_text()


@pytest.mark.slow
def test_simulate_writes_daily_means(example, tmp_path):
    assert "synthetic" in succeeds("simulate", example, "--out", tmp_path / "run")
    table = pd.read_csv(tmp_path / "run/trajectories.csv", parse_dates=["date"]).query("year_class == 2011")
    assert set(table["date"].diff().dropna().dt.days) == {1}
    assert table["energy_kj"].tolist() == pytest.approx(table[["reserve_kj", "structure_kj", "gonad_kj"]].sum(axis=1))


@pytest.mark.slow
def test_check_lists_what_will_be_fitted(example):
    assert "survival[2012]" in succeeds("check", example)
    assert json_of("check", example)["read"]["cohorts"] == 4


@pytest.mark.end_to_end
def test_the_demo_ends_with_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr("sandeel.cli.demo.SAMPLING_BUDGET", 1500)
    monkeypatch.setattr(calib, "fit", partial(calib.fit, budget=500))
    assert succeeds("demo", "--out", tmp_path / "demo", "--jobs", 1).strip().endswith("report.html")
    assert "synthetic data" in (tmp_path / "demo/posterior/report.html").read_text()


def test_bands_are_printed_beside_their_values(capsys):
    print_table(pd.DataFrame({"year": [1, 2], "x": [2.0, None], "x_lower": [1.0, None], "x_upper": [3.5, None]}))
    assert capsys.readouterr().out.split() == ["year", "x", "1", "2", "(1", "to", "3.5)", "2"]


def test_only_a_command_that_can_resume_says_so(example, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("sandeel.calib.fit", interrupt)
    assert "Repeat the command" in sandeel("fit", example, "--out", tmp_path / "run").stderr
    assert sandeel("demo", "--out", tmp_path / "demo").stderr.endswith("Stopped.\n")


@pytest.mark.end_to_end
def test_messages_name_flags_and_not_keywords(example, tmp_path):
    command = ["fit", example, "--out", tmp_path / "run", "--budget", 20, "--jobs", 1]
    result = sandeel(*command, "--json")
    assert result.stderr.count("Warning: NOT CONVERGED") == 1
    succeeds("report", tmp_path / "run")
    for text in (result.stderr, result.stdout, (tmp_path / "run/report.html").read_text()):
        assert "--budget 19200" in text
        assert "budget=" not in text
    assert "or pass --overwrite to replace it" in sandeel(*command).stderr


def test_the_list_of_commands_needs_no_heavy_library():
    script = "import sys; from sandeel.cli.app import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    assert "numpy" not in run_process(sys.executable, "-c", script).split()


def test_help_has_every_command_once_under_its_job():
    listed = re.findall(r"^  ([a-z]\w+)  ", succeeds("--help"), re.MULTILINE)
    assert sorted(listed) == sorted(get_command(app).commands)
    assert "Estimate uncertainty:\n  sample" in succeeds("--help")


@pytest.mark.slow
def test_notes_are_given_once_and_then_counted(example):
    def notes():
        return [line for line in sandeel("score", example).stderr.splitlines() if "Compiling" not in line]

    pd.read_csv(example / "fish.csv").assign(boat="Clupea").to_csv(example / "fish.csv", index=False)
    assert "did not use boat" in notes()[0]
    assert "1 note on the data was shown before" in notes()[0]
    assert "did not use boat" in succeeds("check", example)
    pd.read_csv(example / "drivers.csv").assign(wind=3).to_csv(example / "drivers.csv", index=False)
    assert [("did not use wind" in line, "shown before" in line) for line in notes()] == [(True, False), (False, True)]
