import pandas as pd
import pytest
from support import json_of, succeeds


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


def test_simulate_writes_daily_means(example, tmp_path):
    assert "synthetic" in succeeds("simulate", example, "--out", tmp_path / "run")
    table = pd.read_csv(tmp_path / "run/trajectories.csv", parse_dates=["date"]).query("year_class == 2011")
    assert set(table["date"].diff().dropna().dt.days) == {1}
    assert table["energy_kj"].tolist() == pytest.approx(table[["reserve_kj", "structure_kj", "gonad_kj"]].sum(axis=1))


def test_check_lists_what_will_be_fitted(example):
    assert "survival[2012]" in succeeds("check", example)
    assert json_of("check", example)["read"]["cohorts"] == 4


def test_the_demo_ends_with_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr("sandeel.cli.demo.SAMPLING_BUDGET", 1500)
    assert succeeds("demo", "--out", tmp_path / "demo", "--jobs", 1).strip().endswith("report.html")
    assert "synthetic data" in (tmp_path / "demo/posterior/report.html").read_text()
