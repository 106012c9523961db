"""Forecasts that need no model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..problem import Problem
from ..problem.observations import shares_of

_NOT_LABELS = ("quantity", "observed", "sd", "scale", "error_weight", "observation")
# A column tells series apart only if this share of the rows still have an earlier value when it does.
_STILL_CONTINUED = 0.75


def mean_of_alike(problem: Problem, by: Sequence[str], known: np.ndarray, without_itself: bool = False) -> np.ndarray:
    """For each row, the mean of the `known` rows with its quantity and its labels in `by`. NaN if there is none."""
    table = problem.observations
    objective = problem.objective
    # A value compared several times is one observation, so it has one share in the mean.
    share = known * shares_of(table, objective.weight > 0)
    group = _groups(table, by)
    observed = np.where(share > 0, objective.observed, 0)
    left_out = without_itself * (share > 0)
    totals = np.bincount(group, observed * share)[group] - left_out * observed
    counts = np.bincount(group, share)[group] - left_out
    return objective.natural(totals / np.where(counts > 1e-9, counts, np.nan))


def last_value(problem: Problem, time: pd.Series, last_known: object) -> np.ndarray:
    """For each row, the latest value of its series up to that time. NaN if there is none."""
    is_used = problem.objective.weight > 0
    labels = series_labels(problem, time)
    known_time = time.where(is_used & (time <= last_known))
    latest = known_time.groupby(_groups(problem.observations, labels)).transform("max")
    is_latest = (known_time == latest).fillna(False).to_numpy(bool)
    return mean_of_alike(problem, labels, is_latest)


def series_labels(problem: Problem, time: pd.Series) -> list[str]:
    """The columns that tell one series through time from another, such as a gear or an age.

    They are those that the study names, and any other whose labels come side by side and then come again. A year class
    is none once the age is one, since no two years have both in common.
    """
    is_used = (problem.objective.weight > 0) & time.notna().to_numpy()
    table = problem.observations[is_used]
    time = time[is_used]
    labels = list(problem.structure.alike)
    for column in table.columns.difference([*_NOT_LABELS, *labels], sort=False):
        before = _groups(table, labels)
        after = _groups(table, [*labels, column])
        splits_a_time = _count_cells(after, time) > _count_cells(before, time)
        if splits_a_time and _count_continued(after, time) >= _STILL_CONTINUED * _count_continued(before, time):
            labels.append(column)
    return labels


def _groups(table: pd.DataFrame, by: Sequence[str]) -> np.ndarray:
    """A number for each row, which is the same for those that have the same quantity and labels."""
    return table.groupby(list(dict.fromkeys(["quantity", *by])), dropna=False, sort=False).ngroup().to_numpy()


def _count_cells(group: np.ndarray, time: pd.Series) -> int:
    return int(time.groupby(group).nunique().sum())


def _count_continued(group: np.ndarray, time: pd.Series) -> int:
    """The rows whose group has a row at an earlier time."""
    return int((time > time.groupby(group).transform("min")).sum())
