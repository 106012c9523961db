"""Cohorts and drivers, packed once and then run for any number of parameter sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..lanes import WIDEST, WIDTHS
from . import continuous_fast, continuous_plain, fast, plain
from .arrays import OUTPUTS, Classes, Drivers, Sets, Stock
from .composition import fat_mass
from .entry import Measured, entering_classes
from .length_weight import USUAL_SHAPE, LengthWeight
from .merging import GROUPS, groups_of
from .physiology import EVENTS, Physiology

Kernel = Literal["fast", "plain"]
Pair = tuple[np.ndarray, np.ndarray]
KERNELS = {
    "continuous": {"fast": continuous_fast.follow_cohorts, "plain": continuous_plain.follow_cohorts},
    "daily": {"fast": fast.follow_cohorts, "plain": plain.follow_cohorts},
}
# Merged classes stand in badly for fish that starve one by one. Between these shares of a cohort lost, the result
# passes smoothly to that of its own classes.
TRUSTED_LOSS, UNTRUSTED_LOSS = 0.15, 0.25
# Single precision drops classes that are thinned 1e30 times. Above this share of a cohort, those are as nothing.
_LEAST_SHARE_IN_SINGLE = 1e-20
_EVENT_FIELDS = [Physiology._fields.index(name) for name in EVENTS]


class Solver(NamedTuple):
    """How the equations are solved."""

    name: Literal["continuous", "daily"]
    merges_classes: bool = False
    limits_gonads: bool = False


DAILY = Solver("daily")


@dataclass(frozen=True)
class Cohort:
    """Size classes that enter together. Days are indices into the drivers.

    A length or a weight may be NaN. It then follows from the other, the `plumpness` and each run's `LengthWeight`.
    """

    length_cm: np.ndarray
    weight_g: np.ndarray
    number: np.ndarray
    entry_day: int
    entry_age: int
    feeding: bool
    days: np.ndarray  # when to observe: rising, from the entry day on
    plumpness: np.ndarray | float = 1.0

    def sizes(self, shape: LengthWeight = USUAL_SHAPE) -> Pair:
        return shape.completed(self.length_cm, self.weight_g, self.plumpness)


class Outcome(NamedTuple):
    """One row per cohort and observed day, in the order given. For many sets of values, those are a first axis."""

    means: np.ndarray  # columns are OUTPUTS; the number counts starvation only, and sizes are NaN where it is 0
    days_extinct: np.ndarray  # 0 while the cohort lives

    def column(self, name: str) -> np.ndarray:
        return self.means[..., OUTPUTS.index(name)]

    def derived(self, p: Physiology) -> dict[str, np.ndarray]:
        """Energy density (kJ/g) and fat (%) in the cohort's wet mass, and the standard deviation of its lengths."""
        column = self.column
        return {
            "energy_density": (column("reserve") + column("structure") + column("gonad")) / column("weight"),
            "fat": 100 * fat_mass(p, column("reserve")) / column("weight"),
            "length_sd": np.sqrt(np.maximum(column("length_squared") - column("length") ** 2, 0)),
        }


class Simulator:
    """Follows each cohort from its entry day to its last observed day."""

    def __init__(
        self, cohorts: Sequence[Cohort], drivers: Drivers, kernel: Kernel = "fast", solver: Solver = DAILY
    ) -> None:
        _check_days(cohorts, len(drivers.day_of_year))
        self._kernel = KERNELS[solver.name][kernel]
        self._limits_gonads = solver.limits_gonads
        # The daily step overshoots, which magnifies rounding.
        self._has_single_precision = kernel == "fast" and solver.name == "continuous"
        self._usual_drivers = drivers
        self._n_days = len(drivers.day_of_year)
        self._drivers = Drivers._make(self._padded(series) for series in drivers)
        self._stock = Stock(
            entry_day=np.array([cohort.entry_day for cohort in cohorts], dtype=np.int64),
            entry_age=np.array([cohort.entry_age for cohort in cohorts], dtype=np.int64),
            enters_feeding=np.array([cohort.feeding for cohort in cohorts], dtype=bool),
            days=np.concatenate([cohort.days for cohort in cohorts]).astype(np.int64),
            day_edges=np.cumsum([0, *(len(cohort.days) for cohort in cohorts)]),
        )
        self._cohort_of_row = np.repeat(np.arange(len(cohorts)), np.diff(self._stock.day_edges))

        tables = [_class_table(cohort) for cohort in cohorts]
        merges = np.array([solver.merges_classes and _worth_merging(cohort) for cohort in cohorts])
        groups = []
        for (length, weight, number, plumpness), is_merged in zip(tables, merges, strict=True):
            sizes = USUAL_SHAPE.completed(length, weight, plumpness)
            groups.append(groups_of(*sizes, number) if is_merged else np.full(len(number), -1))
        length, weight, number, self._plumpness = np.hstack(tables)
        edges = np.cumsum([0, *map(len, groups)])
        self._measured = Measured(length[None], weight[None], number, np.concatenate(groups), edges)
        self._has_gaps = bool(np.isnan([length, weight]).any())
        self._entry_number = np.array([cohort.number.sum() for cohort in cohorts])[self._cohort_of_row]
        self._merged_number = self._entry_number * merges[self._cohort_of_row]

    def run(
        self,
        physiology: Physiology,
        drivers: Drivers | None = None,
        shape: LengthWeight = USUAL_SHAPE,
        heaviness: np.ndarray | None = None,
        in_single: bool = False,
    ) -> Outcome:
        """For one set of values, or for many if every field of the `physiology` is an array with one for each.

        `drivers` stand in for the usual ones, over the same days. `heaviness` scales each cohort's entry weights.
        Those, and the `shape`, may then have a row for each set. `in_single` precision it is good to about five digits.
        """
        fields = np.array(physiology, dtype=float)
        physiologies = np.array(fields.T, ndmin=2, order="C")
        # Each event falls on the nearest day that every year has.
        physiologies[:, _EVENT_FIELDS] = physiologies[:, _EVENT_FIELDS].round().clip(1, 365)
        sets = Sets(physiologies, self._drivers_for(drivers), self._limits_gonads)

        with np.errstate(all="ignore"):
            follow = self._follow_in_single if in_single and self._has_single_precision else self._follow
            sums, last_alive = follow(sets, self._sizes_under(shape, heaviness))
            sums[..., 1:] /= sums[..., :1]
        days_extinct = np.maximum(self._stock.days - last_alive[:, self._cohort_of_row], 0)
        return Outcome(sums, days_extinct) if fields.ndim > 1 else Outcome(sums[0], days_extinct[0])

    def _drivers_for(self, drivers: Drivers | None) -> Drivers:
        """As the kernels take them. Those that are the usual ones are ready."""
        if drivers is None:
            return self._drivers
        if np.shape(drivers.day_of_year)[-1] != self._n_days:
            raise ValueError("Other drivers must cover the same days.")
        each = zip(drivers, self._usual_drivers, self._drivers, strict=True)
        return Drivers._make(ready if series is usual else self._padded(series) for series, usual, ready in each)

    def _padded(self, series: Any) -> np.ndarray:
        """(set, day). The last day is repeated, to fill the lanes of either precision."""
        n_days = self._n_days
        padded = np.empty((len(np.atleast_2d(series)), n_days + -n_days % WIDEST))
        padded[:, :n_days] = series
        padded[:, n_days:] = padded[:, n_days - 1 : n_days]
        return padded

    def _sizes_under(self, shape: LengthWeight, heaviness: np.ndarray | None) -> Measured:
        measured = self._measured
        if not self._has_gaps and heaviness is None:
            return measured
        sizes = shape.completed(measured.length_cm, measured.weight_g, self._plumpness)
        if heaviness is not None:
            sizes = shape.resized(*sizes, np.repeat(heaviness, np.diff(measured.edges), axis=-1))
        return measured._replace(length_cm=sizes[0], weight_g=sizes[1])

    def _follow_in_single(self, sets: Sets, measured: Measured) -> Pair:
        """A set in which a cohort is all but lost, or in which anything overflows, is run again in double precision."""
        sums, last_alive = self._follow(sets, measured, np.float32)
        are_sound = (sums[..., 0] > _LEAST_SHARE_IN_SINGLE * self._entry_number) & np.isfinite(sums).all(axis=-1)
        again = ~are_sound.all(axis=1)
        if again.any():
            sums[again], last_alive[again] = self._follow(*_only(again, sets, measured))
        return sums, last_alive

    def _follow(self, sets: Sets, measured: Measured, precision: Any = np.float64) -> Pair:
        """The kernel's results. Where a merged cohort starves, they pass over to those of its own classes."""
        classes = entering_classes(sets, self._stock, measured, WIDTHS[precision])
        sums, last_alive = self._call_kernel(sets, classes, precision)
        is_doubted = sums[..., 0] < (1 - TRUSTED_LOSS) * self._merged_number
        again = is_doubted.any(axis=1)
        if not again.any():
            return sums, last_alive

        sets, measured = _only(again, sets, measured)
        unmerged = measured._replace(group=np.full(len(measured.group), -1))
        classes = entering_classes(sets, self._stock, unmerged, WIDTHS[precision])
        is_doubted = is_doubted[again]
        has_doubted_row = np.logical_or.reduceat(is_doubted, self._stock.day_edges[:-1], axis=1)
        edges = classes.edges[0]  # those of every set, since none is merged
        classes.number[:, : edges[-1]] *= np.repeat(has_doubted_row, np.diff(edges), axis=1)
        unmerged_sums, unmerged_last_alive = self._call_kernel(sets, classes, precision)

        loss = 1 - sums[again, :, 0] / self._merged_number
        way = np.minimum((loss - TRUSTED_LOSS) / (UNTRUSTED_LOSS - TRUSTED_LOSS), 1)
        share = np.where(is_doubted, way * way * (3 - 2 * way), 0)[..., None]
        sums[again] = (1 - share) * sums[again] + share * unmerged_sums
        last_alive[again] = np.where(has_doubted_row, unmerged_last_alive, last_alive[again])
        return sums, last_alive

    def _call_kernel(self, sets: Sets, classes: Classes, precision: Any) -> Pair:
        number, reserve, structure = (part.astype(precision, copy=False) for part in classes[:3])
        sets = sets._replace(drivers=Drivers._make(series.astype(precision, copy=False) for series in sets.drivers))
        return self._kernel(sets, self._stock, Classes(number, reserve, structure, classes.edges))


def _only(is_chosen: np.ndarray, sets: Sets, measured: Measured) -> tuple[Sets, Measured]:
    """Some of the sets, and their sizes."""

    def chosen(by_set: np.ndarray) -> np.ndarray:
        return by_set if len(by_set) == 1 else by_set[is_chosen]

    some_sets = Sets(sets.physiologies[is_chosen], Drivers._make(map(chosen, sets.drivers)), sets.limits_gonads)
    return some_sets, measured._replace(length_cm=chosen(measured.length_cm), weight_g=chosen(measured.weight_g))


def _class_table(cohort: Cohort) -> np.ndarray:
    """Rows of length, weight, number and plumpness.

    Classes of like size bury at like times, so sorted blocks spend fewer days half feeding.
    """
    order = np.lexsort(cohort.sizes()[::-1])
    columns = np.broadcast_arrays(cohort.length_cm, cohort.weight_g, cohort.number, cohort.plumpness)
    return np.array([column[order] for column in columns], dtype=float)


def _worth_merging(cohort: Cohort) -> bool:
    # So many young of the year starve that their own classes would be needed anyway.
    return cohort.entry_age > 0 and int(np.count_nonzero(cohort.number)) > GROUPS


def background_survival(survival: np.ndarray | float, days_since_entry: np.ndarray) -> np.ndarray:
    """The share left by background mortality, which acts on the entry day too."""
    return survival ** (days_since_entry + 1)


def _check_days(cohorts: Sequence[Cohort], n_days: int) -> None:
    # The kernels do not check their indices.
    for cohort in cohorts:
        days = np.asarray(cohort.days)
        if not (len(days) and 0 <= cohort.entry_day <= days[0] and days[-1] < n_days and np.all(np.diff(days) > 0)):
            raise ValueError("A cohort's days must rise from its entry day and stay within the drivers.")
        if not len(cohort.length_cm) == len(cohort.weight_g) == len(cohort.number) > 0:
            raise ValueError("A cohort needs a length, a weight and a number for each of its classes.")
