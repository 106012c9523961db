"""What each run lives through, day by day: temperature, diet, its own energy density, spawning and mortality."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.wisconsin import DAY
from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.numbers import clean, is_missing, is_number
from ...observations.reading.reader import grid_for, table_from
from ...observations.reading.units import J_PER_GRAM
from ...observations.surveys.tables import TEMPERATURES
from ..study.folder import StudyFolder
from ..study.settings import FILE
from .clock import Clock, time_columns
from .runs import FishRun
from .settings import Species, WisconsinSettings

KINDS = ("temperature", "diet", "prey_energy", "indigestible", "energy_density", "mortality", "spawning")
NONE = "none"  # in place of a file's name: this run goes without
_ROUNDING, _LEAST_DENSITY, _MOST_SPAWNED = 0.0101, 100, 0.9
_TEMPERATURES = [dataclasses.replace(column, at_most=45) for column in TEMPERATURES]
_DENSITY = Column("energy_density_j_g", units=J_PER_GRAM, aliases=("predator", "ed"), above=0, at_most=40_000)
_PREY_ENERGY = Column("_j_g", units=J_PER_GRAM, blanks=True, above=0, at_most=40_000)
_INDIGESTIBLE = Column("", blanks=True, at_least=0, at_most=1)
_SPAWNED = Column("share", aliases=("proportion", "spawning"), at_least=0, at_most=0.999)


class Conditions(NamedTuple):
    days: np.ndarray  # of DAY
    prey: list[str]
    diet: np.ndarray  # (day, prey): shares by weight
    prey_energy: np.ndarray  # (day, prey): J/g
    survival: np.ndarray  # through each day


class Series(NamedTuple):
    """A table's rows for one run, by day. One row with no day holds throughout."""

    values: pd.DataFrame
    source: str
    rows: np.ndarray


class Inputs:
    """Each file is read once, however many runs use it."""

    def __init__(
        self,
        folder: StudyFolder,
        settings: WisconsinSettings,
        runs: Sequence[FishRun],
        clock: Clock,
        findings: Findings,
    ) -> None:
        self._labels = {name for run in runs for name in run.labels}
        self._run_names = {run.name for run in runs}
        self._folder, self._settings, self._clock, self._findings = folder, settings, clock, findings
        self._tables: dict[tuple[object, ...], pd.DataFrame] = {}
        self._series: dict[tuple[object, ...], Series] = {}

    def of(self, run: FishRun, species: Species) -> Conditions:
        days = np.zeros(len(run.days), DAY)
        days["temperature"] = self._joined(self._needed("temperature", run, _TEMPERATURES), run)[:, 0]
        shares = self._diet(self._needed("diet", run))
        is_eaten = shares.values.any()
        diet = self._joined(shares, run)[:, is_eaten]

        def of_prey(kind: str, column: Column) -> Series:
            """A prey that this run never eats needs no column."""
            columns = [
                dataclasses.replace(column, name=f"{name}{column.name}", optional=not eaten, is_rare=not eaten)
                for name, eaten in is_eaten.items()
            ]
            series = self._needed(kind, run, columns)
            return series._replace(values=series.values[[own.name for own in columns if not own.optional]])

        energy = self._joined(_in_joules(of_prey("prey_energy", _PREY_ENERGY)), run)
        if species["EGEQ"] == 3:
            days["indigestible"] = (diet * self._joined(of_prey("indigestible", _INDIGESTIBLE), run)).sum(axis=1)
        if species["PREDEDEQ"] == 1:
            read = self._optional if "ED" in species else self._needed
            if density := read("energy_density", run, [_DENSITY]):
                days["density"] = self._joined(_in_joules(density), run)[:, 0]
                days["evening_density"] = np.append(days["density"][1:], _next_morning(density, run.days[-1]))
        if spawning := self._optional("spawning", run, [_SPAWNED]):
            days["spawning"] = self._spawning(spawning, run)
        mortality = self._optional("mortality", run)
        survival = self._survival(mortality, run) if mortality else np.ones(len(days))
        return Conditions(days, list(is_eaten.index[is_eaten]), diet, energy, survival)

    def _needed(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series:
        if not (series := self._optional(kind, run, columns)):
            way = ", or give the species a steady ED in J/g" if kind == "energy_density" else ""
            raise InputError(f'{self._folder.path} has no {kind}.csv, which "{run.species}" needs. Add it{way}.')
        return series

    def _optional(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series | None:
        """With no `columns`, every column of numbers is a share. A column of one of the run's labels picks rows."""
        layout: Layout = getattr(self._settings, kind)
        layout = layout.model_copy(update={"file": run.labels.get(plain_name(f"{kind}_file")) or layout.file})
        if layout.file == NONE:
            return None
        wanted = list(columns)
        if (key := (kind, layout.file, *((own.name, own.optional) for own in wanted))) not in self._tables:
            if (source := self._folder.optional_table(kind, layout)) is None:
                return None
            known = [*time_columns(), *wanted]
            grid = grid_for(source, known, layout, self._findings.notes)
            self._tables[key] = self._table(grid, wanted, layout)
        table = self._tables[key]
        chosen = {header: run.labels.get(plain_name(header)) for header in table.attrs["labels"]}
        if lacking := [header for header, label in chosen.items() if label is None]:
            raise InputError(
                f'{table.attrs["source"]}: its rows go by {lacking[0]}, but the run "{run.name}" has no one'
                f" {lacking[0]}. Give it one, or make a run of each part of its life."
            )
        if (key := (*key, *chosen.values())) not in self._series:
            self._series[key] = self._by_day(table, chosen, kind)
        return self._series[key]

    def _table(self, grid: Grid, wanted: list[Column], layout: Layout) -> pd.DataFrame:
        places = [place for column in time_columns() if (place := locate(grid, column, layout))]
        taken = {position for place in places for position in place.positions}
        chosen = {"", *map(plain_name, layout.where)}
        rest = {own: at for at, own in enumerate(grid.header) if at not in taken and plain_name(own) not in chosen}
        cells = {header: grid.body.iloc[:, at] for header, at in rest.items()}
        labels = [header for header in rest if self._is_label(header, cells[header])]
        numeric = [header for header in rest if header not in labels and cells[header].map(is_number).any()]
        wanted = wanted or [Column(header, at_least=0, at_most=100) for header in numeric]
        if not wanted:
            raise InputError(f"{grid.name}: it has no column of numbers besides the days. Add one.")
        texts = [Column(header, "text", is_label=True) for header in labels]
        table = table_from(grid, (*time_columns(), *wanted, *texts), layout, self._findings)
        table.attrs |= {"labels": labels, "values": [own.name for own in wanted if own.name in table]}
        return table

    def _is_label(self, header: str, cells: pd.Series) -> bool:
        """A column called "fish" may hold tags, or be a prey."""
        if plain_name(header) != "fish" or "fish" not in self._labels:
            return plain_name(header) in self._labels
        filled = {clean(cell) for cell in cells.unique() if not is_missing(cell)}
        return not all(map(is_number, filled)) or self._run_names <= filled

    def _by_day(self, table: pd.DataFrame, chosen: dict[str, str | None], kind: str) -> Series:
        source, names = table.attrs["source"], table.attrs["values"]
        if kind == "temperature":
            names = [self._depth(table[names], source)]
        for header, label in chosen.items():
            if (table := table[table[header] == label]).empty:
                raise InputError(f'{source}: it has no rows for the {header} "{label}". Add them.')
        rows = table[names].assign(day=self._clock.days(table)).drop_duplicates().sort_values("day", kind="stable")
        if len(rows) > 1 and rows["day"].isna().all():
            raise InputError(f"{source}: it has no column date or day. Add one, or keep one row to hold throughout.")
        if len(clashes := rows[rows.duplicated("day", keep=False)]):
            day = self._clock.name(clashes["day"].iloc[0])
            raise InputError(f"{at_rows(source, clashes.index)}: {day} has different values. Keep one row a day.")
        return Series(rows.set_index("day"), source, rows.index.to_numpy())

    def _depth(self, table: pd.DataFrame, source: str) -> str:
        depth = self._settings.temperature.depth
        names = [name for name in table if name.startswith(depth or "")]
        if "temp_c" in names or (names and table[names[0]].equals(table[names[-1]])):
            return names[-1]
        if not names:
            raise InputError(f"{source}: it has no column {f'{depth}_temp_c' if depth else 'temperature'}. Add one.")
        raise InputError(
            f'{source}: it has two depths. Put depth = "surface" or "seabed" under [temperature] in {FILE}.'
        )

    def _covering(self, series: Series, days: np.ndarray, run: FishRun) -> None:
        if days[0] > run.days[0] or days[-1] < run.days[-1]:
            name = self._clock.name
            raise InputError(
                f"{series.source}: it runs from {name(days[0])} to {name(days[-1])}, but the study needs"
                f" {name(run.days[0])} to {name(run.days[-1])}. Extend it, or shorten the run."
            )

    def _joined(self, series: Series, run: FishRun) -> np.ndarray:
        """(day, column), along straight lines."""
        days, columns = series.values.index.to_numpy(), []
        for name, values in zip(series.values, series.values.to_numpy(float).T, strict=True):
            if np.isnan(values).all():
                raise InputError(f"{series.source}: it has no value of {name}. Fill it in.")
            self._covering(series, known := days[is_known := ~np.isnan(values)], run)
            columns.append(np.interp(run.days, np.nan_to_num(known), values[is_known]))
        return np.transpose(columns)

    def _diet(self, series: Series) -> Series:
        totals = series.values.sum(axis=1).to_numpy()
        whole = 100 if np.median(totals) > 50 else 1
        if (is_wrong := np.abs(totals / whole - 1) > _ROUNDING).any():
            raise InputError(
                f"{at_rows(series.source, series.rows[is_wrong])}: the shares of {', '.join(series.values)} sum to"
                f" {totals[is_wrong][0]:g}, not {whole}. Correct them."
            )
        note = f"{series.source}: each row's shares were scaled to sum to 1."
        if np.abs(totals - 1).max() > 1e-9 and note not in self._findings.notes:
            self._findings.notes.append(note)
        return series._replace(values=series.values.div(totals, axis=0))

    def _held(self, series: Series) -> pd.DataFrame:
        """Each value holds until the next row."""
        if series.values.index.hasnans:
            raise InputError(f"{series.source}: it has no column date or day. Add one.")
        days = series.values.index
        return series.values.reindex(np.arange(days[0], days[-1] + 1), method="ffill")

    def _spawning(self, series: Series, run: FishRun) -> np.ndarray:
        shares = self._held(series).iloc[:, 0]
        spawned = 1 - (1 - shares).groupby((shares == 0).cumsum()).cumprod()
        if spawned.max() > _MOST_SPAWNED:
            raise InputError(
                f"{series.source}: a share is spawned every day until the next row, so by"
                f" {self._clock.name((spawned > _MOST_SPAWNED).idxmax())} almost nothing is left of the fish. Put a row"
                " with 0 on the day after each spawning."
            )
        return shares.reindex(run.days, fill_value=0).to_numpy()

    def _survival(self, series: Series, run: FishRun) -> np.ndarray:
        """A share is lost over the whole stretch for which it holds, and the causes multiply."""
        if (is_over := (series.values > 1).any(axis=1).to_numpy()).any():
            raise InputError(f"{at_rows(series.source, series.rows[is_over])}: a share is above 1. Write 6% as 0.06.")
        shares = self._held(series)
        self._covering(series, shares.index.to_numpy(), run)
        lengths = shares.apply(lambda own: own.groupby((own != own.shift()).cumsum()).transform("size"))
        return ((1 - shares) ** (1 / lengths)).prod(axis=1)[run.days].to_numpy()


def _in_joules(series: Series) -> Series:
    if (most := np.nanmax(series.values.to_numpy(float), initial=0)) < _LEAST_DENSITY and most:
        raise InputError(
            f"{series.source}: no value is above {most:g}, which is too little for J/g. If they are kJ/g, say so in"
            " each header, as in krill_kj_g."
        )
    return series


def _next_morning(density: Series, last: int) -> float:
    days, values = density.values.index.to_numpy(), density.values.iloc[:, 0].to_numpy()
    if len(days) == 1:
        return values[0]
    before, today, following = np.interp([last - 1, last, last + 1], days, values)
    return following if days[-1] > last else 2 * today - before
