"""A learnt change of coordinates that turns a posterior's curved ridges into round noise.

It is a triangular map (Parno & Marzouk 2018): each axis in turn, less a sparse regression on those before it, over a
spread that depends on them too. The regression can use products and ratios, since models often act through those. An
axis that presses on its bounds is first put through the normal quantile, and any skew that is left is taken out last.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...problem.parameters import ParameterSpace

_LOG_TWO_PI = np.log(2 * np.pi)
_MOST_TERMS = 16
_PLACES_PER_TERM = 8
# A term must explain this share of what is left. Draws are correlated, so the usual tests would admit noise.
_LEAST_GAIN = 0.01
_MOST_AXES_IN_PAIRS = 16
_RATIO_QUANTILES = (0.03, 0.5, 0.97)
# What is left of an axis is bent at these quantiles, and is straight beyond them, out to _FAR standard deviations.
_KNOT_SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_FAR = 1e6
_NORMAL_KNOTS = np.array([-_FAR, *ndtri(_KNOT_SHARES), _FAR])


class _Terms(NamedTuple):
    """Each is of two columns a and b of the basis: a·b, or else a / (|a| + half·|b|), a ratio that levels off."""

    left: np.ndarray
    right: np.ndarray
    half: np.ndarray  # NaN for a product

    def __call__(self, basis: np.ndarray) -> np.ndarray:
        a = basis.take(self.left, axis=1)
        b = basis.take(self.right, axis=1)
        return np.where(np.isnan(self.half), a * b, a / (np.abs(a) + self.half * np.abs(b) + 1e-300))


class _Stage(NamedTuple):
    axis: int
    quantiles: bool
    terms: _Terms
    coefficients: np.ndarray  # (term, 2): for the centre, and for the log of the spread
    knots: np.ndarray


@dataclass(frozen=True)
class Straightening:
    space: ParameterSpace
    stages: tuple[_Stage, ...] = ()  # none leaves points as they are
    ends: np.ndarray | None = None  # of the basis, beyond which no axis has any more effect on the others

    def levelled(self, points: np.ndarray) -> "Straightening":
        return replace(self, ends=np.quantile(_basis(self.space, points), [0.01, 0.99], axis=0))

    @cached_property
    def _packed(self) -> Any:
        from .transport_kernel import Packed

        axes, quantiles, terms, coefficients, knots = zip(*self.stages, strict=True)
        space = self.space
        edges = np.cumsum([0, *map(len, coefficients)])
        ends = np.repeat([[-np.inf], [np.inf]], 3 * len(axes) + 1, axis=1) if self.ends is None else self.ends
        left, right, half = map(np.concatenate, zip(*terms, strict=True))
        parts = axes, quantiles, edges, left, right, half, np.vstack(coefficients), knots, _NORMAL_KNOTS, ends
        return Packed(*map(np.ascontiguousarray, (*parts, space.origins, space.spans, [p.log for p in space.free])))

    def forward(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New coordinates of points of the unit cube, and the log of the map's Jacobian."""
        return self._mapped(points, False)

    def backward(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse, with the forward map's log Jacobian there. Points may fall outside the cube."""
        return self._mapped(straight, True)

    def _mapped(self, points: np.ndarray, is_back: bool) -> tuple[np.ndarray, np.ndarray]:
        from .transport_kernel import mapped

        points = np.array(points, dtype=float, order="C")
        return mapped(self._packed, points, is_back) if self.stages else (points, np.zeros(len(points)))


def _basis(space: ParameterSpace, points: np.ndarray) -> np.ndarray:
    """The axes, their normal quantiles, the values in their own units, and 1."""
    return np.column_stack([points, ndtri(points), space.natural_of(points), np.ones(len(points))])


def fit_straightening(space: ParameterSpace, points: np.ndarray) -> Straightening:
    basis = _basis(space, points)
    n_axes = points.shape[1]
    order = _loosest_first(points)
    stages = []
    offered = _offered(basis, order)
    # Sorted by when they become available, so that each stage takes the first so many.
    ready = np.max([np.append(np.tile(np.argsort(order), 3), -1)[side] for side in offered[:2]], axis=0)
    offered = _Terms(*(part[np.argsort(ready, kind="stable")] for part in offered))
    columns = np.asfortranarray(offered(basis))
    standard = columns - columns.mean(axis=0)
    standard /= np.linalg.norm(standard, axis=0) + 1e-300
    moments = standard.T @ standard
    for place, axis in enumerate(order):
        count = np.sum(ready < place)
        options = []
        # With nearly as many terms as places seen, a regression would pass through them all.
        most = min(len(np.unique(points[:, axis])) // _PLACES_PER_TERM, _MOST_TERMS)
        regressed = partial(_stepwise, columns[:, :count], standard[:, :count], moments, most)
        for quantiles in (False, True):
            own = basis[:, axis + n_axes * quantiles]
            centre = regressed(own)
            left = own - columns[:, :count] @ centre
            misses = np.abs(left) + 1e-15
            spread = regressed(np.log(misses + 0.3 * misses.mean()))
            spread[0] += np.log(np.mean((misses * np.exp(-columns[:, :count] @ spread)) ** 2)) / 2
            fitness = np.mean(quantiles * (own**2 + _LOG_TWO_PI) / 2 - columns[:, :count] @ spread)
            used = np.flatnonzero((centre != 0) | (spread != 0))
            terms = _Terms(*(part[used] for part in offered))
            knots = _knots(left * np.exp(-columns[:, :count] @ spread))
            options.append((fitness, _Stage(axis, quantiles, terms, np.column_stack([centre, spread])[used], knots)))
        stages.append(max(options, key=lambda option: option[0])[1])
    return Straightening(space, tuple(stages))


def _knots(standard: np.ndarray) -> np.ndarray:
    """Kept partway to a normal's own, since walkers that stood still make steps in the quantiles."""
    inner = 0.85 * np.quantile(standard, _KNOT_SHARES) + 0.15 * _NORMAL_KNOTS[1:-1]
    low, high = np.maximum(np.diff(inner) / np.diff(_NORMAL_KNOTS[1:-1]), 0.8)[[0, -1]]
    return np.array([inner[0] - _FAR * low, *inner, inner[-1] + _FAR * high])


def _offered(basis: np.ndarray, order: list[int]) -> _Terms:
    n_axes = len(order)
    one = basis.shape[1] - 1
    paired = order[-_MOST_AXES_IN_PAIRS:]
    terms = [(one, one, np.nan), *((column, one, np.nan) for column in range(one))]
    terms += [(a, b, np.nan) for a, b in combinations_with_replacement(paired, 2)]
    for a, b in combinations([*(2 * n_axes + axis for axis in paired), one], 2):
        sizes = np.abs(basis[:, a]) / (np.abs(basis[:, b]) + 1e-300)
        terms += [(a, b, half) for half in np.quantile(sizes, _RATIO_QUANTILES)]
    return _Terms(*map(np.array, zip(*terms, strict=True)))


def _loosest_first(points: np.ndarray) -> list[int]:
    """The axis that the others pin down most tightly goes last, where it can depend on them all."""
    standard = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-15)
    correlation = standard.T @ standard / len(points) + 1e-9 * np.eye(points.shape[1])
    left = list(range(points.shape[1]))
    order = []
    while left:
        order.append(left.pop(int(np.argmax(np.diag(np.linalg.inv(correlation[np.ix_(left, left)]))))))
    return order[::-1]


def _stepwise(
    columns: np.ndarray, standard: np.ndarray, moments: np.ndarray, most: int, target: np.ndarray
) -> np.ndarray:
    """A coefficient for each column, by forward selection after the first, which is constant.

    `standard` has the same columns with a mean of 0 and a length of 1, and `moments` their correlations.
    """
    count = columns.shape[1]
    centred = target - target.mean()
    unexplained = np.ones(count)
    along = centred @ standard
    left = centred @ centred
    taken = np.empty((0, count))
    chosen = [0]
    while len(chosen) <= most and left > 1e-12 * (centred @ centred):
        gains = np.where(unexplained > 1e-7, along**2 / np.maximum(unexplained, 1e-7), 0)
        best = int(np.argmax(gains[1:])) + 1 if count > 1 else 0
        if not (best and gains[best] > _LEAST_GAIN * left):
            break
        direction = (moments[best, :count] - taken[:, best] @ taken) / np.sqrt(unexplained[best])
        along = along - direction * along[best] / np.sqrt(unexplained[best])
        unexplained = unexplained - direction**2
        left = left - gains[best]
        taken = np.vstack([taken, direction])
        chosen.append(best)
    sizes = np.abs(columns[:, chosen]).max(axis=0)
    coefficients = np.zeros(count)
    coefficients[chosen] = np.linalg.lstsq(columns[:, chosen] / sizes, target)[0] / sizes
    return coefficients
