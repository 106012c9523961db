"""What lets MCMC cover a posterior that bends: a network as its emulator, and starts in its far regions."""

from functools import partial

import numpy as np
import pytest

from sandeel.calib import Parameter, Problem, sample
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.problem.structure import Structure
from sandeel.calib.samplers import network
from sandeel.calib.samplers.emulator import fit_emulator
from sandeel.calib.samplers.mcmc import starting
from sandeel.calib.samplers.mcmc.delayed_acceptance import Runs, fit_surrogate
from sandeel.calib.samplers.polynomial import Polynomial
from sandeel.calib.samplers.target import Target
from sandeel.experiments import init_study, load_study

NAMES = "abc"
SPACE = ParameterSpace([Parameter(name, 0.5, 0, 1) for name in NAMES])


def hinged(points):
    """Two outputs that are level until a threshold, which no quadratic follows."""
    beyond = np.maximum(points[:, 0] + points[:, 1] - 1.2, 0)
    return np.column_stack([5 * beyond - 1, points[:, 2] - 3 * beyond - 2])


def test_back_propagation_gives_the_slopes_of_the_loss():
    rng = np.random.default_rng(0)
    layers = [network._Layer(rng.normal(size=shape), rng.normal(size=shape[1])) for shape in ((3, 4), (4, 4), (4, 2))]
    inputs = rng.normal(size=(5, 3))
    wanted = rng.normal(size=(5, 2))

    def loss():
        misses = network._forward(layers, inputs).result - wanted
        return np.sqrt((misses**2).sum(axis=1) + 0.01).mean()

    arrays = [array for layer in layers for array in layer]
    for array, gradient in zip(arrays, network._gradients(layers, inputs, wanted), strict=True):
        before = loss()
        array.flat[1] += 1e-7
        assert gradient.flat[1] == pytest.approx((loss() - before) / 1e-7, abs=1e-5)


def test_a_network_follows_a_threshold_at_points_that_it_was_not_shown():
    rng = np.random.default_rng(0)
    shown, unseen = rng.random((2, 2000, 3))
    emulator = fit_emulator(SPACE, shown, hinged(shown), np.ones(2000), partial(network.fit_network, rng=rng))
    assert np.std(emulator(unseen) - hinged(unseen)) < 0.05 * np.std(hinged(unseen))


@pytest.mark.parametrize(
    ("model", "regression"), [(hinged, network.Network), (lambda points: points[:, :2] ** 2 - 1, Polynomial)]
)
def test_a_network_is_trained_only_where_a_polynomial_misses(model, regression):
    rng = np.random.default_rng(0)
    points = rng.random((2000, 3))
    observations = {"quantity": ["x", "x"], "observed": [-0.5, -1.0], "sd": [0.05, 0.05]}
    target = Target(Problem(list(SPACE), observations, lambda p: model(np.array([[p[name] for name in NAMES]]))[0]))
    cores = model(points)
    runs = Runs(points, target.log_likelihoods(points, cores), cores)
    assert isinstance(fit_surrogate(target, runs, 0.1, 1.0, rng).emulator.regression, regression)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_regime_that_no_search_finds_gets_its_true_share_of_the_draws():
    """Two normal basins of one size. The far one is in a corner, and lower by a factor of 3."""
    names = "abcd"

    def predict(p):
        point = np.array([p[name] for name in names])
        is_far = point.min() > 0.9
        return [*(point - (0.95 if is_far else 0.3)), 0.01 * np.sqrt(2 * np.log(3)) * is_far]

    parameters = [Parameter(name, 0.3, 0, 1) for name in names]
    structure = Structure(regimes=[dict.fromkeys(names, 0.94)])
    run = sample(Problem(parameters, {"observed": np.zeros(5), "sd": 0.01}, predict, structure=structure))
    assert run.converged
    assert (run.tables["draws"]["a"] > 0.9).mean() == pytest.approx(1 / 4, abs=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_walkers_start_along_the_ridges_when_gears_have_effects(tmp_path, monkeypatch):
    class Started(Exception):
        pass

    def look(target, mode, *rest):
        raise Started(mode, find(target, mode, *rest), target)

    find = starting.ridge_starts
    monkeypatch.setattr(starting, "ridge_starts", look)
    with pytest.raises(Started) as raised:
        sample(load_study(init_study(tmp_path / "study")).problem())
    mode, starts, target = raised.value.args
    assert any("gear_effect" in name for name in target.space.names)
    distances = [np.abs(start.centre - mode.centre)[target.slow].max() for start in starts]
    assert np.median(distances) > 0.1
