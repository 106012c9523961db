"""Reading fields from a table or from NetCDF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from ..limits import MAX_CELLS, within_limit
from ..reading.cells import Source
from ..reading.pooling import Distinct
from ..reading.reader import read_table
from ..reading.rows import refuse_repeats
from ..reading.schema import Column, Layout
from .field import LATITUDE, LONGITUDE, Extent, Field, wrapped
from .netcdf import from_netcdf
from .times import Times, dated

_TIMES = (
    Column("date", "date", optional=True, is_rare=True),
    Column("year", "whole", optional=True, is_rare=True),
    Column("month", "whole", optional=True, is_rare=True, at_least=1, at_most=12),
)
_DAYS = 400  # room for a year's, in one number with the month
_NETCDF = (".nc", ".nc4", ".cdf")


def read_fields(
    source: Source, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    """Those of `columns` that the source has. In NetCDF, `layout.columns` names variables."""
    if isinstance(source, Path) and source.suffix.lower() in _NETCDF:
        fields = from_netcdf(source, columns, extent, layout, findings)
    else:
        distinct = Distinct(measured=[column.name for column in columns], repeats="refused")
        table = read_table(source, (LATITUDE, LONGITUDE, *_TIMES, *columns), layout, findings, distinct)
        fields = _from_table(table, columns)
    for name, field in fields.items():
        if np.isnan(field.values).all():
            raise InputError(f"{field.source}: {name} has no values in the domain. Fill it in, or remove it.")
    return fields


def _from_table(table: pd.DataFrame, columns: Sequence[Column]) -> dict[str, Field]:
    name = table.attrs["source"]
    # A global grid may hold both 0 and 360.
    table = table[~((table["lon"] >= 180) & (table["lon"] - 360).isin(table["lon"].unique()))]
    if "date" in table:
        times = dated(*(getattr(table["date"].dt, part).to_numpy(int) for part in ("year", "month", "day")))
    else:
        times = Times(np.broadcast_to(12 * table.get("year", 0) + table.get("month", 1) - 1, len(table)))
    time = _DAYS * times.months + (0 if times.days is None else times.days)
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
        fields[column] = Field(
            name, axes[0] // _DAYS, axes[1], axes[2], values, axes[0] % _DAYS if "date" in table else None
        )
    return fields
