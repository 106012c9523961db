"""Each warning of `prepare` and `import datras`, with its advice followed. All the data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, succeeds

from sandeel.experiments import import_data, prepare
from sandeel.observations import Findings

DAYS = pd.date_range("2013-01-07", "2015-12-31", freq="21D")
STEADY = pd.DataFrame({"date": DAYS, "Calanus C5": 100.0, "Temora C4": 900.0, "Acartia C6": 0.0})
IS_2014 = DAYS.year == 2014


def prepared(kind, table, copepods=None, **settings):
    findings = Findings()
    result = prepare(kind, table, settings=settings, copepods=copepods, findings=findings)
    return result, doubts_in(findings)


def assert_steady(table, **settings):
    food, doubts = prepared("plankton", table, **settings)
    assert not doubts
    expected = prepared("plankton", STEADY)[0].iloc[0, 1:3].astype(float)
    np.testing.assert_allclose(food.iloc[:, 1:3], np.tile(expected, (len(food), 1)), rtol=1e-6)


@pytest.mark.advice("unsized-plankton")
def test_plankton_with_no_size():
    table = STEADY.assign(**{"Candacia C5": np.where(IS_2014, 1000, 0)})
    assert "from 0% in 2013 to 50% in 2014" in prepared("plankton", table)[1]["unsized-plankton"]
    assert_steady(table, unsized="ignore")

    sizes = pd.DataFrame({"taxon": ["Calanus", "Temora", "Candacia"], "stage": ["C5", "C4", "C5"], "prosome_mm": 2.66})
    food, doubts = prepared("plankton", table, sizes.assign(group=["large", "small", "large"]))
    assert not doubts
    # A large copepod of 2.66 mm holds 9.706 J, and the smoothing overshoots a step a little.
    assert food.set_index("date").loc["2014-07-01", "large_copepods_kj_m3"] == pytest.approx(1100 * 9.706e-3, rel=0.1)


@pytest.mark.advice("no-copepods")
@pytest.mark.advice("estimated-plankton")
def test_a_year_in_which_a_group_was_not_counted():
    table = STEADY.assign(**{"Temora C4": np.where(IS_2014, 0, 900)})
    assert "next to no small copepods in 2014" in prepared("plankton", table)[1]["no-copepods"]

    table["Temora C4"] = np.where(IS_2014, np.nan, 900)
    food, doubts = prepared("plankton", table)
    assert list(doubts) == ["estimated-plankton"]
    assert "small copepods of 2014" in doubts["estimated-plankton"]
    np.testing.assert_allclose(food["small_copepods_kj_m3"], food["small_copepods_kj_m3"][0])

    assert_steady(table.fillna(900))
    assert_steady(table[DAYS.year > 2014], neighbours=10)


@pytest.mark.advice("plankton-gap")
def test_a_gap_between_samples():
    table = STEADY.drop(index=range(22, 27))
    food, doubts = prepared("plankton", table)
    assert food["large_copepods_kj_m3"].isna().sum() == 125
    assert "max_gap_days to 126" in doubts["plankton-gap"]
    assert_steady(table, max_gap_days=126)


@pytest.mark.advice("short-series")
def test_temperatures_that_end_early():
    readings = pd.DataFrame({"date": ["2020-06-01", "2020-06-03", "2020-06-05"], "temp_c": [10, 11, 13]})
    assert "2020-06-01 to 2020-06-03" in prepared("temperature", readings[:2], to="2020-06-05")[1]["short-series"]
    for table, last, expected in ((readings[:2], "2020-06-03", 11), (readings, "2020-06-05", 13)):
        daily, doubts = prepared("temperature", table, to=last)
        assert not doubts
        assert daily.iloc[-1, :2].tolist() == [pd.Timestamp(last), expected]


@pytest.mark.advice("few-aged")
def test_a_key_of_few_fish():
    """At 10 cm, one survey's aged fish are all of age 1 and the other's all of age 2."""
    catch = pd.DataFrame({"date": ["2012-03-01", "2012-06-01"], "length_cm": 10, "age": [1, 2], "count": 20})
    assert 'key_by = "year"' in prepared("ages", catch)[1]["few-aged"]
    fish, doubts = prepared("ages", catch, key_by="year")
    assert not doubts
    assert fish["count"].tolist() == [10] * 4


def exchange(path, aged):
    """A haul of 50 fish in each of two quarters. `aged` is how many were aged, by quarter."""
    keys = "RecordType,Country,Ship,Gear,StNo,HaulNo,Year,Quarter"
    hauls = {quarter: f"AA,S1,GOV,1,1,2015,{quarter}" for quarter in (1, 3)}
    lines = [f"{keys},Month,Day,HaulDur,HaulVal,DataType"]
    lines += [f"HH,{haul},{3 * quarter},3,30,V,R" for quarter, haul in hauls.items()]
    lines += [f"{keys},SpecCode,SubFactor,LngtCode,LngtClass,HLNoAtLngt"]
    lines += [f"HL,{haul},7,1,1,10,50" for haul in hauls.values()]
    lines += [f"{keys},SpecCode,LngtCode,LngtClass,AgeRings,CANoAtLngt,IndWgt"]
    lines += [f"CA,{hauls[quarter]},7,1,10,1,{count},3" for quarter, count in aged.items()]
    path.with_suffix(".csv").write_text("\n".join(lines))
    findings = Findings()
    import_data("datras", path.with_suffix(".csv"), path, species=7, findings=findings)
    return doubts_in(findings)


@pytest.mark.advice("unaged-quarters")
@pytest.mark.advice("few-aged")
def test_datras_records_with_too_few_aged_fish(tmp_path):
    doubts = exchange(tmp_path / "few", {1: 5})
    assert "leaves out 2015Q3" in doubts["unaged-quarters"]
    assert "Import records that include more aged fish" in doubts["few-aged"]
    assert not exchange(tmp_path / "enough", {1: 40, 3: 40})
    assert pd.read_csv(tmp_path / "enough/fish.csv")["count"].tolist() == [50, 50]


@pytest.mark.advice("unaged-catch")
def test_datras_records_with_no_ages(tmp_path):
    assert "--aged and --set key_by=quarter" in exchange(tmp_path / "made", {})["unaged-catch"]
    (tmp_path / "aged.csv").write_text("date,length_cm,age,count\n2015-03-01,10.5,1,40\n2015-09-01,10.5,2,40\n")
    options = ["--aged", tmp_path / "aged.csv", "--set", "key_by=quarter", "--out", tmp_path / "fish.csv"]
    succeeds("prepare", "ages", tmp_path / "made/lengths.csv", *options)
    assert pd.read_csv(tmp_path / "fish.csv")[["age", "count"]].to_numpy().tolist() == [[1, 50], [2, 50]]
