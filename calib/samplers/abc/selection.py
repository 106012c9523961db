"""Which simulations to keep, and how far out the widths of their intervals may be.

Keeping fewer brings them closer to the data, but leaves more to chance. The number is chosen to make least

    log width error = max over the axes of |bias| + sampling error

An axis's bias is the log of its width over what a tolerance of 0 would give, as judged by regression (`adjustment.py`).
The sampling error falls as 1 / √ESS, where ESS = (Σ w)² / Σ w² is the effective sample size of weights w.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..sampler import Draws
from ..target import Target
from .adjustment import adjusted

SMALLEST_ESS = 100
AMPLE_ESS = 2000
_N_SIZES_TRIED = 7
# The standard error of an interquartile range is about this share of it, over the root of the number of draws.
_WIDTH_STANDARD_ERROR = 1.2
_TAIL_PROBABILITY = 0.01  # on each side, that chance takes the worst width beyond its `sampling_error`
# A scatter that changes across the tolerance seldom does so along a straight line. With an unknown spread, the
# regression made up only about a third to a half of what was needed. So this many times its stretch is taken to remain.
_BIAS_PER_STRETCH = 2.0
_LOWER_QUANTILES = np.linspace(0.1, 0.4, 7)  # around the lower quartile
_ESS_ROUNDING = 1e-6
_TINY = 1e-300


class Particles(NamedTuple):
    """Weighted simulations, with a row for each in every array."""

    points: np.ndarray
    predictions: np.ndarray
    misses: np.ndarray  # simulated less observed
    distances: np.ndarray
    weight: np.ndarray  # prior density over the density that they were drawn from

    def closest_first(self, most: int | None = None) -> "Particles":
        """Up to `most` of those that have every output, in order of distance."""
        order = np.argsort(self.distances, kind="stable")
        n_complete = np.isfinite(self.distances).sum()
        return self._rows(order[:n_complete][:most])

    def first(self, count: int) -> "Particles":
        """The first `count` of them, with weights that add up to 1."""
        kept = self._rows(slice(count))
        return kept._replace(weight=kept.weight / kept.weight.sum())

    def _rows(self, rows: np.ndarray | slice) -> "Particles":
        return Particles._make(array[rows] for array in self)

    @property
    def ess(self) -> float:
        """The effective sample size, if the weights add up to 1."""
        return 1 / np.sum(self.weight**2)


class Choice(NamedTuple):
    """The simulations that are kept as draws, the closest first, and what is known of their widths."""

    kept: Particles
    bias: np.ndarray  # per axis: the log of its width over what a tolerance of 0 would give
    adjusted: bool  # so the predictions are no longer those of the points
    extrapolated: np.ndarray  # per axis: if any is, regression can neither adjust the draws nor judge their widths

    @property
    def sampling_error(self) -> float:
        """The share by which chance may move the worst of the widths. It stays within this 49 times in 50."""
        n_standard_errors = -ndtri(_TAIL_PROBABILITY / len(self.bias))
        return n_standard_errors * _WIDTH_STANDARD_ERROR / np.sqrt(self.kept.ess)

    @property
    def log_width_error(self) -> float:
        """How far out a width may be, as a log ratio."""
        return np.abs(self.bias).max() + self.sampling_error


def count_for(weight: np.ndarray, ess: float) -> int:
    """The fewest of the first simulations that are worth `ess` draws, or else as many as are worth the most."""
    running_ess = np.cumsum(weight) ** 2 / np.cumsum(weight**2)
    capped = np.minimum(running_ess, ess - _ESS_ROUNDING)
    return int(np.argmax(capped)) + 1


def best_choice(particles: Particles, most_ess: float, adjust: bool) -> Choice:
    """The choice whose widths are surest, among several numbers of the `particles`, which come closest first."""
    sizes = np.geomspace(most_ess, min(SMALLEST_ESS, most_ess), _N_SIZES_TRIED)
    counts = [count_for(particles.weight, ess) for ess in sizes]
    choices = (choice_of(particles, count, adjust) for count in dict.fromkeys(counts))
    return min(choices, key=lambda choice: choice.log_width_error)


def choice_of(particles: Particles, count: int, adjust: bool) -> Choice:
    """The first `count` of the `particles`. The regression judges their widths, whether or not it is to `adjust`."""
    kept = particles.first(count)
    adjustment = adjusted(kept.points, kept.misses, kept.weight)
    extrapolated = adjustment.extrapolated
    if extrapolated.any():
        bias = _trend_with_distance(kept.points, kept)
        return Choice(kept, bias, adjusted=False, extrapolated=extrapolated)

    trend = _trend_with_distance(adjustment.points, kept)
    if adjust:
        size = np.abs(trend) + _BIAS_PER_STRETCH * np.abs(adjustment.log_stretch)
        bias = np.copysign(size, trend - adjustment.log_stretch)
        return Choice(kept._replace(points=adjustment.points), bias, adjusted=True, extrapolated=extrapolated)
    widening = _width(kept.points, kept.weight) / _width(adjustment.points, kept.weight)
    return Choice(kept, trend + np.log(widening), adjusted=False, extrapolated=extrapolated)


def _width(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each axis's interquartile range, but averaged over the nearby quantiles so as to be steadier."""
    probabilities = np.concatenate([_LOWER_QUANTILES, 1 - _LOWER_QUANTILES])
    quantiles = np.quantile(points, probabilities, axis=0, weights=weight, method="inverted_cdf")
    lower, upper = np.split(quantiles, 2)
    return (upper - lower).mean(axis=0) + _TINY


def _trend_with_distance(points: np.ndarray, kept: Particles) -> np.ndarray:
    """For each axis, the share by which the points scatter more than they would at a distance of 0.

    What a straight regression misses shows as draws that scatter more, or less, the further they are from the data.
    So their scatter is regressed on the squared distance. Only as much of the trend counts as chance cannot explain.
    """
    weight = kept.weight
    squared_distances = kept.distances**2
    if not np.ptp(squared_distances) > 0:
        return np.zeros(points.shape[1])
    deviations = np.abs(points - weight @ points)
    excess_scatter = deviations / np.maximum(weight @ deviations, _TINY) - 1

    mean_square = weight @ squared_distances
    centred = squared_distances - mean_square
    slope_weights = weight * centred / (weight @ centred**2)
    trend_weights = slope_weights * mean_square  # for the rise from no distance to the mean one
    trend = trend_weights @ excess_scatter
    standard_error = np.sqrt(trend_weights**2 @ excess_scatter**2)
    return np.sign(trend) * np.maximum(np.abs(trend) - 2 * standard_error, 0)


def as_draws(target: Target, choice: Choice, most: int, rng: np.random.Generator) -> Draws:
    """The choice as one chain of equally weighted draws, in no order. Uneven weights become at most `most` draws."""
    kept = choice.kept
    rows = np.arange(len(kept.weight))
    if np.ptp(kept.weight):
        rows = _systematic_resample(kept.weight, min(len(rows), most), rng)
    rows = rng.permutation(rows)
    width_error = np.nan if choice.extrapolated.any() else np.expm1(choice.log_width_error)
    return Draws(
        points=kept.points[rows][None],
        predictions=kept.predictions[rows][None],
        merit=-kept.distances[rows][None],
        ess=np.full(target.n_axes, min(kept.ess, len(rows)), dtype=float),
        rhat=np.full(target.n_axes, np.nan),
        summary={"tolerance": kept.distances[-1], "width_error": width_error},
    )


def _systematic_resample(weight: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` rows, each about as often as its weight says. Even steps add less noise than independent draws would."""
    evenly_spaced = (rng.random() + np.arange(count)) / count
    boundaries = np.cumsum(weight)[:-1]
    return np.searchsorted(boundaries, evenly_spaced)
