"""The one reader behind every table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import BadRows, Findings, InputError, listed
from .cells import Grid, Source, read_grid
from .headers import Place, check_layout_keys, locate, position_of, setting_for, wanted_headers
from .matrices import from_matrix, matrix_keys, matrix_likeness, refuse_matrix, with_plus_group_as_age
from .parsing import Parser
from .pooling import Distinct, refuse_pooling
from .schema import Column, Layout
from .undated import at_mid_month, with_dates
from .units import GRAMS, conversion_in, words_of


def read_table(
    source: Source,
    columns: Sequence[Column],
    layout: Layout | None = None,
    findings: Findings | None = None,
    distinct: Distinct | None = None,
) -> pd.DataFrame:
    """Read a table as it was saved, whatever its separator, decimal mark, encoding or way of writing dates.

    Args:
        source: A CSV, TSV, workbook or gzip file, or a DataFrame.
        columns: The columns to find, each with its kind. Absent optional ones are left out.
        layout: How to read it, where that cannot be told from the file: a sheet, headers, units.
        findings: Gathers, in `findings.notes`, what was assumed or skipped.
        distinct: For our own tables: what makes a row distinct.

    Returns:
        The checked columns in our units, indexed by the source's row numbers, and ready for a `Problem`.

    Raises:
        InputError: With every mistake found, each naming its row and the fix. Rows of several species or sites
            are one, unless those columns are read, or the layout has `where` or `pool` for them.

    Examples:
        >>> from pathlib import Path
        >>> from sandeel.observations import Column, read_table
        >>> _ = Path("catch.csv").write_text("Age;Length\\n1;10,5\\n2;13,0\\n")
        >>> read_table("catch.csv", [Column("age", "whole"), Column("length")])["length"].tolist()
        [10.5, 13.0]
    """
    layout, findings = layout or Layout(), findings or Findings()
    return table_from(grid_for(source, columns, layout, findings.notes), columns, layout, findings, distinct)


def grid_for(source: Source, columns: Sequence[Column], layout: Layout, notes: list[str]) -> Grid:
    by_shape = matrix_likeness if layout.matrix else lambda row: 0
    return read_grid(source, wanted_headers(columns, layout), notes, layout.encoding, layout.sheet, by_shape)


def table_from(
    grid: Grid, columns: Sequence[Column], layout: Layout, findings: Findings, distinct: Distinct | None = None
) -> pd.DataFrame:
    """As `read_table`, for callers that choose their columns after seeing the header."""
    distinct = distinct or Distinct()
    if layout.matrix:
        grid = from_matrix(grid, layout.matrix, layout.plus_group, findings.notes, layout.keeps_plus_group)
        layout = _with_matrix_unit(grid, columns, layout, findings.notes)
    elif any(column.name == "age" and not column.optional for column in columns) and "age" not in layout.columns:
        refuse_matrix(grid, columns)
    if layout.keeps_plus_group and not layout.matrix:
        place = locate(grid, next(column for column in columns if column.name == "age"), layout)
        if place:
            grid = with_plus_group_as_age(grid, place.positions[0], findings.notes)
    if layout.day is not None:
        grid = with_dates(grid, layout)
    elif any(_lacks_dates(grid, column, layout) for column in columns):
        grid = at_mid_month(grid, layout, findings.notes)
    table = read_columns(grid, columns, layout, findings.notes)
    if layout.matrix:
        distinct = distinct._replace(keys=matrix_keys(grid), measured=(), repeats="averaged")
    refuse_pooling(grid, table, layout, distinct)
    absent = [column.stem for column in columns if column.name not in table and not column.is_rare]
    said = [f"found no {listed(absent, 12)}"] * bool(absent)
    if unused := table.attrs["unused"]:
        said.append(f"did not use {listed(unused, 12)}")
    if said:
        fix = f' To name a column, use a setting such as columns.{absent[0]} = "...".' if absent and unused else ""
        findings.notes.append(f"{grid.name}: {', and '.join(said)}.{fix}")
    return table


def _with_matrix_unit(grid: Grid, columns: Sequence[Column], layout: Layout, notes: list[str]) -> Layout:
    """The setting matrix = "weight_g" names our column, and must not make grams of a file's kilograms."""
    for column in columns if GRAMS.conversion(words_of(grid.matrix_unit)) else ():
        is_open = layout.matrix in (column.name, column.stem) and setting_for(layout.units, column) is None
        if is_open and conversion_in(column.units, words_of(grid.matrix_unit)):
            notes.append(f"{grid.name}: its weights are in {grid.matrix_unit}.")
            return layout.model_copy(update={"units": layout.units | {column.stem: grid.matrix_unit}})
    return layout


def _lacks_dates(grid: Grid, column: Column, layout: Layout) -> bool:
    if column.kind != "date" or column.optional or setting_for(layout.columns, column):
        return False
    try:
        return not locate(grid, column, layout)
    except InputError:
        return True


def read_columns(grid: Grid, columns: Sequence[Column], layout: Layout, notes: list[str]) -> pd.DataFrame:
    """Just these columns. `attrs` has the `source`, each column's `headers`, and the `used`, `unused`, `empty`."""
    check_layout_keys(grid, columns, layout)
    found = Findings()
    places: list[tuple[Column, Place]] = []
    for column in columns:
        with found.gathering():
            if place := locate(grid, column, layout):
                places.append((column, place))
    found.raise_problems()

    parser = Parser(grid, layout, notes, may_begin_with_labels=_may_begin_with_labels(places))
    used = {position for _, place in places for position in (*place.positions, place.unit_position)}
    used |= {position_of(grid, header) for header in layout.where}
    empty = tuple(column.name for column, place in places if column.optional and parser.blanks(column, place).all())
    places = [(column, place) for column, place in places if column.name not in empty]
    decimal = parser.decimal_mark(places)
    values = {column.name: parser.values(column, place, decimal) for column, place in places}
    table = pd.DataFrame(values, index=parser.rows)[parser.complete]
    if len(table) == 0:
        parser.found.raise_problems()
        raise InputError(f"{grid.name}: no complete data rows under the header. Add some.")
    table = table.astype(
        {column.name: np.int64 for column, _ in places if column.kind == "whole" and not column.blanks}
    )
    table.attrs |= {
        "source": grid.name,
        "headers": {column.name: grid.header[place.positions[0]] for column, place in places},
        "used": tuple(grid.header[position] for _, place in places for position in place.positions),
        "unused": tuple(header for position, header in enumerate(grid.header) if header and position not in used),
        "empty": empty,
    }
    if parser.found.problems:
        error = BadRows(*parser.found.problems)
        error.rest = table
        raise error
    return table


def _may_begin_with_labels(places: Sequence[tuple[Column, Place]]) -> bool:
    return all(column.kind == "text" for column, place in places if 0 in place.positions)
