"""From parameter values to each run's daily budget."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib.problem.parameters import Values, labelled
from ...model.wisconsin import BUDGET, Ration, as_record, grow
from .inputs import Conditions
from .parameters import PREY_SCALE, START_ERROR, WARMING, Feeding, constant_names
from .runs import FishRun
from .settings import Species

WEIGHT, P, FOOD = (BUDGET.index(name) for name in ("evening_weight", "p", "food"))


class Fish(NamedTuple):
    """The kernel's arguments."""

    species: np.ndarray
    days: np.ndarray
    prey_energy: np.ndarray
    rations: np.ndarray
    kind: int
    start_weight: float
    warming: float
    oxycal: float

    def budget(self) -> np.ndarray:
        return grow(*self)

    def at(self, p: np.ndarray | float) -> "Fish":
        return self._replace(rations=np.full(len(self.days), p, float), kind=int(Ration.P))


class Simulator:
    def __init__(
        self,
        runs: Sequence[FishRun],
        conditions: Sequence[Conditions],
        species: Mapping[str, Species],
        feeding: Feeding,
        flags: Mapping[str, str],
    ) -> None:
        """`flags` has every run of the study in order. For those that are not among `runs`, it says why."""
        self.flags = flags
        self.runs = runs
        self.conditions = conditions
        self.species = species
        self.feeding = feeding
        self._constants = constant_names(species)
        self._p_names = feeding.names
        self._energies = [condition.diet * condition.prey_energy for condition in conditions]
        self._scales = [[labelled(PREY_SCALE, name) for name in condition.prey] for condition in conditions]

    def records(self, values: Values) -> dict[str, np.ndarray]:
        return {
            each: as_record(self.species[each] | {key: values[name] for key, name in names.items()})
            for each, names in self._constants.items()
        }

    def fish(
        self, at: int, values: Values, records: Mapping[str, np.ndarray], p: np.ndarray, finals: Sequence[float]
    ) -> Fish:
        """`p` has a value for each of the feeding's names, and `finals` the earlier runs' last weights."""
        run = self.runs[at]
        start = run.start_weight if run.after is None else finals[run.after]
        if run.start_error:
            start *= math.exp(run.start_error * values[labelled(START_ERROR, run.name)])
        kind, ration = run.ration or (Ration.P, np.nan)
        rations = np.full(len(run.days), ration, float) if run.ration else p[self.feeding.places[at]]
        energy = self._energies[at] @ [values[name] for name in self._scales[at]]
        days = self.conditions[at].days
        warming = float(values[WARMING])
        return Fish(records[run.species], days, energy, rations, int(kind), float(start), warming, float(run.oxycal))

    def levels(self, values: Values) -> np.ndarray:
        return np.array([values[name] for name in self._p_names], float)

    def __call__(self, values: Values) -> list[tuple[Fish, np.ndarray]]:
        records = self.records(values)
        p = self.levels(values)
        finals = list[float]()
        grown = []
        for at in range(len(self.runs)):
            fish = self.fish(at, values, records, p, finals)
            budget = fish.budget()
            grown.append((fish, budget))
            finals.append(budget[-1, WEIGHT])
        return grown


def measured(fish: Fish, budget: np.ndarray, quantity: str, days_lived: int) -> float:
    if quantity == "consumption":
        return budget[:days_lived, FOOD].sum()
    return budget[days_lived - 1, WEIGHT] if days_lived else fish.start_weight


def places_of(observations: pd.DataFrame, runs: Sequence[FishRun]) -> list[tuple[int, str, int]]:
    """For each: its run, and the last two arguments of `measured`."""
    place = {run.name: at for at, run in enumerate(runs)}
    rows = observations[["run", "quantity", "day"]].itertuples(index=False)
    return [(place[run], quantity, int(day - runs[place[run]].days[0])) for run, quantity, day in rows]


class Predictor:
    def __init__(self, simulator: Simulator, observations: pd.DataFrame) -> None:
        self._simulator = simulator
        self._places = places_of(observations, simulator.runs)

    def __call__(self, values: Values) -> np.ndarray:
        grown = self._simulator(values)
        return np.array([measured(*grown[at], quantity, days) or np.nan for at, quantity, days in self._places])
