"""Whether two tables hold some of the same observations, and not merely values that agree by chance."""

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
    columns = [name for name in first.columns.intersection(second.columns) if name not in _NOT_LABELS]
    by_labels = _beyond_chance(first, second, _labels(first, columns), _labels(second, columns))
    by_place = _beyond_chance(first, second, range(len(first)), range(len(second)))
    return max(by_labels, by_place, _by_values_alone(first["observed"], second["observed"]))


def _rounded(values: pd.Series) -> pd.Series:
    """As a saved run may have them."""
    return values.astype(float).map(lambda value: float(f"{value:.6g}"))


def _labels(table: pd.DataFrame, columns: list[str]) -> list[tuple[str, ...]]:
    """As text that is the same whether or not the table has been saved and read again."""
    return [tuple(map(_as_text, row)) for row in table[columns].itertuples(index=False)]


def _as_text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    return f"{cell:.6g}" if isinstance(cell, float | int) else str(cell).removesuffix(" 00:00:00")


def _by_values_alone(first: pd.Series, second: pd.Series) -> int:
    """Values that each table has just once seldom agree: not half of a table, nor the whole of a small one."""
    count = len(set(first.drop_duplicates(keep=False)) & set(second.drop_duplicates(keep=False)))
    n_rows = min(len(first), len(second))
    enough = max(n_rows / 2, _SMALL_TABLE) if n_rows > _SMALL_TABLE else max(n_rows, _FEWEST_SHARED)
    return count if count >= enough else 0


def _beyond_chance(
    first: pd.DataFrame, second: pd.DataFrame, first_labels: Sequence[object], second_labels: Sequence[object]
) -> int:
    """Rows that agree in label and value, if there are far more than when each value is swapped for its neighbour.

    The commonest value, such as a count of 0, agrees more often than its neighbours by chance, so it is passed over.
    """
    from scipy.stats import poisson

    levels, places = np.unique(np.append(first["observed"], second["observed"]), return_inverse=True)
    commonest = np.bincount(places, minlength=len(levels)).argmax()
    in_second = Counter(zip(second_labels, places[len(first) :].tolist(), strict=True))

    def agreeing(step: int) -> int:
        rows = zip(first_labels, places[: len(first)].tolist(), strict=True)
        moved = Counter((label, place + step) for label, place in rows if place != commonest)
        return (moved & in_second).total()

    count = agreeing(0)
    by_chance = max(agreeing(-1), agreeing(1)) + 1
    return count if poisson.sf(count - 1, by_chance) < _CHANCE else 0
