import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import append_to, doubts_in

from sandeel.calib import Prediction, fit
from sandeel.experiments import InputError, load_study

NOISE = {
    "spread[length]": 0.03,
    "spread[weight]": 0.1,
    "correlation[length weight]": 0.7,
    "survey_spread[length]": 0.04,
    "survey_spread[weight]": 0.12,
    "survey_correlation[length weight]": 0.9,
    "gear_effect[dredge length]": -0.02,
    "gear_effect[dredge weight]": 0.05,
    "spread[abundance]": 0.05,
    "spread[reserve_ratio]": 0.2,
}
PARTS = [
    "",
    "gear_effect = true",
    "correlated = false",
    "survey_effect = false",
    'sizes = "relative"\nreserve_ratio = true',
    "student_df = 4",
]
WITHOUT_SOME_WEIGHTS = '[[exclude]]\nage = 2\nquantities = ["weight"]\n[[exclude]]\nage = 3\nquantities = ["length"]'


def problem_with(example, keys):
    append_to(example / "study.toml", f"[likelihood]\n{keys}")
    return load_study(example).problem()


def covariance_of(rows, keys):
    """Of one survey's residuals, written out in full."""
    side = (rows["quantity"] == "weight").to_numpy(int)
    same_age, tied = np.equal.outer(*[rows["age"].to_numpy()] * 2), "correlated" not in keys
    own = np.outer([0.03, 0.1], [0.03, 0.1]) * [[1, 0.7 * tied], [0.7 * tied, 1]]
    shared = np.outer([0.04, 0.12], [0.04, 0.12]) * [[1, 0.9 * tied], [0.9 * tied, 1]]
    return own[np.ix_(side, side)] * same_age + shared[np.ix_(side, side)] * ("survey_effect" not in keys)


@pytest.mark.parametrize("gaps", ["", WITHOUT_SOME_WEIGHTS])
@pytest.mark.parametrize("keys", PARTS)
def test_sizes_are_multivariate_normal_within_a_survey(example, keys, gaps):
    problem = problem_with(example, f"{keys}\n{gaps}")
    prediction, expected = problem.prediction(), 0
    sizes = problem.observations.assign(predicted=prediction.values).query("quantity in ('length', 'weight')")
    for _, rows in sizes.groupby(["date", "gear"]):
        effect = rows["quantity"].map({"length": -0.02, "weight": 0.05}) * (rows["gear"] == "dredge") * ("gear" in keys)
        ratio = rows["predicted"] * np.exp(effect) / rows["observed"]
        covariance = covariance_of(rows, keys)
        law = (
            stats.multivariate_t(shape=covariance, df=4) if "df" in keys else stats.multivariate_normal(cov=covariance)
        )
        expected += law.logpdf(ratio - 1 if "relative" in keys else np.log(ratio)) - np.log(rows["observed"]).sum()
    pointwise = problem.likelihood.pointwise(NOISE, prediction)
    assert pointwise[sizes.index].sum() == pytest.approx(expected)
    assert pointwise[problem.observations["quantity"] == "reserve_ratio"].any() == ("reserve_ratio" in keys)


@pytest.mark.parametrize("keys", PARTS)
def test_the_best_spreads_are_scipys_and_least_squares_sees_the_same_surface(example, keys):
    problem = problem_with(example, keys)
    likelihood, constants = problem.likelihood, []
    for prediction in (problem.prediction(), problem.prediction({"attack_large": 6})):
        best = likelihood.best(prediction)
        residuals = likelihood.deviance_residuals(best, prediction)
        constants.append(residuals @ residuals + 2 * likelihood.pointwise(best, prediction).sum())

    def deviance(values):
        return -2 * likelihood.pointwise(dict(zip(best, values, strict=True)), prediction).sum()

    bounds = [(p.lower, p.upper) for p in likelihood.parameters]
    rival = optimize.minimize(deviance, [NOISE[name] for name in best], bounds=bounds, method="SLSQP")
    assert deviance(list(best.values())) < rival.fun + 1e-4
    assert constants[0] == pytest.approx(constants[1])


@pytest.mark.slow
def test_simulated_surveys_have_that_covariance(example):
    problem, rng = problem_with(example, ""), np.random.default_rng(0)
    rows = problem.observations.query(
        "year_class >= 2012 and date.dt.year == 2015 and season == 'summer' and quantity in ('length', 'weight')"
    )
    prediction = problem.prediction()
    drawn = np.log([problem.likelihood.noisy(NOISE, prediction, rng)[rows.index] for _ in range(4000)])
    expected = covariance_of(rows, "")
    assert np.abs((np.cov(drawn.T) - expected) / np.sqrt(np.outer(*[np.diag(expected)] * 2))).max() < 0.08


def test_a_survey_is_one_term(forth):
    problem = forth.problem()
    likelihood, sizes = problem.likelihood, problem.observations["quantity"] != "abundance"
    assert len(set(likelihood.groups[sizes]) - {-1}) == 14


@pytest.mark.slow
@pytest.mark.advice("no-scatter")
def test_a_few_counts_do_not_pass_for_exact(example):
    counts = pd.read_csv(example / "abundance.csv")
    counts.query("date < '2014'").to_csv(example / "abundance.csv", index=False)
    run = fit(load_study(example).problem(), budget=100)
    assert "hold spread[abundance] fixed" in doubts_in(run)["no-scatter"]
    assert dict(run.tables["spreads"].to_numpy())["spread[abundance]"] == pytest.approx(
        np.sqrt(4.0995 / 272), abs=0.005
    )
    append_to(example / "study.toml", '"spread[abundance]" = { value = 0.03, fixed = true }')
    mended = fit(load_study(example).problem(), budget=100)
    assert "no-scatter" not in doubts_in(mended)
    assert dict(mended.tables["spreads"].to_numpy())["spread[abundance]"] == 0.03


@pytest.mark.slow
def test_the_error_knows_which_residuals_go_together(example):
    """Also those of the reserve ratio, which follows from length and weight."""
    problem, rng = problem_with(example, ""), np.random.default_rng(0)
    rows = problem.observations.query("date.dt.year == 2015 and season == 'summer' and quantity != 'abundance'").index
    prediction = Prediction(problem.observations["observed"].to_numpy())
    slight = {name: value / 10 if "spread" in name else value for name, value in NOISE.items()}
    drawn = np.array([problem.likelihood.noisy(slight, prediction, rng)[rows] for _ in range(4000)])
    correlations = problem.likelihood.correlated(slight, np.eye(len(problem.observations)))[np.ix_(rows, rows)]
    assert correlations == pytest.approx(np.corrcoef(drawn.T), abs=0.06)


def test_a_cohort_that_dies_has_no_likelihood(example):
    problem = problem_with(example, "")
    predicted = problem.predict()
    predicted[0] = np.nan
    assert not np.isfinite(problem.likelihood.pointwise(NOISE, Prediction(predicted)).sum())
    assert np.isnan(problem.likelihood.deviance_residuals(NOISE, Prediction(predicted))).sum() == 1


@pytest.mark.end_to_end
def test_a_fit_maximises_the_likelihood_unless_asked_for_the_error(example):
    problem = load_study(example).problem()
    least, likeliest = (fit(problem, budget=2500, **asked).summary for asked in ({"criterion": "error"}, {}))
    assert least["error"] < likeliest["error"]
    assert least["log_likelihood"] < likeliest["log_likelihood"]


def test_an_impossible_correlation_is_refused(example):
    append_to(example / "study.toml", "correlation = { upper = 1 }")
    with pytest.raises(InputError, match=r"at most 0.995"):
        load_study(example)
