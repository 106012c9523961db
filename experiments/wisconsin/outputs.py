"""A Wisconsin study's tables: totals, days and prey."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.wisconsin import BUDGET
from .clock import Clock
from .group_totals import Groups, totals_by_group
from .inputs import Conditions
from .simulator import FOOD, WEIGHT, Fish, P, Simulator

_ENERGIES = slice(BUDGET.index("intake"), BUDGET.index("evening_energy"))  # a budget's flows, in J
_EATEN = ["consumption_g", "population_consumption_g"]
_DAILY = ["temperature_c", "weight_g", "number", "p", *_EATEN, *(f"{name}_kj" for name in BUDGET[_ENERGIES])]
_TOTALS = ["p", "consumption_g", "final_weight_g", "final_number", "population_consumption_g"]


class _RunRows(NamedTuple):
    """One run's part of the tables."""

    totals: list[float]  # the columns of _TOTALS
    daily: np.ndarray  # (day, _DAILY)
    by_prey: np.ndarray  # (prey, _EATEN)
    evening_weights: np.ndarray


class Outputs:
    """Called with parameter values, it gives the tables that every run of the study writes.

    Weights and numbers are the morning's, except the final ones.
    """

    def __init__(self, simulator: Simulator, clock: Clock, groupings: Mapping[tuple[str, ...], Groups]) -> None:
        self.simulator = simulator
        self.groupings = groupings
        prey = simulator.prey
        self._numbers = []  # for each run, on every morning and after the last day
        diets = []
        runs_and_prey = []
        for run, lived in zip(simulator.runs, simulator.conditions, strict=True):
            share_alive = np.append(1, np.cumprod(lived.survival))
            self._numbers.append(np.nan_to_num(run.number, nan=1.0) * share_alive)
            diet = pd.DataFrame(lived.diet, columns=lived.prey)
            diets.append(diet.reindex(columns=prey, fill_value=0))
            runs_and_prey += [(run.name, name) for name in lived.prey]
        self._diets = np.vstack(diets)
        self._prey_columns = [f"{name}_g" for name in prey]
        self._run_index = pd.Index([run.name for run in simulator.runs], name="run")
        self._day_index = _every_day(simulator, clock)
        self._prey_index = pd.MultiIndex.from_tuples(runs_and_prey, names=["run", "prey"])
        self._is_population = _is_population(simulator)

    def __call__(self, values: Values) -> Tables:
        grown = self.simulator(values)
        runs = []
        for (fish, budget), lived, numbers in zip(grown, self.simulator.conditions, self._numbers, strict=True):
            runs.append(_rows_of_run(fish, budget, lived, numbers))

        totals = pd.DataFrame(np.array([run.totals for run in runs]), self._run_index, _TOTALS)
        by_prey = pd.DataFrame(np.vstack([run.by_prey for run in runs]), self._prey_index, _EATEN)
        daily = pd.DataFrame(np.vstack([run.daily for run in runs]), self._day_index, _DAILY)
        eaten_of_each = self._diets * daily["consumption_g"].to_numpy()[:, None]
        tables = {
            "totals": with_flags(totals, self.simulator.flags),
            "prey": by_prey,
            "daily": daily,
            "prey_by_day": pd.DataFrame(eaten_of_each, self._day_index, self._prey_columns),
        }
        evening_weights = np.concatenate([run.evening_weights for run in runs])
        tables |= totals_by_group(self.groupings, daily, evening_weights)
        if self._is_population:
            tables["population"] = _eaten_by_population(by_prey)
        return tables


def _every_day(simulator: Simulator, clock: Clock) -> pd.MultiIndex:
    """The run and day of each row of the daily tables, and its date if the study has dates."""
    of_each_run = [pd.DataFrame({"run": run.name, "day": run.days}) for run in simulator.runs]
    days = pd.concat(of_each_run, ignore_index=True)
    if clock.day_1:
        days["date"] = clock.dates(days["day"].to_numpy())
    return pd.MultiIndex.from_frame(days)


def _is_population(simulator: Simulator) -> bool:
    """Whether the runs are each a counted cohort with a result. Others may be alternatives, which must not be added."""
    numbers = [run.number for run in simulator.runs]
    return len(numbers) > 1 and not np.isnan(numbers).any() and not any(simulator.flags.values())


def _rows_of_run(fish: Fish, budget: np.ndarray, lived: Conditions, numbers: np.ndarray) -> _RunRows:
    """Works out one run's rows from its budget. `numbers` are those alive on each morning, and at the end."""
    evening_weights = budget[:, WEIGHT]
    morning_weights = np.append(fish.start_weight, evening_weights[:-1])
    morning_numbers = numbers[:-1]
    food = budget[:, FOOD]
    eaten = np.column_stack([food, food * morning_numbers])
    temperature = lived.days["temperature"] + fish.warming
    energies_kj = budget[:, _ENERGIES] / 1000
    daily = np.column_stack([temperature, morning_weights, morning_numbers, budget[:, P], eaten, energies_kj])

    by_one_fish, by_population = eaten.sum(axis=0)
    final_weight = evening_weights[-1]
    final_number = numbers[-1] * np.sign(final_weight)  # 0 if they starved, and NaN if there is no result
    totals = [mean_p(budget), by_one_fish, final_weight, final_number, by_population]
    return _RunRows(totals, daily, lived.diet.T @ eaten, evening_weights)


def _eaten_by_population(by_prey: pd.DataFrame) -> pd.DataFrame:
    """What all the cohorts eat of each prey, and of all prey. A sum is NaN if any part of it is."""
    eaten = by_prey[["population_consumption_g"]]
    of_each = eaten.groupby("prey", sort=False).agg(lambda grams: grams.sum(skipna=False))
    of_all = of_each.sum(skipna=False).to_frame("all prey").T
    return pd.concat([of_each, of_all]).rename_axis("prey")


def with_flags(table: pd.DataFrame, flags: Mapping[str, str]) -> pd.DataFrame:
    """A table by run, or by run and case, with empty rows that say why for each run that has no result."""
    if not any(flags.values()):
        return table
    keys = pd.Index(flags, name="run")
    if table.index.nlevels > 1:
        cases = table.index.unique(1)
        keys = pd.MultiIndex.from_product([keys, cases])
    whole = table.reindex(keys)
    reasons = pd.Series(keys.get_level_values("run").map(flags), keys)
    earlier_flags = whole.get("flag", "")
    return whole.assign(flag=reasons.where(reasons != "", earlier_flags))


def mean_p(budget: np.ndarray) -> float:
    """The mean p over the days that the fish lived, or NaN if there were none."""
    is_alive = budget[:, WEIGHT] > 0
    levels = budget[is_alive, P]
    if len(levels) == 0:
        return np.nan
    if np.ptp(levels) == 0:  # a mean of equal numbers may differ from them in its last digit
        return levels[0]
    return levels.mean()
