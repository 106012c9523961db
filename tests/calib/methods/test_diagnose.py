import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import Fuse

from sandeel.calib import CalibrationError, Driver, Likelihood, Parameter, Prior, Problem, diagnose, fit, sample

YEARS, RNG = np.arange(2001, 2013), np.random.default_rng(0)
FOOD, WIND = (pd.Series(RNG.normal(size=12), YEARS) for _ in range(2))
YEAR, NOISE = np.repeat(YEARS, 3), RNG.normal(0, 0.3, 36)
TABLE = pd.DataFrame({"year": YEAR, "observed": 10 + FOOD[YEAR].to_numpy() + NOISE})
FREE = [Parameter("level", 5, 0, 50), Parameter("effect", 0, -9, 9)]


def driven(p, series=FOOD):
    return p["level"] + p["effect"] * series[YEAR].to_numpy()


def fed(free=FREE, table=TABLE, predict=driven):
    return Problem(free, table, predict, likelihood="normal")


def constant(observed, **columns):
    table = pd.DataFrame({"observed": observed, **columns})
    return Problem(FREE[:1], table, lambda p: np.full(len(table), p["level"]), likelihood="normal")


def check(run, name, about=None):
    table = run.tables["checks"]
    (row,) = table[(table["check"] == name) & (about is None or table["about"] == about)].itertuples()
    return row


@pytest.fixture(scope="module")
def sound():
    return diagnose(fed(), at=fit(fed()), drivers={"food": Driver(FOOD, driven)})


@pytest.mark.slow
def test_a_right_model_passes_all_four_questions(sound):
    table = sound.tables["checks"]
    assert list(table)[:4] == ["check", "about", "value", "verdict"]
    assert list(table["question"].unique()) == ["convergence", "fit", "consistency", "prediction"]
    assert (set(table["verdict"]), sound.warnings) == ({"pass"}, [])


@pytest.mark.parametrize(("slope", "verdict"), [(0.02, "pass"), (-0.42, "doubt"), (-0.55, "fail")])
@pytest.mark.slow
def test_mohns_rho_and_mase_of_a_mean_are_their_closed_forms(slope, verdict):
    observed = 5 + slope * np.arange(12) + NOISE[:12] / 3
    run, kept = diagnose(constant(observed, year=YEARS)), np.arange(7, 12)
    means = np.cumsum(observed)[kept - 1] / kept
    row = check(run, "retrospective")
    assert (
        row.value == run.summary["mohns_rho"]["value"] == pytest.approx(np.mean(means / observed.mean() - 1), abs=1e-4)
    )
    assert row.verdict == verdict
    scaled = np.log if observed.min() > 0 else np.asarray
    mase = np.abs(scaled(observed[kept]) - scaled(means)).sum() / np.abs(np.diff(scaled(observed))[kept - 1]).sum()
    assert f"latest estimates {'down' if slope < 0 else 'up'}" in row.finding
    assert check(run, "forecast").value == pytest.approx(mase, rel=1e-3)


def test_placebos_are_regressions_on_the_moved_series(sound):
    def log_likelihood(x):
        return sm.OLS(TABLE["observed"], sm.add_constant(np.repeat(x, 3))).fit().llf

    rises = sound.tables["placebos"].set_index("placebo")["rise_in_deviance"]
    for name, shift in (("1 year late", 1), ("4 years early", -4)):
        assert rises[name] == pytest.approx(
            2 * (log_likelihood(FOOD.to_numpy()) - log_likelihood(np.roll(FOOD, shift))), abs=0.02
        )
    assert (len(rises), check(sound, "placebo", "food").value) == (12, rises.min())


@pytest.mark.slow
def test_a_driver_with_the_wrong_years_fails_and_an_idle_one_is_doubted():
    late = pd.Series(np.roll(FOOD, 3), YEARS)
    drivers = {"food": Driver(late, driven), "wind": Driver(WIND, lambda p, series: driven(p, late))}
    run = diagnose(fed(predict=lambda p: driven(p, late)), drivers=drivers)
    assert [check(run, "placebo", name).verdict for name in drivers] == ["fail", "doubt"]
    assert "3 years early" in check(run, "placebo", "food").finding


def test_a_placebo_keeps_the_season_and_leaves_no_day_in_its_own_year():
    dates = pd.date_range("2000-06-17", "2004-12-30")
    series = pd.Series(1000.0 * dates.year + np.minimum(dates.day_of_year, 365), dates)
    usual, *moved = Driver(series, driven).placebos().values()
    assert usual["2002-03-01"] == 2002.5 * 1000 + 60
    assert len(moved) == 4
    for own in moved:
        assert own.index.equals(dates)
        assert np.array_equal(own % 1000, series % 1000)
        assert not np.any(own // 1000 == dates.year)


@pytest.mark.slow
def test_a_driver_that_is_the_same_every_year_has_no_placebo():
    run = diagnose(fed(), drivers={"light": Driver(pd.Series(3.0, YEARS), lambda p, series: driven(p))})
    assert "placebo" not in set(run.tables["checks"]["check"])
    assert "no placebo for light" in " ".join(run.summary["skipped"])


@pytest.mark.parametrize(("gap", "verdict"), [(0, "pass"), (1, "doubt")])
def test_each_source_pulls_toward_its_own_mean(gap, verdict):
    table = pd.DataFrame({"gear": ["net", "trap"] * 18, "observed": 10 + NOISE + np.tile([0, gap], 18), "sd": 0.3})
    run = diagnose(Problem(FREE[:1], table, lambda p: np.full(36, p["level"]), likelihood=Likelihood(table, sd="sd")))
    for gear, rows in table.groupby("gear"):
        curve, mean = run.tables["pulls"].query(f"source == 'value, {gear}'"), rows["observed"].mean()
        expected = 18 * ((curve["value"] - mean) ** 2 - (table["observed"].mean() - mean) ** 2) / 0.09
        assert curve["deviance"].tolist() == pytest.approx(expected.tolist(), abs=1e-3)
        assert len(curve) == 7
    assert check(run, "conflict").verdict == verdict


@pytest.mark.parametrize("count", [12, 120])
def test_the_influence_of_a_row_is_its_change_in_the_mean(count):
    observed = np.append(10 + np.resize(NOISE, count - 1), 20)
    run = diagnose(constant(observed))
    shift = (observed[:-1].mean() - observed.mean()) / (observed.std(ddof=1) / np.sqrt(count))
    assert run.tables["influence"].set_index("survey")["shift"][f"observation {count}"] == pytest.approx(
        shift, rel=0.01
    )


@pytest.mark.slow
def test_a_year_that_sways_the_fit_is_named():
    table = TABLE.assign(observed=TABLE["observed"] + 6 * (FOOD.abs().idxmax() == YEAR))
    row = check(diagnose(fed(table=table)), "influence")
    assert (row.about, row.verdict) == (f"year {FOOD.abs().idxmax()}", "doubt")


@pytest.mark.slow
def test_a_wider_bound_gives_what_the_data_wanted():
    run, free = diagnose(fed([FREE[0], Parameter("effect", 0, -9, 0.7)])), fit(fed())
    held = fit(fed([FREE[0], Parameter("effect", 0.7)]))
    assert run.tables["wider_bounds"]["better_value"][0] == pytest.approx(free.parameters["effect"], rel=1e-3)
    gain = 2 * (free.summary["log_likelihood"] - held.summary["log_likelihood"])
    assert (check(run, "wider-bound").value, check(run, "wider-bound").verdict) == (
        pytest.approx(gain, abs=0.02),
        "doubt",
    )


def test_the_model_is_never_run_across_0_or_a_shares_1():
    def predict(p):
        assert p["level"] > 0 and 0 <= p["effect"] <= 1, "cannot be"
        return p["level"] * 20 + p["effect"] * FOOD[YEAR].to_numpy() / 2

    run = diagnose(fed([Parameter("level", 2, 1, 50), Parameter("effect", 0.5, 0, 1)], predict=predict))
    assert run.tables["wider_bounds"]["name"].tolist() == ["level"]
    assert "failed_evaluations" not in run.summary


@pytest.mark.slow
def test_a_priors_share_and_pull_are_those_of_the_precisions():
    """The mean's standard error is 0.05, so the prior has four fifths of the precision."""
    table = TABLE.assign(sd=0.3)
    prior = Prior("normal", mean=table["observed"].mean() + 0.1, sd=0.025)
    problem = Problem([Parameter("level", 10, 0, 50, prior=prior)], table, lambda p: np.full(36, p["level"]))
    run = diagnose(problem, criterion="posterior")
    row = check(run, "prior")
    assert (row.value, row.verdict) == (pytest.approx(0.8, abs=0.01), "doubt")
    assert "moves it up by 1.6 standard errors" in row.finding


@pytest.mark.slow
def test_a_fit_that_stopped_early_fails_and_is_bettered():
    run = diagnose(fed(), at=fit(fed(), method="dual-annealing", budget=10))
    assert [check(run, name).verdict for name in ("converged", "other-starts")] == ["fail", "doubt"]


@pytest.mark.slow
def test_a_posterior_brings_its_own_checks(tmp_path):
    problem = fed([FREE[0], Parameter("effect", 0, -9, 0.9)])
    sample(problem, budget=900, out=tmp_path)
    run = diagnose(problem, at=tmp_path)
    assert (check(run, "converged").about, check(run, "converged").verdict) == ("sampler", "fail")
    assert check(run, "bounds").about == check(run, "wider-bound").about == "effect"


@pytest.mark.slow
def test_without_years_it_says_what_it_skipped_and_takes_another_column():
    problem = constant(10 + NOISE, day=np.arange(36.0))
    assert "time='day'" in " ".join(diagnose(problem).summary["skipped"])
    assert diagnose(problem, time="day", years=2).tables["peels"]["last_year"].tolist() == [34, 33]


@pytest.mark.slow
def test_the_budget_is_hard_and_neither_workers_nor_a_pause_change_anything(tmp_path, monkeypatch):
    def counting(calls):
        return fed(predict=lambda p: calls.append(p) or driven(p))

    food = FOOD[YEAR].to_numpy()
    apart = fed(predict=lambda p: p["level"] + p["effect"] * food)  # workers cannot import this module
    whole = diagnose(counting(calls := []), budget=1200)
    assert len(calls) == whole.summary["evaluations"] <= 1200
    assert diagnose(apart, budget=1200, jobs=2).tables["checks"].equals(whole.tables["checks"])
    monkeypatch.setattr("sandeel.calib.execution.evaluator.SLICE_SECONDS", 0.002)
    with pytest.raises(KeyboardInterrupt):
        diagnose(counting(Fuse(len(calls) - 50)), budget=1200, out=tmp_path)
    assert diagnose(counting(again := []), budget=1200, out=tmp_path).tables["checks"].equals(whole.tables["checks"])
    assert len(again) < len(calls) / 2


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: diagnose(fed(), years=0), "1 or more"),
        (lambda: diagnose(fed(), budget=50), "Give at least"),
        (lambda: diagnose(fed(), parameters="levl"), 'Did you mean "level"'),
        (lambda: diagnose(fed(), time="yaer"), 'Did you mean "year"'),
        (lambda: diagnose(fed(), time="quantity"), "neither numbers nor dates"),
        (lambda: diagnose(fed(), drivers={"food": FOOD}), "as a dict"),
        (lambda: diagnose(fed(), drivers={"food": Driver(WIND, driven)}), "does not give the problem's"),
        (lambda: Driver([1, 2], driven), "indexed by date or by year"),
        (lambda: Driver(FOOD[YEAR], driven), "one row for each"),
        (lambda: Driver(FOOD.astype(str), driven), "only numbers"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(CalibrationError, match=message):
        mistake()


def test_a_model_with_noise_of_its_own_is_diagnosed_without_tests_of_its_residuals():
    table = TABLE.assign(scale=1.0)
    run = diagnose(Problem(FREE, table, lambda p, rng: driven(p) + rng.normal(0, 0.1, 36), stochastic=True))
    made = set(run.tables["checks"]["check"])
    assert made >= {"naive", "bounds", "retrospective", "forecast", "influence"}
    assert not made & {"pattern", "one-sided", "outliers", "scatter"}


@pytest.mark.slow
def test_a_likelihood_that_is_only_a_total_keeps_the_checks_that_leave_nothing_out():
    problem = Problem(FREE, TABLE, driven, likelihood=lambda seen, mean, p: -np.sum((seen - mean) ** 2) / 0.18)
    run = diagnose(problem, drivers={"food": Driver(FOOD, driven)})
    assert check(run, "placebo").verdict == "pass"
    assert "only a total" in run.summary["skipped"][0]


def test_dates_that_are_still_text_give_the_years():
    run = diagnose(constant(10 + NOISE, date=[f"{year}-06-01" for year in YEAR]), years=1)
    assert run.tables["peels"]["last_year"].tolist() == [2011]


@pytest.mark.slow
def test_refits_move_on_an_error_that_is_full_of_steps():
    observed = 5 - 0.55 * np.arange(12) + NOISE[:12] / 3
    table = pd.DataFrame({"year": YEARS, "observed": observed, "scale": 1.0})

    def predict(p):
        return np.full(12, p["level"] + 0.3 * np.sin(1e13 * p["level"]))

    run = diagnose(Problem([Parameter("level", 1, 0, 6)], table, predict))
    assert check(run, "retrospective").value > 0.25
    assert "no standard errors" in check(run, "standard-errors").finding
