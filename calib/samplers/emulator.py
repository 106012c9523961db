"""A quick stand-in for a model: a regression of each of its outputs on the parameters.

Outputs are far smoother than the likelihood that is made of them, and the spreads need no emulating at all. The
regression is a polynomial, whose higher terms are shrunk as far as best foretells runs that are left out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..problem.parameters import ParameterSpace
from .target import Target

_USUAL_BUDGET = 400
_PENALTIES = 10.0 ** np.arange(-9, 3)
_SHRINKAGE = 0.15  # of a term, for each degree
# A parameter that ranges over so much of a log scale may act through its value, or its inverse.
_WIDE_LOG_SD = 0.5
_MOST_WIDE = 4
_MOST_LEVERAGE = 30
_LEADING_OUTPUTS = 20
_RARE, _DEEPEST = 0.01, 3  # a share of the runs, and a fall in usual ranges


def count_terms(n_axes: int, degree: int) -> int:
    return math.comb(n_axes + degree, degree)


def can_emulate(target: Target) -> bool:
    return (
        bool(len(target.slow)) and target.problem.kind.has_likelihood and not (len(target.inner) or target.populations)
    )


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
    whitening: np.ndarray  # to coordinates in which the inputs that taught it are round
    factors: np.ndarray  # (degree, term): 0 stands for 1, and the others for a coordinate
    coefficients: np.ndarray  # (term, output)
    is_log: np.ndarray  # by output

    def standard(self, points: np.ndarray) -> np.ndarray:
        return (_inputs(points - self.origin, self.stretches) - self.centre) @ self.whitening

    def terms(self, points: np.ndarray) -> np.ndarray:
        linear = np.column_stack([np.ones(len(points)), _SHRINKAGE * self.standard(points)])
        return math.prod(linear.take(factor, axis=1) for factor in self.factors)  # type: ignore[return-value]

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


def fit_emulator(
    space: ParameterSpace, points: np.ndarray, outputs: np.ndarray, weights: np.ndarray, degree: int = 2
) -> Emulator:
    """From points of the unit cube. An output that is sometimes missing is always NaN."""
    is_whole = np.isfinite(outputs).all(axis=0)
    scaled, is_log = _in_logs_if_positive(np.where(is_whole, outputs, 0.0).astype(float), weights)
    origin = np.average(points, axis=0, weights=weights)
    log_spans = space.spans * [p.log for p in space.free]
    widths = log_spans * np.sqrt(np.average((points - origin) ** 2, axis=0, weights=weights))
    wide = [axis for axis in np.argsort(-widths)[:_MOST_WIDE] if widths[axis] > _WIDE_LOG_SD and degree == 2]
    stretches = np.hstack([np.diag(log_spans)[:, wide], -np.diag(log_spans)[:, wide] / 2])
    inputs = _inputs(points - origin, stretches)
    centre = np.average(inputs, axis=0, weights=weights)
    gaps = (inputs - centre) * np.sqrt(weights / weights.sum())[:, None]
    sds = np.linalg.norm(gaps, axis=0) + 1e-300
    root = np.linalg.cholesky((gaps / sds).T @ (gaps / sds) + 1e-9 * np.eye(len(sds)))
    factors = np.transpose([*combinations_with_replacement(range(len(sds) + 1), degree)])
    blank = Emulator(stretches, origin, centre, np.linalg.inv(root).T / sds[:, None], factors, np.empty(0), is_log)
    # The posterior's tails have few runs, and are where an error does most harm.
    remoteness = (1 + np.sum(blank.standard(points) ** 2, axis=1) / len(sds)) ** 2
    weights = weights * np.minimum(remoteness / np.median(remoteness), _MOST_LEVERAGE)
    coefficients = _ridge(blank.terms(points), scaled, weights / weights.mean())
    return replace(blank, coefficients=np.where(is_whole, coefficients, np.nan))


def _in_logs_if_positive(outputs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And which those are. A number that dwindles to 0 in a few runs must never be foretold to fall below that."""
    is_log = (outputs >= 0).all(axis=0) & (np.average(outputs == 0, axis=0, weights=weights) < _RARE)
    logs = np.log(np.maximum(outputs[:, is_log], np.finfo(float).tiny))
    low, high = np.quantile(logs, [2 * _RARE, 1 - 2 * _RARE], axis=0, weights=weights, method="inverted_cdf")
    # Its plunge there would wreck the regression.
    outputs[:, is_log] = np.maximum(logs, low - _DEEPEST * (high - low))
    return outputs, is_log


def _ridge(terms: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    roots = np.sqrt(weights)[:, None]
    mean = np.average(outputs, axis=0, weights=weights)
    terms = terms * roots
    outputs = (outputs - mean) * roots
    strengths, turns = np.linalg.eigh(terms.T @ terms)
    along = turns.T @ (terms.T @ outputs)
    strengths = np.maximum(strengths, 0)
    some = slice(None, None, 1 + len(terms) // 1000)
    sizes = np.linalg.norm(outputs, axis=0) + 1e-300
    leading = np.linalg.svd(outputs[some] / sizes, full_matrices=False)[2][:_LEADING_OUTPUTS].T / sizes[:, None]
    scores = terms[some] @ turns
    wanted = outputs[some] @ leading
    along_leading = along @ leading

    def left_out(penalty: float) -> float:
        misses = wanted - scores @ (along_leading / (strengths + penalty)[:, None])
        return np.mean(np.linalg.norm(misses, axis=1) / np.maximum(1 - scores**2 @ (1 / (strengths + penalty)), 1e-9))

    coefficients = turns @ (along / (strengths + min(_PENALTIES + 1e-14 * strengths[-1], key=left_out))[:, None])
    coefficients[0] += mean
    return coefficients


def usual_fall(n_axes: int) -> float:
    """In log density below the best, which few draws exceed. A normal's own has a standard deviation of √(n/2)."""
    return 5 + 2.5 * np.sqrt(n_axes / 2)


def weights_for(log_densities: np.ndarray, n_axes: int) -> np.ndarray:
    """Of runs that are to teach it. Those far below the best would spoil it where it matters, and get none."""
    with np.errstate(all="ignore"):
        falls = (np.quantile(log_densities, 0.9, method="lower") - log_densities) / usual_fall(n_axes)
        return np.where(falls < 3, (1 + np.maximum(falls, 0)) ** -6.0, 0)
