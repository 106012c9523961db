"""A covariance between rows that is a sum of terms.

With the settings θ, a term's covariance between the rows i and j is

    sd(i) · sd(j) · pattern(i, j) · exp(-Σ distance(i, j) / exp θ),    log sd(i) = Σ loading(i) · θ

So each setting is a logarithm: of a size, of how that size changes from row to row, or of a range. Each has a normal
prior.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Prior(NamedTuple):
    """Of one setting."""

    mean: float
    sd: float


class Term(NamedTuple):
    """Its mappings are by the names of settings."""

    name: str
    loadings: Mapping[str, np.ndarray]  # (row,)
    distances: Mapping[str, np.ndarray] = {}  # (row, row)
    pattern: np.ndarray | None = None  # (row, row), or only the diagonal if the rows are independent. None is all 1

    @property
    def is_independent(self) -> bool:
        return self.pattern is not None and self.pattern.ndim == 1

    def of_first(self, count: int) -> "Term":
        """The term for so many first rows."""
        loadings = {name: loading[:count] for name, loading in self.loadings.items()}
        distances = {name: _first(distance, count) for name, distance in self.distances.items()}
        pattern = None if self.pattern is None else _first(self.pattern, count)
        return self._replace(loadings=loadings, distances=distances, pattern=pattern)

    def at(self, settings: Mapping[str, float]) -> np.ndarray:
        """Its matrix, or only the diagonal of one that `is_independent`."""
        sd = np.exp(sum(settings[name] * loading for name, loading in self.loadings.items()))
        matrix = sd**2 if self.is_independent else np.outer(sd, sd)
        if self.pattern is not None:
            matrix *= self.pattern
        if self.distances:
            matrix *= np.exp(sum(-np.exp(-settings[name]) * distance for name, distance in self.distances.items()))
        return matrix


class Covariance(NamedTuple):
    terms: Sequence[Term]
    priors: Mapping[str, Prior]  # of every setting
    fixed: np.ndarray  # (row, row): a part that has no settings

    def of_first(self, count: int) -> "Covariance":
        terms = [term.of_first(count) for term in self.terms]
        return Covariance(terms, self.priors, _first(self.fixed, count))

    def parts(self, settings: Mapping[str, float]) -> dict[str, np.ndarray]:
        """Each term at these settings, by its name."""
        return {term.name: term.at(settings) for term in self.terms}

    def total(self, parts: Mapping[str, np.ndarray]) -> np.ndarray:
        """The matrix that these parts make with the fixed one."""
        matrix = self.fixed.copy()
        for part in parts.values():
            if part.ndim == 1:
                matrix[np.diag_indices_from(matrix)] += part
            else:
                matrix += part
        return matrix


def variances_of(part: np.ndarray) -> np.ndarray:
    """Each row's variance in one of the `parts`."""
    return part if part.ndim == 1 else np.diag(part)


def _first(array: np.ndarray, count: int) -> np.ndarray:
    """So many first rows and columns, as a copy. Arithmetic on a slice of a matrix is slower."""
    return array[:count] if array.ndim == 1 else array[:count, :count].copy()
