"""Poisson and negative binomial counts. The prediction is the mean, μ, and the variance μ + dispersion·μ².

For a count y, and with the size k = 1 / dispersion,

    Poisson:            log P = y log μ - μ - log y!
    negative binomial:  log P = log C(y + k - 1, y) + y log(μ / (μ + k)) - k log(1 + μ / k)

A row's weight multiplies its log probability. Its deviance is twice the fall in that from μ = y:

    Poisson:            deviance / 2 = y log(y / μ) + μ - y
    negative binomial:  deviance / 2 = y log(y / μ) + (y + k) log((μ + k) / (y + k))
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaln, gammaln, xlogy

from ..observations import total_in_each_set
from ..parameters import Parameter, Values
from .base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from .newton import most_likely
from .spreads import held, with_usual_range

_LARGEST_MEAN = 1e18  # that numpy can draw a count for
_LEAST_MEAN = 1e-300  # stands in for 0, for which scipy has no distribution
_LEAST_VARIANCE = 1e-12
_WHOLE_TOLERANCE = 1e-6  # how far a count may be from a whole number
# A default dispersion's value and usual range. At its floor, a typical count's variance is this share above Poisson's.
_FIRST_DISPERSION = 0.1
_NEGLIGIBLE_EXCESS = 0.01
_LARGEST_DISPERSION = 1000


class CountErrors(ResidualErrors):
    """Poisson counts, or if `overdispersed` negative binomial ones, with a dispersion for each quantity."""

    def __init__(self, rows: Rows, overdispersed: bool) -> None:
        super().__init__(rows)
        self.law = "negative binomial" if overdispersed else "Poisson"
        self.measure = "probability"
        self.power = rows.weight
        observed = np.where(self.share > 0, rows.table["observed"].to_numpy(float), 0)
        is_fraction = np.abs(observed - observed.round()) > _WHOLE_TOLERANCE
        rows.refuse(
            (observed < 0) | is_fraction,
            "but counts must be whole numbers, 0 or more. Give the numbers counted, and put the effort in the model",
        )
        self._counts = np.maximum(observed.round(), 0)
        self._weight = self.share * rows.weight
        self._quantity, names = pd.factorize(rows.table["quantity"])
        if overdispersed:
            self.parameters = [self._dispersion_parameter(index, name) for index, name in enumerate(names)]

    def _dispersion_parameter(self, index: int, quantity: str) -> Parameter:
        """The dispersion of the quantity at this place: the user's or the default. It is held if no row is in use."""
        counts = self._counts[(self._quantity == index) & (self.share > 0)]
        typical_count = max(counts.mean(), 1) if len(counts) else 1
        floor = _NEGLIGIBLE_EXCESS / typical_count
        default = with_usual_range(f"dispersion[{quantity}]", _FIRST_DISPERSION, floor, _LARGEST_DISPERSION, "errors")
        dispersion = self.made_from.chosen(default)
        return dispersion if len(counts) else held(dispersion)

    def _dispersion(self, values: Batched) -> np.ndarray:
        """Each row's dispersion, along the last axis. Poisson counts have no `parameters`, and so none."""
        return self.stacked(values)[..., self._quantity]

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        counts = self._counts
        mean = np.where(predicted >= 0, predicted, np.nan)
        if self.parameters:
            size = 1 / self._dispersion(values)
            log_binomial = -betaln(size, counts + 1) - np.log(size + counts)
            log_probability = log_binomial + xlogy(counts, mean / (mean + size)) - size * np.log1p(mean / size)
        else:
            log_probability = xlogy(counts, mean) - mean - gammaln(counts + 1)
        return np.where(self._weight > 0, self._weight * log_probability, 0)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = predicted
        if self.parameters:
            # A negative binomial count is a Poisson one whose mean has a gamma distribution.
            dispersion = self._dispersion(values)
            mean = predicted * rng.gamma(1 / dispersion, dispersion)
        is_usable = (mean >= 0) & (mean < _LARGEST_MEAN)
        counts = rng.poisson(np.where(is_usable, mean, 0))
        return np.where(is_usable, counts, np.nan)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        is_usable = (predicted > 0) & (predicted < _LARGEST_MEAN)
        mean = np.where(is_usable, predicted, self._counts)

        def log_likelihoods(trials: Batched) -> np.ndarray:
            return self.pointwise(trials, mean).sum(axis=-1)

        return most_likely(self.limits, log_likelihoods, guess={})

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """A residual for each row. One more holds the deviance at μ = y, if that depends on a dispersion."""
        half_deviances = self._half_deviances(values, predicted)
        sizes = np.sqrt(2 * self._weight * np.maximum(half_deviances, 0))
        residuals = np.where(self._weight > 0, np.copysign(sizes, predicted - self._counts), 0)
        if not self.parameters:
            return residuals
        saturated = total_in_each_set(self.pointwise(values, self._counts))
        # The number of rows keeps this far from 0, where a square root bends sharply.
        return np.append(residuals, np.sqrt(len(self._counts) - 2 * saturated), axis=-1)

    def _half_deviances(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """Half of each row's deviance, before its weight. It is written in μ - y, so that large counts keep digits."""
        counts = self._counts
        gap = predicted - counts
        with np.errstate(all="ignore"):
            if_none_counted = np.where(predicted >= 0, 0, np.nan)
            y_log_ratio = np.where(counts > 0, -counts * np.log1p(gap / counts), if_none_counted)
            if not self.parameters:
                return y_log_ratio + gap
            size = 1 / self._dispersion(values)
            return y_log_ratio + (counts + size) * np.log1p(gap / (counts + size))

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """Pearson residuals, with the variances at `centre`."""
        variance = centre
        if self.parameters:
            variance = centre + self._dispersion(values) * centre**2
        precision = self._weight / np.maximum(variance, _LEAST_VARIANCE)
        residuals = np.where(self._weight > 0, (predicted - self._counts) * np.sqrt(precision), 0)
        return Standardised(residuals, np.full(len(centre), -1), self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """Randomised quantile residuals (Dunn & Smyth 1996), which are normal however small the counts."""
        from scipy.stats import nbinom, poisson

        counts = self._counts
        mean = np.maximum(predicted, _LEAST_MEAN)
        distribution: Any = poisson
        shape: tuple[np.ndarray, ...] = (mean,)
        variance = mean
        if self.parameters:
            excess = self._dispersion(values) * mean  # of the variance over Poisson's, as a share of that
            distribution = nbinom
            shape = (mean / excess, 1 / (1 + excess))
            variance = mean * (1 + excess)

        # The probability of the very count that was seen is split at random between the two tails.
        mass = distribution.pmf(counts, *shape)
        share_below = rng.random(len(counts))
        below = distribution.cdf(counts - 1, *shape) + share_below * mass
        above = distribution.sf(counts, *shape) + (1 - share_below) * mass
        return Departures(normal_scores(below, above), np.sqrt(variance))
