"""Drivers raised and lowered within windows of time. Each such change is varied as if it were a parameter."""

import calendar
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, as_names, check_choice
from ...problem import Problem
from ...problem.drivers import Driver
from ...problem.parameters import Parameter, Values
from .results import Setting

Chosen = Mapping[str, Driver] | Sequence[str] | str | None
MONTHS = list(calendar.month_name)[1:]
THROUGHOUT = "throughout"
_MOST_KEPT = 256


class Change(NamedTuple):
    driver: str  # as the user named it
    window: str
    kind: str  # "month", "year", "whole" or "window"
    owner: str  # the driver that it is, or that it is a column of
    cells: np.ndarray  # (time, column)
    in_degrees: bool

    @property
    def name(self) -> str:
        return f"{self.driver} {'' if self.kind == 'whole' else 'in '}{self.window}"


class DriverChanges:
    """With no windows given: each month of every year, and if they may `overlap`, each year and the whole too."""

    def __init__(self, problem: Problem, chosen: Chosen, windows: Sequence[str], overlap: bool) -> None:
        self._problem = problem
        self._kept = dict[tuple[float, ...], Setting]()
        offered = chosen if isinstance(chosen, Mapping) else problem.structure.drivers
        if (chosen or windows) and not (offered and all(isinstance(driver, Driver) for driver in offered.values())):
            raise CalibrationError(
                'This model names no drivers. Give them as a dict, such as {"food": Driver(series, predict)}, or in a'
                " study of your own under the key drivers."
            )
        words = as_names(chosen) or ["all"] * bool(windows)
        owners = {str(key): name for name, driver in offered.items() for key in getattr(driver.series, "columns", ())}
        owners |= {name: name for name in offered}
        self.changes: list[Change] = []
        named = dict.fromkeys(name for word in words for name in (offered if word == "all" else [word]))
        for word in named:
            check_choice("driver", word, owners)
            owner = owners[word]
            driver = offered[owner]
            columns = [word in (owner, str(key)) for key in pd.DataFrame(driver.series).columns]
            in_degrees = "temp" in word.casefold() if driver.in_degrees is None else driver.in_degrees
            index = driver.series.index
            each = [(window, "window", _rows_in(window, index, word)) for window in windows] or _usual_windows(
                index, overlap
            )
            for window, kind, rows in each:
                self.changes.append(Change(word, window, kind, owner, np.outer(rows, columns), in_degrees))
        self.changes = list({change.name: change for change in self.changes}.values())
        self.drivers = {change.owner: offered[change.owner] for change in self.changes}
        if len(self.drivers) > 1 and not overlap:
            raise CalibrationError(
                "This method moves everything at once, so it takes one driver. Choose one, as in"
                f" `drivers={self.changes[0].driver}`."
            )
        self.unchanged = Setting(problem, {name: driver.series for name, driver in self.drivers.items()})

    def parameters(self, share: float, degrees: float) -> list[Parameter]:
        if share > 1 and not all(change.in_degrees for change in self.changes):
            raise CalibrationError(f"A driver cannot be lowered by {share:.0%}. Give a share, such as `span=0.1`.")
        steps = [degrees if change.in_degrees else share for change in self.changes]
        return [Parameter(change.name, 0.0, -step, step) for change, step in zip(self.changes, steps, strict=True)]

    def table(self) -> pd.DataFrame:
        rows = [(change.name, change.driver, change.window, change.kind, change.in_degrees) for change in self.changes]
        return pd.DataFrame(rows, columns=["name", "driver", "window", "kind", "in_degrees"])

    def split(self, values: Values) -> tuple[Setting, dict[str, float]]:
        """The problem under the changed drivers, and the model's own values."""
        values = dict(values)
        amounts = tuple(round(values.pop(change.name), 12) for change in self.changes)
        if not any(amounts):
            return self.unchanged, values
        if amounts not in self._kept:
            self._kept = self._kept if len(self._kept) < _MOST_KEPT else {}
            self._kept[amounts] = self._setting(amounts)
        return self._kept[amounts], values

    def _setting(self, amounts: Sequence[float]) -> Setting:
        moves = [(moved, amount) for moved, amount in zip(self.changes, amounts, strict=True) if amount]
        owner = moves[0][0].owner
        driver = self.drivers[owner]
        cells = pd.DataFrame(driver.series).to_numpy(float)
        for change, amount in moves:
            cells = cells + amount * change.cells * (1 if change.in_degrees else cells)
        series = driver.series.astype(float)
        series[:] = cells.reshape(series.shape)
        return Setting(driver.under(self._problem, series), {**self.unchanged.series, owner: series})


def _usual_windows(index: pd.Index, overlap: bool) -> Iterator[tuple[str, str, np.ndarray]]:
    is_dated = isinstance(index, pd.DatetimeIndex)
    years, months = (index.year, np.unique(index.month)) if is_dated else (index, ())
    if len(months) > 1:
        yield from ((MONTHS[month - 1], "month", index.month == month) for month in months)
    if (overlap and years.nunique() > 1) or (len(months) < 2 and not overlap):
        yield from ((str(year), "year", years == year) for year in np.unique(years))
    if overlap:
        yield THROUGHOUT, "whole", np.ones(len(index), bool)


def _rows_in(window: str, index: pd.Index, driver: str) -> np.ndarray:
    ends = [end.strip() for end in str(window).split(" to ")]
    is_dated = isinstance(index, pd.DatetimeIndex)
    months = [number for end in ends for number, name in enumerate(MONTHS, 1) if end.title() in (name, name[:3])]
    try:
        if len(ends) <= 2 and len(months) == len(ends) and is_dated:
            rows = (index.month - months[0]) % 12 <= (months[-1] - months[0]) % 12
        elif len(ends) <= 2 and all(re.fullmatch(r"\d{4}(-\d\d){0,2}" if is_dated else r"\d+", end) for end in ends):
            first, last = (
                (pd.Period(ends[0]).start_time, pd.Period(ends[-1]).end_time)
                if is_dated
                else (int(ends[0]), int(ends[-1]))
            )
            rows = (index >= first) & (index <= last)
        else:
            raise ValueError
    except ValueError:
        forms = '"2003", "2003-05", "May" or "2003-05-01 to 2003-06-15"' if is_dated else '"2003" or "2003 to 2005"'
        raise CalibrationError(f'"{window}" is not a window of {driver}. Write it like {forms}.') from None
    if not rows.any():
        span = f"{index.min()!s:.10} to {index.max()!s:.10}"
        raise CalibrationError(f'{driver} has no values in "{window}". It runs from {span}.')
    return np.asarray(rows)
