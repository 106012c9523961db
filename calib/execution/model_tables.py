"""Tables of a model's behaviour: at given parameters, or with intervals over a posterior."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..problem import Problem, Tables
from ..problem.parameters import Values
from .evaluator import new_seed
from .job import Job

BAND_DRAWS, STOCHASTIC_BAND_DRAWS = 200, 20
BAND = (0.025, 0.975)
# Every draw's table is held in memory, so larger tables keep only every n-th row.
MOST_BANDED_CELLS = 60_000

Tabulator = Callable[..., Tables]


def beside(own: Tables, details: Tables) -> Tables:
    """A method's tables and a model's. Where a name is taken, the model's table becomes model_NAME."""
    taken = {"parameters", *own}
    return own | {f"model_{name}" if name in taken else name: table for name, table in details.items()}


def details_of(problem: Problem, values: Values) -> Tables:
    return flat_tables(problem.call(problem.about.details, values)) if problem.about.details else {}


def banded(problem: Problem, function: Tabulator, vectors: Sequence[Values], job: Job) -> Tables:
    """Each column's median over the draws in which it exists, with `_lower` and `_upper` columns beside it.

    A column of truth values becomes the share of draws in which it holds.
    """
    evaluator, names = job.evaluator, list(vectors[0])
    evaluator.stage = "(bands)"
    shapes = evaluator.once(_thinned, problem, function, vectors[0], new_seed(job.rng))
    rows = [_numbers(shapes)]
    if len(vectors) > 1:
        rest = np.array([[*(values[name] for name in names), new_seed(job.rng)] for values in vectors[1:]])
        rows += list(evaluator.map(partial(_numbers_at, problem, function, names), rest))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for cells that no draw fills
        quantiles = column_quantiles(np.array(rows), [0.5, *BAND])
    tables, start = {}, 0
    for name, table in shapes.items():
        parts = quantiles[:, start : start + table.size].reshape(3, *table.shape)
        ends = ("", "_lower", "_upper")
        columns = {f"{column}{end}": parts[i, :, j] for j, column in enumerate(table) for i, end in enumerate(ends)}
        shares = np.mean(rows, axis=0)[start : start + table.size].reshape(table.shape)
        for j in np.flatnonzero(table.dtypes == "bool"):
            column = table.columns[j]
            columns[column] = shares[:, j]
            del columns[f"{column}_lower"], columns[f"{column}_upper"]
        tables[name], start = pd.DataFrame(columns, index=table.index), start + table.size
    return flat_tables(tables)


def column_quantiles(rows: np.ndarray, shares: list[float]) -> np.ndarray:
    """As `np.nanquantile` down the columns, which is slow for the many that have no NaN."""
    quantiles = np.quantile(rows, shares, axis=0)
    patchy = np.isnan(rows).any(axis=0) & ~np.isnan(rows).all(axis=0)
    if patchy.any():
        quantiles[:, patchy] = np.nanquantile(rows[:, patchy], shares, axis=0)
    return quantiles


def flat_tables(tables: Tables) -> Tables:
    return {name: table.reset_index() for name, table in tables.items()}


def _thinned(problem: Problem, function: Tabulator, values: Values, stream: int) -> Tables:
    return {
        name: table[:: max(math.ceil(table.size / MOST_BANDED_CELLS), 1)]
        for name, table in problem.call(function, values, stream).items()
    }


def _numbers(tables: Tables) -> np.ndarray:
    return np.concatenate([[], *(table.to_numpy(float).ravel() for table in tables.values())])


def _numbers_at(problem: Problem, function: Tabulator, names: list[str], row: np.ndarray) -> np.ndarray:
    return _numbers(_thinned(problem, function, dict(zip(names, row[:-1].tolist(), strict=True)), int(row[-1])))
