"""The settings of a covariance K, from departures y that it is to describe.

The posterior's peak is found by Newton's method with the average information (Gilmour et al. 1995). With a = K⁻¹ y,
and Kⱼ the slope of K along the setting j, the log likelihood has

    gradient[j] = (aᵀ Kⱼ a - trace(K⁻¹ Kⱼ)) / 2,    information[j, k] = (Kⱼ a)ᵀ K⁻¹ (Kₖ a) / 2

Settings are then drawn from the normal approximation there. Intervals that took them as known would be too narrow.
"""

from typing import NamedTuple

import numpy as np

from .covariance import Covariance

Settings = dict[str, float]
_MOST_STEPS = 40
_MOST_HALVINGS = 6
_LONGEST_STEP = 1.0  # in any one setting
_NEGLIGIBLE_GAIN = 0.01  # in twice the log posterior
_FURTHEST = 5.0  # prior standard deviations. Values that never vary would take a size to 0


class Estimate(NamedTuple):
    peak: Settings
    information: np.ndarray  # with the prior's, in the order of the settings

    def draws(self, count: int, rng: np.random.Generator) -> list[Settings]:
        """They come in pairs, on opposite sides of the peak."""
        normals = rng.standard_normal((count // 2, len(self.peak)))
        root = np.linalg.cholesky(np.linalg.inv(self.information))
        points = np.array(list(self.peak.values())) + np.vstack([normals, -normals]) @ root.T
        return [dict(zip(self.peak, point.tolist(), strict=True)) for point in points]


class _Point(NamedTuple):
    """What is worked out at some settings."""

    settings: Settings
    scores: np.ndarray  # how many standard deviations each lies above its prior's mean
    log_posterior: float
    parts: dict[str, np.ndarray]
    precision: np.ndarray  # K⁻¹
    weighted: np.ndarray  # a


def estimated(covariance: Covariance, departures: np.ndarray) -> Estimate:
    """The most probable settings, and how well they are known."""
    prior_sd = np.array([prior.sd for prior in covariance.priors.values()])
    here = _point(covariance, departures, np.zeros(len(prior_sd)))
    for _ in range(_MOST_STEPS):
        gradient, information = _slopes(covariance, here)
        gradient -= here.scores / prior_sd
        information += np.diag(prior_sd**-2)
        step = np.linalg.solve(information, gradient)
        if gradient @ step < _NEGLIGIBLE_GAIN:
            break
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        higher = _uphill(covariance, departures, here, step / prior_sd)
        if higher is None:
            break
        here = higher
    return Estimate(here.settings, information)


def _uphill(covariance: Covariance, departures: np.ndarray, here: _Point, step: np.ndarray) -> _Point | None:
    """The first point that gains, as the step in the scores is halved. None if none does."""
    for halvings in range(_MOST_HALVINGS):
        scores = np.clip(here.scores + step / 2**halvings, -_FURTHEST, _FURTHEST)
        there = _point(covariance, departures, scores)
        if there.log_posterior > here.log_posterior:
            return there
    return None


def _point(covariance: Covariance, departures: np.ndarray, scores: np.ndarray) -> _Point:
    from scipy.linalg import cholesky, lapack

    settings = {}
    for (name, prior), score in zip(covariance.priors.items(), scores.tolist(), strict=True):
        settings[name] = prior.mean + prior.sd * score
    parts = covariance.parts(settings)
    root = cholesky(covariance.total(parts), lower=True, check_finite=False)
    lower_half, _ = lapack.dpotri(root, lower=True)
    precision = lower_half + np.tril(lower_half, -1).T
    weighted = precision @ departures
    log_posterior = -(departures @ weighted + scores @ scores) / 2 - np.log(np.diag(root)).sum()
    return _Point(settings, scores, log_posterior, parts, precision, weighted)


def _slopes(covariance: Covariance, here: _Point) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood's gradient and its average information."""
    weighted = here.weighted
    products = {name: np.zeros(len(weighted)) for name in covariance.priors}  # Kⱼ a
    traces = dict.fromkeys(covariance.priors, 0.0)  # of K⁻¹ Kⱼ
    for term in covariance.terms:
        part = here.parts[term.name]
        if term.is_independent:
            for name, loading in term.loadings.items():
                products[name] += 2 * loading * part * weighted
                traces[name] += 2 * (loading * part) @ np.diag(here.precision)
            continue

        overlap = here.precision * part
        overlap_by_row = overlap.sum(axis=1)
        for name, loading in term.loadings.items():
            products[name] += loading * (part @ weighted) + part @ (loading * weighted)
            traces[name] += 2 * loading @ overlap_by_row
        for name, distance in term.distances.items():
            rate = np.exp(-here.settings[name])
            products[name] += rate * ((part * distance) @ weighted)
            traces[name] += rate * np.vdot(overlap, distance)

    by_setting = np.array(list(products.values()))
    gradient = (by_setting @ weighted - np.array(list(traces.values()))) / 2
    return gradient, by_setting @ here.precision @ by_setting.T / 2
