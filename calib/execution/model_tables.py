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
_UNFIT_FOR_A_FILE = re.compile(r'[\\/:*?"<>|\x00-\x1f]|^\.')

Tabulator = Callable[..., Tables]


def beside(of_method: Tables, details: Tables) -> Tables:
    """A method's tables and a model's, each with a name that suits a file. One that is taken becomes model_NAME."""
    tables = dict(of_method)
    for given, table in details.items():
        name = _UNFIT_FOR_A_FILE.sub("_", str(given))
        taken = {"parameters", *map(str.casefold, tables)}
        while name.casefold() in taken:
            name = f"model_{name}"
        tables[name] = table
    return tables


def tables_at(problem: Problem, function: Tabulator, values: Values, stream: int | None = None) -> Tables:
    """The function's tables at these values. There are none if it fails, which the run then warns of."""
    return problem.call(function, values, stream, read=_as_tables, instead=dict, by_row=True)


def details_of(problem: Problem, values: Values) -> Tables:
    """The tables that the model itself offers, at these values."""
    if not problem.about.details:
        return {}
    return flat_tables(tables_at(problem, problem.about.details, values))


def banded(problem: Problem, function: Tabulator, vectors: Sequence[Values], job: Job) -> Tables:
    """Each column's median over the draws in which it exists, with `_lower` and `_upper` columns beside it.

    A column of truth values becomes the share of draws in which it holds. Text stays where all the draws agree.
    """
    job.evaluator.stage = "(bands)"
    waiting = list(vectors)
    # The first draw that gives any tables sets their rows and columns.
    templates: Tables = {}
    while waiting and not templates:
        first = job.evaluator.once(tables_at, problem, function, waiting.pop(0), new_seed(job.rng))
        templates = {name: _thinned(table) for name, table in first.items()}

    cells_by_draw = [_cells(templates, templates)]
    if waiting:
        names = list(vectors[0])
        cells_at = partial(_cells_at, problem, function, templates, names)
        cells_by_draw.extend(job.evaluator.map(partial(one_by_one, cells_at), seeded_rows(waiting, names, job.rng)))
    return flat_tables(_summaries(templates, np.array(cells_by_draw)))


def seeded_rows(draws: Sequence[Values], names: Sequence[str], rng: np.random.Generator) -> np.ndarray:
    """A row for each draw, as the evaluator takes them: its values of these names, and then a new seed."""
    rows = []
    for draw in draws:
        values = [draw[name] for name in names]
        rows.append([*values, new_seed(rng)])
    return np.array(rows)


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    stride = max(math.ceil(table.size / MOST_BANDED_CELLS), 1)
    return table[::stride]


def _summaries(templates: Tables, cells: np.ndarray) -> Tables:
    """Cuts (draw, cell) back into its tables, and summarises each over the draws."""
    tables = {}
    start = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for cells that no draw fills
        for name, template in templates.items():
            stop = start + template.size
            draws = cells[:, start:stop].reshape(len(cells), *template.shape)
            tables[name] = _over_draws(template, draws)
            start = stop
    return tables


def _over_draws(template: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
    """One table's summary, from its cells as (draw, row, column)."""
    columns = {}
    for place, (name, column) in enumerate(template.items()):
        cells = draws[..., place]
        if pd.api.types.is_bool_dtype(column):
            columns[name] = np.nanmean(cells, axis=0)
        elif pd.api.types.is_numeric_dtype(column):
            median, lower, upper = column_quantiles(cells, [0.5, *BAND])
            columns |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
        else:
            is_agreed = ((cells == cells[0]) | np.isnan(cells)).all(axis=0)
            text = column if is_agreed.all() else column.astype(object).where(is_agreed, VARIES)
            columns[name] = text.array
    return pd.DataFrame(columns, index=template.index)


def column_quantiles(rows: np.ndarray, shares: list[float]) -> np.ndarray:
    """As `np.nanquantile` down the columns. Sorting each is several times as quick."""
    columns = np.array(rows.T, dtype=float, order="C")
    columns.sort()  # which puts NaN last
    last_known = np.count_nonzero(~np.isnan(columns), axis=1) - 1
    places = np.multiply.outer(shares, np.maximum(last_known, 0))
    each = np.arange(len(columns))
    below = columns[each, np.floor(places).astype(int)]
    above = columns[each, np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + (above - below) * (places % 1))


def flat_tables(tables: Tables) -> Tables:
    """Each table with its index made into columns, unless it already has those columns."""
    flat = {}
    for name, table in tables.items():
        has_index_columns = all(key in table for key in table.index.names)
        flat[name] = table.reset_index(drop=has_index_columns)
    return flat


def _as_tables(result: object) -> Tables:
    """Checks and copies what a user's function returned. A lone table is called "details"."""
    if isinstance(result, pd.DataFrame):
        result = {"details": result}
    if not isinstance(result, Mapping) or not all(isinstance(t, pd.DataFrame | pd.Series) for t in result.values()):
        raise CalibrationError(f"The model's tables are {result!r:.60}. Return a dict of DataFrames by name.")
    return {name: pd.DataFrame(table).infer_objects().copy() for name, table in result.items()}


def _cells(tables: Tables, templates: Tables) -> np.ndarray:
    """One draw's cells as a single row of numbers, laid out as in the templates. What it lacks is NaN."""
    parts = [np.empty(0)]
    for name, template in templates.items():
        if name in tables:
            parts.append(_as_numbers(tables[name], template).ravel())
        else:
            parts.append(np.full(template.size, np.nan))
    return np.concatenate(parts)


def _as_numbers(table: pd.DataFrame, template: pd.DataFrame) -> np.ndarray:
    """A table's cells in the template's shape. Rows are matched by their index if it is unique. Text is hashed."""
    if not table.index.equals(template.index):
        table = table.reindex(template.index) if table.index.is_unique else _thinned(table)
    cells = np.full(template.shape, np.nan)
    if len(table) != len(template):
        return cells
    for place, (name, column) in enumerate(template.items()):
        if name not in table:
            continue
        if pd.api.types.is_numeric_dtype(column):
            cells[:, place] = table[name].to_numpy(float, na_value=np.nan)
        else:
            cells[:, place] = [zlib.crc32(str(cell).encode()) for cell in table[name]]
    return cells


def _cells_at(
    problem: Problem, function: Tabulator, templates: Tables, names: list[str], row: np.ndarray
) -> np.ndarray:
    """The cells at one of the `seeded_rows`."""
    values = dict(zip(names, row[:-1].tolist(), strict=True))
    seed = int(row[-1])
    return _cells(tables_at(problem, function, values, seed), templates)
