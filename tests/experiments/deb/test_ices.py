import shutil

import numpy as np
import pandas as pd
import pytest
from support import json_of, refusal, shared, succeeds

from sandeel.experiments import load_study

YEARS = range(2010, 2019)


@pytest.fixture
def source(tmp_path):
    """Synthetic files. Every second half-year, and 2014's first, holds long-term means."""
    folder, rng = tmp_path / "sms", np.random.default_rng(0)
    folder.mkdir()
    usual, rows = np.array([1.5, 5, 9, 13, 18]) / 1000, []
    for year in YEARS:
        first = usual if year in (2010, 2014) else usual * rng.uniform(0.7, 0.95, 5)
        rows += [f"{' '.join(map(str, cells))} # {year} {half}" for half, cells in ((1, first), (2, 1.5 * usual))]
    (folder / "west.in").write_text("# weights in kg\n" + "\n".join(rows) + "\n-999 # check\n")
    catches = [f"5 {int(year != 2013)} 5 5 5 # {half} {year}" for year in YEARS for half in (1, 2)]
    (folder / "canum.in").write_text("\n".join(catches))
    (folder / "natmor.in").write_text("\n".join(f"0 {m} 0.3 0.3 0.3 # {year}" for year in YEARS for m in (0.5, 0.96)))
    index = ["1 600 300 # 2011", "2 400 -9 # 2012", "1 9e4 8e5 # 2014", "1 7e4 6e5 # 2015", "1 -1 -1 -1 # 2016"]
    (folder / "fleet_catch.in").write_text("\n".join(index))
    return folder


def imported(source, example, *settings):
    succeeds("import", "ices", source, source.parent / "made", "--drivers", example / "drivers.csv", *settings)
    return load_study(source.parent / "made")


def test_what_is_kept_and_what_is_assumed(source, example):
    study = imported(source, example, "--set", "dredge=11-20")
    fish = study.fish
    assert set(fish["date"].dt.year) == {2011, 2012, 2013, 2015, 2016, 2017}
    assert set(fish["date"].dt.strftime("%m-%d")) == {"05-15", "06-15"}
    assert fish.query("date.dt.year == 2013")["age"].tolist() == [2, 3, 0]
    assert fish.query("age == 3")["weight_g"].between(0.7 * 13, 0.95 * 13).all()
    assert study.abundance[["gear", "age", "abundance"]].to_numpy().tolist() == [
        ["dredge from 2011", 0, 900],
        ["dredge from 2011", 1, 450],
        ["dredge from 2011", 0, 300],
        *(["dredge from 2014", *cell] for cell in ((0, 9e4), (1, 8e5), (0, 7e4), (1, 6e5))),
    ]
    assert set(study.abundance["date"].dt.strftime("%m-%d")) == {"11-20"}
    assert "dredge = 11-20" in (study.path / "study.toml").read_text()
    assert [(own.date.year, own.gear) for own in study.settings.cohorts if own.is_assumed] == [(2014, "fishery")]
    assert study.problem().space["survival[2012]"].value ** 365 == pytest.approx(np.exp(-1.46), rel=1e-3)


def test_weights_alone_are_enough(source, example):
    for name in ("canum.in", "natmor.in", "fleet_catch.in"):
        (source / name).unlink()
    assert list(imported(source, example).problem().score()["terms"]) == ["weight"]


@pytest.mark.parametrize("remark", ["", "# mean of recent years", "# mean 2016-2018", "# forecast 2019 1"])
@pytest.mark.slow
def test_rows_for_the_forecast_are_left_out_of_a_clone(source, example, remark):
    before = imported(source, example).fish
    (source.parent / "made").rename(source.parent / "first")
    (source / "west.in").write_text((source / "west.in").read_text() + f"0.1 0.1 0.1 0.1 0.1 {remark}\n" * 2)
    deep = source.parent / "clone/2025_assessment/boot/initial/data/4"
    shutil.copytree(source, deep)
    pd.testing.assert_frame_equal(imported(source.parent / "clone", example).fish, before)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("# 2012 1", "", "row 6: it does not say its year"),
        ("# 2012 1", "0.02 # 2012 1", "row 6: it does not have 5 ages"),
        ("# 2012 1", "# 2012 2", "there twice"),
        ("0.0015 ", "x ", '"x" is not a number'),
        ("0.0", "1", "should be in kg"),
        ("# 20", "# 19", "Give drivers for some of 1910 to 1918"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(source, example, old, new, words):
    (source / "west.in").write_text((source / "west.in").read_text().replace(old, new))
    made = source.parent / "made"
    assert words in refusal("import", "ices", source, made, "--drivers", example / "drivers.csv")[0]
    assert not made.exists()


@pytest.fixture(scope="module")
def stonehaven(tmp_path_factory):
    folder, field = tmp_path_factory.mktemp("stonehaven"), shared("data/field")
    monthly, counts = field / "sea_temp_monthly_stonehaven.csv", field / "Stonehaven_zooplankton.csv"
    succeeds("prepare", "temperature", monthly, "--to", "2016-12-31", "--out", folder / "daily.csv")
    succeeds("prepare", "plankton", counts, "--temperature", folder / "daily.csv", "--out", folder / "drivers.csv")
    return folder


@pytest.mark.parametrize(("area", "stand_ins"), [("area_4", [1.4812, 5.4781, 8.2305]), ("area_1r", [3.0466, 6.4639])])
@pytest.mark.slow
def test_the_real_assessments(tmp_path, stonehaven, area, stand_ins):
    study = imported(shutil.copytree(shared(f"data/ices_sandeel/{area}"), tmp_path / area), stonehaven)
    assert not pd.read_csv(study.path / "fish.csv")["weight_g"].round(4).isin(stand_ins).any()
    score = json_of("score", study.path)
    assert (list(score["terms"]), score["n_unpredicted"]) == (["weight", "abundance"], 0)


@pytest.mark.recovery
def test_the_default_fit_of_area_1r_does_about_as_well_as_the_mean_at_age(tmp_path):
    drivers = ["--drivers", shared("data/north_sea_prey/dogger_drivers.csv")]
    succeeds("import", "ices", shared("data/ices_sandeel/area_1r"), tmp_path / "study", *drivers)
    succeeds("fit", tmp_path / "study", "--out", tmp_path / "run")
    weights = pd.read_csv(tmp_path / "run/residuals.csv").query("quantity == 'weight'")
    gaps = np.log(weights["observed"] / weights["predicted"])
    assert np.sqrt(np.mean(gaps**2)) <= 0.26
    assert abs(gaps.mean()) < 0.05
