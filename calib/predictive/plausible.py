"""Values of the parameters and the spreads, each drawn as often as the data support it, from a fit.

A sampler gives the standard deviation τ between random groups a flat prior, which makes a new group's interval too wide
where groups are few. So those draws are weighted by Jeffreys' prior,

    τ / (τ² + e²)

where e is the typical error of one group's value. For a linear model that gives Student's t, as a regression does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import CalibrationError, ModelFailure
from ..execution.job import Job, inner_job
from ..problem import Problem
from ..problem.criteria import Criterion, Deviance, Posterior
from ..problem.objective import Prediction
from ..problem.parameters import Values
from ..problem.priors import Prior
from ..problem.sets import Sets
from ..samplers.mcmc.budgets import least_budget, usual_budget
from ..samplers.mcmc.starting import start_afresh
from ..samplers.mcmc.stopping import sample_until
from ..samplers.modes.normal import normal_near, scoring_cost
from ..samplers.room import with_room_at
from ..samplers.target import Target
from .reweighting import DRAWS_PER_ROUND, ROUNDS, Weighted, reweighted

DRAWS = 2000
_FEWEST_DRAWS = 30  # runs of the model, for any interval at all
_SCORING_STEPS = 3  # from the fit to the posterior's mode, which differs if the fit went by the error
# Predictions settle far sooner than the parameters that the data leave open, so MCMC gets less than `sample` gives it.
_MOST_FOR_MCMC = 24_000
_FEWEST_EFFECTIVE = 20  # draws, below which intervals are only rough


class Plausible(NamedTuple):
    """Equally weighted draws, of which some may be repeats."""

    sets: Sets  # of the model's parameters and the likelihood's
    predictions: np.ndarray  # (draw, observation)
    is_sampled: bool  # by MCMC, since the normal approximation would not do
    is_rough: bool  # the budget gave too few independent draws


def has_likelihood_to_draw_from(problem: Problem) -> bool:
    """Not if the model makes its own noise, nor if its errors have yet to be chosen."""
    try:
        Deviance(problem)
    except CalibrationError:
        return False
    return problem.kind.has_likelihood


def usual_cost(problem: Problem, is_minor: bool = False) -> int:
    """The most evaluations that `plausible_draws` has any use for."""
    target = Target(problem)
    for_mcmc = max(min(usual_budget(target), _MOST_FOR_MCMC), 2 * least_budget(target))
    if is_minor and not target.has_groups:
        for_mcmc = 0
    return _SCORING_STEPS * scoring_cost(target) + ROUNDS * DRAWS_PER_ROUND + for_mcmc


def plausible_draws(
    criterion: Criterion, values: Values, prediction: Prediction, is_stepped: bool, job: Job, is_minor: bool = False
) -> Plausible | None:
    """From a fit by this criterion, with whatever is left of the budget. None if that is too little.

    `is_stepped` says that the model has small jumps, which its slopes must see through. `is_minor` says that the
    parameters are a small part of the doubt, so that rough draws will do, and MCMC is only for random groups.
    """
    target = Target(_with_priors_of(criterion))
    aim = criterion if isinstance(criterion, Deviance) else Deviance(target.problem)
    target = with_room_at(target, aim, values, prediction)

    weighted = None if target.has_groups else _from_normal(target, values, is_stepped, job)
    if weighted and (weighted.is_enough or (is_minor and weighted.weights.any())):
        return _resampled(target, weighted, job.rng)
    if job.evaluator.remaining >= least_budget(target):
        sampled = _from_mcmc(target, values, job)
        if sampled:
            return sampled
    return _resampled(target, weighted, job.rng) if weighted and weighted.weights.any() else None


def _with_priors_of(criterion: Criterion) -> Problem:
    """Its problem, with any shortcut, and without the priors that the user asked the fit to go without."""
    problem = criterion.problem.with_rough_shortcut()
    if isinstance(criterion, Posterior):
        return problem
    without_priors = [replace(p, prior=None) for p in problem.space if p.has_informative_prior]
    return problem.changed(space=problem.space.replacing(without_priors))


def _from_normal(target: Target, values: Values, is_stepped: bool, job: Job) -> Weighted | None:
    evaluator = job.evaluator
    n_steps = min((evaluator.remaining - _FEWEST_DRAWS - 1) // scoring_cost(target), _SCORING_STEPS)
    if n_steps < 1:
        return None
    normal = normal_near(target, values, n_steps, evaluator, is_stepped)
    return reweighted(target, normal, evaluator, job.rng) if normal else None


def _resampled(target: Target, weighted: Weighted, rng: np.random.Generator) -> Plausible:
    """Where a few draws have all the weight, the approximation as it stands is the safer."""
    weights = weighted.weights
    is_rough = weighted.effective_count < _FEWEST_EFFECTIVE and not weighted.is_enough
    if is_rough:
        weights = (weights > 0).astype(float)
    chosen = _chosen_by(weights, rng)
    sets = target.space.batch_of(weighted.points[chosen])
    return Plausible(sets, weighted.predictions[chosen], is_sampled=False, is_rough=is_rough)


def _chosen_by(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The places of `DRAWS` draws, each as often as its weight says (systematic resampling), in no order."""
    shares = (np.arange(DRAWS) + rng.random()) / DRAWS
    ends = np.cumsum(weights) / weights.sum()
    return rng.permutation(np.searchsorted(ends[:-1], shares))


def _from_mcmc(target: Target, values: Values, outer: Job) -> Plausible | None:
    """None if it finds nowhere to start."""
    with inner_job(outer, target.problem, "sample", {"start": [values]}, outer.evaluator.remaining) as job:
        try:
            start = start_afresh(target, job)
        except ModelFailure:
            raise
        except CalibrationError:
            return None
        draws = sample_until(start.goal, start.ensemble)
    target = draws.target or target
    points = draws.points[:, :: draws.stride].reshape(-1, target.n_axes)
    predictions = draws.predictions.reshape(len(points), -1)
    chosen = _chosen_by(_by_jeffreys_prior(target, points), outer.rng)
    is_rough = bool(start.doubts) or not np.median(draws.ess) >= _FEWEST_EFFECTIVE
    return Plausible(target.space.batch_of(points[chosen]), predictions[chosen], is_sampled=True, is_rough=is_rough)


def _by_jeffreys_prior(target: Target, points: np.ndarray) -> np.ndarray:
    """The weight of each draw. A standard deviation that is held, or has a prior of the user's, adds none."""
    weights = np.ones(len(points))
    for population in target.populations:
        group_sd = target.space[population.family.sd]
        if group_sd.free and group_sd.prior == Prior("uniform"):
            _, sd = population.normal(points)
            error = np.median(points[:, population.axes].std(axis=0))
            weights *= sd[:, 0] / (sd[:, 0] ** 2 + error**2)
    return weights
