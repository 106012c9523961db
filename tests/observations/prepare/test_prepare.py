import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import refusal, sandeel, shared, succeeds

from sandeel.observations import Findings, InputError
from sandeel.observations.prepare.ages import AgesLayout, prepare_ages
from sandeel.observations.prepare.plankton import PlanktonLayout, prepare_plankton
from sandeel.observations.prepare.temperature import TemperatureLayout, prepare_temperature

WEEKS = pd.date_range("2001-01-01", periods=30, freq="7D")


def test_wide_and_long_counts_give_the_published_energy():
    """A quadratic in time comes through a LOESS of degree 2 unchanged, and a 2.66 mm copepod holds 9.706 J."""
    counts = 10 + np.arange(30.0) ** 2
    wide = pd.DataFrame({"date": WEEKS, "Calanus finmarchicus C6 F": counts, "Calanus nauplii": 5, "Obelia": 1})
    long = pd.DataFrame({"date": WEEKS, "species": "Calanus finmarchicus", "stage": "CVI female", "density": counts})
    findings = Findings()
    for table in (wide, long):
        daily = prepare_plankton(table, PlanktonLayout(), findings)
        np.testing.assert_allclose(
            daily["large_copepods_kj_m3"], 9.706e-3 * (10 + (np.arange(204) / 7) ** 2), rtol=1e-4
        )
        assert not daily["small_copepods_kj_m3"].any()
    assert "Calanus nauplii; Obelia" in findings.notes[0]


def test_own_sizes_and_a_range_of_stages():
    sizes = pd.DataFrame({"taxon": "Metridia", "stage": ["C4", "C5"], "group": ["small", "large"], "prosome_mm": 2.66})
    daily = prepare_plankton(
        pd.DataFrame({"date": WEEKS, "Metridia lucens C4-5": 2000}), PlanktonLayout(), Findings(), sizes
    )
    assert daily.iloc[9, 1:].tolist() == pytest.approx([9.706, 9.706 * 3.2 / 5.6], rel=1e-4)


@pytest.mark.slow
def test_stonehaven_plankton_gives_the_authors_food(tmp_path):
    succeeds("prepare", "plankton", shared("data/field/Stonehaven_zooplankton.csv"), "--out", tmp_path / "food.csv")
    theirs = pd.read_csv(shared("data/forth/EnvironmentalDrivers/Food/FL.csv"), parse_dates=["Date"], dayfirst=True)
    both = (
        pd.read_csv(tmp_path / "food.csv", parse_dates=["date"])
        .merge(theirs, left_on="date", right_on="Date")
        .query("date < '2009'")
    )
    assert both["large_copepods_kj_m3"].notna().sum() == 3117
    assert both["large_copepods_kj_m3"].corr(both["FL"]) >= 0.99


def test_temperature_readings_at_depths():
    readings = pd.DataFrame(
        [
            ("2001-01-01 08:00", 1, 6.0),
            ("2001-01-01 14:00", 1, 8.0),
            ("2001-01-01", 45, 5.0),
            ("2001-01-05", 1, 11.0),
            ("2001-01-05", 45, 7.0),
        ],
        columns=["Date", "Depth (m)", "Temperature"],
    )
    daily = prepare_temperature(readings, TemperatureLayout(), Findings())
    assert daily["surface_temp_c"].tolist() == [7, 8, 9, 10, 11]
    assert daily["seabed_temp_c"].tolist() == [5, 5.5, 6, 6.5, 7]
    with pytest.raises(InputError, match="a gap of 3 days"):
        prepare_temperature(readings, TemperatureLayout(max_gap_days=2), Findings())


def test_the_key_recovers_known_logits_and_keeps_every_fish():
    length = np.arange(7, 13, 0.5)
    youngest, next_youngest = expit(9 - length), expit(5.5 - 0.5 * length)
    shares = np.column_stack([youngest, (1 - youngest) * next_youngest, (1 - youngest) * (1 - next_youngest)])
    survey = {"date": WEEKS[0], "gear": "trawl"}
    aged = pd.concat(
        pd.DataFrame(
            survey
            | {"age": age, "length_cm": length, "weight_g": (2 + age) * length**3 / 1000, "count": 50 * shares[:, age]}
        )
        for age in range(3)
    )
    catch = pd.DataFrame(survey | {"length_cm": length, "count": 100 * length})
    fish, key = prepare_ages(catch, aged, AgesLayout(), Findings())
    np.testing.assert_allclose(key.pivot(index="class_cm", columns="age", values="share"), shares, atol=1e-6)
    np.testing.assert_allclose(fish.groupby("length_cm")["count"].sum(), 100 * length)
    np.testing.assert_allclose(fish["weight_g"], (2 + fish["age"].astype(float)) * fish["length_cm"] ** 3 / 1000)


def test_a_partly_aged_table_whose_ages_do_not_overlap(tmp_path):
    (tmp_path / "catch.csv").write_text(
        "date,length_mm,age,n\n2001-06-17,50,0,1\n2001-06-17,55,0,1\n2001-06-17,110,1,1\n2001-06-17,55,,30\n2001-06-17,120,,9"
    )
    succeeds("prepare", "ages", tmp_path / "catch.csv", "--out", tmp_path / "fish.csv")
    assert pd.read_csv(tmp_path / "fish.csv").groupby("age")["count"].sum().to_dict() == {0: 32, 1: 10}
    assert "already exists" in refusal("prepare", "ages", tmp_path / "catch.csv", "--out", tmp_path / "fish.csv")[0]


def test_text_cannot_become_a_formula(tmp_path):
    (tmp_path / "catch.csv").write_text("date,gear,length_cm\n2001-06-17,=cmd(),5")
    succeeds("prepare", "fish", tmp_path / "catch.csv", "--out", tmp_path / "fish.csv")
    assert ",'=cmd()," in (tmp_path / "fish.csv").read_text()


def test_the_beach_seine_file(tmp_path):
    source, out = shared("data/field/length_2021.csv"), tmp_path / "fish.csv"
    command = ["prepare", "fish", source, "--out", out, "--set", "where.Species=Pacific sandlance"]
    assert "units.length" in refusal(*command)[0]
    succeeds(*command, "--set", "units.length=mm")
    ours, raw = pd.read_csv(out, parse_dates=["date"]), pd.read_csv(source).query("Species == 'Pacific sandlance'")
    assert len(ours) == 61
    assert ours["date"].tolist() == pd.to_datetime(raw["Date"], format="%m/%d/%Y").tolist()
    assert ours["length_cm"].tolist() == (raw["Length"].astype(float) / 10).tolist()


def test_datras_sandeel_lengths(tmp_path):
    source = shared("data/field/datras_NS-IBTS_2009_Q3.csv.gz")
    result = sandeel("import", "datras", source, tmp_path, "--species", 171677)
    raw = [line.split(",") for line in gzip.decompress(source.read_bytes()).decode().splitlines()]
    measured = [row for row in raw if row[0] == "HL" and row[12] == "171677" and float(row[22]) > 0]
    ours = pd.read_csv(tmp_path / "lengths.csv")
    assert ours["length_class_cm"].tolist() == [float(row[22]) / (1 if row[21] == "1" else 10) for row in measured]
    assert ours["date"].between("2009-07-01", "2009-09-30").all()
    assert "No fish of this species were aged" in result.stderr


def test_datras_sprat_key(tmp_path):
    succeeds("import", "datras", shared("data/field/datras_NS-IBTS_2009_Q3.csv.gz"), tmp_path, "--species", 161789)
    key, fish, lengths = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("key", "fish", "lengths"))
    assert key.groupby("class_cm")["share"].sum().to_numpy() == pytest.approx(1)
    assert (key["age"] * key["share"]).groupby(key["class_cm"]).sum().is_monotonic_increasing
    assert fish["count"].sum() == pytest.approx(lengths["count"].sum())


def test_datras_counts_by_data_type(tmp_path):
    haul = "Year,Quarter,Country,Ship,Gear,StNo,HaulNo"
    lines = [f"RecordType,{haul},Month,Day,HaulDur,HaulVal,DataType"]
    lines += [
        f"HH,2009,3,X,S,GOV,1,{number},8,2,30,{valid},{kind}" for number, (valid, kind) in enumerate(["VC", "VR", "IR"])
    ]
    lines += [f"RecordType,{haul},SpecCode,SubFactor,LngtCode,LngtClass,HLNoAtLngt"]
    lines += [f"HL,2009,3,X,S,GOV,1,{number},7,{rest},10" for number, rest in enumerate(["1,.,95", "4,1,12", "1,0,95"])]
    (tmp_path / "exchange.csv").write_text("\n".join(lines))
    assert (
        "row 8: left out"
        in sandeel("import", "datras", tmp_path / "exchange.csv", tmp_path / "out", "--species", 7).stderr
    )
    assert pd.read_csv(tmp_path / "out/lengths.csv")[["length_cm", "count"]].to_numpy().tolist() == [
        [9.55, 5],
        [12.5, 40],
    ]
    assert (
        "commonest codes are 7"
        in refusal("import", "datras", tmp_path / "exchange.csv", tmp_path / "other", "--species", 8)[0]
    )
