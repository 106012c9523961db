"""Regression adjustment (Beaumont et al. 2002; Blum & François 2010).

A kept simulation misses the data by d. Regressions on d give the mean m(d) and the scatter s(d) of a parameter's
normal quantile z, and so where each draw would have been had it not missed:

    z' = m(0) + (z - m(d)) · s(0) / s(d)

Ridge regression, with each draw left out of its own fit, copes with many outputs and few draws. Where the model cannot
give the data, the regression extrapolates, and puts narrow intervals in arbitrary places.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...problem.parameters import off_the_faces

_PENALTIES = np.geomspace(1e-6, 1e4, 21)
# Data that the model could have given seldom have more leverage than the most unusual simulation.
_MOST_RELATIVE_LEVERAGE = 3
_RESIDUAL_FLOOR = 0.3  # this share of the mean residual is added to each, so that a small one has no extreme log
_ROUNDING = 1e-9  # a standard deviation below this share of the mean is only rounding
_LEAST_FROM_OTHERS = 1e-6  # of a row's fitted value, so that its left-out residual stays finite
_TINY = 1e-300


class Adjustment(NamedTuple):
    """Adjusted draws, and what the regression showed along each axis."""

    points: np.ndarray
    log_stretch: np.ndarray  # per axis: the mean of log(s(0) / s(d))
    extrapolated: np.ndarray  # per axis: to the regression, the data are unlike every simulation


def adjusted(points: np.ndarray, misses: np.ndarray, weight: np.ndarray) -> Adjustment:
    """Points of the unit cube, moved to where they would be if their rows of `misses` were 0. Weights add up to 1."""
    regression = _RidgeRegression(misses, weight)
    z = ndtri(off_the_faces(points))
    mean_fit = regression.fit(z)
    residuals = mean_fit.residuals

    sizes = np.abs(residuals)
    log_sizes = np.log(sizes + _RESIDUAL_FLOOR * (weight @ sizes) + _TINY)
    scatter_fit = regression.fit(log_sizes)
    log_scatter_at_misses = log_sizes - scatter_fit.residuals
    log_stretch = scatter_fit.at_no_miss - log_scatter_at_misses

    adjusted_z = mean_fit.at_no_miss + residuals * np.exp(log_stretch)
    adjusted_points = off_the_faces(ndtr(adjusted_z))
    return Adjustment(adjusted_points, weight @ log_stretch, _is_extrapolated(mean_fit, z, weight))


class _RidgeFit(NamedTuple):
    """The regressions of several targets, each under the penalty that cross-validates best for it."""

    at_no_miss: np.ndarray  # (target): the fitted value where every miss is 0
    residuals: np.ndarray  # (row, target): each from the fit that leaves out its own row
    relative_leverage: np.ndarray  # (target): that of no miss, over the greatest that a left-out row has


def _is_extrapolated(fit: _RidgeFit, z: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each axis, whether the regression's value at the data lies beyond what the simulations can show."""
    # Leverage finds data of a pattern that the model cannot give.
    is_remote = fit.relative_leverage > _MOST_RELATIVE_LEVERAGE
    # This finds data of the right pattern, but from beyond a bound.
    fitted = z - fit.residuals
    nearest_fitted = np.clip(fit.at_no_miss, fitted.min(axis=0), fitted.max(axis=0))
    residual_sd = np.sqrt(weight @ fit.residuals**2)
    is_beyond = np.abs(fit.at_no_miss - nearest_fitted) > residual_sd
    return is_beyond | is_remote


class _RidgeRegression:
    """Weighted ridge regression on the standardised misses.

    Along the misses' principal components, each penalty only rescales the slopes, so one decomposition serves them all.
    """

    def __init__(self, misses: np.ndarray, weight: np.ndarray) -> None:
        mean = weight @ misses
        centred = misses - mean
        sd = np.sqrt(weight @ centred**2)
        varies = sd > _ROUNDING * np.abs(mean)
        standardised = centred[:, varies] / sd[varies]
        standardised_no_miss = -mean[varies] / sd[varies]
        correlations = standardised.T @ (weight[:, None] * standardised)
        self._eigenvalues, eigenvectors = np.linalg.eigh(correlations)
        self._weight = weight
        self._components = standardised @ eigenvectors  # (row, component)
        self._no_miss = standardised_no_miss @ eigenvectors

    def fit(self, targets: np.ndarray) -> _RidgeFit:
        """Regresses each column of `targets` on the misses."""
        fits = [self._fit_under(penalty, targets) for penalty in _PENALTIES]
        at_no_miss = np.array([fit.at_no_miss for fit in fits])  # (penalty, target)
        residuals = np.array([fit.residuals for fit in fits])  # (penalty, row, target)
        relative_leverage = np.array([fit.relative_leverage for fit in fits])
        mean_squares = self._weight @ np.square(residuals)
        best = np.argmin(mean_squares, axis=0)
        columns = np.arange(targets.shape[1])
        return _RidgeFit(at_no_miss[best, columns], residuals[best, :, columns].T, relative_leverage[best, columns])

    def _fit_under(self, penalty: float, targets: np.ndarray) -> _RidgeFit:
        weight = self._weight
        components = self._components
        mean = weight @ targets
        centred = targets - mean
        covariances = components.T @ (weight[:, None] * centred)
        shrinkage = 1 / (self._eigenvalues + penalty)
        slopes = shrinkage[:, None] * covariances

        # Leaving a row out divides its residual by 1 - h, where h is its weight times this leverage.
        leverage = 1 + components**2 @ shrinkage
        from_others = np.maximum(1 - weight * leverage, _LEAST_FROM_OTHERS)
        residuals = (centred - components @ slopes) / from_others[:, None]

        leverage_of_no_miss = 1 + self._no_miss**2 @ shrinkage
        relative_leverage = leverage_of_no_miss / np.max(leverage / from_others)
        return _RidgeFit(mean + self._no_miss @ slopes, residuals, np.full(len(mean), relative_leverage))
