"""Fitting some parameters again, after a change in the others or in the drivers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...optimisers.costs import refit_cost
from ...optimisers.grouped import descend_by_groups
from ...optimisers.landscape import Landscape, Score
from ...optimisers.refits import RefitRequest, refit_here
from ...optimisers.search import best_of, is_clearly_better
from ...problem import Problem
from ...problem.criteria import Criterion, Error, criterion_of, exact_of
from ...problem.open_ends import reaching
from ...problem.parameters import Values

_PATIENCE = 3  # times the usual cost of a descent


class Refitted(NamedTuple):
    values: dict[str, float]  # of the refitted parameters. Empty if nothing fits
    spent: int = 1  # runs of the model
    is_unfinished: bool = False
    score: Score | None = None  # None for an exact fit


class Refitter:
    """Each refit is one local search, from where the first one ended."""

    def __init__(self, problem: Problem, names: Sequence[str], centre: Values, criterion: str | None) -> None:
        self.names = names
        self._space = problem.space.replacing(reaching(problem.space[name], [centre[name]]) for name in names)
        self.first = Refitted({})
        self.uncounted = 0  # runs of the model in `begin` that the evaluator did not see
        exact = exact_of(problem)
        self._is_exact = exact is not None and set(names) <= set(exact.names)
        # Under a user's own drivers an exact problem loses its solver, and is searched.
        narrowed = self._narrowed(problem, centre)
        self._aim = Error(narrowed) if self._is_exact else criterion_of(narrowed, criterion)
        landscape = Landscape(self._aim)
        self._quota = _PATIENCE * refit_cost(landscape)
        self._has_groups = bool(landscape.members.names) and not self._is_exact
        self.first_cost = 2 * self._quota if self._has_groups else 1  # for each start

    def _narrowed(self, problem: Problem, values: Values) -> Problem:
        held = {name: value for name, value in values.items() if name not in self.names}
        return problem.changed(space=self._space.fixing(held))

    def _taken_from(self, values: Values) -> dict[str, float]:
        return {name: values[name] for name in self.names}

    def begin(self, problem: Problem, starts: Sequence[Values], evaluator: Evaluator) -> None:
        """Makes the `first` refit, with nothing changed. A later start counts only if it ends noticeably better."""
        ends = [self._from(problem, start, evaluator) for start in starts]
        ends = [(found, aim) for found, aim in ends if found.values]
        if not ends:
            raise CalibrationError("Nothing fits even at the given values. Fit first, and give that run.")
        self.first, self._aim = ends[0]
        for found, aim in ends[1:]:
            kept = self.first.score
            if kept and found.score and is_clearly_better(aim, found.score, kept):
                self.first = found
                self._aim = aim

    def _from(self, problem: Problem, start: Values, evaluator: Evaluator) -> tuple[Refitted, Criterion]:
        """And the criterion, with whatever it has learnt of the spreads."""
        if not self._has_groups:
            found = evaluator.once(self, problem, start)
            self.uncounted += found.spent - 1
            return found, self._aim
        with evaluator.limited_to(self.first_cost - 1):
            landscape, searches = descend_by_groups(self._aim, [start], start, evaluator)
        best = best_of(searches)
        values = self._taken_from(evaluator.once(landscape.evaluate, best.point)[0])
        return Refitted(values, score=best.score), landscape.criterion

    def __call__(self, problem: Problem, values: Values) -> Refitted:
        start = {**values, **self.first.values}
        exact = exact_of(problem)
        if self._is_exact and exact:
            solved = self._taken_from(exact(start, problem.observations["observed"].to_numpy(float), problem.space))
            return Refitted({} if np.isnan(list(solved.values())).any() else solved)
        landscape = Landscape(self._aim.on(self._narrowed(problem, start)))
        point = landscape.point_of(start)
        unchanged = None if self._has_groups else self.first.score
        # Where the observations cannot see the change, a search would only add noise to its effect.
        if unchanged and np.allclose(landscape.score(point), unchanged, rtol=1e-12, atol=0):
            return self.first._replace(spent=1)
        found = self._searched(landscape, point)
        return found._replace(spent=found.spent + (unchanged is not None))

    def _searched(self, landscape: Landscape, start: np.ndarray) -> Refitted:
        is_rough = landscape.problem.kind.is_always_rough
        refit, spent = refit_here(RefitRequest(landscape, start[None], self._quota, seed=0 if is_rough else None))
        if refit is None:
            return Refitted({}, spent)
        if self.first.score is not None and refit.score.missing > self.first.score.missing:
            return Refitted({}, spent)  # the penalty for those observations would have chosen the values
        values = self._taken_from(landscape.evaluate(refit.point)[0])
        return Refitted(values, spent + 1, not (refit.is_finished or is_rough), refit.score)
