"""What makes a walker's path the same however the walkers are shared among tasks."""

import numpy as np


class Lots:
    """The random numbers of one step. Each array is drawn for all the walkers, and cut down to the `moving` ones."""

    def __init__(self, rng: np.random.Generator, n_walkers: int, moving: slice = slice(None)) -> None:
        self._rng = rng
        self._n_walkers = n_walkers
        self._moving = moving

    def for_all(self) -> float:
        """One uniform number, which is the same in every task."""
        return self._rng.random()

    def uniform(self, *shape: int) -> np.ndarray:
        """(walker, *shape)."""
        return self._rng.random((self._n_walkers, *shape))[self._moving]

    def normal(self, *shape: int) -> np.ndarray:
        return self._rng.standard_normal((self._n_walkers, *shape))[self._moving]

    def among(self, options: np.ndarray, *shape: int) -> np.ndarray:
        """(walker, *shape, ...): rows of the options, each as likely as any other."""
        return options[(len(options) * self.uniform(*shape)).astype(int)]


def each_times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, a row at a time. In one product, a row's rounding would depend on how many are with it."""
    return (np.ascontiguousarray(rows)[:, None] @ matrix)[:, 0]
