"""What-if questions: a warmer year, the ration that just maintains a fish, and growth against temperature."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...observations import InputError
from .cautions import feeding_limit, outside_equations, temperature_doubts
from .outputs import mean_p, with_flags
from .runs import FishRun
from .simulator import FOOD, WEIGHT, Fish, P, Simulator
from .solving import lowest_root, outcome_of
from .study import WisconsinStudy

# A change in per cent is rounded to the decimals that the solved p can support.
_PCT_DECIMALS = 7
# The temperatures at which growth is tabulated, in °C. They run at least this far, and stop short of a species' limit.
_COOLEST_C = 1
_STEP_C = 0.5
_LEAST_END_C = 3
# A species with no limit of its own is followed this far past the study's warmest day.
_PAST_WARMEST_C = 5


class _Totals(NamedTuple):
    """What a whole run comes to."""

    p: float
    consumption_g: float
    final_weight_g: float


def _totals(budget: np.ndarray) -> _Totals:
    return _Totals(mean_p(budget), budget[:, FOOD].sum(), budget[-1, WEIGHT])


def _following(run: FishRun, fish: Fish, earlier_budgets: Sequence[np.ndarray]) -> Fish:
    """The fish, starting where any run that it follows ends in this experiment."""
    if run.after is None:
        return fish
    final_weight = earlier_budgets[run.after][-1, WEIGHT]
    return fish._replace(start_weight=float(final_weight))


def _why_unstarted(fish: Fish) -> str:
    """Why the fish has no weight to start from, or "" if it has one."""
    if fish.start_weight > 0:
        return ""
    return "It follows a run that has no result, or that uses up all its energy."


def _flagged(table: pd.DataFrame, flags: list[str], simulator: Simulator) -> pd.DataFrame:
    """The table with its rows' flags if there are any, and with the runs that the study itself has no result for."""
    if any(flags):
        table = table.assign(flag=flags)
    return with_flags(table, simulator.flags)


class Warming:
    """Each run in warmer water, where it keeps either its p or its total consumption."""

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
        rows: list[_Totals] = []
        flags: list[str] = []
        budgets_at_same_p: list[np.ndarray] = []
        budgets_at_same_food: list[np.ndarray] = []
        for run, (fish, budget) in zip(self._simulator.runs, self._simulator(values), strict=True):
            as_given = _totals(budget)
            daily_p = budget[:, P]
            warmed = fish._replace(warming=fish.warming + self._degrees)
            rows.append(as_given)
            flags.append("")

            at_same_p = _following(run, warmed, budgets_at_same_p).at(daily_p)
            budgets_at_same_p.append(at_same_p.budget())
            too_warm = outside_equations(at_same_p, run.days, self._clock)
            rows.append(_totals(budgets_at_same_p[-1]))
            flags.append(too_warm or _why_unstarted(at_same_p))

            at_same_food = _following(run, warmed, budgets_at_same_food)
            consumption = outcome_of(at_same_food, "consumption", len(daily_p), daily_p)
            factor = lowest_root(consumption, as_given.consumption_g)
            budgets_at_same_food.append(at_same_food.at(factor * daily_p).budget())
            unmatched = "No p gives that consumption." if np.isnan(factor) else ""
            rows.append(_totals(budgets_at_same_food[-1]))
            flags.append(too_warm or _why_unstarted(at_same_food) or unmatched)

        names = [run.name for run in self._simulator.runs]
        keys = pd.MultiIndex.from_product([names, self.CASES], names=["run", "case"])
        table = _with_changes(pd.DataFrame(rows, keys))
        return {"warming": _flagged(table, flags, self._simulator)}


def _with_changes(totals: pd.DataFrame) -> pd.DataFrame:
    """Adds how far each case's consumption and final weight are from those of its run's first case, in per cent."""
    as_given = totals.groupby("run").transform("first")
    change = 100 * (totals / as_given - 1)
    change = change.round(_PCT_DECIMALS) + 0  # adding 0 turns -0.0 into 0.0
    return totals.assign(consumption_change_pct=change["consumption_g"], weight_change_pct=change["final_weight_g"])


def _maintenance_budget(fish: Fish) -> np.ndarray:
    """The fish's budget at the steady p that leaves it at the weight that it began with."""
    final_weight = outcome_of(fish, "weight", len(fish.days))
    p = lowest_root(final_weight, fish.start_weight)
    return fish.at(p).budget()


class Maintenance:
    """The p and the ration at which each run neither gains nor loses weight."""

    description = "We found the steady p at which each run ends at the weight that it began with, after any spawning."

    def __init__(self, study: WisconsinStudy) -> None:
        self._simulator = study.simulator

    def __call__(self, values: Values) -> Tables:
        rows = []
        flags = []
        budgets: list[np.ndarray] = []
        for run, (as_given, budget) in zip(self._simulator.runs, self._simulator(values), strict=True):
            fish = _following(run, as_given, budgets)
            maintained = _maintenance_budget(fish)
            budgets.append(maintained)
            p, eaten, _ = _totals(maintained)
            sum_of_morning_weights = fish.start_weight + maintained[:-1, WEIGHT].sum()
            eaten_as_given = budget[:, FOOD].sum()
            rows.append(
                {
                    "p": p,
                    "consumption_g": eaten,
                    "daily_ration_pct": 100 * eaten / sum_of_morning_weights,
                    "of_consumption_pct": np.nan if eaten_as_given == 0 else 100 * eaten / eaten_as_given,
                }
            )
            unmatched = "No p keeps it at its weight." if np.isnan(p) else ""
            flags.append(_why_unstarted(fish) or unmatched)
        keys = pd.Index([run.name for run in self._simulator.runs], name="run")
        return {"maintenance": _flagged(pd.DataFrame(rows, keys), flags, self._simulator)}


class GrowthByTemperature:
    """One run's growth and rations in a day at each temperature, in per cent of its weight. By default the first's."""

    def __init__(self, study: WisconsinStudy, run: str | None = None) -> None:
        names = [run.name for run in study.simulator.runs]
        run = run or names[0]
        if study.simulator.flags.get(run):
            raise InputError(f'The run "{run}" has no result. {study.simulator.flags[run]}')
        check_choice("run", run, names)
        self._simulator = study.simulator
        self._at = names.index(run)
        end = max(_warmest_of_interest(study.simulator, self._at), _LEAST_END_C)
        self._temperatures = pd.Index(np.arange(_COOLEST_C, end, _STEP_C), name="temperature_c")
        self.description = (
            f'We ran "{run}" for one day at each temperature, at its starting weight and with its average diet.'
        )

    def __call__(self, values: Values) -> Tables:
        whole_run, budget = self._simulator(values)[self._at]
        usual_p = mean_p(budget)
        rows = []
        for temperature in self._temperatures:
            fish = _for_one_day(whole_run, temperature)
            at_usual_p = fish.at(usual_p).budget()[0]
            at_full_ration = fish.at(1.0).budget()[0]
            at_maintenance = _maintenance_budget(fish)[0]
            weight = fish.start_weight
            grams = [
                at_usual_p[WEIGHT] - weight,
                at_full_ration[WEIGHT] - weight,
                at_full_ration[FOOD],
                at_maintenance[FOOD],
            ]
            rows.append(100 * np.array(grams) / weight)
        columns = ["growth_pct", "most_growth_pct", "most_ration_pct", "maintenance_ration_pct"]
        return {"growth_by_temperature": pd.DataFrame(rows, self._temperatures, columns)}


def _warmest_of_interest(simulator: Simulator, at: int) -> float:
    """The temperature at which that run's equations end. If they have none, it is a little past its warmest day."""
    species = simulator.species[simulator.runs[at].species]
    limits = []
    key = feeding_limit(species)
    if key:
        limits.append(species[key])
    if species["REQ"] == 2:
        limits.append(species["RTM"])
    if limits:
        return min(limits)
    return simulator.conditions[at].days["temperature"].max() + _PAST_WARMEST_C


def _for_one_day(fish: Fish, temperature: float) -> Fish:
    """The fish on its first day alone, at this temperature, with its average diet and no spawning."""
    day = fish.days[:1].copy()
    day["temperature"] = temperature
    day["indigestible"] = fish.days["indigestible"].mean()
    day["spawning"] = 0
    day["evening_density"] = day["density"]
    return fish._replace(days=day, prey_energy=fish.prey_energy.mean(keepdims=True), warming=0.0)


EXPERIMENTS = {"warming": Warming, "maintenance": Maintenance, "temperature": GrowthByTemperature}
