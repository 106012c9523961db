"""Columns that nobody asked for, but which show that a table holds more than one population."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import listed
from .cells import Grid, plain_name
from .headers import wanted_headers
from .labels import label_key
from .numbers import clean, is_missing, to_number
from .schema import Column, Layout

# Stations and hauls are left out, since one survey has many.
_KINDS = {
    "species": "species sp spp speciesname speciescode speccode scientificname latinname commonname aphiaid taxon",
    "sites": "site sitename siteid sitecode bank sandbank ground area region location locality stock",
}
_STATION = re.compile(r"(station|stn|buoy|mooring|platform|logger)(id|no|nr|number|name|code)?")
_LATITUDE, _LONGITUDE = (
    re.compile(rf"(decimal|start|shoot|mid)?{name}(dd|deg.*|decimal.*|[nsew])?")
    for name in ("lat(itude)?", "lon(g|gitude)?")
)
_KM_PER_DEGREE, _FAR_KM = 111.2, 150


def pooling_warnings(grid: Grid, rows: pd.Index, columns: Sequence[Column], layout: Layout) -> list[str]:
    """`rows` are those that were read. A column that `where` names has been seen to."""
    used, warnings = set(map(plain_name, wanted_headers(columns, layout))), []
    for position, header in zip(grid.body.columns, grid.header, strict=True):
        kind = next((kind for kind, names in _KINDS.items() if plain_name(header) in names.split()), None)
        if kind is None or plain_name(header) in used:
            continue
        if len(found := _labels(grid, rows, position)) > 1:
            warnings.append(_pooled(grid, position, kind, found))
    return warnings


def place_warnings(grid: Grid, rows: pd.Index, layout: Layout) -> list[str]:
    """For a table that is to become the series of one place."""
    chosen = set(map(plain_name, layout.where))
    station, lat, lon = (
        next((place for place, name in enumerate(grid.plain_header) if pattern.fullmatch(name)), None)
        for pattern in (_STATION, _LATITUDE, _LONGITUDE)
    )
    if chosen & {grid.plain_header[place] for place in (station, lat, lon) if place is not None}:
        return []
    found = [] if station is None else _labels(grid, rows, station)
    north, east = (_degrees(grid, rows, place) for place in (lat, lon))
    if not north.size and not east.size:
        # Where few names recur, they only number the samples.
        is_pooled = station is not None and 1 < len(found) <= len(rows) / 3
        return [_pooled(grid, station or 0, "stations", found)] if is_pooled else []
    shrinking = np.cos(np.radians(np.median(north))) if north.size else 1
    spans = [np.ptp(own) if own.size else 0 for own in (north, (east - east[:1] + 180) % 360)]
    if (km := _KM_PER_DEGREE * np.hypot(spans[0], spans[1] * shrinking)) < _FAR_KM:
        return []
    if station is not None and len(found) > 1:
        return [_pooled(grid, station, f"stations up to {km:,.0f} km apart", found)]
    return [
        f"{grid.name}: its rows are from places up to {km:,.0f} km apart, but are all pooled. Keep only your stock's."
    ]


def _labels(grid: Grid, rows: pd.Index, position: int) -> list[str]:
    """The commonest first."""
    spellings = [cell for cell in grid.body.loc[rows, position].value_counts().index if not is_missing(cell)]
    return list({label_key(cell): clean(cell) for cell in reversed(spellings)}.values())[::-1]


def _degrees(grid: Grid, rows: pd.Index, position: int | None) -> np.ndarray:
    cells = () if position is None else grid.body.loc[rows, position].unique()
    numbers = np.array([to_number(str(cell).replace(",", "."), ".") for cell in cells], dtype=float)
    return numbers[np.abs(numbers) <= 360]


def _pooled(grid: Grid, position: int, kind: str, found: Sequence[str]) -> str:
    header = grid.header[position]
    key = header if header.isidentifier() else plain_name(header)
    return (
        f"{grid.name}: its rows seem to be of {len(found)} {kind} ({header}: {listed(found)}), but are all"
        f' pooled. Choose with the setting where.{key} = "{found[0]}". To pool some on purpose, list them there.'
    )
