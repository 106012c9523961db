"""Tables of a model's behaviour: at given parameters, or with intervals over a posterior."""

import math
import re
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from ..problem import Problem, Tables
from ..problem.parameters import Values
from .chunks import one_by_one
from .evaluator import new_seed
from .job import Job

BAND = (0.025, 0.975)
VARIES = "varies"
# Every draw's table is held in memory, so larger tables keep only every n-th row.
MOST_BANDED_CELLS = 60_000

Tabulator = Callable[..., Tables]


def beside(of_method: Tables, details: Tables) -> Tables:
    """A method's tables and a model's, each with a name that suits a file. One that is taken becomes model_NAME."""
    tables = dict(of_method)
    for given, table in details.items():
        name = re.sub(r'[\\/:*?"<>|\x00-\x1f]|^\.', "_", str(given))
        while name.casefold() in {"parameters", *map(str.casefold, tables)}:
            name = f"model_{name}"
        tables[name] = table
    return tables


def tables_at(problem: Problem, function: Tabulator, values: Values, stream: int | None = None) -> Tables:
    """None at all if the function fails, which the run then warns of."""
    return problem.call(function, values, stream, read=_as_tables, instead=dict, by_row=True)


def details_of(problem: Problem, values: Values) -> Tables:
    return flat_tables(tables_at(problem, problem.about.details, values)) if problem.about.details else {}


def banded(problem: Problem, function: Tabulator, vectors: Sequence[Values], job: Job) -> Tables:
    """Each column's median over the draws in which it exists, with `_lower` and `_upper` columns beside it.

    A column of truth values becomes the share of draws in which it holds. Text stays where all the draws agree.
    """
    evaluator = job.evaluator
    names = list(vectors[0])
    waiting = list(vectors)
    evaluator.stage = "(bands)"
    shapes: Tables = {}
    while waiting and not shapes:
        whole = evaluator.once(tables_at, problem, function, waiting.pop(0), new_seed(job.rng))
        shapes = {name: table[:: max(math.ceil(table.size / MOST_BANDED_CELLS), 1)] for name, table in whole.items()}
    rows = [_numbers(shapes, shapes)]
    if waiting:
        rest = np.array([[*(values[name] for name in names), new_seed(job.rng)] for values in waiting])
        numbers_at = partial(_numbers_at, problem, function, shapes, names)
        rows += list(evaluator.map(partial(one_by_one, numbers_at), rest))
    draws = np.array(rows)
    tables = {}
    start = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for cells that no draw fills
        for name, table in shapes.items():
            tables[name] = _over_draws(table, draws[:, start : start + table.size].reshape(len(draws), *table.shape))
            start += table.size
    return flat_tables(tables)


def _over_draws(table: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
    columns = {}
    for place, (name, column) in enumerate(table.items()):
        cells = draws[..., place]
        if pd.api.types.is_bool_dtype(column):
            columns[name] = np.nanmean(cells, axis=0)
        elif pd.api.types.is_numeric_dtype(column):
            ends = column_quantiles(cells, [0.5, *BAND])
            columns |= {name: ends[0], f"{name}_lower": ends[1], f"{name}_upper": ends[2]}
        else:
            agreed = ((cells == cells[0]) | np.isnan(cells)).all(axis=0)
            columns[name] = (column if agreed.all() else column.astype(object).where(agreed, VARIES)).array
    return pd.DataFrame(columns, index=table.index)


def column_quantiles(rows: np.ndarray, shares: list[float]) -> np.ndarray:
    """As `np.nanquantile` down the columns, which is slow for the many that have no NaN."""
    quantiles = np.quantile(rows, shares, axis=0)
    patchy = np.isnan(rows).any(axis=0) & ~np.isnan(rows).all(axis=0)
    if patchy.any():
        quantiles[:, patchy] = np.nanquantile(rows[:, patchy], shares, axis=0)
    return quantiles


def flat_tables(tables: Tables) -> Tables:
    return {
        name: table.reset_index(drop=all(key in table for key in table.index.names)) for name, table in tables.items()
    }


def _as_tables(result: object) -> Tables:
    result = {"details": result} if isinstance(result, pd.DataFrame) else result
    if not isinstance(result, Mapping) or not all(isinstance(t, pd.DataFrame | pd.Series) for t in result.values()):
        raise CalibrationError(f"The model's tables are {result!r:.60}. Return a dict of DataFrames by name.")
    return {name: pd.DataFrame(table).infer_objects().copy() for name, table in result.items()}


def _numbers(tables: Tables, shapes: Tables) -> np.ndarray:
    """The cells of `shapes`, as these tables have them. Text stands as its hash."""
    parts = [np.empty(0)]
    for name, shape in shapes.items():
        table = tables.get(name, shape[:0])
        if not table.index.equals(shape.index):
            is_keyed = table.index.is_unique
            table = (
                table.reindex(shape.index) if is_keyed else table[:: max(math.ceil(table.size / MOST_BANDED_CELLS), 1)]
            )
        cells = np.full(shape.shape, np.nan)
        for place, (key, column) in enumerate(shape.items() if len(table) == len(shape) and name in tables else ()):
            if key in table and pd.api.types.is_numeric_dtype(column):
                cells[:, place] = table[key].to_numpy(float, na_value=np.nan)
            elif key in table:
                cells[:, place] = [zlib.crc32(str(cell).encode()) for cell in table[key]]
        parts.append(cells.ravel())
    return np.concatenate(parts)


def _numbers_at(problem: Problem, function: Tabulator, shapes: Tables, names: list[str], row: np.ndarray) -> np.ndarray:
    values = dict(zip(names, row[:-1].tolist(), strict=True))
    return _numbers(tables_at(problem, function, values, int(row[-1])), shapes)
