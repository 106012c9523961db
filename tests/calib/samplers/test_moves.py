"""Walkers that begin as exact draws from a posterior must still be so after any move, however poorly it is fitted."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sandeel.calib import Parameter, Prior, Problem
from sandeel.calib.execution.evaluator import Evaluator
from sandeel.calib.problem.parameters import ParameterSpace
from sandeel.calib.samplers.mcmc.approximation import approximation_by_normals, best_approximations
from sandeel.calib.samplers.mcmc.cheap_axes import CheapRegression, WithCheapAxes
from sandeel.calib.samplers.mcmc.delayed_acceptance import Surrogate
from sandeel.calib.samplers.mcmc.group_conditional import GroupConditional
from sandeel.calib.samplers.mcmc.group_moves import RescalingMove
from sandeel.calib.samplers.mcmc.lots import Lots
from sandeel.calib.samplers.mcmc.moves import MixtureMove, RidgeMove, ScalingMove
from sandeel.calib.samplers.mcmc.proposals import Proposals
from sandeel.calib.samplers.mcmc.stepping import Places, Stepper, metropolis_hastings
from sandeel.calib.samplers.modes.normal import Normal
from sandeel.calib.samplers.settings import MCMC
from sandeel.calib.samplers.target import Target

N_WALKERS = 6000
N_STEPS = 8
LAW = stats.beta([2, 3, 4], [4, 3, 2])
SPACE = ParameterSpace([Parameter("a", 1, 0, 5), Parameter("b", 1, 0.1, 9, log=True), Parameter("c", 1, 0, 5)])
MEANS = np.array([-1.0, 0.5, 2.0, 4.0])  # of four tanks, each known to an sd of 1


def assert_still_exact(before, after, exact):
    assert np.any(after != before, axis=1).mean() > 0.5
    chances = [stats.ks_2samp(ours, theirs).pvalue for ours, theirs in zip(after.T, exact.T, strict=True)]
    assert min(chances) > 1e-4


def moved(move, points, log_density):
    lots = Lots(np.random.default_rng(0), len(points))
    here = Places(points.copy(), log_density(points))
    with np.errstate(all="ignore"):
        for _ in range(N_STEPS):
            proposal = move(here.points, lots)
            metropolis_hastings(here, Places(proposal.points, log_density(proposal.points)), proposal.log_ratio, lots)
    return here.points


def stepped(target, points, proposals):
    with np.errstate(all="ignore"):
        stepper = Stepper(target, points.copy(), target.cores(points), proposals, 1.0)
        for number in range(N_STEPS):
            stepper.step(Lots(np.random.default_rng(number), len(points)))
    return stepper.points


@pytest.fixture(scope="module")
def poor_approximation():
    rng = np.random.default_rng(0)
    walks = rng.beta(1.2, 3, (50, 16, 2))
    walks[..., 1] = 0.1 + walks[..., 0] / 2 + walks[..., 1] * (0.1 + walks[..., 0] / 4)
    walks[..., 1] = np.where(rng.random((50, 16)) < 0.5, walks[..., 1], rng.random((50, 16)))
    return best_approximations(ParameterSpace(SPACE.free[:2]), walks, 1, [], [], False, rng)[0]


@pytest.mark.parametrize("kind", ["mixture", "fresh draw", "ridge", "scaling", "with cheap axes"])
def test_each_move_keeps_a_known_distribution(kind, poor_approximation):
    slow = np.arange(2)
    mixture_move = MixtureMove(slow, poor_approximation, MCMC.mixture_steps)
    regression = CheapRegression(np.array([[0.5], [-0.2]]), np.array([[0.1, 0.1], [0.6, 0.9]]))
    narrow = poor_approximation.mixture.without_wide_twins()
    move = {
        "mixture": mixture_move,
        "fresh draw": MixtureMove(slow, poor_approximation._replace(mixture=narrow), [(1, 1)]),
        "ridge": RidgeMove(slow, poor_approximation.transport),
        "scaling": ScalingMove(SPACE, ["a", "b"]),
        "with cheap axes": WithCheapAxes(mixture_move, SimpleNamespace(slow=slow, cheap=[2]), regression),
    }[kind]
    start, exact = LAW.rvs((2, N_WALKERS, 3), random_state=1)
    assert_still_exact(start, moved(move, start, lambda points: LAW.logpdf(points).sum(axis=1)), exact)


def test_a_wrong_emulator_does_not_show():
    free = [Parameter(name, 0.5, 0, 1) for name in "ab"]
    table = {"observed": [0.5, 0.5], "sd": 0.05}
    target = Target(Problem(free, table, lambda p: np.hstack([p["a"], p["b"]]), vectorised=True))
    wide = approximation_by_normals(target, target.slow, [Normal(np.full(2, 0.5), 0.08 * np.eye(2), 0)])
    surrogate = Surrogate(lambda points: points + 0.06, n_steps=3, bias=-2)
    start, exact = np.random.default_rng(0).normal(0.5, 0.05, (2, N_WALKERS, 2))
    assert_still_exact(start, stepped(target, start, Proposals(wide, surrogate=surrogate)), exact)


@pytest.fixture(scope="module")
def tanks():
    level = Parameter("level", 1, -40, 40, by="tank", random=True)
    between = Parameter("group_sd[level]", 1, 0.1, 5, prior=Prior("uniform"))
    table = pd.DataFrame({"tank": range(4), "observed": MEANS, "sd": 1.0})
    return Target(Problem([level, between], table, lambda p: p["level"], vectorised=True))


def exact_draws(target, seed):
    """The sd from a grid, the mean given that, and each tank given both (Gelman et al. 2013, section 5.4)."""
    rng = np.random.default_rng(seed)
    grid = np.linspace(0.1, 5, 5000)
    squares = np.sum((MEANS - MEANS.mean()) ** 2)
    density = (1 + grid**2) ** -1.5 * np.exp(-squares / 2 / (1 + grid**2))
    sd = rng.choice(grid[1:-1], N_WALKERS, p=density[1:-1] / density[1:-1].sum())
    mean = rng.normal(MEANS.mean(), np.sqrt((1 + sd**2) / 4))
    values = {"level": mean, "group_sd[level]": sd}
    trust = sd**2 / (1 + sd**2)
    for tank, observed in enumerate(MEANS):
        values[f"level[{tank}]"] = rng.normal(mean + trust * (observed - mean), np.sqrt(trust))
    return target.space.unit_of(np.column_stack([values[name] for name in target.space.names]))


def test_groups_move_and_are_carried_exactly(tanks):
    start = exact_draws(tanks, 0)
    evaluator = Evaluator(999, None, lambda *_: None, None, None)
    groups = GroupConditional(tanks, start.mean(axis=0), start.std(axis=0), evaluator)
    normal = Normal(start.mean(axis=0), np.diag(start.std(axis=0)), 0)
    proposals = Proposals(approximation_by_normals(tanks, tanks.slow, [normal]), groups=groups)
    assert_still_exact(start, stepped(tanks, start, proposals), exact_draws(tanks, 1))


def test_a_population_is_rescaled_exactly(tanks):
    def log_density(points):
        return tanks.log_posteriors(points, tanks.predictions(points))

    start = exact_draws(tanks, 0)
    assert_still_exact(start, moved(RescalingMove(tanks.populations[0]), start, log_density), exact_draws(tanks, 1))
