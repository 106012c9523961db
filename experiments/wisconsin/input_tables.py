"""Reading the tables of temperature, diet and the like, and picking out each run's rows."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import Column, Findings, InputError, Layout
from ...observations.errors import at_rows, listed
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.dates import time_of_day
from ...observations.reading.headers import locate
from ...observations.reading.numbers import clean, is_missing, is_number
from ...observations.reading.pooling import Distinct
from ...observations.reading.reader import Source, grid_for, read_columns, table_from
from ...observations.reading.units import J_PER_GRAM
from ...observations.surveys.tables import TEMPERATURES
from ..study.folder import StudyFolder
from ..study.settings import FILE
from .clock import Clock, time_columns
from .identity import refuse_merged_series
from .mortality import causes_among, is_cause
from .prey_tables import prey_column, sum_errors, with_prey_as_columns
from .runs import FishRun
from .settings import WisconsinSettings

KINDS = ("temperature", "diet", "prey_energy", "indigestible", "energy_density", "mortality", "spawning")
NONE = "none"  # in place of a file's name: this run goes without
_TEMPERATURES = [dataclasses.replace(column, at_most=45) for column in TEMPERATURES]
_DENSITY = Column("energy_density_j_g", units=J_PER_GRAM, aliases=("predator", "ed"), above=0, at_most=40_000)
_SPAWNED = Column("share", aliases=("proportion", "spawning"), at_least=0, at_most=0.999)
# The tables that hold one quantity.
QUANTITIES = {"temperature": _TEMPERATURES, "energy_density": [_DENSITY], "spawning": [_SPAWNED]}


class Series(NamedTuple):
    """A table's rows for one run, by day. One row with no day holds throughout."""

    values: pd.DataFrame
    source: str
    rows: np.ndarray  # their numbers in the file


class _Table(NamedTuple):
    """A file as it was read."""

    source: str
    values: list[str]  # the names of its columns of data
    labels: list[str]  # the headers that say which runs a row is for
    parts: dict[tuple[str, ...], pd.DataFrame]  # its rows, by their labels


class InputTables:
    """A study's input files. Each is read once, however many runs use it."""

    def __init__(
        self,
        folder: StudyFolder,
        settings: WisconsinSettings,
        runs: Sequence[FishRun],
        clock: Clock,
        findings: Findings,
    ) -> None:
        self._labels: set[str] = set()
        for run in runs:
            self._labels.update(run.labels)
        _check_file_columns(self._labels)
        self._run_names = {run.name for run in runs}
        self._folder = folder
        self._settings = settings
        self._clock = clock
        self._findings = findings
        self._grids: dict[tuple[str, str | None], Grid | None] = {}
        self._tables: dict[tuple[object, ...], _Table] = {}
        self._used_parts: dict[str, set[tuple[str, ...]]] = {}  # by source
        self._series: dict[tuple[object, ...], Series] = {}

    def needed(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series:
        """Like `optional`, but it raises `InputError` if the run has no such table."""
        series = self.optional(kind, run, columns)
        if series is None:
            way = ", or give the species a steady ED in J/g" if kind == "energy_density" else ""
            raise InputError(f'{self._folder.path} has no {kind}.csv, which "{run.species}" needs. Add it{way}.')
        return series

    def optional(self, kind: str, run: FishRun, columns: Sequence[Column] = ()) -> Series | None:
        """The run's rows of that kind of table, if it has one. A column of one of the run's labels picks them.

        With no `columns`, the table holds shares: of prey, or of deaths.
        """
        layout = self._layout(kind, run)
        grid = self._grid(kind, layout, columns)
        if grid is None:
            return None
        wanted = tuple((column.name, column.optional) for column in columns)
        # Which of a diet's columns are prey depends on the table of their energies too.
        energy_file = self._layout("prey_energy", run).file if kind == "diet" else None
        key = (kind, layout.file, wanted, energy_file)
        if key not in self._tables:
            self._tables[key] = self._read(kind, grid, columns, layout, run)
        table = self._tables[key]

        labels = _labels_in(table, run)
        self._used_parts.setdefault(table.source, set()).add(labels)
        if (key, labels) not in self._series:
            self._series[key, labels] = self._by_day(table, table.parts[labels], kind, layout)
        return self._series[key, labels]

    def unused_rows(self) -> list[str]:
        """Notes of the rows whose labels no run has."""
        notes = []
        for table in self._tables.values():
            used = self._used_parts[table.source]
            unused = [" ".join(labels) for labels in table.parts if labels not in used]
            if unused:
                what = " and ".join(table.labels)
                notes.append(f"{table.source}: did not use the rows of the {what} {listed(unused)}, which no run has.")
        return list(dict.fromkeys(notes))

    def _layout(self, kind: str, run: FishRun) -> Layout:
        """The study's layout for that kind of table, with the run's own file if it names one."""
        layout: Layout = getattr(self._settings, kind)
        file_of_run = run.labels.get(plain_name(f"{kind}_file"))
        return layout.model_copy(update={"file": file_of_run or layout.file})

    def _grid(self, kind: str, layout: Layout, wanted: Sequence[Column]) -> Grid | None:
        """The cells of the layout's file, or None if there is none."""
        if layout.file == NONE:
            return None
        key = (kind, layout.file)
        if key not in self._grids:
            source = self._folder.optional_table(kind, layout)
            self._grids[key] = None if source is None else self._opened(kind, source, layout, wanted)
        return self._grids[key]

    def _opened(self, kind: str, source: Source, layout: Layout, wanted: Sequence[Column]) -> Grid:
        turned = with_prey_as_columns(source, layout) if kind == "prey_energy" else None
        return turned or grid_for(source, [*time_columns(), *wanted], layout, self._findings.notes)

    def _read(self, kind: str, grid: Grid, wanted: Sequence[Column], layout: Layout, run: FishRun) -> _Table:
        """Reads the wanted columns, or else those that hold shares, and parts the rows by the runs' labels."""
        known = list(time_columns())
        if kind in QUANTITIES:  # the runs may have a label that is called "temperature" too
            known += wanted
        others = _other_columns(grid, known, layout)
        labels = [header for header, cells in others.items() if self._is_label(header, cells)]
        if not wanted:
            numeric = _numeric_headers(others, leaving_out=[*labels, *layout.pool])
            shares = self._share_headers(kind, grid, numeric, run)
            wanted = [Column(header, at_least=0, at_most=100) for header in shares]

        label_columns = [Column(header, "text", is_label=True) for header in labels]
        distinct = Distinct(is_one_place=kind == "temperature" and not labels)
        table = table_from(grid, (*time_columns(), *wanted, *label_columns), layout, self._findings, distinct)
        table["day"] = self._clock.days(table)
        if kind == "temperature" and "date" in table:
            table["day"] += _parts_of_day(grid, layout).loc[table.index]
        refuse_merged_series(grid, table, labels, layout)
        present = [column.name for column in wanted if column.name in table]
        parts = dict(list(table.groupby(labels))) if labels else {(): table}
        return _Table(grid.name, present, labels, parts)

    def _is_label(self, header: str, cells: pd.Series) -> bool:
        """Whether a column says which runs its rows are for."""
        name = plain_name(header)
        if name not in self._labels:
            return False
        if name != "fish":
            return True
        # A column called "fish" may hold tags, or be a prey.
        filled = {clean(cell) for cell in cells.unique() if not is_missing(cell)}
        are_numbers = all(is_number(cell) for cell in filled)
        return not are_numbers or self._run_names <= filled

    def _share_headers(self, kind: str, grid: Grid, numeric: list[str], run: FishRun) -> list[str]:
        """Which of the columns of numbers are prey, or causes of death."""
        if not numeric:
            raise InputError(f"{grid.name}: it has no column of numbers besides the days. Add one.")
        if kind == "mortality":
            return causes_among(grid.name, numeric, self._settings.mortality.causes)
        with_energy = self._with_energy(numeric, run)
        if len(with_energy) in (0, len(numeric)):
            return numeric

        # Any other is a prey, whose energy is missing, only if it helps to make the diet whole.
        layout = self._layout("diet", run).model_copy(update={"columns": {}})
        shares = read_columns(grid, [Column(header, blanks=True) for header in numeric], layout, [])
        error_without = sum_errors(shares[with_energy]).mean()
        prey = []
        for header in numeric:
            if header in with_energy or sum_errors(shares[[*with_energy, header]]).mean() < error_without:
                prey.append(header)
        return prey

    def _with_energy(self, headers: list[str], run: FishRun) -> list[str]:
        """Those of a diet's headers that have a column in the run's table of prey energy."""
        columns = {header: prey_column("prey_energy", header, optional=True) for header in headers}
        layout = self._layout("prey_energy", run)
        energies = self._grid("prey_energy", layout, list(columns.values()))
        if energies is None:
            return []
        return [header for header in headers if locate(energies, columns[header], layout)]

    def _by_day(self, table: _Table, part: pd.DataFrame, kind: str, layout: Layout) -> Series:
        """One part of a table, with one row for each day. Pooled rows give their mean, and so do a logger's times."""
        source = table.source
        names = table.values
        if kind == "temperature":
            names = [self.temperature_column(part[names], source)]
        rows = part[[*names, "day"]]
        if layout.pool:
            means = rows.groupby("day", dropna=False)[names].transform("mean")
            rows = rows.assign(**means)
        rows = rows.drop_duplicates().sort_values("day", kind="stable")
        if len(rows) > 1 and rows["day"].isna().all():
            raise InputError(f"{source}: it has no column date or day. Add one, or keep one row to hold throughout.")
        clashes = rows[rows.duplicated("day", keep=False)]
        if len(clashes):
            day = self._clock.name(clashes["day"].iloc[0])
            way = " For a logger's readings, run `sandeel prepare temperature`." if kind == "temperature" else ""
            raise InputError(f"{at_rows(source, clashes.index)}: {day} has different values. Keep one row a day.{way}")
        rows = _daily_means(rows)
        if self._folder.until is not None:
            rows = _known_by(rows, self._clock.day_of(self._folder.until))
        return Series(rows.set_index("day"), source, rows.index.to_numpy())

    def temperature_column(self, temperatures: pd.DataFrame, source: str) -> str:
        """The column to use. Two depths that differ need the setting `depth` to choose between them."""
        depth = self._settings.temperature.depth
        names = [name for name in temperatures if name.startswith(depth or "")]
        if not names:
            wanted = f"{depth}_temp_c" if depth else "temperature"
            raise InputError(f"{source}: it has no column {wanted}. Add one.")
        if "temp_c" in names or temperatures[names[0]].equals(temperatures[names[-1]]):
            return names[-1]
        raise InputError(
            f'{source}: it has two depths. Put depth = "surface" or "seabed" under [temperature] in {FILE}.'
        )


def _parts_of_day(grid: Grid, layout: Layout) -> pd.Series:
    """Each row's time of day as a share of the day, where its date has one."""
    date, _ = time_columns()
    place = locate(grid, date, layout)
    if place is None or len(place.positions) > 1:
        return pd.Series(0.0, grid.body.index)
    return grid.body[place.positions[0]].map(lambda cell: time_of_day(cell) / dt.timedelta(days=1))


def _daily_means(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each whole day, under the number of that day's first."""
    whole_days = np.floor(rows["day"])
    if whole_days.equals(rows["day"]):
        return rows
    means = rows.groupby(whole_days).transform("mean").assign(day=whole_days)
    return means.drop_duplicates("day")


def _known_by(rows: pd.DataFrame, last_day: float) -> pd.DataFrame:
    """A series without its later rows. Its last values then hold to that day, since nothing says where they go."""
    is_later = rows["day"] > last_day
    kept = rows[~is_later]
    if not is_later.any():
        return rows
    if kept.empty:
        raise InputError("One of its tables begins only later.")
    held = kept.ffill().tail(1).assign(day=last_day)
    return pd.concat([kept[kept["day"] < last_day], held])


def _check_file_columns(labels: set[str]) -> None:
    """Raises `InputError` for a label of the runs that seems to name a file, but is of no kind of table."""
    known = [f"{kind}_file" for kind in KINDS]
    for name in labels - {plain_name(header) for header in known}:
        if name.endswith("file") and not name.endswith("profile"):
            raise InputError(
                f'The runs have a column "{name}", which names no table. Remove it, or use one of'
                f" {listed(known, len(known))}."
            )


def _labels_in(table: _Table, run: FishRun) -> tuple[str, ...]:
    """The labels of the run's rows in a table. Raises `InputError` if the run lacks one, or the table those rows."""
    labels = {}
    for header in table.labels:
        label = run.labels.get(plain_name(header))
        if label is None:
            raise InputError(
                f'{table.source}: its rows go by {header}, but the run "{run.name}" has no one {header}. Give it one,'
                " or make a run of each part of its life."
            )
        labels[header] = label
    key = tuple(labels.values())
    if key not in table.parts:
        which = " and ".join(f'the {header} "{label}"' for header, label in labels.items())
        raise InputError(f"{table.source}: it has no rows for {which}. Add them.")
    return key


def _other_columns(grid: Grid, known: Sequence[Column], layout: Layout) -> dict[str, pd.Series]:
    """By header, the cells of each column that is neither known nor used by the layout to choose rows."""
    taken: set[int] = set()
    for column in known:
        place = locate(grid, column, layout)
        if place:
            taken.update(place.positions)
    choosing_rows = {plain_name(header) for header in layout.where}
    others = {}
    for position, header in enumerate(grid.header):
        name = plain_name(header)
        if position not in taken and name and name not in choosing_rows:
            others[header] = grid.body.iloc[:, position]
    return others


def _numeric_headers(columns: dict[str, pd.Series], leaving_out: Sequence[str]) -> list[str]:
    """The headers of the columns that may hold shares."""
    unwanted = {plain_name(header) for header in leaving_out}
    numeric = []
    for header, cells in columns.items():
        if plain_name(header) in unwanted:
            continue
        # A cause of death is read even if its numbers are mistyped, so that they are not passed over.
        is_filled_cause = is_cause(header) and not cells.map(is_missing).all()
        if is_filled_cause or cells.map(is_number).any():
            numeric.append(header)
    return numeric
