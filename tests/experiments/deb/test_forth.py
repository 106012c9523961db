"""The real Firth of Forth study against the output of the authors' program."""

import importlib
import shutil

import numpy as np
import pandas as pd
import pytest
from support import json_of, replace_in, shared, succeeds

from sandeel.calib import fit, simulate
from sandeel.experiments import load_study

KEYS = ["entry_date", "entry_age", "date", "quantity"]


@pytest.mark.slow
def test_classes_are_the_authors(forth):
    ours = pd.concat(cohort.classes.assign(entry_date=cohort.date, entry_age=cohort.age) for cohort in forth.cohorts)
    theirs = pd.read_csv(shared("deb/classes.csv"), parse_dates=["entry_date"])
    both = ours.merge(theirs, on=["entry_date", "entry_age", "length_cm", "weight_g"])
    assert len(ours) == len(both) == 949
    np.testing.assert_allclose(both["number_x"], both["number_y"], rtol=1e-9)


@pytest.mark.parametrize("kernel", ["fast", "plain"])
@pytest.mark.slow
def test_targets_and_predictions_are_the_authors(forth, kernel):
    problem = forth.problem(kernel)
    theirs = pd.read_csv(shared("deb/targets.csv"), parse_dates=["entry_date", "date"])
    both = problem.observations.assign(predicted=problem.predict()).merge(theirs, on=KEYS)
    assert len(problem.observations) == len(both) == 272
    np.testing.assert_allclose(both["observed_x"], both["observed_y"], rtol=1e-7)
    np.testing.assert_allclose(both["predicted"], both["authors_prediction"], rtol=2e-4)


@pytest.mark.parametrize(("calendar", "error"), [("macdonald", 4.0995), ("gregorian", 4.1875)])
@pytest.mark.slow
def test_score_in_each_calendar(tmp_path, calendar, error):
    succeeds("import", "macdonald", shared("data/forth"), tmp_path, "--calendar", calendar, "--solver", "daily")
    assert json_of("score", tmp_path)["error"] == pytest.approx(error, abs=5e-4)


def test_terms_and_r_squared(forth):
    score = forth.problem().score()
    assert list(score["terms"].values()) == pytest.approx([0.21356, 1.98333, 1.74044, 0.16218], abs=2e-5)
    assert list(score["r_squared"].values()) == pytest.approx([0.951, 0.963, 0.903, 0.842], abs=5e-4)


def test_other_vectors_score_as_in_the_authors_program(forth):
    problem = forth.problem()
    for vector in pd.read_csv(shared("deb/scored_vectors.csv")).to_dict("records"):
        expected = vector.pop("authors_error")
        assert problem.error(vector) == pytest.approx(expected, rel=1e-3)


def test_daily_means_follow_the_authors_output(forth):
    theirs = pd.read_csv(shared("data/forth/Results/Results.csv"), parse_dates=["DateAdded", "Date"])
    theirs = theirs[(theirs["DateAdded"] == "2000-06-17") & (theirs["Cohort"] == 2000)]
    ours = simulate(forth.problem()).tables["trajectories"].query("year_class == 2000 and entry_age == 0")
    both = ours.merge(theirs, left_on="date", right_on="Date")
    assert len(both) > 100
    for mine, its in (
        ("length_cm", "MeanLength"),
        ("weight_g", "MeanWeight"),
        ("reserve_kj", "MeanR"),
        ("gonad_kj", "MeanG"),
    ):
        np.testing.assert_allclose(both[mine], both[its], rtol=2e-4)


def test_raw_abundance_term(forth_folder, tmp_path):
    for file in forth_folder.iterdir():
        (tmp_path / file.name).write_text(
            file.read_text() + ('[objective]\nabundance = "raw"' * (file.suffix == ".toml"))
        )
    assert json_of("score", tmp_path)["terms"]["abundance"] == pytest.approx(675, abs=1)


@pytest.mark.slow
def test_the_kernels_agree_over_the_whole_box(forth):
    """In a few corners the daily step is chaotic, and the last digit of a parameter moves the reference itself."""
    quick, reference, rng, chaotic = forth.problem(), forth.problem("plain"), np.random.default_rng(0), 0
    for _ in range(40):
        values = quick.space.from_unit(rng.random(28))
        error, nudged = (reference.error(values | {"other_prey": values["other_prey"] * x}) for x in (1, 1 + 1e-12))
        if nudged == pytest.approx(error, rel=1e-9):
            assert quick.error(values) == pytest.approx(error, rel=1e-6)
        else:
            chaotic += 1
    assert chaotic <= 2


def test_83_size_rows_count_as_55_means(forth):
    problem = forth.problem()
    assert np.bincount(problem.objective.quantity, problem.likelihood.share).tolist() == pytest.approx([55, 55, 0, 23])


@pytest.mark.recovery
def test_the_exactly_flat_direction_is_found_among_the_small_steps(forth):
    problem = forth.problem()
    flattest = fit(problem, budget=1000).summary["undetermined"][0]
    together = {
        "allocation_width up",
        "growth_intercept up",
        "growth_slope up",
        "gonad_slope up",
        "gonad_intercept down",
    }
    assert set(flattest.split(", ")) == together


@pytest.fixture(scope="module")
def continuous_forth(tmp_path_factory):
    folder = tmp_path_factory.mktemp("continuous")
    succeeds("import", "macdonald", shared("data/forth"), folder, "--calendar", "macdonald", "--solver", "continuous")
    return load_study(folder)


@pytest.mark.slow
def test_the_import_is_continuous_unless_asked_for_the_authors_ways(forth, tmp_path):
    succeeds("import", "macdonald", shared("data/forth"), tmp_path)
    study = load_study(tmp_path)
    assert (study.settings.format, study.solver.name, forth.solver.name) == (2, "continuous", "daily")


@pytest.mark.parametrize(("merge", "tolerance"), [("true", 0.005), ("false", 0.001)])
@pytest.mark.slow
def test_continuous_errors_are_those_of_small_steps(continuous_forth, tmp_path, merge, tolerance):
    folder = shutil.copytree(continuous_forth.path, tmp_path / "study")
    replace_in(folder / "study.toml", 'model = "deb"', f'model = "deb"\nmerge_classes = {merge}')
    quick, reference = (load_study(folder).problem(kernel) for kernel in ("fast", "plain"))
    for row in pd.read_csv(shared("deb/converged_vectors.csv")).to_dict("records"):
        values = {name: row[name] for name in quick.space.names}
        assert quick.error(values) == pytest.approx(row["error"], rel=tolerance)
        assert quick.error(values) == pytest.approx(reference.error(values), rel=1e-6)


@pytest.mark.recovery
def test_a_cold_fit_converges_to_an_optimum_that_small_steps_confirm(continuous_forth, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.syspath_prepend(shared("deb/converged.py").parent)
    run = fit(continuous_forth.problem(), cold=True)
    confirmed = importlib.import_module("converged").ConvergedForth().error(run.parameters)
    assert run.summary["converged"]
    assert run.summary["evaluations"] < 20_000
    assert run.summary["error"] == pytest.approx(confirmed, rel=0.005)
    assert confirmed <= 3.84
    only_in_ratio = ["allocation_width", "growth_intercept", "growth_slope"]
    assert run.tables["estimates"].set_index("name")["se"][only_in_ratio].isna().all()
