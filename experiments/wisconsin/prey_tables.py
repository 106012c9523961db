"""The tables that hold a number for each prey: the diet, the prey's energy, and the share that is indigestible."""

import dataclasses

import numpy as np
import pandas as pd

from ...observations import Column, InputError, Layout
from ...observations.errors import at_rows
from ...observations.reading.cells import Grid, plain_name
from ...observations.reading.headers import locate
from ...observations.reading.reader import Source, grid_for, read_columns
from ...observations.reading.units import J_PER_GRAM

_PREY_ENERGY = Column("_j_g", units=J_PER_GRAM, blanks=True, at_least=0, at_most=40_000)
_INDIGESTIBLE = Column("", blanks=True, at_least=0, at_most=1)
OF_EACH_PREY = {"prey_energy": _PREY_ENERGY, "indigestible": _INDIGESTIBLE}
# The columns of a table that has a row for each prey.
_PREY = Column("prey", "text", aliases=("prey_type", "prey_item", "prey_name", "taxon"), optional=True, is_label=True)
_ENERGY = dataclasses.replace(
    _PREY_ENERGY, name="energy_j_g", aliases=("energy_density", "prey_energy", "ed"), optional=True
)


def prey_column(kind: str, prey: str, optional: bool = False) -> Column:
    """One prey's column in a table of that kind."""
    column = OF_EACH_PREY[kind]
    return dataclasses.replace(column, name=f"{prey}{column.name}", optional=optional, is_rare=optional)


def whole_diet(totals: np.ndarray) -> int:
    """What a diet's shares should sum to: 100 if they look like percentages, and otherwise 1."""
    return 100 if np.median(totals) > 50 else 1


def sum_errors(shares: pd.DataFrame) -> np.ndarray:
    """How far each row is from a whole diet, as a share of one."""
    totals = shares.sum(axis=1).to_numpy()
    return np.abs(totals / whole_diet(totals) - 1)


def with_prey_as_columns(source: Source, layout: Layout) -> Grid | None:
    """A table of energies with a row for each prey, turned to have a column for each. None if it is no such table."""
    to_open = Layout(encoding=layout.encoding, sheet=layout.sheet)
    grid = grid_for(source, [_PREY, _ENERGY], to_open, [])
    if not all(locate(grid, column, to_open) for column in (_PREY, _ENERGY)):
        return None
    needed = [dataclasses.replace(column, optional=False, blanks=False) for column in (_PREY, _ENERGY)]
    to_read = Layout(decimal=layout.decimal, missing=layout.missing, skip_incomplete=layout.skip_incomplete)
    table = read_columns(grid, needed, to_read, [])
    repeated = table[table["prey"].map(plain_name).duplicated(keep=False)]
    if len(repeated):
        raise InputError(
            f"{at_rows(grid.name, repeated.index)}: a prey has several energies. If they change with time or place,"
            " give a column for each prey, and a row for each date or label."
        )
    turned = pd.DataFrame([table["energy_j_g"].to_numpy()], columns=table["prey"] + _PREY_ENERGY.name)
    return dataclasses.replace(grid_for(turned, [], Layout(), []), name=grid.name)
