"""Lengths in a sample are normal, so its count, mean and standard deviation say everything.

A sample has n fish, with mean m and variance s² (dividing by n). With the model's mean μ and variance σ², its
-2 × log likelihood is shared between two rows:

    the row of its mean     ln(2πσ²) + n(m - μ)²/σ²
    the row of its sd       (n - 1)·ln(2πσ²) + n·s²/σ²

The observations, and each prediction, hold every sample's mean and then every sample's standard deviation.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc

from ...calib import Likelihood, Objective, Prediction
from ...calib.problem.error_models.base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.parameters import Values
from ...calib.problem.parts import Part, rows_of

# A sample of one fish, or of equal lengths, is measured against this variance (mm²).
LEAST_VARIANCE = 0.01


class SampleDeviance(Objective):
    """The error is -2 × the log likelihood, less that of matching every sample exactly."""

    def __init__(self, observations: pd.DataFrame) -> None:
        super().__init__(observations.assign(scale=1.0))
        n_samples = len(observations) // 2
        self.count = observations["n_fish"].to_numpy(float)[:n_samples]
        self.mean, sd = self.observed.reshape(2, -1)
        self.variance = sd**2

    def description(self) -> str:
        return "the deviance of the lengths in each sample"

    def misfit(self, prediction: Prediction) -> np.ndarray:
        """Each row's deviance residual: the root of its deviance, positive where the prediction is too high."""
        mean, sd = prediction.values.reshape(2, -1)
        variance = sd**2
        of_mean = np.sqrt(self.count) * (mean - self.mean) / sd

        best_variance = np.maximum(self.variance, LEAST_VARIANCE)
        deviance_per_fish = np.log(variance / best_variance) + self.variance / variance - self.variance / best_variance
        deviance = self.count * np.maximum(deviance_per_fish, 0)
        of_sd = np.copysign(np.sqrt(deviance), variance - best_variance)
        return np.concatenate([of_mean, of_sd])


class SampleErrors(ResidualErrors):
    """The errors of independent fish. The model predicts its own spread, so there are no further parameters."""

    def __init__(self, rows: Rows, samples: SampleDeviance) -> None:
        super().__init__(rows)
        self._samples = samples
        n_samples = len(samples.count)
        self.groups = np.tile(np.arange(n_samples), 2)  # a sample's two rows are not independent
        self.sample_size = samples.count @ self.share[:n_samples]

    def description(self) -> str:
        return "Lengths were independent, and normal with the model's mean and variance for their day and gear."

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        samples = self._samples
        mean, sd = np.split(predicted, 2, axis=-1)
        variance = sd * sd
        log_normaliser = np.log(2 * np.pi * variance)
        of_mean = log_normaliser + samples.count * (samples.mean - mean) ** 2 / variance
        of_sd = (samples.count - 1) * log_normaliser + samples.count * samples.variance / variance
        return self.share * np.concatenate([of_mean, of_sd], axis=-1) / -2

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws each sample's mean from a normal distribution, and its n·s²/σ² from a chi-squared one."""
        count = self._samples.count
        mean, sd = predicted.reshape(2, -1)
        degrees_of_freedom = np.maximum(count - 1, 0)
        chi_squared = 2 * rng.standard_gamma(degrees_of_freedom / 2)
        drawn_mean = rng.normal(mean, sd / np.sqrt(count))
        drawn_sd = sd * np.sqrt(chi_squared / count)
        return np.concatenate([drawn_mean, drawn_sd])

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self.share * self._samples.misfits(Prediction(predicted))

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """The misfits of each sample's mean and variance, over their standard errors at the prediction `centre`."""
        samples = self._samples
        mean, sd = predicted.reshape(2, -1)
        _, sd_at_centre = centre.reshape(2, -1)
        of_mean = (mean - samples.mean) / sd_at_centre
        of_variance = (sd**2 - samples.variance) / sd_at_centre**2 / np.sqrt(2)
        root_count = np.sqrt(samples.count)
        residuals = self.share * np.concatenate([root_count * of_mean, root_count * of_variance])
        no_estimated_spread = np.full(len(self.share), -1)
        return Standardised(residuals, no_estimated_spread, self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """Normal scores of the means and standard deviations. A sample with no spread has no score for that."""
        samples = self._samples
        mean, sd = predicted.reshape(2, -1)
        error_of_mean = sd / np.sqrt(samples.count)
        score_of_mean = (samples.mean - mean) / error_of_mean

        degrees_of_freedom = np.where(samples.variance > LEAST_VARIANCE, samples.count - 1, np.nan)
        chi_squared = samples.count * samples.variance / sd**2
        chance_below = chdtr(degrees_of_freedom, chi_squared)
        chance_above = chdtrc(degrees_of_freedom, chi_squared)
        score_of_sd = normal_scores(chance_below, chance_above)
        error_of_sd = sd / np.sqrt(2 * degrees_of_freedom)
        return Departures(np.append(score_of_mean, score_of_sd), np.append(error_of_mean, error_of_sd))

    def agrees_with(self, objective: Objective) -> bool:
        return True


def sample_likelihood(observations: pd.DataFrame) -> Likelihood:
    """The likelihood of samples whose fish are independent."""
    samples = SampleDeviance(observations)
    make_errors = partial(SampleErrors, samples=samples)
    return likelihood_from(samples, [Part(make_errors, rows_of(observations))])
