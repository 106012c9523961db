"""A matrix W that makes correlated scores independent, held in memory that grows in line with their number.

    W = (I - D C Dᵀ) S

S is sparse. Each column of D is a unit vector on the rows that share one error, and the diagonal C says by how much the
scores shrink along it. The columns of D have no row in common, so

    WᵀW = SᵀS - Q Qᵀ,    Q = Sᵀ D √(2 C - C²)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Whitening:
    """`whitening @ scores` takes a vector, or a matrix with a row for each score."""

    sparse_part: Any  # S
    directions: Any  # D, which is sparse too
    shrinkages: np.ndarray  # C

    @classmethod
    def of_sparse(cls, matrix: Any) -> "Whitening":
        from scipy import sparse

        return cls(sparse.csr_array(matrix), sparse.csr_array((matrix.shape[0], 0)), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Whitening"], places: np.ndarray) -> "Whitening":
        """Of independent parts. `places` says where each of their scores, end to end, stands in the whole."""
        from scipy import sparse

        order = np.argsort(places)
        sparse_part = sparse.csr_array(sparse.block_diag([part.sparse_part for part in parts]))
        directions = sparse.csr_array(sparse.block_diag([part.directions for part in parts]))
        return cls(sparse_part[order][:, order], directions[order], np.concatenate([part.shrinkages for part in parts]))

    @property
    def is_diagonal(self) -> bool:
        return self.sparse_part.count_nonzero() == self.sparse_part.shape[0] and not self.shrinkages.any()

    def __matmul__(self, scores: np.ndarray) -> np.ndarray:
        return self._shrunk(self.sparse_part @ scores)

    def transposed_times(self, whitened: np.ndarray) -> np.ndarray:
        return self.sparse_part.T @ self._shrunk(whitened)

    def column(self, place: int) -> np.ndarray:
        return self @ (np.arange(self.sparse_part.shape[0]) == place).astype(float)

    def squared_column_lengths(self) -> np.ndarray:
        return (self.sparse_part**2).sum(axis=0) - (self._shared_part() ** 2).sum(axis=1)

    def gram(self, columns: Any) -> Any:
        """XᵀWᵀW X, for sparse columns X. It is sparse too."""
        filtered = self.sparse_part @ columns
        shared = self._shared_part().T @ columns
        return filtered.T @ filtered - shared.T @ shared

    def _shrunk(self, scores: np.ndarray) -> np.ndarray:
        along = self.directions.T @ scores
        return scores - self.directions @ (self.shrinkages * along.T).T

    def _shared_part(self) -> Any:
        """Q."""
        from scipy import sparse

        scales = np.sqrt(self.shrinkages * (2 - self.shrinkages))
        return sparse.csr_array(self.sparse_part.T @ self.directions * scales)
