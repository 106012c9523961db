"""The arrays that every kernel reads and writes. One call of a kernel runs many sets of parameter values."""

from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from ..compiled import inlined
from .composition import Composition, composition
from .physiology import Physiology

# Columns of a kernel's result: the number alive, then number-weighted sums of the rest.
OUTPUTS = ("number", "length", "weight", "reserve_ratio", "reserve", "structure", "gonad", "buried", "length_squared")
N_OUTPUTS = len(OUTPUTS)
_N_FIELDS = len(Physiology._fields)

# A class thinned to this share of its entry number is dead. Much below it, sums lose their precision.
LEAST_SURVIVAL = 1e-250
LEAST_SURVIVAL_IN_SINGLE = 1e-30


class Drivers(NamedTuple):
    """One value per model day. Outside the kernels, any may also have a row for each set."""

    day_of_year: np.ndarray
    daylight: np.ndarray  # share of the day
    surface_temp_c: np.ndarray
    seabed_temp_c: np.ndarray
    large_copepods_kj_m3: np.ndarray
    small_copepods_kj_m3: np.ndarray
    other_prey_scale: Any = 1.0  # multiplies other_prey. The kernels need an array here too


class Sets(NamedTuple):
    """What each run is made under."""

    physiologies: np.ndarray  # (set, field of Physiology)
    drivers: Drivers  # each is (set, day), or has one set that serves for all
    limits_gonads: bool


class Stock(NamedTuple):
    """When the cohorts enter and are seen. Cohort c owns the result rows `day_edges[c : c + 2]`."""

    entry_day: np.ndarray  # per cohort, an index into the drivers
    entry_age: np.ndarray
    enters_feeding: np.ndarray
    days: np.ndarray  # per result row, rising within a cohort
    day_edges: np.ndarray


class Classes(NamedTuple):
    """The size classes as they enter, with a row for each set. Cohort c owns those in `edges[set, c : c + 2]`."""

    number: np.ndarray
    reserve: np.ndarray
    structure: np.ndarray
    edges: np.ndarray


@inlined
def row_for(by_set: np.ndarray, run: int) -> np.ndarray:
    """A set's own row, or else the one that serves for all."""
    return by_set[run % len(by_set)]


@inlined
def unpacked(sets: Sets, run: int) -> tuple[Physiology, Composition, Drivers]:
    """One of the sets."""
    p = Physiology(*to_fixed_tuple(sets.physiologies[run], _N_FIELDS))
    drivers = sets.drivers
    env = Drivers(
        row_for(drivers.day_of_year, run),
        row_for(drivers.daylight, run),
        row_for(drivers.surface_temp_c, run),
        row_for(drivers.seabed_temp_c, run),
        row_for(drivers.large_copepods_kj_m3, run),
        row_for(drivers.small_copepods_kj_m3, run),
        row_for(drivers.other_prey_scale, run),
    )
    return p, composition(p, sets.limits_gonads), env


@inlined
def empty_results(sets: Sets, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """For the sums of `OUTPUTS` as (set, row, output), and the last day that each (set, cohort) lived through."""
    n_sets = len(sets.physiologies)
    last_alive = np.empty((n_sets, len(stock.entry_day)), np.int64)
    for run in range(n_sets):
        for cohort, entry_day in enumerate(stock.entry_day):
            last_alive[run, cohort] = entry_day - 1
    return np.zeros((n_sets, len(stock.days), N_OUTPUTS)), last_alive
