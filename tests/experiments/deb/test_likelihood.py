import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import append_to, doubts_in

from sandeel.calib import Prediction, Prior, fit, sample
from sandeel.calib.problem.parameters import ParameterSpace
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
    "survey_spread[abundance]": 0.08,
    "spread[reserve_ratio]": 0.2,
}
PARTS = [
    "",
    "gear_effect = false",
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
    has_gears = "gear" not in keys
    expected -= has_gears * ((0.02 / 0.1) ** 2 + (0.05 / 0.3) ** 2) / 2  # for their shrinkage
    for _, rows in sizes.groupby(["date", "gear"]):
        effect = rows["quantity"].map({"length": -0.02, "weight": 0.05}) * (rows["gear"] == "dredge") * has_gears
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


def test_a_surveys_numbers_share_an_error(example):
    problem = problem_with(example, "")
    prediction = problem.prediction()
    counts = problem.observations.assign(predicted=prediction.values).query("quantity == 'abundance'")
    misfits = np.log10(counts["predicted"] / counts["observed"]) / np.sqrt(10)
    same_survey = np.equal.outer(*[counts["date"].to_numpy()] * 2)
    law = stats.multivariate_normal(cov=0.05**2 * np.eye(len(counts)) + 0.08**2 * same_survey)
    exact = Prediction(problem.observations["observed"].to_numpy())
    fall = problem.likelihood.pointwise(NOISE, exact) - problem.likelihood.pointwise(NOISE, prediction)
    assert fall[counts.index].sum() == pytest.approx(law.logpdf(0 * misfits) - law.logpdf(misfits))


def test_a_left_out_year_class_has_the_error_of_the_survey_and_the_gear_that_caught_it(example):
    problem = problem_with(example, "")
    table = problem.observations.assign(predicted=problem.predict())
    likelihood = problem.likelihood.keeping((table["year_class"] != 2013).to_numpy())
    rows = table[table["date"] == "2015-03-20"].query("quantity in ('length', 'weight')")
    seen = rows["predicted"] * np.exp(np.where(rows["quantity"] == "length", -0.02, 0.05))
    kept, matrix = (rows["year_class"] != 2013).to_numpy(), covariance_of(rows, "")
    shift = matrix[~kept][:, kept] @ np.linalg.solve(matrix[kept][:, kept], np.log(rows["observed"] / seen)[kept])
    found = likelihood.expected(NOISE, problem.prediction())[rows.index[~kept]]
    assert found == pytest.approx(seen[~kept] * np.exp(shift))


def test_a_gear_that_was_never_seen_may_differ_as_gears_do(example):
    problem = problem_with(example, "")
    table = problem.observations
    likelihood = problem.likelihood.keeping((table["gear"] != "dredge").to_numpy())
    sets = {name: np.full(4000, value) for name, value in NOISE.items()}
    drawn = likelihood.noisy_of_each(sets, Prediction(np.tile(problem.predict(), (4000, 1))), np.random.default_rng(0))
    row = table.query("gear == 'dredge' and quantity == 'length'").index[0]
    assert np.log(drawn[:, row]).std() == pytest.approx(np.sqrt(0.03**2 + 0.04**2 + 0.1**2), rel=0.05)


def test_the_mean_of_a_few_fish_errs_more(example):
    fish = pd.read_csv(example / "fish.csv")
    is_thinned = (fish["date"] == "2015-03-20") & (fish["age"] == 2)
    pd.concat([fish[~is_thinned], fish[is_thinned].head(2).assign(count=1)]).to_csv(example / "fish.csv", index=False)
    problem = problem_with(example, "survey_effect = false")
    sets = {name: np.full(4000, value) for name, value in NOISE.items()}
    predictions = Prediction(np.tile(problem.predict(), (4000, 1)))
    drawn = np.log(problem.likelihood.noisy_of_each(sets, predictions, np.random.default_rng(0)))
    lengths = problem.observations.assign(sd=drawn.std(axis=0)).query("quantity == 'length'")
    sds = lengths.groupby("n_fish")["sd"].mean()
    assert sds.to_dict() == pytest.approx({2: 0.03 * np.sqrt((1 + 10 / 2) / (1 + 10 / 30)), 30: 0.03}, rel=0.05)


def test_survival_scatters_about_one_mean_unless_the_study_says_otherwise(example):
    def prior():
        return load_study(example).problem().space["survival[2012]"].prior

    assert prior().kind == "shared-normal"
    append_to(example / "study.toml", 'survival = { prior = "uniform" }')
    assert prior() == Prior("uniform")


def test_a_year_class_with_other_bounds_unties_the_survivals_unless_that_is_asked_for(example):
    settings = example / "study.toml"
    append_to(settings, '"survival[2013]" = { lower = 0.98 }')
    assert load_study(example).problem().space["survival[2012]"].prior is None
    settings.write_text("common_survival = true\n" + settings.read_text())
    assert load_study(example).problem().space["survival[2012]"].prior.kind == "shared-normal"


def test_a_fit_by_the_error_leaves_the_likelihood_as_it_is(example):
    settings = example / "study.toml"
    usual = [p.name for p in load_study(example).problem().likelihood.parameters]
    settings.write_text('criterion = "error"\n' + settings.read_text())
    assert [p.name for p in load_study(example).problem().likelihood.parameters] == usual


def test_the_authors_ways_have_none_of_the_later_errors(example):
    settings = example / "study.toml"
    settings.write_text('calendar = "macdonald"\n' + settings.read_text() + "[likelihood]\ngear_effect = false\n")
    problem = load_study(example).problem()
    assert problem.structure.criterion == "error"
    assert problem.space["survival[2012]"].prior is None
    assert not [
        p.name for p in problem.likelihood.parameters if "gear" in p.name or p.name == "survey_spread[abundance]"
    ]


@pytest.mark.slow
@pytest.mark.advice("bias")
def test_a_gear_that_differs_is_estimated_and_reported(example):
    fish = pd.read_csv(example / "fish.csv")
    fish.loc[fish["gear"] == "dredge", ["length_cm", "weight_g"]] *= [0.9, 0.9**3]
    fish.to_csv(example / "fish.csv", index=False)
    problem = load_study(example).problem()
    run = fit(problem)
    assert dict(run.tables["spreads"].to_numpy())["gear_effect[dredge length]"] == pytest.approx(np.log(0.9), abs=0.02)
    assert "length by the dredge differs by -" in doubts_in(run)["bias"]
    assert "bias" in doubts_in(sample(problem, start=run, budget=6000))
    assert "gear_effect = true" in doubts_in(run)["bias"]
    assert "bias" not in doubts_in(fit(problem_with(example, "gear_effect = true"), start=run))


@pytest.mark.slow
def test_a_fit_reaches_the_greatest_likelihood_of_numbers_that_share_an_error(example):
    counts = pd.read_csv(example / "abundance.csv")
    counts.loc[counts["date"] == "2014-06-15", "abundance"] //= 10
    counts.to_csv(example / "abundance.csv", index=False)
    problem = load_study(example).problem()
    run = fit(problem)
    names = [name for name in problem.space.names if name.startswith(("survival", "recruit"))]
    space = ParameterSpace(problem.space[name] for name in names)
    values = run.parameters | dict(run.tables["spreads"].to_numpy())

    def deviance(point):
        return -2 * problem.likelihood.terms(values, problem.prediction(run.parameters | space.from_unit(point))).sum()

    start = space.to_unit({name: values[name] for name in names})
    assert deviance(start) < optimize.minimize(deviance, start, bounds=[(0, 1)] * len(names)).fun + 0.01
