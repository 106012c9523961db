"""How long each step is. The aim is predictions that are smooth in the parameters, since a fit takes their slopes.

A step's error is measured against each state's own size, so that units do not matter:

    E = the greatest, over the states, of |error| / (tolerance · (|y| + FLOOR · the largest that it has been))

Most solvers accept a step with E just under 1, and cut one just over 1 by a tenth or more. Their answer jumps wherever
a parameter tips that choice. Here each choice is continuous in E:

    retry, if E > 1:   h → h / E^2.5, which is no cut at all at E = 1
    next step:         h → 0.8 h / E^0.2
    after a step that a stop cut to the share w of its length:   (1 - w) · the uncut length + w · that next step

An `if` in the rates makes them jump, and the error of a step across a jump may be 100 times its estimate. Such a step
is retried often, and a smooth one seldom. So each retry makes the tolerance E times finer, and that then wears off.

A run begins with the explicit method, and goes on with the implicit one once its steps are held back by stability.
"""

import math

from ..compiled import inlined, unwrapped
from .explicit import explicit_step, stiffness
from .implicit import implicit_step, take_slopes
from .work import FINISHED, NOT_FINITE, RATES, STALLED, Work, are_finite, call, copy_into, never_inlined

FLOOR = 1e-6  # below this share of its largest size, a state is followed less closely
_SAFETY = 0.8
_RETRY_POWER = 2.5  # above 2, so that E falls even across a jump, where the error is in proportion to h
_MOST_GROWTH = 5.0
_MOST_SHRINKING = 0.2
_MOST_CAUTION = 1000.0  # how many times finer retries can make the tolerance
_WEARING_OFF = 0.5  # the share of that caution which a step takes away
_STIFF = 1.0  # h |λ|. The explicit method is unstable from 3.3, but loses its accuracy well before
_STIFF_STEPS = 15  # more of those than of others, as in Hairer and Wanner's DOPRI5
_RESOLUTION = 1e-14  # of the time, as a share of it
_NEAR_A_POLE = 1e4  # in shortest steps
MOST_SAVED_STEPS = 20_000


@inlined
def shortest_step(work: Work) -> float:
    """Near time 0 there is no limit from rounding, and stiff equations may need far less than their later steps."""
    return _RESOLUTION * (abs(work.t) + _RESOLUTION * work.longest_step)


@unwrapped
def try_step(work: Work, h: float) -> None:
    """Sets `y_new`, `rates_new` and `error`. A step too short to be made any better is one of Euler's."""
    never_inlined()
    if h <= shortest_step(work):
        for i in range(work.n_states):
            work.y_new[i] = work.y[i] + h * work.rates[i]
            work.error[i] = 0.0
        call(work, RATES, work.t + h, work.y_new, work.rates_new)
    elif work.is_stiff:
        implicit_step(work, h)
    else:
        explicit_step(work, h)


@inlined
def _relative_error(work: Work) -> float:
    """E. It is infinite if the step gave anything that is not finite."""
    if not (
        are_finite(work.y_new, work.n_states)
        and are_finite(work.rates_new, work.n_states)
        and are_finite(work.error, work.n_states)
    ):
        return math.inf
    greatest = 0.0
    for i in range(work.n_states):
        if work.error[i] != 0:
            size = max(abs(work.y[i]), abs(work.y_new[i])) + FLOOR * work.largest[i]
            greatest = max(greatest, abs(work.error[i]) / size)
    return greatest * work.caution / work.tolerance


@unwrapped
def find_step(work: Work, stop: float) -> float:
    """The length of a step towards `stop` that is accurate enough, which is left tried. If none is, sets `outcome`."""
    shortest = shortest_step(work)
    planned = max(work.h, shortest)
    h = min(planned, stop - work.t)
    if work.is_stiff and h > shortest:
        take_slopes(work, h)

    while True:
        try_step(work, h)
        error = _relative_error(work)
        work.steps_left -= 1
        if work.steps_left < 0:
            work.outcome = STALLED
            return 0.0
        if error <= 1:
            break
        if h <= shortest:
            if work.outcome == FINISHED:
                work.outcome = NOT_FINITE
            return 0.0
        # A step that is too long may stray where the user's functions raise an error. A shorter one may not.
        work.outcome = FINISHED
        work.caution = min(work.caution * error, _MOST_CAUTION)
        shorter = max(h * max(error**-_RETRY_POWER, _MOST_SHRINKING), shortest)
        planned *= shorter / h
        h = shorter

    share = h / planned
    growth = min(_SAFETY * error**-0.2, _MOST_GROWTH)
    work.h = min((1 - share) * planned + share * growth * h, work.longest_step)
    work.caution = max(work.caution * (1 - share * _WEARING_OFF), 1.0)
    if not work.is_stiff and h > shortest:
        _note_stiffness(work, h)
    return h


@inlined
def _note_stiffness(work: Work, h: float) -> None:
    if stiffness(work, h) > _STIFF:
        work.stiff_steps += 1
    elif work.stiff_steps > 0:
        work.stiff_steps -= 1


@inlined
def _is_running_away(work: Work) -> bool:
    """Whether a state grows ever faster, and by its own size in next to no time. It is then about to be infinite.

    That must be caught first, since an implicit step can pass clean through it to a finite and meaningless answer.
    """
    fastest = 1 / (_NEAR_A_POLE * shortest_step(work))
    is_running_away = False
    for i in range(work.n_states):
        growth_rate = work.rates[i] / work.y[i]
        is_running_away |= fastest < growth_rate < work.rates_new[i] / work.y_new[i]
    return is_running_away


@inlined
def take_step(work: Work, h: float, stop: float) -> None:
    """Moves on to the end of the step that was last tried."""
    work.t = stop if h >= stop - work.t else work.t + h
    if h < _NEAR_A_POLE * shortest_step(work) and _is_running_away(work):
        work.outcome = NOT_FINITE
    copy_into(work.y, work.y_new, work.n_states)
    copy_into(work.rates, work.rates_new, work.n_states)
    for i in range(work.n_states):
        work.largest[i] = max(work.largest[i], abs(work.y[i]))
    work.is_stiff = work.stiff_steps >= _STIFF_STEPS
    work.steps_left = min(work.steps_left + h * work.steps_earned, MOST_SAVED_STEPS)
