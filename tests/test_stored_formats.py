"""Synthetic studies and runs as each release stored them. Never regenerate them: any later version must open them."""

import json
import shutil

import pytest
from support import ROOT, replace_in

from sandeel.calib import CalibrationError, derive, open_run, sample
from sandeel.experiments import load_study
from sandeel.report import figures
from sandeel.report.findings import findings
from sandeel.report.findings.answer import answer
from sandeel.report.tables import shown_tables
from sandeel.report.write_up import methods_of
from sandeel.report.write_up.references import cited_in

FIXTURES = ROOT / "tests/fixtures"
STORED = FIXTURES / "format-1"
RUNS, STUDIES = (
    sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob(f"format-*/{kind}/*"))
    for kind in ("runs", "studies")
)


@pytest.mark.parametrize("study", STUDIES)
def test_a_stored_study_scores_as_it_did(study):
    folder = FIXTURES / study
    runs = [folder.parent.parent / "runs" / f"{command}-{folder.name}" for command in ("simulate", "fit")]
    problem, run = load_study(folder).problem(), open_run(next(path for path in runs if path.exists()))
    assert problem.fingerprint() == run.record["inputs"] or study.startswith("format-1")
    assert problem.observations["observed"].tolist() == pytest.approx(run.tables["residuals"]["observed"].tolist())
    # A stochastic model's stream may change between versions.
    assert problem.predict(run.parameters) == pytest.approx(
        run.tables["residuals"]["predicted"].to_numpy(), rel=0.2 if problem.stochastic else 1e-6
    )


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_every_command_has_a_stored_run(release):
    assert {path.name.split("-")[0] for path in (FIXTURES / release / "runs").iterdir()} == {
        "fit",
        "sample",
        "profile",
        "validate",
        "sensitivity",
        "simulate",
        "experiment",
    }


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_whole(name):
    folder = FIXTURES / name
    run = open_run(folder)
    assert run.record["synthetic"]
    assert run.summary == json.loads((folder / "run.json").read_text())["summary"]
    assert {"parameters", *run.tables} == {path.stem for path in folder.glob("*.csv")}
    assert findings(run)
    assert run.record["title"] in repr(run)
    assert figures(run)
    assert shown_tables(run) or run.command == "simulate"
    text = " ".join(methods_of(run).values())
    assert cited_in(text) or "our own" in text
    assert bool(answer(run)) == (run.command in ("fit", "sample", "profile"))
    if run.command == "sample":
        assert run.posterior().posterior[run.tables["posterior"]["name"][0]].size == len(run.tables["draws"])


def test_stored_runs_still_feed_new_ones():
    problem = load_study(STORED / "studies/deb").problem()
    again = sample(problem, method="abc-rejection", start=open_run(STORED / "runs/sample-abc-rejection"), keep=0.2)
    assert again.summary["evaluations"] == 0
    assert len(again.tables["draws"]) == round(0.2 * len(again.arrays()["points"]))


@pytest.mark.slow
def test_a_stored_posterior_can_be_extended_and_warns_of_its_likelihood():
    earlier = open_run(STORED / "runs/sample-mcmc")
    run = sample(
        load_study(STORED / "studies/deb").problem(), start=earlier, budget=earlier.summary["evaluations"] + 3000
    )
    assert run.summary["total_evaluations"] == earlier.summary["evaluations"] + run.summary["evaluations"]
    assert any("format 1 counts" in text for text in run.warnings)


def test_a_newer_format_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "runs/sensitivity-oat", tmp_path / "run")
    replace_in(folder / "run.json", '"format": 1', '"format": 2')
    with pytest.raises(CalibrationError, match="newer version"):
        open_run(folder)


@pytest.mark.parametrize("method", ["mcmc", "abc-rejection", "abc-smc"])
@pytest.mark.slow
def test_each_posterior_of_format_2_can_be_extended(method):
    earlier = open_run(FIXTURES / f"format-2/runs/sample-{method}")
    problem, spent = load_study(FIXTURES / "format-2/studies/python").problem(), earlier.summary["total_evaluations"]
    run = sample(problem, method=method, start=earlier, budget=spent + 2000)
    assert run.summary["total_evaluations"] == spent + run.summary["evaluations"]


def test_a_fit_of_format_2_still_gives_its_intervals():
    run = open_run(FIXTURES / "format-2/runs/fit-python")
    row, derived = run.tables["estimates"].iloc[0], derive(run, lambda p: p["asymptote"]).iloc[0]
    assert derived[["se", "ci_upper"]].tolist() == pytest.approx(row[["se", "ci_upper"]].tolist(), rel=1e-4)
