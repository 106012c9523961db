import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, refusal, replace_in, shared, succeeds

from sandeel.calib import fit, sample, simulate
from sandeel.experiments import init_study, load_study
from sandeel.model.overwintering import Forager


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "winter", "overwintering")


@pytest.mark.recovery
def test_dates_recover_the_synthetic_mortality_and_search_rate(folder):
    problem, truth = load_study(folder).problem(), dict(pd.read_csv(folder / "true_parameters.csv").to_numpy())
    fitted = fit(problem, cold=True, budget=400, criterion="error")
    assert fitted.summary["error"] <= problem.error(truth)
    table = sample(problem, start=fitted, budget=4000).tables["posterior"].set_index("name")
    for name, value in truth.items():
        assert table["q2.5"][name] < value < table["q97.5"][name]


def test_fishing_shortens_the_window_and_a_kept_window_never_wins(folder):
    study = load_study(folder)
    fishing = study.experiment("fishing").tables["added_mortality"]
    shift = study.experiment("plankton-shift").tables["plankton_shift"]
    days = fishing.groupby("year")["foraging_days"]
    assert (days.diff().dropna() < 1e-6).all(), "a full fish keeps its window until the risk is high enough"
    assert (days.last() < days.first()).all()
    # Fitness is the surplus over exp(mortality) - 1, and fishing adds to the mortality of each foraging day.
    values, unfished = study.problem().space.values(), fishing.groupby("year").transform("first")
    before = values["baseline_mortality"] + values["extra_mortality"] * unfished["foraging_days"]
    after = before + fishing["added_per_day"] * unfished["foraging_days"]
    expected = unfished["fitness_kj"] * np.expm1(before) / np.expm1(after)
    assert fishing["fitness_if_unchanged_kj"].tolist() == pytest.approx(expected.tolist(), rel=1e-6)
    for table in (fishing, shift):
        assert (table["fitness_if_unchanged_kj"] <= table["fitness_kj"] + 1e-9).all()
    emergence = shift.dropna().groupby("year")["emergence_day"]
    assert emergence.is_monotonic_increasing.all()
    assert (emergence.last() > emergence.first()).all()


@pytest.mark.slow
def test_the_energy_budget_drivers_need_no_observed_dates(folder, example, tmp_path):
    (folder / "timing.csv").unlink()
    (folder / "drivers.csv").write_bytes((example / "drivers.csv").read_bytes())
    assert 'prey = "large"' in refusal("check", folder)[0]
    replace_in(folder / "study.toml", "format = 2", 'format = 2\nprey = "large"')
    assert "does best to forage" in succeeds("simulate", folder, "--out", tmp_path / "run")
    succeeds("report", tmp_path / "run")
    succeeds(
        "sensitivity", folder, "--out", tmp_path / "oat", "--output", "burial_day", "--where", "year=2012", "--jobs", 1
    )
    assert "no observations" in refusal("fit", folder, "--out", tmp_path / "fit")[0]


def test_no_viable_window_costs_more_than_any_wrong_date(folder):
    problem = load_study(folder).problem()
    windows = simulate(problem, at={"search_rate": 0.02}).tables["windows"]
    assert not windows["viable"].any()
    assert problem.error({"search_rate": 0.02}) > 24 * 183**2


def test_a_fish_too_short_for_a_stomach_is_refused(folder):
    append_to(folder / "study.toml", "length_cm = 7")
    assert "parameters.length_cm" in refusal("check", folder)[0]


@pytest.mark.slow
def test_calanus_puts_the_stonehaven_windows_in_the_spring_feeding_season(tmp_path):
    daily, field = tmp_path / "daily.csv", shared("data/field")
    dates = ("--from", "1999-01-01", "--to", "2016-12-31")
    succeeds("prepare", "temperature", field / "sea_temp_monthly_stonehaven.csv", *dates, "--out", daily)
    plankton = field / "Stonehaven_zooplankton.csv"
    succeeds("prepare", "plankton", plankton, "--temperature", daily, "--out", tmp_path / "drivers.csv")

    def burial(keys):
        (tmp_path / "study.toml").write_text(f'format = 2\nmodel = "overwintering"\nlatitude = 56.25\n{keys}')
        return simulate(load_study(tmp_path).problem()).tables["windows"]["burial_day"].median()

    # Sandeel feed from April to the end of June.
    assert 91 < burial("") < 182 < burial('prey = "all"')


def test_the_chosen_prey_is_what_is_eaten(folder):
    drivers = pd.DataFrame({"date": pd.date_range("2011-01-01", "2011-12-31"), "temp_c": 9})
    drivers = drivers.assign(large_copepods_kj_m3=0.335, small_copepods_kj_m3=0.67, chosen_copepods_kj_m3=0.0335)
    (folder / "timing.csv").unlink()
    for prey, per_m3 in {"species": 10, "large": 100, "small": 200, "all": 300}.items():
        (folder / "study.toml").write_text(f'format = 2\nmodel = "overwintering"\nlatitude = 56\nprey = "{prey}"')
        assert load_study(folder, drivers=drivers).years.prey == pytest.approx(per_m3)


@pytest.mark.parametrize("weight_g", [5, 7])
def test_a_fish_stores_no_more_than_it_can_hold(folder, weight_g):
    append_to(folder / "study.toml", f"weight_g = {weight_g}")
    study, plenty = load_study(folder), {"search_rate": 20}
    windows = simulate(study.problem(), at=plenty).tables["windows"]
    assert windows["surplus_kj"].to_numpy() == pytest.approx(8 * weight_g)
    assert windows["full"].all()
    assert study.experiment("surface", at=plenty).tables["surface"]["surplus_kj"].max() == 8 * weight_g
    unlimited = simulate(study.problem(), at=plenty | {"max_surplus_kj_per_g": 1000}).tables["windows"]
    assert (unlimited["foraging_days"] > 2 * windows["foraging_days"]).all()


@pytest.mark.advice("stomach-extrapolated")
def test_a_larger_fish_is_given_its_own_stomach(folder):
    append_to(folder / "study.toml", "length_cm = 18")
    assert "stomach-extrapolated" in doubts_in(load_study(folder))
    append_to(folder / "study.toml", "stomach_slope = 0.2\nstomach_offset = 1.6")
    study = load_study(folder)
    assert doubts_in(study) == {}
    values = study.problem().space.values()
    assert Forager(*map(values.get, Forager._fields)).capacity * values["prey_mass_g"] == pytest.approx(0.2 * 18 - 1.6)


def test_a_long_gap_takes_the_usual_season(folder):
    drivers = pd.read_csv(folder / "drivers.csv")
    append_to(folder / "study.toml", "[drivers]\nmax_gap_days = 400")
    years = load_study(folder, drivers=drivers[~drivers["date"].str.startswith("2015")]).years
    filled = years.years.index(2015)
    others = np.delete(years.prey, filled, axis=0)
    assert years.prey[filled, 140] == pytest.approx(others[:, 140].mean(), rel=1e-3)


def test_the_diagrams_cross_at_the_best_start(folder):
    study = load_study(folder)
    curves = study.experiment("diagrams", {"year": 2015}).tables["diagrams"].set_index("emergence_day")
    best = simulate(study.problem()).tables["windows"].set_index("year").loc[2015]
    ahead, day = curves["feeding_per_day"] - curves["mortality_per_day"], round(best["emergence_day"])
    assert ahead[day - 2] < 0 < ahead[day + 2]
    assert curves["extinction_per_kj"].min() == pytest.approx(best["persistence_threshold"], rel=1e-3)
