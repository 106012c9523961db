"""Rows of mean sizes as pairs: one cohort's length and weight at one survey, from which its reserve ratio follows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .inputs.targets import SURVEY
from .survey_effect import LENGTH, WEIGHT

MEASURED = ("length", "weight")
_SIZE_STEP = 1e-6  # relative, for the slopes of the reserve ratio


class SizePairs:
    """`derive` gives the reserve ratio from a length and a weight.

    Attributes:
        column: By row, its place in a pair: LENGTH or WEIGHT.
        pair: By row, the number of its pair.
    """

    def __init__(self, table: pd.DataFrame, derive: Callable[..., np.ndarray]) -> None:
        self._derive = derive
        self.column = np.where(table["quantity"] == "weight", WEIGHT, LENGTH)
        self.pair = table.groupby(["entry_age", *SURVEY], sort=False).ngroup().to_numpy()
        self.count = self.pair.max() + 1
        self.ratio_rows = np.flatnonzero(table["quantity"] == "reserve_ratio")
        self.size_rows = np.flatnonzero(table["quantity"].isin(MEASURED))

    def columns_among(self, rows: np.ndarray) -> list[int]:
        """Which of LENGTH and WEIGHT these rows have."""
        return [column for column in (LENGTH, WEIGHT) if column in self.column[rows]]

    def by_pair(self, by_row: np.ndarray, rows: np.ndarray, empty: float = 0.0) -> np.ndarray:
        """(..., pair, MEASURED): the numbers of these rows, and `empty` in the places that they do not fill."""
        by_pair = np.full((*by_row.shape[:-1], self.count, 2), empty)
        by_pair[..., self.pair[rows], self.column[rows]] = by_row[..., rows]
        return by_pair

    def by_row(self, by_pair: np.ndarray) -> np.ndarray:
        """Each row's entry in an array of (pair, MEASURED)."""
        return by_pair[..., self.pair, self.column]

    def ratios_of(self, by_row: np.ndarray) -> np.ndarray:
        """The reserve ratios that follow from these sizes, or NaN where a pair lacks one."""
        sizes = self._sizes_behind_ratios(by_row)
        with np.errstate(all="ignore"):
            return self._derive(sizes[..., LENGTH], sizes[..., WEIGHT])

    def with_their_ratios(self, by_row: np.ndarray) -> np.ndarray:
        """A copy whose reserve ratios follow from its sizes, as a survey's do, wherever both sizes are there."""
        derived = self.ratios_of(by_row)
        found = by_row.copy()
        found[..., self.ratio_rows] = np.where(np.isfinite(derived), derived, by_row[..., self.ratio_rows])
        return found

    def loadings(self, observed: np.ndarray) -> np.ndarray:
        """(row, MEASURED): how each row's error follows from the relative errors of its length and weight."""
        loadings = np.eye(2)[self.column]
        sizes = self._sizes_behind_ratios(observed)
        for column in (LENGTH, WEIGHT):
            raised = sizes.copy()
            raised[:, column] *= 1 + _SIZE_STEP
            with np.errstate(all="ignore"):
                rise = self._derive(*raised.T) - self._derive(*sizes.T)
            loadings[self.ratio_rows, column] = np.nan_to_num(rise / _SIZE_STEP)
        return loadings

    def _sizes_behind_ratios(self, by_row: np.ndarray) -> np.ndarray:
        """(reserve ratio, MEASURED): the length and weight of each ratio's pair, or NaN where it lacks one."""
        sizes = self.by_pair(by_row, self.size_rows, empty=np.nan)
        return sizes[..., self.pair[self.ratio_rows], :]
