"""Reading what a user's function returns, whatever its own idea of order or of missing."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError, ModelFailure


def numbers_from(result: Any, giver: str) -> np.ndarray:
    """A new array, with NaN for whatever is masked or missing."""
    if type(result) is np.ndarray and result.dtype == float and result.ndim:
        return result.copy()
    if result is None:
        raise ModelFailure(f"{giver} returned None. End it with a return, and use NaN where it has no value.")
    refusal = CalibrationError(f"{giver} returned {result!r:.60}. Make it return numbers.")
    try:
        cells = np.atleast_1d(_as_array(result))
        if cells.dtype == object:
            flat = [np.nan if cell is np.ma.masked or pd.isna(cell) else cell for cell in cells.ravel()]
            is_text = any(isinstance(cell, str | bytes) for cell in flat)
            cells = np.array(flat, dtype=str if is_text else complex).reshape(cells.shape)
    except (TypeError, ValueError):
        raise refusal from None
    if cells.dtype.kind not in "biufc":
        raise refusal
    if cells.dtype.kind == "c" and np.any(np.abs(cells.imag) > 1e-9 * np.abs(cells.real)):
        raise ModelFailure(f"{giver} returned complex numbers, as a power of a negative number gives.")
    return np.array(cells.real, dtype=float)


def _as_array(result: Any) -> np.ndarray:
    if isinstance(result, Set | Mapping):
        raise TypeError
    result = list(result) if isinstance(result, Iterator) else result
    if isinstance(result, list | tuple) and any(np.ma.isMaskedArray(cell) for cell in result):
        return np.array([_as_array(cell) for cell in result])
    if np.ma.isMaskedArray(result):
        return np.where(np.ma.getmaskarray(result), np.nan, np.ma.getdata(result))
    return np.asarray(result)


class RowOrder:
    """Puts labelled results in the order of the observations. `labels` is the index that those came with, if any."""

    def __init__(self, observations: pd.DataFrame, labels: pd.Index | None) -> None:
        self._observations = observations
        self._labels = labels

    def __call__(self, result: Any) -> np.ndarray:
        if type(result) is not np.ndarray:
            result = self.of_result(result)
        numbers = numbers_from(result, "The model")
        if numbers.ndim > 1 and numbers.size == max(numbers.shape):
            numbers = numbers.ravel()
        if numbers.shape != (len(self._observations),):
            raise CalibrationError(
                f"The model returned an array of shape {numbers.shape} for {len(self._observations)} observations."
                " Return one number for each, in the same order."
            )
        return numbers

    def of_input(self, given: Any, what: str) -> Any:
        """For something that a user gives with a value for each row. Labels come first, as they do in pandas."""
        if not isinstance(given, pd.Series) or given.index.is_(self._observations.index):
            return np.asarray(given)
        places = self._places(given.index)
        if places is None:
            if self._labels is not None and not (given.index.equals(self._labels) or _is_unlabelled(given.index)):
                raise CalibrationError(
                    f"{what} has other labels than the observations, so its values cannot be matched to their rows."
                    " Give it their labels, or give its to_numpy() if it is in their order."
                )
            return given.to_numpy()
        if self._may_go_by_position(given.index):
            raise CalibrationError(
                f"{what} has the observations' labels in another order, and one of the two may only count its rows."
                " Give series.loc[observations.index] to match by label, or series.to_numpy() to match by position."
            )
        return given.to_numpy()[places]

    def of_result(self, result: Any) -> Any:
        if isinstance(result, pd.DataFrame) and (result.shape[1] == 1 or "predicted" in result):
            result = result.get("predicted", result.iloc[:, 0])
        elif hasattr(result, "to_series") and getattr(result, "indexes", None):  # xarray
            result = result.to_series() if result.ndim == 1 else result
        if not isinstance(result, pd.Series) or (places := self._places(result.index)) is None:
            return result
        if self._may_go_by_position(result.index):
            raise CalibrationError(
                "The model returns a Series with the observations' labels in another order, and one of the two may only"
                " count its rows. Return series.loc[observations.index] to match by label, or series.to_numpy() to"
                " match by position."
            )
        return result.iloc[places]

    def _may_go_by_position(self, index: pd.Index) -> bool:
        """Labels that run 0, 1, 2 ... on either side may mean nothing."""
        if len(index) != len(self._observations) or all(key in self._observations for key in index.names):
            return False
        return _is_unlabelled(index) or _is_unlabelled(self._labels)

    def _places(self, given_index: pd.Index) -> np.ndarray | None:
        """Of each observation among these labels. None if they are in order already, or do not tell."""
        labels = self._labels
        keys = list(given_index.names)
        if not given_index.is_unique or (labels is not None and given_index.equals(labels)):
            return None
        wanted = [self._observations.set_index(keys).index] if all(key in self._observations for key in keys) else []
        wanted += [labels] if labels is not None and labels.is_unique else []
        return next(
            (places for index in wanted if (places := given_index.get_indexer(index)).min(initial=0) >= 0), None
        )


def _is_unlabelled(index: pd.Index) -> bool:
    """0, 1, 2 ... is also what a Series is given when nobody labels it."""
    return index is not None and index.equals(pd.RangeIndex(len(index)))
