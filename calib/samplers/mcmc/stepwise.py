"""Forward stepwise regression, for many responses on one large set of candidate columns.

Each step takes the column that would explain most of what is left of the response. That is

    gain = (its product with the residuals)² / (its squared length once the chosen columns are taken out of it)

Both follow from the columns' correlations by a step of Gram-Schmidt, so the columns themselves are not touched again.
"""

from typing import NamedTuple

import numpy as np

from ..settings import MCMC

_COLLINEAR = 1e-7  # a column of which less than this is left repeats the chosen ones


class Candidates(NamedTuple):
    """The first column is 1 throughout, and is always used."""

    columns: np.ndarray
    standardised: np.ndarray  # the same, with a mean of 0 and a length of 1
    lengths: np.ndarray  # that they were divided by
    correlations: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray) -> "Candidates":
        columns = np.asfortranarray(columns)
        standardised = columns - columns.mean(axis=0)
        lengths = np.sqrt(np.einsum("pc,pc->c", standardised, standardised)) + 1e-300
        standardised /= lengths
        return cls(columns, standardised, lengths, standardised.T @ standardised)

    def first(self, count: int) -> "Candidates":
        correlations = self.correlations[:count, :count]
        return Candidates(self.columns[:, :count], self.standardised[:, :count], self.lengths[:count], correlations)

    def regress(self, response: np.ndarray, most_terms: int) -> np.ndarray:
        """A coefficient for each column, which is 0 for those that were not chosen."""
        centred = response - response.mean()
        products = centred @ self.standardised
        chosen = self._select(products, centred @ centred, most_terms)
        slopes = np.linalg.solve(self.correlations[np.ix_(chosen, chosen)], products[chosen])
        coefficients = np.zeros(self.columns.shape[1])
        coefficients[chosen] = slopes / self.lengths[chosen]
        coefficients[0] = (response - self.combined(coefficients)).mean()
        return coefficients

    def combined(self, coefficients: np.ndarray) -> np.ndarray:
        """The sum of the columns times these, of which most are 0."""
        used = np.flatnonzero(coefficients)
        return self.columns[:, used] @ coefficients[used]

    def _select(self, products: np.ndarray, total_squares: float, most_terms: int) -> list[int]:
        """The columns besides the first. Their `products` with the response become those with the residuals."""
        n_columns = self.columns.shape[1]
        residual_squares = total_squares
        squared_lengths = np.ones(n_columns)  # of each, without the chosen columns
        loadings = np.empty((0, n_columns))  # of each, on the orthonormal directions of the chosen ones
        chosen: list[int] = []
        while n_columns > 1 and len(chosen) < most_terms and residual_squares > 1e-12 * total_squares:
            gains = np.where(squared_lengths > _COLLINEAR, products**2 / np.maximum(squared_lengths, _COLLINEAR), 0)
            best = int(np.argmax(gains[1:])) + 1
            if not gains[best] > MCMC.least_explained_share * residual_squares:
                break
            length = np.sqrt(squared_lengths[best])
            loading = (self.correlations[best] - loadings[:, best] @ loadings) / length
            products = products - loading * products[best] / length
            squared_lengths = squared_lengths - loading**2
            residual_squares = residual_squares - gains[best]
            loadings = np.vstack([loadings, loading])
            chosen.append(best)
        return chosen
