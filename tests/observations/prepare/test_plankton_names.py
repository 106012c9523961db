import datetime as dt

import pandas as pd
import pytest

from sandeel.observations import Findings, InputError
from sandeel.observations.prepare.plankton import PlanktonLayout, prepare_plankton

WEEKS = pd.date_range("2015-05-04", periods=6, freq="7D")
# 100 Calanus, a quarter in each of C1 to C4, by the published lengths and formula.
C1_TO_C4 = (0.101759, 0.009862)


def prepared(table, **layout):
    findings = Findings()
    table = pd.DataFrame({"date": WEEKS} | table) if isinstance(table, dict) else table
    daily = prepare_plankton(table, PlanktonLayout(neighbours=6, **layout), findings)
    return tuple(daily.iloc[0, 1:3]), findings


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *((name, 100) for name in ("Calanus C1-C4", "Calanus.C1.C4", "calanus_c1_4", "Calanus CI–CIV", "Calanus I-IV")),
        *((name, 100) for name in ("Calanus spp. (copepodites 1 to 4)", "Calanus C1, C2, C3, C4", "Calanus C1C4")),
        ("Calanus C1-4 (per 100 m3)", 10_000),
        ("Calanus.C1.C4..ind.L.", 0.1),
        ("Calanus I-IV ind m-3", 100),
    ],
)
def test_a_range_of_stages_however_it_is_spelt(name, count):
    assert prepared({name: count})[0] == pytest.approx(C1_TO_C4, rel=1e-4)


@pytest.mark.parametrize("stage", ["copepodite I-IV", "1-4", "04-Jan", "1-Apr", dt.datetime(2024, 1, 4)])
def test_a_stage_that_a_spreadsheet_took_for_a_date(stage):
    assert prepared({"taxon": "Calanus", "stage": [stage] * 6, "count": 100})[0] == pytest.approx(C1_TO_C4, rel=1e-4)


@pytest.mark.parametrize("name", ["Calanus nauplii I-VI", "Calanus C5 dead", "Calanus N6"])
def test_what_is_no_live_copepodite_is_not_counted_and_says_so(name):
    energy, findings = prepared({"Calanus C1-4": 100, name: 300})
    assert energy == pytest.approx(C1_TO_C4, rel=1e-4)
    assert "not counted: 2015 75%" in " ".join(findings.notes)
    assert not findings.warnings


@pytest.mark.parametrize("name", ["Calanus C5.1", "Calanus"])
def test_a_stage_that_is_not_understood_is_asked_about(name):
    with pytest.raises(InputError, match=f"no size: {name}.* unstaged = "):
        prepared({"Calanus C1-4": 100, name: 300})
    assert prepared({"Calanus C1-4": 100, name: 300}, unsized="ignore")[0] == pytest.approx(C1_TO_C4, rel=1e-4)


def test_names_of_the_plankton_recorder():
    lumped = prepared({"Para-Pseudocalanus spp.": 200, "C. finmarchicus": 10}, unstaged="C5-6")[0]
    apart = {"Paracalanus C5-6": 100, "Pseudocalanus C5-6": 100, "Calanus finmarchicus C5-6": 10}
    assert lumped == pytest.approx(prepared(apart)[0])


def test_a_unit_in_a_setting_a_column_or_a_title(tmp_path):
    table = pd.DataFrame({"date": WEEKS, "Calanus C1-4": 10_000})
    (tmp_path / "counts.csv").write_text("Numbers per 100 m3\n" + table.to_csv(index=False))
    for source, layout in (
        (table, {"units": {"count": "per 100 m3"}}),
        ({"taxon": "Calanus C1-4", "value": 10_000, "unit": "#/100m3"}, {}),
        (tmp_path / "counts.csv", {}),
    ):
        assert prepared(source, **layout)[0] == pytest.approx(C1_TO_C4, rel=1e-4)
    with pytest.raises(InputError, match=r"cannot be converted.*units\.count"):
        prepared({"Calanus C5 (ind/m2)": 100})


def test_a_long_tables_absent_rows_are_zeros_of_their_sample():
    rows = [("A", "Calanus C1-4", 200), ("A", "Obelia", 1), ("B", "Obelia", 1)]
    table = pd.DataFrame([(day, *row) for day in WEEKS for row in rows], columns=["date", "Station", "taxon", "count"])
    assert prepared(table.assign(id=range(18)), pool="Station")[0] == pytest.approx(C1_TO_C4, rel=1e-4)
    with pytest.raises(InputError, match=r"columns\.sample"):
        prepared(table.drop(columns="Station"))
