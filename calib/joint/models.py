"""Each problem's model, shortcut and axes, in the names of the whole."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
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
    """One of the problems that a joint problem joins, and where it lies in the whole."""

    label: str
    problem: Problem
    names: dict[str, str]  # the joint name of each of its parameters, and of its likelihood's
    rows: slice
    # Its own name and the joint one, for each parameter of its model. Every evaluation reads them.
    _model_names: list[tuple[str, str]] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        model_names = [(p.name, self.names[p.name]) for p in self.problem.space]
        object.__setattr__(self, "_model_names", model_names)

    def quantity(self, name: object) -> str:
        """The joint name of one of its observed quantities."""
        return f"{self.label} {name}"

    def values(self, values: Values | Sets) -> dict[str, Any]:
        """Takes its model's values out of the whole's, under the names that the model knows."""
        return {name: values[joint_name] for name, joint_name in self._model_names}

    def in_joint_names(self, values: Values | Sets) -> dict[str, Any]:
        """Some of its own values, under the names that they have in the whole."""
        return {self.names[name]: value for name, value in values.items()}

    def space(self, whole: ParameterSpace) -> ParameterSpace:
        """Its parameters as the whole has them, under its own names."""
        return ParameterSpace(whole[joint_name].renamed(name) for name, joint_name in self._model_names)

    def within(self, whole: Problem) -> Problem:
        """Its problem, with the bounds and the weights that it has in a changed copy of the whole."""
        return self.problem.changed(space=self.space(whole.space), weight=whole.objective.weight[self.rows])

    def details(self, values: Values, *rng: Any) -> Tables:
        """Its model's tables at the whole's values, if it makes any."""
        function = self.problem.about.details
        if not function:
            return {}
        return tables_at(self.problem, function, self.values(values), *rng)


class JointModel(BatchModel):
    """Runs each member's model in turn. It is also the whole's `Shortcut`, for the `names` that any member's offers."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self._shortcuts = []
        names: list[str] = []
        for member in members:
            shortcut = member.problem.shortcut
            if shortcut:
                self._shortcuts.append((member, shortcut))
                names += [member.names[name] for name in shortcut.names]
        self.names = tuple(names)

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

    def in_single_precision(self) -> "JointModel":
        return JointModel([replace(member, problem=member.problem.in_single_precision()) for member in self.members])

    def for_searching(self) -> "JointModel":
        members = [replace(member, problem=member.problem.for_searching()) for member in self.members]
        is_quicker = any(new.problem is not old.problem for new, old in zip(members, self.members, strict=True))
        return JointModel(members) if is_quicker else self

    def details(self, values: Values, *rng: np.random.Generator) -> Tables:
        """Every member's tables, each with that member's label before its name."""
        tables = {}
        for member in self.members:
            for name, table in member.details(values, *rng).items():
                tables[f"{member.label}_{name}"] = table
        return tables

    def cores(self, sets: Sets) -> Prediction:
        """The expensive part. For a member that has no shortcut, that is its whole prediction."""
        parts = []
        for member in self.members:
            problem = member.problem
            run = problem.shortcut.cores if problem.shortcut else problem.predictions
            parts.append(run(member.values(sets)))
        return _joined(parts)

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        """The full prediction, in which each shortcut has finished its own member's rows."""
        predicted = core.values.copy()
        for member, shortcut in self._shortcuts:
            core_of_member = Prediction(core.values[..., member.rows])
            predicted[..., member.rows] = shortcut.finish(core_of_member, member.values(values)).values
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], Sets]:
        """A function that solves each member's cheap parameters from its own rows, with the whole's weights."""
        solvers = []
        for member, shortcut in self._shortcuts:
            reweighted = copy.copy(member.problem.objective)
            reweighted.weight = objective.weight[member.rows]
            solvers.append((member, shortcut.solver(member.space(space), reweighted)))

        def solve_all(cores: Prediction) -> Sets:
            solved: dict[str, np.ndarray] = {}
            for member, solve in solvers:
                solved |= member.in_joint_names(solve(Prediction(cores.values[:, member.rows])))
            return solved

        return solve_all


def _joined(parts: Sequence[Prediction]) -> Prediction:
    """The members' rows in turn, of one set or of many."""
    shortfalls = [np.zeros(part.values.shape) + part.shortfall for part in parts]
    return Prediction(np.hstack([part.values for part in parts]), np.hstack(shortfalls))


def joint_axes(members: Sequence[Member]) -> dict[str, Axis]:
    """The members' search axes. A shared parameter gets that of the first member to offer one."""
    axes: dict[str, Axis] = {}
    for member in members:
        for name, (curve, unit) in member.problem.axes.items():
            axes.setdefault(member.names[name], Axis(curve, partial(_unit_for, member, unit)))
    return axes


def _unit_for(member: Member, unit: Callable[[Values | Sets], Any], values: Values | Sets) -> Any:
    return unit(member.values(values))
