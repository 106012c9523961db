"""FB4's input files. It reads them by position: the day, and then a value or one for each prey, under any headers."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ....calib.errors import in_words
from ....observations import Column, InputError, Layout
from ....observations.errors import counted, listed
from ....observations.reading.cells import Grid, plain_name
from ....observations.reading.headers import locate
from ....observations.reading.numbers import is_missing, is_number
from ....observations.reading.reader import grid_for, read_columns
from ...wisconsin.clock import day_column
from ...wisconsin.identity import refuse_merged_series
from ...wisconsin.input_tables import NONE, QUANTITIES
from ...wisconsin.mortality import is_cause
from ...wisconsin.prey_tables import OF_EACH_PREY, prey_column
from .names import find_file, unique_name

# The design's column that names each kind of file. The diet comes before the files that need its prey.
FILE_COLUMNS = {
    "temperature": "T_File",
    "diet": "Diet_File",
    "prey_energy": "Prey_E_File",
    "indigestible": "Indigest_Prey_File",
    "energy_density": "Pred_E_File",
    "mortality": "Mort_File",
    "spawning": "Reprod_File",
}
_DAY = dataclasses.replace(day_column(), optional=False)
_CAUSES = ("natural", "fishing")
# The header that the study's table gets, for each kind that holds one quantity.
_HEADERS = {"temperature": "temperature", "energy_density": "predator", "spawning": "proportion"}


class InputFiles:
    """The tables that the study will hold. Each file is read once for each way in which it is used."""

    def __init__(self, folders: Sequence[Path], notes: list[str]) -> None:
        self._folders = folders
        self._notes = notes
        self._names: dict[tuple[Path, str, tuple[str, ...]], str] = {}  # by file, kind and prey
        self._taken: set[str] = set()
        self.tables: dict[str, pd.DataFrame] = {}  # by their names in the study

    def of_run(self, given: dict[str, Any], kinds: Collection[str], where: str) -> dict[str, str]:
        """A run's cells in the columns that name its files. It goes without any that is not among the `kinds`."""
        cells = {}
        prey: tuple[str, ...] = ()
        for kind, column in FILE_COLUMNS.items():
            if kind not in kinds:
                cells[f"{kind}_file"] = NONE
                continue
            if column not in given:
                raise InputError(f"{where}: this run needs a {column}. Name one.")
            path = find_file(given[column], self._folders, where=f"{where}, {column}: ")
            name = self._name_in_study(path, kind, prey)
            cells[f"{kind}_file"] = name
            if kind == "diet":
                prey = tuple(self.tables[name].columns[1:])
        return cells

    def _name_in_study(self, path: Path, kind: str, prey: tuple[str, ...]) -> str:
        """The name of the table that this file becomes. It is read if it has not yet been used in this way."""
        key = (path, kind, prey if kind in OF_EACH_PREY else ())
        if key not in self._names:
            table = _read_input(path, kind, prey, self._notes)
            name = f"inputs/{unique_name(path.stem, self._taken)}.csv"
            self._names[key] = name
            self.tables[name] = table
        return self._names[key]


def _read_input(path: Path, kind: str, prey: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """The table under headers that a study knows. `prey` are those of the run's diet."""
    grid = _grid(path, kind, notes)
    columns = {0: _DAY} | _value_columns(grid, kind, prey)
    _refuse_misplaced(grid, _DAY, 0)
    headers = {column.name: grid.header[position] for position, column in columns.items()}
    table = read_columns(grid, list(columns.values()), Layout(columns=headers), notes)
    if kind in OF_EACH_PREY:
        _refuse_prey_out_of_order(grid, table, prey)
    if table.attrs["unused"]:
        refuse_merged_series(grid, table, keys=(), layout=None)
        notes.append(f"{grid.name}: did not use {listed(table.attrs['unused'], 12)}, and nor does FB4.")
    if kind in _HEADERS:
        return table.set_axis(["day", _HEADERS[kind]], axis=1)
    return table


def _grid(path: Path, kind: str, notes: list[str]) -> Grid:
    """The file's cells, without its empty last columns, and with a header of its own for each of the others."""
    grid = grid_for(path, [_DAY, *QUANTITIES.get(kind, ())], Layout(), notes)
    width = len(grid.header)
    while width and _is_empty(grid, width - 1):
        width -= 1
    if width < 2:
        raise InputError(f"{grid.name}: it has one column. Give it the day, and then the values.")
    if is_number(grid.header[0]):
        raise InputError(f"{grid.name}: its first row holds numbers, which FB4 would lose. Put headers above them.")
    names = grid.plain_header[:width]
    header = []
    for position, name in enumerate(names):
        if name and name not in names[:position]:
            header.append(grid.header[position])
        else:
            header.append(f"column {position + 1}")
    return dataclasses.replace(grid, header=header, body=grid.body.iloc[:, :width])


def _is_empty(grid: Grid, position: int) -> bool:
    """Whether a column has neither a header nor a value."""
    return not grid.header[position] and grid.body[position].map(is_missing).all()


def _value_columns(grid: Grid, kind: str, prey: Sequence[str]) -> dict[int, Column]:
    """By position, how to read the columns after the day."""
    if kind in QUANTITIES:
        column = dataclasses.replace(QUANTITIES[kind][-1], optional=False)
        _refuse_misplaced(grid, column, 1)
        return {1: column}
    if kind in OF_EACH_PREY:
        return _prey_columns(grid, kind, prey)
    headers = dict(enumerate(grid.header[1:], 1))
    if kind == "mortality":
        headers = _causes(grid, headers)
    return {position: Column(header, at_least=0, at_most=100) for position, header in headers.items()}


def _refuse_misplaced(grid: Grid, column: Column, position: int) -> None:
    """Raises `InputError` if the headers put a column elsewhere than FB4 reads it, since either may be meant."""
    place = locate(grid, dataclasses.replace(column, optional=True), Layout())
    if place and place.positions != (position,):
        raise InputError(
            f'{grid.name}: FB4 would take column {position + 1}, "{grid.header[position]}", in place of'
            f' "{grid.header[place.positions[0]]}". Move the right one there, or remove the other.'
        )


def _prey_columns(grid: Grid, kind: str, prey: Sequence[str]) -> dict[int, Column]:
    """By position, a column for each of the diet's prey. The file must have just those."""
    if len(grid.header) - 1 != len(prey):
        raise InputError(
            f"{grid.name}: it has {counted(len(grid.header) - 1, 'column')} after the day ({listed(grid.header[1:])}),"
            f" but the diet has {len(prey)} ({listed(prey)}). Give both the same prey, in the same order."
        )
    return {position: prey_column(kind, name) for position, name in enumerate(prey, 1)}


def _refuse_prey_out_of_order(grid: Grid, table: pd.DataFrame, prey: Sequence[str]) -> None:
    """Raises `InputError` if a prey's name heads other values than FB4 would give it by position."""
    for position, name in enumerate(prey, 1):
        if plain_name(name) not in grid.plain_header[1:]:
            continue
        by_name = grid.plain_header.index(plain_name(name), 1)
        if not table.iloc[:, position].equals(table.iloc[:, by_name]):
            raise InputError(
                f"{grid.name}: its prey ({listed(grid.header[1:])}) are in another order than the diet's"
                f' ({listed(prey)}), so FB4 would give {name} the values of "{grid.header[position]}". Put its columns'
                " in the diet's order."
            )


def _causes(grid: Grid, headers: dict[int, str]) -> dict[int, str]:
    """By position, the names of the causes of death. Where no header names one, they are natural and then fishing."""
    causes = {}
    unknown = []
    for position, header in headers.items():
        if is_cause(header):
            causes[position] = header
        elif grid.body[position].map(is_number).any():
            unknown.append(header)
    if not causes and len(headers) <= len(_CAUSES):
        return dict(zip(headers, _CAUSES, strict=False))
    has_both_of_fb4 = set(_CAUSES) <= set(grid.plain_header)
    if not causes or (unknown and not has_both_of_fb4):
        raise InputError(
            f"{grid.name}: {in_words(unknown or headers.values())} may or may not be a cause of death. Give it the"
            " columns that FB4 reads: day, natural and fishing."
        )
    return causes
