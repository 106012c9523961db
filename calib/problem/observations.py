"""Observations as a user gives them."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import CalibrationError

Observed: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike


def labels_of(observations: Observed) -> pd.Index | None:
    """The pandas index that the observations came with, if any."""
    if isinstance(observations, pd.DataFrame | pd.Series):
        return observations.index
    if isinstance(observations, Mapping) and any(isinstance(column, pd.Series) for column in observations.values()):
        return pd.DataFrame(observations).index
    return None


def row_weights(table: pd.DataFrame) -> np.ndarray:
    """Each row's `error_weight`, which is 1 if there is no such column."""
    weights = np.asarray(table.get("error_weight", 1.0), dtype=float)
    return np.broadcast_to(weights, len(table))


def measurements_of(table: pd.DataFrame) -> np.ndarray:
    """Number the measurement that each row compares. Rows with the same `observation` label compare the same one."""
    return pd.factorize(table.get("observation", table.index))[0]


def sums_by(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each label 0, 1, 2 ..., the sum of the matrix's rows that have it."""
    sums = np.zeros((labels.max() + 1, rows.shape[1]))
    np.add.at(sums, labels, rows)
    return sums


def sums_in_each_set(labels: np.ndarray, by_row: np.ndarray) -> np.ndarray:
    """For each label 0, 1, 2 ..., the sum along the last axis. No set's sums depend on which others are with it."""
    if by_row.ndim == 1:
        return np.bincount(labels, by_row)
    n_labels = labels.max() + 1
    labels_by_set = labels + n_labels * np.arange(len(by_row))[:, None]
    return np.bincount(labels_by_set.ravel(), by_row.ravel()).reshape(-1, n_labels)


def total_in_each_set(by_row: np.ndarray) -> np.ndarray:
    """The sum along the last axis, which is kept. numpy would round an array in another order differently."""
    return np.ascontiguousarray(by_row).sum(axis=-1, keepdims=True)


def shares_of(table: pd.DataFrame, used: np.ndarray) -> np.ndarray:
    """Each row's share of one observation. The used rows of one measurement count as one together."""
    measurements = measurements_of(table)
    n_used_rows = np.bincount(measurements, used)
    return used / np.maximum(n_used_rows, 1)[measurements]


def observation_table(observations: Observed) -> pd.DataFrame:
    """The observations as a checked table, with numbers in `observed` and a `quantity` in every row."""
    if isinstance(observations, pd.DataFrame | Mapping):
        table = pd.DataFrame(observations).reset_index(drop=True)
    else:
        table = pd.DataFrame({"observed": np.ravel(observations)})
    if "observed" not in table:
        raise CalibrationError(
            f'The observations need a column "observed". They have: {", ".join(map(str, table))}. Rename one.'
        )
    _check_numbers(table)

    table = table.assign(quantity=table.get("quantity", "value"))
    has_no_quantity = table["quantity"].isna()
    if has_no_quantity.any():
        raise CalibrationError(f"Observation {has_no_quantity.idxmax() + 1} has no quantity. Give it one.")

    if "observation" in table:
        has_no_label = table["observation"].isna()
        if has_no_label.any():
            # A row without a label shares its measurement with no other.
            unique_labels = [f"row {row + 1}" for row in table.index]
            table["observation"] = table["observation"].astype(str).mask(has_no_label, unique_labels)
    return table


def _check_numbers(table: pd.DataFrame) -> None:
    """Refuse anything but numbers and blanks in the columns that the error is worked out from."""
    for name in table.filter(["observed", "scale", "error_weight"]):
        numbers = pd.to_numeric(table[name], errors="coerce")
        is_unreadable = numbers.isna() & table[name].notna()
        if is_unreadable.any():
            row = is_unreadable.idxmax()
            raise CalibrationError(f"Observation {row + 1} has {name} = {table[name][row]!r}. Make it a number.")


def label_of(value: object) -> str:
    """A column's value as it is written in a sentence."""
    if pd.isna(value):
        return "blank"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value).removesuffix(" 00:00:00")
