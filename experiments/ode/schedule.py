"""The solver's stops, for the times at which some results are wanted."""

from typing import NamedTuple

import numpy as np

from ...model.ode.solver import NO_ACTION, Schedule
from .design import Design
from .driver_table import Series

# How long a jump in a driver takes, as a share of the time. It is a few rounding errors.
_INSTANT = 4 * np.finfo(float).eps


class Plan(NamedTuple):
    schedule: Schedule
    records: np.ndarray  # for each of the wanted results, which of the solver's records holds it
    n_records: int


def plan_for(design: Design, runs: np.ndarray, times: np.ndarray) -> Plan:
    """For a result in each of these runs, at each of these times."""
    wanted, records = np.unique(np.column_stack([runs, times]), axis=0, return_inverse=True)
    first_records = np.searchsorted(wanted[:, 0], np.arange(len(design.runs) + 1))
    by_run = []
    for run in range(len(design.runs)):
        places = np.arange(first_records[run], first_records[run + 1])
        by_run.append(_stops_of(design, run, wanted[places, 1], places))
    first_stops = np.cumsum([0, *(len(stops[0]) for stops in by_run)])
    fields = [np.concatenate(field) for field in zip(*by_run, strict=True)]
    return Plan(Schedule(first_stops, *fields), records.ravel(), len(wanted))


def _stops_of(design: Design, run: int, wanted: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """One run's times, drivers, places and events, as in a `Schedule`. At one time, a record comes before an event."""
    origin = design.origins[run]
    start = design.starts[run] - origin
    wanted = wanted - origin
    end = wanted.max(initial=start)
    instant = _INSTANT * max(abs(start), abs(end))
    drivers = [_with_steep_jumps(driver.of(run), origin, instant) for driver in design.drivers.values()]
    corners = np.concatenate([[start], *(series.times for series in drivers)])
    plain_times = np.union1d(corners[(corners >= start) & (corners < end)], wanted)
    if not len(plain_times):
        plain_times = np.array([start])

    events = design.events[run]
    is_within = events.times - origin < end
    times = np.append(plain_times, events.times[is_within] - origin)
    is_event = np.arange(len(times)) >= len(plain_times)
    kinds = np.full(len(times), NO_ACTION)
    kinds[is_event] = events.kinds[is_within]
    records = np.full(len(times), NO_ACTION)
    records[np.searchsorted(plain_times, wanted)] = places

    # An event's own numbers exist only at its stop.
    d = np.full((len(times), len(drivers) + len(design.amounts)), np.nan)
    for column, series in enumerate(drivers):
        d[:, column] = np.interp(times, series.times, series.values)
    if design.amounts:
        d[is_event, len(drivers) :] = events.amounts[is_within]
    order = np.argsort(times, kind="stable")
    return times[order], d[order], records[order], kinds[order]


def _with_steep_jumps(series: Series, origin: float, instant: float) -> Series:
    """In the user's t. Of two rows at one time, the first is moved an instant earlier."""
    times = series.times - origin
    is_before_a_jump = np.append(np.diff(times) == 0, False)
    is_needless = is_before_a_jump & np.append(np.diff(series.values) == 0, False)
    times = times - instant * is_before_a_jump
    return Series(times[~is_needless], series.values[~is_needless])
