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
from ...calib.problem.parameters import Values
from ...calib.problem.parts import Part, rows_of
from .likelihood import LEAST_VARIANCE, SampleDeviance

OF_MEAN = "haul_spread[mean_length]"
OF_SD = "haul_spread[length_sd]"
_LEAST_LOG_VARIANCE = math.log(1e-8)  # far below any gear's error


def haul_parameters() -> list[Parameter]:
    return [shared_spread_parameter(OF_MEAN, 2.0, 0.01, 30.0), shared_spread_parameter(OF_SD, 0.1, 0.001, 1.0)]


class HaulErrors(ResidualErrors):
    """Its rows are every sample's mean, and then every sample's standard deviation."""

    def __init__(self, rows: Rows, samples: SampleDeviance) -> None:
        super().__init__(rows)
        self.parameters = [rows.chosen(parameter) for parameter in haul_parameters()]
        self.groups = np.tile(np.arange(len(samples.count)), 2)
        self._count = samples.count
        self._mean = samples.mean
        self._has_width = samples.count > 1
        self._freedom = np.where(self._has_width, samples.count - 1, 1.0)
        self._variance = np.maximum(samples.variance, LEAST_VARIANCE) * samples.count / self._freedom
        self._counted = self.share * np.append(np.ones(len(self._count)), self._has_width)
        self._independent_normaliser = _gamma_normaliser(self._freedom / 2)

    def description(self) -> str:
        return (
            "Lengths were normal with the model's mean and variance for their day and gear. Each sample's mean had a"
            " normal error of its own, and its variance a gamma-distributed one."
        )

    def choices(self) -> list[str]:
        return [*super().choices(), "haul_effect"]

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        residuals, volumes = self._residuals_and_volumes(values, predicted)
        # What makes this a density of the fish's lengths, like the likelihood with no haul effect.
        of_mean = np.full(len(self._count), math.log(2 * np.pi))
        of_width = self._freedom * (np.log(2 * np.pi * self._variance) + 1)
        return self._counted * (residuals**2 + volumes + np.append(of_mean, of_width)) / -2

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        return most_likely(self.limits, lambda spreads: np.nansum(self.pointwise(spreads, predicted), axis=-1), {})

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        residuals, volumes = self._residuals_and_volumes(values, predicted)
        least_volume = _LEAST_LOG_VARIANCE * len(self._count)
        volume = np.nansum(self._counted * volumes) - least_volume
        return np.append(np.sqrt(self._counted) * residuals, math.sqrt(volume))

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        mean, sd = np.split(predicted, 2)
        of_mean = (mean - self._mean) / self._error_of_mean(values, np.split(centre, 2)[1])
        of_width = np.sqrt(self._shape(values)) * np.log(sd**2 / self._variance)
        residuals = np.sqrt(self._counted) * np.append(of_mean, of_width)
        return Standardised(residuals, np.full(len(residuals), -1), self._counted)

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean, sd = np.split(predicted, 2)
        shape = self._shape(values)
        squares = self._has_width * self._freedom * sd**2 * rng.gamma(shape, 1 / shape)
        return np.append(rng.normal(mean, self._error_of_mean(values, sd)), np.sqrt(squares / self._count))

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        mean, sd = np.split(predicted, 2)
        error = self._error_of_mean(values, sd)
        shape = np.where(self._has_width, self._shape(values), np.nan)
        scaled = shape * self._variance / sd**2
        widths = normal_scores(gammainc(shape, scaled), gammaincc(shape, scaled))
        return Departures(np.append((self._mean - mean) / error, widths), np.append(error, sd / np.sqrt(4 * shape)))

    def _error_of_mean(self, values: Batched, sd: np.ndarray) -> np.ndarray:
        return np.sqrt(sd**2 / self._count + np.expand_dims(values[OF_MEAN], -1) ** 2)

    def _shape(self, values: Batched) -> np.ndarray:
        return 1 / (2 / self._freedom + (2 * np.expand_dims(values[OF_SD], -1)) ** 2)

    def _residuals_and_volumes(self, values: Batched, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row's -2 × log likelihood is its residual squared, plus its volume, plus a constant."""
        mean, sd = np.split(predicted, 2, axis=-1)
        error = self._error_of_mean(values, sd)
        shape = self._shape(values)
        ratio = self._variance / sd**2
        excess = np.maximum(ratio - 1 - np.log(ratio), 0)
        residuals = [(mean - self._mean) / error, np.copysign(np.sqrt(2 * shape * excess), 1 - ratio)]
        volumes = [np.log(self._count * error**2), _gamma_normaliser(shape) - self._independent_normaliser]
        return _joined(residuals), _joined(volumes)


def haul_likelihood(observations: pd.DataFrame, offered: Iterable[Parameter]) -> Likelihood:
    """Of the `offered` parameters, it takes those that it needs."""
    samples = SampleDeviance(observations)
    rows = rows_of(observations, given={parameter.name: parameter for parameter in offered})
    return likelihood_from(samples, [Part(partial(HaulErrors, samples=samples), rows)])


def _gamma_normaliser(shape: np.ndarray) -> np.ndarray:
    return 2 * (gammaln(shape) - shape * np.log(shape) + shape)


def _joined(halves: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(np.broadcast_arrays(*halves), axis=-1)
