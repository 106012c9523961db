import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import append_to, shared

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
    run = sample(study.problem(), budget=60_000)
    table = run.tables["posterior"]
    assert run.summary["converged"]
    assert table["name"].map(truth_of(folder)).between(table["q2.5"], table["q97.5"]).sum() >= len(table) - 4
    assert (run.tables["years"]["start_day_lower"] < run.tables["years"]["start_day_upper"]).all()
    assert len(run.tables["overlap"]) == 18
    link = study.experiment("covariates", at=run, draws=30).tables["regressions"].set_index(["estimate", "covariate"])
    assert 0 < link["slope_lower"]["growth_rate", "temperature_c"] < link["slope_upper"]["growth_rate", "temperature_c"]


def test_too_little_of_a_season_is_reported(folder):
    fish = pd.read_csv(folder / "lengths.csv")
    study = load_study(
        folder,
        lengths=fish[
            ~fish["date"].between("2012-05-10", "2012-12-31") & ~fish["date"].between("2014-01-01", "2014-08-01")
        ],
    )
    assert "2012, 2014" in study.warnings[0]
    began, ended = simulate(study.problem(), at=truth_of(folder)).warnings
    assert began.endswith("growth rate are extrapolated in: 2014.")
    assert ended.endswith("availability are extrapolated in: 2012.")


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


def test_a_gap_gets_the_r_squared_weighted_mean(folder):
    """`exact` predicts 5 with R² 1. `loose` has R² 0.64 and predicts 2.5 + 0.8 × (0 - 2.5) = 0.5."""
    table = pd.DataFrame(
        {
            "year": range(2011, 2016),
            "abundance_index": [1, 2, 3, 4, None],
            "exact": [2, 4, 6, 8, 10],
            "loose": [1, 3, 2, 4, 0],
        }
    )
    filled = load_study(folder, covariates=table.assign(remarks="calm")).experiment("fill-index").tables["filled_index"]
    assert filled["value"].tolist() == pytest.approx([1, 2, 3, 4, (5 + 0.64 * 0.5) / 1.64])
    assert filled["filled"].tolist() == [False] * 4 + [True]
