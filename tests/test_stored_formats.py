"""Synthetic studies and runs as each release stored them. Never regenerate them: any later version must open them.

format-1 is from release d05b551, and format-2 from 3e9627a. Those names are of their studies' formats.
"""

import json
import shutil
import tomllib

import pandas as pd
import pytest
from support import ROOT, doubts_in, replace_in, succeeds

from sandeel.calib import CalibrationError, compare, derive, fit, open_run, sample
from sandeel.experiments import load_study
from sandeel.report import figures, write_report
from sandeel.report.findings import findings
from sandeel.report.findings.answer import answer
from sandeel.report.tables import shown_tables
from sandeel.report.verdict import verdict_on
from sandeel.report.write_up import methods_of
from sandeel.report.write_up.given_values import given_values
from sandeel.report.write_up.references import cited_in

FIXTURES = ROOT / "tests/fixtures"
RELEASES = ("format-1", "format-2", "release-842f184")
FIRST, SECOND, THIRD = (FIXTURES / release for release in RELEASES)
RUNS, STUDIES = (
    sorted(f"{release}/{kind}/{path.name}" for release in RELEASES for path in (FIXTURES / release / kind).iterdir())
    for kind in ("runs", "studies")
)
# The keys that the changelog gives for the old results, by model and then by format.
ENERGY_BUDGET = {
    "limit_gonads": False,
    "count_entry_once": False,
    "fill_with_usual_season": False,
    "seasons_by_latitude": False,
}
NO_LIMIT_TO_STORES = {"parameters": {"max_surplus_kj_per_g": 1000}}
OLD_KEYS = {
    ("deb", 1): ENERGY_BUDGET
    | {
        "solver": "daily",
        "least_entry_fish": 0,
        "entry": {"spread_means": False, "estimate_sizes": False},
        "likelihood": {"sizes": "relative", "correlated": False, "survey_effect": False, "reserve_ratio": True},
    },
    ("deb", 2): ENERGY_BUDGET,
    ("mackerel", 1): {"monthly_forcing": True},
    ("overwintering", 1): NO_LIMIT_TO_STORES,
    ("overwintering", 2): NO_LIMIT_TO_STORES,
}


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return value.isoformat() if hasattr(value, "isoformat") else json.dumps(value)


def with_old_keys(study, tmp_path):
    """A copy of a stored study, with each key that gives the old results, unless it has that key."""
    content = tomllib.loads((study / "study.toml").read_text(encoding="utf-8"))
    keys = OLD_KEYS.get((content["model"], content["format"]))
    if not keys:
        return study
    for key, value in keys.items():
        content[key] = value | content.get(key, {}) if isinstance(value, dict) else content.get(key, value)
    copy = shutil.copytree(study, tmp_path / "study")
    (copy / "study.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in content.items()))
    return copy


def edited(run, tmp_path, change):
    """A copy of a stored run, with its record changed."""
    folder = shutil.copytree(run, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize("study", STUDIES)
def test_a_stored_study_opens_as_it_is(study):
    assert load_study(FIXTURES / study).check()["n_observations"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_stored_study_scores_as_it_did_with_the_old_keys(study, tmp_path):
    folder = FIXTURES / study
    runs = [folder.parent.parent / "runs" / f"{command}-{folder.name}" for command in ("simulate", "fit")]
    run = open_run(next(path for path in runs if path.exists()))
    problem = load_study(with_old_keys(folder, tmp_path)).problem()
    assert problem.observations["observed"].tolist() == pytest.approx(run.tables["residuals"]["observed"].tolist())
    # A stochastic model's stream may change between versions.
    assert problem.predict(run.parameters) == pytest.approx(
        run.tables["residuals"]["predicted"].to_numpy(), rel=0.2 if problem.kind.takes_generator else 1e-6
    )
    assert problem.kind.takes_generator or problem.error(run.parameters) == pytest.approx(
        run.summary["error"], rel=1e-5
    )


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_has_a_stored_run(release):
    commands = {"fit", "sample", "profile", "validate", "sensitivity", "simulate", "experiment"}
    commands |= {"diagnose", "forecast"} if release == THIRD.name else set()
    assert {path.name.split("-")[0] for path in (FIXTURES / release / "runs").iterdir()} == commands


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_whole(name):
    folder = FIXTURES / name
    run = open_run(folder)
    stored = json.loads((folder / "run.json").read_text())
    assert run.record["synthetic"]
    corrected = {"aic", "aicc", "data", "method", "strongest"}
    changed = {key for key, value in stored["summary"].items() if run.summary[key] != value}
    assert changed <= corrected
    assert {"parameters", *run.tables} >= {path.stem for path in folder.glob("*.csv")}
    said = " ".join(run.doubts + run.data_doubts)
    assert all(text in said for text in stored["warnings"] + stored["data_warnings"])
    assert findings(run)
    assert run.record["title"] in repr(run)
    assert figures(run)
    assert shown_tables(run) or run.command == "simulate"
    text = " ".join(methods_of(run).values())
    assert cited_in(text) or "our own" in text
    assert bool(answer(run)) == (run.command in ("fit", "sample", "profile") and not run.summary.get("exact"))
    if run.command == "sample":
        first = run.tables["posterior"]["name"][0].partition("[")[0]
        assert run.posterior().posterior[first].size % len(run.tables["draws"]) == 0


@pytest.mark.parametrize("name", ["fit", "profile", "validate", "sample-mcmc"])
def test_what_the_first_release_estimated_is_not_said_to_be_held(name):
    held = set(given_values(open_run(FIRST / "runs" / name)).cells["Parameter"])
    assert "buried_q10" in held
    assert "other_prey" not in held


@pytest.mark.parametrize("name", ["fit", "validate", "sample-abc-smc", "sample-abc-rejection"])
def test_a_method_that_has_changed_is_not_described_as_todays(name):
    assert "of version 0.1.0" in " ".join(methods_of(open_run(FIRST / "runs" / name)).values())


def test_an_aic_that_was_not_of_a_maximum_is_withdrawn():
    by_error, by_likelihood = THIRD / "runs/fit-python", THIRD / "runs/fit-likelihood"
    assert json.loads((by_error / "run.json").read_text())["summary"]["aic"]
    assert [open_run(by_error).summary[key] for key in ("aic", "aicc")] == [None, None]
    with pytest.raises(CalibrationError):
        compare(by_error, by_likelihood, by="aic")
    # Two releases made the same fit.
    assert compare(SECOND / "runs/fit-python", by_likelihood, by="aic")["difference"].max() < 1e-6


@pytest.mark.advice("outdated")
def test_a_fit_that_ignored_its_priors_must_be_repeated():
    old = open_run(THIRD / "runs/fit-ignoring-priors")
    assert "Repeat the run" in doubts_in(old)["outdated"]
    assert verdict_on(old).level == "unsound"
    new = fit(load_study(THIRD / "studies/priors").problem())
    assert "outdated" not in doubts_in(new)
    assert new.parameters == pytest.approx(open_run(THIRD / "runs/fit-priors").parameters, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "is_outdated"),
    [
        ("release-842f184/runs/sensitivity-sobol", True),
        ("release-842f184/runs/sensitivity-morris", False),
        ("release-842f184/runs/forecast", True),
        ("release-842f184/runs/validate-rolling", True),
        ("format-1/runs/sensitivity-morris", True),
        ("format-2/runs/simulate-overwintering", True),
        ("format-2/runs/fit-python", False),
    ],
)
def test_a_result_that_is_known_to_be_wrong_is_marked(name, is_outdated):
    assert ("outdated" in doubts_in(open_run(FIXTURES / name))) == is_outdated


def test_offsets_over_a_posterior_are_marked(tmp_path):
    def as_projection(record):
        record["summary"] |= {"experiment": "projection", "draws": 200}

    assert "outdated" not in doubts_in(open_run(THIRD / "runs/experiment-deb"))
    assert (
        "too small" in doubts_in(open_run(edited(THIRD / "runs/experiment-deb", tmp_path, as_projection)))["outdated"]
    )


def test_a_forecast_from_values_that_were_never_fitted_is_marked(tmp_path):
    folder = edited(THIRD / "runs/forecast", tmp_path, lambda record: record.update(call="study.forecast(seed=0)"))
    assert "had not been fitted" in doubts_in(open_run(folder))["outdated"]


@pytest.mark.parametrize(
    ("text", "level"), [("IMPOSSIBLE: no.", "unsound"), ("NOT CONVERGED: no.", "unsound"), ("Odd.", "doubtful")]
)
def test_a_warning_that_had_no_code_keeps_its_weight(text, level, tmp_path):
    folder = edited(SECOND / "runs/fit-python", tmp_path, lambda record: record["warnings"].append(text))
    assert verdict_on(open_run(folder)).level == level


def test_a_penalty_is_no_longer_an_effect(tmp_path):
    folder = shutil.copytree(SECOND / "runs/sensitivity-oat", tmp_path / "run")
    table = pd.read_csv(folder / "sensitivity.csv")
    table.loc[0, ["missing_low", "change_low", "effect", "change_high"]] = [1, 1e6, 1e6, 1e-9]
    table.to_csv(folder / "sensitivity.csv", index=False)
    run = open_run(folder)
    last = run.tables["sensitivity"].iloc[-1]
    assert (last["name"], last["effect"], pd.isna(last["change_low"])) == (table["name"][0], 1e-9, True)
    assert run.summary["strongest"][0] == table["name"][1]


@pytest.mark.parametrize("home", ["/home/jane.doe/my work", "C:\\Users\\Jane Doe\\my work"])
@pytest.mark.slow
def test_old_paths_reach_no_new_report_or_run(home, tmp_path):
    def add_paths(record):
        record["commands"] = [f"sandeel fit '{home}/curve' --out '{home}/fit' --seed 0"]
        record["settings"]["drivers"] = f"{home}/future.csv"
        record["inputs"][f"{home}/fish.csv"] = "0" * 64
        record["described"]["notes"].append(f"'{home}/fish.csv' had 2 blank rows.")

    folder = edited(SECOND / "runs/fit-python", tmp_path, add_paths)
    page = write_report(folder).read_text()
    assert "sandeel fit curve --out fit --seed 0" in page
    succeeds("simulate", SECOND / "studies/python", "--params", folder, "--out", tmp_path / "new")
    for text in (page, (tmp_path / "new/run.json").read_text(), json.dumps(open_run(folder).record)):
        assert "my work" not in text


def test_stored_simulations_are_used_again_unless_the_model_has_changed():
    problem = load_study(THIRD / "studies/noisy").problem()
    again = sample(problem, method="abc-rejection", start=THIRD / "runs/sample-abc-rejection", keep=0.2)
    assert again.summary["evaluations"] < 100, "it made 500"
    assert len(again.tables["draws"]) == round(0.2 * len(again.arrays()["points"]))
    with_new_defaults = load_study(FIRST / "studies/deb").problem()
    with pytest.raises(CalibrationError, match="before a change"):
        sample(with_new_defaults, method="abc-rejection", start=FIRST / "runs/sample-abc-rejection", keep=0.2)


def test_a_newer_format_is_refused(tmp_path):
    folder = shutil.copytree(FIRST / "runs/sensitivity-oat", tmp_path / "run")
    replace_in(folder / "run.json", '"format": 1', '"format": 3')
    with pytest.raises(CalibrationError, match="newer version"):
        open_run(folder)


@pytest.mark.parametrize("method", ["mcmc", "abc-rejection", "abc-smc"])
@pytest.mark.slow
def test_each_posterior_of_the_second_release_can_be_extended(method):
    earlier = open_run(SECOND / f"runs/sample-{method}")
    spent = earlier.summary["total_evaluations"]
    run = sample(load_study(SECOND / "studies/python").problem(), method=method, start=earlier, budget=spent + 2000)
    assert run.summary["total_evaluations"] == spent + run.summary["evaluations"]


@pytest.mark.parametrize("release", [SECOND, THIRD])
def test_a_stored_fit_still_gives_its_intervals(release):
    run = open_run(release / "runs/fit-python")
    row = run.tables["estimates"].iloc[0]
    derived = derive(run, lambda p: [p["asymptote"], p["asymptote"] * p["spread[length]"]])
    assert derived.iloc[0][["se", "ci_upper"]].tolist() == pytest.approx(row[["se", "ci_upper"]].tolist(), rel=1e-4)
    assert (derived["no_interval"][1] == "not estimated") == (release == SECOND), "it kept no errors of its spreads"
