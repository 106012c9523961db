"""One quantity's residuals, tested as those of a linear regression.

The model is taken as linear in its parameters near their best values. If it is right, the whitened residuals e have

    Cov(e) = I - H,    H = A Aᵀ

where H is the hat matrix and A is `hat_root`. Along a left singular vector u of A, the leverage h is the square of the
singular value, and e has the variance 1 - h. So

    χ² = |e|² - Σ (u·e)² + Σ (u·e)² / (1 - h)

The last sum leaves out each direction that the fit has absorbed (h ≈ 1), which costs a degree of freedom. If more
columns in the model would lower χ² by G at the cost of k of its n degrees of freedom, they are tested by

    F = (G / k) / ((χ² - G) / (n - k))
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..problem.error_models.whitening import Whitening

ABSORBED = 0.999  # the leverage from which a direction is wholly the fit's
FEWEST_LEFT = 3  # degrees of freedom, for any test
ROUNDING = 1e-9  # as a share of a sum of squares
_LEAST_TESTED_VARIANCE = 0.2  # of the residuals, as a share of what their errors allow
_SMALLEST_EIGENVALUE = 1e-10  # as a share of the largest. Any smaller comes of columns that repeat others


class Squares(NamedTuple):
    """A sum of squares, and its degrees of freedom."""

    total: float
    freedom: int


@dataclass
class Residuals:
    """The residuals of one quantity, with a row for each measurement."""

    quantity: str
    table: pd.DataFrame  # the observations, indexed by their places among all
    predicted: np.ndarray
    scores: np.ndarray  # standardised but not whitened, and so correlated where errors are shared
    whitening: Whitening  # which makes such scores independent
    whitened: np.ndarray  # independent, and less what the parameters could still take up
    hat_root: np.ndarray  # the covariance of `whitened` is I - hat_root @ hat_root.T
    are_exact: bool  # whether they are exactly normal if the model is right, and not only roughly
    has_estimated_spread: bool
    are_shrunk: bool = False  # toward a population's mean, which leaves them correlated with the predictions
    by_error: bool = False  # of a fit by the error, which may lie far from the greatest likelihood

    @property
    def name(self) -> str:
        """The quantity, as it is written in a sentence."""
        return self.quantity.replace("_", " ")

    @cached_property
    def squares(self) -> Squares:
        return _chi_squared(self.whitened, self.hat_root)

    @property
    def can_be_tested(self) -> bool:
        """Whether enough is left to test. A fit far closer than its errors allow leaves only rounding."""
        total, freedom = self.squares
        if self.by_error and self.has_estimated_spread:
            # That spread also holds the way to the greatest likelihood, which has been taken out of `whitened`.
            at_the_fit = float(np.sum((self.whitening @ self.scores) ** 2))
            if total > ROUNDING * at_the_fit:
                total = at_the_fit
        return freedom >= FEWEST_LEFT and total > _LEAST_TESTED_VARIANCE * freedom

    def standardised(self) -> np.ndarray:
        """The whitened residuals, each with a variance of 1. NaN for a row that the fit has absorbed."""
        leverages = np.sum(self.hat_root**2, axis=1)
        variances = np.where(leverages < ABSORBED, 1 - leverages, np.nan)
        return self.whitened / np.sqrt(variances)

    def with_intercept(self) -> "Residuals":
        """As if the model had a free level as well, so that being one-sided is not taken for any other pattern."""
        intercept = self.whitening @ np.ones(len(self.whitened))
        intercept = intercept / np.linalg.norm(intercept)
        overlap = intercept @ self.hat_root
        variance = 1 - np.sum(overlap**2)
        if variance > 1 - ABSORBED:
            return self.with_column(intercept, variance)

        # The fit has absorbed nearly all of the level, and too little variance is left to divide by.
        other_columns = self.hat_root - np.outer(intercept, overlap)
        hat_root = np.column_stack([other_columns, intercept])
        whitened = self.whitened - intercept * (intercept @ self.whitened)
        return replace(self, whitened=whitened, hat_root=hat_root)

    def with_column(self, column: np.ndarray, variance: float) -> "Residuals":
        """With one more parameter, whose whitened slopes these are. `variance` is that of column @ whitened."""
        deviation = np.sqrt(variance)
        already_fitted = self.hat_root @ (column @ self.hat_root)
        direction = (column - already_fitted) / deviation
        whitened = self.whitened - direction * (column @ self.whitened) / deviation
        hat_root = np.column_stack([self.hat_root, direction])
        return replace(self, whitened=whitened, hat_root=hat_root)

    def explained_by(self, columns: Any) -> Squares:
        """The fall in the sum of squares if these columns were added to the model."""
        from scipy import sparse

        columns = sparse.csr_array(columns)
        gram = self.whitening.gram(columns)
        # The residuals and the hat matrix's root are put together into an orthonormal basis of the design.
        products = columns.T @ self.whitening.transposed_times(np.column_stack([self.whitened, self.hat_root]))
        diagonal = gram.diagonal()
        is_orthogonal = gram.count_nonzero() == np.count_nonzero(diagonal)
        if is_orthogonal:
            is_kept = diagonal > 0
            projected = products[is_kept] / np.sqrt(diagonal[is_kept, None])
        else:
            eigenvalues, eigenvectors = np.linalg.eigh(gram.toarray())
            is_kept = eigenvalues > _SMALLEST_EIGENVALUE * eigenvalues[-1]
            inverse_root = eigenvectors[:, is_kept] / np.sqrt(eigenvalues[is_kept])
            projected = inverse_root.T @ products
        return _chi_squared(projected[:, 0], projected[:, 1:])

    def p_value(self, gain: Squares) -> float:
        """The F test's chance of so large a gain if the model is right. NaN if there can be no test."""
        total_left = self.squares.total - gain.total
        freedom_left = self.squares.freedom - gain.freedom
        if gain.freedom < 1 or freedom_left < FEWEST_LEFT:
            return np.nan
        residual_variance = max(total_left / freedom_left, 1e-300)
        f_ratio = gain.total / gain.freedom / residual_variance
        return fdtrc(gain.freedom, freedom_left, f_ratio)


def _chi_squared(values: np.ndarray, hat_root: np.ndarray) -> Squares:
    """For values whose covariance is I - hat_root @ hat_root.T."""
    directions, singular_values, _ = np.linalg.svd(hat_root, full_matrices=False)
    leverages = singular_values**2
    squares_along = (directions.T @ values) ** 2
    is_left = leverages < ABSORBED
    untouched = values @ values - squares_along.sum()
    rescaled = np.sum(squares_along[is_left] / (1 - leverages[is_left]))
    n_absorbed = int(np.count_nonzero(~is_left))
    return Squares(untouched + rescaled, len(values) - n_absorbed)
