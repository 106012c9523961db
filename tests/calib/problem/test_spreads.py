"""Bounds that nobody chose never decide a result, and nor does a quantity with too few observations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import doubts_in

from sandeel.calib import CalibrationError, Likelihood, Parameter, Problem, fit, profile, sample

NOISE = stats.norm.ppf((np.arange(40) + 0.5) / 40)


def level(table, **more):
    return Problem([Parameter("m", 900, 1, 5000)], table, lambda p: np.full(len(table), p["m"]), **more)


@pytest.mark.parametrize("errors", [None, "normal"])
@pytest.mark.parametrize("precision", [1e-2, 2e-5, 1e-7, 1e-11])
def test_precise_data_get_their_own_standard_error(precision, errors):
    observed = 1000 * (1 + precision * NOISE)
    run = fit(level(observed, likelihood=errors))
    assert run.tables["estimates"]["se"][0] == pytest.approx(stats.sem(observed), rel=1e-3, abs=0)
    assert not run.warnings


def test_and_their_own_profile():
    observed = 1000 * (1 + 2e-5 * NOISE)
    ends = profile(level(observed)).tables["intervals"].loc[0, ["lower", "upper"]] - observed.mean()
    assert ends.tolist() == pytest.approx(stats.t.interval(0.95, 39, scale=stats.sem(observed)), rel=0.02)


def test_so_do_data_that_scatter_beyond_the_usual_range():
    observed = 1000 * np.exp(15 * NOISE)
    assert fit(level(observed)).tables["spreads"]["value"][0] == pytest.approx(15 * NOISE.std(), rel=1e-3)


def test_and_counts_that_are_very_patchy():
    counts = np.append(np.zeros(2995), [3, 40, 500, 9000, 80_000])
    run = fit(level(counts, likelihood="negative-binomial"))

    def deviance(log_size):
        size = np.exp(log_size)
        return -stats.nbinom.logpmf(counts, size, size / (size + counts.mean())).sum()

    size = np.exp(optimize.minimize_scalar(deviance, bounds=(-15, 0)).x)
    assert run.tables["spreads"]["value"][0] == pytest.approx(1 / size, rel=1e-3)


def test_two_precise_quantities_count_by_their_own_precision():
    table = pd.DataFrame(
        {
            "quantity": np.repeat(["fine", "coarse"], 40),
            "observed": np.append(1000 + 0.01 * NOISE, 1000.02 + 0.5 * NOISE),
        }
    )
    assert fit(level(table)).parameters["m"] == pytest.approx(1000 + 0.02 / 2501, abs=1e-6)


def test_a_shared_error_of_precise_data_is_no_wider_than_they_are():
    table = pd.DataFrame({"tank": np.repeat(range(8), 5)})
    table["observed"] = 1000 + 0.02 * NOISE[::5].repeat(5) + 0.002 * np.tile([-2, -1, 0, 1, 2], 8)
    run = fit(level(table, likelihood=Likelihood(table, shared_by="tank")))
    of_tanks = stats.sem(table.groupby("tank")["observed"].mean())
    assert run.tables["estimates"]["se"][0] == pytest.approx(of_tanks, rel=0.01)


def test_quantities_with_one_observation_each_share_a_spread():
    table = pd.DataFrame({"quantity": list("abcdef"), "observed": [800.0, 900, 1000, 1100, 1200, 2000]})
    run = fit(level(table))
    assert run.parameters["m"] == pytest.approx(stats.gmean(table["observed"]))
    assert run.tables["spreads"]["name"].tolist() == ["spread[pooled]"]


def one_weighing(**more):
    """Many lengths that say 1,000, and one weight that says 1,030."""
    return pd.DataFrame({"quantity": ["length"] * 40 + ["weight"], "observed": [*1000 + 200 * NOISE, 1030], **more})


def test_a_lone_observation_does_not_overrule_the_rest():
    table = one_weighing()
    assert fit(level(table)).parameters["m"] == pytest.approx(stats.gmean(table["observed"]))


def test_where_it_has_another_unit_the_fit_asks_for_its_error():
    with pytest.raises(CalibrationError, match=r"too few observations of weight.*sd"):
        fit(level(one_weighing(), likelihood="normal"))
    run = fit(level(one_weighing(sd=[np.nan] * 40 + [200])))
    assert run.parameters["m"] == pytest.approx(1000 + 30 / 41, abs=0.2)


@pytest.mark.advice("no-scatter")
def test_what_rests_on_a_lone_observation_has_no_interval_until_its_error_is_given():
    table = one_weighing()

    def fitted(*spreads):
        free = [Parameter("length", 900, 1, 5000), Parameter("weight", 900, 1, 5000)]
        likelihood = Likelihood(table, spreads=spreads, errors="normal")
        return fit(Problem(free, table, lambda p: table["quantity"].map(p), likelihood=likelihood))

    run = fitted()
    assert "hold spread[weight] fixed" in doubts_in(run)["no-scatter"]
    assert run.tables["estimates"]["se"].tolist() == pytest.approx([stats.sem(200 * NOISE), np.nan], nan_ok=True)
    mended = fitted(Parameter("spread[weight]", 30))
    assert not doubts_in(mended)
    assert mended.tables["estimates"]["se"][1] == pytest.approx(30)


@pytest.mark.advice("spread-on-bound")
@pytest.mark.parametrize("method", ["fit", pytest.param("sample", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("sd", "side"), [(0.1, "lower"), (6, "upper")])
def test_a_bound_that_was_given_holds_and_is_named(method, sd, side):
    observed = 1000 + sd * NOISE

    def run_with(*spreads):
        problem = level(observed, likelihood=Likelihood(observed, spreads=spreads, errors="normal"))
        run = fit(problem) if method == "fit" else sample(problem, budget=4000)
        return run, run.tables["estimates"]["se"][0] if method == "fit" else run.tables["posterior"]["sd"][0]

    pressed, _ = run_with(Parameter("spread[value]", 1, 0.5, 2))
    assert f"the {side} bound" in doubts_in(pressed)["spread-on-bound"]
    freed, error = run_with()
    assert "spread-on-bound" not in doubts_in(freed)
    assert error == pytest.approx(stats.sem(observed), rel=0.15)
