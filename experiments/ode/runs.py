"""Which observations belong to which run, and when each run starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...calib.errors import in_words
from ...calib.problem.families import as_label, labels_in
from ...observations import InputError
from ...observations.reading.cells import plain_name
from .clock import Clock

FIRST = "first"  # as the start_time: each run starts at its own first observation
_ANY = ""  # a blank label, in a row that is for every run
_PERIODS = ("year", "season", "quarter", "month", "week", "period", "phase")


@dataclass(frozen=True)
class Runs:
    labels: pd.DataFrame  # a row for each run. It has no columns if there is only one
    of_row: np.ndarray  # the run of each observation

    @classmethod
    def of(cls, observations: pd.DataFrame, columns: Sequence[str]) -> "Runs":
        """One for each combination of labels that the observations have in these columns."""
        if not columns:
            return cls(pd.DataFrame(index=[0]), np.zeros(len(observations), int))
        of_row, _ = labels_in(observations, columns, "Each run")
        _, first_rows = np.unique(of_row, return_index=True)
        return cls(observations[list(columns)].iloc[first_rows].reset_index(drop=True), of_row)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def columns(self) -> list[str]:
        return list(self.labels.columns)

    def named(self, run: int, before: str = " for ") -> str:
        """As in " for tank A". It is empty if there is only one run."""
        words = [f"{column} {as_label(self.labels[column][run])}" for column in self.labels]
        return before + ", ".join(words) if words else ""

    def earliest(self, by_row: np.ndarray) -> np.ndarray:
        """For each run, the least of its rows' numbers."""
        return pd.Series(by_row).groupby(self.of_row).min().to_numpy()

    def latest(self, by_row: np.ndarray) -> np.ndarray:
        return -self.earliest(-by_row)

    def rows_in(self, table: pd.DataFrame) -> Iterator[np.ndarray]:
        """For each run, the places of the rows in another table that have its labels, or blanks for them."""
        columns = [column for column in self.labels if column in table]
        theirs = self._keys(table, columns)
        places: dict[tuple[str, ...], list[int]] = {}
        for place, key in enumerate(theirs):
            places.setdefault(key, []).append(place)
        for key in self._keys(self.labels, columns):
            matching = product(*((label, _ANY) for label in key))
            yield np.sort(np.concatenate([np.array(places.get(each, ()), int) for each in matching]))

    def _keys(self, table: pd.DataFrame, columns: Sequence[str]) -> list[tuple[str, ...]]:
        """Each row's labels as text. Letter case counts only where it tells two runs apart."""
        by_column = []
        for column in columns:
            ours = {as_label(label) for label in self.labels[column]}
            case_counts = len({label.casefold() for label in ours}) < len(ours)
            texts = {label: as_label(label) for label in table[column].dropna().unique()}
            if not case_counts:
                texts = {label: text.casefold() for label, text in texts.items()}
            by_column.append([texts.get(label, _ANY) for label in table[column]])
        return list(zip(*by_column, strict=True)) if columns else [()] * len(table)


def start_times(
    given: Any,
    observations: pd.DataFrame,
    clock: Clock,
    runs: Runs,
    first_driven: np.ndarray | None,
) -> np.ndarray:
    """Each run's, from the setting start_time. `first_driven` is when each run's drivers begin, if there are any."""
    times = clock.times_in(observations)
    first_observed = runs.earliest(times)
    if isinstance(given, str) and given == FIRST:
        return first_observed
    if isinstance(given, str) and given in observations:
        starts = runs.earliest(clock.times_in(observations[[given]].rename(columns={given: clock.column})))
    elif given is not None:
        starts = np.full(len(runs), clock.number(given, "start_time"))
    elif clock.is_dated:
        starts = _evident_starts(clock, runs, first_observed, first_driven)
    else:
        starts = np.zeros(len(runs))
        _refuse_far_start(clock, times)

    for run in np.flatnonzero(first_observed < starts)[:1]:
        raise InputError(
            f"There is an observation{runs.named(run)} at {clock.named(first_observed[run])}, before the start at"
            f" {clock.named(starts[run])}. Make start_time earlier, or remove such rows."
        )
    return starts


def _evident_starts(
    clock: Clock, runs: Runs, first_observed: np.ndarray, first_driven: np.ndarray | None
) -> np.ndarray:
    """Dates have no 0. So the tables must agree on when each run begins."""
    others = np.full(len(runs), first_observed.min()) if first_driven is None else first_driven
    for run in np.flatnonzero(others < first_observed)[:1]:
        what = "another run's begin" if first_driven is None else "the drivers begin"
        other = clock.named(others[run])
        raise InputError(
            f"When does the model start? The observations{runs.named(run)} begin at {clock.named(first_observed[run])},"
            f' and {what} at {other}. Say which date, as with start_time = {other[:10]}, or start_time = "first" to'
            " start each run at its own first observation."
        )
    return first_observed


def _refuse_far_start(clock: Clock, times: np.ndarray) -> None:
    """Calendar years, and the like, were hardly meant to be solved for from the year 0."""
    if times.min() > 10 * np.ptp(times) > 0:
        raise InputError(
            f"The observations begin at {clock.named(times.min())}, far from 0, at which time starts by default. Say"
            f" when the model starts, as with start_time = {times.min():g} or start_time = 0."
        )


def refuse_periods(runs: Runs, times: np.ndarray, starts: np.ndarray, clock: Clock, columns: Sequence[str]) -> None:
    """Refuses a parameter that goes by year, or the like, within what is really one run. `columns` are all such."""
    for column in columns:
        if plain_name(column) not in _PERIODS and column != clock.column:
            continue
        by_label = pd.DataFrame({"time": times, "start": starts[runs.of_row]})
        by_label = by_label.groupby(runs.labels[column].to_numpy()[runs.of_row])
        spans = by_label["time"].agg(["min", "max"]).sort_values("min")
        follow_each_other = len(spans) > 1 and (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all()
        if follow_each_other and by_label["start"].min().nunique() == 1:
            raise InputError(
                f"A parameter goes by {column}, but each keeps one value from a run's start to its end. For a rate that"
                f" changes with time, give a driver, or use t in the rates. If each {column} is a new run, add"
                ' start_time = "first".'
            )


def refuse_unnamed_runs(observations: pd.DataFrame, runs: Runs, candidates: Sequence[str]) -> None:
    """Where each run starts from its own first observation, any label that differs within one might be meant too."""
    differing = []
    for column in candidates:
        is_label = observations[column].dtype.kind not in "fM"
        if is_label and observations[column].groupby(runs.of_row).nunique().max() > 1:
            differing.append(column)
    if differing:
        example = ", ".join(f'"{column}"' for column in [*runs.columns, differing[0]])
        raise InputError(
            f"Each run starts at its own first observation, but do the rows that differ in {in_words(differing)} belong"
            f" to one run? Say which columns name a run, as with run_by = [{example}]."
        )
