import numpy as np
import pandas as pd
import pytest
from support import refusal, sandeel, shared, succeeds

from sandeel.observations import Findings, InputError
from sandeel.observations.prepare.temperature import TemperatureLayout, prepare_temperature

DAYS = pd.date_range("2001-01-01", "2003-12-31")
TRUE = pd.Series(10 + 4 * np.cos(2 * np.pi * (DAYS.day_of_year - 225) / 365.25), DAYS)
MEANS = TRUE.groupby(DAYS.to_period("M")).mean()
MONTHS = MEANS.index


def daily(table, **settings):
    findings = Findings()
    result = prepare_temperature(pd.DataFrame(table), TemperatureLayout(**settings), findings)
    return result.set_index("date")["surface_temp_c"], findings


@pytest.mark.parametrize(
    "when",
    [
        {"year": MONTHS.year, "month": MONTHS.month},
        {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
        {"date": MONTHS.start_time},
        {"date": MONTHS.end_time.normalize()},
        {"date": MONTHS.start_time + pd.Timedelta(days=14)},
    ],
)
def test_monthly_means_become_days_with_those_means(when):
    series, _ = daily(when | {"temp": MEANS.to_numpy()})
    assert series.groupby(series.index.to_period("M")).mean().tolist() == pytest.approx(MEANS.tolist())
    assert np.abs(series - TRUE)[31:-31].max() < 0.12


def test_a_missing_summer_follows_the_season_and_not_a_straight_line():
    kept = MEANS.drop(pd.period_range("2002-07", "2002-09", freq="M"))
    series, findings = daily({"date": kept.index.start_time, "temp": kept.to_numpy()})
    assert series["2002-08-13"] == pytest.approx(14, abs=0.1)
    assert "filled 3 missing months" in findings.notes[-1]


def test_single_readings_can_be_told_from_means():
    series, _ = daily({"date": MONTHS.start_time, "temp": MEANS.to_numpy()}, monthly=False)
    assert series[MONTHS.start_time].tolist() == MEANS.tolist()


def test_a_range_is_interpolated_from_beyond_its_ends_and_ignores_gaps_outside():
    table = {"date": ["2001-01-01", "2002-03-02", "2002-03-12", "2002-03-22"], "temp": [1, 5, 6, 8]}
    series, findings = daily(table, **{"from": "2002-03-07", "to": "2002-03-17"})
    assert (len(series), series.iloc[0], series.iloc[-1], findings.warnings) == (11, 5.5, 7, [])
    assert "covers only" in daily(table, **{"from": "2002-03-07", "to": "2003-01-01"})[1].warnings[0]


@pytest.mark.parametrize(
    ("month", "settings", "message"),
    [
        (13, {}, '"13" is not a month'),
        (1, {"from": "2005-01-01"}, "no temperatures in that range"),
        (1, {"from": "2001-02-01", "to": "2001-01-01"}, "Swap them"),
    ],
)
def test_mistakes_are_explained(month, settings, message):
    with pytest.raises(InputError, match=message):
        daily({"year": 2001, "month": [month, 2, 3], "temp": 7}, **settings)


@pytest.mark.slow
def test_the_stonehaven_series_line_up(tmp_path):
    monthly, out = shared("data/field/sea_temp_monthly_stonehaven.csv"), tmp_path / "daily.csv"
    assert "from and to" in refusal("prepare", "temperature", monthly, "--out", out)[0]
    succeeds("prepare", "temperature", monthly, "--out", out, "--from", "2000-01-01", "--to", "2016-12-31")
    counts = shared("data/field/Stonehaven_zooplankton.csv")
    assert (
        sandeel("prepare", "plankton", counts, "--temperature", out, "--out", tmp_path / "drivers.csv").exit_code == 0
    )
    drivers = pd.read_csv(tmp_path / "drivers.csv", parse_dates=["date"]).set_index("date")
    assert drivers.index[0] == pd.Timestamp("2000-01-01")
    assert drivers.loc["2000":"2011"].notna().all(axis=None)
