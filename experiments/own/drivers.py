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
    where = f"{FILE}, key drivers"
    if name not in observations:
        raise InputError(f'{where}: the observations have no column "{name}". {suggestion(name, observations)}')
    if observations[name].dtype.kind not in "iuf":
        raise InputError(f"{where}: {name} does not hold only numbers. Correct it.")
    for kind, times in (("year", "iu"), ("date", "M")):
        for key in (key for key in observations if key.casefold() == kind and observations[key].dtype.kind in times):
            by_time = observations[name].groupby(observations[key])
            if observations[key].notna().all() and by_time.nunique(dropna=False).max() == 1:
                return Driver.of_model(by_time.first(), partial(_model_under, observations, key, model, tables))
    raise InputError(f"{where}: {name} needs one value for each year or date. Add such a column, or remove the key.")


def _model_under(observations: pd.DataFrame, key: str, model: Any, tables: Any, series: pd.Series) -> ForwardModel:
    changed = observations.assign(**{str(series.name): observations[key].map(series)})
    return ForwardModel(model.seeing(changed), tables and tables.seeing(changed))
