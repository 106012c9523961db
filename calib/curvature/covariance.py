"""A covariance on the unit cube, where bounds stop whatever the data do not.

    C = (JᵀJ + B)⁻¹

J holds the slopes of the standardised residuals, so without B this is the covariance of nonlinear least squares (Seber
& Wild 1989). B adds precision in two cases: along a direction whose standard error would be over half a range, and for
a parameter that the data press against its bound.
"""

from typing import NamedTuple

import numpy as np

# In shares of a range: the widest standard error that counts as determined, and one that only the bounds hold it to.
WIDEST_DETERMINED = 0.25
_WEAK = 0.5
# A direction whose standard error is so many ranges is flat, and leaves open each parameter with this part in it.
FLAT = 100
_SMALLEST_PART = 0.002
# On a bound is within this share of the range, and also within so many standard errors.
_NEAR = 0.005
_TOUCHING = 0.05


class Covariance(NamedTuple):
    # Each column is an independent error. Together they make the covariance, with no variance infinite.
    from_data: np.ndarray
    from_bounds: np.ndarray
    directions: np.ndarray  # unit vectors (rows), the least determined first
    widths: np.ndarray  # the standard error along each, if there were no bounds

    @classmethod
    def of(cls, point: np.ndarray, slopes: np.ndarray, residuals: np.ndarray) -> "Covariance":
        """Both are in standard deviations."""
        room = np.minimum(point, 1 - point)
        push = slopes.T @ residuals * np.where(point < 0.5, 1, -1)
        # The harder the data press a parameter against its bound, the less its own uncertainty spreads to the others.
        limits = np.diag(np.where(room * np.linalg.norm(slopes, axis=0) < _TOUCHING, np.maximum(push, 0), 0.0))
        rows = np.vstack([slopes, limits])
        directions, widths, _ = np.linalg.svd(_inverse_root(np.vstack([rows, np.eye(len(point)) / (100 * FLAT)])))
        weak = widths > _WEAK
        ranges = (directions[:, weak] * np.sqrt(_WEAK**-2 - widths[weak] ** -2)).T
        root = _inverse_root(np.vstack([rows, ranges]))
        return cls(root @ np.linalg.qr(rows @ root).R.T, root @ (ranges @ root).T, directions.T, widths)

    @classmethod
    def unknown(cls, n_axes: int) -> "Covariance":
        return cls(np.empty((n_axes, 0)), np.empty((n_axes, 0)), np.empty((0, n_axes)), np.empty(0))

    @property
    def root(self) -> np.ndarray:
        return np.hstack([self.from_data, self.from_bounds])

    @property
    def undetermined(self) -> np.ndarray:
        """The directions that the data hardly constrain."""
        return self.directions[self.widths > WIDEST_DETERMINED]

    def errors(self) -> np.ndarray:
        """Each standard error: infinite where it is mostly the bounds that limit it, and NaN if unknown."""
        errors = np.linalg.norm(self.root, axis=1)
        is_flat = np.linalg.norm(self.directions[self.widths > FLAT], axis=0) > _SMALLEST_PART
        is_unheld = 2 * np.sum(self.from_bounds**2, axis=1) > errors**2
        return np.where(is_flat | is_unheld, np.inf, errors if self.root.size else np.nan)

    def on_bound(self, point: np.ndarray) -> np.ndarray:
        room = np.minimum(point, 1 - point)
        is_apart = (room >= _NEAR) | (room > _TOUCHING * np.minimum(self.errors(), 1))
        return np.where(is_apart, "no", np.where(point < 0.5, "lower", "upper"))


def _inverse_root(rows: np.ndarray) -> np.ndarray:
    """B such that B @ B.T is the inverse of rows.T @ rows, whatever the scales of the columns."""
    lengths = np.linalg.norm(rows, axis=0)
    _, strengths, directions = np.linalg.svd(rows / lengths, full_matrices=False)
    return directions.T / np.maximum(strengths, 1e-16) / lengths[:, None]
