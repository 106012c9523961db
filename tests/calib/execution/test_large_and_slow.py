"""Problems that would fill the memory or the week."""

import warnings

import numpy as np
import pytest
from support import Fuse, refusal

from sandeel.calib import CalibrationWarning, Parameter, Problem, compare, fit, sample
from sandeel.calib.execution.model_tables import column_quantiles
from sandeel.calib.samplers.settings import MCMC
from sandeel.experiments import init_study

X = np.linspace(0, 1, 200)


def line(each_run=lambda: None):
    def predict(p):
        each_run()
        return p["a"] * X + p["b"]

    observed = 3 * X + 1 + np.random.default_rng(0).normal(0, 0.5, len(X))
    return Problem([Parameter("a", 1, 0, 10), Parameter("b", 1, -9, 9)], observed, predict, likelihood="normal")


@pytest.mark.parametrize(
    "words",
    [
        ("fit", "--jobs", 100_000),
        ("fit", "--budget", 10**12),
        ("sample", "--budget", 10**12),
        ("sample", "--ess", 10**7),
        ("simulate", "--draws", 10**9),
        ("sensitivity", "--samples", 10**9),
    ],
)
def test_an_absurd_number_is_refused_at_once(words, tmp_path):
    (line,) = refusal(words[0], init_study(tmp_path / "study", "python"), "--out", tmp_path / "run", *words[1:])
    assert f"{words[1]} {words[2]}" in line
    assert not (tmp_path / "run").exists()


def test_jobs_for_a_larger_computer_still_run(monkeypatch, recwarn):
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    assert fit(line(), jobs=128).parameters == fit(line()).parameters
    assert not recwarn.list


@pytest.mark.slow
def test_many_rows_thin_the_predictions_and_not_the_draws(monkeypatch, tmp_path):
    monkeypatch.setitem(vars(MCMC), "most_stored_numbers", 200 * len(X))
    run = sample(line(), budget=10_000, out=tmp_path / "run")
    data = run.posterior()
    assert run.converged and run.summary["draws"] > 900
    assert data.log_likelihood["observed"][..., 0].size <= 200
    at = data.posterior.sel(draw=data.log_likelihood["draw"]).isel(chain=3, draw=-1)
    misses = (line().observations["observed"] - float(at["a"]) * X - float(at["b"])) / float(at["spread"][0])
    expected = -(misses**2) / 2 - np.log(float(at["spread"][0]) * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(data.log_likelihood["observed"][3, -1], expected, atol=1e-4)
    assert len(compare(run, sample(line(), budget=10_000, seed=1), by="loo")) == 2


@pytest.mark.parametrize(("first", "later", "warns"), [(5, 5, True), (60, 0.01, False)])
def test_a_run_of_hours_says_so_at_the_start(monkeypatch, first, later, warns):
    """On a made-up clock. A model that is slow only to compile is not slow."""
    calls = Fuse(5 if warns else 600)
    monkeypatch.setattr("time.monotonic", lambda: bool(calls) * first + len(calls) * later)
    with warnings.catch_warnings(record=True) as caught, pytest.raises(KeyboardInterrupt):
        warnings.simplefilter("always", CalibrationWarning)
        sample(line(lambda: calls.append(None)))
    assert [("97 hours" in str(own.message), "from 400 runs" in str(own.message)) for own in caught] == [
        (True, True)
    ] * warns


def test_quantiles_by_sorting_are_numpys():
    rows = np.random.default_rng(0).normal(size=(41, 4))
    rows[::3, 1] = rows[1:, 2] = rows[:, 3] = np.nan
    shares = [0, 0.05, 0.5, 0.975, 1]
    with pytest.warns(RuntimeWarning, match="All-NaN"):
        expected = np.nanquantile(rows, shares, axis=0)
    np.testing.assert_allclose(column_quantiles(rows, shares), expected, rtol=1e-12)
