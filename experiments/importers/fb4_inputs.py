"""FB4's input files. It reads them by position: the day, and then a value or one for each prey, under any headers."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...calib.errors import in_words
from ...observations import Column, InputError, Layout
from ...observations.errors import counted, listed
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.numbers import is_missing, is_number
from ...observations.reading.reader import grid_for, read_columns
from ..wisconsin.clock import time_columns
from ..wisconsin.identity import refuse_merged_series
from ..wisconsin.inputs import OF_EACH_PREY, QUANTITIES, prey_column
from ..wisconsin.mortality import is_cause

_DAY = dataclasses.replace(time_columns()[1], optional=False)
_CAUSES = ("natural", "fishing")
_HEADERS = {"temperature": "temperature", "energy_density": "predator", "spawning": "proportion"}


def read_input(path: Path, kind: str, prey: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """The table under headers that a study knows. `prey` are those of the run's diet."""
    grid = _grid(path, kind, notes)
    if kind in QUANTITIES:
        columns = {1: dataclasses.replace(QUANTITIES[kind][-1], optional=False)}
        _refuse_misplaced(grid, columns[1], 1)
    elif kind in OF_EACH_PREY:
        columns = _prey_columns(grid, kind, prey)
    else:
        headers = _causes(grid) if kind == "mortality" else dict(enumerate(grid.header[1:], 1))
        columns = {position: Column(header, at_least=0, at_most=100) for position, header in headers.items()}
    _refuse_misplaced(grid, _DAY, 0)
    columns = {0: _DAY} | columns
    layout = Layout(columns={column.name: grid.header[position] for position, column in columns.items()})
    table = read_columns(grid, list(columns.values()), layout, notes)
    if kind in OF_EACH_PREY:
        _refuse_prey_out_of_order(grid, table, prey)
    if table.attrs["unused"]:
        refuse_merged_series(grid, table, (), None)
        notes.append(f"{grid.name}: did not use {listed(table.attrs['unused'], 12)}, and nor does FB4.")
    return table.set_axis(["day", _HEADERS[kind]], axis=1) if kind in _HEADERS else table


def _grid(path: Path, kind: str, notes: list[str]) -> Grid:
    """Without its empty last columns, and with a header of its own for each of the others."""
    grid = grid_for(path, [_DAY, *QUANTITIES.get(kind, ())], Layout(), notes)
    width = len(grid.header)
    while width and not grid.header[width - 1] and grid.body[width - 1].map(is_missing).all():
        width -= 1
    if width < 2:
        raise InputError(f"{grid.name}: it has one column. Give it the day, and then the values.")
    if is_number(grid.header[0]):
        raise InputError(f"{grid.name}: its first row holds numbers, which FB4 would lose. Put headers above them.")
    names = grid.plain_header[:width]
    header = [
        grid.header[position] if name and name not in names[:position] else f"column {position + 1}"
        for position, name in enumerate(names)
    ]
    return dataclasses.replace(grid, header=header, body=grid.body.iloc[:, :width])


def _refuse_misplaced(grid: Grid, column: Column, position: int) -> None:
    """Where the headers plainly say otherwise than the order, either may be what was meant."""
    place = locate(grid, dataclasses.replace(column, optional=True), Layout())
    if place and place.positions != (position,):
        raise InputError(
            f'{grid.name}: FB4 would take column {position + 1}, "{grid.header[position]}", in place of'
            f' "{grid.header[place.positions[0]]}". Move the right one there, or remove the other.'
        )


def _prey_columns(grid: Grid, kind: str, prey: Sequence[str]) -> dict[int, Column]:
    if len(grid.header) - 1 != len(prey):
        raise InputError(
            f"{grid.name}: it has {counted(len(grid.header) - 1, 'column')} after the day ({listed(grid.header[1:])}),"
            f" but the diet has {len(prey)} ({listed(prey)}). Give both the same prey, in the same order."
        )
    return {position: prey_column(kind, name) for position, name in enumerate(prey, 1)}


def _refuse_prey_out_of_order(grid: Grid, table: pd.DataFrame, prey: Sequence[str]) -> None:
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


def _causes(grid: Grid) -> dict[int, str]:
    """By position, the names of the causes of death. Where no header names one, they are natural and then fishing."""
    headers = dict(enumerate(grid.header[1:], 1))
    named = {position: header for position, header in headers.items() if is_cause(header)}
    if not named and len(headers) <= len(_CAUSES):
        return dict(zip(headers, _CAUSES, strict=False))
    unknown = [header for at, header in headers.items() if at not in named and grid.body[at].map(is_number).any()]
    if not named or (unknown and not set(_CAUSES) <= set(grid.plain_header)):
        raise InputError(
            f"{grid.name}: {in_words(unknown or headers.values())} may or may not be a cause of death. Give it the"
            " columns that FB4 reads: day, natural and fishing."
        )
    return named
