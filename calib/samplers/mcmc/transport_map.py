"""A learnt change of coordinates that turns a posterior's curved ridges into round noise.

It is a triangular map (Parno & Marzouk 2018): each axis in turn, less a sparse quadratic regression on those before it,
over a spread that depends on them too. An axis that presses on its bounds is first put through the normal quantile.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

_LOG_TWO_PI = np.log(2 * np.pi)
_MOST_TERMS = 12
# A term must explain this share of what is left. Draws are correlated, so the usual tests would admit noise.
_LEAST_GAIN = 0.02
_MOST_AXES_IN_PRODUCTS = 16


class _Regression(NamedTuple):
    """A sum of products of two columns of `_basis`."""

    left: np.ndarray
    right: np.ndarray
    coefficients: np.ndarray

    def __call__(self, basis: np.ndarray) -> np.ndarray:
        return (basis[:, self.left] * basis[:, self.right]) @ self.coefficients


class _Stage(NamedTuple):
    axis: int
    quantiles: bool
    centre: _Regression
    log_spread: _Regression


def _basis(points: np.ndarray) -> np.ndarray:
    """The axes, their normal quantiles, and 1."""
    return np.column_stack([points, ndtri(points), np.ones(len(points))])


@dataclass(frozen=True)
class Straightening:
    stages: tuple[_Stage, ...] = ()  # none leaves points as they are

    def forward(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New coordinates of points of the unit cube, and the log of the map's Jacobian."""
        basis, n_axes = _basis(points), points.shape[1]
        straight, log_jacobian = points.copy(), np.zeros(len(points))
        for axis, quantiles, centre, log_spread in self.stages:
            own, spread = basis[:, axis + n_axes * quantiles], log_spread(basis)
            straight[:, axis] = (own - centre(basis)) * np.exp(-spread)
            log_jacobian += quantiles * (own**2 + _LOG_TWO_PI) / 2 - spread
        return straight, log_jacobian

    def backward(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse, with the forward map's log Jacobian there. Points may fall outside the cube."""
        n_axes = straight.shape[1]
        basis, log_jacobian = np.ones((len(straight), 2 * n_axes + 1)), np.zeros(len(straight))
        basis[:, :n_axes] = straight
        for axis, quantiles, centre, log_spread in self.stages:
            spread = log_spread(basis)
            own = centre(basis) + straight[:, axis] * np.exp(spread)
            basis[:, axis], basis[:, n_axes + axis] = (ndtr(own), own) if quantiles else (own, ndtri(own))
            log_jacobian += quantiles * (own**2 + _LOG_TWO_PI) / 2 - spread
        return basis[:, :n_axes], log_jacobian


def fit_straightening(points: np.ndarray) -> Straightening:
    basis, n_axes = _basis(points), points.shape[1]
    order, one, stages = _loosest_first(points), 2 * n_axes, []
    for place, axis in enumerate(order):
        before = order[:place]
        linear = [(other, one) for other in before]
        paired = before[-_MOST_AXES_IN_PRODUCTS:]
        terms = (
            linear + [(n_axes + other, one) for other in before] + [(a, b) for a in paired for b in paired if a <= b]
        )
        options = []
        for quantiles in (False, True):
            own = basis[:, axis + n_axes * quantiles]
            centre = _stepwise(basis, terms, own)
            misses = np.abs(own - centre(basis)) + 1e-12
            log_spread = _stepwise(basis, linear, np.log(misses + 0.3 * misses.mean()))
            log_spread.coefficients[0] += np.log(np.mean((misses * np.exp(-log_spread(basis))) ** 2)) / 2
            fitness = np.mean(quantiles * (own**2 + _LOG_TWO_PI) / 2 - log_spread(basis))
            options.append((fitness, _Stage(axis, quantiles, centre, log_spread)))
        stages.append(max(options, key=lambda option: option[0])[1])
    return Straightening(tuple(stages))


def _loosest_first(points: np.ndarray) -> list[int]:
    """The axis that the others pin down most tightly goes last, where it can depend on them all."""
    correlation = np.atleast_2d(np.corrcoef(points.T)) + 1e-9 * np.eye(points.shape[1])
    left, order = list(range(points.shape[1])), []
    while left:
        order.append(left.pop(int(np.argmax(np.diag(np.linalg.inv(correlation[np.ix_(left, left)]))))))
    return order[::-1]


def _stepwise(basis: np.ndarray, terms: list[tuple[int, int]], target: np.ndarray) -> _Regression:
    """Forward selection among `terms`, after a constant."""
    left, right = np.array([(basis.shape[1] - 1,) * 2, *terms]).T
    columns = basis[:, left] * basis[:, right]
    centred = np.column_stack([columns, target])
    centred -= centred.mean(axis=0)
    moments, chosen = centred.T @ centred, [0]
    floor = 1e-9 * np.diag(moments)[:-1] + 1e-300
    while len(chosen) <= _MOST_TERMS:
        unexplained = np.diag(moments)[:-1]
        gains = np.where(unexplained > floor, moments[-1, :-1] ** 2 / np.maximum(unexplained, floor), 0)
        best = int(np.argmax(gains))
        if not gains[best] > _LEAST_GAIN * moments[-1, -1]:
            break
        chosen.append(best)
        moments = moments - np.outer(moments[best], moments[best]) / moments[best, best]
    return _Regression(left[chosen], right[chosen], np.linalg.lstsq(columns[:, chosen], target)[0])
