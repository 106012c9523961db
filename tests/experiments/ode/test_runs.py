"""Which rows belong to which run, and when it starts. Weight grows by k × food, so each answer is a line."""

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import CalibrationError, Likelihood, Parameter, fit
from sandeel.experiments import InputError, ode_problem

ROWS = pd.DataFrame({"time": [20, 10, 10, 20], "tank": ["B", "A", "B", "A"], "observed": [9.0, 3.0, 5.0, 4.0]})
FOOD = pd.DataFrame({"time": [0, 20, 0, 20], "Tank": ["a", "a", "b", "b"], "food": [1, 1, 2, 2]})
DAY_0 = pd.Timestamp("2024-02-20")


def problem_of(rows=ROWS, drivers=FOOD, by=None, start=lambda p: 1, **settings):
    k = Parameter("k", 0.1, 0, 1, by=by)
    return ode_problem(
        [k], rows, "w", lambda t, y, p, d: p["k"] * d["food"], start, drivers=drivers, compiled=False, **settings
    )


def dated(table):
    return table.assign(date=DAY_0 + pd.to_timedelta(table["time"], unit="D")).drop(columns="time")


def test_each_tank_has_its_own_drivers_and_values():
    assert problem_of().predict() == pytest.approx([5, 2, 3, 3])
    assert problem_of(by="tank").predict({"k[A]": 0.5}) == pytest.approx([5, 6, 3, 11])


def test_a_blank_label_is_for_every_tank():
    drivers = pd.DataFrame({"time": [0, 20, 20], "tank": [None, "A", "B"], "food": [1, 1, 3]})
    assert problem_of(drivers=drivers).predict() == pytest.approx([5, 2, 2.5, 3])


def test_an_event_is_only_for_its_tank():
    events = pd.DataFrame({"time": [15, 15], "tank": ["A", "Z"], "event": "spawn"})
    problem = problem_of(events=events, on={"spawn": lambda t, y, p, d: y["w"] - 1})
    assert problem.predict() == pytest.approx([5, 2, 3, 2])
    assert "events, row 2: not used" in problem.about.notes[0]


def test_dates_count_in_days_with_their_times_of_day():
    rows = dated(ROWS.assign(time=ROWS["time"] - 0.25)).astype({"date": str})
    assert problem_of(rows, dated(FOOD), start_time="2024-02-20").predict() == pytest.approx([4.95, 1.975, 2.95, 2.975])


def test_cohorts_start_at_their_own_times():
    assert problem_of(ROWS.assign(hatched=[5, 8, 5, 8]), start_time="hatched").predict() == pytest.approx(
        [4, 1.2, 2, 2.2]
    )
    assert problem_of(start_time="first").predict() == pytest.approx([3, 1, 1, 2])


@pytest.mark.parametrize("has_likelihood", [False, True])
def test_a_first_measurement_starts_its_run_and_is_not_fitted(has_likelihood):
    likelihood = Likelihood(ROWS.assign(quantity="w"), errors="normal") if has_likelihood else "normal"
    problem = problem_of(start=lambda p: p["first_w"], first_measured="w", likelihood=likelihood)
    assert problem.predict() == pytest.approx([7, 3, 5, 4])
    assert problem.rows_in_likelihood.tolist() == [True, False, False, True]
    assert fit(problem).parameters["k"] == pytest.approx((10 * 1 + 20 * 4) / (10**2 + 20**2))


def test_fish_that_may_each_be_a_run_are_asked_about():
    rows = ROWS.rename(columns={"tank": "fish"})
    settings = {"drivers": FOOD[:2].drop(columns="Tank"), "start": lambda p: p["first_w"], "first_measured": "w"}
    with pytest.raises(InputError, match=r'run_by = \["fish"\]'):
        problem_of(rows, **settings)
    assert problem_of(rows, run_by="fish", **settings).predict() == pytest.approx([6, 3, 5, 4])
    assert problem_of(rows, run_by=[], **settings).predict() == pytest.approx([5, 4, 4, 5])


DAILY = pd.DataFrame({"time": np.arange(200), "food": np.arange(200) / 100})
LATE = ROWS.assign(time=ROWS["time"] + 170)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drivers": FOOD.assign(time=[0, 20, 0, 19])}, "food for tank B ends at time 19, but is needed until time 20"),
        ({"drivers": FOOD.assign(food=[1, 1, 2, None])}, "food for tank B ends at time 0"),
        (
            {"drivers": FOOD.assign(time=[1, 20, 0, 20])},
            "food for tank A begins at time 1, but the run starts at time 0",
        ),
        ({"drivers": FOOD[:2]}, "no food for tank B"),
        ({"drivers": FOOD.drop(columns="Tank")}, "rows 1, 3: food has different values at one time"),
        ({"drivers": FOOD.rename(columns={"Tank": "site"})}, "its rows differ in site"),
        ({"drivers": dated(FOOD)}, "needs a column time, of numbers"),
        ({"rows": ROWS.rename(columns={"time": "day"}), "drivers": FOOD.rename(columns={"time": "week"})}, "same unit"),
        ({"start_time": 12}, "observation for tank A at time 10, before the start at time 12"),
        ({"start_time": "2024-01-01"}, "must be a number"),
        ({"rows": ROWS.assign(time=[20, -1, 10, 20])}, "before the start at time 0"),
        ({"rows": ROWS.assign(time=ROWS["time"] + 1990)}, "start_time = 2000"),
        ({"rows": ROWS.assign(time=[20, None, 10, 20])}, "no time"),
        ({"rows": dated(ROWS), "drivers": dated(FOOD)}, "When does the model start?.*start_time = 2024-02-20"),
        ({"rows": ROWS.assign(year=[2, 1, 1, 2]), "by": "year"}, "goes by year, but each keeps one value"),
        ({"rows": LATE, "drivers": DAILY.query("time < 50 or time > 150"), "start_time": 0}, "max_gap = 102"),
        ({"drivers": FOOD.assign(time=[0, 20, 0, "Total"])}, 'time has "Total"'),
        ({"events": pd.DataFrame({"time": [1, 2], "event": "cull", "share": [0.1, None]})}, "row 2: no share"),
        ({"stepped": "fod"}, 'Did you mean "food"'),
        ({"first_measured": "w", "start_time": 0}, "no w was measured for tank A at its start"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(settings, message):
    with pytest.raises((InputError, CalibrationError), match=message):
        problem_of(**settings)


def test_a_gap_that_is_allowed_is_a_straight_line_and_is_noted():
    problem = problem_of(LATE, DAILY.query("time < 50 or time > 150"), start_time=0, max_gap=102)
    assert problem.predict() == pytest.approx(1 + LATE["time"].to_numpy() ** 2 / 2000)
    assert "across 1 gap: time 49 to time 151" in problem.about.notes[0]
