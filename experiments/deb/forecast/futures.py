"""The drivers that may follow a study's own: its past years, or an ensemble of the user's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.deb import Drivers
from ....observations import Findings, InputError
from ....observations.surveys.tables import DATE, DriversLayout, read_drivers
from ...forecast.mechanism import read_ensemble, sequences_of_years
from ..inputs.timeline import FOOD, TEMPERATURES, YEAR, Timeline


def read_futures(files: Sequence[Path], findings: Findings) -> dict[str, pd.DataFrame]:
    """By name, the daily drivers of each member of the user's ensemble."""

    def read(file: Path, where: dict[str, Any]) -> pd.DataFrame:
        return read_drivers(file, DriversLayout(where=where), findings, by_season=True)

    return read_ensemble(files, [DATE], read)


class Futures:
    """Food and temperature are always taken together, a whole year at a time."""

    def __init__(
        self, past: Timeline, last: pd.Timestamp, ensemble: dict[str, pd.DataFrame], rng: np.random.Generator
    ) -> None:
        self._past = past
        count = max(past.day_of(last) + 1 - past.n_days, 0)
        dates = pd.date_range(past.table.index[-1], periods=2 * count + 2, name="date")[1:]
        self._dates = (dates[past.hemisphere.day(dates) <= YEAR] if past.calendar == "macdonald" else dates)[:count]
        northern = past.hemisphere.northern(self._dates)
        day = np.minimum(northern.day_of_year.to_numpy(), YEAR) - 1
        year = np.unique(northern.year, return_inverse=True)[1]
        self._ensemble = [self._covered(name, table) for name, table in ensemble.items()] if count else []
        self._rows, self.n_years = _resampled(past, day, year, rng) if count else (np.empty((1, 0), int), 0)
        self.timeline = past.under(pd.concat([past.table, past.table.iloc[self._rows[0]].set_axis(self._dates)]))
        self.n_years *= not self._ensemble
        self.count = len(self._ensemble) or len(self._rows)

    @property
    def description(self) -> str:
        if not len(self._dates):
            return "The drivers were known throughout."
        after = f"After {self._past.last:%Y-%m-%d}, food and temperature"
        if self._ensemble:
            return f"{after} were from an ensemble of {self.count}."
        return f"{after} were drawn together, a whole year at a time, from {self.n_years} past years."

    def drivers(self, values: Values, member: int) -> Drivers:
        past_drivers = self._past.drivers_at(values)
        rows = self._rows[0 if self._ensemble else member]
        scale = np.broadcast_to(past_drivers.other_prey_scale, self._past.n_days)
        later = {name: getattr(past_drivers, name)[rows] for name in (*TEMPERATURES, *FOOD)} | {
            "other_prey_scale": scale[rows]
        }
        if self._ensemble:
            given = {name: column.to_numpy() for name, column in self._series(member).items()}
            later |= given | self._past.believed(values, given, rows) | {"other_prey_scale": np.ones(len(rows))}
        past_drivers = past_drivers._replace(other_prey_scale=scale)
        return self.timeline.drivers()._replace(
            **{name: np.append(getattr(past_drivers, name), x) for name, x in later.items()}
        )

    def _series(self, member: int) -> pd.DataFrame:
        return self._ensemble[member] if self._ensemble else self._past.table.iloc[self._rows[member]]

    def _covered(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        if not self._dates.isin(table.index).all():
            raise InputError(
                f"{name}: it runs from {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}, but the forecast needs"
                f" {self._dates[0]:%Y-%m-%d} to {self._dates[-1]:%Y-%m-%d}. Extend it."
            )
        return table.loc[self._dates, [*TEMPERATURES, *FOOD]]


def _resampled(past: Timeline, day: np.ndarray, year: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """(sequence, day): the past day that stands for each. Also how many years there were to draw."""
    years = past.real_years()
    latest = np.zeros(YEAR, int)
    latest[np.minimum(past.day_of_year, YEAR) - 1] = np.arange(past.n_days)
    years = np.where(years < 0, latest, years)
    order = sequences_of_years(len(years), year[-1] + 1, rng)
    return years[order[:, year], day], len(years)
