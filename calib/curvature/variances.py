"""How well the variances within and between groups are known, and what that means for intervals.

A fit's variances are the most likely ones, which are too small when groups are few. One step of Fisher scoring takes
them to their restricted estimates (Patterson & Thompson 1971), and gives degrees of freedom (Satterthwaite 1946).
"""

import numpy as np

from ..problem.error_models.base import Standardised

_ROUNDING = 1e-9


class Variances:
    """One for each label of `here.scatter`. `slopes` are those of the residuals, in all but the variances."""

    def __init__(self, slopes: np.ndarray, here: Standardised) -> None:
        lengths = np.linalg.norm(slopes, axis=0)
        basis, strengths, _ = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1), full_matrices=False)
        basis = basis[:, strengths > _ROUNDING]
        self.rows = here.scatter == np.arange(here.scatter.max() + 1)[:, None]
        grams = [basis[row].T @ basis[row] for row in self.rows]
        counts = self.rows @ here.counts
        used = np.array([np.trace(gram) for gram in grams])
        self.left = np.maximum(counts - used, 0)
        # Twice the information on their logarithms.
        known = np.diag(counts - 2 * used) + np.reshape([np.vdot(a, b) for a in grams for b in grams], (len(used),) * 2)
        is_seen = np.diag(known) > 1e-12 * np.maximum(counts, 1)
        scales = np.sqrt(np.where(is_seen, np.diag(known), 1))
        scaled = np.where(np.outer(is_seen, is_seen), known / np.outer(scales, scales), 0)
        self._inverse = np.linalg.inv(scaled + 1e-7 * np.eye(len(used))) / np.outer(scales, scales)
        excess = self.rows @ here.residuals**2 - self.left
        # As a multiple of each: the other noise that it is seen through.
        self._veil = np.where(is_seen, np.maximum(self.left / scales**2 - 1, 0), 0)
        self.freedom = (1 + self._veil) ** 2 / np.diag(self._inverse)
        self.are_known = is_seen & (self.freedom > 0.1)
        self._restricted = np.where(self.are_known, 1 + self._inverse @ (excess * is_seen), 1)
        self._inverse *= np.outer(self.are_known, self.are_known)

    @property
    def errors(self) -> np.ndarray:
        """Of the logarithm of each standard deviation."""
        return (1 + self._veil) / np.sqrt(2 * self.freedom)

    def factors(self, shares: np.ndarray) -> np.ndarray:
        """(..., variance): what each may have to be multiplied by, at these quantiles of its uncertainty."""
        from scipy.special import chdtri

        freedom = np.maximum(self.freedom, 1)
        whole = (np.maximum(self._restricted, 0) + self._veil) * freedom / chdtri(freedom, shares)
        return np.where(self.are_known, np.maximum(whole - self._veil, 0), 1)

    def widening(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of variances with these (..., variance) shares: the factor that each needs, and its degrees of freedom."""
        factor = np.maximum(1 + parts @ (np.maximum(self._restricted, 0) - 1), 1)
        # Each is uncertain in proportion to its restricted estimate, with what it is seen through.
        grown = parts * (np.maximum(self._restricted, 0) + self._veil) / (1 + self._veil)
        freedom = factor**2 / np.maximum(np.sum(grown @ self._inverse * grown, axis=-1), 1e-9)
        # Near a variance of 0 that breaks down, but nothing is less well known than the worst of its parts.
        return factor, np.clip(freedom, max(self.freedom.min(where=self.are_known, initial=1e9), 1), 1e9)
