"""How the solver calls the equations, and the arrays that it works in.

The equations are one C function:

    int equations(int which, double t, double *y, double *p, double *d, double *result)

`which` picks one of the user's functions, and it returns 0 unless that raised an error.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ..compiled import inlined

# The values of `which`. Events follow from FIRST_EVENT on: first one for each threshold, and then the dated ones.
RATES = 0
START = 1
OBSERVE = 2
THRESHOLDS = 3
FIRST_EVENT = 4

# How a run ends.
FINISHED = 0
RAISED = 1  # one of the user's functions did
NOT_FINITE = 2  # a state or a rate
STALLED = 3  # the steps became too short to get anywhere

N_STAGES = 8  # the most that either method has

Vector = ctypes.POINTER(ctypes.c_double)
Matrix = ctypes.POINTER(Vector)  # its rows


class Work(ctypes.Structure):
    """All that one run needs.

    It is a C structure of bare pointers. numba compiles those ten times as fast as it does a tuple of arrays.
    """

    _fields_ = [
        ("address", ctypes.c_int64),  # of the equations
        ("n_states", ctypes.c_int64),
        ("n_drivers", ctypes.c_int64),
        ("n_thresholds", ctypes.c_int64),
        # Where the run is
        ("t", ctypes.c_double),
        ("outcome", ctypes.c_int64),
        ("p", Vector),
        ("y", Vector),
        ("rates", Vector),  # at y
        ("largest", Vector),  # the greatest size that each state has had
        # The drivers
        ("d", Vector),  # and after them, how often each threshold has been passed
        ("last_stop", ctypes.c_double),
        ("d_at_stop", Vector),
        ("d_slopes", Vector),
        # The choice of steps
        ("tolerance", ctypes.c_double),
        ("h", ctypes.c_double),  # the length of the next, unless a stop comes sooner
        ("longest_step", ctypes.c_double),
        ("steps_left", ctypes.c_double),
        ("steps_earned", ctypes.c_double),  # for each unit of time that is covered
        ("caution", ctypes.c_double),  # how many times finer the tolerance is, after retries
        ("stiff_steps", ctypes.c_int64),
        ("is_stiff", ctypes.c_int64),
        # The step that is being tried
        ("y_new", Vector),
        ("rates_new", Vector),
        ("error", Vector),
        ("y_stage", Vector),
        ("stages", Matrix),
        ("jacobian", Matrix),
        ("time_slopes", Vector),  # of the rates
        ("factors", Matrix),  # of the implicit method's matrix
        ("pivots", Vector),
        # The thresholds
        ("levels", Vector),  # each is passed when its level rises above 0
        ("is_passed", Vector),
        ("first_passed", Vector),  # the time
    ]


def new_work(address: int, n_states: int, n_drivers: int, n_thresholds: int) -> Work:
    """It owns the memory that it points to. Every vector has room for the longest."""
    work = Work(address, n_states, n_drivers, n_thresholds)
    new_vector = ctypes.c_double * max(n_states, n_drivers + n_thresholds)
    n_rows = max(n_states, N_STAGES)
    for name, kind in _fields():
        if kind is Vector:
            setattr(work, name, new_vector())
        elif kind is Matrix:
            rows = [ctypes.cast(new_vector(), Vector) for _ in range(n_rows)]
            setattr(work, name, (Vector * n_rows)(*rows))
    return work


def _fields() -> Iterator[tuple[str, Any]]:
    return ((field[0], field[1]) for field in Work._fields_)


_IN_NUMBA = {
    ctypes.c_int64: types.int64,
    ctypes.c_double: types.float64,
    Vector: types.CPointer(types.float64),
    Matrix: types.CPointer(types.CPointer(types.float64)),
}
_LAYOUT = [(name, {"type": _IN_NUMBA[kind], "offset": getattr(Work, name).offset}) for name, kind in _fields()]


class _RecordOfPointers(types.Record):
    """numba asks a record for its numpy type, and numpy has none for a pointer."""

    dtype = np.dtype((np.void, ctypes.sizeof(Work)))


register_model(_RecordOfPointers)(models.RecordModel)
_WORK = _RecordOfPointers(_LAYOUT, ctypes.sizeof(Work), aligned=True)


@intrinsic
def work_at(typing: Any, address: Any) -> Any:
    """For compiled code, the `Work` at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(_WORK))

    return _WORK(types.int64), generate


@intrinsic
def vector_of(typing: Any, array: Any) -> Any:
    """For compiled code, a pointer to the numbers of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return _IN_NUMBA[Vector](array), generate


@intrinsic
def never_inlined(typing: Any) -> Any:
    """Keeps the compiled function that calls this out of its callers. Each copy would add seconds of compiling."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def _call_address(typing: Any, address: Any, which: Any, t: Any, y: Any, p: Any, d: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = arguments[1:]
        function_type = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        function = builder.inttoptr(arguments[0], function_type.as_pointer())
        return builder.call(function, passed)

    return types.int64(types.int64, types.int64, types.float64, y, p, d, result), generate


@inlined
def call(work: Work, which: int, t: float, y: Any, result: Any) -> None:
    """Puts what one of the user's functions gives, with the drivers as they are at time t, into `result`."""
    elapsed = t - work.last_stop
    for driver in range(work.n_drivers):
        work.d[driver] = work.d_at_stop[driver] + elapsed * work.d_slopes[driver]
    has_raised = _call_address(work.address, which, t, y, work.p, work.d, result)
    if has_raised:
        result[0] = np.nan
        work.outcome = RAISED


@inlined
def copy_into(target: Any, source: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def are_finite(numbers: Any, count: int) -> bool:
    total = 0.0
    for i in range(count):
        total += 0.0 * numbers[i]
    return total == 0.0
