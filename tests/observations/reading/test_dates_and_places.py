"""Dates in parts."""

import pandas as pd
import pytest

from sandeel.experiments import prepare
from sandeel.observations import Findings, InputError


def prepared(kind, path, text, **settings):
    path.write_text(text)
    return prepare(kind, path, settings=settings, findings=(findings := Findings())), findings


@pytest.mark.parametrize(
    "text",
    [
        "#YY MM DD hh mm WTMP\n#yr mo dy hr mn degC\n2004 02 29 06 00 5\n2004 02 29 12 30 MM\n2004 02 29 18 30 7\n",
        "YY MM DD hh WTMP\n04 02 29 06 6\n04 02 29 07 999.0\n",
        "YYYY,mon,dd,temp\n2004,Feb,29,6\n",
        "y,m,d,temp\n2004,2,29,6\n",
        "year,jd,temp\n2004,60,6\n",
        "yr,doy,temp\n2004,60.5,6\n",
    ],
)
def test_dates_in_parts(tmp_path, text):
    table, _ = prepared("temperature", tmp_path / "buoy.txt", text)
    assert table[["date", "surface_temp_c"]].to_numpy().tolist() == [[pd.Timestamp("2004-02-29"), 6]]


def test_a_column_of_millimetres_is_no_month(tmp_path):
    with pytest.raises(InputError, match="only years"):
        prepared("fish", tmp_path / "catch.csv", "year,length_cm,mm\n2010,1.1,11\n")


def test_months_are_merged_only_on_purpose(tmp_path):
    text = "Year,Month,Age_yrs,length_cm\n2010,5,1,8\n2010,Oct,2,12\n"
    table, findings = prepared("fish", tmp_path / "catch.csv", text)
    assert table[["date", "age"]].astype(str).to_numpy().tolist() == [["2010-05-15", "1"], ["2010-10-15", "2"]]
    assert not findings.warnings
    with pytest.raises(InputError, match=r'2 months \(5, 10\).* pool = "Month"'):
        prepared("fish", tmp_path / "catch.csv", text, day="05-15")
    assert prepared("fish", tmp_path / "catch.csv", text, day="05-15", pool="Month")[0]["date"].nunique() == 1
    one_a_year = text.replace("2010,Oct", "2011,Jun")
    assert prepared("fish", tmp_path / "catch.csv", one_a_year, day="05-15")[0]["date"].dt.month.tolist() == [5, 5]
