"""Posteriors from a few hundred runs."""

import numpy as np
import pandas as pd
import pytest
from closed_forms import correlated_normal, measured
from support import Fuse, shared, shared_module

from sandeel.calib import CalibrationError, Parameter, open_run, sample
from sandeel.calib.samplers.emulated.regression import GaussianProcess
from sandeel.calib.samplers.emulator import fit_emulator
from sandeel.report import write_report

X = np.linspace(0.2, 3, 15)


def decay(calls=None):
    def predict(p):
        calls is None or calls.append(p)
        return p["start"] * np.exp(-p["rate"] * X)

    observed = 5 * np.exp(-0.8 * X) + np.random.default_rng(0).normal(0, 0.3, len(X))
    return measured([Parameter("start", 1, 0, 20), Parameter("rate", 2, 0, 4)], observed, predict, 0.3)


@pytest.mark.slow
def test_a_small_budget_gives_the_posterior_of_a_grid_and_says_that_it_is_approximate(tmp_path):
    run = sample(problem := decay(calls := []), budget=200, out=tmp_path / "run")
    assert len(calls) <= 200
    start, rate = np.meshgrid(np.linspace(3, 8, 300), np.linspace(0.4, 1.4, 300))
    misses = start[..., None] * np.exp(-rate[..., None] * X) - problem.observations["observed"].to_numpy()
    weights = np.exp(-np.sum(misses**2, axis=-1) / 2 / 0.3**2)
    for values, (_, row) in zip((start, rate), run.tables["posterior"].iterrows(), strict=True):
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=0.1 * sd)
    assert run.converged and run.summary["method"] == "emulator"
    assert "approximate" in [doubt.code for doubt in run.doubts]
    write_report(open_run(run.path))
    assert "emulator of the model" in (run.path / "report.html").read_text()


def test_a_number_that_dies_out_in_a_few_runs_is_still_emulated_in_logarithms():
    points = np.random.default_rng(0).random((2000, 2))
    survivors = np.exp(-20 * points[:, :1])
    seen = np.where(points[:, :1] > 0.998, 0, survivors)
    foretold = fit_emulator(decay().space, points, seen, np.ones(len(points)))(points)
    assert foretold.min() > 0
    assert np.median(np.abs(np.log(foretold / survivors))) < 0.5


def test_a_budget_too_small_even_for_that_is_refused():
    with pytest.raises(CalibrationError, match="Give at least 94"):
        sample(decay(), budget=50)


@pytest.mark.recovery
def test_it_resumes_and_extends_without_running_anything_twice(tmp_path):
    whole = sample(decay(), budget=120, jobs=2)
    with pytest.raises(KeyboardInterrupt):
        sample(decay(Fuse(whole.summary["evaluations"] - 5)), budget=120, out=tmp_path / "run")
    resumed = sample(decay(calls := []), budget=120, out=tmp_path / "run")
    pd.testing.assert_frame_equal(resumed.tables["draws"], whole.tables["draws"])
    assert len(calls) < 60
    longer, known = sample(decay(), budget=240, start=resumed.path), resumed.arrays()["points"]
    np.testing.assert_array_equal(longer.arrays()["points"][: len(known)], known)
    assert len(known) < len(longer.arrays()["points"]) and longer.summary["total_evaluations"] <= 240


@pytest.mark.recovery
def test_a_linear_model_is_the_closed_form():
    case = correlated_normal()
    draws = sample(case.problem, budget=400).tables["draws"]
    for name, law in case.marginals.items():
        assert (draws[name].mean(), draws[name].std()) == pytest.approx((law.mean(), law.std()), abs=0.1 * law.std())


@pytest.mark.recovery
@pytest.mark.parametrize("seed", range(3))
def test_two_modes_get_their_shares(seed):
    """The mode at -1 is half as wide as that at 2."""
    free = [Parameter("a", 1, -4, 6), Parameter("b", 1, -5, 5)]
    problem = measured(free, [4.0, 1.0], lambda p: [p["a"] ** 2 * (4 if p["a"] < 0 else 1), p["b"]], 0.2)
    run = sample(problem, budget=400, seed=seed)
    assert run.converged and run.summary["modes"] == 2
    assert (run.tables["draws"]["a"] < 0).mean() == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.recovery
def test_a_model_with_ripples_fails():
    def predict(p):
        return p["a"] + p["b"] * X + 0.1 * np.sin(400 * p["a"] + 300 * p["b"] + X)

    problem = measured([Parameter("a", 1, 0, 4), Parameter("b", 1, 0, 4)], 1 + 2 * X, predict, 0.3)
    run = sample(problem, budget=300)
    assert not run.converged and "several separate modes" in " ".join(run.warnings)


@pytest.mark.recovery
def test_negative_control_an_emulator_that_is_wrong_fails_its_test(monkeypatch):
    right = GaussianProcess.__call__
    monkeypatch.setattr(GaussianProcess, "__call__", lambda self, points: right(self, points) + 0.2)
    run = sample(decay(), budget=120)
    assert not run.converged and "The emulator missed" in run.warnings[0]


@pytest.mark.recovery
def test_the_lynx_and_hare_match_stan():
    found = sample(shared_module("data/ode/models.py").lynx_hare(), budget=400).tables["posterior"].set_index("name")
    stan = pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")
    assert ((found["mean"] - stan["mean"]) / stan["sd"]).abs().max() < 0.25
    assert (found["sd"] / stan["sd"] - 1).abs().max() < 0.2
