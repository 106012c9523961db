"""From the sizes that were measured to the classes that a kernel follows."""

from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from .arrays import Classes, Sets, Stock, row_for, unpacked
from .composition import energy_content
from .merging import GROUPS, merged


class Measured(NamedTuple):
    """All the cohorts' classes end to end. Cohort c owns those in `edges[c : c + 2]`."""

    length_cm: np.ndarray  # (set, class), or with one set that serves for all
    weight_g: np.ndarray
    number: np.ndarray  # per class
    group: np.ndarray  # into which each is merged, or -1 throughout a cohort that stays as it is
    edges: np.ndarray


@kernel
def entering_classes(sets: Sets, stock: Stock, measured: Measured, width: int) -> Classes:
    """Each cohort is filled up to a multiple of `width`, with copies of its last class that hold no fish."""
    n_sets = len(sets.physiologies)
    n_cohorts = len(stock.entry_day)
    room = len(measured.number) + n_cohorts * (2 * GROUPS + width)
    table = np.zeros((3, n_sets, room))
    edges = np.zeros((n_sets, n_cohorts + 1), np.int64)
    for run in range(n_sets):
        p, _, env = unpacked(sets, run)
        lengths = row_for(measured.length_cm, run)
        weights = row_for(measured.weight_g, run)
        for cohort in range(n_cohorts):
            first = measured.edges[cohort]
            stop = measured.edges[cohort + 1]
            classes = np.empty((stop - first, 3))
            for i in range(len(classes)):
                classes[i, 0] = measured.number[first + i]
                classes[i, 1], classes[i, 2] = energy_content(p, lengths[first + i], weights[first + i])
            if measured.group[first] >= 0:
                day = env.day_of_year[stock.entry_day[cohort]]
                classes = merged(p, day, stock.enters_feeding[cohort], measured.group[first:stop], classes)

            count = len(classes)
            start = edges[run, cohort]
            n_lanes = count + -count % width
            for i in range(n_lanes):
                copied = min(i, count - 1)
                table[0, run, start + i] = classes[i, 0] if i < count else 0.0
                table[1, run, start + i] = classes[copied, 1]
                table[2, run, start + i] = classes[copied, 2]
            edges[run, cohort + 1] = start + n_lanes
    return Classes(table[0], table[1], table[2], edges)
