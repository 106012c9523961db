import numpy as np
import pandas as pd
import pytest
from support import json_of, refusal, shared, succeeds

from sandeel.experiments import InputError, load_study

MONTHS = np.arange(1, 13)
SEASON = 4 - 3 * np.cos(2 * np.pi * MONTHS / 12)


def write_decades(folder, warming):
    folder.mkdir()
    for (model, period), degrees in warming.items():
        pd.DataFrame({"Month": MONTHS, "temp": SEASON + degrees}).to_csv(
            folder / f"sea_{period}_{model}.csv", index=False
        )
    return folder


@pytest.mark.slow
def test_each_models_change_is_added_to_the_studys_years(example, tmp_path):
    warming = {("A", "2010-2019"): 0, ("A", "2050-2059"): 2, ("B", "2010-2019"): 5, ("B", "2050-2059"): 5}
    study = load_study(example)
    tables = study.experiment("climate", {"projections": write_decades(tmp_path / "sea", warming)}).tables
    later = tables["climate"].query("period == '2050-2059'").set_index("model")
    assert later.loc["B"].filter(like="change").abs().max() < 1e-9, "a warm model that does not change"
    drivers = pd.read_csv(example / "drivers.csv")
    warmer = load_study(example, drivers=drivers.assign(**drivers.filter(like="temp") + 2))
    by_hand = warmer.experiment("projection").tables["projection"].query("warming_c == 0 and food_change_pct == 0")
    assert later.loc["A", "biomass_g"] == pytest.approx(by_hand["biomass_g"].iloc[0])
    overall = tables["climate_by_decade"].set_index(["period", "state"]).loc["2050-2059", "weight"]
    assert overall.tolist() == pytest.approx(np.array([0.5, 0, 1]) * later.loc["A", "weight_change_pct"])


@pytest.mark.slow
def test_scenarios_are_not_averaged_and_go_on_from_their_models_history(example, tmp_path):
    warming = {("A_historical", "1995-2014"): 0, ("B_historical", "1995-2014"): 5}
    warming |= {("A_SSP1-2.6", "2081-2100"): 0, ("B_SSP1-2.6", "2081-2100"): 5}
    warming |= {("A_SSP5-8.5", "2081-2100"): 3, ("B_SSP5-8.5", "2081-2100"): 8}
    settings = {"projections": write_decades(tmp_path / "sea", warming)}
    tables = load_study(example).experiment("climate", settings, out=tmp_path / "run").tables
    later = tables["climate"].query("period == '2081-2100'").set_index("model")
    expected = {"A-SSP1-2.6": 0, "B-SSP1-2.6": 0, "A-SSP5-8.5": 3, "B-SSP5-8.5": 3}
    assert later["warming_c"].to_dict() == pytest.approx(expected)
    weight = tables["climate_by_decade"].query("period == '2081-2100' and state == 'weight'").set_index("scenario")
    expected = {"SSP1-2.6": 0, "SSP5-8.5": later.loc["A-SSP5-8.5", "weight_change_pct"]}
    assert weight["change_pct"].to_dict() == pytest.approx(expected, abs=1e-6)
    succeeds("report", tmp_path / "run")
    assert "By 2081-2100 under SSP5-8.5" in (tmp_path / "run/report.html").read_text("utf-8")


@pytest.mark.slow
def test_one_monthly_series_with_food_is_read_by_decade(example, tmp_path):
    months = pd.DataFrame([(year, month) for year in range(2020, 2040) for month in MONTHS], columns=["year", "month"])
    food = np.where(months["year"] < 2030, 0.4, 0.2)
    months.assign(temp=8.0, large_copepods_kj_m3=food).to_csv(tmp_path / "series.csv", index=False)
    study = load_study(example)
    table = study.experiment("climate", {"projections": tmp_path / "series.csv"}).tables["climate"]
    cell = study.experiment("projection").tables["projection"].set_index(["copepods", "warming_c", "food_change_pct"])
    assert table["period"].tolist() == ["2020-2029", "2030-2039"]
    assert table["weight_g"].iloc[1] == pytest.approx(cell.loc[("large", 0, -50), "weight_g"])


@pytest.mark.parametrize(
    ("warming", "words"),
    [
        ({("A", "2010-2019"): 0}, "a baseline period and a later one"),
        ({("A", "2010-2019"): 0, ("B", "2050-2059"): 1}, "model B has no 2010-2019"),
        ({("A", "now"): 0, ("A", "then"): 1}, "which years"),
        ({("A", "2010-2019"): 0, ("A", "2050-2059"): np.where(MONTHS == 3, np.nan, 1)}, "missing"),
    ],
)
def test_mistakes_are_explained(example, tmp_path, warming, words):
    with pytest.raises(InputError, match=words):
        load_study(example).experiment("climate", {"projections": write_decades(tmp_path / "sea", warming)})


@pytest.mark.slow
def test_a_real_projection(example, tmp_path):
    words = [
        "experiment",
        "climate",
        example,
        "--set",
        f"projections={shared('data/climate')}",
        "--out",
        tmp_path / "run",
    ]
    assert "--set surface=NAME" in refusal(*words)[-1]
    json_of(*words, "--set", "surface=SO_temp", "--set", "seabed=D_temp")
    table = pd.read_csv(tmp_path / "run/climate.csv").set_index(["model", "period"])
    first, last = (
        pd.read_csv(shared(f"data/climate/physics_{years}-GFDL-ssp370.csv")) for years in ("2010-2019", "2050-2059")
    )
    assert table.loc[("GFDL", "2050-2059"), "warming_c"] == pytest.approx((last - first)["SO_temp"].mean())
    succeeds("report", tmp_path / "run")
