"""What-if questions: a warmer year, the ration that just maintains a fish, and growth against temperature."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...observations import InputError
from .cautions import outside_equations, temperature_doubts
from .outputs import mean_p, with_flags
from .runs import FishRun
from .simulator import FOOD, WEIGHT, Fish, P
from .solving import lowest_root, outcome_of
from .study import WisconsinStudy

_TOTALS = ["p", "consumption_g", "final_weight_g"]


def _totals(budget: np.ndarray) -> tuple[float, float, float]:
    return mean_p(budget), budget[:, FOOD].sum(), budget[-1, WEIGHT]


def _following(run: FishRun, fish: Fish, budgets: Sequence[np.ndarray]) -> Fish:
    """A chained run starts where its predecessor ends in this experiment. `budgets` are the earlier runs'."""
    return fish if run.after is None else fish._replace(start_weight=float(budgets[run.after][-1, WEIGHT]))


def _unstarted(fish: Fish) -> str:
    return "" if fish.start_weight > 0 else "It follows a run that has no result, or that uses up all its energy."


class Warming:
    CASES = ("as given", "same p", "same consumption")

    def __init__(self, study: WisconsinStudy, degrees: Annotated[float, Field(ge=-20, le=20)] = 2.0) -> None:
        self._simulator = study.simulator
        self._degrees = degrees
        self._clock = study.clock
        doubts = temperature_doubts(study.simulator, study.clock, degrees)
        self.notes = [f"With {degrees:+g} °C: {text}" for text in doubts if text not in study.warnings]
        self.description = (
            f"We changed every day's temperature by {degrees:+g} °C. Each run then kept either its p, or its total"
            " consumption, for which every day's p was scaled alike."
        )

    def __call__(self, values: Values) -> Tables:
        rows: list[tuple[float, float, float]] = []
        flags: list[str] = []
        same_p: list[np.ndarray] = []
        same_food: list[np.ndarray] = []
        for run, (fish, budget) in zip(self._simulator.runs, self._simulator(values), strict=True):
            warm = fish._replace(warming=fish.warming + self._degrees)
            levels = budget[:, P]
            at_same_p = _following(run, warm, same_p).at(levels)
            same_p.append(at_same_p.budget())
            at_same_food = _following(run, warm, same_food)
            factor = lowest_root(outcome_of(at_same_food, "consumption", len(levels), levels), budget[:, FOOD].sum())
            same_food.append(at_same_food.at(factor * levels).budget())
            rows += map(_totals, (budget, same_p[-1], same_food[-1]))
            too_warm = outside_equations(at_same_p, run.days, self._clock)
            unmatched = "No p gives that consumption." if np.isnan(factor) else ""
            flags += ["", too_warm or _unstarted(at_same_p), too_warm or _unstarted(at_same_food) or unmatched]
        keys = pd.MultiIndex.from_product(
            [[run.name for run in self._simulator.runs], self.CASES], names=["run", "case"]
        )
        table = pd.DataFrame(rows, keys, _TOTALS)
        change = (100 * (table / table.groupby("run").transform("first") - 1)).round(7) + 0  # as far as p is solved
        table = table.assign(consumption_change_pct=change["consumption_g"], weight_change_pct=change["final_weight_g"])
        return {"warming": with_flags(table.assign(flag=flags) if any(flags) else table, self._simulator.flags)}


def _maintaining(fish: Fish) -> np.ndarray:
    return fish.at(lowest_root(outcome_of(fish, "weight", len(fish.days)), fish.start_weight)).budget()


class Maintenance:
    description = "We found the steady p at which each run ends at the weight that it began with, after any spawning."

    def __init__(self, study: WisconsinStudy) -> None:
        self._simulator = study.simulator

    def __call__(self, values: Values) -> Tables:
        rows = []
        flags = []
        budgets: list[np.ndarray] = []
        for run, (as_given, budget) in zip(self._simulator.runs, self._simulator(values), strict=True):
            fish = _following(run, as_given, budgets)
            kept = _maintaining(fish)
            budgets.append(kept)
            p, eaten, _ = _totals(kept)
            flags.append(_unstarted(fish) or ("No p keeps it at its weight." if np.isnan(p) else ""))
            mornings = fish.start_weight + kept[:-1, WEIGHT].sum()
            rows.append((p, eaten, 100 * eaten / mornings, 100 * eaten / (budget[:, FOOD].sum() or np.nan)))
        keys = pd.Index([run.name for run in self._simulator.runs], name="run")
        table = pd.DataFrame(rows, keys, ["p", "consumption_g", "daily_ration_pct", "of_consumption_pct"])
        return {"maintenance": with_flags(table.assign(flag=flags) if any(flags) else table, self._simulator.flags)}


class GrowthByTemperature:
    def __init__(self, study: WisconsinStudy, run: str | None = None) -> None:
        names = [run.name for run in study.simulator.runs]
        run = run or names[0]
        if study.simulator.flags.get(run):
            raise InputError(f'The run "{run}" has no result. {study.simulator.flags[run]}')
        check_choice("run", run, names)
        self._simulator = study.simulator
        self._at = names.index(run)
        s = study.simulator.species[study.simulator.runs[self._at].species]
        # Most forms end at a temperature of their own. The rest are followed a little past the study's warmest day.
        limits = [s[key] for key in ({2: "CTM", 3: "CTL"}.get(int(s["CEQ"])), s["REQ"] == 2 and "RTM") if key]
        warmest = min(limits, default=study.simulator.conditions[self._at].days["temperature"].max() + 5)
        self._temperatures = pd.Index(np.arange(1, max(warmest, 3), 0.5), name="temperature_c")
        self.description = (
            f'We ran "{run}" for one day at each temperature, at its starting weight and with its average diet.'
        )

    def __call__(self, values: Values) -> Tables:
        whole, budget = self._simulator(values)[self._at]
        day = whole.days[:1].copy()
        rows = []
        day["indigestible"], day["spawning"], day["evening_density"] = (
            whole.days["indigestible"].mean(),
            0,
            day["density"],
        )
        fish = whole._replace(days=day, prey_energy=whole.prey_energy.mean(keepdims=True), warming=0.0)
        for temperature in self._temperatures:
            day["temperature"] = temperature
            at_mean_p = fish.at(mean_p(budget)).budget()[0]
            full = fish.at(1.0).budget()[0]
            kept = _maintaining(fish)[0]
            gains = at_mean_p[WEIGHT] - fish.start_weight, full[WEIGHT] - fish.start_weight
            rows.append(100 * np.array([*gains, full[FOOD], kept[FOOD]]) / fish.start_weight)
        columns = ["growth_pct", "most_growth_pct", "most_ration_pct", "maintenance_ration_pct"]
        return {"growth_by_temperature": pd.DataFrame(rows, self._temperatures, columns)}


EXPERIMENTS = {"warming": Warming, "maintenance": Maintenance, "temperature": GrowthByTemperature}
