"""Sensitivity to each model's drivers, against editing its tables by hand."""

import numpy as np
import pandas as pd
import pytest
from support import json_of, refusal, replace_in, succeeds

from sandeel.calib import CalibrationError, open_run, sample, sensitivity, simulate
from sandeel.experiments import init_study, load_study


def effects(study, output, **keywords):
    run = sensitivity(study.problem(), output=output, progress=False, **{"drivers": "all"} | keywords)
    return run.tables["sensitivity"].set_index("name")


def value_of(study, name, **where):
    return study.output(name, **where).function(study.problem().values())


def edited(table, rows, columns, change):
    table = table.copy()
    table.loc[rows, table.filter(regex=columns).columns] = change(table.loc[rows].filter(regex=columns))
    return table


@pytest.mark.parametrize(
    ("name", "where"), [("weight", {"year_class": 2012, "date": "2014-06-01"}), ("first_winter_survival", {})]
)
@pytest.mark.slow
def test_the_energy_budgets_drivers(example, name, where):
    study, drivers = load_study(example), pd.read_csv(example / "drivers.csv", parse_dates=["date"])
    table, dates = (
        effects(study, study.output(name, **where), drivers=["all", "small_copepods_kj_m3"]),
        drivers["date"].dt,
    )
    by_hand = {
        "food in July": edited(drivers, dates.month == 7, "copepods", lambda own: 1.1 * own),
        "small_copepods_kj_m3 in 2012": edited(drivers, dates.year == 2012, "small", lambda own: 1.1 * own),
        "temperature in 2013": edited(drivers, dates.year == 2013, "temp", lambda own: own + 1),
    }
    for row, changed in by_hand.items():
        assert table.loc[row, "change_high"] != 0
        assert table.loc[row, "output_high"] == pytest.approx(
            value_of(load_study(example, drivers=changed), name, **where), rel=1e-9
        )
    small = (
        effects(study, study.output(name, **where), span=0.001, degrees=0.01)
        .groupby(["driver", "kind"])["change_high"]
        .sum()
        .unstack()
    )
    np.testing.assert_allclose(small[["month", "year"]], small[["whole", "whole"]], rtol=0.02)


def test_first_winter_survival_is_that_of_the_trajectories(example):
    study = load_study(example)
    days = simulate(study.problem()).tables["trajectories"].query("entry_age == 0")
    ends = days[days["date"] == pd.to_datetime((days["year_class"] + 1).astype(str) + "-03-31")]
    each = value_of(study, "first_winter_survival", year_class="all")
    assert each.tolist() == pytest.approx(ends["starvation_survival"].tolist())
    assert value_of(study, "first_winter_survival") == pytest.approx(each.mean())


@pytest.mark.slow
def test_a_member_of_a_joint_study_follows_only_its_own_drivers(example, tmp_path):
    (tmp_path / "study.toml").write_text('format = 2\nmodel = "joint"\nstudies = { a = "study", b = "other" }')
    both, alone = load_study(init_study(tmp_path / "other").parent), load_study(example)
    table = effects(both, both.output("first_winter_survival", study="b"), windows="July")["change_high"]
    own = effects(alone, alone.output("first_winter_survival"), windows="July")["change_high"]
    assert table[["a food in July", "b food in July"]].tolist() == pytest.approx([0, own["food in July"]])


def test_the_overwintering_models_drivers(tmp_path):
    folder = init_study(tmp_path / "study", "overwintering")
    study, drivers = load_study(folder), pd.read_csv(folder / "drivers.csv", parse_dates=["date"])
    where = {"year": study.years.years[0]}
    warmer = load_study(folder, drivers=edited(drivers, drivers["date"].dt.month == 5, "temp", lambda own: own + 1))
    row = effects(study, study.output("surplus_kj", **where), windows="May").loc["temperature in May"]
    assert row["change_high"] == pytest.approx(value_of(warmer, "surplus_kj", **where) - row["output"])
    assert row["change_high"] != 0


def test_the_mackerels_temperature_is_that_of_a_warmed_plan(tmp_path):
    study = load_study(init_study(tmp_path / "sea", "mackerel"))
    # A degree can be added to these exactly. The least rounding would send the fish other ways.
    study.environment.forcing.temp_c[:] = np.round(study.environment.forcing.temp_c * 64) / 64
    problem, years = study.problem(), study.assessment.years
    driver = problem.structure.drivers["temperature"]
    warmed = study._model(study.plan._replace(warming_c=np.full(len(years), 1.0)), study.environment.forcing)
    expected = warmed.predict(problem.values(), np.random.default_rng(0))
    found, same = (driver.under(problem, driver.series + step).predict() for step in (1, 0))
    np.testing.assert_array_equal(same, problem.predict())
    np.testing.assert_allclose(found, expected)
    assert np.nanmean(np.abs(same / expected - 1)) > 0.01


def test_a_warmer_month_for_a_perch_with_p_refitted(tmp_path):
    folder = init_study(tmp_path / "perch", "wisconsin")
    replace_in(folder / "study.toml", 'p = { by = "fish", random = true }', "")
    (folder / "weights.csv").write_text("date,weight_g\n2019-04-15,60\n2019-10-25,150\n")
    water = (
        pd.read_csv(folder / "temperature.csv", parse_dates=["date"], index_col="date")
        .resample("D")
        .interpolate()
        .reset_index()
    )
    warmer = load_study(folder, temperature=edited(water, water["date"].dt.month == 7, "temp", lambda own: own + 1))
    table = effects(load_study(folder), "error", refit="p")
    assert table.loc["temperature in July", "output_high"] == pytest.approx(value_of(warmer, "consumption_g"))
    with pytest.raises(CalibrationError, match=r"`refit=fitted`.*`refit=none`"):
        effects(load_study(folder), "error")
    more_respiration = effects(load_study(folder), "error", drivers=None).loc["RA"]
    assert more_respiration["change_high"] > 0, "an exact fit is made again unasked, so the fish must eat more"
    assert effects(load_study(folder), "error", drivers=None, refit="none").loc["RA", "change_high"] < 0
    richer = load_study(folder, prey_energy=1.1 * pd.read_csv(folder / "prey_energy.csv"))
    assert table.loc["prey_energy throughout", "output_high"] == pytest.approx(value_of(richer, "consumption_g"))


@pytest.mark.slow
def test_random_groups_are_refitted_with_their_mean(tmp_path):
    folder = init_study(tmp_path / "perch", "wisconsin")
    replace_in(folder / "study.toml", "FG = 0.631", "FG = 0")
    replace_in(folder / "study.toml", "UG = -0.299", "UG = 0")
    succeeds("fit", folder, "--out", tmp_path / "fit")
    flags = ["--params", tmp_path / "fit", "--refit", "p", "--parameter", "CA", "--output", "p", "--output", "p[A]"]
    json_of("sensitivity", folder, *flags, "--out", tmp_path / "run")
    # Only the product of p and CA then matters.
    assert open_run(tmp_path / "run").tables["sensitivity"]["change_high_pct"].tolist() == pytest.approx(
        [100 / 1.1 - 100] * 2, rel=0.01
    )


@pytest.mark.slow
def test_the_energy_budgets_candidates_and_a_users_own(example, tmp_path):
    sample(load_study(example).problem(), budget=6000, out=tmp_path / "posterior", progress=False)
    flags = ["--method", "measurements", "--params", tmp_path / "posterior", "--samples", 300]
    flags += ["--output", "energy_density", "--where", "year_class=2014", "--where", "date=2017-05-15"]
    json_of("sensitivity", example, *flags, "--out", tmp_path / "usual")
    names = open_run(tmp_path / "usual").tables["sensitivity"]["name"]
    assert sorted(names[names.str.endswith("May 2017")]) == [
        "a survey of sizes in May 2017",
        "energy densities in May 2017",
    ]
    own = [f"energy_density year_class=2014 date=2017-05-15 sd={sd}" for sd in ("50%", "1e-6")]
    json_of("sensitivity", example, *flags, "--candidate", own[0], "--candidate", own[1], "--out", tmp_path / "own")
    assert open_run(tmp_path / "own").tables["sensitivity"]["share"].tolist() == pytest.approx([1, 0], abs=0.05)
    assert (
        "its keys and its error"
        in refusal("sensitivity", example, *flags, "--candidate", "weight", "--out", tmp_path / "no")[0]
    )
