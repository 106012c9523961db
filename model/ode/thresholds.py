"""Thresholds. Each has a level that depends on the states, and is passed whenever that rises above 0.

A step that passes one is cut back, by bisection, to end at that very moment. The rates are then taken afresh, so a
switch costs no accuracy, and its time is smooth in the parameters.
"""

import math

from ..compiled import inlined, unwrapped
from .stepping import shortest_step, try_step
from .work import FIRST_EVENT, THRESHOLDS, Work, call, copy_into


@inlined
def _passes_one(work: Work, h: float) -> bool:
    """Whether the step that was last tried does."""
    call(work, THRESHOLDS, work.t + h, work.y_new, work.levels)
    passes = False
    for i in range(work.n_thresholds):
        passes |= work.levels[i] > 0 and not work.is_passed[i]
    return passes


@unwrapped
def cut_at_threshold(work: Work, h: float) -> float:
    """The step that was last tried, or as much of it as just passes the first threshold. That is left tried."""
    if not _passes_one(work, h):
        return h
    too_short = 0.0
    enough = h
    precision = max(shortest_step(work), 1e-14 * h)
    while enough - too_short > precision:
        middle = (too_short + enough) / 2
        try_step(work, middle)
        if _passes_one(work, middle):
            enough = middle
        else:
            too_short = middle
    try_step(work, enough)
    return enough


@unwrapped
def act_on_thresholds(work: Work, has_events: bool) -> bool:
    """Counts those that the present state has newly passed, and runs their events. Says whether there were any."""
    t = work.t
    first_count = work.n_drivers
    has_acted = False
    call(work, THRESHOLDS, t, work.y, work.levels)
    for i in range(work.n_thresholds):
        if work.levels[i] > 0 and not work.is_passed[i]:
            has_acted = True
            work.d[first_count + i] += 1
            if math.isnan(work.first_passed[i]):
                work.first_passed[i] = t
            if has_events:
                call(work, FIRST_EVENT + i, t, work.y, work.y_new)
                copy_into(work.y, work.y_new, work.n_states)
            work.is_passed[i] = True
    if has_acted:
        # An event may take a level back below 0, to be passed again, or take another above it.
        call(work, THRESHOLDS, t, work.y, work.levels)
    for i in range(work.n_thresholds):
        if work.levels[i] <= 0:
            work.is_passed[i] = False
    return has_acted
