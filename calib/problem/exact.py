"""Problems with one parameter for each observation, which can be met exactly and so need no search."""

from typing import Protocol

import numpy as np

from .parameters import ParameterSpace, Values


class Exact(Protocol):
    """A problem's own solver, which meets every observation."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it solves for."""

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        """The values of `names` that meet `observed`, given all the others. NaN where none within bounds will do."""

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        """For each of the real observations that cannot be met: why, and what to do."""
