"""Columns of the observations that drive a user's model, for `diagnose` to set against placebos."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ...calib import Driver, Problem
from ...calib.errors import suggestion
from ...observations import InputError
from ..study.settings import FILE


class _ColumnDriver(Driver):
    """Its function makes the study's model for another series."""

    def under(self, problem: Problem, series: pd.Series) -> Problem:
        return problem.predicting(self.predict(series))


def column_driver(observations: pd.DataFrame, name: str, model_of: Callable[[pd.DataFrame], Any]) -> Driver:
    where = f"{FILE}, key drivers"
    if name not in observations:
        raise InputError(f'{where}: the observations have no column "{name}". {suggestion(name, observations)}')
    if observations[name].dtype.kind not in "iuf":
        raise InputError(f"{where}: {name} does not hold only numbers. Correct it.")
    for kind, times in (("year", "iu"), ("date", "M")):
        for key in (key for key in observations if key.casefold() == kind and observations[key].dtype.kind in times):
            by_time = observations[name].groupby(observations[key])
            if observations[key].notna().all() and by_time.nunique(dropna=False).max() == 1:
                return _ColumnDriver(by_time.first(), partial(_model_under, observations, key, model_of))
    raise InputError(f"{where}: {name} needs one value for each year or date. Add such a column, or remove the key.")


def _model_under(
    observations: pd.DataFrame, key: str, model_of: Callable[[pd.DataFrame], Any], series: pd.Series
) -> Any:
    return model_of(observations.assign(**{str(series.name): observations[key].map(series)}))
