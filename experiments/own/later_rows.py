"""The rows that a forecast adds below a user's observations.

A later row is a copy of the latest one like it, with its time moved on and nothing observed. Each other column

    stays the same,          if it always has in that series, as a tank's treatment does
    moves on with the time,  if it always has, as a year class or a day number does
    is a driver,             otherwise. It is then from the user's file, or from the like row of a past year

Where a study is not yearly, its times take the place of years.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...calib.errors import in_words
from ...observations import Column, Findings, InputError, Layout, read_table
from ..forecast.known import Known
from ..forecast.mechanism import read_ensemble, refuse_drivers, sequences_of_years
from .observations import KNOWN


class LaterRows:
    """Makes rows like the user's own, from the `keys` of the later ones."""

    def __init__(self, known: Known, observations: pd.DataFrame, later: pd.DataFrame, declared: Sequence[str]) -> None:
        self._known = known
        self._later = later
        self._labels = [*known.series, *(["age"] if known.has_ages else [])]
        axis = known.time
        self._past = observations.iloc[known.surveyed["row"]].reset_index(drop=True)
        periods = axis.periods(pd.concat([known.times, later[axis.column]]))
        past_periods, self._period = np.unique(periods[: len(self._past)], return_inverse=True)
        self.n_periods = len(past_periods)
        self._ahead = np.unique(periods[len(self._past) :], return_inverse=True)[1]
        self._unlikeness = self._unlikeness_of_rows()

        self._template = self._like_rows(np.ones(self._unlikeness.shape, bool))
        self._rows = self._past.iloc[self._template].reset_index(drop=True).assign(observed=np.nan)
        self.drivers = []
        for column in self._past.columns.difference([column.name for column in KNOWN], sort=False):
            moved = None if column in declared else self._moved_on(column)
            if moved is None:
                self.drivers.append(column)
            else:
                self._rows[column] = moved

    def _unlikeness_of_rows(self) -> np.ndarray:
        """(later row, past row): how many of their labels differ, and then how far apart in the year they are."""
        known = self._known
        unlikeness = known.time.apart_in_year(self._later[known.time.column], known.times)
        for key in self._labels:
            unlikeness = unlikeness + (self._later[key].to_numpy()[:, None] != known.surveyed[key].to_numpy())
        return unlikeness

    def _like_rows(self, is_allowed: np.ndarray) -> np.ndarray:
        """For each later row, the latest of the allowed past rows that are most like it."""
        unlikeness = np.where(is_allowed, self._unlikeness.round(1), np.inf)
        return unlikeness.shape[1] - 1 - np.argmin(unlikeness[:, ::-1], axis=1)

    def _moved_on(self, column: str) -> pd.Series | None:
        """The later rows' values of a column that stays the same or follows the time. None if it does neither."""
        known = self._known
        if column in known.keys:
            return self._later[column]
        axis = known.time
        past = self._past[column]
        seasons = axis.seasons(known.times, len(past))
        labels = [*(known.surveyed[key] for key in self._labels), seasons]
        series = past.groupby(labels, dropna=False).ngroup()
        if past.groupby(series).nunique(dropna=False).max() == 1:
            return self._rows[column]
        if past.dtype.kind not in "iuf" or past.isna().any():
            return None

        times = pd.concat([known.times, self._later[axis.column]], ignore_index=True)
        for clock in _clocks(known, times):
            elapsed = clock[: len(past)] - pd.Series(clock[: len(past)]).groupby(series).transform("first")
            change = past - past.groupby(series).transform("first")
            # Two rows of a series always lie on a line, so it takes more changes than there are slopes to show one.
            if np.count_nonzero(elapsed) < 2:
                continue
            slope = (change @ elapsed) / (elapsed @ elapsed)
            if np.allclose(change, slope * elapsed, rtol=1e-6, atol=1e-9):
                moved = self._rows[column] + slope * (clock[len(past) :] - clock[self._template])
                return moved.round().astype(past.dtype) if past.dtype.kind in "iu" else moved
        return None

    def futures(
        self, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> tuple[list[pd.DataFrame], str]:
        """The later rows under each future of the drivers, and a sentence on where those came from."""
        if not self.drivers:
            refuse_drivers(files)
            return [self._rows], ""
        names = in_words(self.drivers)
        if files:
            read = partial(self._read, findings=findings)
            ensemble = read_ensemble(files, [self._time_column()], read, self._labels)
            futures = [self._with_given(name, table) for name, table in ensemble.items()]
            return futures, f"Later values of {names} were from an ensemble of {len(futures)}."

        futures = []
        for sequence in sequences_of_years(self.n_periods, self._ahead.max() + 1, rng):
            like = self._like_rows(sequence[self._ahead][:, None] == self._period)
            futures.append(self._rows.assign(**self._past[self.drivers].iloc[like].reset_index(drop=True)))
        period = self._known.time.period
        return futures, f"Later values of {names} were drawn from the {self.n_periods} past {period}s."

    def _time_column(self) -> Column:
        axis = self._known.time
        return Column(axis.column, "date" if axis.is_dated else "number")

    def _read(self, file: Path, where: dict[str, Any], findings: Findings) -> pd.DataFrame:
        labels = self._labels
        columns = [self._time_column()]
        for name in [*self.drivers, *labels]:
            kind: Any = "number" if name in self._past and self._past[name].dtype.kind in "iuf" else "text"
            is_label = name in labels
            columns.append(Column(name, kind, optional=is_label, is_rare=is_label, is_label=kind == "text"))
        return read_table(file, columns, Layout(where=where), findings)

    def _with_given(self, name: str, given: pd.DataFrame) -> pd.DataFrame:
        """The later rows with the drivers of one member, matched by the time and by any labels that it has."""
        axis = self._known.time
        keys = [key for key in self._known.keys if key in given]
        given = given.drop_duplicates()
        if given.duplicated(keys).any():
            raise InputError(f"{name}: some {in_words(keys)} has several rows that differ. Keep one.")
        matched = self._later[keys].merge(given, "left", keys)
        is_lacking = matched[self.drivers].isna().any(axis=1)
        if is_lacking.any():
            lacking = axis.named(matched[axis.column][is_lacking].iloc[0])
            raise InputError(f"{name}: the forecast needs {in_words(self.drivers)} for {lacking}. Add that row.")
        return self._rows.assign(**matched[self.drivers])


def _clocks(known: Known, times: pd.Series) -> list[np.ndarray]:
    """The ways in which a column might count these times: in their own unit or in days, and in whole years."""
    axis = known.time
    clocks = [axis._replace(is_yearly=False).as_numbers(times)]
    if axis.is_dated:
        clocks.append(times.dt.year.to_numpy(float))
    elif axis.is_yearly:
        clocks.append(axis.years(times).astype(float))
    return clocks
