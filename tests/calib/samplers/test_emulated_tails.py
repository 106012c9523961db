"""The emulator follows tails, ridges and plateaus. What is expected comes from quadrature or a closed form."""

import numpy as np
import pytest
from closed_forms import measured
from scipy import stats

from sandeel.calib import Parameter, sample

DAYS = np.array([1.0, 2, 3, 4])


def quantile_on(grid, density, share):
    return np.interp(share, density.cumsum() / density.sum(), grid)


@pytest.mark.parametrize(("upper", "first_seen"), [(50, 0.22), (5000, 0.3)])
def test_a_plateau_that_reaches_a_bound_gets_its_share(upper, first_seen):
    observed = np.array([first_seen, 0.05, -0.03, 0.02])
    problem = measured([Parameter("k", 1, 0, upper)], observed, lambda p: np.exp(-p["k"] * DAYS), 0.08)
    grid = np.linspace(0, upper, 200_000)
    density = stats.norm.pdf(observed, np.exp(-grid[:, None] * DAYS), 0.08).prod(axis=1)
    run = sample(problem, budget=400)
    assert run.converged
    assert (run.tables["draws"]["k"] > 5).mean() == pytest.approx(density[grid > 5].sum() / density.sum(), abs=0.05)


def test_an_asymptote_keeps_its_long_upper_tail():
    def curve(asymptote, rate, age):
        return asymptote * -np.expm1(-rate * age)

    ages = np.repeat(DAYS, 2)
    observed = curve(40, 0.15, ages) + np.array([0.9, -0.8, 1.1, -0.7, -1, 0.9, 0.6, -1.1])
    asymptotes = np.linspace(10, 150, 500)
    rates = np.linspace(0.01, 1, 2000)
    misses = curve(asymptotes[:, None, None], rates[:, None], ages) - observed
    density = np.exp(-np.sum(misses**2, axis=2) / 2).sum(axis=1)
    free = [Parameter("asymptote", 30, 10, 150), Parameter("rate", 0.3, 0.01, 1)]
    run = sample(measured(free, observed, lambda p: curve(p["asymptote"], p["rate"], ages), 1.0), budget=400)
    assert run.converged
    found = run.tables["draws"]["asymptote"].quantile(0.975)
    assert found == pytest.approx(quantile_on(asymptotes, density, 0.975), rel=0.15)


def test_a_bent_ridge_is_one_mode_and_is_followed_to_both_ends():
    """Whatever a is, b can make up for it. So a's posterior is the normal of its own measurement."""
    free = [Parameter("a", 0, -5, 5), Parameter("b", 1, -5, 25)]
    run = sample(measured(free, [0.5, 0.0], lambda p: [p["a"], 10 * (p["b"] - p["a"] ** 2)], 1.0), budget=400)
    assert run.converged and run.summary["modes"] == 1
    ends = run.tables["draws"]["a"].quantile([0.025, 0.975]).to_numpy()
    assert ends == pytest.approx(stats.norm(0.5, 1).interval(0.95), abs=0.2)


def test_a_cliff_far_out_in_the_tail_does_no_harm():
    times = np.linspace(0.2, 3, 15)

    def decay(start, rate):
        return start * np.exp(-rate * times) * np.where(rate > 1.05, 0.01, 1)

    observed = decay(5, 0.8) + np.random.default_rng(0).normal(0, 0.3, len(times))
    starts = np.linspace(3, 8, 300)
    misses = decay(starts[:, None, None], np.linspace(0.4, 1.4, 300)[:, None]) - observed
    density = np.exp(-np.sum(misses**2, axis=2) / 2 / 0.3**2).sum(axis=1)
    free = [Parameter("start", 1, 0, 20), Parameter("rate", 0.5, 0, 4)]
    run = sample(measured(free, observed, lambda p: decay(p["start"], p["rate"]), 0.3), budget=400)
    assert run.converged
    ends = run.tables["draws"]["start"].quantile([0.025, 0.975]).to_numpy()
    assert ends == pytest.approx(quantile_on(starts, density, [0.025, 0.975]), abs=0.1)


def test_negative_control_an_emulator_that_cuts_a_tail_fails_though_it_is_right_at_its_draws(monkeypatch):
    def cut(self, points):
        """Exact up to 2 standard deviations, and then far too steep."""
        values = 20 * points - 10
        return values + 10 * np.maximum(values - 2, 0)

    monkeypatch.setattr("sandeel.calib.samplers.emulated.regression.GaussianProcess.__call__", cut)
    run = sample(measured([Parameter("a", 0, -10, 10)], [0.0], lambda p: [p["a"]], 1.0), budget=400)
    assert not run.converged and "has not followed the posterior's tails" in run.warnings[0]
