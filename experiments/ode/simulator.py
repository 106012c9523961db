"""A user's equations as the model of a `Problem`."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Prediction
from ...calib.errors import ModelFailure
from ...calib.problem.families import labels_in
from ...calib.problem.parameters import Values, labelled
from ...calib.problem.sets import BatchModel, Sets
from ...model.ode.equations import Names
from ...model.ode.solver import LOOSEST_TOLERANCE, TOLERANCE, Solution, solve_runs
from ...model.ode.work import FINISHED, RAISED
from .design import Design
from .schedule import Plan, plan_for
from .source import Functions, Machine, Source, as_users_mistakes

_LOOSER_IN_A_SEARCH = 1000  # which takes about a quarter of the steps


class Model(NamedTuple):
    """What a user says of the equations. The study's keys have the same names."""

    functions: Functions
    states: Sequence[str]
    parameters: Mapping[str, Sequence[str]]  # by name, the columns that each goes by
    thresholds: Sequence[str] = ()
    compiled: bool = True
    tolerance: float = TOLERANCE


class Simulator(BatchModel):
    """Predicts each observation, as the state or the result of `observe` that its quantity names."""

    def __init__(self, model: Model, design: Design, quantities: pd.Series) -> None:
        self.design = design
        self.tolerance = model.tolerance
        self.quantities = quantities.to_numpy(str)
        names = Names(
            y=tuple(model.states),
            p=(*model.parameters, *design.constants),
            d=(*design.drivers, *design.amounts, *model.thresholds),
        )
        _check_distinct(names)
        observed = tuple(map(str, quantities.unique()))
        events = tuple(design.event_names)
        self.source = Source(model.functions, names, tuple(model.thresholds), events, observed, model.compiled)
        self._value_names, self._places = _values_by_run(model.parameters, design)
        self._plan = plan_for(design, design.runs.of_row, design.row_times)
        self._columns: np.ndarray | None = None  # of the records, for each observation. They need the machine

    def under(self, design: Design) -> "Simulator":
        """A copy for the same runs and observations, with other drivers."""
        other = copy.copy(self)
        other.design = design
        other._plan = plan_for(design, design.runs.of_row, design.row_times)
        return other

    def for_searching(self) -> "Simulator":
        other = copy.copy(self)
        other.tolerance = min(_LOOSER_IN_A_SEARCH * self.tolerance, LOOSEST_TOLERANCE)
        return other

    def __call__(self, values: Values, *rng: np.random.Generator) -> Prediction:
        prediction = self.predicted(*self.solve(values))
        if isinstance(prediction.shortfall, np.ndarray):
            return Prediction(prediction.values[0], prediction.shortfall[0])
        return Prediction(prediction.values[0])

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        return self.predicted(*self.solve(sets))

    def predicted(self, machine: Machine, solution: Solution) -> Prediction:
        """(set, observation). One that a failed run did not reach is short by the share of the way that was left."""
        if self._columns is None:
            self._columns = columns_of(machine, self.quantities)
        values = solution.records[:, self._plan.records, self._columns]
        if not solution.outcomes.any():
            return Prediction(values)
        design = self.design
        of_row = design.runs.of_row
        reached = (solution.end_times + design.origins)[:, of_row]
        way = np.maximum(design.row_times - design.starts[of_row], np.finfo(float).tiny)
        return Prediction(values, np.clip(design.row_times - reached, 0, way) / way)

    def solve(
        self, values: Values | Sets, plan: Plan | None = None, tolerance: float | None = None
    ) -> tuple[Machine, Solution]:
        """For one set of values or many. By default the plan is that of the observations."""
        return self.solve_at(self._p_of(values), plan, tolerance)

    def solve_at(
        self, p: np.ndarray, plan: Plan | None = None, tolerance: float | None = None
    ) -> tuple[Machine, Solution]:
        """`p` is (set, run, name), and contiguous."""
        plan = plan or self._plan
        tolerance = tolerance or self.tolerance
        schedule = plan.schedule
        machine = self.source.machine(schedule.times[0], p[0, 0], schedule.drivers[0])
        solution = self._solution(machine, plan, p, tolerance, in_python=not self.source.is_compiled)
        if solution.outcomes.any() and (solution.outcomes == RAISED).any():
            # Compiled code cannot say what it raised. Only one set is worth the time that Python takes to.
            machine.uncompiled.last_failure = ""
            if len(p) == 1:
                self._solution(machine, plan, p, tolerance, in_python=True)
            raise ModelFailure(machine.uncompiled.last_failure or "one of the model's functions raised an error")
        return machine, solution

    def _p_of(self, values: Values | Sets) -> np.ndarray:
        """(set, run, name): what the user's functions get as p."""
        by_set = np.array([values[name] for name in self._value_names], float).reshape(len(self._value_names), -1).T
        p = by_set.take(self._places, axis=1)
        for place, by_run in enumerate(self.design.constants.values(), start=-len(self.design.constants)):
            p[:, :, place] = by_run
        return p

    def _solution(self, machine: Machine, plan: Plan, p: np.ndarray, tolerance: float, in_python: bool) -> Solution:
        each_run = p.shape[:2]
        solution = Solution(
            records=np.full((len(p), plan.n_records, len(machine.columns)), np.nan),
            outcomes=np.full(each_run, FINISHED),
            end_times=np.empty(each_run),
            end_states=np.empty((*each_run, len(self.source.names.y))),
            first_passed=np.empty((*each_run, len(self.source.thresholds))),
        )
        arguments = (machine.work_address(in_python), tuple(plan.schedule), p, tolerance, tuple(solution))
        if in_python:
            with as_users_mistakes(), machine.uncompiled.raising():
                solve_runs(*arguments)
        else:
            solve_runs(*arguments)
        return solution


def columns_of(machine: Machine, quantities: Any) -> np.ndarray:
    """Each one's place in a record. What `observe` gives comes before a state of the same name."""
    places = {name: place for place, name in enumerate(machine.columns)}
    return np.array([places[quantity] for quantity in quantities], int)


def _values_by_run(parameters: Mapping[str, Sequence[str]], design: Design) -> tuple[list[str], np.ndarray]:
    """The names of the values that are needed, and (run, name in p): the place of each among them."""
    names: list[str] = []
    places = np.zeros((len(design.runs), len(parameters) + len(design.constants)), int)
    for column, (name, by) in enumerate(parameters.items()):
        places[:, column] = len(names)
        if by:
            of_run, labels = labels_in(design.runs.labels, by, name)
            places[:, column] += of_run
            names += [labelled(name, label) for label in labels]
        else:
            names.append(name)
    return names, places


def _check_distinct(names: Names) -> None:
    if not names.y or not names.p:
        raise CalibrationError("The model needs at least one state and one parameter. List them.")
    kinds = ("states", "parameters and first measurements", "drivers, thresholds and numbers of events")
    for kind, of_kind in zip(kinds, names, strict=True):
        for name in of_kind:
            if of_kind.count(name) > 1:
                raise CalibrationError(f'"{name}" comes twice among the {kind}. Rename or remove one.')
