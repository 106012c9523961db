"""Each problem's model, shortcut and axes, in the names of the whole."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..execution.model_tables import tables_at
from ..problem import Problem, Tables
from ..problem.axes import Axis
from ..problem.objective import Objective, Prediction
from ..problem.parameters import ParameterSpace, Values


@dataclass(frozen=True)
class Member:
    label: str
    problem: Problem
    names: dict[str, str]  # the joint name of each of its parameters, and of its likelihood's
    rows: slice

    def __post_init__(self) -> None:
        object.__setattr__(self, "_of_model", [(p.name, self.names[p.name]) for p in self.problem.space])

    def quantity(self, own: object) -> str:
        return f"{self.label} {own}"

    def values(self, values: Values) -> dict[str, Any]:
        """Its model's, by their own names."""
        return {own: values[name] for own, name in self._of_model}  # type: ignore[attr-defined]

    def space(self, whole: ParameterSpace) -> ParameterSpace:
        return ParameterSpace(whole[self.names[p.name]].renamed(p.name) for p in self.problem.space)

    def within(self, whole: Problem) -> Problem:
        """With the bounds and the weights that it has in a changed copy of the whole."""
        return self.problem.changed(space=self.space(whole.space), weight=whole.objective.weight[self.rows])

    def details(self, values: Values, *rng: Any) -> Tables:
        function = self.problem.about.details
        return tables_at(self.problem, function, self.values(values), *rng) if function else {}


class JointModel:
    """Also the shortcut, for the parameters that any member's offers."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self._quick = [(own, cut) for own in members if (cut := own.problem.shortcut)]
        self.names = tuple(own.names[name] for own, cut in self._quick for name in cut.names)
        self.takes_batches = all(getattr(cut, "takes_batches", False) for _, cut in self._quick)

    def predict(self, values: Values, *rng: np.random.Generator) -> Prediction:
        return _joined([own.problem.prediction(own.values(values), *rng) for own in self.members])

    def details(self, values: Values, *rng: np.random.Generator) -> Tables:
        return {
            f"{member.label}_{name}": table
            for member in self.members
            for name, table in member.details(values, *rng).items()
        }

    def core(self, values: Values) -> Prediction:
        runs = [own.problem.shortcut.core if own.problem.shortcut else own.problem.prediction for own in self.members]
        return _joined([run(own.values(values)) for run, own in zip(runs, self.members, strict=True)])

    def finish(self, core: Prediction, values: Values) -> Prediction:
        predicted = core.values.copy()
        for own, cut in self._quick:
            predicted[..., own.rows] = cut.finish(Prediction(core.values[..., own.rows]), own.values(values)).values
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], dict[str, float]]:
        solvers = []
        for own, cut in self._quick:
            part = copy.copy(own.problem.objective)
            part.weight = objective.weight[own.rows]
            solvers.append((own, cut.solver(own.space(space), part)))
        return lambda core: {
            own.names[name]: value
            for own, solve in solvers
            for name, value in solve(Prediction(core.values[own.rows])).items()
        }


def _joined(parts: Sequence[Prediction]) -> Prediction:
    shortfalls = [np.zeros(len(own.values)) + own.shortfall for own in parts]
    return Prediction(np.concatenate([own.values for own in parts]), np.concatenate(shortfalls))


def joint_axes(members: Sequence[Member]) -> dict[str, Axis]:
    axes: dict[str, Axis] = {}
    for own in members:
        for name, (curve, unit) in own.problem.axes.items():
            axes.setdefault(own.names[name], Axis(curve, partial(_unit_for, own, unit)))
    return axes


def _unit_for(member: Member, unit: Callable[[Values], float], values: Values) -> float:
    return unit(member.values(values))
