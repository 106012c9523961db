"""Reading what a user's function returns, whatever its own idea of order or of missing."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError, ModelFailure

_NEGLIGIBLE_IMAGINARY = 1e-9  # as a share of the real part, which rounding may leave


def numbers_from(result: Any, giver: str) -> np.ndarray:
    """The result as a new array of floats, with NaN for whatever is masked or missing. Messages name its `giver`."""
    if type(result) is np.ndarray and result.dtype == float and result.ndim:
        return result.copy()
    if result is None:
        raise ModelFailure(f"{giver} returned None. End it with a return, and use NaN where it has no value.")
    refusal = CalibrationError(f"{giver} returned {result!r:.60}. Make it return numbers.")
    try:
        cells = np.atleast_1d(_as_array(result))
        if cells.dtype == object:
            cells = _without_objects(cells)
    except (TypeError, ValueError):
        raise refusal from None
    is_numeric = cells.dtype.kind in "biufc"
    if not is_numeric:
        raise refusal
    is_complex = cells.dtype.kind == "c"
    if is_complex and np.any(np.abs(cells.imag) > _NEGLIGIBLE_IMAGINARY * np.abs(cells.real)):
        raise ModelFailure(f"{giver} returned complex numbers, as a power of a negative number gives.")
    return np.array(cells.real, dtype=float)


def _as_array(result: Any) -> np.ndarray:
    """The result as an array of any type, with NaN where it is masked. A TypeError if it has no order."""
    if isinstance(result, Set | Mapping):
        raise TypeError
    if isinstance(result, Iterator):
        result = list(result)
    if isinstance(result, list | tuple) and any(np.ma.isMaskedArray(cell) for cell in result):
        return np.array([_as_array(cell) for cell in result])
    if np.ma.isMaskedArray(result):
        return np.where(np.ma.getmaskarray(result), np.nan, np.ma.getdata(result))
    return np.asarray(result)


def _without_objects(cells: np.ndarray) -> np.ndarray:
    """An array of objects as complex numbers, with NaN for those that are missing. It is text if any of them is."""
    flat = []
    for cell in cells.ravel():
        is_missing = cell is np.ma.masked or pd.isna(cell)
        flat.append(np.nan if is_missing else cell)
    has_text = any(isinstance(cell, str | bytes) for cell in flat)
    dtype = str if has_text else complex
    return np.array(flat, dtype=dtype).reshape(cells.shape)


class RowOrder:
    """Puts labelled results in the order of the observations. `labels` is the index that those came with, if any."""

    def __init__(self, observations: pd.DataFrame, labels: pd.Index | None) -> None:
        self._observations = observations
        self._labels = labels
        self._shape = (len(observations),)

    def __call__(self, result: Any) -> np.ndarray:
        """What the model returned, as a new array with one number for each observation."""
        if type(result) is not np.ndarray:
            result = self.of_result(result)
        elif result.shape == self._shape and result.dtype == float:
            return result.copy()
        numbers = numbers_from(result, "The model")
        if numbers.size == 1 and np.isnan(numbers).all():
            return np.full(self._shape, np.nan)
        is_one_row_or_column = numbers.ndim > 1 and numbers.size == max(numbers.shape)
        if is_one_row_or_column:
            numbers = numbers.ravel()
        if numbers.shape != (len(self._observations),):
            raise CalibrationError(
                f"The model returned an array of shape {numbers.shape} for {len(self._observations)} observations."
                " Return one number for each, in the same order."
            )
        return numbers

    def of_input(self, given: Any, what: str) -> Any:
        """An array of what a user gives for each row. Labels come first, as in pandas. Messages call it `what`."""
        if not isinstance(given, pd.Series) or given.index.is_(self._observations.index):
            return np.asarray(given)
        places = self._places(given.index)
        if places is None:
            if self._has_other_labels(given.index):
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
        """What a function returned, in the order of the observations if it has labels that tell that order."""
        result = _as_series_if_labelled(result)
        if not isinstance(result, pd.Series):
            return result
        places = self._places(result.index)
        if places is None:
            return result
        if self._may_go_by_position(result.index):
            raise CalibrationError(
                "The model returns a Series with the observations' labels in another order, and one of the two may only"
                " count its rows. Return series.loc[observations.index] to match by label, or series.to_numpy() to"
                " match by position."
            )
        return result.iloc[places]

    def _has_other_labels(self, index: pd.Index) -> bool:
        """Whether this index and the observations both have labels, and those differ."""
        if self._labels is None:
            return False
        return not index.equals(self._labels) and not _is_unlabelled(index)

    def _is_keyed_by_columns(self, index: pd.Index) -> bool:
        """Whether each level of this index is named after a column of the observations."""
        return all(key in self._observations for key in index.names)

    def _may_go_by_position(self, index: pd.Index) -> bool:
        """Whether this index or the observations' runs 0, 1, 2 ..., and so may mean nothing."""
        if len(index) != len(self._observations) or self._is_keyed_by_columns(index):
            return False
        return _is_unlabelled(index) or _is_unlabelled(self._labels)

    def _places(self, index: pd.Index) -> np.ndarray | None:
        """The place of each observation in this index. None if they are in order already, or it does not tell."""
        labels = self._labels
        if not index.is_unique:
            return None
        if labels is not None and index.equals(labels):
            return None
        ways_to_label = []
        if self._is_keyed_by_columns(index):
            ways_to_label.append(self._observations.set_index(list(index.names)).index)
        if labels is not None and labels.is_unique:
            ways_to_label.append(labels)
        for wanted in ways_to_label:
            places = index.get_indexer(wanted)
            are_all_found = np.all(places >= 0)
            if are_all_found:
                return places
        return None


def _as_series_if_labelled(result: Any) -> Any:
    """A DataFrame's one column or its column `predicted`, or a labelled xarray of one dimension, as a Series."""
    if isinstance(result, pd.DataFrame) and (result.shape[1] == 1 or "predicted" in result):
        return result.get("predicted", result.iloc[:, 0])
    is_labelled_xarray = hasattr(result, "to_series") and bool(getattr(result, "indexes", None))
    if is_labelled_xarray and result.ndim == 1:
        return result.to_series()
    return result


def _is_unlabelled(index: pd.Index | None) -> bool:
    """Whether it runs 0, 1, 2 ..., as the index of a Series does when nobody labels it."""
    return index is not None and index.equals(pd.RangeIndex(len(index)))
