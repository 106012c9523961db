from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from sandeel.calib import Parameter, Problem, sample
from sandeel.calib.samplers.mcmc.cheap_axes import regress_cheap_axes
from sandeel.calib.samplers.mcmc.diagnostics import doubts_about, drifting, rhat_limit, stuck
from sandeel.calib.samplers.mixing import Mixing, mixing_of

NOISE = np.random.default_rng(0).normal(size=(64, 100, 1))
TARGET = SimpleNamespace(space=SimpleNamespace(names=["x"]), inner=())


def failures(walks):
    return doubts_about(TARGET, walks, mixing_of(walks))


def test_the_measures_are_those_of_an_autoregression():
    """With a correlation of 0.8 between steps, one draw in nine is effective."""
    walks = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(32, 700, 1)), axis=1)[:, 100:]
    rhats, ess, _ = mixing_of(walks)
    assert ess[0] == pytest.approx(32 * 600 / 9, rel=0.15)
    assert rhats[0] ** 2 - 1 == pytest.approx((9 - 1) / 300, rel=0.35)
    assert failures(walks) == []


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 0.99])
@pytest.mark.parametrize("n_draws", [5, 8, 51, 200])
def test_the_measures_are_arvizs(correlation, n_draws):
    """Rounding makes ties, as refused moves do."""
    import arviz

    noise = np.random.default_rng(n_draws).standard_t(3, (6, n_draws))
    walks = signal.lfilter([1], [1, -correlation], noise, axis=1).round(1)
    theirs = [arviz.rhat(walks), arviz.ess(walks), arviz.ess(walks, method="tail", prob=(0.05, 0.95))]
    assert np.ravel(mixing_of(walks[..., None])) == pytest.approx(theirs, rel=1e-6)


def test_the_limit_suits_the_number_of_chains():
    assert [rhat_limit(count) for count in (4, 16, 64)] == [1.01, 1.04, 1.05]


@pytest.mark.parametrize(
    ("rhat", "ess", "tail", "words"),
    [
        (1.04, 410, 410, []),
        (1.06, 410, 410, ["R-hat reaches 1.060"]),
        (np.nan, 410, 410, ["R-hat reaches nan"]),
        (1.04, 390, 410, ["size falls to 390"]),
        (1.04, 410, 390, ["in the tails falls to 390"]),
    ],
)
def test_each_limit_is_enough_to_fail(rhat, ess, tail, words):
    found = doubts_about(TARGET, NOISE, Mixing(*np.array([[rhat], [ess], [tail]])))
    assert len(found) == len(words)
    assert all(part in text for part, text in zip(words, found, strict=True))


@pytest.mark.parametrize(("factor", "offset"), [(1, 10), (0, 0.1)], ids=["apart", "still"])
def test_one_stuck_walker_in_64_fails(factor, offset):
    walks = NOISE.copy()
    walks[7] = factor * walks[7] + offset
    assert stuck(walks).tolist() == [7]
    assert failures(NOISE) == []
    assert "1 got stuck" in failures(walks)[-1]


def test_a_drift_too_slow_for_r_hat_is_seen():
    walks = np.dstack([NOISE, NOISE[::-1] + np.linspace(0, 0.5, 100)[:, None]])
    assert mixing_of(walks).rhat.max() < 1.05
    assert drifting(walks).tolist() == [1]


@pytest.mark.slow
def test_the_stored_chains_give_arviz_the_reported_figures():
    import arviz

    run = sample(Problem([Parameter("level", 1, 0, 9)], [2.1, 1.8, 2.4, 1.9], lambda p: [p["level"]] * 4), budget=8000)
    data, row = run.posterior(), run.tables["posterior"].iloc[0]
    assert data.posterior.sizes["chain"] == run.summary["chains"] == run.tables["draws"]["chain"].nunique() >= 16
    theirs = [arviz.rhat(data), arviz.ess(data), arviz.ess(data, method="tail", prob=(0.05, 0.95))]
    assert [float(own["level"]) for own in theirs] == pytest.approx(row[["rhat", "ess", "ess_tail"]].tolist(), rel=1e-3)
    assert 0.1 < run.summary["least_acceptance"] <= run.summary["acceptance"] < 1


def test_cheap_axes_follow_only_where_they_really_do():
    slow, noise = np.random.default_rng(0).normal(size=(2, 4000, 2))
    assert regress_cheap_axes(slow, noise) is None
    assert regress_cheap_axes(slow, 0.1 * noise + slow[:, :1] * [2, 0]).slopes == pytest.approx(
        np.diag([2, 0]), abs=0.1
    )


def mirrored(count, reach=5):
    """Each sign of each parameter fits equally well."""
    rng, names = np.random.default_rng(1), [f"p{i}" for i in range(count)]
    x = rng.normal(size=(40, count))
    y = x @ np.full(count, 4.0) + rng.normal(0, 0.3, 40)
    free = [Parameter(name, 1, -reach, reach) for name in names]
    return names, Problem(free, y, lambda p: x @ [p[name] ** 2 for name in names], likelihood="normal")


@pytest.mark.recovery
@pytest.mark.parametrize(("count", "reach"), [(4, 5), (2, 100)], ids=["sixteen", "close together"])
def test_equal_modes_get_equal_shares(count, reach):
    names, problem = mirrored(count, reach)
    run = sample(problem)
    shares = (run.tables["draws"][names] > 0).value_counts(normalize=True)
    assert run.warnings == []
    assert shares.tolist() == pytest.approx([0.5**count] * 2**count, rel=0.5)


@pytest.mark.recovery
def test_more_modes_than_can_be_found_fail_even_when_extended():
    problem = mirrored(8)[1]
    first = sample(problem, budget=15_000)
    for run in (first, sample(problem, start=first, budget=30_000)):
        assert "unseen-modes" in [doubt.code for doubt in run.doubts]
        assert not run.converged


@pytest.mark.recovery
@pytest.mark.parametrize("seed", range(3))
def test_a_funnel_passes_only_with_the_right_interval(seed):
    """Neal's funnel, in which v is normal with a standard deviation of 3."""
    names = ["v", "z0", "z1", "z2"]
    free = [Parameter("v", 0, -9, 9), *(Parameter(name, 0.1, -300, 300) for name in names[1:])]

    def density(observed, predicted, p):
        return np.r_[-(p["v"] ** 2) / 18, -0.5 * predicted[1:] ** 2 * np.exp(-p["v"]) - p["v"] / 2]

    rows = pd.DataFrame({"observed": np.zeros(4), "scale": 1})
    run = sample(Problem(free, rows, lambda p: [p[name] for name in names], likelihood=density), seed=seed)
    ends = run.tables["posterior"].iloc[0][["q2.5", "q97.5"]].tolist()
    assert not run.converged or ends == pytest.approx([-5.8, 5.8], abs=0.8)
