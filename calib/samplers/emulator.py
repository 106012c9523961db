"""A quick stand-in for a model: a regression of each of its outputs on the parameters.

Outputs are far smoother than the likelihood that is made of them, and the spreads need no emulating at all. The inputs
are put in coordinates in which the runs are round. Each output, or its logarithm, is then regressed on them by
`polynomial.py` or by `network.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.parameters import ParameterSpace
from .polynomial import count_terms, fit_polynomial
from .target import Target

_USUAL_BUDGET = 400
# A parameter that ranges over so much of a log scale may act through its value, or its inverse.
_WIDE_LOG_SD = 0.5
_MOST_WIDE = 4
_MOST_TAIL_WEIGHT = 30
_TYPICAL_RUNS = 1000  # from which an output's usual range is found
_RARE = 0.01  # a share of the runs
_DEEPEST_FALL = 3  # of an output's logarithm, in its usual ranges

Regression = Callable[[np.ndarray], np.ndarray]  # from (run, input) to (run, output)
FitRegression = Callable[[np.ndarray, np.ndarray, np.ndarray], Regression]  # to inputs, outputs and weights


def can_emulate(target: Target) -> bool:
    return len(target.slow) > 0 and target.problem.kind.has_likelihood and not target.has_groups


def fewest_runs(target: Target) -> int:
    """For a posterior that is drawn from an emulator alone."""
    return 50 + 10 * target.n_axes + 4 * count_terms(len(target.slow), 2)


def emulator_budget(target: Target) -> int:
    return max(_USUAL_BUDGET, 3 * fewest_runs(target) // 2)


class _Scaling(NamedTuple):
    """From points of the unit cube to a regression's inputs."""

    stretches: np.ndarray  # (axis, input): the exponentials of these are inputs too
    origin: np.ndarray
    centre: np.ndarray  # of the inputs
    whitening: np.ndarray  # to coordinates in which the inputs of its runs are round

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return (_inputs(points - self.origin, self.stretches) - self.centre) @ self.whitening


@dataclass(frozen=True)
class Emulator:
    scaling: _Scaling
    regression: Regression
    is_log: np.ndarray  # by output
    gaps: np.ndarray  # by output: NaN for one that is sometimes missing, and else 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            outputs = self.regression(self.scaling(points)) + self.gaps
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
    space: ParameterSpace,
    points: np.ndarray,
    outputs: np.ndarray,
    weights: np.ndarray,
    fit: FitRegression = fit_polynomial,
) -> Emulator:
    """From points of the unit cube. An output that is sometimes missing is always NaN."""
    is_whole = np.isfinite(outputs).all(axis=0)
    responses = np.array(outputs, dtype=float)
    responses[:, ~is_whole] = 0.0
    is_log = _take_logs_if_positive(responses, weights)
    origin = np.average(points, axis=0, weights=weights)
    stretches = _stretches(space, points - origin, weights)
    inputs = _inputs(points - origin, stretches)
    centre = np.average(inputs, axis=0, weights=weights)
    scaling = _Scaling(stretches, origin, centre, whitening_of(inputs - centre, weights))
    scaled = scaling(points)

    # The posterior's tails have few runs, and are where an error does most harm.
    remoteness = (1 + np.mean(scaled**2, axis=1)) ** 2
    weights = weights * np.minimum(remoteness / np.median(remoteness), _MOST_TAIL_WEIGHT)
    return Emulator(scaling, fit(scaled, responses, weights), is_log, gaps=np.where(is_whole, 0, np.nan))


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
    steps = (np.arange(_TYPICAL_RUNS) + 0.5) * weights.sum() / _TYPICAL_RUNS
    typical = outputs[np.searchsorted(np.cumsum(weights), steps)]
    low, high = np.quantile(typical, [2 * _RARE, 1 - 2 * _RARE], axis=0)
    # Its plunge there would wreck the regression.
    np.maximum(outputs, np.where(is_log, low - _DEEPEST_FALL * (high - low), -np.inf), out=outputs)
    return is_log


def usual_fall(n_axes: int) -> float:
    """In log density below the best, which few draws exceed. A normal's own has a standard deviation of √(n/2)."""
    return 5 + 2.5 * np.sqrt(n_axes / 2)


def weights_for(log_densities: np.ndarray, n_axes: int) -> np.ndarray:
    """Of the runs that it is fitted to. Those far below the best would spoil it where it matters, and get none."""
    with np.errstate(all="ignore"):
        falls = (np.quantile(log_densities, 0.9, method="lower") - log_densities) / usual_fall(n_axes)
        return np.where(falls < 3, (1 + np.maximum(falls, 0)) ** -6.0, 0)
