"""Dates in parts, and tables that pool what should stay apart."""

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


def test_months_are_kept_or_their_loss_is_warned_of(tmp_path):
    text = "Year,Month,Age_yrs,length_cm\n2010,5,1,8\n2010,Oct,2,12\n"
    table, findings = prepared("fish", tmp_path / "catch.csv", text)
    assert table[["date", "age"]].astype(str).to_numpy().tolist() == [["2010-05-15", "1"], ["2010-10-15", "2"]]
    assert not findings.warnings
    assert "2 months (5, 10)" in prepared("fish", tmp_path / "catch.csv", text, day="05-15")[1].warnings[0]


@pytest.mark.parametrize("kind", ["temperature", "plankton"])
@pytest.mark.parametrize(
    ("places", "settings", "words"),
    [
        ({"StationName": ["N", "S"], "Latitude": [58, 38]}, {}, "stations up to 2,224 km apart"),
        ({"lat": [60, 60], "lon": [-2, 2]}, {}, "places up to 222 km apart"),
        ({"station": ["N", "S"]}, {}, "2 stations"),
        ({"station": ["N", "S"], "lat": [58, 58.1], "lon": [359.9, 0.1]}, {}, None),
        ({"station": ["N", "S"], "lat": [58, 38]}, {"where.station": "N"}, None),
    ],
)
def test_distant_stations_are_warned_of(kind, places, settings, words):
    table = pd.DataFrame({name: cells * 20 for name, cells in places.items()})
    table["date"] = pd.date_range("2012-03-01", periods=40, freq="5D")
    table["temperature" if kind == "temperature" else "Calanus C5"] = range(1, 41)
    prepare(kind, table, settings=settings, findings=(findings := Findings()))
    assert [words in text for text in findings.warnings if "pooled" in text] == [True] * bool(words)
