"""A Wisconsin study's tables: totals, days and prey."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.wisconsin import BUDGET
from .clock import Clock
from .group_totals import Groups, totals_by_group
from .simulator import FOOD, WEIGHT, P, Simulator

_ENERGIES = BUDGET[BUDGET.index("intake") : BUDGET.index("evening_energy")]
_EATEN = ["consumption_g", "population_consumption_g"]
_DAILY = ["temperature_c", "weight_g", "number", "p", *_EATEN, *(f"{name}_kj" for name in _ENERGIES)]


class Outputs:
    """Weights and numbers are the morning's, except the final ones."""

    def __init__(self, simulator: Simulator, clock: Clock, groupings: Mapping[tuple[str, ...], Groups]) -> None:
        self.simulator = simulator
        self.groupings = groupings
        runs = simulator.runs
        conditions = simulator.conditions
        self._numbers = [
            np.nan_to_num(run.number, nan=1.0) * np.append(1, np.cumprod(lived.survival))
            for run, lived in zip(runs, conditions, strict=True)
        ]
        days = pd.concat([pd.DataFrame({"run": run.name, "day": run.days}) for run in runs], ignore_index=True)
        if clock.day_1:
            days["date"] = clock.dates(days["day"].to_numpy())
        self._prey = list(dict.fromkeys(prey for condition in conditions for prey in condition.prey))
        self._diets = np.vstack(
            [
                pd.DataFrame(condition.diet, columns=condition.prey).reindex(columns=self._prey, fill_value=0)
                for condition in conditions
            ]
        )
        pairs = [(run.name, prey) for run, condition in zip(runs, conditions, strict=True) for prey in condition.prey]
        self._keys = {
            "totals": pd.Index([run.name for run in runs], name="run"),
            "daily": pd.MultiIndex.from_frame(days),
            "prey": pd.MultiIndex.from_tuples(pairs, names=["run", "prey"]),
            "prey_by_day": pd.MultiIndex.from_frame(days),
        }
        # Runs that are each a counted cohort make a population. Others may be alternatives, which must not be added.
        self._is_population = len(runs) > 1 and not np.isnan([run.number for run in runs]).any()
        self._is_population &= not any(simulator.flags.values())

    def __call__(self, values: Values) -> Tables:
        totals = []
        daily = []
        by_prey = []
        evening_weights = []
        for (fish, budget), condition, numbers in zip(
            self.simulator(values), self.simulator.conditions, self._numbers, strict=True
        ):
            weights = np.append(fish.start_weight, budget[:, WEIGHT])
            eaten = np.column_stack([budget[:, FOOD], budget[:, FOOD] * numbers[:-1]])
            energies = budget[:, FOOD + 1 : FOOD + 1 + len(_ENERGIES)] / 1000
            temperature = condition.days["temperature"] + fish.warming
            daily.append(np.column_stack([temperature, weights[:-1], numbers[:-1], budget[:, P], eaten, energies]))
            evening_weights.append(weights[1:])
            by_prey.append(condition.diet.T @ eaten)
            alone, together = eaten.sum(axis=0)
            totals.append((mean_p(budget), alone, weights[-1], numbers[-1] * np.sign(weights[-1]), together))
        days = np.vstack(daily)
        contents = {
            "totals": (np.array(totals), ["p", _EATEN[0], "final_weight_g", "final_number", _EATEN[1]]),
            "prey": (np.vstack(by_prey), _EATEN),
            "daily": (days, _DAILY),
            "prey_by_day": (self._diets * days[:, [_DAILY.index(_EATEN[0])]], [f"{prey}_g" for prey in self._prey]),
        }
        tables = {name: pd.DataFrame(cells, self._keys[name], columns) for name, (cells, columns) in contents.items()}
        tables["totals"] = with_flags(tables["totals"], self.simulator.flags)
        tables |= totals_by_group(self.groupings, tables["daily"], np.concatenate(evening_weights))
        if self._is_population:
            sums = tables["prey"][_EATEN[1:]].groupby("prey", sort=False).agg(lambda grams: grams.sum(skipna=False))
            tables["population"] = pd.concat([sums, sums.sum(skipna=False).to_frame("all prey").T]).rename_axis("prey")
        return tables


def with_flags(table: pd.DataFrame, flags: Mapping[str, str]) -> pd.DataFrame:
    """A table by run, or by run and case, with empty rows that say why for each run that has no result."""
    if not any(flags.values()):
        return table
    keys = pd.Index(flags, name="run")
    if table.index.nlevels > 1:
        keys = pd.MultiIndex.from_product([keys, table.index.unique(1)])
    whole = table.reindex(keys)
    reasons = pd.Series(keys.get_level_values("run").map(flags), keys)
    return whole.assign(flag=reasons.where(reasons != "", whole.get("flag", "")))


def mean_p(budget: np.ndarray) -> float:
    """Over the days that the fish lived."""
    levels = budget[budget[:, WEIGHT] > 0, P]
    return np.nan if not len(levels) else levels[0] if np.ptp(levels) == 0 else levels.mean()
