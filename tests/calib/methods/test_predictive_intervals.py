"""Intervals from a fit's draws, against quadrature and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import doubts_in

from sandeel.calib import CalibrationError, Likelihood, Objective, Parameter, Problem, derive, fit, simulate, validate

AGES = np.append(np.repeat([1, 2, 3, 4.0], 2), 20)
LENGTHS = 40 * (1 - np.exp(-0.15 * AGES)) + [0.9, -0.8, 1.1, -0.7, -1, 0.9, 0.6, -1.1, 0]


def young_fish(count=8):
    """Young fish show no asymptote, so the length of an old one has a long upper tail."""
    table = pd.DataFrame({"observed": LENGTHS[:count], "sd": 1.0})
    free = [Parameter("top", 30, 10, 150), Parameter("rate", 0.3, 0.01, 1)]
    return Problem(free, table, lambda p: p["top"] * (1 - np.exp(-p["rate"] * AGES[:count])))


def by_quadrature(function, shares):
    top, rate = np.meshgrid(np.linspace(10, 150, 700), np.linspace(0.01, 1, 1400))
    squares = sum(
        (length - top * (1 - np.exp(-rate * age))) ** 2 for age, length in zip(AGES[:8], LENGTHS, strict=False)
    )
    return np.quantile(function(top, rate), shares, weights=np.exp(-squares / 2), method="inverted_cdf")


def ends_of(held):
    return held[["predicted_q5", "predicted_q95"]].to_numpy()


@pytest.mark.slow
def test_a_forecast_along_a_bent_ridge_has_its_long_tail():
    held = validate(young_fish(9), {"old": AGES == 20}).tables["held_out"]
    noise = np.random.default_rng(0).normal(size=(1400, 700))
    right = by_quadrature(lambda top, rate: top * (1 - np.exp(-20 * rate)) + noise, [0.05, 0.95])
    assert ends_of(held)[0] == pytest.approx(right, rel=0.07)


@pytest.mark.slow
def test_a_fit_with_its_problem_gives_derived_intervals_and_bands_from_draws():
    problem = young_fish()
    run = fit(problem)
    table = derive(run, lambda p: p["top"] * (1 - np.exp(-20 * p["rate"])), level=0.9, problem=problem)
    right = by_quadrature(lambda top, rate: top * (1 - np.exp(-20 * rate)), [0.05, 0.95])
    assert table[["ci_lower", "ci_upper"]].to_numpy()[0] == pytest.approx(right, rel=0.07)

    last = simulate(problem, at=run, draws=1000).tables["residuals"].iloc[-1]
    right = by_quadrature(lambda top, rate: top * (1 - np.exp(-4 * rate)), [0.025, 0.975])
    assert [last["predicted_lower"], last["predicted_upper"]] == pytest.approx(right, abs=0.2)
    assert "predicted_lower" not in simulate(problem, at=run).tables["residuals"]
    with pytest.raises(CalibrationError, match="of other observations"):
        simulate(young_fish(9), at=run, draws=100)


@pytest.mark.advice("chance-of-loss")
def test_a_cliff_is_a_chance():
    """The last row has no prediction if the level is under 10.1, which the refit's is."""
    table = pd.DataFrame({"observed": [9, 11, 9.5, 10.5, 10.6], "sd": 1.0})

    def predict(p):
        return [p["level"]] * 4 + [p["level"] if p["level"] > 10.1 else np.nan]

    run = validate(Problem([Parameter("level", 5, 0, 20)], table, predict), {"last": np.arange(5) == 4})
    row = run.tables["held_out"].iloc[0]
    assert row["chance_lost"] == pytest.approx(stats.norm.cdf(10.1, 10, 0.5), abs=0.05)
    assert row["predicted"] == pytest.approx(stats.truncnorm(0.2, np.inf, 10, 0.5).median(), abs=0.06)
    assert np.isnan(row["predicted_at_best"])
    assert run.summary["n_lost"] == 0
    assert "chance_lost" in doubts_in(run)["chance-of-loss"]


def test_a_number_that_is_very_unsure_has_not_died_out():
    """The last row's number is known only to a factor of 55, so its 99% point is a million times its 13% point."""
    table = pd.DataFrame({"quantity": "abundance", "observed": [900, 1100, 950, 1050, 1000], "sd": 0.1})
    problem = Problem(
        [Parameter("log_ratio", 0, -1, 1)],
        table,
        lambda p: 1000 * np.exp(np.array([1, 1, 1, 1, 80]) * p["log_ratio"]),
        objective=Objective(table[["quantity", "observed"]], log=["abundance"]),
        likelihood="log-normal",
    )
    row = validate(problem, {"last": np.arange(5) == 4}).tables["held_out"].iloc[0]
    assert row["chance_lost"] < 0.01


def test_a_forecast_beside_a_bound_keeps_the_parameters_uncertainty():
    table = pd.DataFrame({"observed": [-1.0, 0.2, -0.7, -0.5, 3], "sd": [1, 1, 1, 1, 1e-3]})
    problem = Problem([Parameter("level", 1, 0, 20)], table, lambda p: np.full(5, p["level"]))
    held = validate(problem, {"last": np.arange(5) == 4}).tables["held_out"]
    assert ends_of(held)[0] == pytest.approx(stats.truncnorm(1, np.inf, -0.5, 0.5).ppf([0.05, 0.95]), abs=0.06)


def test_a_forecast_carries_on_a_lingering_error():
    year = np.arange(30)
    alike = 0.9 ** np.abs(year[:, None] - year)
    table = pd.DataFrame({"year": year, "observed": 20 + np.linalg.cholesky(alike) @ np.sin(year**2), "sd": 1.0})
    errors = Likelihood(table, serial="year", spreads=[Parameter("serial_correlation[value]", 0.9)])
    problem = Problem([Parameter("level", 10, 0, 40)], table, lambda p: np.full(30, p["level"]), likelihood=errors)
    held = validate(problem, {"last": year == 29}).tables["held_out"]

    weights = np.linalg.solve(alike[:29, :29], np.ones(29))
    level = weights @ table["observed"][:29] / weights.sum()
    mean = level + 0.9 * (table["observed"][28] - level)
    sd = np.sqrt(1 - 0.9**2 + 0.1**2 / weights.sum())
    assert held["predicted"].item() == pytest.approx(mean, abs=1e-4)
    assert ends_of(held)[0] == pytest.approx(stats.norm(mean, sd).ppf([0.05, 0.95]), abs=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("random", [False, True])
def test_a_new_groups_interval_is_as_skewed_as_the_groups_are(random):
    logs = 3 + 0.9 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    table = pd.DataFrame({"haul": np.repeat(range(13), 2), "observed": np.exp(np.repeat([*logs, 3], 2))})
    level = Parameter("level", 10, 0.01, 1e5, log=True, by="haul", random=random)
    errors = Likelihood(table, errors="log-normal", sd=np.full(26, 0.01))
    run = validate(Problem([level], table, lambda p: p["level"], likelihood=errors), {"new": table["haul"] == 12})
    right = stats.t(11, 3, logs.std(ddof=1) * np.sqrt(1 + 1 / 12)).ppf([0.05, 0.95])
    assert np.log(ends_of(run.tables["held_out"])[0]) == pytest.approx(right, abs=0.25)


@pytest.mark.slow
@pytest.mark.advice("rough-intervals")
def test_too_few_draws_of_a_bent_likelihood_are_called_rough():
    x = np.linspace(0.1, 1, 9)
    free = [Parameter(name, 1, 0.1, 10) for name in "abc"]
    table = pd.DataFrame({"observed": 2 * x, "sd": 0.002})
    problem = Problem(free, table, lambda p: (p["a"] * p["b"] + 1e-3 * x * np.log(p["a"])) * x + 0.01 * np.log(p["c"]))
    assert "budget=2400" in doubts_in(validate(problem, {"last": x == 1}, budget=600))["rough-intervals"]
    assert "rough-intervals" not in doubts_in(validate(problem, {"last": x == 1}, budget=2400 * 4))
