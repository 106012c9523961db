"""Draws from the normal approximation at a fit, each weighted by how the real posterior differs from it there.

    weight = posterior density / proposal density,    effective number of draws = (Σ weight)² / Σ weight²

The first proposal has the approximation's centre and scale, with the longer tails of Student's t. Each later one has
the mean and covariance of the weighted draws so far. All the draws are weighted against the mixture of the proposals
(adaptive multiple importance sampling: Cornuet et al. 2012). The effective number is the check of the approximation:
at a cliff, beside several bounds or along a bent ridge, a few draws get all the weight.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..execution.evaluator import Evaluator
from ..samplers.modes.normal import Normal
from ..samplers.target import Target

ROUNDS = 3
DRAWS_PER_ROUND = 1000
_TAIL_FREEDOM = 4
_ENOUGH_SHARE = 0.4  # of one round's draws, as an effective number, for the approximation to pass
_FEWEST_PER_AXIS = 3  # effective draws, from which to learn a better proposal
_MOST_TRIES = 100  # for each draw that is to lie within the bounds


class Weighted(NamedTuple):
    points: np.ndarray  # on the target's unit cube
    predictions: np.ndarray  # (draw, observation)
    weights: np.ndarray  # they sum to 1, or are all 0 if no draw has a likelihood
    is_enough: bool

    @property
    def effective_count(self) -> float:
        return _effective_count(self.weights)


class _Proposal(NamedTuple):
    """A multivariate Student's t."""

    centre: np.ndarray
    root: np.ndarray  # of its scale matrix
    n_tries: int = 0  # the draws that were made from it, with those that fell outside the bounds

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """But for a constant that all proposals share."""
        scores = np.linalg.solve(self.root, (points - self.centre).T)
        squared_distances = np.sum(scores**2, axis=0)
        fall = (_TAIL_FREEDOM + len(self.centre)) / 2 * np.log1p(squared_distances / _TAIL_FREEDOM)
        return -fall - np.linalg.slogdet(self.root)[1]

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        normals = rng.standard_normal((count, len(self.centre)))
        stretches = np.sqrt(_TAIL_FREEDOM / rng.chisquare(_TAIL_FREEDOM, (count, 1)))
        return self.centre + stretches * normals @ self.root.T


def reweighted(target: Target, normal: Normal, evaluator: Evaluator, rng: np.random.Generator) -> Weighted:
    """Rounds of draws, until they are worth a whole round's, or are too few to learn from."""
    count = min(DRAWS_PER_ROUND, evaluator.remaining // ROUNDS)
    proposal = _Proposal(normal.centre, normal.root)
    proposals = []
    points = np.empty((0, target.n_axes))
    predictions = np.empty((0, len(target.problem.observations)))
    weights = np.empty(0)
    for _ in range(ROUNDS):
        new_points, n_tries = _within_bounds(proposal, count, rng)
        if not len(new_points):
            break
        proposals.append(proposal._replace(n_tries=n_tries))
        points = np.vstack([points, new_points])
        predictions = np.vstack([predictions, evaluator.map(target.predictions, new_points)])
        weights = _weights(target.log_posteriors(points, predictions), points, proposals)

        effective_count = _effective_count(weights)
        if effective_count >= count or effective_count < _FEWEST_PER_AXIS * target.n_axes:
            break
        proposal = _matching(points, weights)
    return Weighted(points, predictions, weights, is_enough=_effective_count(weights) >= _ENOUGH_SHARE * count)


def _within_bounds(proposal: _Proposal, count: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """So many draws that lie in the unit cube, or fewer if hardly any do, and how many were tried for them."""
    kept: list[np.ndarray] = []
    for batch in range(_MOST_TRIES):
        tried = proposal.draws(count, rng)
        n_wanted = count - sum(map(len, kept))
        inside = np.flatnonzero(np.all((tried > 0) & (tried < 1), axis=1))[:n_wanted]
        kept.append(tried[inside])
        if len(inside) == n_wanted:
            return np.vstack(kept), batch * count + int(inside[-1]) + 1
    return np.vstack(kept), _MOST_TRIES * count


def _weights(log_posteriors: np.ndarray, points: np.ndarray, proposals: list[_Proposal]) -> np.ndarray:
    by_proposal = [math.log(each.n_tries) + each.log_density(points) for each in proposals]
    log_weights = log_posteriors - logsumexp(by_proposal, axis=0)
    if not np.isfinite(log_weights).any():
        return np.zeros(len(points))
    return softmax(log_weights)


def _effective_count(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2)) if weights.any() else 0.0


def _matching(points: np.ndarray, weights: np.ndarray) -> _Proposal:
    """The proposal whose centre and scale are the mean and covariance of the weighted points."""
    centre = weights @ points
    deviations = (points - centre) * np.sqrt(weights)[:, None]
    return _Proposal(centre, np.linalg.qr(deviations).R.T)
