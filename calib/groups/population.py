"""A random family as a prior on the unit cube: normal, and cut off at its bounds.

    log p(u | mean, sd) = -((u - mean) / sd)² / 2 - log(sd √(2π)),   for each member u

As in a fit, the part beyond the bounds is lost. Spreading it over the rest would let wide bounds pull the standard
deviation up.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ..problem.families import Family
from ..problem.parameters import ParameterSpace


class Population:
    """The prior of one random family's members. Its methods take rows of points of the `space`.

    `axes` are those of the free members. `mean_axes` and `sd_axes` each hold one axis, or none if that value is held.
    """

    def __init__(self, family: Family, space: ParameterSpace) -> None:
        self.family = family
        self._space = space
        axis_of = {name: axis for axis, name in enumerate(space.names)}
        self.axes = np.array([axis_of[name] for name in family.names if name in axis_of], dtype=int)
        self.mean_axes = [axis_of[family.name]] if family.name in axis_of else []
        self.sd_axes = [axis_of[family.sd]] if family.sd in axis_of else []
        self._scaled_lower, _ = family.scaled([family.lower, family.upper])

    def normal(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation as columns, in shares of the members' range."""
        family = self.family
        mean = self._natural_column(family.name, self.mean_axes, points)
        sd = self._natural_column(family.sd, self.sd_axes, points)
        width = family.width
        return (family.scaled(mean) - self._scaled_lower) / width, sd / width

    def log_densities(self, points: np.ndarray) -> np.ndarray:
        """(point, member): each free member's log density."""
        mean, sd = self.normal(points)
        scores = (points[:, self.axes] - mean) / sd
        return -(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """For each point, the log density of all the free members together."""
        return self.log_densities(points).sum(axis=1)

    def quantiles(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The places below which these (point, member) shares of the part within the bounds lie."""
        mean, sd = self.normal(points)
        below_lower = ndtr(-mean / sd)
        below_upper = ndtr((1 - mean) / sd)
        scores = ndtri(below_lower + shares * (below_upper - below_lower))
        return np.clip(mean + sd * scores, 0, 1)

    def _natural_column(self, name: str, axes: list[int], points: np.ndarray) -> np.ndarray:
        """One parameter's value at each point, whether it is free or held."""
        if axes:
            return self._space.natural_along(axes[0], points[:, axes])
        return np.full((len(points), 1), self._space[name].value)
