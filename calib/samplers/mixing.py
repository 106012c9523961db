"""R-hat and effective sample sizes, as Vehtari et al. (2021) define them.

Each chain is cut in two halves of n draws. With W the mean variance within halves, and B that between their means,

    V = W (n - 1) / n + B           R-hat = √(V / W)

R-hat is taken of the normal scores of the draws' ranks, and of those of their distances from the median, whichever is
the greater. With cₜ the mean autocovariance at the lag t, the autocorrelation and the effective sample size are

    ρₜ = 1 - (W - cₜ) / V           ESS = draws / (2 Σ (ρ₂ₖ + ρ₂ₖ₊₁) - 1)

where the sum runs while the pairs are positive, and none counts for more than the one before (Geyer 1992). That of the
bulk is of the normal scores. That of the tails is the lesser of those of being below the 5% and the 95% points.

ArviZ gives the same figures, and a test holds us to them. But it takes longer to import than a small model to sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_FEWEST_DRAWS = 4
_TAIL_SHARES = (0.05, 0.95)


class Mixing(NamedTuple):
    """A figure for each axis."""

    rhat: np.ndarray
    ess: np.ndarray
    ess_tail: np.ndarray


def mixing_of(chains: np.ndarray) -> Mixing:
    """Of (chain, draw, axis). The figures are NaN if the chains are too short, and R-hat is if they never moved."""
    if chains.shape[1] < _FEWEST_DRAWS:
        return Mixing(*np.full((3, chains.shape[2]), np.nan))
    with np.errstate(all="ignore"):
        by_axis = [_mixing_along(np.ascontiguousarray(draws)) for draws in np.moveaxis(chains, 2, 0)]
    return Mixing(*np.array(by_axis).T)


def _mixing_along(draws: np.ndarray) -> tuple[float, float, float]:
    """From (chain, draw) of one axis."""
    if np.isnan(draws).any():
        return np.nan, np.nan, np.nan
    n_each = draws.shape[1] // 2
    halves = np.vstack([draws[:, :n_each], draws[:, -n_each:]])
    scores = _normal_scores(halves)
    folded_scores = _normal_scores(np.abs(halves - np.median(halves)))
    tail_sizes = [_effective_size(halves <= point) for point in np.quantile(draws, _TAIL_SHARES)]
    return max(_rhat(scores), _rhat(folded_scores)), _effective_size(scores), min(tail_sizes)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Blom's, with the mean rank for draws that are equal."""
    _, places, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[places].reshape(draws.shape)


def _variances(halves: np.ndarray) -> tuple[float, float]:
    """W and V."""
    n_each = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean()
    return within, within * (n_each - 1) / n_each + halves.mean(axis=1).var(ddof=1)


def _rhat(halves: np.ndarray) -> float:
    within, overall = _variances(halves)
    return np.sqrt(overall / within)


def _effective_size(halves: np.ndarray) -> float:
    if halves.min() == halves.max():
        return halves.size
    n_each = halves.shape[1]
    spectra = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n_each)
    autocovariances = np.fft.irfft(np.mean(np.abs(spectra) ** 2, axis=0))[:n_each] / n_each
    within, overall = _variances(halves)
    correlations = 1 - (within - autocovariances) / overall
    correlations[0] = 1

    n_pairs = max((n_each - 1) // 2, 1)
    pairs = correlations[: 2 * n_pairs].reshape(-1, 2).sum(axis=1)
    is_last = np.append(pairs[:-1] <= 0, True)
    n_summed = np.argmax(is_last)
    # The next even lag counts too, which steadies the figure for chains that swing to and fro.
    next_even = correlations[2 * n_summed]
    leftover = next_even if pairs[n_summed] >= 0 else max(next_even, 0)
    correlation_time = 2 * np.minimum.accumulate(pairs[:n_summed]).sum() - 1 + leftover
    return halves.size / max(correlation_time, 1 / np.log10(halves.size))
