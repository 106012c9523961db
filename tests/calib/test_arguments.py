"""Arguments in the forms that R gives them. tests/r/ has the same from R itself."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import doubts_in

from sandeel.calib import CalibrationError, Objective, Parameter, Problem, fit, sensitivity, validate
from sandeel.experiments import init_study, load_study

R_MISSING_INTEGER = -(2**31)
DAYS = np.arange(1.0, 7.0)
GRAMS = [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]
RATE = Parameter("rate", 1, 0, 10)


def line(observations=GRAMS):
    return Problem(RATE, observations, lambda p: p["rate"] * DAYS, likelihood="normal")


def test_whole_numbers_may_be_floats_and_are_recorded_as_whole():
    as_floats = fit(line(), seed=3.0, budget=500.0, jobs=1.0)
    assert as_floats.parameters == fit(line(), seed=3, budget=500).parameters
    assert as_floats.record["call"] == "fit(problem, budget=500, seed=3)"


@pytest.mark.parametrize("budget", [500.5, "many", True, float("nan"), [500, 600]])
def test_anything_else_is_no_whole_number(budget):
    with pytest.raises(CalibrationError, match=r"budget=.* is not a whole number"):
        fit(line(), budget=budget)


def test_a_vector_of_one_is_a_number_and_one_name_is_a_list():
    problem = Problem(Parameter("rate", np.array([1.0]), [0.0], 10), GRAMS, lambda p: p["rate"] * DAYS)
    run = sensitivity(problem, output=lambda p: p["rate"] ** 2, at={"rate": [2.0]}, parameters="rate")
    assert run.tables["sensitivity"]["output_high"].tolist() == pytest.approx([2.2**2])


@pytest.mark.parametrize("kind", [np.array, pd.Series, iter])
def test_names_may_come_in_any_kind_of_list(kind):
    problem = Problem([RATE, Parameter("first", 1, 0, 5)], GRAMS, lambda p: p["first"] + p["rate"] * DAYS)
    assert set(sensitivity(problem, parameters=kind(["rate", "first"])).tables["sensitivity"]["name"]) == {
        "rate",
        "first",
    }


def test_an_empty_list_is_an_empty_dict_and_values_with_no_names_are_refused():
    assert Objective(GRAMS, weights=[]).weight.tolist() == [1] * 6
    with pytest.raises(CalibrationError, match=r"weights as a dict.*as\.list"):
        Objective(GRAMS, weights=2.0)


def test_the_na_of_r_is_no_bound():
    with pytest.raises(CalibrationError, match="its lower is True"):
        Parameter("rate", 1, True, True)


def test_factors_dates_and_missing_whole_numbers_are_read_and_the_users_table_is_left_alone():
    table = pd.DataFrame(
        {
            "observed": GRAMS,
            "tank": pd.Categorical(list("aabbcc"), categories=list("zcba")),
            "date": [dt.date(2020, 1, int(day)) for day in DAYS],
            "age": np.array([1, 1, 2, 2, 3, R_MISSING_INTEGER], dtype=np.int32),
        }
    )
    before = table.copy()
    problem = line(table)
    assert problem.observations["date"].dt.day.tolist() == DAYS.tolist()
    assert problem.observations["age"].isna().tolist() == [False] * 5 + [True]
    assert set(validate(problem, "tank", budget=1000).tables["held_out"]["tank"]) == set("abc")
    pd.testing.assert_frame_equal(table, before)


def test_a_lone_nan_is_no_prediction_of_any_row():
    assert np.isnan(Problem(RATE, GRAMS, lambda p: np.nan).predict()).tolist() == [True] * 6


def test_a_year_class_may_be_a_float(tmp_path):
    study = load_study(init_study(tmp_path / "example"))
    output = study.output("weight", year_class=2012.0, entry_age=0.0, date=dt.date(2014, 6, 1))
    assert output.name == "weight (g) of year class 2012 from age 0 on 2014-06-01"


def test_no_column_of_a_result_is_of_mixed_objects():
    assert fit(line()).tables["estimates"]["no_interval"].dtype != object


def test_a_smooth_model_that_meets_its_one_observation_is_not_called_rough():
    run = fit(Problem(RATE, 2.3, lambda p: p["rate"]))
    assert "rough-model" not in doubts_in(run)
