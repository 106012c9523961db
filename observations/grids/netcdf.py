"""Fields from a NetCDF file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Findings, InputError
from ..limits import MAX_CELLS, within_limit
from ..reading.cells import plain_name
from ..reading.schema import Column, Layout
from .field import LATITUDE, LONGITUDE, Extent, Field, wrapped

_KELVIN = 273.15
_MARGIN_DEGREES = 3
_VERTICAL = re.compile(r"z|z?lev(el)?|depth.*|height|altitude", re.IGNORECASE)
_MONTHS_SINCE = re.compile(r"months? since (\d+)-(\d+)")


def from_netcdf(
    path: Path, columns: Sequence[Column], extent: Extent, layout: Layout, findings: Findings
) -> dict[str, Field]:
    import xarray

    try:
        dataset = xarray.open_dataset(path, decode_times=False)
    except (OSError, ValueError) as error:
        cause = str(error).split(". ")[0].splitlines()[0][:200]
        raise InputError(f"{path.name}: cannot be opened as NetCDF ({cause}). Download or copy it again.") from None
    with dataset:
        lat, lon = (_variable(path.name, dataset, column, layout) for column in (LATITUDE, LONGITUDE))
        if dataset[lat].dims != (lat,) or dataset[lon].dims != (lon,):
            raise InputError(
                f"{path.name}: latitude and longitude are not its axes. Regrid it to a regular grid first."
            )
        west, east, south, north = extent + _MARGIN_DEGREES * np.array([-1, 1, -1, 1])
        region = dataset.assign_coords({lon: wrapped(dataset[lon].to_numpy())}).sortby([lat, lon])
        region = region.sel({lat: slice(south, north), lon: slice(west, east)})
        fields = {}
        for column in columns:
            if name := _variable(path.name, dataset, column, layout):
                if not {lat, lon} <= set(region[name].dims):
                    raise InputError(f"{path.name}: {name} is not on its latitude-longitude grid. Regrid it first.")
                fields[column.name] = _field(path.name, region[name].transpose(..., lat, lon), column, findings)
    return fields


def _variable(source: str, dataset: Any, column: Column, layout: Layout) -> str | None:
    known = {str(name).casefold(): str(name) for name in dataset.variables}
    wanted = [layout.columns[column.name]] if column.name in layout.columns else list(column.headers())
    found = next((known[name.casefold()] for name in wanted if name.casefold() in known), None)
    if found is None and (not column.optional or column.name in layout.columns):
        raise InputError(
            f'{source}: no variable "{wanted[0]}". It has: {", ".join(known.values())}. Use the setting'
            f' columns.{column.name} = "...".'
        )
    return found


def _field(source: str, array: Any, column: Column, findings: Findings) -> Field:
    """From an array whose last axes are latitude and longitude."""
    array = array.squeeze([axis for axis in array.dims[:-2] if array.sizes[axis] == 1])
    within_limit(source, array.size, MAX_CELLS, "values in the domain", "Coarsen it.")
    *others, lat, lon = array.dims
    months = _months(source, array[others[0]]) if others else np.arange(1)
    if months is None or len(others) > 1:
        raise InputError(
            f"{source}: {array.name} varies by {', '.join(others)}. It may vary only by date, or by 12 months."
        )
    values = array.to_numpy().astype(float).reshape(len(months), *array.shape[-2:])
    if re.fullmatch(r"(deg(rees?)?)?(k|kelvins?)", plain_name(array.attrs.get("units", ""))):
        values -= _KELVIN
        findings.notes.append(f"{source}: converted {array.name} from kelvin.")
    if np.any(outside := (values < column.at_least) | (values > column.at_most)):
        raise InputError(
            f"{source}: {array.name} holds {values[outside][0]:g}, outside {column.at_least:g} to"
            f" {column.at_most:g}. Check its units and fill value."
        )
    return Field(source, months, array[lat].to_numpy(), array[lon].to_numpy(), values)


def _months(source: str, axis: Any) -> np.ndarray | None:
    """As `Field.months`, or None for an axis that is not time."""
    import cftime

    units, steps = str(axis.attrs.get("units", "")), axis.to_numpy()
    # Climatologies often count in months, which cftime refuses because they differ in length.
    if origin := _MONTHS_SINCE.match(units):
        return 12 * int(origin[1]) + int(origin[2]) - 1 + np.floor(steps).astype(int)
    if " since " in units:
        try:
            dates = cftime.num2date(steps, units, axis.attrs.get("calendar", "standard"))
            return np.array([12 * date.year + date.month - 1 for date in dates])
        except (ValueError, OverflowError, AttributeError) as error:
            raise InputError(f'{source}: its times, in "{units}", cannot be read ({error}). Correct them.') from None
    if len(steps) != 12 or _VERTICAL.fullmatch(axis.name):
        return None
    return np.argsort(np.argsort(steps, kind="stable")) if steps.dtype.kind in "fiu" else np.arange(12)
