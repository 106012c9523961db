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
from .simulator import FOOD, Predictor, Simulator, measured
from .solving import ExactFeeding

WEIGHING_ERROR = 0.02


def drivers_of(outputs: Outputs, clock: Clock, observations: pd.DataFrame) -> dict[str, Driver]:
    """Each is the mean over the runs, which all change as it does."""
    return {
        name: Driver.of_model(
            _mean(outputs.simulator, clock, name), partial(_model_under, outputs, clock, observations, name)
        )
        for name in ("temperature", "prey_energy")
    }


def _mean(simulator: Simulator, clock: Clock, name: str) -> pd.Series:
    daily = [
        condition.days["temperature"] if name == "temperature" else (condition.diet * condition.prey_energy).sum(axis=1)
        for condition in simulator.conditions
    ]
    dates = clock.dates(np.concatenate([run.days for run in simulator.runs]))
    return pd.Series(np.concatenate(daily), dates).groupby(level=0).mean()


def _model_under(
    outputs: Outputs, clock: Clock, observations: pd.DataFrame, name: str, series: pd.Series
) -> ForwardModel:
    simulator = outputs.simulator
    before = _mean(simulator, clock, name)
    conditions = list[Conditions]()
    for run, condition in zip(simulator.runs, simulator.conditions, strict=True):
        old, new = (each[clock.dates(run.days)].to_numpy() for each in (before, series))
        days = condition.days.copy()
        days["temperature"] += new - old if name == "temperature" else 0
        factor = (new / old)[:, None] if name == "prey_energy" else 1
        conditions.append(condition._replace(days=days, prey_energy=condition.prey_energy * factor))
    changed = Simulator(simulator.runs, conditions, simulator.species, simulator.feeding, simulator.flags)
    return ForwardModel(
        Predictor(changed, observations),
        Outputs(changed, clock, outputs.groupings),
        exact=ExactFeeding(changed, observations),
    )


def _consumption(values: Values, problem: Problem) -> float | dict[str, float]:
    simulator: Simulator = problem.about.details.simulator  # type: ignore[union-attr]
    eaten = [budget[:, FOOD].sum() for _, budget in simulator(values)]
    each = {f"consumption (g) of {run.name}": grams for run, grams in zip(simulator.runs, eaten, strict=True)}
    return each if len(each) > 1 else eaten[0]


CONSUMPTION = Output("consumption (g)", _consumption)


def weighings(simulator: Simulator, clock: Clock, error: float) -> Candidates:
    """Of every run, on the first of a month."""
    rows = list[tuple[int, int]]()
    places = dict[pd.Timestamp, list[int]]()
    for at, run in enumerate(simulator.runs):
        dates = clock.dates(run.days)
        for lived in [*np.flatnonzero(dates.day[1:] == 1) + 1] or [len(dates) // 2]:
            places.setdefault(dates[lived], []).append(len(rows))
            rows.append((at, lived))

    def expected(values: Values) -> np.ndarray:
        grown = simulator(values)
        return np.array([measured(*grown[at], "weight", lived) for at, lived in rows])

    def noisy(values: Values, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.log(true) + rng.normal(0, error or values.get("spread[weight]", WEIGHING_ERROR), len(true))

    first = clock.dates(np.ones(1))[0]
    named = {
        f"a weighing on {clock.name((date - first).days + 1)}": of_date for date, of_date in sorted(places.items())
    }
    errors = f"Each candidate weighed every run, with the study's own error, or {WEIGHING_ERROR:.0%} if it had none."
    return Candidates(named, expected, noisy, errors)
