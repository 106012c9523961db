"""The one rule against pooling: rows that differ in a column that was not used are not merged unless the user asks."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, listed
from .cells import Grid, plain_name
from .labels import label_key
from .numbers import clean, is_missing, to_number
from .schema import Layout

# Stations and hauls are left out, since one survey has many.
_SPECIES = "species sp spp speciesname speciescode speccode scientificname latinname commonname aphiaid taxon"
_SITES = "site sitename siteid sitecode bank sandbank ground area region location locality stock"
_STATION = re.compile(r"(station|stn|buoy|mooring|platform|logger)(id|no|nr|number|name|code)?")
_LATITUDE = re.compile(r"(decimal|start|shoot|mid)?lat(itude)?(dd|deg.*|decimal.*|[nsew])?")
_LONGITUDE = re.compile(r"(decimal|start|shoot|mid)?lon(g|gitude)?(dd|deg.*|decimal.*|[nsew])?")
_TIME = re.compile(r"(date|time|hour|minute|second|year|month|day|doy|julian).*|.*time|hh|hr|mm|mn|min|ss|sec")
_KM_PER_DEGREE = 111.2
_FAR_KM = 150


class Distinct(NamedTuple):
    """What makes a row of a table distinct. Whatever it is, a table is of one species and one site."""

    keys: Sequence[str] = ()  # headers in which two rows are alike only if they are of different things
    is_one_place: bool = False  # as a series of temperatures is, so that its stations must lie close together
    apart: Collection[str] = ()  # unused headers that the caller sees to


class Pooled(NamedTuple):
    """An unused column that tells rows apart."""

    position: int
    what: str  # as in "2 species"
    labels: list[str]  # the commonest first. Positions have none


def key_headers(table: pd.DataFrame, measured: Collection[str]) -> list[str]:
    """The headers that were read, but for those of the `measured` columns."""
    values = {table.attrs["headers"].get(name) for name in measured}
    return [header for header in table.attrs["used"] if header not in values]


def population_headers(grid: Grid, layout: Layout) -> list[str]:
    """Those that may name several species or sites, and that no setting has seen to."""
    settled = {plain_name(header) for header in (*layout.pool, *layout.where, *layout.columns.values())}
    names = set(f"{_SPECIES} {_SITES}".split()) - settled
    return [header for header in grid.header if plain_name(header) in names]


def refuse_pooling(grid: Grid, table: pd.DataFrame, layout: Layout, distinct: Distinct) -> None:
    if found := pooled_columns(grid, table, layout, distinct):
        raise InputError(*(_question(grid, pooled) for pooled in found))


def pooled_columns(grid: Grid, table: pd.DataFrame, layout: Layout, distinct: Distinct) -> list[Pooled]:
    """`table` is what was read of the grid. A column that `where` or `pool` names has been seen to."""
    settled = {plain_name(header) for header in (*layout.pool, *distinct.apart)}
    unused = [
        position
        for position, header in enumerate(grid.header)
        if header in table.attrs["unused"] and plain_name(header) not in settled
    ]
    has_measurements = any(pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)
    if not unused or not has_measurements:
        return []
    rows = grid.body if len(table) == len(grid.body) else grid.body[grid.body.index.isin(table.index)]
    found = _populations(grid, rows, unused, is_map={"lat", "lon"} <= set(table))
    if distinct.is_one_place:
        found += _places(grid, rows, unused)
        unused = [position for position in unused if not _is_of_a_place(grid.plain_header[position])]
    if distinct.keys and not found:
        found = _repeats(grid, rows, unused, distinct.keys)
    return found


def _populations(grid: Grid, rows: pd.DataFrame, unused: Sequence[int], is_map: bool) -> list[Pooled]:
    """The rows of a map keep their positions, so its sites are not pooled."""
    kinds = dict.fromkeys(_SPECIES.split(), "species")
    if not is_map:
        kinds |= dict.fromkeys(_SITES.split(), "sites")
    found = []
    for position in unused:
        kind = kinds.get(grid.plain_header[position])
        labels = _labels(rows[position]) if kind else []
        if len(labels) > 1 and not _are_measurements(labels, len(rows)):
            found.append(Pooled(position, f"{len(labels)} {kind}", labels))
    return found


def _places(grid: Grid, rows: pd.DataFrame, unused: Sequence[int]) -> list[Pooled]:
    station = _first_match(grid, _STATION)
    latitude = _first_match(grid, _LATITUDE)
    longitude = _first_match(grid, _LONGITUDE)
    present = [position for position in (station, latitude, longitude) if position is not None]
    if not present or not set(present) <= set(unused):
        return []
    stations = [] if station is None else _labels(rows[station])
    north = _degrees(rows, latitude)
    east = _degrees(rows, longitude)
    if not north.size and not east.size:
        # Where few names recur, they only number the samples.
        is_pooled = 1 < len(stations) <= len(rows) / 3
        return [Pooled(present[0], f"{len(stations)} stations", stations)] if is_pooled else []
    span_km = _span_km(north, east)
    if span_km < _FAR_KM:
        return []
    if len(stations) > 1:
        return [Pooled(present[0], f"{len(stations)} stations up to {span_km:,.0f} km apart", stations)]
    return [Pooled(present[-1], f"places up to {span_km:,.0f} km apart", [])]


def _repeats(grid: Grid, rows: pd.DataFrame, unused: Sequence[int], keys: Sequence[str]) -> list[Pooled]:
    """Labels without which some rows would be of the same thing at the same time."""
    key_positions = [
        position
        for position, header in enumerate(grid.header)
        if header in keys or _TIME.fullmatch(grid.plain_header[position])
    ]
    repeated = rows[rows.duplicated(key_positions, keep=False)]
    n_things = len(repeated.drop_duplicates(key_positions))
    found = []
    for position in unused:
        if len(repeated.drop_duplicates([*key_positions, position])) == n_things:
            continue
        labels = _labels(rows[position])
        if len(labels) > 1 and not _are_measurements(labels, len(rows)):
            found.append(Pooled(position, f"{len(labels)} series", labels))
    # A flag of quality may differ between replicates too, but does not tell them all apart.
    identifying = [*key_positions, *(pooled.position for pooled in found)]
    return [] if repeated.drop_duplicates().duplicated(identifying).any() else found


def _is_of_a_place(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_STATION, _LATITUDE, _LONGITUDE))


def _first_match(grid: Grid, pattern: re.Pattern[str]) -> int | None:
    return next((position for position, name in enumerate(grid.plain_header) if pattern.fullmatch(name)), None)


def _labels(cells: pd.Series) -> list[str]:
    """The commonest first, each under its commonest spelling."""
    spellings: dict[str, str] = {}
    for cell in cells.value_counts().index:
        if not is_missing(cell):
            spellings.setdefault(label_key(cell), clean(cell))
    return list(spellings.values())


def _are_measurements(labels: Sequence[str], n_rows: int) -> bool:
    """Numbers that seldom recur, such as the size of a stock or the area swept, name nothing."""
    return len(labels) > n_rows / 2 and all(_number(label) is not None for label in labels)


def _number(cell: object) -> float | None:
    return to_number(str(cell).replace(",", "."), ".")


def _degrees(rows: pd.DataFrame, position: int | None) -> np.ndarray:
    cells = () if position is None else rows[position].unique()
    numbers = np.array([_number(cell) for cell in cells], dtype=float)
    return numbers[np.abs(numbers) <= 360]


def _span_km(north: np.ndarray, east: np.ndarray) -> float:
    north_south = np.ptp(north) if north.size else 0
    east_west = np.ptp((east - east[0] + 180) % 360) if east.size else 0
    shrinking = np.cos(np.radians(np.median(north))) if north.size else 1
    return _KM_PER_DEGREE * np.hypot(north_south, east_west * shrinking)


def _question(grid: Grid, pooled: Pooled) -> str:
    header = grid.header[pooled.position]
    key = header if header.isidentifier() else plain_name(header)
    on_purpose = f'pool them on purpose with the setting pool = "{key}".'
    if not pooled.labels:
        return f"{grid.name}: its rows are from {pooled.what}. Keep only your stock's rows, or {on_purpose}"
    return (
        f"{grid.name}: its rows are of {pooled.what} ({header}: {listed(pooled.labels)}). Choose one with the setting"
        f' where.{key} = "{pooled.labels[0]}", or {on_purpose}'
    )
