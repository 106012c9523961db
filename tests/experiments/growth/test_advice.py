"""Each warning of the growth model is raised on the synthetic example, and its advice is followed as written."""

import re

import pandas as pd
import pytest
from support import append_to, doubts_in

from sandeel.calib import fit, simulate
from sandeel.experiments import InputError, init_study, load_study


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "study", "growth")


@pytest.fixture
def fish(folder):
    return pd.read_csv(folder / "lengths.csv")


@pytest.fixture
def truth(folder):
    return dict(pd.read_csv(folder / "true_parameters.csv").to_numpy())


def without(fish, first, last):
    return fish[~fish["date"].between(first, last)]


@pytest.mark.advice("few-sampling-days")
def test_a_sparse_year_is_removed(folder, fish):
    sparse = without(fish, "2012-05-10", "2012-12-31")
    assert "in: 2012." in doubts_in(load_study(folder, lengths=sparse))["few-sampling-days"]
    study = load_study(folder, lengths=without(fish, "2012-01-01", "2012-12-31"))
    assert doubts_in(study) == {}
    assert study.seasons.curves.years == [2011, 2013, 2014, 2015, 2016]


@pytest.mark.advice("season-extrapolated")
@pytest.mark.parametrize(
    ("first", "last", "advice"), [("2014-01-01", "2014-08-01", "earlier"), ("2014-05-10", "2014-12-31", "later")]
)
def test_the_missing_part_of_a_season_is_added(folder, fish, truth, first, last, advice):
    part = load_study(folder, lengths=without(fish, first, last))
    assert f"in: 2014. Add {advice} samples" in doubts_in(simulate(part.problem(), at=truth))["season-extrapolated"]
    whole = simulate(load_study(folder).problem(), at=truth)
    assert "season-extrapolated" not in doubts_in(whole)
    days = whole.tables["residuals"].query("year == 2014")["day"]
    assert days.min() < truth["inflection_day[2014]"] < days.max()


@pytest.mark.advice("impossible-season")
@pytest.mark.slow
def test_older_fish_that_make_a_season_impossible_are_aged(folder, fish, truth):
    young = fish[fish["date"].str.startswith("2013")].assign(age=0)
    late = young[young["date"] > "2013-06-15"]
    days_later = (pd.to_datetime(late["date"]) - pd.Timestamp("2013-06-15")).dt.days
    older = late.assign(age=1, length_mm=late["length_mm"] + days_later, count=20 * late["count"])
    catch = pd.concat([young, older])

    unaged = fit(load_study(folder, lengths=catch.drop(columns="age")).problem())
    assert "give their ages" in doubts_in(unaged)["impossible-season"]
    aged = fit(load_study(folder, lengths=catch).problem())
    assert "impossible-season" not in doubts_in(aged)
    assert aged.parameters["growth_mm[2013]"] == pytest.approx(truth["growth_mm[2013]"], rel=0.05)


@pytest.mark.advice("variation-too-wide")
@pytest.mark.parametrize(("sd", "mean"), [("inflection_sd", "inflection_day"), ("growth_sd", "growth_mm")])
def test_variation_that_reaches_zero_is_bounded(folder, sd, mean):
    settings = (folder / "study.toml").read_text()
    append_to(folder / "study.toml", f"{sd} = {{ value = 40, upper = 100 }}")
    text = doubts_in(simulate(load_study(folder).problem()))["variation-too-wide"]
    (folder / "study.toml").write_text(settings + re.search(r"\w+ = \{.*?\}", text)[0])
    problem = load_study(folder).problem()
    assert "variation-too-wide" not in doubts_in(simulate(problem))
    assert 4 * problem.space[sd].upper < problem.space[f"{mean}[2013]"].value


def test_lengths_that_may_be_cm_are_asked_about(folder, fish):
    in_cm = fish.rename(columns={"length_mm": "length"}).assign(length=fish["length_mm"] / 10)
    expected = load_study(folder).samples["mean_length"]
    with pytest.raises(InputError, match=r'units\.length = "cm" or'):
        load_study(folder, lengths=in_cm.rename(columns={"length": "length_mm"}))
    settings = (folder / "study.toml").read_text()
    for unit, factor in (("cm", 1), ("mm", 0.1)):
        (folder / "study.toml").write_text(f'{settings}[lengths]\nunits.length = "{unit}"')
        study = load_study(folder, lengths=in_cm.rename(columns={"length": "length_mm"}))
        assert study.samples["mean_length"].tolist() == pytest.approx((factor * expected).tolist())


def test_the_remedy_for_a_gear_leaves_it_out(folder):
    remedy = load_study(folder).problem().structure.remedies["gear"]
    append_to(folder / "study.toml", "[lengths]\n" + re.search(r"where\.gear = \[.*\]", remedy)[0])
    study = load_study(folder)
    assert study.samples["gear"].nunique() == 1
    assert "gear" not in study.problem().structure.remedies
