"""Columns of the observations that drive a user's model, for `diagnose` and `sensitivity` to alter."""

from functools import partial
from typing import Any

import pandas as pd

from ...calib import Driver
from ...calib.errors import suggestion
from ...calib.problem.problem import ForwardModel
from ...observations import InputError
from ..study.settings import FILE


def column_driver(observations: pd.DataFrame, name: str, model: Any, tables: Any) -> Driver:
    """The column `name` as a driver, which needs one value for each year or date.

    `model` is the user's function or program, and `tables` is the function that makes its tables, or None.
    """
    where = f"{FILE}, key drivers"
    if name not in observations:
        raise InputError(f'{where}: the observations have no column "{name}". {suggestion(name, observations)}')
    if observations[name].dtype.kind not in "iuf":
        raise InputError(f"{where}: {name} does not hold only numbers. Correct it.")
    for time_column in _time_columns(observations):
        times = observations[time_column]
        by_time = observations[name].groupby(times)
        if times.notna().all() and by_time.nunique(dropna=False).max() == 1:
            model_under = partial(_model_under, observations, time_column, model, tables)
            return Driver.of_model(by_time.first(), model_under)
    raise InputError(f"{where}: {name} needs one value for each year or date. Add such a column, or remove the key.")


def _time_columns(observations: pd.DataFrame) -> list[str]:
    """The headers of the columns of whole years, and then of those of dates."""
    years = []
    dates = []
    for header in observations:
        if header.casefold() == "year" and observations[header].dtype.kind in "iu":
            years.append(header)
        elif header.casefold() == "date" and observations[header].dtype.kind == "M":
            dates.append(header)
    return years + dates


def _model_under(
    observations: pd.DataFrame, time_column: str, model: Any, tables: Any, series: pd.Series
) -> ForwardModel:
    """The user's model, handed observations in which the driver's column follows this series."""
    by_row = observations[time_column].map(series)
    changed = observations.assign(**{str(series.name): by_row})
    changed_tables = None if tables is None else tables.seeing(changed)
    return ForwardModel(model.seeing(changed), changed_tables)
