"""Each run's dated events, such as a harvest."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import InputError
from ...observations.errors import at_rows
from .clock import Clock, source_of
from .runs import Runs

EVENT = "event"  # the column that names each


class Events(NamedTuple):
    """Those of one run, in the order in which they happen."""

    times: np.ndarray
    kinds: np.ndarray  # each one's place among the names
    amounts: np.ndarray  # (event, column): the table's own numbers


def no_events() -> Events:
    return Events(np.empty(0), np.empty(0, int), np.empty((0, 0)))


def event_name(cell: object) -> str:
    """As it stands in its function's name: "First harvest" is first_harvest."""
    return re.sub(r"\W+", "_", str(cell).strip().casefold())


def names_in(table: pd.DataFrame) -> list[str]:
    if EVENT not in table or table[EVENT].isna().any():
        raise InputError(f'{source_of(table)}: each row needs a name in a column "{EVENT}", such as harvest. Add it.')
    return sorted(set(map(event_name, table[EVENT])))


def events_by_run(
    table: pd.DataFrame, amounts: Sequence[str], clock: Clock, runs: Runs, starts: np.ndarray, notes: list[str]
) -> list[Events]:
    """Those at one time happen in the order of their rows."""
    times = clock.times_in(table)
    kinds = np.searchsorted(names_in(table), table[EVENT].map(event_name).to_numpy(str))
    numbers = table[list(amounts)].to_numpy(float)
    for name in amounts:
        is_blank = table[name].isna()
        is_lacking = is_blank & (~is_blank).groupby(kinds).transform("any")
        if is_lacking.any():
            where = at_rows(source_of(table), table.index[is_lacking])
            raise InputError(f"{where}: no {name}, which that event has in other rows. Give it one.")
    is_used = np.zeros(len(table), bool)
    by_run = []
    for start, rows in zip(starts, runs.rows_in(table), strict=True):
        rows = rows[times[rows] >= start]
        rows = rows[np.argsort(times[rows], kind="stable")]
        is_repeat = pd.DataFrame({"time": times[rows], "kind": kinds[rows]}).duplicated(keep=False)
        if is_repeat.any():
            raise InputError(
                f"{at_rows(source_of(table), table.index[rows[is_repeat]])}: one event comes twice at one time. Keep"
                " one row, or add a column that the observations have too, such as tank."
            )
        is_used[rows] = True
        by_run.append(Events(times[rows], kinds[rows], numbers[rows]))
    if not is_used.all():
        unused = at_rows(source_of(table), table.index[~is_used])
        notes.append(f"{unused}: not used, since no run with those labels had started by then.")
    return by_run
