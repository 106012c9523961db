"""Fields from a NetCDF file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .errors import Findings, InputError
from .field import LATITUDE, LONGITUDE, Extent, Field, wrapped
from .limits import MAX_CELLS, within_limit
from .schema import Column, Layout

_KELVIN = 273.15


def from_netcdf(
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
        region = dataset.assign_coords({lon: wrapped(dataset[lon].to_numpy())}).sortby([lat, lon])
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
