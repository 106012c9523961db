"""A cell or a series from a model's own tables, as the output of a sensitivity analysis."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Output, Problem
from ...calib.errors import check_choice
from ...calib.execution.model_tables import tables_at
from ...calib.problem.parameters import Values
from ...observations import InputError

EVERY = "all"  # as the value of a key, it asks for a series along that key


def table_output(problem: Problem, name: str, where: Mapping[str, object]) -> Output:
    """The column `name` of one of the model's tables, in the row or rows whose keys are as `where` says."""
    details = problem.about.details
    tables = tables_at(problem, details, problem.space.values()) if details else {}
    check_choice("output", name, _columns_of(tables.values()))
    keys_by_title = {}
    for title, table in tables.items():
        if name in table:
            keys_by_title[title] = table.index.to_frame(index=False).astype(str)
    for key in where:
        check_choice("key", key, _columns_of(keys_by_title.values()))

    title, rows = _narrowest_match(keys_by_title, where)
    series_keys = [key for key, label in where.items() if label == EVERY]
    if not _is_cell_or_series(rows, series_keys):
        first_row = keys_by_title[title].iloc[0]
        example = ", ".join(f"{key}={label!r}" for key, label in first_row.items())
        raise InputError(
            f"{len(rows)} rows of {title} match, and one is needed, as in `{example}`. For a series, give a key as all."
        )
    places = rows.index.to_numpy()
    index = _series_index(tables[title], places, series_keys) if series_keys else None

    def value(values: Values, *rng: np.random.Generator, problem: Any = problem) -> float | pd.Series:
        table = problem.about.details(problem.by_row(values), *rng)[title]
        cells = table[name].to_numpy()[places]
        return cells[0] if index is None else pd.Series(cells, index)

    conditions = [f"{key} {label}" for key, label in where.items() if key not in series_keys]
    return Output(", ".join([name, *conditions]), value)


def _columns_of(tables: Iterable[pd.DataFrame]) -> dict[str, None]:
    """The names of all their columns, each once and in order."""
    columns: dict[str, None] = {}
    for table in tables:
        columns |= dict.fromkeys(table)
    return columns


def _narrowest_match(
    keys_by_title: Mapping[str, pd.DataFrame], where: Mapping[str, object]
) -> tuple[str, pd.DataFrame]:
    """The title of the table in which the fewest rows match, though some do, and the keys of those rows.

    The later table wins a tie. If nothing matches anywhere, there are no rows.
    """
    matches = {}
    for title, keys in reversed(list(keys_by_title.items())):
        if set(where) <= set(keys):
            matches[title] = _matching(keys, where)
    if not matches:
        title = next(iter(keys_by_title))
        return title, keys_by_title[title][:0]
    with_rows = [title for title, rows in matches.items() if len(rows)]
    title = min(with_rows, key=lambda title: len(matches[title]), default=next(iter(matches)))
    return title, matches[title]


def _matching(keys: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    """The rows of a table's keys that have the labels in `where`."""
    for key, label in where.items():
        # A table may have a row that is itself called all.
        means_every_row = label == EVERY and EVERY not in set(keys[key])
        if not means_every_row:
            keys = keys[_is_label(keys[key], label)]
    return keys


def _is_label(cells: pd.Series, label: object) -> pd.Series:
    """Which cells are that text. If none is, which are that number, as 10.0 is 10."""
    is_same = cells == str(label)
    if is_same.any():
        return is_same
    return pd.to_numeric(cells, errors="coerce") == pd.to_numeric(str(label), errors="coerce")


def _is_cell_or_series(rows: pd.DataFrame, series_keys: list[str]) -> bool:
    """Whether there is one row, or else several that the keys of the series tell apart."""
    if rows.empty:
        return False
    if len(rows) == 1:
        return True
    return bool(series_keys) and not rows.duplicated(series_keys).any()


def _series_index(table: pd.DataFrame, places: np.ndarray, series_keys: list[str]) -> pd.Index:
    """The labels of those rows, in their own types and not as text."""
    labels = table.index.to_frame(index=False).loc[places, series_keys]
    index = pd.MultiIndex.from_frame(labels)
    return index.get_level_values(0) if index.nlevels == 1 else index
