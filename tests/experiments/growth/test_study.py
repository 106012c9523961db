import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import append_to, replace_in, shared

from sandeel.calib import fit, sample, simulate
from sandeel.calib.samplers.target import Target
from sandeel.experiments import InputError, init_study, load_study


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "study", "growth")


def truth_of(folder):
    return dict(pd.read_csv(folder / "true_parameters.csv").to_numpy())


def test_grouping_keeps_the_likelihood_of_the_single_fish(folder):
    problem, fish = load_study(folder).problem(), pd.read_csv(folder / "lengths.csv", parse_dates=["date"])
    moments = problem.observations.assign(value=problem.predict()).pivot(
        index=["year", "day", "gear"], columns="quantity", values="value"
    )
    fish = fish.assign(year=fish["date"].dt.year, day=fish["date"].dt.day_of_year).join(
        moments, on=["year", "day", "gear"]
    )
    expected = fish["count"] @ stats.norm.logpdf(fish["length_mm"], fish["mean_length"], fish["length_sd"])

    def log_likelihood(values):
        return problem.likelihood.pointwise({}, problem.prediction(values)).sum()

    assert log_likelihood({}) == pytest.approx(expected)
    assert problem.error() - problem.error(truth_of(folder)) == pytest.approx(
        2 * (log_likelihood(truth_of(folder)) - expected)
    )


def test_the_years_share_a_mean_in_the_prior(folder):
    target, names = Target(load_study(folder).problem()), [f"logit_rate[{year}]" for year in range(2011, 2017)]
    rates = np.array([np.full(6, -3.5), np.linspace(-4, -2.5, 6)])
    law = stats.multivariate_normal(np.zeros(6), 1000 + 0.1 * np.eye(6))
    ours = target.log_prior(np.array([target.space.to_unit(dict(zip(names, row, strict=True))) for row in rates]))
    assert np.diff(ours) == pytest.approx(np.diff(law.logpdf(rates)))


@pytest.mark.recovery
def test_the_posterior_holds_the_synthetic_truth(folder):
    study = load_study(folder)
    run = sample(study.problem(), budget=100_000)
    table = run.tables["posterior"]
    assert run.summary["converged"]
    assert table["name"].map(truth_of(folder)).between(table["q2.5"], table["q97.5"]).sum() >= len(table) - 4
    assert (run.tables["years"]["start_day_lower"] < run.tables["years"]["start_day_upper"]).all()
    assert len(run.tables["overlap"]) == 18
    link = study.experiment("covariates", at=run, draws=30).tables["regressions"].set_index(["estimate", "covariate"])
    assert 0 < link["slope_lower"]["growth_rate", "temperature_c"] < link["slope_upper"]["growth_rate", "temperature_c"]


@pytest.mark.slow
def test_a_fit_is_at_least_as_likely_as_the_truth(folder):
    problem = load_study(folder).problem()
    gain = problem.error(truth_of(folder)) - fit(problem, budget=5000).summary["error"]
    # The error is a deviance, so what a fit gains on the truth is chi-squared (Wilks).
    assert 0 < gain < stats.chi2.ppf(0.999, len(problem.space.names))


def test_seabird_dates_per_nest(folder):
    nests = pd.DataFrame(
        {
            "species": ["Puffin", "puffin", "Shag", "Shag", "Shag", "tern"],
            "laying_date": ["2011-04-10", "2011-04-20", "2011-04-10", "2011-04-20", "2011-05-30", None],
            "year": 2011,
            "hatching_day": [None] * 5 + [170],
        }
    )
    periods = load_study(folder, seabirds=nests).seasons.seabirds
    assert periods.to_numpy().tolist() == [
        ["puffin", 2011, 100 + 42, 39],
        ["shag", 2011, 110 + 30, 53],
        ["tern", 2011, 170, 28],
    ]
    with pytest.raises(InputError, match="rearing_days is not known"):
        load_study(folder, seabirds=nests.replace("Shag", "dodo"))


def test_the_rockabill_tern_file(folder):
    source = shared("data/field/roseate_tern_nestbox_nest_outcomes_2022.05.30.csv")
    append_to(
        folder / "study.toml",
        f'[species.roseate]\nfile = "{source}"\ncolumns.laying_date = "Clutch_initiation_date"\nincubation_days ='
        " 23\nrearing_days = 28",
    )
    ours = load_study(folder).seasons.seabirds.query("species == 'roseate'")
    expected = pd.read_csv(source).groupby("year")["Clutch_initiation_day"].median().loc[2011:] + 23
    assert ours.set_index("year")["hatching_day"].to_dict() == expected.loc[:2016].to_dict()


@pytest.mark.slow
def test_the_hakai_catch_is_refused_until_its_age_0_fish_are_told_apart(folder):
    shutil.copy(shared("data/field/hakai_bs_lengths.csv"), folder / "lengths.csv")
    for name in ("seabirds", "covariates"):
        (folder / f"{name}.csv").unlink()

    def study(keys):
        reading = '[lengths]\nunits.length = "mm"\nwhere.species = "sand"\nskip_incomplete = true\npool = "site"'
        (folder / "study.toml").write_text(f'model = "growth"\n{keys}\n{reading}')
        return load_study(folder)

    with pytest.raises(InputError, match="seems to hold older fish"):
        study("format = 2")
    assert study("format = 2\nall_age_0 = true").samples["n_fish"].sum() == 3502
    assert study("format = 2\nage_0_up_to_mm = [[100, 60], [200, 105], [260, 125]]").samples["n_fish"].sum() < 3300


def test_a_length_limit_takes_out_exactly_the_unaged_fish_above_it(folder):
    young = pd.read_csv(folder / "lengths.csv")
    old = pd.DataFrame({"date": ["2012-04-20"], "gear": young["gear"][0], "length_mm": 125, "count": 2000})
    with pytest.raises(InputError, match="older fish"):
        load_study(folder, lengths=pd.concat([young, old]))
    expected = load_study(folder).samples
    replace_in(folder / "study.toml", "format = 2", "format = 2\nage_0_up_to_mm = [[110, 120], [150, 200]]")
    pd.testing.assert_frame_equal(load_study(folder, lengths=pd.concat([young, old])).samples, expected)


def test_a_season_of_over_a_year_is_called_impossible(folder):
    run = simulate(load_study(folder).problem(), at=truth_of(folder) | {"logit_rate[2013]": -5.5})
    assert any(text.startswith("IMPOSSIBLE") and "in: 2013." in text for text in run.warnings)
