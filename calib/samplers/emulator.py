"""A quick stand-in for a model: a regression of each of its outputs on the parameters.

Outputs are far smoother than the likelihood that is made of them, and the spreads need no emulating at all. With z the
inputs, in coordinates in which the runs are round, each output or its logarithm is a polynomial:

    y = Σ cⱼ tⱼ,   where each term t is a product of some (0.15 zᵢ)

The coefficients make least Σ w (y - Σ c t)² + λ Σ c², as in ridge regression. The factor 0.15 makes that shrink the
higher degrees most. λ is the one that best foretells runs that are left out, which needs no refit: a run's miss when it
is left out is its residual over (1 - its leverage).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..problem.parameters import ParameterSpace
from .target import Target

_USUAL_BUDGET = 400
_DEGREE = 2
_PENALTIES = 10.0 ** np.arange(-9, 3)  # λ
_SHRINKAGE = 0.15  # of a term, for each degree
# A parameter that ranges over so much of a log scale may act through its value, or its inverse.
_WIDE_LOG_SD = 0.5
_MOST_WIDE = 4
_MOST_TAIL_WEIGHT = 30
# λ is chosen by so many principal components of the outputs, at about so many runs.
_LEADING_OUTPUTS = 20
_JUDGED_RUNS = 1000
_RARE = 0.01  # a share of the runs
_DEEPEST_FALL = 3  # of an output's logarithm, in its usual ranges


def count_terms(n_axes: int, degree: int) -> int:
    """Of a polynomial."""
    return math.comb(n_axes + degree, degree)


def can_emulate(target: Target) -> bool:
    return len(target.slow) > 0 and target.problem.kind.has_likelihood and not target.has_groups


def fewest_runs(target: Target) -> int:
    """For a posterior that is drawn from an emulator alone."""
    return 50 + 10 * target.n_axes + 4 * count_terms(len(target.slow), 2)


def emulator_budget(target: Target) -> int:
    return max(_USUAL_BUDGET, 3 * fewest_runs(target) // 2)


@dataclass(frozen=True)
class Emulator:
    stretches: np.ndarray  # (axis, input): the exponentials of these are inputs too
    origin: np.ndarray
    centre: np.ndarray  # of the inputs
    whitening: np.ndarray  # to coordinates in which the inputs of its runs are round
    factors: np.ndarray  # (degree, term): 0 stands for 1, and the others for a coordinate
    coefficients: np.ndarray  # (term, output)
    is_log: np.ndarray  # by output

    def standard(self, points: np.ndarray) -> np.ndarray:
        """z."""
        return (_inputs(points - self.origin, self.stretches) - self.centre) @ self.whitening

    def terms(self, points: np.ndarray) -> np.ndarray:
        linear = np.column_stack([np.ones(len(points)), _SHRINKAGE * self.standard(points)])
        first, *others = self.factors
        terms = linear.take(first, axis=1)
        for factor in others:
            terms *= linear.take(factor, axis=1)
        return terms

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            outputs = self.terms(points) @ self.coefficients
            return np.exp(outputs, out=outputs, where=self.is_log)


class Emulated(Target):
    """The posterior that an emulator gives. If it `is_counted`, it spends an evaluator's budget as the model would."""

    is_real = False

    def __init__(self, target: Target, emulator: Callable[[np.ndarray], np.ndarray], is_counted: bool = False) -> None:
        vars(self).update(vars(target))
        self._emulator = emulator
        self.runs_model = is_counted

    def predictions(self, points: np.ndarray, seeds: Sequence[int] = ()) -> np.ndarray:
        return self._finished(points, self.cores(points))

    def cores(self, points: np.ndarray) -> np.ndarray:
        return self._emulator(points[:, self.slow])


def _inputs(offsets: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    return np.hstack([offsets, np.exp(offsets @ stretches)])


def fit_emulator(space: ParameterSpace, points: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> Emulator:
    """From points of the unit cube. An output that is sometimes missing is always NaN."""
    is_whole = np.isfinite(outputs).all(axis=0)
    responses = np.array(outputs, dtype=float)
    responses[:, ~is_whole] = 0.0
    is_log = _take_logs_if_positive(responses, weights)
    origin = np.average(points, axis=0, weights=weights)
    stretches = _stretches(space, points - origin, weights)
    inputs = _inputs(points - origin, stretches)
    centre = np.average(inputs, axis=0, weights=weights)
    n_inputs = len(centre)
    factors = np.transpose(list(combinations_with_replacement(range(n_inputs + 1), _DEGREE)))
    unfitted = Emulator(stretches, origin, centre, whitening_of(inputs - centre, weights), factors, np.empty(0), is_log)

    # The posterior's tails have few runs, and are where an error does most harm.
    remoteness = (1 + np.sum(unfitted.standard(points) ** 2, axis=1) / n_inputs) ** 2
    weights = weights * np.minimum(remoteness / np.median(remoteness), _MOST_TAIL_WEIGHT)
    coefficients = _ridge_regression(unfitted.terms(points), responses, weights / weights.mean())
    return replace(unfitted, coefficients=np.where(is_whole, coefficients, np.nan))


def _stretches(space: ParameterSpace, offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For the widest axes on a log scale, what makes inputs of the value and of its inverse root."""
    log_spans = space.spans * [parameter.log for parameter in space.free]
    log_sds = log_spans * np.sqrt(np.average(offsets**2, axis=0, weights=weights))
    widest = np.argsort(-log_sds)[:_MOST_WIDE]
    wide = [axis for axis in widest if log_sds[axis] > _WIDE_LOG_SD]
    to_logs = np.diag(log_spans)[:, wide]
    return np.hstack([to_logs, -to_logs / 2])


def whitening_of(centred: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that gives these rows a weighted covariance of 1."""
    weighted = centred * np.sqrt(weights / weights.sum())[:, None]
    sds = np.linalg.norm(weighted, axis=0) + 1e-300
    correlation = (weighted / sds).T @ (weighted / sds)
    cholesky = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(sds)))
    return np.linalg.inv(cholesky).T / sds[:, None]


def _take_logs_if_positive(outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Changes them in place, and says which. One that dwindles to 0 must never be foretold to fall below it."""
    least = outputs.min(axis=0)
    is_log = least > 0
    touches_nil = np.flatnonzero(least == 0)
    is_log[touches_nil] = np.average(outputs[:, touches_nil] == 0, axis=0, weights=weights) < _RARE
    np.maximum(outputs, np.where(is_log, np.finfo(float).tiny, -np.inf), out=outputs)
    np.log(outputs, out=outputs, where=is_log)
    # Runs at even steps of the summed weight stand for them all, and are far quicker to sort.
    steps = (np.arange(_JUDGED_RUNS) + 0.5) * weights.sum() / _JUDGED_RUNS
    typical = outputs[np.searchsorted(np.cumsum(weights), steps)]
    low, high = np.quantile(typical, [2 * _RARE, 1 - 2 * _RARE], axis=0)
    # Its plunge there would wreck the regression.
    np.maximum(outputs, np.where(is_log, low - _DEEPEST_FALL * (high - low), -np.inf), out=outputs)
    return is_log


def _ridge_regression(terms: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(term, output). Along the eigenvectors of the terms' products, every λ is only a division.

    It overwrites the terms and the outputs, since to copy them would take as long as the rest.
    """
    root_weights = np.sqrt(weights)[:, None]
    mean = weights @ outputs / weights.sum()
    terms *= root_weights
    outputs -= mean
    outputs *= root_weights
    eigenvalues, eigenvectors = np.linalg.eigh(terms.T @ terms)
    eigenvalues = np.maximum(eigenvalues, 0)
    products = eigenvectors.T @ (terms.T @ outputs)

    judged = slice(None, None, 1 + len(terms) // _JUDGED_RUNS)
    sizes = np.sqrt(np.einsum("ro,ro->o", outputs, outputs)) + 1e-300
    _, _, components = np.linalg.svd(outputs[judged] / sizes, full_matrices=False)
    to_leading = components[:_LEADING_OUTPUTS].T / sizes[:, None]
    rotated_terms = terms[judged] @ eigenvectors
    leading_outputs = outputs[judged] @ to_leading
    leading_products = products @ to_leading

    def mean_left_out_miss(penalty: float) -> float:
        residuals = leading_outputs - rotated_terms @ (leading_products / (eigenvalues + penalty)[:, None])
        leverages = rotated_terms**2 @ (1 / (eigenvalues + penalty))
        return np.mean(np.linalg.norm(residuals, axis=1) / np.maximum(1 - leverages, 1e-9))

    penalty = min(_PENALTIES + 1e-14 * eigenvalues[-1], key=mean_left_out_miss)
    coefficients = eigenvectors @ (products / (eigenvalues + penalty)[:, None])
    coefficients[0] += mean
    return coefficients


def usual_fall(n_axes: int) -> float:
    """In log density below the best, which few draws exceed. A normal's own has a standard deviation of √(n/2)."""
    return 5 + 2.5 * np.sqrt(n_axes / 2)


def weights_for(log_densities: np.ndarray, n_axes: int) -> np.ndarray:
    """Of the runs that it is fitted to. Those far below the best would spoil it where it matters, and get none."""
    with np.errstate(all="ignore"):
        falls = (np.quantile(log_densities, 0.9, method="lower") - log_densities) / usual_fall(n_axes)
        return np.where(falls < 3, (1 + np.maximum(falls, 0)) ** -6.0, 0)
