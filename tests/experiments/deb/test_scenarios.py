"""The paper's experiments on the Forth study, against the paper and against an independent reading of its program."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, refusal, replace_in

from sandeel.calib import sample, sensitivity, simulate
from sandeel.experiments import InputError, load_study

# Per cohort: observed drivers, mean temperature, mean food.
BASELINE_TOTAL = [
    93.99,
    94.38,
    71.65,
    92.55,
    92.59,
    55.91,
    98.5,
    98.43,
    71.05,
    88.18,
    88.36,
    67.54,
    99.97,
    99.98,
    52.46,
    99.13,
    98.79,
    99.52,
]
BASELINE_STARVED = [26.2, 26.6, 0.7, 39.8, 39.8, 0.3, 39.9, 39.7, 5.8, 27.3, 27.3, 4.7, 68.5, 68.6, 14.1, 1.2, 0.7, 1.7]
PAPER_TOTAL = [
    94.03,
    94.36,
    71.78,
    92.6,
    92.54,
    56.03,
    98.5,
    98.41,
    71.18,
    88.31,
    88.39,
    67.82,
    99.97,
    99.98,
    52.71,
    99.2,
    98.87,
    99.55,
]


def test_first_year_mortality(forth_folder, tmp_path):
    json_of("experiment", "mortality", forth_folder, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "mortality.csv")
    assert table["drivers"].tolist() == ["observed", "mean_temperature", "mean_food"] * 6
    assert table["total_pct"].tolist() == pytest.approx(BASELINE_TOTAL, abs=0.05)
    assert table["total_pct"].tolist() == pytest.approx(PAPER_TOTAL, abs=0.4)
    assert table["starvation_pct"].tolist() == pytest.approx(BASELINE_STARVED, abs=0.1)


def test_projection(forth):
    tables = forth.experiment("projection").tables
    grid = tables["projection"].set_index(["copepods", "warming_c", "food_change_pct"])
    assert grid.loc["large", 0, 0].tolist()[:4] == pytest.approx([12.09, 6.20, 44.0, 0.706], rel=0.01)
    assert grid.loc["large", 5, 0].tolist()[:4] == pytest.approx([13.26, 8.30, 59.1, 0.114], rel=0.01)
    large, small = tables["offsets"].query("warming_c == 1")["to_keep_survival_pct"]
    assert large == pytest.approx(10, abs=1)
    # By definition, that much more food brings survival back to today's. The grid is computed apart from the offsets.
    for copepods, offset in (("large", large), ("small", small)):
        warmer = grid.sort_index().loc[copepods, 1]["survival"]
        less, more = warmer[warmer.index <= offset].iloc[-1], warmer[warmer.index > offset].iloc[0]
        assert less < grid.loc[(copepods, 0, 0), "survival"] < more


def test_diet(forth):
    table = forth.experiment("diet").tables["diet"]
    assert table["share_pct"].round().tolist() == [29, 9, 62]
    assert table["half_saturation_g_m3"][:2].tolist() == pytest.approx([0.060, 0.252], rel=0.01)


def test_one_at_a_time_findings(forth):
    weight, survival = (
        sensitivity(forth.problem(), output=forth.output(name, year_class=2000, date="2004-01-20"))
        .tables["sensitivity"]
        .set_index("name")
        for name in ("weight", "survival")
    )
    assert survival.loc["max_water_share", "output_high"] == 0, "a tenth more water kills every fish"
    assert np.isnan(weight.loc["max_water_share", "output_high"])
    assert weight.loc["defended_ratio", "change_low"] > 0
    assert survival.loc["defended_ratio", "change_low"] < 0


def test_average_drivers_change_nothing_where_every_year_is_the_same(example):
    drivers = pd.read_csv(example / "drivers.csv", parse_dates=["date"], index_col="date")
    drivers.groupby(np.minimum(drivers.index.day_of_year, 365)).transform("first").to_csv(example / "drivers.csv")
    study = load_study(example)
    assert study.experiment("drivers").tables["drivers"]["energy_change_pct"].abs().max() < 1e-6
    scenario = study.experiment("scenario", {"drivers": example / "drivers.csv"}).tables["scenario"]
    assert scenario["year_class"].tolist() == list(range(2011, 2017))
    assert scenario["biomass_change_pct"].abs().max() < 1e-6


@pytest.mark.slow
def test_as_published_a_warmer_average_year_is_the_projections_cell(example, tmp_path):
    study = load_study(example)
    drivers = study.timeline.table
    usual = drivers.groupby(np.minimum(drivers.index.day_of_year, 365)).transform("mean")
    (usual + np.array([2, 2, 0, 0])).to_csv(tmp_path / "future.csv")
    grid = study.experiment("projection", {"as_published": True}).tables["projection"]
    settings = ["--set", f"drivers={tmp_path / 'future.csv'}", "--set", "as_published=true"]
    json_of("experiment", "scenario", example, *settings, "--out", tmp_path / "run")
    assert pd.read_csv(tmp_path / "run/scenario.csv")["weight_g"].tolist() == pytest.approx(
        [grid.query("warming_c == 2 and food_change_pct == 0")["weight_g"].iloc[0]] * 6
    )


def test_a_studys_own_drivers_are_no_change(example, tmp_path):
    study = load_study(example)
    study.timeline.table["2012":"2015"].to_csv(tmp_path / "some.csv")
    for file in (example / "drivers.csv", tmp_path / "some.csv"):
        tables = study.experiment("scenario", {"drivers": file}).tables
        assert tables["scenario"].filter(like="change").abs().max(axis=None) < 1e-6
        assert tables["scenario_overall"]["change_pct"].abs().max() < 1e-6


def test_the_studys_years_under_later_dates_are_no_change_overall(example, tmp_path):
    study = load_study(example)
    study.timeline.table.shift(1461 * 10, "D").to_csv(tmp_path / "future.csv")
    tables = study.experiment("scenario", {"drivers": tmp_path / "future.csv"}).tables
    assert tables["scenario"]["biomass_change_pct"].abs().max() > 5
    assert tables["scenario_overall"]["change_pct"].abs().max() < 1e-6


@pytest.mark.slow
def test_the_projections_centre_is_the_mean_of_the_cohorts_own_lives(example):
    """Whichever is first, each cohort enters on its own date."""
    fish = pd.read_csv(example / "fish.csv")
    fish.loc[fish["date"] == "2011-06-15", "date"] = "2011-08-20"
    fish.to_csv(example / "fish.csv", index=False)
    replace_in(example / "study.toml", "2011-06-15", "2011-08-20")
    study = load_study(example)
    days = simulate(study.problem()).tables["trajectories"]
    ends = days[(days["date"].dt.year == days["year_class"] + 1) & (days["date"].dt.day_of_year == 182)]
    centre = (
        study.experiment("projection").tables["projection"].query("warming_c == 0 and food_change_pct == 0").iloc[0]
    )
    assert centre["survival"] == pytest.approx(ends["starvation_survival"].mean())
    assert centre["weight_g"] == pytest.approx(np.average(ends["weight_g"], weights=ends["starvation_survival"]))


def test_mean_food_is_the_mean_over_real_years(example):
    """With two kinds of year in turn, a cohort meets each kind of food once."""
    drivers = pd.read_csv(example / "drivers.csv", parse_dates=["date"], index_col="date")[:"2016-12-31"]
    drivers = drivers.groupby(np.minimum(drivers.index.day_of_year, 365)).transform("first")
    append_to(example / "study.toml", "[[exclude]]\nafter = 2016-12-31")

    def starved(poor):
        share = np.where(drivers.index.year % 2 == poor, 0.2, 1.0)
        food = drivers.filter(like="copepods").mul(share, axis=0)
        table = load_study(example, drivers=drivers.assign(**food).reset_index()).experiment("mortality").tables
        return table["mortality"].pivot(index="cohort", columns="drivers", values="starvation_pct")

    even, odd = starved(0), starved(1)
    assert (even["observed"] - odd["observed"]).abs().min() > 1
    np.testing.assert_allclose(even["mean_food"], (even["observed"] + odd["observed"]) / 2, rtol=1e-6)


@pytest.mark.slow
def test_mistakes_are_explained(example, tmp_path):
    out = ["--out", tmp_path / "run"]
    assert 'Did you mean "mortality"' in refusal("experiment", "mortalty", example, *out)[0]
    assert "--set drivers=" in refusal("experiment", "scenario", example, *out)[0]
    assert "valid number" in refusal("experiment", "diet", example, "--set", "length_cm=big", *out)[0]
    assert "--where year_class=2011" in refusal("sensitivity", example, "--output", "survival", *out)[0]
    for date in ("2011-07-01", "2030-07-01"):
        with pytest.raises(InputError, match="outside that cohort's span"):
            load_study(example).output("weight", year_class=2012, date=date)


@pytest.mark.slow
def test_draws_in_which_no_extra_food_is_enough_count_towards_the_offsets(example, monkeypatch):
    study = load_study(example)
    posterior = sample(study.problem(), method="mcmc", budget=1500)

    def medians():
        return study.experiment("projection", at=posterior, draws=9).tables["offsets"]["to_keep_survival_pct"]

    whole = medians()
    # A search that ends just above one median cuts off four of its nine draws, which must not lower it.
    limit = whole[6] + 0.5
    monkeypatch.setattr("sandeel.experiments.deb.scenarios.projections.OFFSET_SEARCH_PCT", (0, limit))
    assert medians().tolist() == pytest.approx(whole.where(whole < limit, np.inf).tolist(), abs=0.2)
