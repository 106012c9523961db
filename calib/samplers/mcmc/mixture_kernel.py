"""The mixture move of moves.py, compiled. Each walker's arithmetic is its own, whichever others are with it."""

import math

import numpy as np

from .compiled import compiled, inlined


@inlined
def _log_density(
    point: np.ndarray,
    log_peaks: np.ndarray,
    means: np.ndarray,
    inverse_factors: np.ndarray,
    scores: np.ndarray,
    shares: np.ndarray,
) -> float:
    """ln m(z). It fills in each component's `scores` L⁻¹ (z - μ), and the `shares` of m that the components give."""
    n_components, n_axes = means.shape
    largest = -np.inf
    for component in range(n_components):
        squares = 0.0
        for axis in range(n_axes):
            score = 0.0
            for earlier in range(axis + 1):
                score += inverse_factors[component, axis, earlier] * (point[earlier] - means[component, earlier])
            scores[component, axis] = score
            squares += score * score
        shares[component] = log_peaks[component] - squares / 2
        largest = max(largest, shares[component])
    total = 0.0
    for component in range(n_components):
        shares[component] = math.exp(shares[component] - largest)
        total += shares[component]
    for component in range(n_components):
        shares[component] /= total
    return largest + math.log(total)


@inlined
def _by_lot(chances: np.ndarray, lot: float) -> int:
    for place in range(len(chances) - 1):
        lot -= chances[place]
        if lot < 0:
            return place
    return len(chances) - 1


@compiled
def crank_nicolson(
    weights: np.ndarray,
    log_peaks: np.ndarray,
    means: np.ndarray,
    factors: np.ndarray,
    inverse_factors: np.ndarray,
    here: np.ndarray,
    kinds_of_step: np.ndarray,
    uniforms: np.ndarray,
    normals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """z' for each z, and ln m(z) - ln m(z').

    Each walker's `uniforms` choose a kind of step, then a component, and then the axes that move.
    """
    n_walkers, n_axes = here.shape
    there = np.empty((n_walkers, n_axes))
    log_ratios = np.empty(n_walkers)
    scores = np.empty(means.shape)
    shares = np.empty(len(weights))
    new_scores = np.empty(n_axes)
    for walker in range(n_walkers):
        log_density_here = _log_density(here[walker], log_peaks, means, inverse_factors, scores, shares)
        kind = int(uniforms[walker, 0] * len(kinds_of_step))
        length = kinds_of_step[kind, 0]
        share_of_axes = kinds_of_step[kind, 1]
        is_fresh_draw = length * share_of_axes == 1
        component = _by_lot(weights if is_fresh_draw else shares, uniforms[walker, 1])

        least_lot = 1.0  # its axis always moves
        for axis in range(n_axes):
            least_lot = min(least_lot, uniforms[walker, 2 + axis])
        for axis in range(n_axes):
            lot = uniforms[walker, 2 + axis]
            step = length if lot < share_of_axes or lot == least_lot else 0.0
            new_scores[axis] = math.sqrt(1 - step**2) * scores[component, axis] + step * normals[walker, axis]
            there[walker, axis] = means[component, axis]
            for earlier in range(axis + 1):
                there[walker, axis] += factors[component, axis, earlier] * new_scores[earlier]
        log_density_there = _log_density(there[walker], log_peaks, means, inverse_factors, scores, shares)
        log_ratios[walker] = log_density_here - log_density_there
    return there, log_ratios
