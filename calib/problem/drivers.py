"""A series that drives a model, and placebos for it: series that look alike, but hold nothing of the real years."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .problem import ForwardModel, Problem

MOST_SHIFTS = 12
Series: TypeAlias = pd.Series | pd.DataFrame


class Driver:
    """An input that changes with time, such as food, for `diagnose` and `sensitivity` to alter.

    Args:
        series: A pandas Series or DataFrame of numbers, indexed by date or by year. Its columns move together.
        predict: The problem's function, with such a series as its last argument: `predict(p, series)`.
        in_degrees: Whether `sensitivity` adds to it, and does not scale it. By default, if its name holds "temp".
    """

    def __init__(self, series: Series, predict: Callable[..., Any], in_degrees: bool | None = None) -> None:
        is_table = isinstance(series, pd.Series | pd.DataFrame)
        if not is_table or series.index.dtype.kind not in "iuM" or not callable(predict):
            raise CalibrationError(
                "A Driver takes a pandas Series or DataFrame that is indexed by date or by year, and then a function."
            )
        if not series.index.is_unique or series.index.hasnans:
            raise CalibrationError("A driver's series needs one row for each date or year. Average any repeats.")
        if any(kind.kind not in "biuf" for kind in pd.DataFrame(series).dtypes):
            raise CalibrationError("A driver's series must hold only numbers. Leave out its other columns.")
        self.series = series
        self.in_degrees = in_degrees
        self.model_under: Callable[[Any], ForwardModel] = partial(_model_of_function, predict)

    @classmethod
    def of_model(
        cls, series: Series, model_under: Callable[[Any], ForwardModel], in_degrees: bool | None = None
    ) -> "Driver":
        """For a model whose tables, shortcut or exact solver also depend on the series, and are made once for each."""
        driver = cls(series, model_under, in_degrees)
        driver.model_under = model_under
        return driver

    def fingerprint(self) -> str:
        return hashlib.sha256(self.series.to_csv(float_format="%.9g", lineterminator="\n").encode()).hexdigest()

    def under(self, problem: Problem, series: pd.Series | pd.DataFrame) -> Problem:
        return problem.with_model(self.model_under(series))

    def placebos(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The mean over years, and the years moved round in a ring. There are none if no year differs from another."""
        index = self.series.index
        table = pd.DataFrame(self.series).astype(float).sort_index()
        is_dated = isinstance(index, pd.DatetimeIndex)
        if is_dated:
            # Any day of one year can then stand in for that day of another.
            index = index.normalize()
            days = table.resample("D").mean()
            table = days.interpolate(limit_area="inside")[days.index.year.isin(index.year)]
        by_day = table.groupby(table.index.day_of_year if is_dated else np.zeros(len(table)))
        count = round(by_day.size().median())
        if count < 2 or np.allclose(usual := by_day.transform("mean"), table, rtol=1e-9, atol=0, equal_nan=True):
            return {}
        each = {"the usual season" if is_dated else "its mean": usual}
        for step in np.unique(np.linspace(1, count - 1, min(count - 1, MOST_SHIFTS)).round().astype(int)):
            # The shorter way round. Days that a part year lacks have a smaller ring, and must not come full circle.
            shift = step if 2 * step <= count else step - count
            moved = by_day.transform(partial(np.roll, shift=shift, axis=0))
            name = f"{abs(shift)} year{'s' if abs(shift) > 1 else ''} {'late' if shift > 0 else 'early'}"
            each[name] = _with_leap_days(moved) if is_dated else moved
        return {name: self._as_given(placebo.loc[index]) for name, placebo in each.items()}

    def _as_given(self, table: pd.DataFrame) -> pd.Series | pd.DataFrame:
        table = table.set_axis(self.series.index)
        return table.iloc[:, 0].rename(self.series.name) if isinstance(self.series, pd.Series) else table


def _model_of_function(predict: Callable[..., Any], series: Series) -> ForwardModel:
    return ForwardModel(partial(_with_series, predict, series))


def _with_series(predict: Callable[..., Any], series: pd.Series | pd.DataFrame, *arguments: Any) -> Any:
    return predict(*arguments, series)


def _with_leap_days(table: pd.DataFrame) -> pd.DataFrame:
    """Few years have a day 366, so it follows on from the day before."""
    days = np.flatnonzero(table.index.day_of_year[1:] == 366) + 1
    table.iloc[days] = table.iloc[days - 1].to_numpy()
    return table
