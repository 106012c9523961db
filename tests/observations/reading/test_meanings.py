"""Files that read cleanly, but whose meaning could be lost."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import succeeds

from sandeel.experiments import init_study, load_study
from sandeel.observations import Findings, InputError, Layout, read_table
from sandeel.observations.prepare.ages import read_catch
from sandeel.observations.prepare.datras import read_datras
from sandeel.observations.surveys.tables import DATE, TEMPERATURES

# By model and table: for a column, its other units, and how many of each make one of ours (and what ours of 0 is).
TEMPERATURE = {"K": (1, 273.15), "°F": (1.8, 32), "degrees Celsius": (1, 0)}
ENERGY = {"J/m³": (1000, 0), "kcal m-3": (1 / 4.184, 0), "J per litre": (1, 0)}
OTHER_UNITS = {
    ("deb", "fish", "length_cm", "Length"): {"mm": (10, 0), "inches": (1 / 2.54, 0), "m": (0.01, 0)},
    ("deb", "fish", "weight_g", "Mass"): {"mg": (1000, 0), "kg": (0.001, 0), "oz": (1 / 28.349523125, 0)},
    ("deb", "abundance", "abundance", "Abundance"): {"millions": (1e-6, 0)},
    ("deb", "drivers", "surface_temp_c", "Surface temp"): TEMPERATURE,
    ("deb", "drivers", "seabed_temp_c", "Bottom temperature"): TEMPERATURE,
    ("deb", "drivers", "large_copepods_kj_m3", "Large copepods"): ENERGY,
    ("growth", "lengths", "length_mm", "length"): {"cm": (0.1, 0), "µm": (1000, 0)},
    ("overwintering", "drivers", "temp_c", "Temperature"): TEMPERATURE,
    ("overwintering", "drivers", "prey_per_m3", "Prey"): {"ind/100 m3": (100, 0), "per litre": (0.001, 0)},
    ("mackerel", "forcing", "sst_c", "SST"): TEMPERATURE,
    ("mackerel", "forcing", "chl_mg_m3", "Chlorophyll"): {"kg m-3": (1e-6, 0), "µg/L": (1, 0)},
    ("mackerel", "elevation", "elevation_m", "Elevation"): {"km": (0.001, 0), "ft": (1 / 0.3048, 0)},
    ("mackerel", "ssb", "ssb_t", "SSB"): {"kt": (0.001, 0), "million tonnes": (1e-6, 0)},
    ("mackerel", "assessment", "number_thousands", "Number"): {"millions": (0.001, 0)},
    ("mackerel", "assessment", "weight_kg", "Weight"): {"g": (1000, 0)},
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folders = {model: init_study(tmp_path_factory.mktemp(model), model) for model, *_ in OTHER_UNITS}
    return {model: (folder, load_study(folder).problem().error()) for model, folder in folders.items()}


@pytest.mark.parametrize("which", OTHER_UNITS, ids=" ".join)
@settings(max_examples=4)
@given(data=st.data())
@pytest.mark.slow
def test_another_unit_leaves_the_score_unchanged(studies, which, data):
    (model, name, column, label), units = which, OTHER_UNITS[which]
    unit, way = data.draw(st.sampled_from(list(units))), data.draw(st.sampled_from(["header", "row", "column"]))
    (folder, expected), (per_unit, zero) = studies[model], units[unit]
    table = pd.read_csv(folder / f"{name}.csv")
    header = f"{label} ({unit})" if way == "header" else label
    table[header] = table.pop(column) * per_unit + zero
    if way == "row":
        table = pd.concat([pd.DataFrame({header: [unit]}), table])
    elif way == "column":
        table[f"{label} unit"] = unit
    assert load_study(folder, **{name: table}).problem().error() == pytest.approx(expected, rel=1e-6)


def read(tmp_path, text, **layout):
    (tmp_path / "file.csv").write_text(text)
    table = read_table(tmp_path / "file.csv", (DATE, *TEMPERATURES), Layout(**layout))
    return [(f"{row.date:%Y-%m-%d}", round(row.temp_c, 6)) for row in table.itertuples()]


@pytest.mark.parametrize(
    "text",
    [
        '"Plot Title: Bank"\n"#","Date Time, GMT+00:00","Temp, °F (LGR S/N: 1)"\n1,07/15/15 06:00:00 AM,50.0',
        "time,latitude,sst\nUTC,degrees_north,degree_C\n2015-07-15T12:00:00Z,56.1,10",
        "time (UTC),sst (degree_K)\n2015-07-15T12:00:00Z,283.15",
        '"TOA5","Bank"\n"TIMESTAMP","RECORD","Temp"\n"TS","RN","Deg F"\n"","","Avg"\n"2015-07-15 00:00:00",1,50',
        '"date" "Temperature..C."\n"1" "2015-07-15" 10',
        ",year,julian,temperature\n1,2015,196.5,10",
        "year,day,temperature\n2015,196,10",
        "year,month,day,time,temperature\n2015,7,15,12:30,10",
        "date,temperature,units\n2015-7-15 0:0:00,50,degF",
        *(f"date,temp\n{date},10" for date in ("2015-07-15_05:47", "15 Jul 2015 0600", "2015-196", "201507150530")),
    ],
)
def test_tables_as_loggers_servers_and_r_write_them(tmp_path, text):
    assert read(tmp_path, text) == [("2015-07-15", 10)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,temp (mm)\n2015-07-15,10", "cannot be converted"),
        ("date,temp,depth\n,Réaumur,m\n2015-07-15,10,1", "Réaumur"),
        ("date,temp_c\n,K\n2015-07-15,10", "under it"),
        ("date,temp\n2015-07-15,283", "units.temp"),
        ("year,julian,temp\n2015,366,10", "not a date"),
    ],
)
def test_what_cannot_be_converted_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def catch(table, **layout):
    findings = Findings()
    rows = read_catch(pd.DataFrame({"date": "2015-06-02", "Length (mm)": 70} | table), Layout(**layout), findings)
    return rows, " ".join(findings.notes + findings.warnings)


def test_common_spellings_are_known_and_the_rest_are_named():
    rows, said = catch({"Gear Type": ["Seine"], "Age (years)": 1, "Weight gonad (g)": 0.1, "Maal": 3})
    assert rows[["gear", "age"]].to_numpy().tolist() == [["seine", 1]]
    assert "found no weight, and did not use Weight gonad (g), Maal" in said
    with pytest.raises(InputError, match="cannot be converted"):
        catch({"Age (days)": [30]})


@pytest.mark.parametrize(
    ("numbers", "layout", "total"),
    [
        (range(11, 19), {}, 8),
        ([1, 2, 3, 4, 1, 2, 3, 4], {}, 8),
        ([1, 2, 3, 4], {"columns": {"count": "Number"}}, 10),
        ([1, 4, 9, 4, 1], {}, 19),
        ([1, 4, 9, 4, 1], {"columns": {"count": "none"}}, 5),
    ],
)
def test_an_identifier_is_not_a_count(numbers, layout, total):
    assert catch({"Number": numbers}, **layout)[0]["count"].sum() == total


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [1, 2, 3, 1, 2, 3], [105, 103, 101, 108, 102, 104, 107, 106]])
def test_what_may_be_an_identifier_or_a_count_is_asked_about(numbers):
    with pytest.raises(InputError, match=r'columns.count = "none".*columns.count = "Number"'):
        catch({"Number": numbers})


def test_what_prepare_writes_a_growth_study_reads(tmp_path):
    study = init_study(tmp_path / "study", "growth")
    expected = load_study(study).problem().error()
    (study / "lengths.csv").rename(tmp_path / "raw.csv")
    succeeds("prepare", "fish", tmp_path / "raw.csv", "--out", study / "lengths.csv")
    assert load_study(study).problem().error() == pytest.approx(expected)


def test_the_sheet_with_the_needed_columns_is_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "survey.xlsx") as book:
        hauls = {"date": ["2015-06-02"], "gear": "seine", "year": 2015, "month": 6, "day": 2, "count": 1}
        pd.DataFrame(hauls).to_excel(book, sheet_name="hauls")
        pd.DataFrame({"date": ["2015-06-02"], "length_mm": 70}).to_excel(book, sheet_name="fish")
    findings = Findings()
    np.testing.assert_array_equal(read_catch(tmp_path / "survey.xlsx", Layout(), findings)["length_cm"], [7])
    assert 'read the sheet "fish", and not hauls' in findings.notes[0]


def test_limits_hold_for_ods_and_datras(tmp_path, monkeypatch):
    far = '<table:table-row table:number-rows-repeated="1048000"/><table:table-row>'
    far += '<table:table-cell table:number-columns-repeated="60"/><table:table-cell office:value="1"/>'
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("content.xml", f"<table:table>{far}</table:table-row></table:table>")
    (tmp_path / "far.ods").write_bytes(content.getvalue())
    with pytest.raises(InputError, match=r"limit of .* cells"):
        read_table(tmp_path / "far.ods", [DATE])
    monkeypatch.setattr("sandeel.observations.limits.MAX_ROWS", 100)
    (tmp_path / "long.gz").write_bytes(gzip.compress((b"RecordType,Quarter\n" + b"HL,1\n" * 60) * 2))
    with pytest.raises(InputError, match="limit of 100 rows"):
        read_datras(tmp_path / "long.gz", "1", Findings())
