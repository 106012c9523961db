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

# Columns of a budget, which has a row for each day.
WEIGHT = BUDGET.index("evening_weight")
P = BUDGET.index("p")
FOOD = BUDGET.index("food")


class Fish(NamedTuple):
    """One run at given parameter values: the arguments of the model's `grow`."""

    species: np.ndarray
    days: np.ndarray
    prey_energy: np.ndarray
    rations: np.ndarray
    kind: int  # the `Ration` that says what `rations` are
    start_weight: float
    warming: float
    oxycal: float

    def budget(self) -> np.ndarray:
        """Runs the model. The result has a row for each day, and the columns of BUDGET."""
        return grow(*self)

    def at(self, p: np.ndarray | float) -> "Fish":
        """The same fish when it feeds at this p, which is one value or one for each day."""
        return self._replace(rations=np.full(len(self.days), p, float), kind=int(Ration.P))


class Simulator:
    """Called with parameter values, it gives each run's `Fish` and budget, in order."""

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
        self._constant_names = constant_names(species)
        self._p_names = feeding.names
        # For each run: what each prey adds to the energy in a gram of food on each day, and the factors on those.
        self._energy_by_prey = []
        self._scale_names = []
        for lived in conditions:
            self._energy_by_prey.append(lived.diet * lived.prey_energy)
            self._scale_names.append([labelled(PREY_SCALE, prey) for prey in lived.prey])

    @property
    def prey(self) -> list[str]:
        """Every prey that any run eats, in the order in which they first occur."""
        names: list[str] = []
        for lived in self.conditions:
            names += [name for name in lived.prey if name not in names]
        return names

    def records(self, values: Values) -> dict[str, np.ndarray]:
        """Each species as the model takes it, with its constants at these values."""
        records = {}
        for species, names in self._constant_names.items():
            constants = {key: values[name] for key, name in names.items()}
            records[species] = as_record(self.species[species] | constants)
        return records

    def levels(self, values: Values) -> np.ndarray:
        """The value of each p, in the order of the feeding's names."""
        return np.array([values[name] for name in self._p_names], float)

    def fish(
        self,
        at: int,
        values: Values,
        records: Mapping[str, np.ndarray],
        levels: np.ndarray,
        final_weights: Sequence[float],
    ) -> Fish:
        """The run at that place, ready to grow. `final_weights` are those of the runs before it."""
        run = self.runs[at]
        start_weight = run.start_weight if run.after is None else final_weights[run.after]
        if run.start_error:
            start_weight *= math.exp(run.start_error * values[labelled(START_ERROR, run.name)])
        if run.ration:
            kind, ration = run.ration
            rations = np.full(len(run.days), ration, float)
        else:
            kind = Ration.P
            rations = levels[self.feeding.places[at]]
        scales = [values[name] for name in self._scale_names[at]]
        prey_energy = self._energy_by_prey[at] @ scales
        return Fish(
            records[run.species],
            self.conditions[at].days,
            prey_energy,
            rations,
            int(kind),
            float(start_weight),
            float(values[WARMING]),
            float(run.oxycal),
        )

    def __call__(self, values: Values) -> list[tuple[Fish, np.ndarray]]:
        records = self.records(values)
        levels = self.levels(values)
        final_weights: list[float] = []
        grown = []
        for at in range(len(self.runs)):
            fish = self.fish(at, values, records, levels, final_weights)
            budget = fish.budget()
            grown.append((fish, budget))
            final_weights.append(budget[-1, WEIGHT])
        return grown


def measured(fish: Fish, budget: np.ndarray, quantity: str, days_lived: int) -> float:
    """The fish's "weight" after that many days, or its "consumption" up to then, in g."""
    if quantity == "consumption":
        return budget[:days_lived, FOOD].sum()
    if days_lived == 0:
        return fish.start_weight
    return budget[days_lived - 1, WEIGHT]


class Reading(NamedTuple):
    """Where in the runs' budgets an observation is read."""

    run: int  # its place among the simulator's runs
    quantity: str
    days_lived: int


def readings_of(observations: pd.DataFrame, runs: Sequence[FishRun]) -> list[Reading]:
    """A `Reading` for each observation, in order."""
    places = {run.name: at for at, run in enumerate(runs)}
    readings = []
    for name, quantity, day in observations[["run", "quantity", "day"]].itertuples(index=False):
        at = places[name]
        first_day = runs[at].days[0]
        readings.append(Reading(at, quantity, int(day - first_day)))
    return readings


class Predictor:
    """Called with parameter values, it gives a prediction for each observation."""

    def __init__(self, simulator: Simulator, observations: pd.DataFrame) -> None:
        self._simulator = simulator
        self._readings = readings_of(observations, simulator.runs)

    def __call__(self, values: Values) -> np.ndarray:
        grown = self._simulator(values)
        predicted = []
        for at, quantity, days_lived in self._readings:
            fish, budget = grown[at]
            grams = measured(fish, budget, quantity, days_lived)
            # A fish that has starved, or eaten nothing, has no value that a log-normal error could compare.
            predicted.append(np.nan if grams == 0 else grams)
        return np.array(predicted)
