"""What each run lives through, day by day: temperature, diet, its own energy density, spawning and mortality."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.wisconsin import DAY
from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.numbers import clean, is_missing, is_number
from ...observations.reading.pooling import Distinct
from ...observations.reading.reader import grid_for, read_columns, table_from
from ...observations.reading.units import J_PER_GRAM
from ...observations.surveys.tables import TEMPERATURES
from ..study.folder import StudyFolder
from ..study.settings import FILE
from .clock import Clock, time_columns
from .identity import refuse_merged_series
from .mortality import causes_among, daily_survival, is_cause
from .runs import FishRun
from .settings import Species, WisconsinSettings

KINDS = ("temperature", "diet", "prey_energy", "indigestible", "energy_density", "mortality", "spawning")
NONE = "none"  # in place of a file's name: this run goes without
_ROUNDING = 0.0101
_LEAST_DENSITY = 100
_MOST_SPAWNED = 0.9
_TEMPERATURES = [dataclasses.replace(column, at_most=45) for column in TEMPERATURES]
_DENSITY = Column("energy_density_j_g", units=J_PER_GRAM, aliases=("predator", "ed"), above=0, at_most=40_000)
_PREY_ENERGY = Column("_j_g", units=J_PER_GRAM, blanks=True, at_least=0, at_most=40_000)
_INDIGESTIBLE = Column("", blanks=True, at_least=0, at_most=1)
_SPAWNED = Column("share", aliases=("proportion", "spawning"), at_least=0, at_most=0.999)
# The tables that hold one quantity, and those that hold one for each prey.
QUANTITIES = {"temperature": _TEMPERATURES, "energy_density": [_DENSITY], "spawning": [_SPAWNED]}
OF_EACH_PREY = {"prey_energy": _PREY_ENERGY, "indigestible": _INDIGESTIBLE}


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


class _Table(NamedTuple):
    """A file as it was read."""

    source: str
    values: list[str]  # the names of its columns of data
    labels: list[str]  # the headers that say which runs a row is for
    parts: dict[tuple[str, ...], pd.DataFrame]  # its rows, by their labels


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
        self._check_file_columns()
        self._run_names = {run.name for run in runs}
        self._folder = folder
        self._settings = settings
        self._clock = clock
        self._findings = findings
        self._grids: dict[tuple[str, str | None], Grid | None] = {}
        self._tables: dict[tuple[object, ...], _Table] = {}
        self._used_parts: dict[str, set[tuple[str, ...]]] = {}  # by source
        self._series: dict[tuple[object, ...], Series] = {}

    def _check_file_columns(self) -> None:
        known = [f"{kind}_file" for kind in KINDS]
        for name in self._labels - set(map(plain_name, known)):
            if name.endswith("file") and not name.endswith("profile"):
                raise InputError(
                    f'The runs have a column "{name}", which names no table. Remove it, or use one of'
                    f" {listed(known, len(known))}."
                )

    def unused_rows(self) -> list[str]:
        """Notes of the labels that no run has."""
        notes = []
        for table in self._tables.values():
            unused = [" ".join(labels) for labels in table.parts if labels not in self._used_parts[table.source]]
            if unused:
                what = " and ".join(table.labels)
                notes.append(f"{table.source}: did not use the rows of the {what} {listed(unused)}, which no run has.")
        return list(dict.fromkeys(notes))

    def of(self, run: FishRun, species: Species) -> Conditions:
        days = np.zeros(len(run.days), DAY)
        days["temperature"] = self._joined(self._needed("temperature", run, _TEMPERATURES), run)[:, 0]
        shares = self._diet(self._needed("diet", run))
        is_eaten = shares.values.any()
        diet = self._joined(shares, run)[:, is_eaten]

        def of_prey(kind: str) -> Series:
            """A prey that this run never eats needs no column."""
            columns = [prey_column(kind, name, optional=not eaten) for name, eaten in is_eaten.items()]
            series = self._needed(kind, run, columns)
            return series._replace(values=series.values[[column.name for column in columns if not column.optional]])

        energies = _in_joules(of_prey("prey_energy"))
        energy = self._joined(energies, run)
        empty_meals = np.argwhere((diet > 0) & (energy == 0))
        if len(empty_meals):
            day, prey = empty_meals[0]
            raise InputError(
                f"{energies.source}: {energies.values.columns[prey]} is 0 on {self._clock.name(run.days[day])}, when it"
                " is eaten. Give its energy."
            )
        if species["EGEQ"] == 3:
            days["indigestible"] = (diet * self._joined(of_prey("indigestible"), run)).sum(axis=1)
        if species["PREDEDEQ"] == 1:
            read = self._optional if "ED" in species else self._needed
            density = read("energy_density", run, [_DENSITY])
            if density:
                days["density"] = self._joined(_in_joules(density), run)[:, 0]
                days["evening_density"] = np.append(days["density"][1:], _next_morning(density, run.days[-1]))
        spawning = self._optional("spawning", run, [_SPAWNED])
        if spawning:
            days["spawning"] = self._spawning(spawning, run)
        mortality = self._optional("mortality", run)
        survival = self._survival(mortality, run) if mortality else np.ones(len(days))
        return Conditions(days, list(is_eaten.index[is_eaten]), diet, energy, survival)

    def _needed(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series:
        series = self._optional(kind, run, columns)
        if not series:
            way = ", or give the species a steady ED in J/g" if kind == "energy_density" else ""
            raise InputError(f'{self._folder.path} has no {kind}.csv, which "{run.species}" needs. Add it{way}.')
        return series

    def _layout(self, kind: str, run: FishRun) -> Layout:
        layout: Layout = getattr(self._settings, kind)
        return layout.model_copy(update={"file": run.labels.get(plain_name(f"{kind}_file")) or layout.file})

    def _grid(self, kind: str, layout: Layout, wanted: Sequence[Column]) -> Grid | None:
        key = (kind, layout.file)
        if key not in self._grids:
            source = None if layout.file == NONE else self._folder.optional_table(kind, layout)
            known = [*time_columns(), *wanted]
            self._grids[key] = None if source is None else grid_for(source, known, layout, self._findings.notes)
        return self._grids[key]

    def _optional(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series | None:
        """With no `columns`, it holds shares, of prey or of deaths. A column of one of the run's labels picks rows."""
        layout = self._layout(kind, run)
        grid = self._grid(kind, layout, columns)
        if grid is None:
            return None
        key: tuple[object, ...] = (kind, layout.file, *((column.name, column.optional) for column in columns))
        if kind == "diet":  # which of its columns are prey depends on that table too
            key += (self._layout("prey_energy", run).file,)
        if key not in self._tables:
            self._tables[key] = self._table(kind, grid, columns, layout, run)
        table = self._tables[key]
        chosen = tuple(self._label_of(run, header, table.source) for header in table.labels)
        if chosen not in table.parts:
            which = " and ".join(f'the {header} "{label}"' for header, label in zip(table.labels, chosen, strict=True))
            raise InputError(f"{table.source}: it has no rows for {which}. Add them.")
        self._used_parts.setdefault(table.source, set()).add(chosen)
        key += chosen
        if key not in self._series:
            self._series[key] = self._by_day(table, table.parts[chosen], kind, layout)
        return self._series[key]

    def _label_of(self, run: FishRun, header: str, source: str) -> str:
        label = run.labels.get(plain_name(header))
        if label is None:
            raise InputError(
                f'{source}: its rows go by {header}, but the run "{run.name}" has no one {header}. Give it one, or'
                " make a run of each part of its life."
            )
        return label

    def _table(self, kind: str, grid: Grid, wanted: Sequence[Column], layout: Layout, run: FishRun) -> _Table:
        taken = _positions(grid, time_columns(), layout)
        if kind in QUANTITIES:  # the runs may have a label that is called "temperature" too
            taken |= _positions(grid, wanted, layout)
        chosen = {"", *map(plain_name, layout.where)}
        cells = {
            header: grid.body.iloc[:, at]
            for at, header in enumerate(grid.header)
            if at not in taken and plain_name(header) not in chosen
        }
        labels = [header for header in cells if self._is_label(header, cells[header])]
        if not wanted:
            others = [header for header in cells if plain_name(header) not in map(plain_name, [*labels, *layout.pool])]
            numeric = [header for header in others if _holds_shares(header, cells[header])]
            wanted = [Column(header, at_least=0, at_most=100) for header in self._shares(kind, grid, numeric, run)]
        texts = [Column(header, "text", is_label=True) for header in labels]
        distinct = Distinct(is_one_place=kind == "temperature" and not labels)
        table = table_from(grid, (*time_columns(), *wanted, *texts), layout, self._findings, distinct)
        table["day"] = self._clock.days(table)
        refuse_merged_series(grid, table, labels, layout)
        parts = dict(list(table.groupby(labels))) if labels else {(): table}
        return _Table(grid.name, [column.name for column in wanted if column.name in table], labels, parts)

    def _shares(self, kind: str, grid: Grid, numeric: list[str], run: FishRun) -> list[str]:
        """Which of the columns of numbers are prey, or causes of death."""
        if not numeric:
            raise InputError(f"{grid.name}: it has no column of numbers besides the days. Add one.")
        if kind == "mortality":
            return causes_among(grid.name, numeric, self._settings.mortality.causes)
        columns = {header: prey_column("prey_energy", header, optional=True) for header in numeric}
        layout = self._layout("prey_energy", run)
        energies = self._grid("prey_energy", layout, list(columns.values()))
        with_energy = [header for header in numeric if energies and locate(energies, columns[header], layout)]
        if len(with_energy) in (0, len(numeric)):
            return numeric
        # Any other is a prey, whose energy is missing, only if it helps to make the diet whole.
        layout = self._layout("diet", run).model_copy(update={"columns": {}})
        shares = read_columns(grid, [Column(header, blanks=True) for header in numeric], layout, [])
        error = _sum_errors(shares[with_energy]).mean()
        return [
            header
            for header in numeric
            if header in with_energy or _sum_errors(shares[[*with_energy, header]]).mean() < error
        ]

    def _is_label(self, header: str, cells: pd.Series) -> bool:
        """A column called "fish" may hold tags, or be a prey."""
        if plain_name(header) != "fish" or "fish" not in self._labels:
            return plain_name(header) in self._labels
        filled = {clean(cell) for cell in cells.unique() if not is_missing(cell)}
        return not all(map(is_number, filled)) or self._run_names <= filled

    def _by_day(self, table: _Table, part: pd.DataFrame, kind: str, layout: Layout) -> Series:
        source = table.source
        names = table.values
        if kind == "temperature":
            names = [self._depth(part[names], source)]
        rows = part[[*names, "day"]]
        if layout.pool:
            rows = rows.assign(**rows.groupby("day", dropna=False)[names].transform("mean"))
        rows = rows.drop_duplicates().sort_values("day", kind="stable")
        if len(rows) > 1 and rows["day"].isna().all():
            raise InputError(f"{source}: it has no column date or day. Add one, or keep one row to hold throughout.")
        clashes = rows[rows.duplicated("day", keep=False)]
        if len(clashes):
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

    def _covering(self, series: Series, days: np.ndarray, run: FishRun, what: str = "it") -> None:
        if days[0] > run.days[0] or days[-1] < run.days[-1]:
            name = self._clock.name
            raise InputError(
                f"{series.source}: {what} runs from {name(days[0])} to {name(days[-1])}, but the study needs"
                f" {name(run.days[0])} to {name(run.days[-1])}. Extend it, or shorten the run."
            )

    def _joined(self, series: Series, run: FishRun) -> np.ndarray:
        """(day, column), along straight lines."""
        days = series.values.index.to_numpy()
        columns = []
        for name, values in zip(series.values, series.values.to_numpy(float).T, strict=True):
            if np.isnan(values).all():
                raise InputError(f"{series.source}: it has no value of {name}. Fill it in.")
            is_known = ~np.isnan(values)
            known = days[is_known]
            self._covering(series, known, run, "it" if is_known.all() else f"without its empty cells, {name}")
            columns.append(np.interp(run.days, np.nan_to_num(known), values[is_known]))
        return np.transpose(columns)

    def _diet(self, series: Series) -> Series:
        totals = series.values.sum(axis=1).to_numpy()
        is_wrong = _sum_errors(series.values) > _ROUNDING
        if is_wrong.any():
            raise InputError(
                f"{at_rows(series.source, series.rows[is_wrong])}: the shares of {', '.join(series.values)} sum to"
                f" {totals[is_wrong][0]:g}, not {_whole(totals)}. Correct them, or remove any column that is no prey."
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
        is_over = (series.values > 1).any(axis=1).to_numpy()
        if is_over.any():
            raise InputError(f"{at_rows(series.source, series.rows[is_over])}: a share is above 1. Write 6% as 0.06.")
        shares = self._held(series)
        self._covering(series, shares.index.to_numpy(), run)
        if self._settings.mortality.over == "run":
            shares = shares.loc[run.days]
        return daily_survival(shares)[run.days].to_numpy()


def prey_column(kind: str, prey: str, optional: bool = False) -> Column:
    column = OF_EACH_PREY[kind]
    return dataclasses.replace(column, name=f"{prey}{column.name}", optional=optional, is_rare=optional)


def _holds_shares(header: str, cells: pd.Series) -> bool:
    """A cause of death is read even if its numbers are mistyped, so that they are not passed over."""
    return bool(cells.map(is_number).any() or (is_cause(header) and not cells.map(is_missing).all()))


def _positions(grid: Grid, columns: Sequence[Column], layout: Layout) -> set[int]:
    places = [locate(grid, column, layout) for column in columns]
    return {position for place in places if place for position in place.positions}


def _whole(totals: np.ndarray) -> int:
    """What a diet's shares should sum to."""
    return 100 if np.median(totals) > 50 else 1


def _sum_errors(shares: pd.DataFrame) -> np.ndarray:
    totals = shares.sum(axis=1).to_numpy()
    return np.abs(totals / _whole(totals) - 1)


def _in_joules(series: Series) -> Series:
    for name, most in series.values.max().items():
        if most < _LEAST_DENSITY:
            raise InputError(
                f"{series.source}: no value of {name} is above {most:g}, which is too little for J/g. If they are"
                " kJ/g, say so in each header, as in krill_kj_g."
            )
    return series


def _next_morning(density: Series, last: int) -> float:
    days = density.values.index.to_numpy()
    values = density.values.iloc[:, 0].to_numpy()
    if len(days) == 1:
        return values[0]
    before, today, following = np.interp([last - 1, last, last + 1], days, values)
    return following if days[-1] > last else 2 * today - before
