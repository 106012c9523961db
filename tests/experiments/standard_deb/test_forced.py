"""The model under drivers."""

import numpy as np
import pandas as pd
import pytest
from amp_entries import write_settings
from scipy.integrate import simpson
from support import doubts_in

from sandeel.calib import diagnose, fit, sensitivity, simulate
from sandeel.experiments import InputError, load_study
from sandeel.experiments.ode.schedule import plan_for

FISH = {"z": 1.6, "v": 0.025, "kap": 0.85, "p_M": 30, "E_Hb": 0.1, "E_Hj": 2.0, "E_Hp": 6000, "del_M": 0.14}
DAYS = [0, 5, 40, 400, 1500, 4000]
ROWS = pd.DataFrame({"quantity": ["tL"] * 6 + ["tW"] * 6, "x": DAYS * 2, "observed": 1.0, "set": "tank"})


def study_of(folder, values=FISH, lines=(), **tables):
    return load_study(write_settings(folder, lines, values), **tables)


def constant(**drivers):
    return pd.DataFrame({"time": [0, 4000]}).assign(**drivers)


@pytest.mark.parametrize(
    ("values", "sex"),
    [(FISH, "female"), (FISH | {"z_m": 1.3}, "male"), ({"z": 5, "E_Hb": 100, "E_Hp": 2e4}, "female")],
)
def test_at_constant_food_it_is_the_closed_forms(tmp_path, values, sex):
    rows = ROWS.assign(sex=sex)
    closed = study_of(tmp_path, values, observations=rows.assign(temp_c=9, food=0.7)).problem().predict()
    assert np.isfinite(closed).all()
    by_food = study_of(tmp_path, values, observations=rows, drivers=constant(temp_c=9, food=0.7))
    assert by_food.problem().predict() == pytest.approx(closed, rel=1e-7)
    by_prey = study_of(tmp_path, values | {"K": 30}, ["temp_c = 9"], observations=rows, drivers=constant(prey=70))
    assert by_prey.problem().predict() == pytest.approx(closed, rel=1e-7)


def course_of(study, times):
    """The states at these times, and when each threshold was passed."""
    forced = study.predictor.forced
    plan = plan_for(forced.simulator.design, np.zeros(len(times), int), times)
    machine, solution = forced.simulator.solve_at(forced.p_of(study.problem().values())[0], plan)
    return pd.DataFrame(solution.records[0], times, machine.columns), solution.first_passed[0, 0]


def test_it_matures_and_makes_eggs_as_the_closed_forms_say(tmp_path):
    states, passed = course_of(
        study_of(tmp_path, observations=ROWS, drivers=constant(temp_c=15)), np.array([2999, 3000, 3001.0])
    )
    rows = pd.DataFrame(
        {"quantity": ["tj", "tp", "E0", "LN"], "x": states["length"][3000], "observed": 1, "temp_c": 15}
    )
    *times, egg, eggs = study_of(tmp_path, observations=rows).problem().predict()
    assert passed == pytest.approx(times, rel=1e-7)
    assert (states["to_eggs"][3001] - states["to_eggs"][2999]) / 2 == pytest.approx(eggs / 365 * egg / 0.95, rel=1e-5)


def test_energy_is_conserved_through_seasons_of_starvation(tmp_path):
    days = np.arange(0, 4001, 10)
    season = np.sin(2 * np.pi * days / 365)
    drivers = pd.DataFrame({"time": days, "temp_c": 10 + 5 * season, "food": 0.7 + 0.3 * season})
    times = np.arange(0, 4000.1, 0.25)
    states, _ = course_of(study_of(tmp_path, observations=ROWS, drivers=drivers), times)
    length = states["structural_length"]
    assert length.diff().min() >= 0
    assert (length.diff() == 0).sum() > 1000

    warmth = np.exp(8000 / 293.15 - 8000 / (273.15 + np.interp(times, days, drivers["temp_c"])))
    eaten = np.interp(times, days, drivers["food"]) * states["acceleration"] * 1.6 * 30 / 0.85 * length**2
    upkeep = 30 * length**3 + 0.002 * states["maturity"]
    E_G = 0.2 * 500_000 / 23.9 / 0.8
    held = states["reserve"] + E_G * length**3 + states["maturity"] + states["to_eggs"]
    assert held.iloc[-1] - held.iloc[0] == pytest.approx(simpson(warmth * (eaten - upkeep), x=times), rel=1e-6)


@pytest.mark.advice("no-life-cycle")
def test_a_starved_fish_has_no_prediction_until_it_is_fed(tmp_path):
    def run(later_food):
        drivers = pd.DataFrame({"time": [0, 500, 500, 4000], "temp_c": 10, "food": [1, 1, later_food, later_food]})
        return simulate(study_of(tmp_path, observations=ROWS, drivers=drivers).problem())

    starved = run(0)
    assert starved.tables["residuals"]["predicted"].isna().tolist() == [day > 500 for day in DAYS * 2]
    assert "Raise their food level" in doubts_in(starved)["no-life-cycle"]
    assert "no-life-cycle" not in doubts_in(run(0.6))


def test_only_the_sets_that_the_drivers_name_are_driven(tmp_path):
    rows = pd.concat([ROWS, ROWS.assign(set="wild", temp_c=5)])
    both = study_of(tmp_path, observations=rows, drivers=constant(temp_c=9, set="Tank")).problem().predict()
    assert both == pytest.approx(study_of(tmp_path, observations=rows.fillna({"temp_c": 9})).problem().predict())


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        (constant(temp_c=9).assign(time=[0, 3000]), "ends at time 3000"),
        (constant(temp_c=282), "cannot be 282"),
        (constant(temp_c=9, food=300), "A density goes in a column prey"),
        (constant(food=1), "no temp_c"),
        (constant(oxygen=1), "no column temp_c, food or prey"),
        (constant(temp_c=9, set="pond"), "of the set pond"),
        (pd.DataFrame({"date": ["2001-01-01", "2002-01-01"], "temp_c": 9}), "surveys of a fish.csv"),
    ],
)
def test_drivers_that_do_not_suit_are_refused(tmp_path, drivers, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, observations=ROWS, drivers=drivers)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    """Synthetic lengths at ages 1 to 3, in years that differ by 2 degrees. Only the food level is to be fitted."""
    rng = np.random.default_rng(0)
    months = pd.date_range("2000-01-01", "2016-12-01", freq="3MS")
    drivers = pd.DataFrame({"date": months, "temp_c": 10 + rng.normal(0, 2, 17).repeat(4)})
    fish = pd.MultiIndex.from_product(
        [pd.date_range("2002-09-01", "2016-09-01", freq="12MS"), [1, 2, 3]], names=["date", "age"]
    )
    fish = fish.to_frame(index=False).assign(length_cm=lambda table: 5.0 * table["age"] + rng.random(len(table)))
    held = {name: f"{{ value = {value}, fixed = true }}" for name, value in (FISH | {"E_G": 5230}).items()}
    folder = write_settings(tmp_path_factory.mktemp("surveyed"), ['born = "04-01"'], held)
    drivers.to_csv(folder / "drivers.csv", index=False)
    first = load_study(folder, fish=fish)
    assert "Left out the year classes 1999," in " ".join(first.notes)
    rows = first.rows.assign(
        length_cm=first.problem().predict({"f_survey": 0.8}) * rng.lognormal(0, 0.01, len(first.rows))
    )
    rows[["date", "age", "length_cm"]].to_csv(folder / "fish.csv", index=False)
    return load_study(folder)


@pytest.mark.slow
def test_year_classes_follow_their_own_years(surveyed):
    run = fit(surveyed.problem())
    assert run.parameters["f_survey"] == pytest.approx(0.8, rel=0.02)
    assert diagnose(surveyed.problem(), at=run).tables["checks"].set_index("check").loc["placebo", "verdict"] == "pass"
    changes = sensitivity(surveyed.problem(), at=run, drivers="temp_c").tables["sensitivity"]
    assert changes["name"][0] == "temp_c throughout"


@pytest.mark.slow
def test_a_forecast_follows_the_temperatures_that_it_is_given(surveyed, tmp_path):
    lengths = []
    for temp_c in (7, 13):
        pd.DataFrame({"date": ["2016-09-02", "2018-01-01"], "temp_c": temp_c}).to_csv(
            tmp_path / "later.csv", index=False
        )
        run = surveyed.forecast("2017-09-01", at={"f_survey": 0.8}, drivers=tmp_path / "later.csv")
        lengths.append(run.tables["forecast"].query("age == 1")["median"].item())
    usual = surveyed.forecast("2017-09-01", at={"f_survey": 0.8}).tables["forecast"].query("age == 1")["median"].item()
    assert 1.1 * lengths[0] < usual < lengths[1] / 1.1


@pytest.mark.slow
def test_a_rolling_record_sees_no_later_drivers(surveyed):
    drivers = pd.read_csv(surveyed.path / "drivers.csv")
    hot = drivers.assign(temp_c=drivers["temp_c"].mask(drivers["date"] > "2016", 20))
    records = [
        load_study(surveyed.path, drivers=each).validate(rolling=1, budget=400).tables["past_forecasts"]
        for each in (drivers, hot)
    ]
    pd.testing.assert_frame_equal(*records)
