"""What each run lives through, day by day: temperature, diet, its own energy density, spawning and mortality."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.wisconsin import DAY
from ...observations import Findings, InputError
from ...observations.errors import at_rows
from ..study.folder import StudyFolder
from .clock import Clock
from .input_tables import QUANTITIES, InputTables, Series
from .later_days import LaterDays
from .mortality import daily_survival
from .prey_tables import prey_column, sum_errors, whole_diet
from .runs import FishRun
from .settings import LEAST_DENSITY, Species, WisconsinSettings

# A diet's shares may miss their sum by this share of it, as rounded ones do.
_ROUNDING = 0.0101
# Spawning more than this share of the fish without a break is taken as a mistake.
_MOST_SPAWNED = 0.9


class Conditions(NamedTuple):
    """What one run lives through, with a row for each of its days."""

    days: np.ndarray  # of DAY
    prey: list[str]
    diet: np.ndarray  # (day, prey): shares by weight
    prey_energy: np.ndarray  # (day, prey): J/g
    survival: np.ndarray  # through each day


class Inputs:
    """Turns a study's input tables into each run's `Conditions`."""

    def __init__(
        self,
        folder: StudyFolder,
        settings: WisconsinSettings,
        runs: Sequence[FishRun],
        clock: Clock,
        findings: Findings,
    ) -> None:
        self.tables = InputTables(folder, settings, runs, clock, findings)
        self._settings = settings
        self._clock = clock
        self._findings = findings
        self._later: LaterDays | None = None

    def going_on(self, later: LaterDays) -> "Inputs":
        """A copy for a forecast, whose runs may outlast the tables. It gives no survival, which weights do not need."""
        other = copy.copy(self)
        other._later = later
        return other

    def of(self, run: FishRun, species: Species) -> Conditions:
        """The run's conditions. A table is read only if the species' forms use it."""
        days = np.zeros(len(run.days), DAY)
        temperature = self.tables.needed("temperature", run, QUANTITIES["temperature"])
        days["temperature"] = self._temperatures(temperature, run)

        shares = self._scaled_diet(self.tables.needed("diet", run))
        is_eaten = shares.values.any()
        diet = self._interpolated(shares, run)[:, is_eaten]
        prey_energy = self._prey_energy(run, is_eaten, diet)
        if species["EGEQ"] == 3:
            indigestible = self._interpolated(self._of_each_prey("indigestible", run, is_eaten), run)
            days["indigestible"] = (diet * indigestible).sum(axis=1)

        density = self._energy_density(run, species)
        if density:
            days["density"] = self._interpolated(density, run)[:, 0]
            next_morning = days["density"][-1] if self._later else _next_morning(density, run.days[-1])
            days["evening_density"] = np.append(days["density"][1:], next_morning)
        spawning = self.tables.optional("spawning", run, QUANTITIES["spawning"])
        if spawning:
            days["spawning"] = self._spawning(spawning, run)
        mortality = self.tables.optional("mortality", run)
        survival = self._survival(mortality, run) if mortality and not self._later else np.ones(len(days))
        return Conditions(days, list(is_eaten.index[is_eaten]), diet, prey_energy, survival)

    def _temperatures(self, series: Series, run: FishRun) -> np.ndarray:
        """On the run's days. A forecast's own file takes over where the study's table ends."""
        temperatures = self._interpolated(series, run)[:, 0]
        days = series.values.dropna().index.to_numpy()
        is_later = run.days > days[-1]
        if not self._later or not is_later.any():
            return temperatures
        given = self._later.temperature
        if given is None:
            self._later.has_held_temperature |= np.isnan(self._later.standing_in(run.days, days[0], days[-1])).any()
            return temperatures
        given_days = given.values.index.to_numpy()
        if given_days[-1] < run.days[-1]:
            name = self._clock.name
            raise InputError(
                f"{given.source}: it ends on {name(given_days[-1])}, but the forecast needs {name(run.days[-1])}."
                " Extend it."
            )
        is_new = given_days > days[-1]
        joined_days = np.append(days[-1], given_days[is_new])
        joined = np.append(series.values.dropna().iloc[-1, 0], given.values.iloc[:, 0].to_numpy()[is_new])
        return np.where(is_later, np.interp(run.days, joined_days, joined), temperatures)

    def _of_each_prey(self, kind: str, run: FishRun, is_eaten: pd.Series) -> Series:
        """That table's columns for the prey that the run eats. One that it never eats needs no column."""
        columns = [prey_column(kind, name, optional=not eaten) for name, eaten in is_eaten.items()]
        series = self.tables.needed(kind, run, columns)
        of_eaten = [column.name for column in columns if not column.optional]
        return series._replace(values=series.values[of_eaten])

    def _prey_energy(self, run: FishRun, is_eaten: pd.Series, diet: np.ndarray) -> np.ndarray:
        """Each prey's J/g, as (day, prey). Raises `InputError` if one has none on a day when it is eaten."""
        series = self._of_each_prey("prey_energy", run, is_eaten)
        _check_joules(series)
        energy = self._interpolated(series, run)
        empty_meals = np.argwhere((diet > 0) & (energy == 0))
        if len(empty_meals):
            day, prey = empty_meals[0]
            raise InputError(
                f"{series.source}: {series.values.columns[prey]} is 0 on {self._clock.name(run.days[day])}, when it"
                " is eaten. Give its energy."
            )
        return energy

    def _energy_density(self, run: FishRun, species: Species) -> Series | None:
        """The fish's own J/g, if its form takes a series. A species with a steady ED can go without."""
        if species["PREDEDEQ"] != 1:
            return None
        read = self.tables.optional if "ED" in species else self.tables.needed
        density = read("energy_density", run, QUANTITIES["energy_density"])
        if density:
            _check_joules(density)
        return density

    def _check_covers(self, series: Series, days: np.ndarray, run: FishRun, what: str = "it") -> None:
        """Raises `InputError` unless these days of the series reach both ends of the run."""
        if days[0] > run.days[0] or days[-1] < run.days[-1]:
            name = self._clock.name
            raise InputError(
                f"{series.source}: {what} runs from {name(days[0])} to {name(days[-1])}, but the study needs"
                f" {name(run.days[0])} to {name(run.days[-1])}. Extend it, or shorten the run."
            )

    def _interpolated(self, series: Series, run: FishRun) -> np.ndarray:
        """The series on the run's days, as (day, column), along straight lines between its values."""
        days = series.values.index.to_numpy()
        columns = []
        for name, values in zip(series.values, series.values.to_numpy(float).T, strict=True):
            is_known = ~np.isnan(values)
            if not is_known.any():
                raise InputError(f"{series.source}: it has no value of {name}. Fill it in.")
            known_days = days[is_known]
            what = "it" if is_known.all() else f"without its empty cells, {name}"
            wanted = run.days.astype(float)
            if self._later:
                wanted = np.nan_to_num(self._later.standing_in(wanted, known_days[0], known_days[-1]), nan=np.inf)
            else:
                self._check_covers(series, known_days, run, what)
            # A single row with no day holds throughout, whichever day it is given.
            columns.append(np.interp(wanted, np.nan_to_num(known_days), values[is_known]))
        return np.transpose(columns)

    def _scaled_diet(self, series: Series) -> Series:
        """The diet with each row scaled to sum to 1. Raises `InputError` if one is off by more than rounding."""
        totals = series.values.sum(axis=1).to_numpy()
        is_wrong = sum_errors(series.values) > _ROUNDING
        if is_wrong.any():
            raise InputError(
                f"{at_rows(series.source, series.rows[is_wrong])}: the shares of {', '.join(series.values)} sum to"
                f" {totals[is_wrong][0]:g}, not {whole_diet(totals)}. Correct them, or remove any column that is no"
                " prey."
            )
        note = f"{series.source}: each row's shares were scaled to sum to 1."
        is_changed = np.abs(totals - 1).max() > 1e-9
        if is_changed and note not in self._findings.notes:
            self._findings.notes.append(note)
        return series._replace(values=series.values.div(totals, axis=0))

    def _spawning(self, series: Series, run: FishRun) -> np.ndarray:
        """The share of itself that the fish spawns on each day. It is 0 outside the table."""
        shares = _held_daily(series).iloc[:, 0]
        bout = (shares == 0).cumsum()
        spawned_in_bout = 1 - (1 - shares).groupby(bout).cumprod()
        is_too_much = spawned_in_bout > _MOST_SPAWNED
        if is_too_much.any():
            raise InputError(
                f"{series.source}: a share is spawned every day until the next row, so by"
                f" {self._clock.name(is_too_much.idxmax())} almost nothing is left of the fish. Put a row"
                " with 0 on the day after each spawning."
            )
        days = run.days
        if self._later:
            days = self._later.standing_in(days, shares.index[0], max(shares.index[-1], self._later.last_known))
        return shares.reindex(days).fillna(0).to_numpy()

    def _survival(self, series: Series, run: FishRun) -> np.ndarray:
        """The share that lives through each of the run's days."""
        is_over = (series.values > 1).any(axis=1).to_numpy()
        if is_over.any():
            raise InputError(f"{at_rows(series.source, series.rows[is_over])}: a share is above 1. Write 6% as 0.06.")
        shares = _held_daily(series)
        self._check_covers(series, shares.index.to_numpy(), run)
        if self._settings.mortality.over == "run":
            shares = shares.loc[run.days]
        return daily_survival(shares)[run.days].to_numpy()


def _held_daily(series: Series) -> pd.DataFrame:
    """A row for every day of the series, in which each value holds until the next row."""
    days = series.values.index
    if days.hasnans:
        raise InputError(f"{series.source}: it has no column date or day. Add one.")
    return series.values.reindex(np.arange(days[0], days[-1] + 1), method="ffill")


def _check_joules(series: Series) -> None:
    """Raises `InputError` if a column's energy densities are all too small to be J/g."""
    for name, most in series.values.max().items():
        if most < LEAST_DENSITY:
            raise InputError(
                f"{series.source}: no value of {name} is above {most:g}, which is too little for J/g. If they are"
                " kJ/g, say so in each header, as in krill_kj_g."
            )


def _next_morning(density: Series, last_day: int) -> float:
    """The energy density on the morning after a run's last day. If the table ends then, its last slope goes on."""
    days = density.values.index.to_numpy()
    values = density.values.iloc[:, 0].to_numpy()
    if len(days) == 1:
        return values[0]
    yesterday, today, tomorrow = np.interp([last_day - 1, last_day, last_day + 1], days, values)
    if days[-1] > last_day:
        return tomorrow
    return 2 * today - yesterday
