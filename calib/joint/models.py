"""Each problem's model, shortcut and axes, in the names of the whole."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..execution.model_tables import tables_at
from ..problem import Problem, Tables
from ..problem.axes import Axis
from ..problem.objective import Objective, Prediction
from ..problem.parameters import ParameterSpace, Values
from ..problem.sets import BatchModel, Sets


@dataclass(frozen=True)
class Member:
    label: str
    problem: Problem
    names: dict[str, str]  # the joint name of each of its parameters, and of its likelihood's
    rows: slice

    def __post_init__(self) -> None:
        object.__setattr__(self, "_of_model", [(p.name, self.names[p.name]) for p in self.problem.space])

    def quantity(self, name: object) -> str:
        return f"{self.label} {name}"

    def values(self, values: Values | Sets) -> dict[str, Any]:
        """Its model's, by their own names."""
        return {inner_name: values[name] for inner_name, name in self._of_model}  # type: ignore[attr-defined]

    def space(self, whole: ParameterSpace) -> ParameterSpace:
        return ParameterSpace(whole[self.names[p.name]].renamed(p.name) for p in self.problem.space)

    def within(self, whole: Problem) -> Problem:
        """With the bounds and the weights that it has in a changed copy of the whole."""
        return self.problem.changed(space=self.space(whole.space), weight=whole.objective.weight[self.rows])

    def details(self, values: Values, *rng: Any) -> Tables:
        function = self.problem.about.details
        return tables_at(self.problem, function, self.values(values), *rng) if function else {}


class JointModel(BatchModel):
    """Also the shortcut, for the parameters that any member's offers."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self._quick = [(member, cut) for member in members if (cut := member.problem.shortcut)]
        self.names = tuple(member.names[name] for member, cut in self._quick for name in cut.names)

    @property
    def most_sets(self) -> int:
        return max(member.problem.most_sets for member in self.members)

    @property
    def least_sets(self) -> int:
        return max(member.problem.least_sets for member in self.members)

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        return _joined([member.problem.predictions(member.values(sets), generators) for member in self.members])

    @contextmanager
    def running_ahead(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Iterator[None]:
        with ExitStack() as stack:
            for member in self.members:
                stack.enter_context(member.problem.running_ahead(member.values(sets), generators))
            yield

    def __call__(self, values: Values, *rng: np.random.Generator) -> Prediction:
        return _joined([member.problem.prediction(member.values(values), *rng) for member in self.members])

    def details(self, values: Values, *rng: np.random.Generator) -> Tables:
        return {
            f"{member.label}_{name}": table
            for member in self.members
            for name, table in member.details(values, *rng).items()
        }

    def core(self, values: Values) -> Prediction:
        runs = [
            member.problem.shortcut.core if member.problem.shortcut else member.problem.prediction
            for member in self.members
        ]
        return _joined([run(member.values(values)) for run, member in zip(runs, self.members, strict=True)])

    def cores(self, sets: Sets) -> Prediction:
        runs = [
            member.problem.shortcut.cores if member.problem.shortcut else member.problem.predictions
            for member in self.members
        ]
        return _joined([run(member.values(sets)) for run, member in zip(runs, self.members, strict=True)])

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        predicted = core.values.copy()
        for member, cut in self._quick:
            predicted[..., member.rows] = cut.finish(
                Prediction(core.values[..., member.rows]), member.values(values)
            ).values
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], dict[str, float]]:
        solvers = []
        for member, cut in self._quick:
            part = copy.copy(member.problem.objective)
            part.weight = objective.weight[member.rows]
            solvers.append((member, cut.solver(member.space(space), part)))
        return lambda core: {
            solved_member.names[name]: value
            for solved_member, solve in solvers
            for name, value in solve(Prediction(core.values[solved_member.rows])).items()
        }


def _joined(parts: Sequence[Prediction]) -> Prediction:
    """The members' rows in turn, of one set or of many."""
    shortfalls = [np.zeros(part.values.shape) + part.shortfall for part in parts]
    return Prediction(np.hstack([part.values for part in parts]), np.hstack(shortfalls))


def joint_axes(members: Sequence[Member]) -> dict[str, Axis]:
    axes: dict[str, Axis] = {}
    for member in members:
        for name, (curve, unit) in member.problem.axes.items():
            axes.setdefault(member.names[name], Axis(curve, partial(_unit_for, member, unit)))
    return axes


def _unit_for(member: Member, unit: Callable[[Values], float], values: Values) -> float:
    return unit(member.values(values))
