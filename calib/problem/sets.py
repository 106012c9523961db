"""Many sets of values at once, and the models that can take them so."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..errors import CalibrationError
from .objective import Prediction
from .parameters import Values
from .returned import numbers_from

Sets = Mapping[str, np.ndarray]  # by the name of every parameter, its value in each set
Stream = np.random.Generator | int | None  # a generator, or the seed of one
# How far a set's predictions may differ alone and in a batch, as by rounding, as a share of their size.
_BATCH_TOLERANCE = 1e-4


def sets_of(each: Sequence[Values]) -> dict[str, np.ndarray]:
    """Sets from a dict of values for each, which all have the same names."""
    names = list(each[0])
    rows = []
    for values in each:
        rows.append([values[name] for name in names])
    columns = np.array(rows, dtype=float).T
    return dict(zip(names, columns, strict=True))


def each_set(sets: Sets) -> list[dict[str, float]]:
    """A dict of values for each set. It is the inverse of `sets_of`."""
    columns = np.array(list(sets.values()))
    rows = columns.T.tolist()
    return [dict(zip(sets, row, strict=True)) for row in rows]


def count_sets(sets: Sets) -> int:
    any_column = next(iter(sets.values()))
    return len(any_column)


def repeated(values: Values, count: int) -> dict[str, np.ndarray]:
    """So many sets that are all the same."""
    table = np.fromiter(values.values(), float)[:, None].repeat(count, axis=1)
    return dict(zip(values, table, strict=True))


def set_at(sets: Sets, place: int) -> dict[str, float]:
    return {name: float(column[place]) for name, column in sets.items()}


def some_sets(sets: Sets, chosen: slice) -> dict[str, np.ndarray]:
    return {name: column[chosen] for name, column in sets.items()}


def stacked(parts: Sequence[Prediction]) -> Prediction:
    """One prediction with a row for each set, from parts that each have one set, or each a row for several."""
    each = [part.values for part in parts]
    values = np.array(each) if each[0].ndim == 1 else np.concatenate(each)
    has_no_shortfall = all(isinstance(part.shortfall, float) and part.shortfall == 0 for part in parts)
    if has_no_shortfall:
        return Prediction(values)
    shortfalls = [np.broadcast_to(part.shortfall, part.values.shape) for part in parts]
    return Prediction(values, np.vstack(shortfalls))


def unstacked(prediction: Prediction) -> list[Prediction]:
    """One prediction for each set."""
    if np.ndim(prediction.shortfall) < 2:
        return [Prediction(row, prediction.shortfall) for row in prediction.values]
    shortfalls = np.asarray(prediction.shortfall)
    return [Prediction(row, shortfall) for row, shortfall in zip(prediction.values, shortfalls, strict=False)]


class BatchModel(ABC):
    """A model that is quicker when it is given many sets in one call.

    If such a call fails, its sets are tried one at a time, so that one cannot spoil the rest.
    """

    @property
    def most_sets(self) -> int:
        """The most sets that it takes in one call."""
        return sys.maxsize

    @property
    def least_sets(self) -> int:
        """How many sets are worth waiting for, if the model is slow to start."""
        return 1

    @abstractmethod
    def __call__(self, values: Values, *rng: np.random.Generator) -> Any:
        """The prediction of one set, as a plain function would give it."""

    @abstractmethod
    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        """A prediction with a row for each set. Only a stochastic model gets generators, one for each set."""

    def running_ahead(self, sets: Sets, generators: Sequence[np.random.Generator]) -> AbstractContextManager[None]:
        """Inside, these sets are about to be asked for one at a time, as by a function of the user's."""
        return nullcontext()

    def in_single_precision(self) -> "BatchModel":
        """A quicker copy that is good to about five digits, or itself if it has none."""
        return self

    def for_searching(self) -> "BatchModel":
        """A quicker copy that is as smooth, and accurate enough to find the best basin, or itself if it has none."""
        return self


class Vectorised(BatchModel):
    """A user's function in which each p[name] is a column, with a row for each set."""

    def __init__(self, function: Callable[..., Any], n_rows: int, takes_generator: bool) -> None:
        self.__wrapped__ = function
        self._n_rows = n_rows
        self._takes_generator = takes_generator
        self._keeps_sets_apart = False  # it is not known to, until it has been tested

    @property
    def most_sets(self) -> int:
        # Sets that shared a generator would make the answer depend on how the work is cut up.
        return 1 if self._takes_generator else sys.maxsize

    def __call__(self, values: Values, *rng: np.random.Generator) -> np.ndarray:
        columns = {name: np.array(value, dtype=float, ndmin=2) for name, value in values.items()}
        result = self.__wrapped__(columns, *rng)
        return self._read(result, n_sets=1)[0]

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        n_sets = count_sets(sets)
        columns = {name: column.reshape(n_sets, -1).copy() for name, column in sets.items()}
        predicted = self._read(self.__wrapped__(columns), n_sets)
        if not self._keeps_sets_apart:
            self._check_sets_apart(sets, predicted)
        return Prediction(predicted)

    def _read(self, result: Any, n_sets: int) -> np.ndarray:
        """What the function returned, as an array of (sets, observations)."""
        predicted = numbers_from(result, "The model")
        if predicted.shape != (n_sets, self._n_rows):
            raise CalibrationError(
                f"The model returned an array of shape {predicted.shape}. With `vectorised=True` it must have a row for"
                f" each set of values and a column for each observation, here {(n_sets, self._n_rows)}."
            )
        return predicted

    def _check_sets_apart(self, sets: Sets, predicted: np.ndarray) -> None:
        """Refuse a function that predicts otherwise for the first or the last set when that is alone.

        A sum or a maximum over the wrong axis gives the right shape and the wrong numbers.
        """
        for place in (0, -1):
            alone = self({name: column[place] for name, column in sets.items()})
            if not np.allclose(alone, predicted[place], rtol=_BATCH_TOLERANCE, atol=0, equal_nan=True):
                raise CalibrationError(
                    "The model gave one set of values other predictions beside other sets than alone. With"
                    " `vectorised=True` each row must depend only on that row of p. Look for a sum, a mean or a cumsum"
                    " that lacks axis=1."
                )
        self._keeps_sets_apart = True
