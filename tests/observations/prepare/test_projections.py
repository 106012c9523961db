"""Synthetic climate projections: periods keep their years, and no two series become one."""

import pandas as pd
import pytest

from sandeel.observations import Findings, InputError
from sandeel.observations.prepare.periods import Period, period_in
from sandeel.observations.prepare.projections import read_projections


def months(temp_c, **labels):
    return pd.DataFrame({"month": range(1, 13), "temp_c": temp_c, **labels})


def yearly(*years):
    """Each year's temperature is its distance from 2000, in tenths."""
    return pd.concat(months(10 + (year - 2000) / 10, year=year) for year in years)


@pytest.fixture
def read(tmp_path):
    def means(files, baseline=None, findings=None):
        for name, table in files.items():
            table.to_csv(tmp_path / name, index=False)
        table = read_projections(tmp_path, {}, findings or Findings(), baseline)
        return table["surface_temp_c"].groupby(["model", "period"]).mean().round(6).to_dict()

    return means


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("1995 to 2014", "1995-2014"),
        ("2081 – 2100", "2081-2100"),
        ("1850/1900", "1850-1900"),
        ("2041-60", "2041-2060"),
        ("2081-00", "2081-2100"),
        ("tos_Omon_208101-210012", "2081-2100"),
        ("v2019_tos_2041_2060", "2041-2060"),
        ("2050s", "2050-2059"),
        ("2055", "2055"),
        ("2100-2081", "None"),
        ("2081-2100 less 1995-2014", "None"),
    ],
)
def test_a_period_keeps_its_years(text, years):
    assert str(period_in(text)) == years


def test_single_years_of_one_decade_stay_apart(read):
    table = pd.concat([months(9, period=2050), months(11, period=2055)])
    assert read({"a.csv": table}) == {("projection", "2050"): 9, ("projection", "2055"): 11}


def test_decades_are_named_by_the_years_that_they_have(read):
    files = {f"tos_{year}.csv": yearly(year) for year in range(2008, 2013)}
    assert read(files) == {("projection", "2008-2009"): 10.85, ("projection", "2010-2012"): 11.1}
    by_period = {period: mean for (_, period), mean in read(files, Period(2009, 2011)).items()}
    assert by_period == {"2008": 10.8, "2009-2011": 11, "2012": 11.2}


def test_a_mean_year_has_the_period_of_its_files_name(read):
    assert read({"tos_1995-2014.csv": yearly(2014)}) == {("projection", "1995-2014"): 11.4}


def test_every_label_keeps_its_series_apart(read):
    series = [(site, depth) for site in ("north", "south") for depth in (5, 50)]
    table = pd.concat(months(index, site=site, depth=depth) for index, (site, depth) in enumerate(series))
    table["salinity"] = [35.0] * 6 + [35.1] * 42
    expected = {(f"{site} depth {depth}", "2050"): index for index, (site, depth) in enumerate(series)}
    assert read({"2050.csv": table.sample(frac=1, random_state=0)}) == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"2050s_A_B.csv": months(9), "2050s_B_A.csv": months(12)}, "2050s_A_B.csv, 2050s_B_A.csv: each is for"),
        ({"a.csv": pd.concat([months(9, period="2050s dry"), months(12, period="2050s wet")])}, "2050s dry"),
        ({"2050s.csv": pd.concat([months(9), months(12)])}, "rows 14, .* the same time as a row above"),
        ({"a.csv": months(9, period="late century")}, 'which years "late century"'),
        ({"a.csv": months(9, date=[f"15/{month}/55" for month in range(1, 13)])}, "four digits"),
    ],
)
def test_what_cannot_be_told_apart_stops(read, files, words):
    with pytest.raises(InputError, match=words):
        read(files)


def test_files_and_columns_that_are_not_used_are_named(read):
    findings = Findings()
    read({"2020s.csv": months(9, wind=3), "2050s.csv": months(9, wind=3), "2090s.nc": months(9)}, findings=findings)
    assert "did not use 2090s.nc" in findings.notes[0]
    assert "2020s.csv, 2050s.csv: did not use wind." in findings.notes
