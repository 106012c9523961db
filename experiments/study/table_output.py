"""A cell or a series from a model's own tables, as the output of a sensitivity analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Output, Problem
from ...calib.errors import check_choice
from ...calib.execution.model_tables import tables_at
from ...calib.problem.parameters import Values
from ...observations import InputError

EVERY = "all"


def table_output(problem: Problem, name: str, where: Mapping[str, object]) -> Output:
    """Of the tables with that column and those keys, the one with the fewest such rows."""
    details = problem.about.details
    tables = tables_at(problem, details, problem.space.values()) if details else {}
    check_choice("output", name, dict.fromkeys(column for table in tables.values() for column in table))
    keys = {title: table.index.to_frame(index=False).astype(str) for title, table in tables.items() if name in table}
    for key in where:
        check_choice("key", key, dict.fromkeys(column for key in keys.values() for column in key))
    found = {
        title: _matching(of_table, where) for title, of_table in reversed(keys.items()) if set(where) <= set(of_table)
    }
    title = min(found, key=lambda title: len(found[title]) or np.inf, default=next(iter(keys)))
    rows = found.get(title, keys[title][:0])
    along = [key for key, value in where.items() if value == EVERY]
    if rows.empty or (len(rows) > 1 and (not along or rows.duplicated(along).any())):
        example = ", ".join(f"{key}={value!r}" for key, value in keys[title].iloc[0].items())
        raise InputError(
            f"{len(rows)} rows of {title} match, and one is needed, as in `{example}`. For a series, give a key as all."
        )
    places = rows.index.to_numpy()
    index = pd.MultiIndex.from_frame(tables[title].index.to_frame(index=False).loc[places, along]) if along else None
    index = index.get_level_values(0) if index is not None and index.nlevels == 1 else index

    def value(values: Values, *rng: np.random.Generator, problem: Any = problem) -> float | pd.Series:
        cells = problem.about.details(problem.by_row(values), *rng)[title][name].to_numpy()[places]
        return cells[0] if index is None else pd.Series(cells, index)

    return Output(", ".join([name, *(f"{key} {label}" for key, label in where.items() if key not in along)]), value)


def _matching(keys: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    for key, value in where.items():
        # A table may have a row that is itself called all.
        keys = keys if value == EVERY and EVERY not in set(keys[key]) else keys[keys[key] == str(value)]
    return keys
