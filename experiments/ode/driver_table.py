"""Each run's drivers. A driver follows straight lines between its rows, and jumps where two rows share a time."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import Column, Findings, InputError
from ...observations.errors import at_rows, counted, listed
from ...observations.reading.cells import Source, plain_name
from ...observations.reading.label_headers import population_kind
from ...observations.surveys.usual_season import LONG_GAP_DAYS
from ..forecast.observed import TIME_HEADERS
from ..own.observations import ObservationsLayout, read_any_table
from .clock import Clock, is_time_header, source_of
from .runs import Runs

_GAP = 3  # usual spacings. Rows that are further apart than this have a gap between them
_FEWEST_TO_HAVE_A_SPACING = 10  # rows. Fewer are corners that someone chose


class Series(NamedTuple):
    """One driver in one run, in order of time."""

    times: np.ndarray
    values: np.ndarray

    def until(self, last: float) -> "Series":
        """As it was known at that time. If its last row by then is earlier, that value is held."""
        known = self.times <= last
        times = self.times[known]
        values = self.values[known]
        if known.all() or not known.any() or times[-1] == last:
            return Series(times, values)
        return Series(np.append(times, last), np.append(values, values[-1]))

    def in_steps(self) -> "Series":
        """With each value held until the next row."""
        return Series(self.times.repeat(2)[1:], self.values.repeat(2)[:-1])


class DriverSeries(NamedTuple):
    """One driver in every run. Runs that have the same rows share a series."""

    series: Sequence[Series]
    of_run: np.ndarray  # the place of each run's

    def of(self, run: int) -> Series:
        return self.series[self.of_run[run]]


def read_dated_table(
    source: Source, numbers: Sequence[str], required: Sequence[Column], layout: ObservationsLayout, findings: Findings
) -> pd.DataFrame:
    """One of drivers or of events. Any of the `numbers` that it has is read under that name, however it is typed."""
    taken = {plain_name(column.name) for column in required}
    by_plain_name = {plain_name(name): name for name in numbers if not is_time_header(name)}
    of_numbers = [name for plain, name in by_plain_name.items() if plain not in taken]
    expected = [Column(name, optional=True, is_rare=True, blanks=True) for name in of_numbers]
    return read_any_table(source, [*required, *expected], TIME_HEADERS, layout, findings)


def with_headers_of(table: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """With any header that differs from one of the observations' only in case or spacing spelt as that is."""
    ours = {plain_name(header): header for header in observations}
    return table.rename(columns=lambda header: ours.get(plain_name(header), header))


def label_columns(table: pd.DataFrame, others: Collection[str], clock: Clock, numbers: Collection[str]) -> list[str]:
    """Which columns of a table of drivers or events say what run a row is for.

    `others` are the observations' columns that could. One that the model also reads, being among the `numbers`, does so
    only if the first time has several rows that it tells apart.
    """
    time = clock.column_in(table)
    times = clock.times_in(table)
    shared = [str(header) for header in table if header in others and header != time]
    labels = [name for name in shared if name not in numbers and table[name].dtype.kind != "M"]
    labels = [name for name in labels if not is_time_header(name) and not _is_measured(table[name])]
    for name in shared:
        at_first_time = table[times == times.min()]
        n_groups = len(at_first_time.drop_duplicates(labels)) if labels else 1
        if name not in labels and len(at_first_time.drop_duplicates([*labels, name])) > n_groups:
            labels.append(name)

    for name in table.columns.difference([*labels, *numbers]):
        if population_kind(name) and table[name].nunique() > 1:
            raise InputError(
                f"{source_of(table)}: its rows differ in {name} ({listed(table[name].dropna().unique())}), but the"
                f" observations have no such column. Add it to them, or keep the rows of one {name}."
            )
    return labels


def _is_measured(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1).any())


def driver_series(table: pd.DataFrame, name: str, clock: Clock, runs: Runs, is_stepped: bool) -> DriverSeries:
    """A blank cell is no row for this driver."""
    table = table[table[name].notna()]
    times = clock.times_in(table)
    values = table[name].to_numpy(float)
    if not np.isfinite(values).all():
        raise InputError(f"{at_rows(source_of(table), table.index[np.isinf(values)])}: {name} is infinite. Correct it.")
    series: list[Series] = []
    places: dict[bytes, int] = {}
    of_run = []
    for run, rows in enumerate(runs.rows_in(table)):
        if not len(rows):
            raise InputError(f"{source_of(table)}: it has no {name}{runs.named(run)}. Add it, or correct the labels.")
        if rows.tobytes() not in places:
            places[rows.tobytes()] = len(series)
            in_order = rows[_order_of(times[rows], values[rows], table.iloc[rows], name)]
            one = Series(times[in_order], values[in_order])
            series.append(_stepped(one) if is_stepped else one)
        of_run.append(places[rows.tobytes()])
    return DriverSeries(series, np.array(of_run))


def _stepped(series: Series) -> Series:
    """Of two rows at one time, the later one is held."""
    is_last = np.append(np.diff(series.times) > 0, True)
    return Series(series.times[is_last], series.values[is_last]).in_steps()


def _order_of(times: np.ndarray, values: np.ndarray, rows: pd.DataFrame, name: str) -> np.ndarray:
    """The places of the rows by time, without exact repeats. Refuses rows at one time that cannot be a jump."""
    distinct = np.flatnonzero(~pd.DataFrame({"time": times, "value": values}).duplicated())
    steps = np.diff(times[distinct])
    is_listed_in_order = (steps >= 0).all() or (steps <= 0).all()
    if (steps <= 0).all():
        distinct = distinct[::-1]
    order = distinct[np.argsort(times[distinct], kind="stable")]

    _, first_places, counts = np.unique(times[order], return_index=True, return_counts=True)
    most = np.full(len(counts), 2 if is_listed_in_order else 1)
    most[0] = 1
    for at in np.flatnonzero(counts > most)[:1]:
        clashing = rows.index[np.sort(order[first_places[at] : first_places[at] + counts[at]])]
        raise InputError(
            f"{at_rows(source_of(rows), clashing)}: {name} has different values at one time. Keep one, or add a column"
            " that the observations have too, such as tank. For a jump, give just two rows, in order, after the first."
        )
    return order


def check_covers(
    series: Series, start: float, end: float, what: str, clock: Clock, max_gap: float | None
) -> list[tuple[float, float]]:
    """Refuses a series that does not span these times, or has a long gap within them. Gives its shorter gaps.

    `what` begins each message, as in "drivers.csv: temp_c for tank A".
    """
    if not len(series.times) or series.times[0] > start:
        begins = f"begins at {clock.named(series.times[0])}" if len(series.times) else "begins later"
        raise InputError(f"{what} {begins}, but the run starts at {clock.named(start)}. Add rows, or set start_time.")
    if series.times[-1] < end:
        raise InputError(
            f"{what} ends at {clock.named(series.times[-1])}, but is needed until {clock.named(end)}. Add rows up to"
            " then, or remove the later observations."
        )

    spacings = np.diff(series.times)
    if np.count_nonzero(spacings) < _FEWEST_TO_HAVE_A_SPACING:
        return []
    usual = np.median(spacings[spacings > 0])
    longest = max_gap or (LONG_GAP_DAYS if clock.is_dated else LONG_GAP_DAYS * usual)
    is_needed = (series.times[1:] > start) & (series.times[:-1] < end)
    is_gap = is_needed & (spacings > _GAP * usual) & (np.diff(series.values) != 0)
    for at in np.flatnonzero(is_gap & (spacings > longest))[:1]:
        raise InputError(
            f"{what} has a gap from {clock.named(series.times[at])} to {clock.named(series.times[at + 1])}. Add rows,"
            f" or allow a straight line across it with max_gap = {np.ceil(spacings[at]):g}."
        )
    return [(series.times[at], series.times[at + 1]) for at in np.flatnonzero(is_gap)]


def note_on_gaps(source: str, name: str, gaps: Collection[tuple[float, float]], clock: Clock) -> str:
    spans = listed((f"{clock.named(first)} to {clock.named(last)}" for first, last in sorted(gaps)), 4)
    return f"{source}: {name} follows a straight line across {counted(len(gaps), 'gap')}: {spans}."
