"""The one rule against pooling: rows that differ in a column that was not used are not merged unless the user asks.

An unused column stops a table in any of these cases:

1. Its header names populations, such as species, sites or tanks, and it has more than one label.
2. The table is of one place, and the column has several stations, or positions that lie far apart.
3. Some rows would be of the same thing at the same time without it.
4. In a table of samples, where many fish share a survey and an age, what was measured differs between its labels.
"""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, listed
from .cells import Grid, plain_name
from .label_headers import names_a_trait, names_hauls, population_kind
from .labels import label_key
from .numbers import clean, is_missing, to_number
from .schema import Layout

_STATION = re.compile(r"(station|stn|buoy|mooring|platform|logger)(id|no|nr|number|name|code)?")
_LATITUDE = re.compile(r"(decimal|start|shoot|mid)?lat(itude)?(dd|deg.*|decimal.*|[nsew])?")
_LONGITUDE = re.compile(r"(decimal|start|shoot|mid)?lon(g|gitude)?(dd|deg.*|decimal.*|[nsew])?")
_TIME = re.compile(r"(date|time|hour|minute|second|year|month|day|doy|julian).*|.*time|hh|hr|mm|mn|min|ss|sec")
_KM_PER_DEGREE = 111.2
_FAR_KM = 150
_FALSE_ALARMS = 0.001  # the chance that one measurement seems to differ by a label that has no bearing on it


class Distinct(NamedTuple):
    """What makes a row of a table distinct. Whatever it is, a table is of one species and one site."""

    keys: Sequence[str] = ()  # headers in which two rows are alike only if they are of different things
    is_one_place: bool = False  # as a series of temperatures is, so that its stations must lie close together
    apart: Collection[str] = ()  # unused headers that the caller sees to
    measured: Collection[str] = ()  # names of our columns. If any are given, the other columns read are the keys
    repeats: Literal["averaged", "samples", "refused"] = "averaged"  # what becomes of rows that have the same keys
    has_settings: bool = True  # whether the user can give this table a `Layout`


class Pooled(NamedTuple):
    """An unused column that tells rows apart."""

    position: int
    what: str  # as in "2 species"
    labels: list[str]  # the commonest first. Positions have none
    may_be_pooled: bool = True


def key_headers(table: pd.DataFrame, measured: Collection[str]) -> list[str]:
    """The headers that were read, but for those of the `measured` columns."""
    values = {table.attrs["headers"].get(name) for name in measured}
    return [header for header in table.attrs["used"] if header not in values]


def population_headers(grid: Grid, layout: Layout) -> list[str]:
    """Those that may name several species, sites or series, and that no setting has seen to."""
    settled = {plain_name(header) for header in (*layout.pool, *layout.where, *layout.columns.values())}
    return [header for header in grid.header if population_kind(header) and plain_name(header) not in settled]


def refuse_pooling(grid: Grid, table: pd.DataFrame, layout: Layout, distinct: Distinct) -> None:
    found = pooled_columns(grid, table, layout, distinct)
    if found:
        raise InputError(*(_question(grid, pooled, distinct.has_settings) for pooled in found))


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
    if distinct.is_one_place and distinct.repeats != "refused":
        unused = [position for position in unused if not _is_of_a_place(grid.plain_header[position])]

    keys = key_headers(table, distinct.measured) if distinct.measured else distinct.keys
    if not keys:
        return found
    asked_for = {plain_name(header) for header in (*layout.pool, *layout.where)}
    key_positions = [
        position
        for position, header in enumerate(grid.header)
        if header in keys or plain_name(header) in asked_for or _TIME.fullmatch(plain_name(header))
    ]
    if distinct.repeats == "refused":
        repeats = _repeats(rows, unused, key_positions)
        return [pooled._replace(may_be_pooled=False) for pooled in repeats] or found
    if found:
        return found
    if distinct.repeats == "samples":
        measurements = table[[name for name in distinct.measured if name in table]]
        return _kinds_of_sample(grid, rows, unused, key_positions, measurements)
    return _repeats(rows, unused, key_positions)


def _populations(grid: Grid, rows: pd.DataFrame, unused: Sequence[int], is_map: bool) -> list[Pooled]:
    """The rows of a map keep their positions, so its sites are not pooled."""
    found = []
    for position in unused:
        kind = population_kind(grid.header[position])
        if kind is None or (kind == "sites" and is_map):
            continue
        labels = _labels(rows[position])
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


def _repeats(rows: pd.DataFrame, unused: Sequence[int], key_positions: Sequence[int]) -> list[Pooled]:
    """Labels without which some rows would be of the same thing at the same time."""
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


def _kinds_of_sample(
    grid: Grid, rows: pd.DataFrame, unused: Sequence[int], key_positions: Sequence[int], measurements: pd.DataFrame
) -> list[Pooled]:
    """Labels that split a haul into parts that are not alike. Hauls, and traits such as sex, are meant to be pooled."""
    hauls = [position for position in unused if names_hauls(grid.header[position])]
    unknown = [position for position in unused if position not in hauls and not names_a_trait(grid.header[position])]
    labels = {position: _labels(rows[position]) for position in unknown}
    unknown = [position for position in unknown if 1 < len(labels[position]) <= len(rows) / 2]
    if not unknown:
        return []
    sample = rows.groupby([*key_positions, *hauls], dropna=False, sort=False).ngroup().to_numpy()
    found = []
    for position in unknown:
        label, cells = pd.factorize(rows[position])
        is_labelled = ~np.array([*map(is_missing, cells), True])[label]
        parts = pd.DataFrame({"sample": sample, "label": label})[is_labelled]
        n_labels = parts.drop_duplicates()["sample"].value_counts()
        if n_labels.max() < 2:
            continue
        are_numbers = all(_number(text) is not None for text in labels[position])
        if are_numbers and n_labels.median() < len(labels[position]) / 2:
            continue  # measurements, since most samples lack most of them
        is_one_row_each = n_labels.sum() == len(rows)
        parts = parts[parts["sample"].map(n_labels) > 1]
        measured = measurements.to_numpy(float)[parts.index]
        if is_one_row_each or any(_differs_by_label(column, parts) for column in measured.T):
            found.append(Pooled(position, f"{len(labels[position])} kinds", labels[position]))
    return found


def _differs_by_label(measurement: np.ndarray, parts: pd.DataFrame) -> bool:
    """An analysis of variance of each row's rank within its sample, so that no unit or outlier matters."""
    from scipy.special import fdtrc

    is_measured = np.isfinite(measurement)
    sample = parts["sample"].to_numpy()[is_measured]
    label = parts["label"].to_numpy()[is_measured]
    rows_in_sample = np.bincount(sample)
    rows_with_label = np.bincount(label)
    df_between = np.count_nonzero(rows_with_label) - 1
    df_within = len(sample) - np.count_nonzero(rows_in_sample) - df_between
    if df_between < 1 or df_within < 1:
        return False
    rank = pd.Series(measurement[is_measured]).groupby(sample).rank().to_numpy()
    centred = rank / (rows_in_sample[sample] + 1) - 0.5
    between = np.sum(np.bincount(label, centred) ** 2 / np.maximum(rows_with_label, 1))
    within = max(centred @ centred - between, 1e-300)
    return bool(fdtrc(df_between, df_within, between / df_between / (within / df_within)) < _FALSE_ALARMS)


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


def _question(grid: Grid, pooled: Pooled, has_settings: bool) -> str:
    header = grid.header[pooled.position]
    key = header if header.isidentifier() else plain_name(header)
    on_purpose = f', or pool them on purpose with the setting pool = "{key}"'
    if not pooled.may_be_pooled or not has_settings:
        on_purpose = ""
    if not pooled.labels:
        return f"{grid.name}: its rows are from {pooled.what}. Keep only your stock's rows{on_purpose}."
    choice = f'Choose one with the setting where.{key} = "{pooled.labels[0]}"'
    if not has_settings:
        choice = "Keep only the rows of one, or remove that column if they belong together"
    return f"{grid.name}: its rows are of {pooled.what} ({header}: {listed(pooled.labels)}). {choice}{on_purpose}."
