import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from support import append_to, replace_in

from sandeel.calib import fit, simulate
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.experiments import InputError, load_study
from sandeel.experiments.deb.index_solver import IndexSolver

YEARS = range(2011, 2015)


@pytest.fixture
def counts(example):
    return pd.read_csv(example / "abundance.csv", parse_dates=["date"])


def solved(study):
    landscape = Landscape(study.problem())
    return landscape.evaluate(landscape.point_of(None))[0]


def yearly_survival(values):
    return np.array([values[f"survival[{year}]"] ** 365 for year in YEARS])


@pytest.mark.slow
def test_the_unit_of_an_index_moves_no_fitted_survival(example, counts):
    runs = [
        fit(load_study(example, abundance=counts.assign(abundance=counts["abundance"] * unit)).problem(), budget=600)
        for unit in (1, 1e-9)
    ]
    np.testing.assert_allclose(*(yearly_survival(run.parameters) for run in runs), rtol=1e-3)
    assert runs[0].summary["error"] == pytest.approx(runs[1].summary["error"], rel=1e-3)


def test_it_does_move_them_when_abundance_is_numbers_of_fish(example, counts):
    replace_in(example / "study.toml", "format = 2", "format = 2\nabundance_index = false")
    small = load_study(example, abundance=counts.assign(abundance=counts["abundance"] * 1e-9))
    assert np.abs(yearly_survival(solved(small)) / yearly_survival(solved(load_study(example))) - 1).max() > 0.02


@pytest.mark.parametrize("by_age", [False, True])
@pytest.mark.slow
def test_catchabilities_come_back_from_an_index_without_noise(example, counts, by_age):
    """A second gear in another unit, and no index at all when 2012 enters."""
    survival = dict(zip(YEARS, (0.996, 0.997, 0.995, 0.9965), strict=True))
    truth = {f"survival[{year}]": value for year, value in survival.items()}
    days = simulate(load_study(example).problem(), at=truth).tables["trajectories"]
    days = days.assign(age=days["date"].dt.year - days["year_class"], day=days["date"].dt.strftime("%m-%d"))
    trawl = days.query("day == '06-15' and age < 3 and date != '2012-06-15'").assign(gear="trawl")
    dredge = days.query("day == '11-20' and age < 2").assign(gear="dredge")
    dredge["abundance"] *= 3e-7 * np.where(by_age & (dredge["age"] == 1), 5, 1)
    if by_age:
        replace_in(example / "study.toml", "# catchability_by_age", "catchability_by_age")
        append_to(example / "study.toml", '"survival[2011]" = { fixed = true }')
    study = load_study(example, abundance=pd.concat([trawl, dredge])[list(counts)])
    values = solved(study)
    assert study.problem().score(values)["terms"]["abundance"] < 1e-9
    assert 2012 in set(study.targets.query("quantity == 'abundance'")["year_class"])
    np.testing.assert_allclose(yearly_survival(values), yearly_survival(truth), rtol=1e-4)
    expected = {"dredge age 0": 3e-7, "dredge age 1": 15e-7, "trawl age 2": 1} if by_age else {"dredge": 3e-7}
    assert {name: values[f"catchability[{name}]"] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_series_that_no_year_class_links_each_keep_their_unit(example, counts):
    late = counts["date"].dt.year - counts["age"] > 2012
    apart = counts.assign(gear=np.where(late, "new", "old"), abundance=counts["abundance"] * np.where(late, 1e-5, 1))
    study = load_study(example, abundance=apart)
    assert any("No year class links" in note for note in study.notes)
    np.testing.assert_allclose(yearly_survival(solved(study)), yearly_survival(solved(load_study(example))), rtol=1e-6)


def test_a_year_class_first_weighed_at_age_1_still_uses_its_index(example):
    replace_in(example / "study.toml", "date = 2012-06-15, age = 0", "date = 2013-06-15, age = 1")
    run = simulate(load_study(example).problem(), at={"survival[2012]": 0.99})
    both = run.tables["residuals"].query("quantity == 'abundance' and year_class == 2012")
    both = both.merge(run.tables["trajectories"])
    assert both["age"].tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(both["abundance"], both["predicted"], rtol=1e-6)


def test_an_index_cannot_also_be_numbers(example):
    replace_in(example / "study.toml", "[objective]", 'abundance_index = true\n[objective]\nabundance = "raw"')
    with pytest.raises(InputError, match="Remove one"):
        load_study(example)


@given(st.integers(0, 1000))
def test_the_solver_agrees_with_scipys_bounded_regression(seed):
    rng = np.random.default_rng(seed)
    design, observed, weight = rng.normal(size=(12, 6)) + 2, rng.lognormal(0, 3, 12), rng.random(12)
    ranges = np.column_stack([-rng.random(6), np.zeros(6), rng.random(6)])
    left = np.where(np.arange(12) == 3, 0, rng.lognormal(size=12))
    found = IndexSolver(design, observed, weight, ranges, np.zeros(6, bool))(left[None])[0]
    alive, gain = left > 0, np.sqrt(weight)[left > 0]
    wanted = gain * np.log(observed[alive] / left[alive])
    expected = lsq_linear(gain[:, None] * design[alive], wanted, ranges[:, ::2].T, method="bvls").x
    np.testing.assert_allclose(found, expected, atol=1e-6)
