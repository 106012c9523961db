import numpy as np
import pandas as pd
import pytest
from grouped import greatest_likelihood, one_way, same, tagged_fish, tanks
from scipy import stats
from support import predicting, shared

from sandeel.calib import (
    CalibrationError,
    Parameter,
    Prior,
    Problem,
    compare,
    derive,
    diagnose,
    fit,
    open_run,
    profile,
    sensitivity,
    validate,
)


def estimates(run):
    return run.tables["estimates"].set_index("name")


def spread(run):
    return run.tables["spreads"]["value"].item()


def test_orange_trees_are_as_in_lme4():
    table = pd.read_csv(shared("data/mixed/orange.csv"))
    parameters = [
        Parameter("asym", 150, 50, 400, by="tree", random=True),
        Parameter("middle", 600, 200, 1500),
        Parameter("width", 300, 50, 1000),
    ]
    age = table["age"].to_numpy()
    run = fit(
        Problem(
            parameters, table, lambda p: p["asym"] / (1 + np.exp((p["middle"] - age) / p["width"])), likelihood="normal"
        )
    )
    found = estimates(run).loc[["asym", "middle", "width", "group_sd[asym]"]]
    assert [*found["value"], spread(run)] == pytest.approx([192.05, 727.90, 348.07, 31.65, 7.843], rel=0.001)
    assert found["se"][:3].tolist() == pytest.approx([15.6, 34.4, 26.3], rel=0.01)
    assert run.summary["log_likelihood"] == pytest.approx(-131.57, abs=0.01)


@pytest.mark.slow
def test_the_sleep_study_is_as_in_lme4():
    table = pd.read_csv(shared("data/mixed/sleep.csv"))
    line = [Parameter(name, 1, -500, 500, by="subject", random=True) for name in ("start", "slope")]
    run = fit(Problem(line, table, lambda p: p["start"] + p["slope"] * table["day"].to_numpy(), likelihood="normal"))
    found = estimates(run).loc[["start", "slope", "group_sd[start]", "group_sd[slope]"]]
    assert [*found["value"], spread(run)] == pytest.approx([251.405, 10.467, 24.17, 5.799, 25.556], rel=0.001)
    assert found["se"][:2].tolist() == pytest.approx([6.708, 1.519], rel=0.01)
    assert run.summary["log_likelihood"] == pytest.approx(-876.00, abs=0.01)


@pytest.fixture(scope="module")
def balanced():
    table = tanks()
    return table, table.groupby("tank")["observed"].mean(), fit(one_way(table))


@pytest.mark.slow
def test_a_balanced_design_has_the_interval_of_its_group_means(balanced):
    _, means, run = balanced
    exact = stats.t.interval(0.95, len(means) - 1, means.mean(), means.sem())
    assert estimates(run).loc["level", ["ci_lower", "ci_upper"]].tolist() == pytest.approx(exact, abs=0.01)
    doubled = derive(run, lambda p: 2 * p["level"])
    assert doubled.loc[0, ["ci_lower", "ci_upper"]].tolist() == pytest.approx(2 * np.array(exact), abs=0.02)
    profiled = profile(one_way(balanced[0]), start=run).tables["intervals"].set_index("name")
    assert list(profiled.index) == ["level", "group_sd[level]"]
    assert profiled.loc["level", ["lower", "upper"]].tolist() == pytest.approx(exact, abs=0.06)


def test_groups_are_shrunk_and_their_sd_has_a_chi_squared_interval(balanced):
    _, means, run = balanced
    noise, found = spread(run) ** 2 / 5, estimates(run)
    kept = 1 - noise / means.var(ddof=0)
    assert found["value"][2:].tolist() == pytest.approx(means.mean() + kept * (means - means.mean()), abs=1e-3)
    ends = np.sqrt(5 * means.var() / stats.chi2.ppf([0.975, 0.025], 5) - noise)
    assert found.loc["group_sd[level]", ["ci_lower", "ci_upper"]].tolist() == pytest.approx(ends, rel=0.01)
    assert np.all(found["se"][2:] ** 2 > kept * noise) and np.all(found["se"][2:] ** 2 < 1.1 * noise)


def test_aic_counts_the_population_and_not_its_groups(balanced):
    table, _, random = balanced
    pooled = fit(one_way(table, predict=lambda p: np.full(30, p["level"]), by=None, random=False))
    separate = fit(one_way(table, random=False))
    assert [run.summary["n_estimated"] for run in (pooled, random, separate)] == [2, 3, 7]
    assert compare(pooled, random, by="aic")["run"].tolist() == ["run 2", "run 1"]


def test_a_left_out_group_has_the_prediction_interval_of_a_new_one():
    table = tanks(within=0.05)
    rows = validate(one_way(table), {"last": table["tank"] == 5}).tables["held_out"]
    means = table[table["tank"] < 5].groupby("tank")["observed"].mean()
    half = stats.t.ppf(0.95, 4) * means.std() * np.sqrt(1 + 1 / 5)
    assert rows["predicted"].tolist() == pytest.approx([means.mean()] * 5, abs=1e-3)
    assert (rows["predicted_q95"] - rows["predicted_q5"]).tolist() == pytest.approx([2 * half] * 5, rel=0.1)


def matches(run, exact, names):
    total, beta, errors, _ = exact
    assert run.converged and run.summary["log_likelihood"] == pytest.approx(total, abs=2e-3)
    assert estimates(run)["value"][names].tolist() == pytest.approx(beta, abs=0.02 * min(errors))
    assert estimates(run)["se"][names].tolist() == pytest.approx(errors, rel=0.01)


def test_uneven_groups_with_one_of_a_single_row():
    table = tanks(8).drop([1, 2, 3, 4, 7, 12, 13]).sample(frac=1, random_state=0).reset_index(drop=True)
    covariance = lambda a, b: a**2 * same(table["tank"]) + b**2 * np.eye(len(table))  # noqa: E731
    matches(
        fit(one_way(table)),
        greatest_likelihood(table["observed"], np.ones((len(table), 1)), covariance, [1, 1]),
        ["level"],
    )


@pytest.mark.slow
def test_crossed_groups():
    table = tanks(7, 6)
    table["observed"] += np.array([1.5, -2, 0.3, 2, -1, 0])[table["day"]]
    weather = Parameter("weather", 0, -20, 20, by="day", random=True, fixed=True)
    run = fit(one_way(table, weather, predict=lambda p: p["level"] + p["weather"]))
    covariance = lambda a, b, c: a**2 * same(table["tank"]) + b**2 * same(table["day"]) + c**2 * np.eye(42)  # noqa: E731
    matches(run, greatest_likelihood(table["observed"], np.ones((42, 1)), covariance, [1, 1, 1]), ["level"])


def test_a_model_that_couples_its_groups():
    table = tanks(10, 4)
    # Water flows from each tank into the next.
    mixing = np.eye(10) + 0.6 * np.eye(10, k=-1)
    design = mixing[table["tank"]]
    run = fit(one_way(table, predict=lambda p: design @ [p[f"level[{tank}]"] for tank in range(10)]))
    covariance = lambda a, b: a**2 * design @ design.T + b**2 * np.eye(40)  # noqa: E731
    matches(
        run, greatest_likelihood(table["observed"], design.sum(axis=1, keepdims=True), covariance, [1, 1]), ["level"]
    )


@pytest.mark.slow
def test_a_likelihood_of_ones_own():
    table = tanks()
    own = one_way(
        table,
        Parameter("noise", 1, 0.1, 10),
        likelihood=lambda seen, mean, p: stats.norm.logpdf(seen, mean, p["noise"]),
    )
    covariance = lambda a, b: a**2 * same(table["tank"]) + b**2 * np.eye(30)  # noqa: E731
    matches(fit(own), greatest_likelihood(table["observed"], np.ones((30, 1)), covariance, [1, 1]), ["level"])


def test_counts_have_nearly_the_likelihood_of_quadrature():
    rng, site = np.random.default_rng(1), np.repeat(np.arange(15), 4)
    table = pd.DataFrame({"site": site, "observed": rng.poisson(8 * np.exp(rng.normal(0, 0.7, 15))[site])})
    mean = Parameter("mean", 1, 0.01, 1000, log=True, by="site", random=True)
    run = fit(Problem([mean], table, lambda p: p["mean"], likelihood="poisson"))
    scores = np.linspace(-7, 7, 2001)
    rates = run.parameters["mean"] * np.exp(run.parameters["group_sd[mean]"] * scores)
    by_site = stats.poisson.pmf(table["observed"].to_numpy().reshape(15, 4, 1), rates).prod(axis=1)
    assert run.summary["log_likelihood"] == pytest.approx(
        np.log(by_site @ stats.norm.pdf(scores) * 0.007).sum(), abs=0.06
    )


def test_separate_values_are_the_group_means():
    table = tanks(12)
    found = estimates(fit(one_way(table, random=False)))
    rows = table.groupby("tank")["observed"]
    assert found["value"].tolist() == pytest.approx(rows.mean(), abs=1e-4)
    assert found["se"].tolist() == pytest.approx([np.sqrt(rows.var().mean() / 5)] * 12, rel=1e-3)


@pytest.mark.slow
def streams(stream=("Elk", "Elk", "Elk", "Owl", "Owl"), season=("spring", "fall", "spring", "fall", "fall")):
    return pd.DataFrame({"stream": stream, "season": season, "observed": [2.0, 5.0, 4.0, 7.0, 8.0][: len(stream)]})


def test_a_parameter_goes_by_each_combination_of_columns_that_occurs():
    found = fit(one_way(streams(), by=["stream", "season"], random=False)).parameters
    levels = {name: value for name, value in found.items() if name.startswith("level")}
    assert levels == pytest.approx({"level[Elk fall]": 5, "level[Elk spring]": 3, "level[Owl fall]": 7.5}, rel=1e-4)


def test_the_cost_hardly_grows_with_the_groups():
    few, many = (fit(tagged_fish(count, 4)) for count in (40, 400))
    assert few.converged and many.converged
    assert few.summary["evaluations"] < 5000 and many.summary["evaluations"] < 2 * few.summary["evaluations"]
    assert many.parameters["group_sd[rate]"] == pytest.approx(0.2, abs=0.03)


def test_the_unit_makes_no_difference(balanced):
    table, _, run = balanced
    tiny = Parameter("level", 5e-7, -4e-6, 6e-6, by="tank", random=True)
    other = fit(
        Problem([tiny], table.assign(observed=table["observed"] * 1e-7), lambda p: p["level"], likelihood="normal")
    )
    assert 1e7 * estimates(other)[["value", "se"]].to_numpy() == pytest.approx(
        estimates(run)[["value", "se"]], rel=1e-3
    )


def test_a_posterior_mode_uses_the_prior():
    table = pd.DataFrame({"observed": [4.0, 6.0], "sd": 2.0})
    mean = Parameter("mean", 0, prior=Prior("normal", mean=1, sd=1))
    run = fit(Problem([mean], table, lambda p: [p["mean"]] * 2), criterion="posterior")
    assert estimates(run).loc["mean", ["value", "se"]].tolist() == pytest.approx([3.5 / 1.5, 1.5**-0.5], rel=1e-4)
    assert not run.warnings and not run.summary["likelihood_maximised"]


def test_groups_follow_their_mean_in_a_sensitivity_analysis(balanced):
    table, _, run = balanced
    found = sensitivity(one_way(table), at=run, output=lambda p: p["level[0]"]).tables["sensitivity"].set_index("name")
    gap = run.parameters["level[0]"] - run.parameters["level"]
    assert found["change_high"].to_dict() == pytest.approx(
        {"level": 0.1 * run.parameters["level"], "group_sd[level]": 0.1 * gap}
    )


@pytest.mark.slow
def test_a_sound_fit_passes_diagnosis(balanced):
    table, _, run = balanced
    checks = diagnose(one_way(table), at=run, time="day").tables["checks"].set_index("check")
    assert checks["value"]["other-starts"] < 0.01
    assert set(checks["verdict"][["converged", "determined", "retrospective"]]) == {"pass"}


@pytest.mark.slow
def test_workers_and_folders_change_nothing(balanced, tmp_path):
    table, _, run = balanced
    fit(one_way(table, predict=lambda p: p["level"]), jobs=2, out=tmp_path / "run")
    assert open_run(tmp_path / "run").parameters == pytest.approx(run.parameters, rel=1e-9)


@pytest.mark.parametrize("budget", [120, 200, 400])
def test_a_short_budget_is_kept(budget):
    assert fit(one_way(tanks()), budget=budget).summary["evaluations"] <= budget


def test_groups_that_do_not_differ_are_reported_so():
    table = tanks()
    table["observed"] -= table.groupby("tank")["observed"].transform("mean") - 10
    run = fit(one_way(table))
    assert [doubt.code for doubt in run.doubts] == ["no-group-spread"]
    assert estimates(run)["se"]["level"] == pytest.approx(table["observed"].std(ddof=0) / np.sqrt(30), rel=0.01)


def test_the_limit_of_a_group_sd_of_0_is_that_of_the_analysis_of_variance():
    table = tanks(between=0, seed=3)
    rows, found = table.groupby("tank")["observed"], estimates(fit(one_way(table))).loc["group_sd[level]"]
    noise = table["observed"].var(ddof=0) / 5
    freedom = 1 / (1 / 5 + 1 / 24)  # Satterthwaite's, for a difference of two equal mean squares
    limit = np.sqrt(freedom * max(rows.mean().var(), noise) / stats.chi2.ppf(0.025, freedom) - noise)
    assert found["on_bound"] == "lower" and found[["ci_lower", "ci_upper"]].tolist() == pytest.approx(
        [0, limit], rel=0.02
    )


@pytest.mark.slow
def test_one_row_in_each_group_cannot_split_the_variance():
    run = fit(one_way(tanks(20, 1)))
    assert "group-spread-unknown" in [doubt.code for doubt in run.doubts]
    assert estimates(run)["se"]["level"] == pytest.approx(tanks(20, 1)["observed"].std(ddof=0) / np.sqrt(20), rel=0.02)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: one_way(tanks().replace({"tank": {3: np.nan}})), "observation 16 has no tank"),
        (lambda: one_way(tanks(1)), "cannot be estimated from one tank"),
        (lambda: one_way(tanks(), by="tnak"), 'Did you mean "tank"'),
        (lambda: one_way(tanks(), by=["tank", "dya"]), 'Did you mean "day"'),
        (lambda: one_way(tanks(), by=["tank", "tank"]), "names a column twice"),
        (lambda: one_way(tanks(), by=["tank", 3]), "or a list of them"),
        (lambda: one_way(streams(("a b", "a"), ("c", "b c")), by=["stream", "season"]), 'both be called "a b c"'),
        (lambda: one_way(tanks(), by=None), "say between what"),
        (lambda: one_way(tanks(), Parameter("level[9]", 1)), 'no tank for level called "9"'),
        (lambda: one_way(tanks(), Parameter("group_sd[level]", 0)), "must be above 0"),
        (lambda: fit(one_way(tanks()), criterion="error"), "no least error"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(CalibrationError, match=words):
        make()


@pytest.mark.slow
def test_a_model_that_prints_six_digits_gives_the_same_fit():
    exact = tagged_fish(20)
    printed = predicting(exact, lambda p: [float(f"{x:.6g}") for x in exact._predict(p)])
    runs = fit(exact), fit(printed)
    assert runs[1].summary["log_likelihood"] == pytest.approx(runs[0].summary["log_likelihood"], abs=0.02)
    assert estimates(runs[1])["se"].tolist() == pytest.approx(estimates(runs[0])["se"], rel=0.01)
