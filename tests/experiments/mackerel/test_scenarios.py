import json

import numpy as np
import pandas as pd
import pytest
from support import succeeds

from sandeel.experiments import InputError, load_study
from sandeel.experiments.mackerel.scenarios.presence import roc
from sandeel.experiments.mackerel.scenarios.ricker import regressions


def test_more_fishing_leaves_fewer_fish_after_a_shared_past(folder):
    table = load_study(folder).experiment("fishing", {"recruitment": "forced"}).tables["future_stock"]
    ssb = table.pivot(index="year", columns="scenario", values="ssb_mt")
    assert ssb.loc[:2018].nunique(axis=1).eq(1).all()
    assert ssb["none"][2030] > ssb["F_MSY"][2030] > ssb["F_lim"][2030]
    assert table.query("scenario == 'none' and year > 2018")["catch_mt"].eq(0).all()


def test_the_area_under_the_roc_curve_is_the_share_of_pairs_in_order():
    density, present = np.array([0.0005, 0.1005, 0.0505, 0.2005]), np.array([False, False, True, True])
    assert roc(density, present)["skill"]["auc"].item() == pytest.approx(0.75)
    perfect = roc(np.sort(density), present)["skill"].iloc[0]
    assert perfect.tolist() == pytest.approx([1, 0.051, 1, 1])


def test_a_ricker_table_gives_back_its_coefficients(folder, tmp_path):
    ssb, warmth = np.array([2, 3, 5, 4, 2.5, 3.5]) * 1e6, np.array([10, 11, 10.5, 9.8, 10.2, 11.3])
    recruits = 0.001145 * ssb * np.exp(-1.323e-7 * ssb + 0.7019 * warmth)
    pd.DataFrame({"year": range(2001, 2007), "ssb_t": ssb, "recruits_thousands": recruits, "sst_c": warmth}).to_csv(
        tmp_path / "table.csv"
    )
    fitted = load_study(folder).experiment("ricker", {"table": tmp_path / "table.csv"}).tables["ricker"]
    assert fitted["value"].tolist() == pytest.approx([0.001145, 1.323e-7, 0.7019])


def test_the_best_threshold_can_lie_anywhere_in_the_range():
    skill = roc(np.array([0.4, 0.6005, 0.7, 1]), np.array([False, False, True, True]))["skill"].iloc[0]
    assert skill.tolist() == pytest.approx([1, 0.601, 1, 1])


@pytest.mark.slow
def test_the_regression_of_recruitment_on_biomass_is_the_published_one(atlantic):
    run = atlantic.experiment("ricker", {"first_year": 1990, "last_year": 2017})
    ours = run.tables["recruitment_models"].iloc[0]
    assert ours[["intercept", "slope_ssb_t", "p_value"]].tolist() == pytest.approx(
        [0.7921, -1.453e-7, 0.04912], rel=4e-4
    )
    assert ours["r_squared"] == pytest.approx(0.141, abs=5e-4)
    assert ours["aic"] == pytest.approx(16.39784, abs=5e-6)


def _box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def _areas(path, **rings):
    features = [
        {"properties": {"NAME": name}, "geometry": {"type": "Polygon", "coordinates": own}}
        for name, own in rings.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_areas_share_out_the_whole_stock_and_follow_its_migration(folder, tmp_path):
    north = _box(-30, 10, 57, 70)
    areas = _areas(tmp_path / "zones.geojson", north=[north], south=[_box(-31, 11, 40, 71), north])
    succeeds("experiment", "areas", folder, "--set", f"areas={areas}", "--out", tmp_path / "run", "--jobs", 1)
    shares = pd.read_csv(tmp_path / "run/area_shares.csv").pivot(index="month", columns="area", values="share_pct")
    assert (shares["north"] + shares["south"]).tolist() == pytest.approx([100] * 12)
    assert shares["north"][4] < 10 < 90 < shares["north"][8]
    succeeds("report", tmp_path / "run")
    assert (tmp_path / "run/figures/area_shares.png").exists()


@pytest.mark.parametrize(
    ("ring", "message"), [(_box(57, 70, -30, 10), "longitude first"), (_box(5e5, 6e5, 6e6, 7e6), "WGS 84")]
)
def test_areas_in_other_coordinates_are_refused(folder, tmp_path, ring, message):
    with pytest.raises(InputError, match=message):
        load_study(folder).experiment("areas", {"areas": _areas(tmp_path / "zones.json", north=[ring])})


def test_years_too_few_for_temperature_still_get_a_regression_on_the_stock():
    rows = pd.DataFrame({"year": range(2015, 2019), "ssb_t": [1e6, 2e6, 3e6, 4e6], "sst_c": [10, 11, 10.5, 12]})
    rows["recruits_thousands"] = rows["ssb_t"] * np.exp(8 - 2e-7 * rows["ssb_t"])
    assert regressions(rows, 1.0)["slope_ssb_t"].tolist() == pytest.approx([-2e-7])
