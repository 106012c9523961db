"""Coefficients b of the columns X that may explain part of the departures y.

Given the covariance K of the rest, their log likelihood is

    bᵀ Xᵀ K⁻¹ y - bᵀ Xᵀ K⁻¹ X b / 2

Each coefficient has a prior on a grid of values, with much of its weight at 0, where the column is of no use. Gibbs
sampling then averages over the structures with and without each column, by their evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SWEEPS = 12
_STEPS_OF_BELIEF = 20
_STEPS_OF_EFFECT = 80
_LARGEST_EFFECT = 3.0  # prior standard deviations


class Regressor(NamedTuple):
    """One column, with its coefficient's prior."""

    values: np.ndarray  # (draw, row), since a model's expectation or a later covariate is itself uncertain
    grid: np.ndarray
    chances: np.ndarray  # of each point of the grid

    @property
    def prior_mean(self) -> float:
        return float(self.chances @ self.grid)

    @property
    def prior_sd(self) -> float:
        return float(np.sqrt(self.chances @ (self.grid - self.prior_mean) ** 2))


def belief_in(values: np.ndarray, chance_of_none: float, chance_of_all: float) -> Regressor:
    """What a model expects, of which none, some or all may be true."""
    grid = np.linspace(0, 1, _STEPS_OF_BELIEF + 1)
    chances = np.full(len(grid), (1 - chance_of_none - chance_of_all) / (len(grid) - 2))
    chances[0] = chance_of_none
    chances[-1] = chance_of_all
    return Regressor(values, grid, chances)


def effect_of(values: np.ndarray, size: float, chance_of_none: float) -> Regressor:
    """A standardised covariate. If it has any effect, that is normal with the standard deviation `size`."""
    scores = np.linspace(-_LARGEST_EFFECT, _LARGEST_EFFECT, _STEPS_OF_EFFECT + 1)
    middle = _STEPS_OF_EFFECT // 2
    scores[middle] = 0
    chances = np.exp(-(scores**2) / 2)
    chances[middle] = 0
    chances *= (1 - chance_of_none) / chances.sum()
    chances[middle] = chance_of_none
    return Regressor(values, size * scores, chances)


def drawn_coefficients(
    regressors: Sequence[Regressor], pulls: np.ndarray, information: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(chain, regressor). For each chain, `pulls` has Xᵀ K⁻¹ y and `information` has Xᵀ K⁻¹ X."""
    prior_mean = np.array([regressor.prior_mean for regressor in regressors])
    prior_precision = np.array([regressor.prior_sd**-2 for regressor in regressors])
    # Each chain starts where a normal prior would put it, since Gibbs sampling creeps along columns that are alike.
    precision = information + np.diag(prior_precision)
    coefficients = np.linalg.solve(precision, (pulls + prior_precision * prior_mean)[..., None])[..., 0]
    for _ in range(_SWEEPS):
        for place, regressor in enumerate(regressors):
            coefficients[:, place] = 0
            pull = pulls[:, place] - np.sum(information[:, place] * coefficients, axis=1)
            log_likelihood = (
                np.outer(pull, regressor.grid) - np.outer(information[:, place, place], regressor.grid**2) / 2
            )
            weights = regressor.chances * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
            below = np.cumsum(weights, axis=1)
            chosen = np.sum(below < rng.random((len(below), 1)) * below[:, -1:], axis=1)
            coefficients[:, place] = regressor.grid[chosen]
    return coefficients
