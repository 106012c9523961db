"""Whole years of temperature, daylight and prey, and each one's energy budget and best window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.overwintering import YEAR, Budget, Forager, Window, daily_gain, resting_cost

DAYS = np.arange(1, YEAR + 1)


@dataclass(frozen=True)
class Years:
    """A study's drivers, as arrays of (year, day). Called with parameter values, it gives every run's tables."""

    years: list[int]
    temp_c: np.ndarray
    daylight_h: np.ndarray
    prey: np.ndarray  # encounters per hour are `search_rate` × this
    is_from_energy: bool = False  # whether the prey were worked out from the energy of copepods
    prey_source: str = ""  # the columns that the prey came from

    def budgets(self, values: Values, added_mortality: float = 0.0, prey_delay_days: int = 0) -> list[Budget]:
        """Each year's energy budget, with any further mortality on foraging days, and any delay of the prey."""
        fish = Forager._make(values[name] for name in Forager._fields)
        prey = np.roll(self.prey, prey_delay_days, axis=1)
        encounters_per_h = values["search_rate"] * prey
        gains = daily_gain(fish, self.temp_c, self.daylight_h, encounters_per_h)
        resting_costs = resting_cost(fish, self.temp_c).sum(axis=1)
        baseline_mortality = values["baseline_mortality"]
        extra_mortality = values["extra_mortality"] + added_mortality
        max_surplus_kj = values["max_surplus_kj_per_g"] * fish.weight_g
        return [
            Budget(gain, resting_kj, baseline_mortality, extra_mortality, max_surplus_kj)
            for gain, resting_kj in zip(gains, resting_costs, strict=True)
        ]

    def __call__(self, values: Values) -> Tables:
        budgets = self.budgets(values)
        rows = [_best_window_row(budget, values["max_offspring_per_kj"]) for budget in budgets]
        windows = pd.DataFrame(rows, pd.Index(self.years, name="year"))

        every_day = pd.MultiIndex.from_product([self.years, DAYS], names=["year", "day"])
        gains = np.concatenate([budget.gain for budget in budgets])
        return {"windows": windows, "gains": pd.DataFrame({"gain_kj_day": gains}, every_day)}


def emergence_and_burial(window: Window) -> tuple[float, float]:
    """The window's first and last days. Both are NaN for a fish that makes no surplus, or that never buries."""
    if window.viable and window.overwinters:
        return window.start_day, window.end_day
    return np.nan, np.nan


def _best_window_row(budget: Budget, max_offspring_per_kj: float) -> dict[str, float | bool]:
    """One year's row of the table of windows."""
    best = budget.best()
    emergence_day, burial_day = emergence_and_burial(best)
    return {
        "emergence_day": emergence_day,
        "burial_day": burial_day,
        "foraging_days": best.end_day - best.start_day if best.viable else np.nan,
        "surplus_kj": best.surplus_kj,
        "survival": best.survival,
        "fitness_kj": best.fitness,
        "break_even_days": budget.break_even_days(),
        "persistence_threshold": 1 / best.fitness if best.viable else np.nan,
        "viable": best.viable,
        "overwinters": best.overwinters,
        "full": bool(budget.is_full(best.surplus_kj)),
        "persists": max_offspring_per_kj * best.fitness > 1,
        "type_2": budget.always_gains,
    }
