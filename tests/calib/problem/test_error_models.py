"""Each kind of errors against statsmodels or a closed form, through every method that honours it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from support import shared

from sandeel.calib import (
    CalibrationError,
    Likelihood,
    Objective,
    Parameter,
    Prediction,
    Prior,
    Problem,
    fit,
    profile,
    sample,
)

X = np.linspace(-1, 1, 16)
DESIGN = sm.add_constant(X)
COUNTS = np.array([0, 3, 0, 1, 7, 2, 0, 11, 4, 3, 19, 6, 30, 9, 14, 52])
SIZES = np.exp(1 + 0.5 * X + 0.2 * np.random.default_rng(0).normal(size=16))
SD = np.linspace(0.2, 1.0, 16)
LINE = [Parameter("a", 0, -20, 20), Parameter("b", 0, -20, 20)]


def straight(p):
    return p["a"] + p["b"] * X


def curved(p):
    return np.exp(straight(p))


def poisson_density(observed, predicted, p):
    return stats.poisson.logpmf(observed, predicted)


def negative_binomial():
    alpha = sm.NegativeBinomial(COUNTS, DESIGN).fit(disp=0, gtol=1e-9).params[-1]
    return sm.GLM(COUNTS, DESIGN, sm.families.NegativeBinomial(alpha=alpha)).fit()


def poisson():
    return sm.GLM(COUNTS, DESIGN, sm.families.Poisson()).fit()


def known_sd():
    return sm.GLM(SIZES, DESIGN, var_weights=SD**-2).fit(scale=1.0)


CASES = {
    "normal": (Problem(LINE, SIZES, straight, likelihood="normal"), lambda: sm.OLS(SIZES, DESIGN).fit()),
    "log-normal": (Problem(LINE, SIZES, curved, likelihood="log-normal"), lambda: sm.OLS(np.log(SIZES), DESIGN).fit()),
    "poisson": (Problem(LINE, COUNTS, curved, likelihood="poisson"), poisson),
    "negative-binomial": (Problem(LINE, COUNTS, curved, likelihood="negative-binomial"), negative_binomial),
    "known sd": (Problem(LINE, SIZES, straight, likelihood=Likelihood(SIZES, sd=SD)), known_sd),
    "own": (Problem(LINE, COUNTS, curved, likelihood=poisson_density), poisson),
    "own total": (Problem(LINE, COUNTS, curved, likelihood=lambda *given: poisson_density(*given).sum()), poisson),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fit_is_that_of_statsmodels(name):
    problem, expected = CASES[name][0], CASES[name][1]()
    run = fit(problem)
    table = run.tables["estimates"]
    assert [doubt.code for doubt in run.doubts] == ["scatter"] * (name == "poisson"), "the counts are overdispersed"
    assert table["value"].tolist() == pytest.approx(expected.params, rel=1e-4)
    assert table["se"].tolist() == pytest.approx(expected.bse, rel=1e-3)
    assert table[["ci_lower", "ci_upper"]].to_numpy() == pytest.approx(expected.conf_int(), rel=1e-3)
    log_likelihood = expected.llf - np.log(SIZES).sum() * (name == "log-normal")
    if name == "known sd":
        log_likelihood = stats.norm.logpdf(SIZES, expected.fittedvalues, SD).sum()
    count = 3 if name in ("normal", "log-normal", "negative-binomial") else 2
    assert run.summary["aic"] == pytest.approx(2 * count - 2 * log_likelihood, abs=1e-4)


@pytest.mark.parametrize("name", ["normal", "log-normal", "known sd"])
def test_a_regressions_profile_is_its_exact_interval(name):
    expected, run = CASES[name][1](), profile(CASES[name][0])
    assert run.warnings == []
    assert run.tables["intervals"][["lower", "upper"]].to_numpy() == pytest.approx(
        expected.conf_int(), abs=0.01 * expected.bse.min()
    )


@pytest.mark.parametrize("name", ["poisson", "own"])
def test_a_profile_of_counts_is_that_of_a_glm_with_an_offset(name):
    def rise(slope):
        held = sm.GLM(COUNTS, DESIGN[:, :1], sm.families.Poisson(), offset=slope * X).fit()
        return held.deviance - best.deviance - stats.chi2.ppf(0.95, 1)

    best = poisson()
    ends = [optimize.brentq(rise, best.params[1], best.params[1] + side) for side in (-2, 2)]
    row = profile(CASES[name][0], parameters="b").tables["intervals"].iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(ends, abs=0.01 * best.bse[1])


@pytest.mark.recovery
@pytest.mark.parametrize("errors", ["poisson", poisson_density])
def test_a_poisson_rate_has_a_gamma_posterior(errors):
    problem = Problem([Parameter("rate", 1, 0, 50)], [0, 2, 1], lambda p: [p["rate"]] * 3, likelihood=errors)
    run = sample(problem)
    assert run.summary["converged"]
    assert stats.kstest(run.tables["draws"]["rate"], stats.gamma(4, scale=1 / 3).cdf).statistic < 0.04


@pytest.mark.recovery
def test_a_negative_binomial_mean_has_a_beta_prime_posterior():
    """With size r and a flat prior, mean / r is beta prime with the total count + 1 and n·r - 1."""
    counts = [0, 9, 2, 4]
    likelihood = Likelihood(counts, spreads=[Parameter("dispersion[value]", 0.5)], errors="negative-binomial")
    run = sample(Problem([Parameter("mean", 1, 0, 500)], counts, lambda p: [p["mean"]] * 4, likelihood=likelihood))
    assert stats.kstest(run.tables["draws"]["mean"], stats.betaprime(16, 7, scale=2).cdf).statistic < 0.04


@pytest.mark.recovery
def test_a_log_normal_median_has_a_student_posterior():
    logs, median = np.log(SIZES[:6]), Parameter("median", 1, 0.01, 100, prior=Prior("log-uniform"))
    run = sample(Problem([median], SIZES[:6], lambda p: [p["median"]] * 6, likelihood="log-normal"))
    law = stats.t(5, logs.mean(), stats.sem(logs))
    assert stats.kstest(np.log(run.tables["draws"]["median"]), law.cdf).statistic < 0.04


@pytest.mark.parametrize(
    ("errors", "values", "law"),
    [
        ("log-normal", {"spread[value]": 0.4}, stats.lognorm(0.4, scale=6)),
        ("normal", {"spread[value]": 2}, stats.norm(6, 2)),
        ("poisson", {}, stats.poisson(6)),
        ("negative-binomial", {"dispersion[value]": 0.5}, stats.nbinom(2, 2 / 8)),
    ],
)
def test_simulated_observations_follow_the_law(errors, values, law):
    likelihood = Likelihood(np.full(20_000, 3), errors=errors)
    drawn = likelihood.noisy(values, Prediction(np.full(20_000, 6.0)), np.random.default_rng(0))
    assert [np.mean(drawn <= edge) for edge in (3, 6, 9)] == pytest.approx(law.cdf([3, 6, 9]), abs=0.015)


def test_each_quantity_can_have_its_own_errors():
    table = pd.DataFrame(
        {"quantity": list("nwwlr"), "observed": [0, 2, 3, 5, 4], "sd": [None, 0.1, None, 0.5, None]},
    )
    likelihood = Likelihood(table, errors={"n": "poisson", "w": "log-normal"}, sd="sd")
    terms = likelihood.terms({"spread[w and r]": 0.3}, Prediction(np.array([1.5, 2.2, 2.5, 6, 5])))
    laws = [stats.lognorm(0.1, scale=2.2), stats.lognorm(0.3, scale=2.5), stats.norm(6, 0.5)]
    laws.append(stats.lognorm(0.3, scale=5))
    assert terms == pytest.approx([-1.5, *(law.logpdf(seen) for law, seen in zip(laws, [2, 3, 5, 4], strict=True))])


def test_a_quantity_compared_in_logs_has_a_density_in_its_own_units():
    likelihood = Likelihood([99.0], Objective([99.0], log=["value"]))
    (term,) = likelihood.terms({"spread[value]": 0.1}, Prediction(np.array([49.0])))
    assert term == pytest.approx(stats.lognorm(0.2 * np.log(10), loc=-1, scale=50).logpdf(99))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_spread_follows_the_unit_of_the_data(unit):
    line = [Parameter(name, 0, -20 * unit, 20 * unit) for name in "ab"]
    run = profile(Problem(line, pd.DataFrame({"observed": SIZES * unit, "scale": 1}), straight))
    ends = run.tables["intervals"][["lower", "upper"]].to_numpy() / unit
    assert ends == pytest.approx(sm.OLS(SIZES, DESIGN).fit().conf_int(), abs=0.002)


def test_a_likelihood_brings_its_objective():
    problem = Problem(LINE, SIZES, curved, likelihood=Likelihood(SIZES, Objective(SIZES, log=["value"])))
    assert problem.objective.is_log.all()


def test_the_cod_ricker_curve():
    cod = pd.read_csv(shared("data/field/CodNorwegian.csv")).dropna()
    stock = cod["stock"].to_numpy()
    free = [Parameter("a", 1, 0.1, 100, log=True), Parameter("b", 0.01, 0, 0.1)]
    problem = Problem(
        free, cod["recruits"], lambda p: p["a"] * stock * np.exp(-p["b"] * stock), likelihood="log-normal"
    )
    run = fit(problem)
    assert [run.parameters["a"], run.parameters["b"]] == pytest.approx([5.919, 0.018361], rel=1e-4)
    assert run.tables["estimates"].loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx([3.83, 9.16], abs=0.006)
    ends = profile(problem, start=run).tables["intervals"].loc[0, ["lower", "upper"]]
    assert ends.tolist() == pytest.approx([3.83, 9.16], abs=0.02)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Likelihood([1, 0], errors="log-normal"), "Observation 2 is 0, but log-normal"),
        (lambda: Likelihood([1, 2.5], errors="poisson"), "Observation 2 is 2.5, but counts"),
        (lambda: Likelihood([1, 2], errors="lognormal"), 'Did you mean "log-normal"'),
        (lambda: Likelihood([1, 2], errors={"size": "normal"}), 'no quantity "size"'),
        (lambda: Likelihood([1, 2], sd=[1, 0]), "Observation 2 has sd = 0"),
        (lambda: Likelihood([1, 2], sd=[1, 2, 3]), "one for each of the 2"),
        (lambda: Likelihood([1, 2], sd="se"), 'no column of observations "se"'),
        (lambda: Likelihood([1, 2], errors="poisson", sd=1), "take no sd"),
        (lambda: Problem(LINE, COUNTS, curved, likelihood="poisson", stochastic=True), "makes its own noise"),
        (lambda: fit(Problem(LINE, COUNTS, curved, likelihood=lambda p: 0)), r"must take \(observed, predicted, p\)"),
        (lambda: fit(Problem(LINE, COUNTS, curved, likelihood=lambda *given: [0, 0])), "one number for each"),
        (lambda: sample(CASES["own"][0], method="abc-smc"), "needs simulated data"),
        (lambda: fit(CASES["own"][0], criterion="deviance"), "no criterion"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()
