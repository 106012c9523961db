import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import append_to, json_of, replace_in, shared

from sandeel.calib import CalibrationWarning, fit, simulate
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.experiments import load_study
from sandeel.experiments.importers.macdonald import import_macdonald


@pytest.mark.parametrize("scale", ["log", "raw", "index"])
@pytest.mark.parametrize(
    "setting", ["", "survival = { lower = 0.997 }", '"recruit_scale[2012]" = { value = 3, fixed = true }']
)
def test_solved_cohort_parameters_cannot_be_improved(example, scale, setting):
    if scale != "index":
        replace_in(example / "study.toml", "[objective]", f'[objective]\nabundance = "{scale}"')
    append_to(example / "study.toml", setting)
    problem = load_study(example).problem()
    landscape = Landscape(problem)
    solved, _ = landscape.evaluate(landscape.point_of(None))
    cheap = problem.space.fixing({name: solved[name] for name in landscape.space.names})
    polished = minimize(
        lambda u: problem.error(cheap.from_unit(u)), cheap.to_unit(solved), bounds=[(0, 1)] * len(cheap.names)
    )
    assert problem.error(solved) <= polished.fun + 1e-8
    assert problem.error(solved) < problem.error()
    for parameter in problem.space:
        parameter.check(solved[parameter.name])
        assert parameter.free or solved[parameter.name] == parameter.value


def misses(problem, example, criterion="error"):
    """How many standard errors a cold fit ends from the truth, for each parameter that it calls determined."""
    run, space = fit(problem, cold=True, criterion=criterion), problem.space
    truth = dict(pd.read_csv(example / "true_parameters.csv").to_numpy())
    table = run.tables["estimates"].set_index("name")
    assert criterion != "error" or run.summary["error"] <= problem.error(truth)
    miss = np.abs(space.to_unit(run.parameters) - space.to_unit(truth)) / table["standard_error"]
    return miss[table["determined"]]


@pytest.mark.recovery
def test_a_cold_fit_recovers_the_synthetic_truth(example):
    """The reserve ratio derived from spawned fish is biased, and so biases gonad_slope (docs/energy-budget.md)."""
    problem = load_study(example).problem()
    miss = misses(problem, example)
    assert len(miss) >= 10
    assert np.all(miss < 3)
    is_measured = (problem.observations["quantity"] != "reserve_ratio").to_numpy()
    without_ratio = problem.changed(weight=problem.objective.weight * is_measured)
    assert misses(without_ratio, example)["gonad_slope"] < 3


@pytest.mark.recovery
def test_so_does_the_default_fit_which_does_not_count_the_ratio(example):
    miss = misses(load_study(example).problem(), example, criterion=None)
    assert len(miss) >= 10
    assert np.all(miss < 3)


@pytest.mark.slow
def test_the_yearly_refit(example, tmp_path):
    whole = {path: path.read_text() for path in (example / "fish.csv", example / "abundance.csv")}
    for path in whole:
        pd.read_csv(path).query("date < '2014'").to_csv(path, index=False)
    json_of("fit", example, "--out", tmp_path / "old", "--budget", 1500, "--jobs", 1)
    for path, text in whole.items():
        path.write_text(text)
    carried_over = json_of("score", example, "--params", tmp_path / "old")["error"]
    refit = json_of(
        "fit", example, "--out", tmp_path / "new", "--start", tmp_path / "old", "--budget", 500, "--jobs", 1
    )
    assert refit["error"] < carried_over

    old = pd.read_csv(tmp_path / "old/parameters.csv", index_col="name")["value"]
    start = pd.read_csv(tmp_path / "new/estimates.csv", index_col="name")["start"]
    assert set(start.index) - set(old.index) == {"recruit_scale[2014]", "survival[2014]"}
    assert start["winter_slope"] == old["winter_slope"]
    compared = json_of("compare", tmp_path / "old", tmp_path / "new")
    assert "fish.csv" in compared["changed_inputs"]
    assert {row["name"] for row in compared["parameters"] if row["before"] is None} == {
        "recruit_scale[2014]",
        "survival[2014]",
    }


@pytest.mark.parametrize(("leave_out", "n_folds"), [("last-years", 1), ("year-class", 4)])
@pytest.mark.recovery
def test_validation_beats_the_mean_at_age_on_synthetic_data(example, tmp_path, leave_out, n_folds):
    summary = json_of(
        "validate",
        example,
        "--out",
        tmp_path / "run",
        "--leave-out",
        leave_out,
        "--budget",
        3000 * n_folds,
        "--jobs",
        1,
    )
    assert pd.read_csv(tmp_path / "run/validation.csv")["fold"].nunique() == n_folds
    assert summary["error"] < summary["naive_error"]


def with_a_thin_first_sample(example, least=""):
    """Year class 2014 is left to enter by itself, and June 2014 caught only three of it."""
    replace_in(example / "study.toml", "    { date = 2014-06-15, age = 0 },\n", "")
    replace_in(example / "study.toml", "add_later_cohorts", f"{least}\nadd_later_cohorts")
    fish = pd.read_csv(example / "fish.csv")
    fish.drop(fish.query("date == '2014-06-15' and age == 0").index[3:]).to_csv(example / "fish.csv", index=False)


def entry_of_2014(study):
    return next(f"{cohort.date:%Y-%m-%d}" for cohort in study.cohorts if cohort.label == "year class 2014 from age 0")


def test_a_cohort_waits_for_enough_fish(example):
    with_a_thin_first_sample(example)
    study = load_study(example)
    assert entry_of_2014(study) == "2014-10-05"
    assert any("only 3 weighed fish of age 0 on 2014-06-15, so it enters on 2014-10-05" in note for note in study.notes)


def test_enough_fish_is_a_key(example):
    with_a_thin_first_sample(example, "least_entry_fish = 3")
    study = load_study(example)
    assert (entry_of_2014(study), study.warnings) == ("2014-06-15", [])


@pytest.mark.parametrize("solver", ["daily", "continuous"])
def test_a_penalty_names_the_cohort_and_the_day_that_it_died(example, solver):
    replace_in(example / "study.toml", "format = 2", f'format = 2\nsolver = "{solver}"')
    append_to(example / "study.toml", "buried_cost = 0.4")
    days = simulate(load_study(example).problem()).tables["trajectories"].query("year_class == 2012")
    died = days["date"][days["abundance"] == 0].min()
    assert f"year class 2012 from age 0 dies out on {died:%Y-%m-%d}" in " ".join(json_of("score", example)["warnings"])


@pytest.mark.parametrize("abundance", ["index", "log"])
@pytest.mark.slow
def test_a_left_out_cohort_takes_its_line_from_the_fitted_ones(example, abundance):
    if abundance == "log":
        replace_in(example / "study.toml", "[objective]", '[objective]\nabundance = "log"')
    append_to(example / "study.toml", '"survival[2012]" = 0.989')
    run = load_study(example).validate("year-class", budget=1200)
    refit = run.tables["refits"].set_index("fold").loc["year class 2012"]
    others = (2011, 2013, 2014)
    assert refit["survival[2012]"] == pytest.approx(np.mean([refit[f"survival[{year}]"] for year in others]))
    scales = [refit[f"recruit_scale[{year}]"] for year in others]
    assert refit["recruit_scale[2012]"] == pytest.approx(np.prod(scales) ** (1 / 3))
    assert (run.tables["held_out"]["date"] > run.tables["held_out"]["entry_date"]).all()


@pytest.mark.slow
def test_validation_shows_a_starved_cohort_apart(example):
    drivers = pd.read_csv(example / "drivers.csv")
    drivers.loc[drivers["date"] > "2016-03", ["surface_temp_c", "seabed_temp_c"]] = 39
    drivers.loc[drivers["date"] > "2016-03", ["large_copepods_kj_m3", "small_copepods_kj_m3"]] = 0
    with pytest.warns(CalibrationWarning, match='In the test "from 2016": .* year class 2014 from age 0'):
        run = load_study(example, drivers=drivers).validate(budget=400)
    rows, summary = run.tables["held_out"].dropna(subset="naive"), run.summary
    alive = rows[rows["predicted"] > 1e-6 * rows["observed"]]
    assert summary["n_lost"] == len(rows) - len(alive) > 0
    assert summary["model_error_of_rest"] == pytest.approx(alive["model_error"].sum())
    assert summary["error"] > summary["model_error_of_rest"] + 100


def test_a_cohort_that_all_but_dies_out_is_named(example):
    problem = load_study(example).problem()
    values = problem.space.values({"starvation_midpoint": 2, "starvation_steepness": 1})
    assert problem.score(values)["n_unpredicted"] == 0
    assert "fewer than one in a million of year class 2011 from age 0 on 201" in problem.about.cautions(values)[0]


def append_later_surveys(folder):
    for name in ("fish.csv", "abundance.csv", "drivers.csv"):
        both = [pd.read_csv(source / name) for source in (folder, shared("data/forth_later"))]
        pd.concat(both).to_csv(folder / name, index=False)


@pytest.mark.slow
def test_the_later_forth_surveys_need_no_other_edit(tmp_path):
    import_macdonald(shared("data/forth"), tmp_path)
    append_later_surveys(tmp_path)
    score = json_of("score", tmp_path)
    assert score["n_unpredicted"] == 0
    assert score["error"] < 6
