"""A change of coordinates that turns a posterior's curved ridges into round noise [transport-map].

It is triangular (Parno & Marzouk 2018): a stage for each axis in turn, which depends only on the axes before it.

    y = x, or Φ⁻¹(x) if the axis presses on its bounds
    e = (y - Σ αⱼ tⱼ) / exp(Σ βⱼ tⱼ)
    z = h(e)

The terms t are of the earlier axes: each alone, their products, and their ratios, since models often act through
those. A stepwise regression of y chooses a few and gives α, and another of the log of its misses gives β. The broken
line h takes out any skew that is left. So the Jacobian is the product over the stages of h'(e) y'(x) / exp(Σ βⱼ tⱼ).

The terms are made from a basis, whose columns are every x, then every Φ⁻¹(x), then every parameter's value, and 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...problem.parameters import ParameterSpace
from ..settings import MCMC
from .stepwise import Candidates

if TYPE_CHECKING:
    from .transport_kernel import Packed

_LOG_TWO_PI = np.log(2 * np.pi)
_RATIO_QUANTILES = (0.03, 0.5, 0.97)  # at which the ratios that are offered are half way to levelling off
# h is bent at these quantiles, and is straight beyond them, out to _FAR standard deviations.
_KNOT_SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_FAR = 1e6
_NORMAL_KNOTS = np.array([-_FAR, *ndtri(_KNOT_SHARES), _FAR])
_LEAST_TAIL_SLOPE = 0.8
_MISS_FLOOR = 0.3  # of the mean miss, so that the log of a tiny one does not rule the regression


class _Terms(NamedTuple):
    """Each is of two columns a and b of the basis: a·b, or else a / (|a| + half·|b|), a ratio that levels off."""

    left: np.ndarray
    right: np.ndarray
    half: np.ndarray  # NaN for a product

    def at(self, basis: np.ndarray) -> np.ndarray:
        from .transport_kernel import terms_at

        return terms_at(np.ascontiguousarray(basis.T), self.left, self.right, self.half).T

    def chosen(self, places: np.ndarray) -> "_Terms":
        return _Terms(self.left[places], self.right[places], self.half[places])


class _Stage(NamedTuple):
    axis: int
    uses_quantile: bool  # whether y is Φ⁻¹(x)
    terms: _Terms
    coefficients: np.ndarray  # (term, 2): α and β
    knots: np.ndarray  # the values of e that h takes to _NORMAL_KNOTS


@dataclass(frozen=True)
class TransportMap:
    space: ParameterSpace
    stages: tuple[_Stage, ...] = ()  # with none, it leaves points as they are
    ends: np.ndarray | None = None  # of the basis, beyond which no axis has any more effect on the others

    def forward(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z for each point of the unit cube, and the log of the Jacobian there."""
        return self._mapped(points, is_backward=False)

    def backward(self, mapped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x for each z, and the log of the forward map's Jacobian there. Points may fall outside the cube."""
        return self._mapped(mapped, is_backward=True)

    def levelled(self, points: np.ndarray) -> "TransportMap":
        """A copy whose trends end where these points do."""
        return replace(self, ends=np.quantile(_basis(self.space, points), [0.01, 0.99], axis=0))

    def _mapped(self, points: np.ndarray, is_backward: bool) -> tuple[np.ndarray, np.ndarray]:
        from .transport_kernel import apply_map

        points = np.array(points, dtype=float, order="C")
        if not self.stages:
            return points, np.zeros(len(points))
        return apply_map(self._packed, points, is_backward)

    @cached_property
    def _packed(self) -> "Packed":
        from .transport_kernel import Packed

        stages = self.stages
        ends = self.ends
        if ends is None:
            ends = np.repeat([[-np.inf], [np.inf]], 3 * len(stages) + 1, axis=1)
        return Packed(
            axes=np.array([stage.axis for stage in stages]),
            uses_quantile=np.array([stage.uses_quantile for stage in stages]),
            first_terms=np.cumsum([0, *(len(stage.coefficients) for stage in stages)]),
            left=np.concatenate([stage.terms.left for stage in stages]),
            right=np.concatenate([stage.terms.right for stage in stages]),
            half=np.concatenate([stage.terms.half for stage in stages]),
            coefficients=np.ascontiguousarray(np.vstack([stage.coefficients for stage in stages])),
            knots=np.array([stage.knots for stage in stages]),
            normal_knots=_NORMAL_KNOTS,
            ends=np.ascontiguousarray(ends),
            origins=self.space.origins,
            spans=self.space.spans,
            is_log=np.array([parameter.log for parameter in self.space.free]),
        )


def fit_transport_map(space: ParameterSpace, points: np.ndarray) -> TransportMap:
    """To draws from the posterior, on the unit cube of the `space`."""
    n_axes = points.shape[1]
    basis = _basis(space, points)
    order = _loosest_first(points)
    terms = _offered_terms(basis, order)

    # A term can be used once the later of its two axes has had its stage. The column of ones needs none.
    stage_of_column = np.append(np.tile(np.argsort(order), 3), -1)
    last_stage_needed = np.maximum(stage_of_column[terms.left], stage_of_column[terms.right])
    terms = terms.chosen(np.argsort(last_stage_needed, kind="stable"))
    candidates = Candidates.of(terms.at(basis))

    stages = []
    for place, axis in enumerate(order):
        usable = candidates.first(np.sum(last_stage_needed < place))
        # With nearly as many terms as places seen, a regression would pass through them all.
        most_terms = min(len(np.unique(points[:, axis])) // MCMC.places_per_term, MCMC.most_terms)
        plain, plain_fit = _fit_stage(axis, False, basis[:, axis], terms, usable, most_terms)
        by_quantile, quantile_fit = _fit_stage(axis, True, basis[:, n_axes + axis], terms, usable, most_terms)
        stages.append(by_quantile if quantile_fit > plain_fit else plain)
    return TransportMap(space, tuple(stages))


def _fit_stage(
    axis: int, uses_quantile: bool, y: np.ndarray, terms: _Terms, usable: Candidates, most_terms: int
) -> tuple[_Stage, float]:
    """With its mean log Jacobian but for h. Since e has a variance of 1, the higher that is, the better it fits."""
    alpha = usable.regress(y, most_terms)
    residuals = y - usable.combined(alpha)
    misses = np.abs(residuals) + 1e-15
    beta = usable.regress(np.log(misses + _MISS_FLOOR * misses.mean()), most_terms)
    variance = np.mean((misses * np.exp(-usable.combined(beta))) ** 2)
    beta[0] += np.log(variance) / 2

    log_spreads = usable.combined(beta)
    log_slopes = (y**2 + _LOG_TWO_PI) / 2 if uses_quantile else 0
    used = np.flatnonzero((alpha != 0) | (beta != 0))
    coefficients = np.column_stack([alpha, beta])[used]
    stage = _Stage(axis, uses_quantile, terms.chosen(used), coefficients, _knots(residuals * np.exp(-log_spreads)))
    return stage, np.mean(log_slopes - log_spreads)


def _knots(standardised: np.ndarray) -> np.ndarray:
    """They are kept partway to a normal's own, since walkers that stood still make steps in the quantiles."""
    normal = _NORMAL_KNOTS[1:-1]
    inner = 0.85 * np.quantile(standardised, _KNOT_SHARES) + 0.15 * normal
    slopes = np.maximum(np.diff(inner) / np.diff(normal), _LEAST_TAIL_SLOPE)
    return np.array([inner[0] - _FAR * slopes[0], *inner, inner[-1] + _FAR * slopes[-1]])


def _basis(space: ParameterSpace, points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, ndtri(points), space.natural_of(points), np.ones(len(points))])


def _offered_terms(basis: np.ndarray, order: list[int]) -> _Terms:
    """The constant first. Products and ratios are only of the axes that the others pin down most."""
    n_axes = len(order)
    one = basis.shape[1] - 1
    paired = order[-MCMC.most_axes_in_pairs :]
    terms = [(one, one, np.nan)]
    terms += [(column, one, np.nan) for column in range(one)]
    terms += [(a, b, np.nan) for a, b in combinations_with_replacement(paired, 2)]
    values = [2 * n_axes + axis for axis in paired]
    for a, b in combinations([*values, one], 2):
        ratios = np.abs(basis[:, a]) / (np.abs(basis[:, b]) + 1e-300)
        terms += [(a, b, half) for half in np.quantile(ratios, _RATIO_QUANTILES)]
    left, right, halves = zip(*terms, strict=True)
    return _Terms(np.array(left), np.array(right), np.array(halves))


def _loosest_first(points: np.ndarray) -> list[int]:
    """The axis that the others pin down most tightly goes last, where it can depend on them all."""
    n_points, n_axes = points.shape
    scores = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-15)
    correlation = scores.T @ scores / n_points + 1e-9 * np.eye(n_axes)
    remaining = list(range(n_axes))
    tightest_first = []
    while remaining:
        precisions = np.diag(np.linalg.inv(correlation[np.ix_(remaining, remaining)]))
        tightest_first.append(remaining.pop(int(np.argmax(precisions))))
    return tightest_first[::-1]
