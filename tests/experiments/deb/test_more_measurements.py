"""Energy density, fat, the spread of lengths, and series with one mean length a year."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, replace_in, shared, succeeds

from sandeel.calib import simulate
from sandeel.experiments import InputError, load_study

KEYS = "date,gear,age"


def compared(folder, quantity):
    problem = load_study(folder).problem()
    return problem.observations.assign(predicted=problem.predict()).query("quantity == @quantity")


@pytest.mark.slow
def test_energy_density_is_that_of_the_authors_output(forth):
    theirs = pd.read_csv(shared("data/forth/Results/Results.csv"), parse_dates=["DateAdded", "Date"])
    ours = simulate(forth.problem()).tables["trajectories"].query("year_class == 2000 and entry_age == 0")
    both = ours.merge(theirs.query("DateAdded == '2000-06-17' and Cohort == 2000"), left_on="date", right_on="Date")
    density = both[["MeanR", "MeanS", "MeanG"]].sum(axis=1) / both["MeanWeight"]
    np.testing.assert_allclose(both["energy_density_kj_g"], density, rtol=4e-4)


def test_fat_holds_most_but_not_all_of_the_reserves_energy(example):
    """At 39.6 kJ/g. The rest is protein."""
    days = simulate(load_study(example).problem()).tables["trajectories"].dropna()
    assert (days["fat_pct"] / 100 * days["weight_g"] * 39.6 / days["reserve_kj"]).between(0.5, 1).all()


@pytest.mark.slow
def test_single_fish_are_averaged_and_units_converted(example):
    rows = ["2012-06-15,trawl,1,6000,5,1", "2012-06-15,trawl,1,7000,,3", "2012-06-15,trawl,0,4500,,1"]
    (example / "composition.csv").write_text("\n".join([f"{KEYS},Energy density (J/g),Fat (%),count", *rows]))
    energy, fat = compared(example, "energy_density"), compared(example, "fat")
    assert energy["observed"].tolist() == pytest.approx([6.75, 4.5])
    assert fat["observed"].tolist() == [5]
    gaps = np.log(energy["predicted"] / energy["observed"])
    assert json_of("score", example)["terms"]["energy_density"] == pytest.approx(gaps @ gaps)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [("energy_density_kj_g", 24, "wet mass"), ("fat_pct", 0.05, "per cent"), ("protein", 15, "has neither")],
)
def test_dry_mass_and_shares_are_refused(example, column, value, words):
    (example / "composition.csv").write_text(f"{KEYS},{column}\n2012-06-15,trawl,1,{value}")
    with pytest.raises(InputError, match=words):
        load_study(example)


@pytest.mark.slow
def test_the_spread_of_lengths(example):
    replace_in(example / "study.toml", "format = 2", "format = 2\ncompare_length_sd = true")
    fish = pd.read_csv(example / "fish.csv")
    singles = fish.loc[fish.index.repeat(fish["count"])].groupby(["date", "age"])["length_cm"]
    first = compared(example, "length_sd").iloc[0]
    assert first["observed"] == pytest.approx(singles.std()["2011-10-05", 0])
    # Fish that cannot grow or starve keep the lengths that they entered with.
    still = {"growth_intercept": 0, "growth_slope": 0, "starvation_midpoint": 0, "starvation_steepness": 1e7}
    days = simulate(load_study(example).problem(), at=still).tables["trajectories"]
    assert days["length_sd_cm"].iloc[30] == pytest.approx(singles.std(ddof=0)["2011-06-15", 0])


def yearly_study(folder, latitude, more=""):
    (folder / "study.toml").write_text(
        f'format = 2\nmodel = "deb"\nlatitude = {latitude}\n[fish]\nage = 0\nday = "07-01"\nunits.length = "cm"\n{more}'
    )
    return load_study(folder)


def test_one_mean_length_a_year_needs_no_list_of_cohorts(example):
    (example / "abundance.csv").unlink()
    (example / "fish.csv").write_text("year,length\n2012,6.5\n2013,7.1\n2015,6.0")
    study = yearly_study(example, 56)
    assert study.targets["entry_date"].astype(str).tolist() == ["2012-05-21", "2013-05-21", "2015-05-21"]
    append_to(example / "study.toml", '[entry]\nsettlement_day = "06-30"\nsettlement_length_cm = 5')
    assert compared(example, "length")["predicted"].tolist() == pytest.approx([5] * 3, abs=0.2)


@pytest.mark.filterwarnings("ignore::sandeel.experiments.InputWarning")
@pytest.mark.parametrize(("ground", "missing_years"), [("ECG", 15), ("Shetland", 2)])
@pytest.mark.slow
def test_grounds_that_lack_whole_years_go_from_their_own_files_to_a_study(tmp_path, ground, missing_years):
    source, gaps = shared("data/north_sea_prey"), ["--set", "max_gap_days=1100"]
    succeeds("prepare", "temperature", source / f"temp_{ground}.csv.gz", *gaps, "--out", tmp_path / "daily.csv")
    joined = ["--temperature", tmp_path / "daily.csv", "--out", tmp_path / "drivers.csv"]
    succeeds("prepare", "plankton", source / f"abundance_{ground}.csv.gz", "--set", "unstaged=C5-6", *gaps, *joined)
    drivers = pd.read_csv(tmp_path / "drivers.csv", parse_dates=["date"])
    marks = drivers.filter(like="_filled").groupby(drivers["date"].dt.year).mean()
    assert marks.sum().tolist() == pytest.approx([missing_years] * 2, abs=0.01)

    (tmp_path / "fish.csv").write_bytes((source / "length_Shetland.csv").read_bytes())
    study = yearly_study(tmp_path, 59.8, "[[exclude]]\nbefore = 1979-01-01")
    resting = study.targets.query("filled_share > 0.5")["year_class"]
    assert set(resting) == set(study.targets["year_class"]) & set(marks.index[marks["food_filled"] > 0.5])
