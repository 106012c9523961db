"""All that the tables say of the runs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import check_choice, suggestion
from ...observations import InputError
from ...observations.errors import counted, listed
from ..own.observations import KNOWN
from .clock import Clock, is_time_header, source_of
from .driver_table import DriverSeries, check_covers, driver_series, label_columns, note_on_gaps, with_headers_of
from .events import EVENT, Events, events_by_run, names_in, no_events
from .runs import FIRST, Runs, refuse_periods, refuse_unnamed_runs, start_times

FIRST_PREFIX = "first_"  # p["first_weight"] is a run's first measurement of weight


class Choices(NamedTuple):
    """What a user says of the tables. The study's keys have the same names."""

    time: str | None = None
    start_time: Any = None
    first_measured: Sequence[str] = ()
    run_by: Sequence[str] | None = None
    stepped: Sequence[str] = ()
    max_gap: float | None = None


class Table(NamedTuple):
    """One of drivers or of events."""

    rows: pd.DataFrame
    used: Collection[str] | None = None  # the columns that the model reads. With None, it may read any of numbers
    may_end_early: bool = False  # as for a forecast, which then carries the drivers on


@dataclass(frozen=True)
class Design:
    clock: Clock
    runs: Runs
    row_times: np.ndarray  # of the observations
    starts: np.ndarray  # by run
    drivers: Mapping[str, DriverSeries]
    events: Sequence[Events]  # by run
    event_names: Sequence[str]
    amounts: Sequence[str]  # the columns of numbers among the events
    constants: Mapping[str, np.ndarray]  # by run, what p holds besides the parameters
    is_start: np.ndarray  # which observations the runs start from

    @property
    def ends(self) -> np.ndarray:
        """Each run's last observation."""
        return self.runs.latest(self.row_times)

    @property
    def origins(self) -> np.ndarray:
        """For each run, the time at which the user's t is 0."""
        return self.starts if self.clock.is_dated else np.zeros(len(self.starts))

    def with_driver(self, name: str, driver: DriverSeries) -> "Design":
        return replace(self, drivers={**self.drivers, name: driver})

    def as_known_at(self, last: float) -> "Design":
        """Without any later drivers or events."""
        drivers = {}
        for name, driver in self.drivers.items():
            drivers[name] = driver._replace(series=[series.until(last) for series in driver.series])
        events = [Events(*(field[of_run.times <= last] for field in of_run)) for of_run in self.events]
        return replace(self, drivers=drivers, events=events)


def design_of(
    observations: pd.DataFrame,
    grouped_by: Sequence[str],
    drivers: Table | None,
    events: Table | None,
    choices: Choices,
    notes: list[str],
) -> Design:
    """`grouped_by` has the columns that any parameter goes by."""
    clock = Clock.of(observations, choices.time)
    row_times = clock.times_in(observations)
    not_labels = [clock.column, *(column.name for column in KNOWN)]
    candidates = [str(header) for header in observations if header not in not_labels]
    of_drivers = _Columns.of(drivers, observations, candidates, clock, notes)
    of_events = _Columns.of(events, observations, candidates, clock, notes)

    start_time = FIRST if choices.first_measured and choices.start_time is None else choices.start_time
    start_column = [start_time] if isinstance(start_time, str) and start_time in candidates else []
    for column in choices.run_by or ():
        check_choice("column of observations", column, observations.columns)
    labels = [*(choices.run_by or ()), *of_drivers.labels, *of_events.labels, *grouped_by, *start_column]
    runs = Runs.of(observations, list(dict.fromkeys(labels)))
    if choices.run_by is None and (choices.first_measured or start_time == FIRST):
        refuse_unnamed_runs(observations, runs, [name for name in candidates if not is_time_header(name)])

    for name in choices.stepped:
        if name not in of_drivers.numbers:
            raise InputError(f'stepped: there is no driver "{name}". {suggestion(name, of_drivers.numbers)}')
    series = {}
    for name in of_drivers.numbers:
        series[name] = driver_series(of_drivers.rows, name, clock, runs, name in choices.stepped)
    starts = start_times(start_time, observations, clock, runs, _first_driven(series.values(), len(runs)))
    refuse_periods(runs, row_times, starts, clock, grouped_by)

    event_names = names_in(of_events.rows) if events else []
    by_run = [no_events()] * len(runs)
    if events:
        by_run = events_by_run(of_events.rows, of_events.numbers, clock, runs, starts, notes)
    is_at_start = row_times == starts[runs.of_row]
    constants, is_start = _first_measurements(observations, runs, is_at_start, choices.first_measured, notes)
    design = Design(clock, runs, row_times, starts, series, by_run, event_names, of_events.numbers, constants, is_start)
    if drivers and not drivers.may_end_early:
        _check_drivers(design, source_of(of_drivers.rows), choices.max_gap, notes)
    return design


class _Columns(NamedTuple):
    """What the columns of a table of drivers or of events are for."""

    rows: pd.DataFrame
    labels: list[str]
    numbers: list[str]

    @classmethod
    def of(
        cls, table: Table | None, observations: pd.DataFrame, candidates: list[str], clock: Clock, notes: list[str]
    ) -> "_Columns":
        if table is None:
            return cls(pd.DataFrame(), [], [])
        unread = table.rows.columns.difference(list(table.used or ()))
        respelt = with_headers_of(table.rows[unread], observations)
        rows = table.rows.rename(columns=dict(zip(unread, respelt.columns, strict=True)))
        time = clock.column_in(rows)
        numbers = [str(header) for header in rows if header != time and rows[header].dtype.kind in "biuf"]
        if table.used is not None:
            numbers = [name for name in numbers if name in table.used]
        labels = label_columns(rows, candidates, clock, numbers)
        if table.used is None:
            numbers = [name for name in numbers if name not in labels]
        unused = [header for header in rows if header not in (time, EVENT, *labels, *numbers)]
        if unused := [header for header in unused if not is_time_header(header)]:
            notes.append(f"{source_of(rows)}: did not use {listed(unused, 12)}, which the model does not read.")
        return cls(rows, labels, numbers)


def _first_driven(drivers: Collection[DriverSeries], n_runs: int) -> np.ndarray | None:
    """For each run, the first time at which it has every driver."""
    if not drivers:
        return None
    return np.array([max(driver.of(run).times[0] for driver in drivers) for run in range(n_runs)])


def _first_measurements(
    observations: pd.DataFrame, runs: Runs, is_at_start: np.ndarray, quantities: Sequence[str], notes: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each run's mean of each of these quantities at its start, and which rows those are."""
    constants = {}
    is_start = np.zeros(len(observations), bool)
    for quantity in quantities:
        check_choice("observed quantity", quantity, observations["quantity"].unique())
        rows = is_at_start & (observations["quantity"] == quantity).to_numpy()
        rows &= observations["observed"].notna().to_numpy()
        means = observations["observed"][rows].groupby(runs.of_row[rows]).mean().reindex(range(len(runs)))
        for run in means.index[means.isna()][:1]:
            raise InputError(
                f"first_measured: no {quantity} was measured{runs.named(run)} at its start. Add that, or remove the"
                " earlier rows, or make the start a parameter."
            )
        constants[FIRST_PREFIX + quantity] = means.to_numpy(float)
        is_start |= rows
    if is_start.all():
        raise InputError("first_measured: no run is measured again, so there is nothing to fit. Check run_by.")
    if is_start.any():
        notes.append(f"The runs start from {counted(is_start.sum(), 'measurement')}, which are not fitted.")
    return constants, is_start


def _check_drivers(design: Design, source: str, max_gap: float | None, notes: list[str]) -> None:
    ends = design.ends
    for name, driver in design.drivers.items():
        gaps = set()
        for run, start in enumerate(design.starts):
            what = f"{source}: {name}{design.runs.named(run)}"
            gaps.update(check_covers(driver.of(run), start, ends[run], what, design.clock, max_gap))
        if gaps:
            notes.append(note_on_gaps(source, name, gaps, design.clock))
