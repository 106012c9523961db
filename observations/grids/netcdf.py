"""Fields from a NetCDF file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Findings, InputError, counted
from ..limits import MAX_CELLS, within_limit
from ..reading.headers import known_unit, setting_for
from ..reading.schema import Column, Layout
from ..reading.units import Conversion
from .axes import along_time_alone, chosen_part, horizontal_axis, is_pooled, on_named_axes
from .field import LATITUDE, LONGITUDE, Extent, Field, wrapped
from .times import Times, read_times

_MARGIN_DEGREES = 3
_STANDARD_NAMES = {
    "sst": "sea_surface_(foundation_)?temperature|sea_water_(potential_)?temperature",
    "chl": "mass_concentration_of_.*chlorophyll.*",
    "u": "(surface_)?eastward_sea_water_velocity",
    "v": "(surface_)?northward_sea_water_velocity",
    "elevation": "height_above_.*|sea_floor_depth.*",
}


def from_netcdf(
    path: Path, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    import xarray

    try:
        dataset = xarray.open_dataset(path, decode_times=False)
    except (OSError, ValueError) as error:
        cause = str(error).split(". ")[0].splitlines()[0][:200]
        raise InputError(f"{path.name}: cannot be opened as NetCDF ({cause}). Download or copy it again.") from None
    fields = {}
    with dataset:
        part = chosen_part(path.name, dataset, layout, findings.notes)
        for column in columns:
            name = _variable(path.name, part, column, layout)
            if name is not None:
                region = _region(path.name, part, name, extent, layout)
                array = along_time_alone(path.name, region[name], layout, findings.notes)
                fields[column.name] = _field(path.name, region, array, column, layout, findings)
    return fields


def _region(source: str, dataset: Any, name: str, extent: Extent, layout: Layout) -> Any:
    """The dataset in and around the extent, with that variable's latitude and longitude as its last axes."""
    lat = horizontal_axis(source, dataset, name, LATITUDE, layout)
    lon = horizontal_axis(source, dataset, name, LONGITUDE, layout)
    dataset = on_named_axes(dataset, lat, lon)
    if dataset[lat].dims != (lat,) or dataset[lon].dims != (lon,):
        raise InputError(f"{source}: latitude and longitude are not its axes. Regrid it to a regular grid first.")
    if not {lat, lon} <= set(dataset[name].dims):
        raise InputError(f"{source}: {name} is not on its latitude-longitude grid. Regrid it first.")
    west, east, south, north = extent + _MARGIN_DEGREES * np.array([-1, 1, -1, 1])
    # A global grid may hold both 0 and 360.
    longitudes, places = np.unique(wrapped(dataset[lon].to_numpy().astype(float)).round(6), return_index=True)
    region = dataset.isel({lon: places}).assign_coords({lon: longitudes}).sortby(lat)
    region = region.sel({lat: slice(south, north), lon: slice(west, east)})
    return region.transpose(..., lat, lon)


def _valid(source: str, array: Any, notes: list[str]) -> np.ndarray:
    """Its values, with NaN outside their valid range. That is in the stored units, where it has the stored type."""
    attrs, stored, values = array.attrs, array.encoding, array.to_numpy().astype(float)
    ends = np.ravel(attrs.get("valid_range", [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]))
    kinds = {np.asarray(attrs[key]).dtype.kind for key in ("valid_range", "valid_min", "valid_max") if key in attrs}
    if len(ends) != 2 or not kinds or not kinds <= set("fiu"):
        return values
    if "f" not in kinds or np.dtype(stored.get("dtype", float)).kind == "f":
        ends = np.sort(ends.astype(float) * stored.get("scale_factor", 1) + stored.get("add_offset", 0))
    slack = 1e-6 * np.abs(ends)  # for single precision
    if (outside := (values < ends[0] - slack[0]) | (values > ends[1] + slack[1])).any():
        notes.append(
            f"{source}: took {counted(outside.sum(), 'value')} of {array.name} outside its valid range as missing."
        )
    return np.where(outside, np.nan, values)


def _variable(source: str, dataset: Any, column: Column, layout: Layout) -> str | None:
    known, chosen = {str(name).casefold(): str(name) for name in dataset.variables}, setting_for(layout.columns, column)
    wanted = [chosen] if chosen else list(column.headers())
    found = [known[name.casefold()] for name in wanted if name.casefold() in known]
    if not found and not chosen:
        standard = _STANDARD_NAMES.get(column.stem, "-")
        found = [
            name for name in known.values() if re.fullmatch(standard, dataset[name].attrs.get("standard_name", ""))
        ]
        found = found if len(found) == 1 else []
    if not found and (not column.optional or chosen):
        raise InputError(
            f'{source}: no variable "{wanted[0]}". It has: {", ".join(known.values())}. Use the setting'
            f' columns.{column.name} = "...".'
        )
    return found[0] if found else None


def _field(source: str, dataset: Any, array: Any, column: Column, layout: Layout, findings: Findings) -> Field:
    """From an array whose last axes are latitude and longitude."""
    within_limit(source, array.size, MAX_CELLS, "values in the domain", "Coarsen it.")
    *others, lat, lon = array.dims
    pooled = tuple(position for position, name in enumerate(others) if is_pooled(array[name], layout))
    time = next((name for name in others if not is_pooled(array[name], layout)), None)
    times = read_times(source, dataset, time) if time else Times(np.arange(1))
    values = _valid(source, array, findings.notes)
    if pooled:
        values = np.ma.masked_invalid(values).mean(axis=pooled).filled(np.nan)
    values = values.reshape(len(times.months), *array.shape[-2:])
    named = next((unit for name, unit in column.headers().items() if name == str(array.name).casefold()), None)
    unit = setting_for(layout.units, column) or str(array.attrs.get("units", "")).strip() or named
    conversion = known_unit(column, unit, f"{source}: {array.name} is in") if unit and column.units else Conversion()
    if conversion != Conversion():
        values = (values - conversion.zero) / conversion.per_unit
        findings.notes.append(f"{source}: converted {array.name} from {unit}.")
    is_depth = array.attrs.get("positive") == "down" or "sea_floor_depth" in array.attrs.get("standard_name", "")
    if column.stem == "elevation" and is_depth and np.nanmedian(values) > 0:
        values = -np.nan_to_num(values)
        findings.notes.append(f"{source}: took {array.name} as depth below the surface, and land where it has none.")
    if np.any(outside := (values < column.at_least) | (values > column.at_most)):
        raise InputError(
            f"{source}: {array.name} holds {values[outside][0]:g}, outside {column.at_least:g} to"
            f" {column.at_most:g}. Check its fill value, or give its unit with the setting units.{column.stem}."
        )
    return Field(source, times.months, array[lat].to_numpy(), array[lon].to_numpy(), values, times.days)
