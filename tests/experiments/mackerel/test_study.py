import numpy as np
import pandas as pd
import pytest
from support import doubts_in, refusal, replace_in

from sandeel.calib import Objective, Problem, sample, sensitivity, simulate
from sandeel.calib.samplers.abc.rejection import keep_closest
from sandeel.calib.samplers.target import Target
from sandeel.experiments import load_study
from sandeel.experiments.mackerel.scenarios import futures
from sandeel.experiments.mackerel.study import WEIGHTS
from sandeel.model.mackerel.records import FAR


@pytest.mark.recovery
def test_abc_recovers_known_half_saturations(folder):
    """Each of 100 simulations in turn is the data, for a bank of 500 others. One alone would pass or fail by luck."""
    problem = load_study(folder).problem()
    simulated = sample(problem, budget=600).arrays()
    points, predictions = simulated["points"], simulated["predictions"]
    # Where an age starves out it has no weight. Choosing cases by their data alone leaves the ranks uniform.
    cases = np.flatnonzero(np.isfinite(predictions).all(axis=1))[:100]
    bank = simulated | {"points": np.delete(points, cases, 0), "predictions": np.delete(predictions, cases, 0)}
    held, spreads, below = [], [], []
    for (truth,), observed in zip(points[cases], predictions[cases], strict=True):
        table = problem.observations.assign(observed=observed)
        known = Problem(problem.space, table, problem.predict, objective=Objective(table, WEIGHTS), stochastic=True)
        kept = keep_closest(Target(known), bank, 0.02, {})[0].kept.points
        held.append(np.quantile(kept, 0.025) < truth < np.quantile(kept, 0.975))
        spreads.append(kept.std())
        below.append(np.mean(kept < truth))
    # Between these quantiles, ten exact draws hold the truth 0.95 * 9/11 of the time, and its rank among them is
    # uniform. Each limit is three standard errors of a mean of 100.
    exact = 0.95 * 9 / 11
    assert np.mean(held) > exact - 3 * np.sqrt(exact * (1 - exact) / 100)
    assert np.mean(below) == pytest.approx(0.5, abs=3 * np.sqrt(0.1 / 100))
    assert 1 - np.mean(spreads) / points.std() > 0.8


def test_the_real_assessment_and_sea(atlantic):
    ssb = atlantic.assessment.observations.query("quantity == 'ssb'").set_index("year")["observed"]
    assert (ssb[[2005, 2010, 2014, 2018]] / 0.8).tolist() == pytest.approx([2.36, 3.65, 5.23, 4.28], abs=0.005)
    reference = futures.fishing(atlantic).reference_f
    assert (reference, 0.23 / reference, 0.46 / reference) == pytest.approx((0.303, 0.760, 1.519), abs=1e-3)
    cells = atlantic.environment.sea.world.cells
    assert cells["to_south"][cells["to_north"] == 1] < FAR, "the corridor links both destinations"


@pytest.mark.slow
def test_summer_fish_are_where_mackerel_feed(atlantic):
    """North of the spawning grounds, and east of Greenland."""
    table = simulate(atlantic.problem()).tables["summer_density"]
    feeding = (table["lat"] > 55) & (table["lon"] > -30)
    assert table["density_t_km2"][feeding].sum() > 0.95 * table["density_t_km2"].sum()


@pytest.mark.advice("not-in-assessment")
def test_an_assessment_without_weights_is_fitted_without_them(folder):
    unweighed = pd.read_csv(folder / "assessment.csv").assign(weight_kg=np.nan)
    assert "weights = { weight = 0 }" in doubts_in(load_study(folder, assessment=unweighed))["not-in-assessment"]
    replace_in(folder / "study.toml", "format = 2", "format = 2\nweights = { weight = 0 }")
    study = load_study(folder, assessment=unweighed)
    assert doubts_in(study) == {}
    assert set(study.problem().observations["quantity"]) == {"ssb"}


@pytest.mark.slow
def test_local_sensitivity_has_an_interval_over_replicates(folder):
    study = load_study(folder)
    run = sensitivity(
        study.problem(), output=study.output("ssb_mt", year=2018), parameters=["adult_mortality"], samples=5
    )
    row = run.tables["sensitivity"].iloc[0]
    assert row["change_high_lower"] < row["change_high_upper"] < 0 < row["change_low_lower"]


def test_mistakes_are_explained(folder, tmp_path):
    assert "stochastic" in refusal("sample", folder, "--method", "mcmc", "--out", tmp_path / "run")[0]
    replace_in(folder / "study.toml", "[[-20, 4, 51, 57]]", "[[-20, -18, 51, 57]]")
    assert "nursery region has no cells" in refusal("check", folder)[0]
    replace_in(folder / "study.toml", "[[-20, -18, 51, 57]]", "[[4, -20, 51, 57]]")
    assert "west, east, south, north" in refusal("check", folder)[0]


@pytest.mark.slow
def test_weights_at_the_published_values_match_the_real_assessment(atlantic):
    table = simulate(atlantic.problem()).tables["residuals"].query("quantity == 'weight'")
    error = table["predicted"] / table["observed"] - 1
    assert error.abs().mean() < 0.08
    assert abs(error.mean()) < 0.04


def test_strays_do_not_gather_on_the_coast(atlantic):
    cells, values = atlantic.environment.sea.world.cells, atlantic.problem().space.values()
    biomass = atlantic.run(values, np.random.default_rng(0)).summer_g[10:].mean(axis=0)
    # About a tenth of the cells that hold fish are coastal.
    assert np.sum(~cells["open_water"][np.argsort(biomass)[-10:]]) <= 1


def test_observed_biomass_need_not_be_scaled(folder):
    whole = load_study(folder).problem().observations.query("quantity == 'ssb'")["observed"].to_numpy()
    replace_in(folder / "study.toml", "per_cohort", "stock_share = 0.5\nper_cohort")
    assert load_study(folder).problem().observations["observed"][: len(whole)].tolist() == pytest.approx(whole / 2)
    replace_in(folder / "study.toml", "per_cohort", "scale_observed_ssb = false\nper_cohort")
    assert load_study(folder).problem().observations["observed"][: len(whole)].tolist() == pytest.approx(whole)
