"""How many points to give a model at once.

More at once cost less each. But work is saved, shown and interrupted only between one chunk and the next.
"""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..problem.user_functions import has_model_worked

# From rows of points to a row of results for each. No row's results may depend on which others are with it.
OfPoints = Callable[[np.ndarray], ArrayLike]

_SECONDS = 0.1
_MOST_POINTS = 250
# A model may be quick only where it gives up early, so one quick chunk earns no more trust than this.
_GROWTH = 4


class Chunks:
    """Evaluates points in chunks of about a tenth of a second, and at least `least` if the model is slow to start."""

    def __init__(self, function: OfPoints, least: int = 1) -> None:
        self._function = function
        self._least = least
        self._size = 1

    def first_of(self, points: np.ndarray) -> np.ndarray:
        """The results of as many of the first points as make a chunk."""
        # A model that only ever hangs is found out sooner if it is given one point at a time.
        size = max(self._size, self._least) if has_model_worked() else self._size
        chunk = points[:size]
        began = time.perf_counter()
        results = np.array(self._function(chunk), dtype=float)
        seconds_each = (time.perf_counter() - began + 1e-9) / len(chunk)
        allowed_by_time = _SECONDS / seconds_each
        allowed_by_growth = max(_GROWTH * len(chunk), self._size)
        self._size = max(int(min(allowed_by_time, allowed_by_growth, _MOST_POINTS)), 1)
        return results


def one_by_one(function: Callable[[np.ndarray], ArrayLike], points: np.ndarray) -> np.ndarray:
    """With `functools.partial`, it makes an `OfPoints` of a function of one point."""
    return np.array([function(point) for point in points])
