"""The southern hemisphere, other species and missing years."""

import re

import numpy as np
import pandas as pd
import pytest
from support import append_to, replace_in, succeeds

from sandeel.calib import simulate
from sandeel.experiments import InputError, InputWarning, init_study, load_study

HALF_YEAR = pd.Timedelta(days=183)


@pytest.fixture
def southern(tmp_path):
    folder = init_study(tmp_path / "south")
    for name in ("fish", "abundance", "drivers"):
        table = pd.read_csv(folder / f"{name}.csv", parse_dates=["date"])
        table.assign(date=table["date"] + HALF_YEAR).to_csv(folder / f"{name}.csv", index=False)
    text = (folder / "study.toml").read_text().replace("latitude = 56", "latitude = -56")
    (folder / "study.toml").write_text(re.sub(r"(20\d\d)-06-15", r"\1-12-15", text))
    return folder


@pytest.mark.slow
def test_the_south_half_a_year_later_is_the_north(example, southern):
    """But for day length, which is not quite the same in the two summers."""
    north, south = load_study(example), load_study(southern)
    keys = ["year_class", "age", "season", "quantity"]
    pd.testing.assert_frame_equal(south.targets[keys], north.targets[keys])
    np.testing.assert_allclose(south.problem().predict(), north.problem().predict(), rtol=0.06)
    for name, column in (("mortality", "total_pct"), ("diet", "share_pct"), ("projection", "length_cm")):
        both = [own.experiment(name).tables[name][column] for own in (south, north)]
        np.testing.assert_allclose(*both, rtol=0.03)


def test_a_southern_study_may_keep_northern_seasons(example):
    replace_in(example / "study.toml", "latitude = 56", "seasons_by_latitude = false\nlatitude = -56")
    assert not load_study(example).timeline.hemisphere.is_southern


def without_2013(example):
    drivers = pd.read_csv(example / "drivers.csv", parse_dates=["date"], index_col="date")
    drivers[drivers.index.year != 2013].to_csv(example / "drivers.csv")
    return drivers[drivers.index.year != 2013]


@pytest.mark.slow
def test_a_missing_year_takes_the_usual_season_and_the_report_says_what_rests_on_it(example, tmp_path):
    kept = without_2013(example)
    with pytest.raises(InputError, match="to fill it with the usual season"):
        load_study(example)
    append_to(example / "study.toml", "[drivers]\nmax_gap_days = 400")
    with pytest.warns(InputWarning, match="2013-01-01 to 2013-12-31.*year classes 2011, 2012, 2013"):
        study = load_study(example)
    usual = kept[kept.index.day_of_year == 183].mean()
    np.testing.assert_allclose(study.timeline.table.loc["2013-07-02"], usual, rtol=1e-4)
    rows = simulate(study.problem(), out=tmp_path / "run").tables["residuals"]
    is_touched = (rows["date"].dt.year >= 2013) & (rows["year_class"] <= 2013)
    assert (rows["filled_share"] > 0).equals(is_touched)
    succeeds("report", tmp_path / "run")
    assert "The usual season stands in for temperature and food" in (tmp_path / "run/report.html").read_text()


def test_a_study_may_ask_for_a_straight_line(example):
    kept = without_2013(example)
    replace_in(example / "study.toml", "format = 2", "format = 2\nfill_with_usual_season = false")
    append_to(example / "study.toml", "[drivers]\nmax_gap_days = 400")
    middle = load_study(example).timeline.table.loc["2013-07-02"]
    np.testing.assert_allclose(middle, kept["2012-12-31":"2014-01-01"].mean())
