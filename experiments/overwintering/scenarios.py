"""Fitness away from the best window, and how that window answers fishing and a shifted plankton peak."""

from itertools import product

import numpy as np
import pandas as pd

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.overwintering import YEAR, Budget
from .study import OverwinteringStudy

SURFACE_STEP_DAYS = 5
ADDED_MORTALITY = np.linspace(0, 0.02, 11).round(3)
DELAYS = range(-60, 61, 10)


class Surface:
    """Every start and duration in one year: the last, unless chosen."""

    def __init__(self, study: OverwinteringStudy, year: int | None = None) -> None:
        self._years = study.years
        check_choice("whole year of drivers", str(year or study.years.years[-1]), list(map(str, study.years.years)))
        self._index = study.years.years.index(year) if year else -1

    @property
    def description(self) -> str:
        return (
            f"For {self._years.years[self._index]}, we computed the energy surplus and the fitness of every start and"
            f" length of the foraging window, in steps of {SURFACE_STEP_DAYS} days."
        )

    def __call__(self, values: Values) -> Tables:
        steps = np.arange(SURFACE_STEP_DAYS, YEAR + 1, SURFACE_STEP_DAYS)
        grid = pd.MultiIndex.from_product(
            [[self._years.years[self._index]], steps, steps], names=["year", "emergence_day", "foraging_days"]
        )
        start, days = (grid.get_level_values(level).to_numpy() for level in (1, 2))
        budget = self._years.budgets(values)[self._index]
        return {
            "surface": pd.DataFrame(
                {"fitness_kj": budget.fitness(start, start + days), "surplus_kj": budget.surplus(start, start + days)},
                grid,
            )
        }


class Diagrams(Surface):
    """The supplement's curves against the first day. Each window ends where the gain is back to its first day's."""

    @property
    def description(self) -> str:
        return (
            f"For {self._years.years[self._index]}, we let foraging start on each day, and end when the daily gain had"
            " fallen back to that day's. For each such window we computed the gain and the risk of one more day, and"
            " the offspring per kJ of surplus that the population would need to persist."
        )

    def __call__(self, values: Values) -> Tables:
        budget = self._years.budgets(values)[self._index]
        best = budget.best()
        starts = np.arange(1.0, YEAR + 1)
        days = np.arange(1.0, 2 * YEAR + 1)
        gain = np.tile(budget.gain, 2)
        # Real years have several peaks, so the crossing nearest the best window's end is taken.
        falls = (gain[:-1] >= budget.gain[:, None]) & (gain[1:] < budget.gain[:, None]) & (days[:-1] > starts[:, None])
        aim = best.end_day + YEAR * np.round((starts - best.start_day) / YEAR)
        last = np.where(falls, np.abs(days[:-1] - aim[:, None]), np.inf).argmin(axis=1)
        with np.errstate(all="ignore"):
            ends = days[last] + (gain[last] - budget.gain) / (gain[last] - gain[last + 1])
            is_window = falls.any(axis=1) & (np.gradient(budget.gain) > 0) & (ends - starts < YEAR)
            ends = np.where(is_window, ends, starts)
            surplus = np.where(is_window, budget.surplus(starts, ends), np.nan)
            surplus[~(surplus > 0)] = np.nan
            survival = np.exp(-budget.baseline - budget.extra * (ends - starts)) + 0 * surplus
        columns = {
            "burial_day": ends + 0 * surplus,
            "feeding_per_day": np.where(budget.is_full(surplus), 0, budget.gain / surplus),
            "mortality_per_day": budget.extra / (1 - survival),
            "extinction_per_kj": (1 - survival) / (surplus * survival),
            "best_emergence_day": best.start_day if best.viable and best.overwinters else np.nan,
        }
        index = pd.MultiIndex.from_product([[self._years.years[self._index]], starts], names=["year", "emergence_day"])
        return {"diagrams": pd.DataFrame(columns, index)}


def _responses(name: str, years: list[int], usual: list[Budget], changed: dict[float, list[Budget]]) -> pd.DataFrame:
    """The best window after each change, and the fitness of keeping to the old one."""
    rows = []
    old = [budget.best() for budget in usual]
    for budget, before in (pair for budgets in changed.values() for pair in zip(budgets, old, strict=True)):
        best = budget.best()
        kept = budget.fitness(np.array([before.start_day]), np.array([before.end_day]))[0]
        timing = (best.start_day, best.end_day - best.start_day) if best.viable else (np.nan, np.nan)
        rows.append((*timing, best.fitness, kept))
    index = pd.MultiIndex.from_tuples(product(changed, years), names=[name, "year"])
    return pd.DataFrame(rows, index, ["emergence_day", "foraging_days", "fitness_kj", "fitness_if_unchanged_kj"])


class Fishing:
    description = (
        f"We added up to {ADDED_MORTALITY[-1]:g} to the mortality rate of each foraging day, as a fishery would. For"
        " each year we found the new best window, and the fitness of keeping to the old one."
    )

    def __init__(self, study: OverwinteringStudy) -> None:
        self._years = study.years

    def __call__(self, values: Values) -> Tables:
        years = self._years
        changed = {added: years.budgets(values, added_mortality=added) for added in ADDED_MORTALITY}
        return {"added_mortality": _responses("added_per_day", years.years, years.budgets(values), changed)}


class PlanktonShift(Fishing):
    description = (
        f"We moved the prey's season by up to {DELAYS[-1]} days each way, in steps of {DELAYS.step}. For each year we"
        " found the new best window, and the fitness of keeping to the old one."
    )

    def __call__(self, values: Values) -> Tables:
        years = self._years
        changed = {float(delay): years.budgets(values, prey_delay_days=delay) for delay in DELAYS}
        return {"plankton_shift": _responses("delay_days", years.years, years.budgets(values), changed)}


EXPERIMENTS = {"surface": Surface, "diagrams": Diagrams, "fishing": Fishing, "plankton-shift": PlanktonShift}
