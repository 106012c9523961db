"""A random family as a prior on the unit cube: normal, and cut off at its bounds.

log p(u | mean, sd) = -((u - mean) / sd)² / 2 - log(sd √(2π)),   for each member u
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ..problem.families import Family
from ..problem.parameters import ParameterSpace


class Population:
    """Its methods take rows of points of the `space`."""

    def __init__(self, family: Family, space: ParameterSpace) -> None:
        self.family = family
        self._space = space
        place = {name: axis for axis, name in enumerate(space.names)}
        self.axes = np.array([place[name] for name in family.names if name in place], dtype=int)
        self.mean_axes, self.sd_axes = ([place[name]] if name in place else [] for name in (family.name, family.sd))
        self._ends = family.scaled([family.lower, family.upper])

    def normal(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation as columns, in shares of the members' range."""
        mean, sd = (
            self._space.natural_along(axes[0], points[:, axes])
            if axes
            else np.full((len(points), 1), self._space[name].value)
            for name, axes in ((self.family.name, self.mean_axes), (self.family.sd, self.sd_axes))
        )
        return (self.family.scaled(mean) - self._ends[0]) / self.family.width, sd / self.family.width

    def log_densities(self, points: np.ndarray) -> np.ndarray:
        """Of each member. As in a fit, the part beyond the bounds is lost: spreading it over the rest would let wide
        bounds pull the standard deviation up.
        """
        mean, sd = self.normal(points)
        return -(((points[:, self.axes] - mean) / sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.log_densities(points).sum(axis=1)

    def quantiles(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        mean, sd = self.normal(points)
        below = ndtr(-mean / sd)
        above = ndtr((1 - mean) / sd)
        return np.clip(mean + sd * ndtri(below + shares * (above - below)), 0, 1)
