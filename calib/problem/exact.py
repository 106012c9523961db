"""Problems with one parameter for each observation, which can be met exactly and so need no search."""

from typing import Protocol

import numpy as np

from .parameters import ParameterSpace, Values


class Exact(Protocol):
    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it solves for."""

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        """Their values, given all the others. NaN where none within the bounds will do."""

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        """For each of the real observations that cannot be met: why, and what to do."""
