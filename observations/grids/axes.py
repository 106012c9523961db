"""Which axis of a NetCDF variable is which, by chapter 4 of the CF conventions, and what becomes of the others."""

import re
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..reading.cells import plain_name
from ..reading.headers import setting_for
from ..reading.labels import label_key
from ..reading.numbers import to_number
from ..reading.schema import Column, Layout
from .times import is_time

_HORIZONTAL = {"lat": ("latitude", "north", "Y"), "lon": ("longitude", "east", "X")}
_VERTICAL_NAMES = re.compile(r"z|z?lev(el)?|depth.*|height|altitude|st_ocean|olevel", re.IGNORECASE)
_VERTICAL_STANDARD_NAMES = re.compile(r"depth|height|altitude|sea_water_pressure.*|ocean_.*_coordinate.*")
_PRESSURES = ("dbar", "decibar", "decibars", "bar", "millibar", "pa", "hpa")


def horizontal_axis(source: str, dataset: Any, variable: str, column: Column, layout: Layout) -> str:
    """The name of the variable's latitude or longitude. A staggered grid has one of each for each kind of point."""
    chosen = setting_for(layout.columns, column)
    names = [str(name) for name in dataset.variables]
    if chosen:
        found = [name for name in names if name.casefold() == chosen.casefold()]
    else:
        alike = [name for name in names if dataset[name].ndim and _is_horizontal(dataset[name], column)]
        found = [name for name in alike if set(dataset[name].dims) <= set(dataset[variable].dims)] or alike[:1]
        found = [name for name in found if name in dataset[variable].dims] or found
    if len(found) != 1:
        raise InputError(
            f"{source}: cannot tell which variable is the {_HORIZONTAL[column.name][0]} of {variable}. It has:"
            f' {listed(names, 30)}. Use the setting columns.{column.name} = "...", if one is in degrees.'
        )
    return found[0]


def _is_horizontal(axis: Any, column: Column) -> bool:
    standard_name, direction, letter = _HORIZONTAL[column.name]
    units = plain_name(axis.attrs.get("units", ""))
    stated = axis.attrs.get("standard_name", standard_name)
    # Such axes are in degrees about another pole, or in metres.
    if stated.startswith(("grid_", "projection_")) or units in ("m", "km", "radian", "radians"):
        return False
    if re.fullmatch(f"degrees?({direction}|{direction[0]})", units) or axis.attrs.get("standard_name") == standard_name:
        return True
    is_in_degrees = units.startswith("deg") or (not units and axis.dtype.kind == "f")
    return str(axis.name).casefold() in column.headers() or (axis.attrs.get("axis") == letter and is_in_degrees)


def _is_vertical(axis: Any) -> bool:
    if axis.attrs.get("axis") == "Z" or "positive" in axis.attrs or _VERTICAL_NAMES.fullmatch(str(axis.name)):
        return True
    is_pressure = plain_name(axis.attrs.get("units", "")) in _PRESSURES
    return is_pressure or bool(_VERTICAL_STANDARD_NAMES.fullmatch(axis.attrs.get("standard_name", "")))


def on_named_axes(dataset: Any, lat: str, lon: str) -> Any:
    """CF lets an axis's values lie in a variable of another name, and a regular grid's be repeated along the other."""
    for name in (lat, lon):
        for other in dataset[name].dims if dataset[name].ndim == 2 else ():
            line = dataset[name].variable.isel({other: 0})
            if (dataset[name] == line).all():
                dataset = dataset.drop_vars(name).assign({name: line})
                break
    axes = {dataset[name].dims[0]: name for name in (lat, lon) if dataset[name].ndim == 1}
    for name, variable in dataset.variables.items():
        is_axis = " since " in str(variable.attrs.get("units", "")) or {"positive", "axis"} & set(variable.attrs)
        if is_axis and variable.ndim == 1 and not dataset[variable.dims[0]].attrs:
            axes.setdefault(variable.dims[0], name)
    return dataset.swap_dims({dim: name for dim, name in axes.items() if dim != name})


def is_pooled(axis: Any, layout: Layout) -> bool:
    """Whether the user asks for the mean along it."""
    return plain_name(axis.name) in map(plain_name, layout.pool)


def along_time_alone(source: str, array: Any, layout: Layout, notes: list[str]) -> Any:
    """Without any axis before latitude and longitude but one of time, and those that the setting pool names.

    Depth needs no choice, since the fields are those of the surface.
    """
    for name in array.dims[:-2]:
        axis = array[name]
        has_levels = name in array.coords and axis.dtype.kind in "fiu"
        if axis.size > 1 and _is_vertical(axis) and has_levels and not is_pooled(axis, layout):
            array = array.isel({name: int(np.abs(axis.to_numpy()).argmin())})
            level = f"{float(array[name]):g} {axis.attrs.get('units', '')}".strip()
            notes.append(f"{source}: took {array.name} at its shallowest level ({name} {level}).")
    array = array.squeeze([name for name in array.dims[:-2] if array.sizes[name] == 1])
    left = [name for name in array.dims[:-2] if not is_pooled(array[name], layout)]
    time = next((name for name in left if is_time(array[name])), None)
    questions = [_question(source, array, name, time is None) for name in left if name != time]
    if questions:
        raise InputError(*questions)
    return array


def _labels(axis: Any) -> list[str]:
    if axis.dtype.kind == "f":
        return [f"{value:g}" for value in axis.to_numpy().ravel()]
    return [(value.decode() if isinstance(value, bytes) else str(value)).strip() for value in axis.to_numpy().ravel()]


def chosen_part(source: str, dataset: Any, layout: Layout, notes: list[str]) -> Any:
    """What the setting where keeps. An axis with no values of its own is numbered from 0."""
    names = {plain_name(name): name for name in (*dataset.variables, *dataset.dims) if dataset[name].ndim <= 1}
    for setting, keys in (("where", layout.where), ("pool", layout.pool)):
        for key in keys:
            if plain_name(key) not in names:
                raise InputError(
                    f'{source}: no axis "{key}". It has: {listed(dataset.dims, 12)}. Correct the setting {setting}.'
                )
    for key, given in layout.where.items():
        wanted = given if isinstance(given, list) else [given]
        axis = dataset[names[plain_name(key)]]
        dataset = dataset.isel(dict.fromkeys(axis.dims, _positions(source, axis, wanted)))
        notes.append(f"{source}: kept {axis.name} = {listed(wanted)}.")
    return dataset


def _positions(source: str, axis: Any, wanted: list[str | float]) -> list[int]:
    labels = _labels(axis)
    numbers = [to_number(value, ".") for value in wanted]
    keys = {*map(label_key, wanted), *(label_key(f"{number:g}") for number in numbers if number is not None)}
    positions = [position for position, label in enumerate(labels) if label_key(label) in keys]
    if not positions:
        raise InputError(
            f"{source}: it has no {axis.name} = {listed(wanted)}, only {listed(labels, 30)}. Correct the setting where."
        )
    return positions


def _question(source: str, array: Any, name: str, may_be_time: bool) -> str:
    labels = _labels(array[name])
    question = (
        f"{source}: {array.name} varies along {name} ({listed(labels)}), which is not understood as a time or a depth."
        f' Choose one with the setting where.{name} = "{labels[0]}", or average them with pool = "{name}".'
    )
    return question + ' If it is a time, give it units such as "days since 2000-01-01".' * may_be_time
