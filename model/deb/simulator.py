"""Cohorts and drivers, packed once and then run for any number of parameter sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..lanes import WIDTH
from . import continuous_fast, continuous_plain, fast, plain
from .arrays import OUTPUTS, Drivers, Stock
from .composition import composition, energy_content, fat_mass
from .length_weight import USUAL_SHAPE, LengthWeight
from .merging import GROUPS, groups_of, merged
from .physiology import Physiology

Kernel = Literal["fast", "plain"]
Pair = tuple[np.ndarray, np.ndarray]
KERNELS = {
    "continuous": {"fast": continuous_fast.follow_cohorts, "plain": continuous_plain.follow_cohorts},
    "daily": {"fast": fast.follow_cohorts, "plain": plain.follow_cohorts},
}
# Merged classes stand in badly for fish that starve one by one. Between these shares of a cohort lost, the result
# passes smoothly to that of its own classes.
TRUSTED_LOSS, UNTRUSTED_LOSS = 0.15, 0.25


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
    """One row per cohort and observed day, in the order given."""

    means: np.ndarray  # columns are OUTPUTS; the number counts starvation only, and sizes are NaN where it is 0
    days_extinct: np.ndarray  # 0 while the cohort lives

    def column(self, name: str) -> np.ndarray:
        return self.means[:, OUTPUTS.index(name)]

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
        self._kernel, self._solver = kernel, solver
        self._drivers = _padded_drivers(drivers)
        # Classes of like size bury at like times, so sorted blocks spend fewer days half feeding.
        orders = [np.lexsort(cohort.sizes()[::-1]) for cohort in cohorts]
        pairs = list(zip(cohorts, orders, strict=True))
        lengths = [_padded(cohort.length_cm[order], "edge") for cohort, order in pairs]
        weights = [_padded(cohort.weight_g[order], "edge") for cohort, order in pairs]
        numbers = [_padded(cohort.number[order], "constant") for cohort, order in pairs]
        plumpness = [_padded(np.broadcast_to(cohort.plumpness, len(order))[order], "edge") for cohort, order in pairs]
        self._sizes, self._plumpness = (np.concatenate(lengths), np.concatenate(weights)), np.concatenate(plumpness)
        self._has_gaps = bool(np.isnan(self._sizes).any())
        self._stock = Stock(
            number=np.concatenate(numbers),
            class_edges=np.cumsum([0, *map(len, numbers)]),
            entry_day=np.array([cohort.entry_day for cohort in cohorts], dtype=np.int64),
            entry_age=np.array([cohort.entry_age for cohort in cohorts], dtype=np.int64),
            enters_feeding=np.array([cohort.feeding for cohort in cohorts], dtype=bool),
            days=np.concatenate([cohort.days for cohort in cohorts]).astype(np.int64),
            day_edges=np.cumsum([0, *(len(cohort.days) for cohort in cohorts)]),
        )
        self._cohort_of_row = np.repeat(np.arange(len(cohorts)), np.diff(self._stock.day_edges))
        merges = [solver.merges_classes and _worth_merging(cohort) for cohort in cohorts]
        self._groups = np.concatenate(
            [
                groups_of(*USUAL_SHAPE.completed(*sizes), number) if merge else np.full(len(number), -1)
                for merge, number, *sizes in zip(merges, numbers, lengths, weights, plumpness, strict=True)
            ]
        )
        self._merges = any(merges)
        self._merged_number = np.where(merges, [number.sum() for number in numbers], 0.0)[self._cohort_of_row]

    def run(
        self,
        physiology: Physiology,
        drivers: Drivers | None = None,
        shape: LengthWeight = USUAL_SHAPE,
        heaviness: np.ndarray | None = None,
    ) -> Outcome:
        """`drivers` stand in for the usual ones, over the same days. `heaviness` scales each cohort's entry weights."""
        env = self._drivers if drivers is None else _padded_drivers(drivers)
        if len(env.day_of_year) != len(self._drivers.day_of_year):
            raise ValueError("Other drivers must cover the same days.")
        p = Physiology._make(map(float, physiology.on_whole_days()))
        with np.errstate(all="ignore"):
            sizes = shape.completed(*self._sizes, self._plumpness) if self._has_gaps else self._sizes
            if heaviness is not None:
                sizes = shape.resized(*sizes, np.repeat(heaviness, np.diff(self._stock.class_edges)))
            energies, body = energy_content(p, *sizes), composition(p, self._solver.limits_gonads)
            follow = partial(KERNELS[self._solver.name][self._kernel], p, body, env)
            if self._merges:
                sums, last_alive = self._follow_merged(follow, p, env, energies)
            else:
                sums, last_alive = follow(self._stock, *energies)
            sums[:, 1:] /= sums[:, :1]
        return Outcome(sums, np.maximum(self._stock.days - last_alive[self._cohort_of_row], 0))

    def _follow_merged(self, follow: Callable[..., Pair], p: Physiology, env: Drivers, energies: Pair) -> Pair:
        stock = self._stock
        burial = (p.winter_intercept, p.winter_slope, p.winter_exponent, p.burial_after_day)
        (number, *means), edges = merged(burial, env.day_of_year, stock, self._groups, *energies)
        sums, last_alive = follow(stock._replace(number=number, class_edges=edges), *means)
        doubted: np.ndarray = sums[:, 0] < (1 - TRUSTED_LOSS) * self._merged_number
        if not doubted.any():
            return sums, last_alive
        again = np.bincount(self._cohort_of_row, doubted) > 0
        number = stock.number * np.repeat(again, np.diff(stock.class_edges))
        own_sums, own_last_alive = follow(stock._replace(number=number), *energies)
        loss = 1 - sums[doubted, :1] / self._merged_number[doubted, None]
        way = np.minimum((loss - TRUSTED_LOSS) / (UNTRUSTED_LOSS - TRUSTED_LOSS), 1)
        share = way * way * (3 - 2 * way)
        sums[doubted] = (1 - share) * sums[doubted] + share * own_sums[doubted]
        return sums, np.where(again, own_last_alive, last_alive)


def _worth_merging(cohort: Cohort) -> bool:
    # So many young of the year starve that their own classes would be needed anyway.
    return cohort.entry_age > 0 and int(np.count_nonzero(cohort.number)) > GROUPS


def background_survival(survival: np.ndarray | float, days_since_entry: np.ndarray) -> np.ndarray:
    """The share left by background mortality, which acts on the entry day too."""
    return survival ** (days_since_entry + 1)


def _padded(values: np.ndarray, mode: Literal["edge", "constant"]) -> np.ndarray:
    return np.pad(np.asarray(values, dtype=float), (0, -len(values) % WIDTH), mode)


def _padded_drivers(drivers: Drivers) -> Drivers:
    table = np.array(np.broadcast_arrays(*drivers), dtype=float)
    return Drivers(*np.hstack([table, table[:, -1:].repeat(-table.shape[1] % WIDTH, axis=1)]))


def _check_days(cohorts: Sequence[Cohort], n_days: int) -> None:
    # The kernels do not check their indices.
    for cohort in cohorts:
        days = np.asarray(cohort.days)
        if not (len(days) and 0 <= cohort.entry_day <= days[0] and days[-1] < n_days and np.all(np.diff(days) > 0)):
            raise ValueError("A cohort's days must rise from its entry day and stay within the drivers.")
        if not len(cohort.length_cm) == len(cohort.weight_g) == len(cohort.number) > 0:
            raise ValueError("A cohort needs a length, a weight and a number for each of its classes.")
