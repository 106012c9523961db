"""Fields on a latitude-longitude grid, from NetCDF or a table, and their values at other points."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cells import Source
from .errors import Findings, InputError, at_rows
from .limits import MAX_CELLS, within_limit
from .reader import read_table
from .schema import Column, Layout

LATITUDE = Column("lat", aliases=("latitude",), at_least=-90, at_most=90)
LONGITUDE = Column("lon", aliases=("longitude", "long"), at_least=-180, at_most=360)
_TIMES = (Column("year", "whole", optional=True), Column("month", "whole", optional=True, at_least=1, at_most=12))
_NETCDF = (".nc", ".nc4", ".cdf")
_KELVIN = 273.15

Extent = tuple[float, float, float, float]  # west, east, south, north


class Field(NamedTuple):
    """`values` is (time, lat, lon) on rising axes. `months` counts from January of year 0; a climatology is year 0."""

    source: str
    months: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray

    def at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """(time, point), bilinear. Cells with no value take the nearest that has one, so coasts are not lost."""
        from scipy.interpolate import RegularGridInterpolator
        from scipy.ndimage import distance_transform_edt

        for name, axis, wanted in (("latitudes", self.lat, lat), ("longitudes", self.lon, lon)):
            slack = np.diff(axis).max(initial=0)
            if len(axis) < 2 or wanted.min() < axis[0] - slack or wanted.max() > axis[-1] + slack:
                raise InputError(
                    f"{self.source}: its {name} run from {axis[0]:g} to {axis[-1]:g}, but the sea needs "
                    f"{wanted.min():.1f} to {wanted.max():.1f}. Use a wider field or a smaller domain."
                )
        filled = [
            layer[tuple(distance_transform_edt(np.isnan(layer), return_distances=False, return_indices=True))]
            for layer in self.values
        ]
        points = np.clip(lat, self.lat[0], self.lat[-1]), np.clip(lon, self.lon[0], self.lon[-1])
        return RegularGridInterpolator((self.lat, self.lon), np.stack(filled, axis=-1))(points).T

    def monthly(self, notes: list[str]) -> "Field":
        """Every month of whole years. Gaps are filled along time, and at the ends with the cell's mean."""
        months = np.arange(self.months.min() // 12 * 12, (self.months.max() // 12 + 1) * 12)
        within_limit(
            self.source, len(months) * self.values[0].size, MAX_CELLS, "values", "Check its years, or coarsen it."
        )
        series = pd.DataFrame(self.values.reshape(len(self.months), -1)).groupby(self.months).mean().reindex(months)
        patchy = series.columns[series.isna().any() & series.notna().any()]
        if len(patchy):
            notes.append(
                f"{self.source}: filled {series[patchy].isna().to_numpy().sum():,} missing monthly values from other"
                " months."
            )
            series[patchy] = series[patchy].interpolate(limit_area="inside").fillna(series[patchy].mean())
        return self._replace(months=months, values=series.to_numpy().reshape(-1, *self.values.shape[1:]))


def read_fields(
    source: Source, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    """Those of `columns` that the source has. In NetCDF, `layout.columns` names variables."""
    if isinstance(source, Path) and source.suffix.lower() in _NETCDF:
        fields = _from_netcdf(source, columns, extent, layout, findings)
    else:
        fields = _from_table(read_table(source, (LATITUDE, LONGITUDE, *_TIMES, *columns), layout, findings), columns)
    for name, field in fields.items():
        if np.isnan(field.values).all():
            raise InputError(f"{field.source}: {name} has no values in the domain. Fill it in, or remove it.")
    return fields


def _wrapped(lon: np.ndarray) -> np.ndarray:
    return (lon + 180) % 360 - 180


def _from_table(table: pd.DataFrame, columns: Sequence[Column]) -> dict[str, Field]:
    name = table.attrs["source"]
    time = np.broadcast_to(12 * table.get("year", 0) + table.get("month", 1) - 1, len(table))
    axes, places = zip(
        *(np.unique(axis, return_inverse=True) for axis in (time, table["lat"], _wrapped(table["lon"]))), strict=True
    )
    shape = [len(axis) for axis in axes]
    within_limit(name, int(np.prod(shape)), MAX_CELLS, "grid points", "Its points must lie on a regular grid.")
    if (repeated := pd.Series(np.ravel_multi_index(places, shape)).duplicated().to_numpy()).any():
        raise InputError(
            f"{at_rows(name, table.index[repeated])}: the same place and month twice. Keep one, or add a year or month"
            " column."
        )
    fields = {}
    for column in (column.name for column in columns if column.name in table):
        values = np.full(shape, np.nan)
        values[places] = table[column]
        fields[column] = Field(name, axes[0], axes[1], axes[2], values)
    return fields


def _from_netcdf(
    path: Path, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    import xarray

    try:
        dataset = xarray.open_dataset(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name}: cannot be opened as NetCDF ({str(error).splitlines()[0][:200]}).") from None
    with dataset:
        known = {str(name).casefold(): str(name) for name in dataset.variables}

        def find(column: Column) -> str | None:
            wanted = [layout.columns[column.name]] if column.name in layout.columns else list(column.headers())
            found = next((known[name.casefold()] for name in wanted if name.casefold() in known), None)
            if found is None and (not column.optional or column.name in layout.columns):
                raise InputError(
                    f'{path.name}: no variable "{wanted[0]}". It has: {", ".join(known.values())}. Use the setting'
                    f' columns.{column.name} = "...".'
                )
            return found

        lat, lon, fields = find(LATITUDE), find(LONGITUDE), {}
        if dataset[lat].dims != (lat,) or dataset[lon].dims != (lon,):
            raise InputError(
                f"{path.name}: latitude and longitude are not its axes. Regrid it to a regular grid first."
            )
        west, east, south, north = extent
        region = dataset.assign_coords({lon: _wrapped(dataset[lon].to_numpy())}).sortby([lat, lon])
        region = region.sel({lat: slice(south - 3, north + 3), lon: slice(west - 3, east + 3)})
        for column in columns:
            if (name := find(column)) is None:
                continue
            array = region[name].squeeze(
                [dim for dim in region[name].dims if region.sizes[dim] == 1 and dim not in (lat, lon)]
            )
            others = [str(dim) for dim in array.dims if dim not in (lat, lon)]
            within_limit(path.name, array.size, MAX_CELLS, "values in the domain", "Coarsen it.")
            if len(others) == 1 and hasattr(array[others[0]], "dt"):
                months = (12 * array[others[0]].dt.year + array[others[0]].dt.month - 1).to_numpy()
            elif not others or (len(others) == 1 and array.sizes[others[0]] == 12):
                months = np.arange(12 if others else 1)
            else:
                raise InputError(
                    f"{path.name}: {name} varies by {', '.join(others)}. It may vary only by date, or by 12 months."
                )
            values = (
                array.transpose(*others, lat, lon)
                .to_numpy()
                .astype(float)
                .reshape(len(months), region.sizes[lat], region.sizes[lon])
            )
            if str(array.attrs.get("units", "")).casefold() in ("k", "kelvin", "degk"):
                values -= _KELVIN
                findings.notes.append(f"{path.name}: converted {name} from kelvin.")
            if np.any(outside := (values < column.at_least) | (values > column.at_most)):
                raise InputError(
                    f"{path.name}: {name} holds {values[outside][0]:g}, outside {column.at_least:g} to"
                    f" {column.at_most:g}. Check its units and fill value."
                )
            fields[column.name] = Field(path.name, months, region[lat].to_numpy(), region[lon].to_numpy(), values)
    return fields
