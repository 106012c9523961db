"""A series that drives a model, and placebos for it: series that look alike, but hold nothing of the real years."""

import copy
import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arguments import as_meant
from ..errors import CalibrationError
from .problem import ForwardModel, Problem

MOST_SHIFTS = 12  # placebos with the years moved, however many years there are
_LEAP_DAY = 366
Series: TypeAlias = pd.Series | pd.DataFrame


class Driver:
    """An input that changes with time, such as food, for `diagnose` and `sensitivity` to alter.

    Args:
        series: A pandas Series or DataFrame of numbers, indexed by date or by year, or with such a column. Its
            columns move together.
        predict: The problem's function, with such a series as its last argument: `predict(p, series)`.
        in_degrees: Whether `sensitivity` adds to it, and does not scale it. By default, if its name holds "temp".
    """

    @as_meant
    def __init__(self, series: Series, predict: Callable[..., Any], in_degrees: bool | None = None) -> None:
        series = _indexed_by_time(series)
        is_indexed_by_time = isinstance(series, pd.Series | pd.DataFrame) and series.index.dtype.kind in "iuM"
        if not is_indexed_by_time or not callable(predict):
            raise CalibrationError(
                "A Driver takes a pandas Series or DataFrame that is indexed by date or by year, and then a function."
            )
        if not series.index.is_unique or series.index.hasnans:
            raise CalibrationError("A driver's series needs one row for each date or year. Average any repeats.")
        if any(dtype.kind not in "biuf" for dtype in pd.DataFrame(series).dtypes):
            raise CalibrationError("A driver's series must hold only numbers. Leave out its other columns.")
        self.series = series
        self.in_degrees = in_degrees
        self.model_under: Callable[[Any], ForwardModel] = partial(_model_of_function, predict)

    @classmethod
    def of_model(
        cls, series: Series, model_under: Callable[[Any], ForwardModel], in_degrees: bool | None = None
    ) -> "Driver":
        """A driver of a model whose tables, shortcut or exact solver are also made anew for each series."""
        driver = cls(series, model_under, in_degrees)
        driver.model_under = model_under
        return driver

    def with_model(self, model_under: Callable[[Any], ForwardModel]) -> "Driver":
        """The same series, driving another model."""
        other = copy.copy(self)
        other.model_under = model_under
        return other

    def fingerprint(self) -> str:
        """A hash of the series."""
        text = self.series.to_csv(float_format="%.9g", lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()

    def under(self, problem: Problem, series: pd.Series | pd.DataFrame) -> Problem:
        """A copy of the problem whose model is driven by this series in place of the real one."""
        return problem.with_model(self.model_under(series))

    def placebos(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The mean over years, and shifts by whole years that wrap round. There are none if all years are alike."""
        table = pd.DataFrame(self.series).astype(float).sort_index()
        index = self.series.index
        is_dated = isinstance(index, pd.DatetimeIndex)
        if is_dated:
            index = index.normalize()
            table = _daily(table, years=index.year)
            by_day = table.groupby(table.index.day_of_year)
        else:
            by_day = table.groupby(np.zeros(len(table)))  # as if every year had one day
        n_years = round(by_day.size().median())
        if n_years < 2:
            return {}
        usual = by_day.transform("mean")
        if np.allclose(usual, table, rtol=1e-9, atol=0, equal_nan=True):
            return {}

        name_of_usual = "the usual season" if is_dated else "its mean"
        placebos = {name_of_usual: usual}
        for shift in _shifts_of(n_years):
            moved = by_day.transform(partial(np.roll, shift=shift, axis=0))
            if is_dated:
                moved = _with_leap_days(moved)
            placebos[_shift_in_words(shift)] = moved
        return {name: self._as_given(placebo.loc[index]) for name, placebo in placebos.items()}

    def _as_given(self, table: pd.DataFrame) -> pd.Series | pd.DataFrame:
        """The table with the index of the real series, and as a Series if that is one."""
        table = table.set_axis(self.series.index)
        if isinstance(self.series, pd.Series):
            return table.iloc[:, 0].rename(self.series.name)
        return table


def _daily(table: pd.DataFrame, years: pd.Index) -> pd.DataFrame:
    """The table with a row for each day in these years, so that any day can stand in for that day of another year."""
    days = table.resample("D").mean()
    filled = days.interpolate(limit_area="inside")
    return filled[days.index.year.isin(years)]


def _shifts_of(n_years: int) -> list[int]:
    """By how many years to move the series, spread evenly round the ring. A negative shift makes it early."""
    n_shifts = min(n_years - 1, MOST_SHIFTS)
    evenly = np.linspace(1, n_years - 1, n_shifts)
    steps = np.unique(evenly.round().astype(int)).tolist()
    # The shorter way round. Days that a part year lacks have a smaller ring, and must not come full circle.
    return [step if 2 * step <= n_years else step - n_years for step in steps]


def _shift_in_words(shift: int) -> str:
    years = "years" if abs(shift) > 1 else "year"
    direction = "late" if shift > 0 else "early"
    return f"{abs(shift)} {years} {direction}"


def _model_of_function(predict: Callable[..., Any], series: Series) -> ForwardModel:
    """The forward model that calls `predict` with this series as its last argument."""
    return ForwardModel(partial(_with_series, predict, series))


# The source of this function is in the fingerprint of a problem under another series.
def _with_series(predict: Callable[..., Any], series: pd.Series | pd.DataFrame, *arguments: Any) -> Any:
    return predict(*arguments, series)


def _with_leap_days(table: pd.DataFrame) -> pd.DataFrame:
    """Give each day 366 the values of the day before, since few years have one to stand in for it."""
    days = np.flatnonzero(table.index.day_of_year[1:] == _LEAP_DAY) + 1
    table.iloc[days] = table.iloc[days - 1].to_numpy()
    return table


def _indexed_by_time(series: Series) -> Series:
    """A table with no index of its own, as R's are, goes by its column date or year."""
    if not isinstance(series, pd.DataFrame) or not isinstance(series.index, pd.RangeIndex) or series.index.start:
        return series
    if "date" in series:
        return series.set_index("date")
    if "year" in series and (series["year"] % 1 == 0).all():
        return series.astype({"year": int}).set_index("year")
    return series
