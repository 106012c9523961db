"""A covariance on the unit cube, where bounds stop whatever the data do not.

    C = (JᵀJ + PᵀP + WᵀW)⁻¹

J holds the slopes of the standardised residuals, so by itself it gives the covariance of nonlinear least squares (Seber
& Wild 1989). The bounds add two kinds of rows:

    P   for a parameter that touches a bound: the gradient with which the data press it there
    W   for a direction whose standard error would be over half a range: what brings it down to that

P holds whatever the scale of that parameter, since the pressure and the effect on the others change scale together. W
does not. It takes the model as linear over whole ranges, but an asymptote that goes from 500 to 50 does ten times what
its slope at 500 says. So W keeps C finite, for searches and draws, but no interval may rest on it. Along a direction of
width w, it has taken away the variance w² - 0.5², which `cut_by_bounds` gives back.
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
    """C as independent errors, which are the columns of its `root`. No variance in it is infinite."""

    from_data: np.ndarray  # the columns that come from J and P
    from_bounds: np.ndarray  # and those from W
    directions: np.ndarray  # unit vectors (rows), the least determined first
    widths: np.ndarray  # the standard error along each, if there were no bounds

    @classmethod
    def of(cls, point: np.ndarray, slopes: np.ndarray, residuals: np.ndarray) -> "Covariance":
        """At a point of the cube, from residuals and their slopes that are both in standard deviations."""
        data_rows = np.vstack([slopes, _pressing_rows(point, slopes, residuals)])

        # These keep the width of an exactly flat direction finite, and still far above `FLAT`.
        faint_rows = np.eye(len(point)) / (100 * FLAT)
        directions, widths, _ = np.linalg.svd(_inverse_root(np.vstack([data_rows, faint_rows])))
        is_weak = widths > _WEAK
        lacking_precision = _WEAK**-2 - widths[is_weak] ** -2
        weak_rows = (directions[:, is_weak] * np.sqrt(lacking_precision)).T

        root = _inverse_root(np.vstack([data_rows, weak_rows]))
        from_data = root @ np.linalg.qr(data_rows @ root).R.T
        from_bounds = root @ (weak_rows @ root).T
        return cls(from_data, from_bounds, directions.T, widths)

    @classmethod
    def unknown(cls, n_axes: int) -> "Covariance":
        """One with no columns, whose standard errors are all NaN."""
        return cls(np.empty((n_axes, 0)), np.empty((n_axes, 0)), np.empty((0, n_axes)), np.empty(0))

    @property
    def root(self) -> np.ndarray:
        """(axis, independent error), such that C = root @ root.T."""
        return np.hstack([self.from_data, self.from_bounds])

    @property
    def cut_by_bounds(self) -> np.ndarray:
        """(axis, independent error): the further errors that there would be without W."""
        weak_widths = self.widths[self.widths > _WEAK]
        return self.from_bounds * weak_widths / _WEAK

    @property
    def undetermined(self) -> np.ndarray:
        """The directions that the data hardly constrain."""
        return self.directions[self.widths > WIDEST_DETERMINED]

    def errors(self) -> np.ndarray:
        """Each standard error: infinite where it is mostly the bounds that limit it, and NaN if unknown."""
        errors = np.linalg.norm(self.root, axis=1)
        flat_directions = self.directions[self.widths > FLAT]
        is_flat = np.linalg.norm(flat_directions, axis=0) > _SMALLEST_PART
        variance_from_bounds = np.sum(self.from_bounds**2, axis=1)
        is_mostly_bounds = 2 * variance_from_bounds > errors**2
        if not self.root.size:
            errors = np.full(len(errors), np.nan)
        return np.where(is_flat | is_mostly_bounds, np.inf, errors)

    def uncut_errors(self) -> np.ndarray:
        """The `errors` without W, on which an interval can rest."""
        return np.hypot(self.errors(), np.linalg.norm(self.cut_by_bounds, axis=1))

    def on_bound(self, point: np.ndarray) -> np.ndarray:
        """For each axis, the bound that the point is on: "lower", "upper" or "no"."""
        room = np.minimum(point, 1 - point)
        is_apart = (room >= _NEAR) | (room > _TOUCHING * np.minimum(self.errors(), 1))
        nearer_bound = np.where(point < 0.5, "lower", "upper")
        return np.where(is_apart, "no", nearer_bound)


def _pressing_rows(point: np.ndarray, slopes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """P. The harder the data press a parameter against its bound, the less its uncertainty spreads to the others."""
    inward = np.where(point < 0.5, 1, -1)
    pressure = (slopes.T @ residuals) * inward
    room = np.minimum(point, 1 - point)
    room_in_errors = room * np.linalg.norm(slopes, axis=0)
    return np.diag(np.where(room_in_errors < _TOUCHING, np.maximum(pressure, 0), 0.0))


def _inverse_root(rows: np.ndarray) -> np.ndarray:
    """B such that B @ B.T is the inverse of rows.T @ rows, whatever the scales of the columns."""
    lengths = np.linalg.norm(rows, axis=0)
    _, singular_values, right_vectors = np.linalg.svd(rows / lengths, full_matrices=False)
    return right_vectors.T / np.maximum(singular_values, 1e-16) / lengths[:, None]
