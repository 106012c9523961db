"""Each check's advice is followed as written, on synthetic data. A cure that would be refused is not offered."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from advised import arguments_in
from support import doubts_in, structured

from sandeel.calib import Likelihood, Parameter, Prior, Problem, diagnose, fit, joint, profile, sample
from sandeel.calib.problem.structure import Offers

X = np.linspace(1, 10, 48)
NOISE = np.random.default_rng(1).normal(size=48)
SITES = np.resize(list("abcdef"), 48)
OF_SITES = np.resize([-1.5, -1, -0.5, 0.5, 1, 1.5], 48)
SLOPE = Parameter("slope", 1, 0, 50)
LEVEL = Parameter("level", 1, -20, 20)


def line(observed, free=(SLOPE, LEVEL), columns=None, errors="normal", **likelihood):
    table = pd.DataFrame({"observed": observed, **(columns or {})})
    chosen = Likelihood(table, errors=errors, **likelihood)
    return Problem(free, table, lambda p: p["slope"] * X + p["level"], likelihood=chosen)


def offering(problem, **offers):
    return structured(problem, offers=Offers(**offers))


def regression(observed):
    return sm.OLS(observed, sm.add_constant(X)).fit()


def estimate(run, name):
    return run.tables["estimates"].set_index("name").loc[name]


@pytest.mark.advice("bounds")
def test_a_bound_is_widened():
    observed = 2 * X + NOISE
    assert "Widen it" in doubts_in(fit(line(observed, [Parameter("slope", 1, 0, 1.95), LEVEL])))["bounds"]
    run = fit(line(observed))
    assert doubts_in(run) == {}
    assert run.parameters["slope"] == pytest.approx(regression(observed).params[1], rel=1e-4)


def share_of(observed, slope=None):
    """Its model says that the slope cannot pass 1."""
    return offering(line(observed, [slope or Parameter("slope", 0.5, 0, 1), LEVEL]), limits={"slope": (0, 1)})


@pytest.mark.advice("at-limit")
@pytest.mark.slow
def test_an_estimate_at_a_limit_is_held_there_or_sampled():
    from scipy.stats import truncnorm

    observed = 1.06 * X + NOISE
    said = doubts_in(fit(share_of(observed)))
    assert list(said) == ["at-limit"]
    assert "iden" not in said["at-limit"]
    held = fit(share_of(observed, Parameter("slope", 1, 0, 1, fixed=True)))
    assert doubts_in(held) == {}
    assert held.parameters["level"] == pytest.approx(np.mean(observed - X), abs=1e-4)
    drawn = sample(share_of(observed))
    centre, error = regression(observed).params[1], regression(observed).bse[1]
    lowest = truncnorm.ppf(0.05, -np.inf, (1 - centre) / error, centre, error)
    assert doubts_in(drawn) == {}
    assert drawn.tables["posterior"]["q5"][0] == pytest.approx(lowest, abs=0.3 * error)


@pytest.mark.parametrize("method", [fit, profile, diagnose])
@pytest.mark.slow
def test_an_interval_may_end_at_a_limit_unremarked(method):
    observed = X + NOISE - (regression(NOISE).params[1] + 0.02) * X
    assert "bounds" in doubts_in(method(line(observed, [Parameter("slope", 0.5, 0, 1), LEVEL])))
    assert not {"bounds", "at-limit", "wider-bound"} & set(doubts_in(method(share_of(observed))))


def test_the_end_of_a_priors_support_is_a_limit():
    slope = Parameter("slope", 0.5, 0, 1, prior=Prior("beta", a=1, b=1))
    assert "bounds" not in doubts_in(fit(line(1.06 * X + NOISE, [slope, LEVEL])))


@pytest.mark.slow
def test_a_bound_is_moved_no_further_than_the_limit():
    problem = line(3 * X + NOISE, [Parameter("slope", 1, 0, 2), LEVEL])
    run = diagnose(offering(problem, limits={"slope": (0, 2.5)}))
    assert run.tables["wider_bounds"].set_index("name")["tried_to"]["slope"] == 2.5


@pytest.mark.advice("one-sided")
def test_a_level_is_freed():
    table = pd.DataFrame({"quantity": np.where(SITES < "c", "other", "main"), "sd": 1.0})
    is_other = (table["quantity"] == "other").to_numpy()
    table["observed"] = 2 * X + NOISE + 3 * is_other

    def fitted(offset):
        return fit(Problem([SLOPE, offset], table, lambda p: p["slope"] * X + p["offset"] * is_other))

    assert "free a parameter that sets that level" in doubts_in(fitted(Parameter("offset", 0)))["one-sided"]
    run = fitted(Parameter("offset", 0, -9, 9))
    assert doubts_in(run) == {}
    assert run.parameters["offset"] == pytest.approx(3, abs=0.7)


@pytest.mark.advice("naive")
def test_a_bound_that_keeps_the_model_from_the_data_is_widened():
    observed = 30 + 0.5 * X + NOISE
    assert "widen their bounds" in doubts_in(fit(line(observed)))["naive"]
    run = fit(line(observed, [SLOPE, Parameter("level", 1, -50, 50)]))
    assert doubts_in(run) == {}
    assert run.parameters["level"] == pytest.approx(regression(observed).params[0], rel=1e-4)


BY_SITE = 2 * X + OF_SITES + 0.3 * NOISE


@pytest.mark.advice("pattern")
@pytest.mark.parametrize("cure", ['by="site" and random=True', 'shared_by="site"'])
@pytest.mark.slow
def test_sites_that_differ_get_a_shared_error_or_a_level_each(cure):
    plain = fit(line(BY_SITE, columns={"site": SITES}))
    assert cure in doubts_in(plain)["pattern"]
    if cure.startswith("by"):
        varying = Parameter("level", 1, -20, 20, by="site", random=True)
        run = fit(line(BY_SITE, [SLOPE, varying], {"site": SITES}))
    else:
        run = fit(line(BY_SITE, columns={"site": SITES}, shared_by="site"))
    mixed = sm.MixedLM(BY_SITE, sm.add_constant(X), SITES).fit(reml=False)
    assert "pattern" not in doubts_in(run)
    assert estimate(run, "level")["se"] == pytest.approx(mixed.bse[0], rel=0.15)
    assert estimate(plain, "level")["se"] < 0.85 * mixed.bse[0]


LINGERING = 2 * X + np.convolve(np.random.default_rng(2).normal(size=88), 0.7 ** np.arange(41), "valid")


@pytest.mark.advice("pattern")
@pytest.mark.slow
def test_errors_that_linger_are_made_serial():
    plain = fit(line(LINGERING, columns={"day": X}))
    assert 'serial="day"' in doubts_in(plain)["pattern"]
    run = fit(line(LINGERING, columns={"day": X}, serial="day"))
    assert doubts_in(run) == {}
    assert estimate(run, "slope")["se"] > 1.5 * estimate(plain, "slope")["se"]


@pytest.mark.parametrize(
    ("problem", "code", "refused"),
    [
        (lambda: line(BY_SITE, columns={"site": SITES}, student_df=4), "pattern", "shared_by"),
        (
            lambda: line(np.round(9 * X + 12 * OF_SITES + 12), columns={"site": SITES}, errors="poisson"),
            "pattern",
            "shared_by",
        ),
        (lambda: line(BY_SITE, columns={"site": np.where(SITES == "a", None, SITES)}), "pattern", "by="),
        (lambda: line(LINGERING, columns={"day": np.maximum(X, X[1])}), "pattern", "serial"),
        (lambda: offering(line(BY_SITE, columns={"site": SITES}), likelihood=(), groupings={}), "pattern", "by="),
        (
            lambda: line(2 * X + NOISE + 30 * (X == 10), columns={"site": SITES}, shared_by="site"),
            "outliers",
            "student",
        ),
        (lambda: line(np.round(5 * X + 80 * (X == 10)), errors="poisson"), "outliers", "student"),
        (lambda: offering(line(2 * X + NOISE + 30 * (X == 10)), likelihood=()), "outliers", "student"),
    ],
    ids=["Student's t", "counts", "blank", "one day twice", "no settings", "shared", "Poisson", "no student_df"],
)
def test_a_cure_that_would_be_refused_is_not_offered(problem, code, refused):
    assert refused not in doubts_in(fit(problem()))[code]


def test_each_member_of_a_joint_problem_is_advised_as_it_would_be_alone():
    slipped = 2 * X + NOISE + 30 * (X == 10)
    members = {"open": offering(line(slipped), file="study.toml"), "closed": offering(line(slipped), likelihood=())}
    advice = fit(joint(members)).tables["checks"].query("check == 'outliers'").set_index("about")["advice"]
    assert "student_df = 4 under [likelihood] in the study.toml of open" in advice["open value"]
    assert "student_df" not in advice["closed value"]


@pytest.mark.advice("outliers")
@pytest.mark.parametrize("criterion", [None, "error"])
def test_an_outlier_is_allowed_for(criterion):
    observed = 2 * X + 0.3 * NOISE + 6 * (X == 10)
    plain = fit(line(observed), criterion=criterion)
    assert "student_df=4" in doubts_in(plain)["outliers"]
    assert ('leave out `criterion="error"`' in doubts_in(plain)["outliers"]) == (criterion == "error")
    run = fit(line(observed, student_df=4))
    without = np.polyfit(X[:-1], observed[:-1], 1)[0]
    assert doubts_in(run) == {}
    assert abs(run.parameters["slope"] - without) < 0.25 * abs(plain.parameters["slope"] - without)


@pytest.mark.advice("scatter")
@pytest.mark.parametrize(
    ("stated", "words"),
    [({"sd": 0.4}, "or state none"), ({"spreads": [Parameter("spread[value]", 0.4)]}, "Do not fix spread[value]")],
)
def test_errors_that_were_stated_too_small_are_estimated(stated, words):
    observed = 2 * X + NOISE
    assert words in doubts_in(fit(line(observed, **stated)))["scatter"]
    run = fit(line(observed))
    assert doubts_in(run) == {}
    assert estimate(run, "slope")["se"] == pytest.approx(regression(observed).bse[1], rel=1e-3)


@pytest.mark.advice("scatter")
def test_counts_that_vary_too_much_are_made_negative_binomial():
    rng = np.random.default_rng(0)
    counts = rng.poisson(20 * X * rng.gamma(10, 0.1, 48))
    free = [SLOPE, Parameter("level", 0)]
    assert 'put "negative-binomial" for "poisson"' in doubts_in(fit(line(counts, free, errors="poisson")))["scatter"]
    run = fit(line(counts, free, errors="negative-binomial"))
    theirs = sm.NegativeBinomial(counts, np.ones(48), exposure=X).fit(disp=0)
    assert doubts_in(run) == {}
    assert estimate(run, "slope")["se"] == pytest.approx(np.exp(theirs.params[0]) * theirs.bse[0], rel=0.05)


@pytest.mark.advice("fit-and-posterior")
@pytest.mark.slow
def test_a_fit_that_went_without_the_prior_is_made_again():
    slope = Parameter("slope", 1, 0, 50, prior=Prior("normal", mean=2.3, sd=0.01))
    problem = line(2 * X + 0.5 * NOISE, [slope, LEVEL])
    drawn = sample(problem, start=fit(problem, criterion="likelihood"))
    fitted = fit(problem, start=drawn, **arguments_in(drawn, "fit-and-posterior"))
    assert "fit-and-posterior" not in doubts_in(sample(problem, start=fitted))
    assert fitted.parameters["slope"] == pytest.approx(2.3, abs=0.02)
