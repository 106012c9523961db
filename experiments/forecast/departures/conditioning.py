"""Later departures, given the past ones.

With the settings and the coefficients b given, everything is normal. For the past rows p and the later rows l,

    gains = K[l, p] K[p, p]⁻¹,    mean = X[l] b + gains (y - X[p] b),    variance = K[l, l] - gains K[p, l]

That is a Kalman filter, in the form of a Gaussian process. The forecast is the mixture over draws of the settings, of
b, and of the columns X themselves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .coefficients import Regressor, drawn_coefficients
from .covariance import Covariance, variances_of
from .estimation import Settings, estimated
from .terms import ERRORS, STATES, Habits, Places, Terms

SETTINGS_DRAWN = 24
_CHAINS_EACH = 40  # draws of the coefficients, for each of the settings
# With few rows, a size is about what is usual, which counts as so many of them.
_ROWS_OF_USUAL = 2


class Conditioned(NamedTuple):
    """The first axis of each array is the draws of the settings, and "row" is a later one."""

    gains: np.ndarray  # (settings, row, past row)
    coefficients: np.ndarray  # (settings, chain, regressor)
    state: np.ndarray  # (settings, row): the variance of what is unsure at the last past row's time,
    arising: np.ndarray  # of what will arise from then on,
    error: np.ndarray  # and of a survey's errors
    lasting: float  # the share of a row's departure from its level that is expected to last one year, or step


def conditioned(
    places: Places,
    departures: np.ndarray,
    regressors: Sequence[Regressor],
    unknown_levels: np.ndarray,
    usual_size: float,
    habits: Habits,
    rng: np.random.Generator,
) -> Conditioned:
    """From the `departures` of the past rows. `unknown_levels` has a column for each level that may be anything."""
    n_past = places.n_past
    columns = np.array([regressor.values[:, :n_past].mean(axis=0) for regressor in regressors]).reshape(-1, n_past).T
    unexplained = _unexplained(departures, columns, regressors, unknown_levels[:n_past])
    size, size_of_levels = sizes_of(places, unexplained, usual_size)
    terms = Terms(places, size, habits)
    covariance = terms.covariance(size_of_levels, unknown_levels)
    drawn = _drawn_settings(covariance.of_first(n_past), departures, columns, regressors, rng)
    filters = [_filter_at(settings, covariance, places, terms.known_variances(), columns) for settings in drawn]

    weighted_columns = np.array([each.weighted_columns for each in filters])
    pulls = np.repeat(departures @ weighted_columns, _CHAINS_EACH, axis=0)
    information = np.repeat(columns.T @ weighted_columns, _CHAINS_EACH, axis=0)
    coefficients = drawn_coefficients(regressors, pulls, information, rng)
    return Conditioned(
        gains=np.array([each.gains for each in filters]),
        coefficients=coefficients.reshape(len(drawn), _CHAINS_EACH, len(regressors)),
        state=np.array([each.state for each in filters]),
        arising=np.array([each.arising for each in filters]),
        error=np.array([each.error for each in filters]),
        lasting=float(np.mean([each.lasting for each in filters])),
    )


class _Filter(NamedTuple):
    """The fields of `Conditioned` at one draw of the settings."""

    gains: np.ndarray
    weighted_columns: np.ndarray  # K[p, p]⁻¹ X[p]
    state: np.ndarray
    arising: np.ndarray
    error: np.ndarray
    lasting: float


def _filter_at(
    settings: Settings, covariance: Covariance, places: Places, known_variances: np.ndarray, columns: np.ndarray
) -> _Filter:
    from scipy.linalg import cho_factor, cho_solve

    past = slice(places.n_past)
    later = slice(places.n_past, None)
    parts = covariance.parts(settings)
    matrix = covariance.total(parts)
    factor = cho_factor(matrix[past, past], lower=True, check_finite=False)
    gains = cho_solve(factor, matrix[past, later], check_finite=False).T

    variances = {name: variances_of(part) for name, part in parts.items()}
    of_errors = known_variances + sum(variances[name] for name in ERRORS if name in variances)
    explained = np.sum(gains * matrix[later, past], axis=1)
    unsure = np.maximum(np.diag(matrix)[later] - explained, 0)
    # Part of a survey's error is known if the same gear has only just fished.
    error = np.minimum(of_errors[later], unsure)
    ahead = places.time[later] - places.time[past].max()
    faded = sum(variances[name][later] * (1 - _kept(name, settings, ahead) ** 2) for name in STATES)
    arising = np.minimum(faded, unsure - error)

    kept = sum(variances[name][past].mean() * _kept(name, settings, np.ones(1))[0] for name in STATES)
    whole = sum(variances[name][past].mean() for name in STATES) + of_errors[past].mean()
    weighted_columns = cho_solve(factor, columns, check_finite=False)
    return _Filter(gains, weighted_columns, unsure - error - arising, arising, error, kept / whole)


def _kept(state: str, settings: Settings, years: np.ndarray) -> np.ndarray:
    """The correlation of a state with itself, so many years later."""
    if state == "trend":
        return np.exp(-(years**2) / np.exp(settings["trend_years_squared"]))
    return np.exp(-years / np.exp(settings["cohort_years"]))


def _unexplained(
    departures: np.ndarray, columns: np.ndarray, regressors: Sequence[Regressor], levels: np.ndarray
) -> np.ndarray:
    """What a regression on the columns and the levels leaves, with each column's coefficient held within its grid."""
    fitted = np.linalg.lstsq(np.hstack([columns, levels]), departures)[0]
    held = [np.clip(value, each.grid[0], each.grid[-1]) for value, each in zip(fitted, regressors, strict=False)]
    rest = departures - columns @ np.array(held)
    return rest - levels @ np.linalg.lstsq(levels, rest)[0]


def sizes_of(places: Places, departures: np.ndarray, usual: float) -> tuple[float, float]:
    """The standard deviation of the past departures within their cells, and the root mean square of those cells."""
    _, cell = np.unique(places.cells()[: places.n_past], return_inverse=True)
    means = np.bincount(cell, departures) / np.bincount(cell)
    within = departures - means[cell]
    of_usual = _ROWS_OF_USUAL * usual**2
    size = np.sqrt((within @ within + of_usual) / (len(within) - len(means) + _ROWS_OF_USUAL))
    size_of_levels = np.sqrt((means @ means + of_usual) / (len(means) + _ROWS_OF_USUAL))
    return float(size), float(size_of_levels)


def _drawn_settings(
    of_past: Covariance,
    departures: np.ndarray,
    columns: np.ndarray,
    regressors: Sequence[Regressor],
    rng: np.random.Generator,
) -> list[Settings]:
    """For this, the coefficients are integrated out as if their priors were normal."""
    scaled = columns * np.array([regressor.prior_sd for regressor in regressors])
    expected = columns @ np.array([regressor.prior_mean for regressor in regressors])
    with_columns = of_past._replace(fixed=of_past.fixed + scaled @ scaled.T)
    return estimated(with_columns, departures - expected).draws(SETTINGS_DRAWN, rng)
