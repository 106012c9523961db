"""Whole runs. A run goes from stop to stop, and no step crosses one.

There is a stop for each observation, each dated event, and each time at which a driver is given. Between two stops the
drivers follow straight lines, so the solver never meets a corner in them. A jump is two stops that are a rounding
error apart.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import inlined, kernel, unwrapped
from .stepping import MOST_SAVED_STEPS, find_step, take_step
from .thresholds import act_on_thresholds, cut_at_threshold
from .work import (
    FINISHED,
    FIRST_EVENT,
    NOT_FINITE,
    OBSERVE,
    RATES,
    START,
    Work,
    are_finite,
    call,
    copy_into,
    never_inlined,
    vector_of,
    work_at,
)

NO_ACTION = -1
TOLERANCE = 1e-9  # of each step, as a share of each state
FINEST_TOLERANCE = 1e-13
LOOSEST_TOLERANCE = 1e-5
# In a run at the usual tolerance, so that none leaps over a brief change in the rates. Like any step, the longest goes
# with the fifth root of the tolerance.
_FEWEST_STEPS = 200
# A run that is getting nowhere soon uses up its saved steps. One that is, earns these over its span and at each stop.
_STEPS_FOR_THE_SPAN = 2_000_000
_STEPS_FOR_A_STOP = 500
_FIRST_STEP = 1e-3  # a share of the longest


class Schedule(NamedTuple):
    """The stops of every run, one run after another and each in order of time. A run starts at its first stop."""

    first_stops: np.ndarray  # (run + 1,): where each run's stops begin, and where the last one's end
    times: np.ndarray  # (stop,)
    drivers: np.ndarray  # (stop, driver)
    places: np.ndarray  # (stop,): the record to write there, or NO_ACTION
    events: np.ndarray  # (stop,): which dated event happens there, or NO_ACTION


class Solution(NamedTuple):
    """The first axis of each is the set of parameters."""

    records: np.ndarray  # (set, record, column): the states and then what `observe` gives. NaN after a failure
    outcomes: np.ndarray  # (set, run): FINISHED, or why not
    end_times: np.ndarray  # (set, run)
    end_states: np.ndarray  # (set, run, state)
    first_passed: np.ndarray  # (set, run, threshold): the time, or NaN


@unwrapped
def _settle(work: Work, has_events: bool) -> None:
    """After the states or the drivers have been set anew: acts on any thresholds, and takes the rates."""
    never_inlined()
    for _ in range(work.n_thresholds):
        if not act_on_thresholds(work, has_events):
            break
    call(work, RATES, work.t, work.y, work.rates)
    if work.outcome == FINISHED and not (are_finite(work.y, work.n_states) and are_finite(work.rates, work.n_states)):
        work.outcome = NOT_FINITE


@unwrapped
def _begin(work: Work, t: float, span: float, tolerance: float) -> None:
    work.t = t
    work.last_stop = t
    work.tolerance = tolerance
    work.longest_step = span / _FEWEST_STEPS * (tolerance / TOLERANCE) ** 0.2
    work.h = _FIRST_STEP * work.longest_step
    work.steps_left = MOST_SAVED_STEPS
    work.steps_earned = _STEPS_FOR_THE_SPAN / span
    work.caution = 1.0
    work.stiff_steps = 0
    work.is_stiff = False
    work.outcome = FINISHED
    for i in range(work.n_thresholds):
        work.d[work.n_drivers + i] = 0.0
        work.is_passed[i] = False
        work.first_passed[i] = np.nan
    call(work, START, t, work.y, work.y_new)
    for i in range(work.n_states):
        work.y[i] = work.y_new[i]
        work.largest[i] = abs(work.y[i])
    # A fish that starts beyond a threshold has passed it, but at no moment that an event could belong to.
    _settle(work, False)


@unwrapped
def _go_to_stop(work: Work, stop: float, drivers: Any) -> None:
    """Steps up to a stop's time, with the drivers on their straight lines to its values, unless the run fails first."""
    never_inlined()
    for i in range(work.n_drivers):
        work.d_slopes[i] = (drivers[i] - work.d_at_stop[i]) / (stop - work.t)
    work.steps_left += _STEPS_FOR_A_STOP
    while work.t < stop and work.outcome == FINISHED:
        h = find_step(work, stop)
        if work.outcome != FINISHED:
            return
        if work.n_thresholds:
            h = cut_at_threshold(work, h)
        take_step(work, h, stop)
        if work.n_thresholds and act_on_thresholds(work, True):
            _settle(work, True)
    _set_drivers(work, stop, drivers)


@inlined
def _set_drivers(work: Work, t: float, drivers: Any) -> None:
    work.last_stop = t
    for i in range(work.n_drivers):
        work.d_at_stop[i] = drivers[i]
        work.d_slopes[i] = 0.0


@kernel
def solve_runs(
    work_address: int,
    schedule: tuple[np.ndarray, ...],
    values: np.ndarray,
    tolerance: float,
    solution: tuple[np.ndarray, ...],
) -> None:
    """Fills in a `Solution` for `values`, which is (set, run, parameter). Its records must begin as NaN.

    The `Schedule` and the solution come as plain tuples, which numba takes from Python far more quickly.
    """
    work = work_at(work_address)
    first_stops, times, drivers, places, events = schedule
    records, outcomes, end_times, end_states, first_passed = solution
    n_states = work.n_states
    for each in range(values.shape[0]):
        for run in range(values.shape[1]):
            first = first_stops[run]
            last = first_stops[run + 1] - 1
            work.p = vector_of(values[each, run])
            _set_drivers(work, times[first], vector_of(drivers[first]))
            _begin(work, times[first], times[last] - times[first], tolerance)

            for stop in range(first, last + 1):
                _go_to_stop(work, times[stop], vector_of(drivers[stop]))
                if work.outcome != FINISHED:
                    break
                if places[stop] != NO_ACTION:
                    record = records[each, places[stop]]
                    copy_into(vector_of(record), work.y, n_states)
                    if len(record) > n_states:
                        call(work, OBSERVE, work.t, work.y, vector_of(record[n_states:]))
                if events[stop] != NO_ACTION:
                    call(work, FIRST_EVENT + work.n_thresholds + events[stop], work.t, work.y, work.y_new)
                    copy_into(work.y, work.y_new, n_states)
                    _settle(work, True)

            outcomes[each, run] = work.outcome
            end_times[each, run] = work.t
            copy_into(vector_of(end_states[each, run]), work.y, n_states)
            copy_into(vector_of(first_passed[each, run]), work.first_passed, work.n_thresholds)
