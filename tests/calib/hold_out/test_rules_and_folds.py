"""Which rows make a series, and which make a year."""

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import Parameter, Problem
from sandeel.calib.hold_out.folds import HoldOut, last_kept_times, times_of
from sandeel.calib.hold_out.rules import last_value, series_labels


def problem_of(table):
    return Problem([Parameter("level", 1, 0, 9)], table, lambda p: np.full(len(table), p["level"]))


def test_each_series_has_its_own_last_value():
    table = pd.MultiIndex.from_product([range(2000, 2006), ["dredge", "trawl"], [1, 2, 3]]).to_frame(False)
    table.columns = ["year", "gear", "age"]
    table["year_class"] = table["year"] - table["age"]
    table["depth"] = np.random.default_rng(0).uniform(20, 60, len(table))
    table["vessel"] = np.where(table["year"] < 2003, "old", "new")
    table["observed"] = 1.0 + np.arange(len(table))
    problem = problem_of(table)
    assert series_labels(problem, table["year"]) == ["gear", "age"]
    found = last_value(problem, table["year"], 2002)
    np.testing.assert_allclose(found[table["year"] == 2003], table["observed"][table["year"] == 2002])


@pytest.mark.parametrize(
    ("name", "times", "column"),
    [
        ("year", 2000.3 + np.arange(12) / 2, None),
        ("Year", 2000.3 + np.arange(12) / 2, None),
        ("when", 2000.3 + np.arange(12) / 2, "when"),
        ("date", pd.date_range("2000-03-01", periods=12, freq="6MS"), None),
        ("date", pd.date_range("2000-03-01", periods=12, freq="6MS"), "date"),
    ],
)
def test_whole_years_are_left_out_however_time_is_written(name, times, column):
    problem = problem_of(pd.DataFrame({name: times, "observed": 1.0}))
    assert last_kept_times(problem, times_of(problem, column), 2) == [2004, 2003]
    if column is None:
        assert HoldOut().folds(problem.observations, "last-years", 2)["from 2004"].sum() == 4


def test_the_days_of_one_summer_are_left_out_one_by_one():
    dates = pd.date_range("2000-06-01", periods=6, freq="W")
    problem = problem_of(pd.DataFrame({"date": dates, "observed": 1.0}))
    assert last_kept_times(problem, times_of(problem, "date"), 2) == [dates[4], dates[3]]
