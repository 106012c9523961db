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
    from scipy.linalg import cho_factor, cho_solve

    n_past = places.n_past
    columns = np.array([regressor.values[:, :n_past].mean(axis=0) for regressor in regressors]).reshape(-1, n_past).T
    size, size_of_levels = sizes_of(
        places, _unexplained(departures, columns, regressors, unknown_levels[:n_past]), usual_size
    )
    terms = Terms(places, size, habits)
    covariance = terms.covariance(size_of_levels, unknown_levels)
    drawn = _drawn_settings(covariance.of_first(n_past), departures, columns, regressors, rng)

    ahead = places.time[n_past:] - places.time[:n_past].max()
    gains, pulls, information, state, arising, error, lasting = ([] for _ in range(7))
    for settings in drawn:
        parts = covariance.parts(settings)
        matrix = covariance.total(parts)
        factor = cho_factor(matrix[:n_past, :n_past], lower=True, check_finite=False)
        gains.append(cho_solve(factor, matrix[:n_past, n_past:], check_finite=False).T)
        weighted_columns = cho_solve(factor, columns, check_finite=False)
        pulls.append(departures @ weighted_columns)
        information.append(columns.T @ weighted_columns)

        variances = {name: variances_of(part) for name, part in parts.items()}
        of_errors = terms.known_variances() + sum(variances[name] for name in ERRORS if name in variances)
        explained = np.sum(gains[-1] * matrix[n_past:, :n_past], axis=1)
        unsure = np.maximum(np.diag(matrix)[n_past:] - explained - of_errors[n_past:], 0)
        faded = sum(variances[name][n_past:] * (1 - _kept(name, settings, ahead) ** 2) for name in STATES)
        arising.append(np.minimum(faded, unsure))
        state.append(unsure - arising[-1])
        error.append(of_errors[n_past:])

        kept = sum(variances[name][:n_past].mean() * _kept(name, settings, np.ones(1))[0] for name in STATES)
        whole = sum(variances[name][:n_past].mean() for name in STATES) + of_errors[:n_past].mean()
        lasting.append(kept / whole)

    by_chain = [np.repeat(each, _CHAINS_EACH, axis=0) for each in (pulls, information)]
    coefficients = drawn_coefficients(regressors, *by_chain, rng).reshape(len(drawn), _CHAINS_EACH, len(regressors))
    return Conditioned(
        np.array(gains), coefficients, np.array(state), np.array(arising), np.array(error), float(np.mean(lasting))
    )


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
