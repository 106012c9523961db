"""What a sensitivity analysis needs of a Wisconsin study: its drivers, its answer, and what could be measured."""

from functools import partial

import numpy as np
import pandas as pd

from ...calib import Driver, Output, Problem
from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import Values
from ...calib.problem.problem import ForwardModel
from .clock import Clock
from .inputs import Conditions
from .outputs import Outputs
from .simulator import FOOD, Predictor, Reading, Simulator, measured
from .solving import ExactFeeding

WEIGHING_ERROR = 0.02  # as a share of the weight, for a study that has none of its own


def drivers_of(outputs: Outputs, clock: Clock, observations: pd.DataFrame) -> dict[str, Driver]:
    """Temperature and the energy of the food. Each is a mean over the runs, which all change as it does."""
    drivers = {}
    for name in ("temperature", "prey_energy"):
        series = _mean_over_runs(outputs.simulator, clock, name)
        model_under = partial(_model_under, outputs, clock, observations, name)
        drivers[name] = Driver.of_model(series, model_under)
    return drivers


def _mean_over_runs(simulator: Simulator, clock: Clock, name: str) -> pd.Series:
    """By date, a driver's mean over the runs that live then."""
    daily = []
    for lived in simulator.conditions:
        if name == "temperature":
            daily.append(lived.days["temperature"])
        else:
            daily.append((lived.diet * lived.prey_energy).sum(axis=1))
    dates = clock.dates(np.concatenate([run.days for run in simulator.runs]))
    return pd.Series(np.concatenate(daily), dates).groupby(level=0).mean()


def _model_under(
    outputs: Outputs, clock: Clock, observations: pd.DataFrame, name: str, series: pd.Series
) -> ForwardModel:
    """The model when a driver's mean is this series. Every run shifts in temperature, or scales in prey energy."""
    simulator = outputs.simulator
    old_series = _mean_over_runs(simulator, clock, name)
    conditions: list[Conditions] = []
    for run, lived in zip(simulator.runs, simulator.conditions, strict=True):
        dates = clock.dates(run.days)
        old = old_series[dates].to_numpy()
        new = series[dates].to_numpy()
        if name == "temperature":
            days = lived.days.copy()
            days["temperature"] += new - old
            conditions.append(lived._replace(days=days))
        else:
            factor = (new / old)[:, None]
            conditions.append(lived._replace(prey_energy=lived.prey_energy * factor))
    changed = Simulator(simulator.runs, conditions, simulator.species, simulator.feeding, simulator.flags)
    return ForwardModel(
        Predictor(changed, observations),
        Outputs(changed, clock, outputs.groupings),
        exact=ExactFeeding(changed, observations),
    )


def _consumption(values: Values, problem: Problem) -> float | dict[str, float]:
    """What the one run eats in all, or else what each run does, by name."""
    simulator: Simulator = problem.about.details.simulator  # type: ignore[union-attr]
    eaten = [budget[:, FOOD].sum() for _, budget in simulator(values)]
    if len(eaten) == 1:
        return eaten[0]
    return {f"consumption (g) of {run.name}": grams for run, grams in zip(simulator.runs, eaten, strict=True)}


CONSUMPTION = Output("consumption (g)", _consumption)


def weighings(simulator: Simulator, clock: Clock, error: float) -> Candidates:
    """Further weighings that could be made: each is of every run, on the first of a month."""
    readings: list[Reading] = []
    rows_by_date: dict[pd.Timestamp, list[int]] = {}
    for at, run in enumerate(simulator.runs):
        dates = clock.dates(run.days)
        for days_lived in _weighing_days(dates):
            rows_by_date.setdefault(dates[days_lived], []).append(len(readings))
            readings.append(Reading(at, "weight", days_lived))

    def expected(values: Values) -> np.ndarray:
        grown = simulator(values)
        weights = []
        for at, quantity, days_lived in readings:
            fish, budget = grown[at]
            weights.append(measured(fish, budget, quantity, days_lived))
        return np.array(weights)

    def noisy(values: Values, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sd = error or values.get("spread[weight]", WEIGHING_ERROR)
        return np.log(true) + rng.normal(0, sd, len(true))

    rows_by_name = {}
    for date, rows in sorted(rows_by_date.items()):
        day = (date - clock.date(1)).days + 1
        rows_by_name[f"a weighing on {clock.name(day)}"] = rows
    errors = f"Each candidate weighed every run, with the study's own error, or {WEIGHING_ERROR:.0%} if it had none."
    return Candidates(rows_by_name, expected, noisy, errors)


def _weighing_days(dates: pd.DatetimeIndex) -> list[int]:
    """How many days a run has lived on each later first of a month. One that has none is weighed halfway."""
    firsts = np.flatnonzero(dates.day[1:] == 1) + 1
    if len(firsts) == 0:
        return [len(dates) // 2]
    return firsts.tolist()
