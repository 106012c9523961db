"""Whether two tables hold some of the same observations, and not merely values that agree by chance.

Rows are paired by their labels, and again by their places. Either way, with each value replaced by its rank among the
distinct values of both tables,

    agreeing  = pairs that have the same rank
    by chance = 1 + the most pairs that agree once one table's ranks are all moved up, or all down, by one

and the tables overlap if a Poisson count with the mean `by chance` would seldom reach `agreeing`. A third test needs no
pairing: it counts the values that each table has exactly once.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

# These may be changed without making a row another observation.
_NOT_LABELS = ("observed", "sd", "scale", "error_weight", "observation")
_FEWEST_SHARED = 3
_SMALL_TABLE = 6  # three of five independent counts were seen to agree in 7% of trials
_CHANCE = 1e-4  # of taking independent tables for overlapping ones, in each test


def count_shared(first: pd.DataFrame, second: pd.DataFrame) -> int:
    """How many rows are plainly in both, in any order. It is 0 if chance could explain their agreement."""
    first = first.assign(observed=_rounded(first["observed"]))
    second = second.assign(observed=_rounded(second["observed"]))
    if sorted(first["observed"]) == sorted(second["observed"]):
        return len(first)
    common_columns = first.columns.intersection(second.columns)
    label_columns = [name for name in common_columns if name not in _NOT_LABELS]
    by_labels = _beyond_chance(first, second, _labels(first, label_columns), _labels(second, label_columns))
    by_place = _beyond_chance(first, second, range(len(first)), range(len(second)))
    by_values = _by_values_alone(first["observed"], second["observed"])
    return max(by_labels, by_place, by_values)


def _rounded(values: pd.Series) -> pd.Series:
    """The values to six digits, which is all that a saved run may have."""
    return values.astype(float).map(lambda value: float(f"{value:.6g}"))


def _labels(table: pd.DataFrame, columns: list[str]) -> list[tuple[str, ...]]:
    """Each row's cells in these columns, as text."""
    rows = table[columns].itertuples(index=False)
    return [tuple(map(_as_text, row)) for row in rows]


def _as_text(cell: object) -> str:
    """Text that is the same whether or not the cell's table has been saved and read again."""
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | int):
        return f"{cell:.6g}"
    return str(cell).removesuffix(" 00:00:00")


def _by_values_alone(first: pd.Series, second: pd.Series) -> int:
    """How many values each table has just once, if that is half of a table or the whole of a small one. Otherwise 0."""
    once_in_first = set(first.drop_duplicates(keep=False))
    once_in_second = set(second.drop_duplicates(keep=False))
    n_shared = len(once_in_first & once_in_second)
    n_rows = min(len(first), len(second))
    enough = max(n_rows / 2, _SMALL_TABLE) if n_rows > _SMALL_TABLE else max(n_rows, _FEWEST_SHARED)
    return n_shared if n_shared >= enough else 0


def _beyond_chance(
    first: pd.DataFrame, second: pd.DataFrame, first_labels: Sequence[object], second_labels: Sequence[object]
) -> int:
    """How many rows agree in label and value, or 0 if nearly as many do when each value is swapped for its neighbour.

    The commonest value, such as a count of 0, agrees more often than its neighbours by chance, so it is passed over.
    """
    from scipy.stats import poisson

    all_values = np.append(first["observed"], second["observed"])
    distinct_values, ranks = np.unique(all_values, return_inverse=True)
    commonest = np.bincount(ranks, minlength=len(distinct_values)).argmax()
    first_ranks = ranks[: len(first)].tolist()
    second_ranks = ranks[len(first) :].tolist()
    in_second = Counter(zip(second_labels, second_ranks, strict=True))

    def count_agreeing(shift: int) -> int:
        rows = zip(first_labels, first_ranks, strict=True)
        in_first = Counter((label, rank + shift) for label, rank in rows if rank != commonest)
        return (in_first & in_second).total()

    n_agreeing = count_agreeing(shift=0)
    by_chance = max(count_agreeing(shift=-1), count_agreeing(shift=1)) + 1
    p_value = poisson.sf(n_agreeing - 1, by_chance)
    return n_agreeing if p_value < _CHANCE else 0
