"""Fish of one haul are alike, so a sample departs from the curve by more than its number of fish allows.

With the model's mean μ and variance σ², a sample of n fish has

    its mean        ~ Normal(μ, σ²/n + h²)
    its variance/σ² ~ Gamma with mean 1 and shape k, where 1/k = 2/(n - 1) + (2c)²

h (mm) and c (a CV) are the hauls' spreads of mean length and of its standard deviation. With both at 0, this is the
likelihood of independent fish.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, gammaln

from ...calib import Likelihood, Parameter
from ...calib.problem.error_models.base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from ...calib.problem.error_models.newton import most_likely
from ...calib.problem.error_models.spreads import shared_spread_parameter
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.observations import total_in_each_set
from ...calib.problem.parameters import Values
from ...calib.problem.parts import Part, rows_of
from .likelihood import LEAST_VARIANCE, SampleDeviance

OF_MEAN = "haul_spread[mean_length]"
OF_SD = "haul_spread[length_sd]"
_LEAST_LOG_VARIANCE = math.log(1e-8)  # far below any gear's error


def haul_parameters() -> list[Parameter]:
    """The defaults of h and c."""
    return [
        shared_spread_parameter(OF_MEAN, 2.0, 0.01, 30.0),
        shared_spread_parameter(OF_SD, 0.1, 0.001, 1.0),
    ]


class HaulErrors(ResidualErrors):
    """The errors of samples with a haul effect. Its rows are every sample's mean, and then every sample's sd."""

    def __init__(self, rows: Rows, samples: SampleDeviance) -> None:
        super().__init__(rows)
        n_samples = len(samples.count)
        self.parameters = [rows.chosen(parameter) for parameter in haul_parameters()]
        self.groups = np.tile(np.arange(n_samples), 2)  # a sample's two rows are not independent
        self._count = samples.count
        self._mean = samples.mean
        # One fish has no standard deviation. That row gets no weight, and a degree of freedom to keep it finite.
        self._has_sd = samples.count > 1
        self._row_weight = self.share * np.append(np.ones(n_samples), self._has_sd)
        self._degrees_of_freedom = np.where(self._has_sd, samples.count - 1, 1.0)
        floored_variance = np.maximum(samples.variance, LEAST_VARIANCE)
        self._unbiased_variance = floored_variance * samples.count / self._degrees_of_freedom
        self._independent_normaliser = _gamma_normaliser(self._degrees_of_freedom / 2)

    def description(self) -> str:
        return (
            "Lengths were normal with the model's mean and variance for their day and gear. Each sample's mean had a"
            " normal error of its own, and its variance a gamma-distributed one."
        )

    def choices(self) -> list[str]:
        return [*super().choices(), "haul_effect"]

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        residuals, normalisers = self._residuals_and_normalisers(values, predicted)
        # These make it a density of the fish's lengths, like the likelihood with no haul effect.
        constant_of_mean = np.full(len(self._count), math.log(2 * np.pi))
        constant_of_sd = self._degrees_of_freedom * (np.log(2 * np.pi * self._unbiased_variance) + 1)
        constants = np.append(constant_of_mean, constant_of_sd)
        return self._row_weight * (residuals**2 + normalisers + constants) / -2

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        """The most likely h and c for this prediction."""

        def log_likelihood(spreads: Batched) -> np.ndarray:
            return np.nansum(self.pointwise(spreads, predicted), axis=-1)

        return most_likely(self.limits, log_likelihood, {})

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """A residual for each row, and one more whose square is the sum of the normalisers plus a constant."""
        residuals, normalisers = self._residuals_and_normalisers(values, predicted)
        # The sum is measured from a floor, so that it has a square root.
        floor = _LEAST_LOG_VARIANCE * len(self._count)
        above_floor = total_in_each_set(np.where(np.isnan(normalisers), 0, self._row_weight * normalisers)) - floor
        return np.append(np.sqrt(self._row_weight) * residuals, np.sqrt(above_floor), axis=-1)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """The misfits of each sample's mean and log variance, over their standard errors at the prediction `centre`."""
        mean, sd = np.split(predicted, 2)
        _, sd_at_centre = np.split(centre, 2)
        of_mean = (mean - self._mean) / self._error_of_mean(values, sd_at_centre)
        of_sd = np.sqrt(self._gamma_shape(values)) * np.log(sd**2 / self._unbiased_variance)
        residuals = np.sqrt(self._row_weight) * np.append(of_mean, of_sd)
        no_estimated_spread = np.full(len(residuals), -1)
        return Standardised(residuals, no_estimated_spread, self._row_weight)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws each sample's variance from its gamma distribution, and its mean from its normal one."""
        mean, sd = np.split(predicted, 2)
        shape = self._gamma_shape(values)
        variance_ratio = rng.gamma(shape, 1 / shape)
        sum_of_squares = self._has_sd * self._degrees_of_freedom * sd**2 * variance_ratio
        drawn_mean = rng.normal(mean, self._error_of_mean(values, sd))
        drawn_sd = np.sqrt(sum_of_squares / self._count)
        return np.append(drawn_mean, drawn_sd)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """Normal scores of the means and standard deviations. A sample of one fish has only the first."""
        mean, sd = np.split(predicted, 2)
        error_of_mean = self._error_of_mean(values, sd)
        score_of_mean = (self._mean - mean) / error_of_mean

        shape = np.where(self._has_sd, self._gamma_shape(values), np.nan)
        standard_gamma = shape * self._unbiased_variance / sd**2
        chance_below = gammainc(shape, standard_gamma)
        chance_above = gammaincc(shape, standard_gamma)
        score_of_sd = normal_scores(chance_below, chance_above)
        error_of_sd = sd / np.sqrt(4 * shape)
        return Departures(np.append(score_of_mean, score_of_sd), np.append(error_of_mean, error_of_sd))

    def _error_of_mean(self, values: Batched, sd: np.ndarray) -> np.ndarray:
        """The standard error of each sample's mean: √(σ²/n + h²)."""
        haul_sd = np.expand_dims(values[OF_MEAN], -1)
        return np.sqrt(sd**2 / self._count + haul_sd**2)

    def _gamma_shape(self, values: Batched) -> np.ndarray:
        """The shape k of each sample's variance."""
        haul_cv = np.expand_dims(values[OF_SD], -1)
        return 1 / (2 / self._degrees_of_freedom + (2 * haul_cv) ** 2)

    def _residuals_and_normalisers(self, values: Batched, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two parts of each row's -2 × log likelihood, which is residual² + normaliser + a constant."""
        mean, sd = np.split(predicted, 2, axis=-1)
        error_of_mean = self._error_of_mean(values, sd)
        residual_of_mean = (mean - self._mean) / error_of_mean
        normaliser_of_mean = np.log(self._count * error_of_mean**2)

        shape = self._gamma_shape(values)
        ratio = self._unbiased_variance / sd**2
        gamma_deviance = 2 * shape * np.maximum(ratio - 1 - np.log(ratio), 0)
        residual_of_sd = np.copysign(np.sqrt(gamma_deviance), 1 - ratio)
        normaliser_of_sd = _gamma_normaliser(shape) - self._independent_normaliser
        return _in_rows(residual_of_mean, residual_of_sd), _in_rows(normaliser_of_mean, normaliser_of_sd)


def haul_likelihood(observations: pd.DataFrame, offered: Iterable[Parameter]) -> Likelihood:
    """The likelihood of samples with a haul effect. It takes h and c from among the `offered` parameters."""
    samples = SampleDeviance(observations)
    by_name = {parameter.name: parameter for parameter in offered}
    make_errors = partial(HaulErrors, samples=samples)
    return likelihood_from(samples, [Part(make_errors, rows_of(observations, given=by_name))])


def _gamma_normaliser(shape: np.ndarray) -> np.ndarray:
    """-2 × the log density at 1 of a gamma distribution with mean 1."""
    return 2 * (gammaln(shape) - shape * np.log(shape) + shape)


def _in_rows(of_mean: np.ndarray, of_sd: np.ndarray) -> np.ndarray:
    """Joins the samples' two halves in the order of the rows. Either half may be a batch."""
    return np.concatenate(np.broadcast_arrays(of_mean, of_sd), axis=-1)
