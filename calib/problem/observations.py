"""Observations as a user gives them."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import CalibrationError

Observed: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike


def labels_of(observations: Observed) -> pd.Index | None:
    """The index that they came with, if any."""
    if isinstance(observations, Mapping) and any(isinstance(column, pd.Series) for column in observations.values()):
        return pd.DataFrame(observations).index
    return observations.index if isinstance(observations, pd.DataFrame | pd.Series) else None


def row_weights(table: pd.DataFrame) -> np.ndarray:
    return np.broadcast_to(np.asarray(table.get("error_weight", 1.0), dtype=float), len(table))


def measurements_of(table: pd.DataFrame) -> np.ndarray:
    """A number for each row. Rows with the same `observation` label compare one measurement, and so have the same."""
    return pd.factorize(table.get("observation", table.index))[0]


def sums_by(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    sums = np.zeros((labels.max() + 1, rows.shape[1]))
    np.add.at(sums, labels, rows)
    return sums


def shares_of(table: pd.DataFrame, used: np.ndarray) -> np.ndarray:
    """The used rows of one measurement count as one observation together."""
    labels = measurements_of(table)
    return used / np.maximum(np.bincount(labels, used), 1)[labels]


def observation_table(observations: Observed) -> pd.DataFrame:
    """With numbers in `observed`, and a `quantity` in every row."""
    if isinstance(observations, pd.DataFrame | Mapping):
        table = pd.DataFrame(observations).reset_index(drop=True)
    else:
        table = pd.DataFrame({"observed": np.ravel(observations)})
    if "observed" not in table:
        raise CalibrationError(
            f'The observations need a column "observed". They have: {", ".join(map(str, table))}. Rename one.'
        )
    for name in table.filter(["observed", "scale", "error_weight"]):
        unreadable = pd.to_numeric(table[name], errors="coerce").isna() & table[name].notna()
        if unreadable.any():
            row = unreadable.idxmax()
            raise CalibrationError(f"Observation {row + 1} has {name} = {table[name][row]!r}. Make it a number.")
    table = table.assign(quantity=table.get("quantity", "value"))
    unnamed = table["quantity"].isna()
    if unnamed.any():
        raise CalibrationError(f"Observation {unnamed.idxmax() + 1} has no quantity. Give it one.")
    if "observation" in table and (alone := table["observation"].isna()).any():
        # A row without a label shares its measurement with no other.
        table["observation"] = table["observation"].astype(str).mask(alone, [f"row {row + 1}" for row in table.index])
    return table


def label_of(value: object) -> str:
    """A column's value in a sentence."""
    if pd.isna(value):
        return "blank"
    return f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
