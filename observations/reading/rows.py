"""Refusing and leaving out rows of a checked table, with messages that name them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError, at_rows


def refuse_repeats(table: pd.DataFrame, keys: Sequence[str], what: str, fix: str = "Keep one row.") -> None:
    """`what` says in words what the `keys` identify."""
    repeated = table.duplicated(list(keys), keep=False)
    if repeated.any():
        raise InputError(f"{at_rows(table.attrs['source'], table.index[repeated])}: the same {what} twice. {fix}")


def leaving_out(table: pd.DataFrame, unwanted: ArrayLike, reason: str, notes: list[str]) -> pd.DataFrame:
    """The table without the `unwanted` rows, and a note of them."""
    unwanted = np.asarray(unwanted, dtype=bool)
    if unwanted.any():
        notes.append(f"{at_rows(table.attrs['source'], table.index[unwanted])}: left out, because {reason}.")
    return table[~unwanted]
