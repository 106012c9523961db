"""The emulator of a slow model: a Gaussian process through its runs (Rasmussen & Williams 2006).

A polynomial will not follow a bent ridge or a plateau, whereas this is mended wherever a run is added. Each axis may be
warped, and z is the result in coordinates in which the good runs are round. Each output, or its logarithm, is

    y(z) = mean + Σ aᵢ k(z, zᵢ),   k(z, z') = 1 / √(1 + |z - z'|² / ℓ²) + z·z' / ℓ²
    a = C⁻¹ (y - mean),            C = K + λ diag(1 / w)

The weight w of a run falls with its posterior density, so a wild output cannot spoil the fit where it matters. The
warps, the logarithms, ℓ and λ are those that best foretell the log posterior of runs that are left out. That needs no
refit, since a run's miss when it is left out is aᵢ / (C⁻¹)ᵢᵢ.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ..emulator import usual_fall, whitening_of
from ..modes.normal import hopeless_gap
from ..target import Target
from .warps import Warp, warped, warps_for

_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # ℓ
_NUGGETS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)  # λ
_WEIGHT_POWER = 4
_HOPELESS_WEIGHT = 3.0**-_WEIGHT_POWER  # at twice the usual fall
_NO_WEIGHT = 1e-100
_RELEVANT_FALL = 4.0  # in log posterior, over which a miss comes to matter e times less
_SWEEPS = 2
# The work grows as the cube of the number of runs.
_MOST_TO_CHOOSE_BY = 400
_MOST_TO_FIT = 2000


class _Runs(NamedTuple):
    points: np.ndarray
    cores: np.ndarray
    log_densities: np.ndarray
    weights: np.ndarray

    def thinned(self, most: int) -> "_Runs":
        kept = np.linspace(0, len(self.points) - 1, min(most, len(self.points))).round().astype(int)
        return _Runs(*(field[kept] for field in self))


class _Form(NamedTuple):
    """What is chosen by leaving runs out."""

    warps: tuple[Warp, ...]  # by slow axis
    takes_logs: bool
    length: float
    nugget: float
    ignores_hopeless: bool = False  # runs, which may lie beyond a cliff that no smooth function follows


@dataclass(frozen=True)
class GaussianProcess:
    """It takes points of the slow axes, and gives their cores."""

    form: _Form
    centre: np.ndarray  # of the warped points
    whitening: np.ndarray
    knots: np.ndarray  # z / ℓ of its runs
    mean: np.ndarray  # by output
    coefficients: np.ndarray  # (run, output)
    is_log: np.ndarray  # by output

    def standard(self, points: np.ndarray) -> np.ndarray:
        """z / ℓ."""
        return (warped(points, self.form.warps) - self.centre) @ self.whitening

    def __call__(self, points: np.ndarray) -> np.ndarray:
        responses = self.mean + _kernel(self.standard(points), self.knots) @ self.coefficients
        return _outputs_of(responses, self.is_log)


def fit_process(target: Target, points: np.ndarray, cores: np.ndarray) -> GaussianProcess:
    """To the `cores` at `points` of the target's cube."""
    runs = _weighted_runs(target, points, cores)
    form = _best_form(target, runs.thinned(_MOST_TO_CHOOSE_BY))
    runs = runs.thinned(_MOST_TO_FIT)
    # The form may have been chosen on fewer runs, for which a smaller λ kept C positive definite.
    for nugget in _NUGGETS[_NUGGETS.index(form.nugget) : -1]:
        with suppress(np.linalg.LinAlgError):
            return _fitted(target, runs, form._replace(nugget=nugget))[0]
    return _fitted(target, runs, form._replace(nugget=_NUGGETS[-1]))[0]


def log_posteriors(target: Target, points: np.ndarray, cores: np.ndarray) -> np.ndarray:
    """Of each row, given its core."""
    return target.log_prior(points) + target.log_likelihoods(points, cores)


def _weighted_runs(target: Target, points: np.ndarray, cores: np.ndarray) -> _Runs:
    """Without those that gave no prediction."""
    n_axes = len(target.slow)
    log_densities = log_posteriors(target, points, cores)
    is_finite = np.isfinite(log_densities)
    if is_finite.sum() <= n_axes + 1:
        raise CalibrationError(
            "Near its best fit the model often gives no prediction, so it cannot be emulated. Use mcmc."
        )
    falls = log_densities.max() - log_densities[is_finite]
    # However poor the first runs are, enough of them must count to span the axes.
    scale = max(usual_fall(n_axes), np.sort(falls)[: 2 * n_axes + 2][-1])
    weights = np.maximum((1 + falls / scale) ** -_WEIGHT_POWER, _NO_WEIGHT)
    return _Runs(points[is_finite], cores[is_finite], log_densities[is_finite], weights)


def _best_form(target: Target, runs: _Runs) -> _Form:
    """By changing one thing at a time."""
    slow = runs.points[:, target.slow]
    warps_by_axis = warps_for(target.part(target.slow), slow, runs.weights)
    loss: Callable[[_Form], float] = cache(lambda form: _left_out_loss(target, runs, form))

    # A product of parameters is straightened only if they are all put on a log scale at once.
    unwarped = tuple(warps[0] for warps in warps_by_axis)
    logarithmic = tuple(warps[1] for warps in warps_by_axis)
    starts = [_Form(warps, takes_logs, 8.0, 1e-8) for warps in (unwarped, logarithmic) for takes_logs in (False, True)]
    form = min(starts, key=loss)
    for _ in range(_SWEEPS):
        form = min(form, form._replace(ignores_hopeless=not form.ignores_hopeless), key=loss)
        form = min((form._replace(length=length) for length in _LENGTHS), key=loss)
        form = min((form._replace(nugget=nugget) for nugget in _NUGGETS), key=loss)
        for axis, warps in enumerate(warps_by_axis):
            form = min((_with_warp(form, axis, warp) for warp in warps), key=loss)
        form = min(form, form._replace(takes_logs=not form.takes_logs), key=loss)
    return form


def _with_warp(form: _Form, axis: int, warp: Warp) -> _Form:
    return form._replace(warps=(*form.warps[:axis], warp, *form.warps[axis + 1 :]))


def _left_out_loss(target: Target, runs: _Runs, form: _Form) -> float:
    """The mean miss in log posterior. One counts for less, the lower that both the run and its forecast are."""
    try:
        _, left_out_cores = _fitted(target, runs, form)
    except np.linalg.LinAlgError:
        return np.inf
    foretold = log_posteriors(target, runs.points, left_out_cores)
    floor = runs.log_densities.max() - hopeless_gap(len(target.slow))
    misses = np.maximum(foretold, floor) - np.maximum(runs.log_densities, floor)
    falls = np.maximum(runs.log_densities.max() - np.maximum(foretold, runs.log_densities), 0)
    return float(np.mean(np.abs(misses) * np.exp(-falls / _RELEVANT_FALL)))


def _fitted(target: Target, runs: _Runs, form: _Form) -> tuple[GaussianProcess, np.ndarray]:
    """The process, and the cores that it foretells for each run when that is left out."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    places = warped(runs.points[:, target.slow], form.warps)
    centre = np.average(places, axis=0, weights=runs.weights)
    whitening = whitening_of(places - centre, runs.weights) / form.length
    knots = (places - centre) @ whitening

    # An output that is sometimes missing is always NaN.
    responses = np.where(np.isfinite(runs.cores).all(axis=0), runs.cores, np.nan)
    is_log = np.logical_and(form.takes_logs, responses.min(axis=0) > 0)
    np.log(responses, out=responses, where=is_log)
    mean = np.average(responses, axis=0, weights=runs.weights)

    is_ignored = form.ignores_hopeless & (runs.weights < _HOPELESS_WEIGHT)
    covariance = _kernel(knots, knots) + np.diag(form.nugget / np.where(is_ignored, _NO_WEIGHT, runs.weights))
    cholesky, failure = dpotrf(covariance, lower=True)
    if failure:
        raise np.linalg.LinAlgError
    inverse_root, _ = dtrtri(cholesky, lower=True)
    coefficients = inverse_root.T @ (inverse_root @ (responses - mean))
    left_out = responses - coefficients / np.sum(inverse_root**2, axis=0)[:, None]
    process = GaussianProcess(form, centre, whitening, knots, mean, coefficients, is_log)
    return process, _outputs_of(left_out, is_log)


def _kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return 1 / np.sqrt(1 + cdist(first, second, "sqeuclidean")) + first @ second.T


def _outputs_of(responses: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(responses, out=responses, where=is_log)
