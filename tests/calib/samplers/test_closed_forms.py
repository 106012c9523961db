"""One harness: every sampler against posteriors known in closed form."""

import numpy as np
import pytest
from closed_forms import (
    Case,
    bounded_on_a_log_scale,
    correlated_normal,
    measured,
    noisy_mean,
    priors_alone,
    unknown_spread,
    width_error,
)
from scipy import stats

from sandeel.calib import Parameter, Prior, Problem, sample
from sandeel.calib.samplers.abc import smc
from sandeel.calib.samplers.mcmc.moves import MixtureMove, RidgeMove

pytestmark = pytest.mark.recovery

SETTINGS = {
    "mcmc": {"budget": 40_000},
    "abc-rejection": {"budget": 100_000, "keep": 0.005},
    # It must do as well as rejection on the same budget, or there is no reason to have it.
    "abc-smc": {"budget": 100_000},
}
EVERY_SAMPLER = pytest.mark.parametrize("method", SETTINGS)


def faults(case, run):
    """With 400 effective draws, sampling error alone passes these limits about 999 times in 1,000."""
    draws = run.tables["draws"][list(case.marginals)]
    found = [name for name, law in case.marginals.items() if stats.kstest(draws[name], law.cdf).statistic > 0.1]
    if case.correlation is not None:
        found += [
            f"sd of {name}" for name, law in case.marginals.items() if abs(draws[name].std() / law.std() - 1) > 0.15
        ]
        found += ["correlation"] * bool(np.abs(draws.corr().to_numpy() - case.correlation).max() > 0.18)
    return found


@EVERY_SAMPLER
@pytest.mark.parametrize("make", [correlated_normal, bounded_on_a_log_scale, priors_alone])
def test_the_posterior_is_the_closed_form(method, make):
    case = make()
    settings = SETTINGS[method]
    if method == "abc-rejection" and make is correlated_normal:
        # In five dimensions the closest 0.5% is still wide enough to inflate the spread by a sixth.
        settings = {"budget": 500_000, "keep": 0.001}
    run = sample(case.problem, method=method, **settings)
    assert faults(case, run) == []
    assert run.summary["converged"]
    assert run.summary["evaluations"] <= settings["budget"]


@pytest.mark.parametrize("method", ["mcmc", "abc-smc"])
def test_an_unknown_spread_is_integrated_out(method):
    case = unknown_spread()
    assert faults(case, sample(case.problem, method=method, **SETTINGS[method])) == []


@EVERY_SAMPLER
def test_negative_control_the_harness_sees_a_missing_jacobian(method):
    case = bounded_on_a_log_scale(prior="log-uniform")
    assert faults(case, sample(case.problem, method=method, **SETTINGS[method])) == ["x"]


@pytest.mark.parametrize(("move", "make"), [(MixtureMove, correlated_normal), (RidgeMove, priors_alone)])
def test_negative_control_the_harness_sees_a_move_without_its_hastings_ratio(move, make, monkeypatch):
    propose = move.__call__
    monkeypatch.setattr(move, "__call__", lambda *arguments: propose(*arguments)._replace(log_ratio=0))
    monkeypatch.setattr(MixtureMove, "__call__", move.__call__)
    case = make()
    assert faults(case, sample(case.problem, **SETTINGS["mcmc"]))


@pytest.mark.parametrize(
    "settings", [{"method": "abc-rejection"}, {"method": "abc-rejection", "adjust": True}, {"method": "abc-smc"}]
)
@pytest.mark.parametrize("make", [correlated_normal, bounded_on_a_log_scale, unknown_spread, lambda: noisy_mean(20)])
def test_abc_has_the_right_widths_or_warns(make, settings):
    case = make()
    run = sample(case.problem, **settings)
    assert width_error(case, run) < 0.1 or run.warnings


@pytest.mark.parametrize("method", ["abc-rejection", "abc-smc"])
def test_abc_passes_its_own_checks_by_default(method):
    case = noisy_mean()
    run = sample(case.problem, method=method)
    assert (faults(case, run), run.warnings) == ([], [])
    assert width_error(case, run) < 0.1


def test_regression_removes_what_a_wide_tolerance_adds():
    case = correlated_normal()
    plain, adjusted = (
        sample(case.problem, method="abc-rejection", budget=12_000, keep=0.25, adjust=on) for on in (False, True)
    )
    assert width_error(case, plain) > 0.2
    assert "too wide" in plain.warnings[0]
    assert width_error(case, adjusted) < 0.1
    assert faults(case, adjusted) == []


@EVERY_SAMPLER
def test_an_extended_run_is_the_closed_form_too(method):
    case = bounded_on_a_log_scale()
    run = sample(case.problem, method=method, start=sample(case.problem, method=method, budget=4000), budget=40_000)
    assert faults(case, run) == []


def sum_seen_through_noise(budget):
    """a, b and the noise are standard normal. Given their sum y, a is normal about y/3 with a variance of 2/3."""
    parameters = [Parameter(name, 0, -9, 9, prior=Prior("normal", mean=0, sd=1)) for name in "ab"]
    problem = Problem(parameters, [3.0], lambda p, rng: [rng.normal(p["a"] + p["b"], 1)], stochastic=True)
    case = Case(problem, dict.fromkeys("ab", stats.norm(1, (2 / 3) ** 0.5)))
    return case, sample(problem, method="abc-smc", budget=budget)


@pytest.mark.parametrize("budget", [10_000, 100_000])
def test_smc_is_exact_far_from_the_priors_centre(budget):
    assert faults(*sum_seen_through_noise(budget)) == []


def test_negative_control_the_harness_sees_smc_without_its_weights(monkeypatch):
    monkeypatch.setattr(smc._Proposal, "log_density", lambda self, positions: -np.sum(positions**2, axis=1) / 2)
    assert faults(*sum_seen_through_noise(50_000))


def test_mcmc_does_not_mind_bounds_that_are_far_too_wide():
    free = [Parameter("a", 1, 0, 1e7), Parameter("b", 1, -1e6, 1e6)]
    case = Case(
        measured(free, [5.0, 3.0], lambda p: [p["a"] + p["b"], p["a"]], 0.1),
        {"a": stats.norm(3, 0.1), "b": stats.norm(2, 0.02**0.5)},
    )
    run = sample(case.problem)
    assert (faults(case, run), run.warnings) == ([], [])


@pytest.mark.parametrize("start", [None, {"x": -2}])
def test_mcmc_weighs_separate_basins(start):
    """x² is seen, so the basins at ±2 differ only by their prior, which favours +2 by a factor of e."""
    parameter = Parameter("x", 1, -5, 5, prior=Prior("normal", mean=1, sd=2))
    run = sample(measured([parameter], [4.0], lambda p: [p["x"] ** 2], 0.1), start=start, **SETTINGS["mcmc"])
    assert run.summary["converged"]
    assert np.mean(run.tables["draws"]["x"] > 0) == pytest.approx(np.e / (1 + np.e), abs=0.04)


def test_sliding_along_a_flat_direction_keeps_the_posterior():
    """Only a/b is seen, and is 1. Flat priors on a and on log b then give a density that is flat in b."""
    problem = measured(
        [Parameter("a", 1, 0, 20), Parameter("b", 1, 0.1, 10, log=True)], [1.0], lambda p: [p["a"] / p["b"]], 0.02
    )
    problem = problem._with(scale_together=("a", "b"))
    assert faults(Case(problem, {"b": stats.uniform(0.1, 9.9)}), sample(problem, **SETTINGS["mcmc"])) == []
