"""MCMC spends what the answer needs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from closed_forms import correlated_normal, measured

from sandeel.calib import Parameter, Problem, sample
from sandeel.calib.problem.kind import DETERMINISTIC
from sandeel.calib.samplers.emulator import Emulator
from sandeel.calib.samplers.mcmc import diagnostics, stepping
from sandeel.calib.samplers.settings import MCMC
from sandeel.report import write_report

YEARLY = 5 + np.random.default_rng(0).normal(0, 1, (8, 6)) + np.arange(8)[:, None] % 3


def years(count, upper=20):
    """A mean for each year, and a slope within years that is 0."""
    free = [*(Parameter(f"mean[{year}]", 5, 0, upper) for year in range(count)), Parameter("slope", 0, -5, 5)]

    def predict(p):
        return np.add.outer([p[f"mean[{year}]"] for year in range(count)], p["slope"] * (np.arange(6) - 2.5)).ravel()

    return measured(free, YEARLY[:count].ravel(), predict, 1.0)


@pytest.fixture(scope="module")
def last_year():
    return sample(years(3))


def least_ess(run):
    return min(run.summary["min_ess"], run.summary["min_ess_tail"])


@pytest.mark.slow
def test_it_stops_once_it_has_passed_and_goes_on_if_asked(last_year):
    assert last_year.converged and last_year.summary["evaluations"] < 0.9 * last_year.record["settings"]["budget"]
    assert least_ess(sample(years(3), start=last_year, ess=2500)) >= 2500 > least_ess(last_year)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "failing", "words"),
    [("rhat_limit", 0.9, "R-hat reaches"), ("drifting", [0], "still drifting"), ("stuck", [0], "1 got stuck")],
)
def test_it_goes_on_while_any_one_check_fails(last_year, monkeypatch, check, failing, words):
    """The same seed, which stopped early when every check passed."""
    monkeypatch.setattr(diagnostics, check, lambda *arguments: failing)
    run = sample(years(3))
    assert run.summary["evaluations"] > 0.95 * run.record["settings"]["budget"] > last_year.summary["evaluations"]
    assert not run.converged
    assert words in " ".join(run.warnings)


@pytest.mark.slow
def test_a_precision_that_the_budget_cannot_buy_is_named():
    assert "ess-short" in [doubt.code for doubt in sample(years(1), budget=10_000, ess=5000).doubts]


@pytest.mark.slow
def test_an_update_is_the_closed_form_for_less(last_year):
    run = sample(years(4), start=last_year)
    table = run.tables["posterior"][:4]
    np.testing.assert_allclose(table["mean"], YEARLY[:4].mean(axis=1), atol=0.15 / 6**0.5)
    np.testing.assert_allclose(table["sd"], 6**-0.5, rtol=0.1)
    assert run.converged and "updates" in run.record["settings"]
    assert run.summary["evaluations"] < sample(years(4)).summary["evaluations"]


@pytest.mark.slow
def test_wider_bounds_or_other_data_are_no_update(last_year):
    other = measured(years(3).space, YEARLY[3:6].ravel(), years(3).predict, 1.0)
    for problem in (years(4, upper=30), other):
        assert "updates" not in sample(problem, start=last_year, budget=1500).record["settings"]


@pytest.fixture
def always_screened(monkeypatch):
    """By an emulator that is too high by half the errors' standard deviation."""
    right = Emulator.__call__
    monkeypatch.setitem(vars(MCMC), "good_acceptance", 1.0)
    monkeypatch.setitem(vars(MCMC), "largest_emulator_error", 99)
    monkeypatch.setattr(Emulator, "__call__", lambda self, x: right(self, x) + 0.35)


def largest_shift(case):
    run = sample(case.problem, ess=1000)
    assert run.summary["screened"]
    return max(abs(run.tables["draws"][name].mean() - law.mean()) / law.std() for name, law in case.marginals.items())


@pytest.mark.recovery
def test_a_wrong_emulator_leaves_the_draws_exact(always_screened):
    assert largest_shift(correlated_normal()) < 0.12


@pytest.mark.recovery
def test_negative_control_its_draws_would_not_be(always_screened, monkeypatch):
    steps_on = stepping.Stepper._emulated_steps
    monkeypatch.setattr(stepping.Stepper, "_emulated_steps", lambda *given: steps_on(*given)._replace(log_ratio=99))
    assert largest_shift(correlated_normal()) > 0.12


@pytest.mark.recovery
def test_screened_chains_do_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setitem(vars(MCMC), "good_acceptance", 1.0)
    monkeypatch.setitem(vars(MCMC), "explorers", 32)
    one, two = (sample(correlated_normal().problem, budget=8000, jobs=jobs) for jobs in (1, 2))
    assert one.summary["screened"]
    pd.testing.assert_frame_equal(one.tables["draws"], two.tables["draws"])


def bent_growth(**keywords):
    """Synthetic. Four parameters and 16 lengths make a long curved ridge."""
    age = np.linspace(0.5, 8, 16)
    lengths = 20 * (1 - np.exp(-0.3 * (age + 0.5))) + 0.8 * np.random.default_rng(1).standard_normal(16)
    free = [Parameter("top", 15, 5, 60), Parameter("rate", 0.3, 0.01, 2), Parameter("zero", 0, -5, 0.4)]

    def predict(p):
        return p["top"] * (1 - np.exp(-p["rate"] * (age - p["zero"]))) ** p["shape"]

    return Problem([*free, Parameter("shape", 1, 0.3, 3)], lengths, predict, likelihood="normal", **keywords)


@pytest.mark.slow
def test_it_goes_on_to_the_r_hat_that_reviewers_look_for():
    run = sample(bent_growth())
    assert run.converged and run.summary["max_rhat"] < 1.01


@pytest.mark.slow
def test_a_slow_model_stops_at_our_own_limit_and_its_methods_say_so(tmp_path):
    run = sample(bent_growth(kind=replace(DETERMINISTIC, is_slow=True)), budget=40_000, out=tmp_path)
    assert run.converged and 1.01 < run.summary["max_rhat"] <= run.summary["rhat_limit"]
    assert f"The limit on R-hat, {run.summary['rhat_limit']}, was our own" in write_report(run).read_text()


def test_a_nearly_normal_posterior_takes_mostly_fresh_draws():
    run = sample(years(2))
    assert run.summary["acceptance"] > 0.7
    assert run.summary["min_ess"] > 0.4 * run.summary["steps"] * run.summary["chains"]
