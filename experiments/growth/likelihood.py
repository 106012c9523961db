"""Lengths in a sample are normal, so its count, mean and standard deviation say everything.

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
        self.count = observations["n_fish"].to_numpy(float)[: len(observations) // 2]
        self.mean, sd = self.observed.reshape(2, -1)
        self.variance = sd**2

    def description(self) -> str:
        return "the deviance of the lengths in each sample"

    def misfit(self, prediction: Prediction) -> np.ndarray:
        mean, sd = prediction.values.reshape(2, -1)
        floored = np.maximum(self.variance, LEAST_VARIANCE)
        excess = np.log(sd**2 / floored) + self.variance / sd**2 - self.variance / floored
        width = np.copysign(np.sqrt(self.count * np.maximum(excess, 0)), sd**2 - floored)
        return np.concatenate([np.sqrt(self.count) * (mean - self.mean) / sd, width])


class SampleErrors(ResidualErrors):
    """The model predicts its own spread, so there are no further parameters."""

    def __init__(self, rows: Rows, samples: SampleDeviance) -> None:
        super().__init__(rows)
        self._samples = samples
        self.groups = np.tile(np.arange(len(samples.count)), 2)
        self.sample_size = samples.count @ self.share[: len(samples.count)]

    def description(self) -> str:
        return "Lengths were independent, and normal with the model's mean and variance for their day and gear."

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        samples = self._samples
        mean, sd = np.split(predicted, 2, axis=-1)
        variance = sd * sd
        width = np.log(2 * np.pi * variance)
        centre = width + samples.count * (samples.mean - mean) ** 2 / variance
        scatter = (samples.count - 1) * width + samples.count * samples.variance / variance
        return self.share * np.concatenate([centre, scatter], axis=-1) / -2

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count = self._samples.count
        mean, sd = predicted.reshape(2, -1)
        squares = 2 * rng.standard_gamma(np.maximum(count - 1, 0) / 2)
        return np.concatenate([rng.normal(mean, sd / np.sqrt(count)), sd * np.sqrt(squares / count)])

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        return self.share * self._samples.misfit(Prediction(predicted))

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        samples = self._samples
        mean, sd = predicted.reshape(2, -1)
        usual = centre.reshape(2, -1)[1]
        gaps = [(mean - samples.mean) / usual, (sd**2 - samples.variance) / usual**2 / np.sqrt(2)]
        residuals = self.share * np.ravel(np.sqrt(samples.count) * gaps)
        return Standardised(residuals, np.full(len(self.share), -1), self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        samples = self._samples
        mean, sd = predicted.reshape(2, -1)
        error = sd / np.sqrt(samples.count)
        freedom = np.where(samples.variance > LEAST_VARIANCE, samples.count - 1, np.nan)
        squares = samples.count * samples.variance / sd**2
        widths = normal_scores(chdtr(freedom, squares), chdtrc(freedom, squares))
        return Departures(np.append((samples.mean - mean) / error, widths), np.append(error, sd / np.sqrt(2 * freedom)))

    def agrees_with(self, objective: Objective) -> bool:
        return True


def sample_likelihood(observations: pd.DataFrame) -> Likelihood:
    samples = SampleDeviance(observations)
    return likelihood_from(samples, [Part(partial(SampleErrors, samples=samples), rows_of(observations))])
