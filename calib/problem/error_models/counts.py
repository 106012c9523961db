"""Poisson and negative binomial counts. The prediction is the mean, μ, and the variance μ + dispersion·μ²."""

import numpy as np
import pandas as pd
from scipy.special import betaln, gammaln, xlogy

from ..parameters import Values
from .base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from .newton import most_likely
from .spreads import held, with_usual_range

_LARGEST_MEAN = 1e18  # that numpy can draw a count for


class CountErrors(ResidualErrors):
    def __init__(self, rows: Rows, overdispersed: bool) -> None:
        super().__init__(rows)
        self.law = "negative binomial" if overdispersed else "Poisson"
        self.measure = "probability"
        self.power = rows.weight
        observed = np.where(self.share > 0, rows.table["observed"].to_numpy(float), 0)
        rows.refuse(
            (observed < 0) | (np.abs(observed - observed.round()) > 1e-6),
            "but counts must be whole numbers, 0 or more. Give the numbers counted, and put the effort in the model",
        )
        self._counts = np.maximum(observed.round(), 0)
        self._weight = self.share * rows.weight
        self._quantity, names = pd.factorize(rows.table["quantity"])
        for index, name in enumerate(names if overdispersed else ()):
            of_quantity = (self._quantity == index) & (self.share > 0)
            # At the lower bound, the variance is within 1% of Poisson's for a typical count.
            least = 0.01 / max(self._counts[of_quantity].mean() if of_quantity.any() else 1, 1)
            dispersion = rows.chosen(with_usual_range(f"dispersion[{name}]", 0.1, least, 1000, "errors"))
            self.parameters = [*self.parameters, dispersion if of_quantity.any() else held(dispersion)]

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        counts = self._counts
        mean = np.where(predicted >= 0, predicted, np.nan)
        if not self.parameters:
            density = xlogy(counts, mean) - mean - gammaln(counts + 1)
        else:
            size = 1 / self._dispersion(values)
            ways = -betaln(size, counts + 1) - np.log(size + counts)
            density = ways + xlogy(counts, mean / (mean + size)) - size * np.log1p(mean / size)
        return np.where(self._weight > 0, self._weight * density, 0)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = predicted
        if self.parameters:
            mean = predicted * rng.gamma(1 / self._dispersion(values), self._dispersion(values))
        usable = (mean >= 0) & (mean < _LARGEST_MEAN)
        return np.where(usable, rng.poisson(np.where(usable, mean, 0)), np.nan)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        mean = np.where((predicted > 0) & (predicted < _LARGEST_MEAN), predicted, self._counts)
        return most_likely(self.limits, lambda batch: self.pointwise(batch, mean).sum(axis=-1), {})

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        counts = self._counts
        gap = predicted - self._counts
        # Written in the gap, so that large counts keep their digits.
        with np.errstate(all="ignore"):
            of_count = np.where(counts > 0, -counts * np.log1p(gap / counts), np.where(predicted >= 0, 0, np.nan))
            size = 1 / self._dispersion(values) if self.parameters else None
            half = of_count + (gap if size is None else (counts + size) * np.log1p(gap / (counts + size)))
        residuals = np.where(self._weight > 0, np.copysign(np.sqrt(2 * self._weight * np.maximum(half, 0)), gap), 0)
        if size is None:
            return residuals
        return np.append(residuals, np.sqrt(len(counts) - 2 * self.pointwise(values, counts).sum()))

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        variance = np.maximum(centre + (self._dispersion(values) * centre**2 if self.parameters else 0), 1e-12)
        residuals = np.where(self._weight > 0, (predicted - self._counts) * np.sqrt(self._weight / variance), 0)
        return Standardised(residuals, np.full(len(centre), -1), self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """Randomised quantile residuals (Dunn & Smyth 1996), which are normal however small the counts."""
        from scipy.stats import nbinom, poisson

        mean = np.maximum(predicted, 1e-300)
        counts = self._counts
        excess = self._dispersion(values) * mean if self.parameters else 0
        law, shape = (nbinom, (mean / excess, 1 / (1 + excess))) if self.parameters else (poisson, (mean,))
        mass = law.pmf(counts, *shape)
        lots = rng.random(len(counts))
        scores = normal_scores(law.cdf(counts - 1, *shape) + lots * mass, law.sf(counts, *shape) + (1 - lots) * mass)
        return Departures(scores, np.sqrt(mean * (1 + excess)))

    def _dispersion(self, values: Batched) -> np.ndarray:
        return self.stacked(values)[..., self._quantity]
