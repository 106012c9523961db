"""Fitting some parameters again, at each step of an analysis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError, in_words
from ...execution.checkpoint import Step
from ...execution.evaluator import Evaluator
from ...optimisers.auto import refit
from ...optimisers.grouped import descend_by_groups
from ...optimisers.landscape import Landscape
from ...optimisers.least_squares import refit_cost
from ...optimisers.search import best_of, ranking
from ...problem import Problem
from ...problem.criteria import check_estimable, criterion_of, exact_of
from ...problem.open_ends import reaching
from ...problem.parameters import Values
from .ranges import SWEEPING, chosen

_PATIENCE = 3  # times the usual cost of a descent


class Refitted(NamedTuple):
    values: dict[str, float]  # empty if nothing fits
    spent: int = 0
    is_unfinished: bool = False


def to_refit(problem: Problem, words: Sequence[str], varied: Sequence[str]) -> list[str]:
    """A random parameter brings its groups and their spread. A word for many leaves out what is `varied`."""
    if not (words := [word for word in words if word != "none"]):
        return []
    check_estimable(problem)
    exact = exact_of(problem)
    names = chosen(problem, [word for word in words if word not in SWEEPING])
    if clash := [name for name in names if name in varied and name in words]:
        raise CalibrationError(f"{in_words(clash)} cannot be both varied and refitted. Choose one.")
    if set(words) & set(SWEEPING):
        names += exact.names if exact else chosen(problem, [word for word in words if word in SWEEPING])
    names += [name for own in problem.families if own.random and own.name in names for name in (own.sd, *own.names)]
    if not (free := [name for name in dict.fromkeys(names) if problem.space[name].free and name not in varied]):
        raise CalibrationError(f"There is nothing to refit in {in_words(words)}. Name a fitted parameter.")
    if held := [word for word in words if word in problem.space and word not in free]:
        raise CalibrationError(f"{in_words(held)} is held, so it cannot be refitted. Give it bounds.")
    return free


class Refitter:
    """Each refit is one local search, from the better of the given values and the first refit's."""

    def __init__(self, problem: Problem, names: Sequence[str], centre: Values, criterion: str | None) -> None:
        self._names, self._centre, self._start = names, centre, dict(centre)
        self._space = problem.space.replacing(reaching(problem.space[name], [centre[name]]) for name in names)
        self.is_exact = bool((exact := exact_of(problem)) and set(names) <= set(exact.names))
        self.aim = criterion_of(self._narrowed(problem, centre), criterion)
        landscape = Landscape(self.aim)
        self._quota = _PATIENCE * refit_cost(landscape)
        self._has_groups = bool(landscape.members.names) and not self.is_exact
        self.first_cost = 2 * self._quota if self._has_groups else 1

    def _narrowed(self, problem: Problem, values: Values) -> Problem:
        held = {name: value for name, value in values.items() if name not in self._names}
        return problem.changed(space=self._space.fixing(held))

    def begin(self, problem: Problem, evaluator: Evaluator) -> Refitted:
        if self._has_groups:
            with evaluator.limited_to(self.first_cost - 1):
                landscape, found = descend_by_groups(self.aim, [self._centre], self._centre, evaluator)
            self.aim, first = landscape.criterion, Refitted(evaluator.once(landscape.evaluate, best_of(found).point)[0])
        else:
            first = evaluator.once(self, problem, self._centre)
        self._start |= first.values
        return first

    def __call__(self, problem: Problem, values: Values) -> Refitted:
        if self.is_exact and (exact := exact_of(problem)):
            solved = exact(values, problem.observations["observed"].to_numpy(float), problem.space)
            found = {name: solved[name] for name in self._names}
            return Refitted({} if np.isnan(list(found.values())).any() else {**values, **found})
        landscape = Landscape(self.aim.on(self._narrowed(problem, values)))
        warm = {name: self._start[name] for name in self._names}
        starts = np.array([landscape.point_of(own) for own in (values, {**values, **warm})])
        # A model with noise of its own has a rough error, on which a descent may never leave its start.
        search, step = refit(landscape, starts, self._quota, 0 if problem.stochastic else None), Step({}, 0, False)
        while not step.done:
            step = search.advance(step, lambda: False)
        scores = step.state.get("scores", np.empty(0))
        if not len(scores):
            return Refitted({}, step.spent, True)
        is_finished = (step.state["ended"] or problem.stochastic) and not scores[ranking(scores)[0], 0]
        return Refitted(landscape.evaluate(step.state["best"])[0], step.spent + 1, not is_finished)
