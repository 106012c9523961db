"""The arrays that both kernels read and write."""

from typing import Any, NamedTuple

import numpy as np

# Columns of a kernel's result: the number alive, then number-weighted sums of the rest.
OUTPUTS = ("number", "length", "weight", "reserve_ratio", "reserve", "structure", "gonad", "buried", "length_squared")
N_OUTPUTS = len(OUTPUTS)

# A class thinned to this share of its entry number is dead. Much below it, sums lose their precision.
LEAST_SURVIVAL = 1e-250


class Drivers(NamedTuple):
    """One value per model day."""

    day_of_year: np.ndarray
    daylight: np.ndarray  # share of the day
    surface_temp_c: np.ndarray
    seabed_temp_c: np.ndarray
    large_copepods_kj_m3: np.ndarray
    small_copepods_kj_m3: np.ndarray
    other_prey_scale: Any = 1.0  # multiplies other_prey. The kernels need an array here too


class Stock(NamedTuple):
    """All cohorts end to end. Cohort c owns classes `class_edges[c : c + 2]` and result rows `day_edges[c : c + 2]`."""

    number: np.ndarray  # per class
    class_edges: np.ndarray
    entry_day: np.ndarray  # per cohort, an index into the drivers
    entry_age: np.ndarray
    enters_feeding: np.ndarray
    days: np.ndarray  # per result row, rising within a cohort
    day_edges: np.ndarray
