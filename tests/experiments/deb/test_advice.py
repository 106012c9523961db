"""Each warning of the energy budget is raised on the synthetic example, and its advice is followed as written."""

import re

import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, replace_in

from sandeel.calib import simulate
from sandeel.experiments import InputError, load_study


def put_near_the_top(folder, line):
    replace_in(folder / "study.toml", "format = 2", f"format = 2\n{line}")


def add_the_exclusions_in(text, folder):
    for year_class, age in re.findall(r"year_class = (\d+) and entry_age = (\d+)", text):
        append_to(folder / "study.toml", f"[[exclude]]\nyear_class = {year_class}\nentry_age = {age}")


def edit_table(folder, name, change):
    path = folder / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)


def simulated(folder, values=None):
    return simulate(load_study(folder).problem(), at=values)


@pytest.mark.advice("cohort-dies-out")
def test_a_cohort_that_starves_is_left_out(example):
    def without_summer_food(drivers):
        is_lean = drivers["date"].between("2014-06-01", "2014-12-31")
        return drivers.assign(
            seabed_temp_c=drivers["seabed_temp_c"].mask(is_lean, 30), **drivers.filter(like="kj").mask(is_lean, 0)
        )

    edit_table(example, "drivers", without_summer_food)
    before = simulated(example)
    assert before.summary["n_unpredicted"] > 0
    add_the_exclusions_in(doubts_in(before)["cohort-dies-out"], example)
    after = simulated(example)
    assert "cohort-dies-out" not in doubts_in(after)
    assert after.summary["n_unpredicted"] == 0
    assert after.summary["error"] < 100, "less than one penalty"


@pytest.mark.advice("starvation-too-harsh")
def test_harsh_starvation_is_held_at_the_published_values(example):
    replace_in(example / "study.toml", "starvation_steepness = { fixed = true }\n", "")
    settings = (example / "study.toml").read_text()
    append_to(example / "study.toml", "starvation_midpoint = 2\nstarvation_steepness = 1")
    text = doubts_in(simulated(example))["starvation-too-harsh"]
    (example / "study.toml").write_text(settings + "\n".join(re.findall(r"\w+ = \{.*?\}", text)))
    after = simulated(example)
    assert "starvation-too-harsh" not in doubts_in(after)
    assert after.tables["trajectories"]["starvation_survival"].min() > 1e-6


@pytest.mark.advice("impossible-gonads")
def test_gonads_that_outweigh_the_reserve_are_limited(example):
    """Per kJ, reserve weighs 0.107 g and gonad 0.29 g, so gonads can take at most 37% of the reserve."""
    steep = {"allocation_width": 1, "defended_ratio": 0, "growth_intercept": 0.2, "growth_slope": 0, "gonad_slope": 0}
    put_near_the_top(example, 'calendar = "macdonald"')

    def with_share(share):
        run = simulated(example, steep | {"gonad_intercept": share})
        days = run.tables["trajectories"]
        first_days = days[(days["gonad_kj"] > 0) & (days["gonad_kj"].shift() == 0)]
        largest = (first_days["gonad_kj"] / (first_days["gonad_kj"] + first_days["reserve_kj"])).max()
        return doubts_in(run).get("impossible-gonads"), largest

    assert with_share(0.35)[0] is None
    assert "limit_gonads = true" in with_share(0.39)[0]
    put_near_the_top(example, "limit_gonads = true")
    text, largest = with_share(0.39)
    assert text is None
    assert largest < 0.37


@pytest.mark.advice("enter-dead")
def test_slim_fish_are_given_a_slimmer_body(example):
    edit_table(example, "fish", lambda fish: fish.assign(weight_g=0.55 * fish["weight_g"]))
    text = doubts_in(load_study(example))["enter-dead"]
    scale = re.search(r"structure_scale = (\S+)", text)[1]
    append_to(example / "study.toml", f"structure_scale = {scale}")
    study = load_study(example)
    assert "enter-dead" not in doubts_in(study)
    for cohort in study.cohorts:
        classes = cohort.classes
        has_reserve = (1 - 0.825) * classes["weight_g"] > float(scale) * classes["length_cm"] ** 3
        assert np.average(has_reserve, weights=classes["number"]) >= 0.95


@pytest.mark.advice("usual-season")
def test_cohorts_that_lived_through_a_missing_year_are_left_out(example):
    edit_table(example, "drivers", lambda drivers: drivers[~drivers["date"].str.startswith("2013")])
    append_to(example / "study.toml", "[drivers]\nmax_gap_days = 400")
    add_the_exclusions_in(doubts_in(load_study(example))["usual-season"], example)
    study = load_study(example)
    assert "usual-season" not in doubts_in(study)
    assert set(study.problem().observations["year_class"]) == {2014}


@pytest.mark.advice("no-length-sd")
def test_means_are_given_a_spread_of_lengths_to_compare(example):
    put_near_the_top(example, "compare_length_sd = true")
    sizes = ["length_cm", "weight_g"]
    edit_table(example, "fish", lambda fish: fish.groupby(["date", "gear", "age"], as_index=False)[sizes].mean())
    assert "length_sd" in doubts_in(load_study(example))["no-length-sd"]
    edit_table(example, "fish", lambda means: means.assign(length_sd=0.8))
    study = load_study(example)
    assert "no-length-sd" not in doubts_in(study)
    assert study.targets.query("quantity == 'length_sd'")["observed"].to_numpy() == pytest.approx(0.8)


@pytest.mark.advice("composition-unused")
def test_a_composition_of_the_wrong_age_is_corrected(example):
    (example / "composition.csv").write_text("date,gear,age,energy_density_kj_g\n2012-06-15,trawl,4,6.5")
    assert "composition-unused" in doubts_in(load_study(example))
    replace_in(example / "composition.csv", "trawl,4", "trawl,1")
    study = load_study(example)
    assert "composition-unused" not in doubts_in(study)
    assert study.targets.query("quantity == 'energy_density'")["observed"].tolist() == [6.5]


@pytest.mark.advice("abundance-not-fitted")
def test_numbers_that_lack_a_count_on_entry_are_fitted_as_an_index(example):
    edit_table(example, "abundance", lambda counts: counts.query("not (date == '2012-06-15' and age == 0)"))
    put_near_the_top(example, "abundance_index = false")
    assert "year class 2012" in doubts_in(load_study(example))["abundance-not-fitted"]
    replace_in(example / "study.toml", "abundance_index = false", "abundance_index = true")
    study = load_study(example)
    assert "abundance-not-fitted" not in doubts_in(study)
    assert (study.targets["quantity"] == "abundance").sum() == len(pd.read_csv(example / "abundance.csv"))


@pytest.mark.parametrize("choice", ["half-least", "leave-out"])
def test_an_empty_catch_is_asked_about(example, choice):
    others = pd.read_csv(example / "abundance.csv")["abundance"].tolist()[:-1]
    edit_table(example, "abundance", lambda counts: counts.assign(abundance=[*others, 0]))
    with pytest.raises(InputError, match=f'zero_abundance = "{choice}"'):
        load_study(example)
    put_near_the_top(example, f'zero_abundance = "{choice}"')
    compared = load_study(example).targets.query("quantity == 'abundance'")["observed"]
    stand_in = [min(others) / 2] if choice == "half-least" else []
    assert sorted(compared) == pytest.approx(sorted(others + stand_in))


@pytest.fixture
def yearly(example):
    (example / "abundance.csv").unlink()
    (example / "fish.csv").write_text("date,age,length_cm\n2011-07-01,0,6.5\n2012-07-01,0,7.1\n2013-05-10,0,4.4")
    (example / "study.toml").write_text('format = 2\nmodel = "deb"\nlatitude = 56\n')
    return example


@pytest.mark.advice("settles-before-drivers")
def test_drivers_are_extended_back_to_settlement(yearly):
    drivers = pd.read_csv(yearly / "drivers.csv")
    text = doubts_in(load_study(yearly, drivers=drivers.query("date >= '2011-06-01'")))["settles-before-drivers"]
    first = re.search(r"back to (\S+)\.", text)[1]
    study = load_study(yearly, drivers=drivers[drivers["date"] >= first])
    assert "settles-before-drivers" not in doubts_in(study)
    assert 2011 in set(study.targets["year_class"])


@pytest.mark.advice("measured-before-settlement")
def test_settlement_is_moved_to_before_the_first_measurement(yearly):
    assert "2013" in doubts_in(load_study(yearly))["measured-before-settlement"]
    append_to(yearly / "study.toml", '[entry]\nsettlement_day = "05-01"')
    study = load_study(yearly)
    assert "measured-before-settlement" not in doubts_in(study)
    assert study.targets["year_class"].tolist() == [2011, 2012, 2013]


def test_herring_stop_a_study_until_they_have_constants_of_their_own(example):
    assert load_study(example).warnings == []
    edit_table(example, "fish", lambda fish: fish.assign(weight_g=0.007 * fish["length_cm"] ** 3))
    with pytest.raises(InputError, match=r"do not look like sandeel.*other_species = true"):
        load_study(example)
    put_near_the_top(example, "other_species = true")
    with pytest.raises(InputError, match="still a sandeel's"):
        load_study(example)
    append_to(example / "study.toml", "structure_scale = 0.0007")
    assert "another species" in load_study(example).problem().about.methods["Model"]


@pytest.mark.parametrize(("kept", "factor"), [("weight_g", 15), ("length_cm", 3)])
def test_one_size_is_enough_to_tell_another_species(example, kept, factor):
    fish = pd.read_csv(example / "fish.csv")
    large = fish[["date", "gear", "age", "count"]].assign(**{kept: factor * fish[kept]})
    with pytest.raises(InputError, match="do not look like sandeel"):
        load_study(example, fish=large)
