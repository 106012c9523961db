"""Reading fields from a table or from NetCDF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from ..limits import MAX_CELLS, within_limit
from ..reading.cells import Source
from ..reading.reader import read_table
from ..reading.rows import refuse_repeats
from ..reading.schema import Column, Layout
from .field import LATITUDE, LONGITUDE, Extent, Field, wrapped
from .netcdf import from_netcdf

_TIMES = (Column("year", "whole", optional=True), Column("month", "whole", optional=True, at_least=1, at_most=12))
_NETCDF = (".nc", ".nc4", ".cdf")


def read_fields(
    source: Source, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    """Those of `columns` that the source has. In NetCDF, `layout.columns` names variables."""
    if isinstance(source, Path) and source.suffix.lower() in _NETCDF:
        fields = from_netcdf(source, columns, extent, layout, findings)
    else:
        fields = _from_table(read_table(source, (LATITUDE, LONGITUDE, *_TIMES, *columns), layout, findings), columns)
    for name, field in fields.items():
        if np.isnan(field.values).all():
            raise InputError(f"{field.source}: {name} has no values in the domain. Fill it in, or remove it.")
    return fields


def _from_table(table: pd.DataFrame, columns: Sequence[Column]) -> dict[str, Field]:
    name = table.attrs["source"]
    time = np.broadcast_to(12 * table.get("year", 0) + table.get("month", 1) - 1, len(table))
    axes, places = zip(
        *(np.unique(axis, return_inverse=True) for axis in (time, table["lat"], wrapped(table["lon"]))), strict=True
    )
    shape = [len(axis) for axis in axes]
    within_limit(name, int(np.prod(shape)), MAX_CELLS, "grid points", "Its points must lie on a regular grid.")
    points = table.assign(point=np.ravel_multi_index(places, shape))
    refuse_repeats(points, ["point"], "place and month", "Keep one, or add a year or month column.")
    fields = {}
    for column in (column.name for column in columns if column.name in table):
        values = np.full(shape, np.nan)
        values[places] = table[column]
        fields[column] = Field(name, axes[0], axes[1], axes[2], values)
    return fields
