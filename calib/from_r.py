"""What R hands over through reticulate, as the Python values that it stands for.

| In R                      | Arrives as                 | Becomes                       |
|---------------------------|----------------------------|-------------------------------|
| NA among whole numbers    | the least 32-bit integer   | NaN                           |
| a column of factors       | a categorical column       | its labels                    |
| a column of Dates         | a column of objects        | dates                         |
| a function                | a closure of reticulate's  | an `RFunction`                |
| a logical NA              | True                       | see `RFunction`               |
"""

import datetime as dt
import math
import pickle
import sys
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .errors import CalibrationError

_MISSING_INTEGER = -(2**31)
_RETICULATE = "rpytools.call"  # the module in which reticulate wraps R's functions


class _StaysInRError(pickle.PicklingError):
    """An R function lives in R's own process, so it cannot be sent to another."""


class RFunction:
    """A function that was written in R.

    R's plain NA is a logical, and arrives as True. A model predicts no logical, so if it `is_model` that means no
    prediction. From any other function it could mean either, and is refused.
    """

    __name__ = "result"

    def __init__(self, function: Callable[..., Any], is_model: bool) -> None:
        self._function = function
        self._is_model = is_model

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Only a plain dict becomes a named list.
        plain = [dict(argument) if isinstance(argument, Mapping) else argument for argument in arguments]
        return self._read(self._function(*plain, **keywords))

    def _read(self, result: Any) -> Any:
        if isinstance(result, dict):
            return {name: self._read(part) for name, part in result.items()}
        if isinstance(result, list):
            return [self._read(part) for part in result]
        is_logical = isinstance(result, bool) or (isinstance(result, np.ndarray) and result.dtype == bool)
        if not is_logical:
            return from_r(result)
        if self._is_model:
            return np.full(np.shape(result), math.nan)
        if np.any(result):
            raise CalibrationError(
                "An R function returned TRUE or NA, which look alike in Python. Return NA_real_ where it has no value,"
                " and as.numeric() of a condition."
            )
        return result

    def __reduce__(self) -> NoReturn:
        raise _StaysInRError("it is an R function")


def from_r(value: Any, is_model: bool = False) -> Any:
    """The value as it was meant. One that R could not have changed comes back as the very same object."""
    if isinstance(value, pd.DataFrame):
        return _table_from_r(value)
    if type(value) is int and value == _MISSING_INTEGER:
        return math.nan
    if isinstance(value, np.ndarray) and value.dtype == np.int32 and (value == _MISSING_INTEGER).any():
        return np.where(value == _MISSING_INTEGER, math.nan, value)
    if getattr(value, "__module__", None) == _RETICULATE:
        return RFunction(value, is_model)
    if type(value) is list:
        items = [from_r(item) for item in value]
        return value if _are_the_same(items, value) else items
    if type(value) is dict:
        entries = {name: from_r(item) for name, item in value.items()}
        return value if _are_the_same(list(entries.values()), list(value.values())) else entries
    return value


def _are_the_same(these: list[Any], those: list[Any]) -> bool:
    return all(this is that for this, that in zip(these, those, strict=True))


def _table_from_r(table: pd.DataFrame) -> pd.DataFrame:
    changed = table
    for place, (_, column) in enumerate(table.items()):
        meant = _column_from_r(column)
        if meant is column:
            continue
        if changed is table:
            changed = table.copy(deep=False)
        changed.isetitem(place, meant)
    return changed


def _column_from_r(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(object).infer_objects()
    if column.dtype == np.int32 and (column == _MISSING_INTEGER).any():
        return column.where(column != _MISSING_INTEGER)
    if column.dtype == object and len(column) and all(type(cell) is dt.date for cell in column):
        return pd.to_datetime(column)
    return column


def is_in_r() -> bool:
    """Whether this Python was started by R."""
    return "rpycall" in sys.modules


def holds_r_function(thing: object) -> bool:
    """Whether an R function is anywhere inside it, so that it cannot go to a worker."""
    if not is_in_r():
        return False
    import cloudpickle

    try:
        cloudpickle.dumps(thing)
    except _StaysInRError:
        return True
    return False
