"""How well the variances within and between groups are known, and what that means for intervals.

A fit's variances are the most likely ones, which are too small when groups are few. One step of Fisher scoring takes
them to their restricted estimates (Patterson & Thompson 1971), and gives degrees of freedom (Satterthwaite 1946).

Variance k measures some of the standardised residuals r, which are worth n_k observations. Q is an orthonormal basis of
the ways in which the fit could move r, and Q_k is its rows for those residuals. With G_k = Q_kᵀ Q_k:

    left_k = n_k - tr G_k                          what the fit has not used up                        (1)
    K_kl   = δ_kl (n_k - 2 tr G_k) + tr(G_k G_l)   twice the information on the variances' logarithms  (2)
    ρ      = 1 + K⁻¹ (Σ_k r² - left)               the restricted estimates, over the fitted ones      (3)

A variance is seen only in a sum with other noise, as that between groups is with the error of each group's mean. That
sum is what has a χ² distribution:

    b_k = left_k / K_kk - 1                        the background noise, over the fitted variance      (4)
    ν_k = (1 + b_k)² / (K⁻¹)_kk                    the degrees of freedom of the sum                   (5)
    true variance / fitted = (ρ + b) ν / χ²_ν - b                                                      (6)
"""

import numpy as np

from ..problem.error_models.base import Standardised

_ROUNDING = 1e-9  # a smaller singular value is no direction of the fit
_LEAST_INFORMATION = 1e-12  # for each observation
_RIDGE = 1e-7  # lets K be inverted when two variances cannot be told apart
_LEAST_FREEDOM = 0.1  # with less, a variance counts as unknown
_MOST_FREEDOM = 1e9


def unit_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix with each column scaled to a length of 1, unless it is 0, and the lengths that they had."""
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, 1), lengths


class Variances:
    """One for each label of `here.scatter`. `slopes` are those of the residuals, in all but the variances.

    Attributes:
        rows: (variance, residual): whether that variance measures that residual.
        left: Equation (1).
        freedom: Equation (5).
        are_known: Whether the data can tell each from the others.
    """

    def __init__(self, slopes: np.ndarray, here: Standardised) -> None:
        labels = np.arange(here.scatter.max() + 1)
        self.rows = here.scatter == labels[:, None]
        counts = self.rows @ here.counts
        n_used, information = _restricted_information(slopes, self.rows, counts)
        self.left = np.maximum(counts - n_used, 0)

        # K is inverted with a diagonal of 1, and without the variances of which it says nothing.
        is_seen = np.diag(information) > _LEAST_INFORMATION * np.maximum(counts, 1)
        roots = np.sqrt(np.where(is_seen, np.diag(information), 1))
        scales = np.outer(roots, roots)
        scaled = np.where(np.outer(is_seen, is_seen), information / scales, 0)
        inverse = np.linalg.inv(scaled + _RIDGE * np.eye(len(labels))) / scales

        # Equations (4) and (5).
        self._background = np.where(is_seen, np.maximum(self.left / roots**2 - 1, 0), 0)
        self.freedom = (1 + self._background) ** 2 / np.diag(inverse)
        self.are_known = is_seen & (self.freedom > _LEAST_FREEDOM)

        # Equation (3).
        excess = self.rows @ here.residuals**2 - self.left
        restricted = np.where(self.are_known, 1 + inverse @ (excess * is_seen), 1)
        self._restricted = np.maximum(restricted, 0)
        self._inverse = inverse * np.outer(self.are_known, self.are_known)

    @property
    def errors(self) -> np.ndarray:
        """The standard error of the logarithm of each standard deviation."""
        return (1 + self._background) / np.sqrt(2 * self.freedom)

    def factors(self, quantiles: np.ndarray) -> np.ndarray:
        """(..., variance): what each may have to be multiplied by, at these quantiles of equation (6)."""
        from scipy.special import chdtri

        freedom = np.maximum(self.freedom, 1)
        with_background = (self._restricted + self._background) * freedom / chdtri(freedom, quantiles)
        factors = np.maximum(with_background - self._background, 0)
        return np.where(self.are_known, factors, 1)

    def widening(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For squared errors that are due to the variances in these (..., variance) shares: the factor that each
        needs, and its degrees of freedom.
        """
        factor = np.maximum(1 + shares @ (self._restricted - 1), 1)
        # Each is uncertain in proportion to its restricted estimate, with its background.
        weights = shares * (self._restricted + self._background) / (1 + self._background)
        uncertainty = np.sum((weights @ self._inverse) * weights, axis=-1)
        freedom = factor**2 / np.maximum(uncertainty, 1e-9)
        # Near a variance of 0 that breaks down, but nothing is less well known than the worst of its parts.
        of_worst_part = self.freedom.min(where=self.are_known, initial=_MOST_FREEDOM)
        return factor, np.clip(freedom, max(of_worst_part, 1), _MOST_FREEDOM)


def _restricted_information(slopes: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """tr G for each variance, which is how many of its observations the fit uses up, and K of equation (2)."""
    scaled, _ = unit_columns(slopes)
    left_vectors, singular_values, _ = np.linalg.svd(scaled, full_matrices=False)
    basis = left_vectors[:, singular_values > _ROUNDING]
    grams = [basis[is_its_row].T @ basis[is_its_row] for is_its_row in rows]
    n_used = np.array([np.trace(gram) for gram in grams])
    information = np.diag(counts - 2 * n_used)
    for row, first in enumerate(grams):
        for column, second in enumerate(grams):
            information[row, column] += np.vdot(first, second)
    return n_used, information
