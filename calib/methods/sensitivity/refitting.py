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
from ...problem.exact import Exact
from ...problem.open_ends import reaching
from ...problem.parameters import Values

_PATIENCE = 3  # a refit may spend this many times the usual cost of a descent
_SAME_SCORE = 1e-12  # the relative difference within which a change has left the fit as it was


class Refitted(NamedTuple):
    """What one refit found."""

    values: dict[str, float]  # of the refitted parameters. Empty if nothing fits
    spent: int = 1  # runs of the model
    is_unfinished: bool = False
    score: Score | None = None  # None for an exact fit


class Refitter:
    """Fits the parameters in `names` again, with the others held.

    `begin` makes the first refit, with nothing changed. Each later one is a local search from where that ended.

    Attributes:
        first: What the first refit found.
        first_cost: The evaluations to plan for each start of the first refit.
        n_uncounted: Runs of the model in the first refit that the evaluator did not see.
    """

    def __init__(self, problem: Problem, names: Sequence[str], centre: Values, criterion: str | None) -> None:
        self.names = names
        self.first = Refitted({})
        self.n_uncounted = 0
        self._space = problem.space.replacing(reaching(problem.space[name], [centre[name]]) for name in names)

        exact = exact_of(problem)
        self._is_exact = exact is not None and set(names) <= set(exact.names)
        # An exact problem needs a criterion too: under a user's own drivers it loses its solver, and is searched.
        held_problem = self._with_others_held(problem, centre)
        self._criterion = Error(held_problem) if self._is_exact else criterion_of(held_problem, criterion)

        landscape = Landscape(self._criterion)
        self._quota = _PATIENCE * refit_cost(landscape)
        self._has_groups = bool(landscape.members.names) and not self._is_exact
        self.first_cost = 2 * self._quota if self._has_groups else 1

    def _with_others_held(self, problem: Problem, values: Values) -> Problem:
        """The problem with all that is not refitted held at these values."""
        held = {name: value for name, value in values.items() if name not in self.names}
        return problem.changed(space=self._space.fixing(held))

    def _refitted_among(self, values: Values) -> dict[str, float]:
        return {name: values[name] for name in self.names}

    def begin(self, problem: Problem, starts: Sequence[Values], evaluator: Evaluator) -> None:
        """Makes the `first` refit, with nothing changed. A later start counts only if it ends noticeably better."""
        successes = []
        for start in starts:
            refit, criterion = self._first_from(problem, start, evaluator)
            if refit.values:
                successes.append((refit, criterion))
        if not successes:
            raise CalibrationError("Nothing fits even at the given values. Fit first, and give that run.")
        self.first, self._criterion = successes[0]
        for refit, criterion in successes[1:]:
            if self.first.score is None or refit.score is None:
                continue
            if is_clearly_better(criterion, refit.score, self.first.score):
                self.first = refit
                self._criterion = criterion

    def _first_from(self, problem: Problem, start: Values, evaluator: Evaluator) -> tuple[Refitted, Criterion]:
        """The first refit from one start, and the criterion with whatever it has learnt of the spreads."""
        if not self._has_groups:
            refit = evaluator.once(self, problem, start)
            self.n_uncounted += refit.spent - 1
            return refit, self._criterion
        with evaluator.limited_to(self.first_cost - 1):
            landscape, searches = descend_by_groups(self._criterion, [start], start, evaluator)
        best = best_of(searches)
        values = evaluator.once(landscape.evaluate, best.point)[0]
        return Refitted(self._refitted_among(values), score=best.score), landscape.criterion

    def __call__(self, problem: Problem, values: Values) -> Refitted:
        """The refit of a `problem`, whose drivers may have changed, with the other parameters at these `values`."""
        start = {**values, **self.first.values}
        exact = exact_of(problem)
        if self._is_exact and exact:
            return self._solved(problem, exact, start)
        landscape = Landscape(self._criterion.on(self._with_others_held(problem, start)))
        point = landscape.point_of(start)
        if self._has_groups or self.first.score is None:
            return self._searched(landscape, point)
        # Where the observations cannot see the change, a search would only add noise to its effect.
        if np.allclose(landscape.score(point), self.first.score, rtol=_SAME_SCORE, atol=0):
            return self.first._replace(spent=1)
        refit = self._searched(landscape, point)
        return refit._replace(spent=refit.spent + 1)

    def _solved(self, problem: Problem, exact: Exact, start: Values) -> Refitted:
        """The refit of a problem that is met exactly. It fails if any parameter has no solution."""
        observed = problem.observations["observed"].to_numpy(float)
        solved = self._refitted_among(exact(start, observed, problem.space))
        if np.isnan(list(solved.values())).any():
            return Refitted({})
        return Refitted(solved)

    def _searched(self, landscape: Landscape, start: np.ndarray) -> Refitted:
        """The refit by a local search. It fails if it predicts fewer observations than the first refit did."""
        is_rough = landscape.problem.kind.is_always_rough
        request = RefitRequest(landscape, start[None], self._quota, seed=0 if is_rough else None)
        refit, spent = refit_here(request)
        if refit is None:
            return Refitted({}, spent)
        if self.first.score is not None and refit.score.missing > self.first.score.missing:
            return Refitted({}, spent)  # the penalty for those observations would have chosen the values
        values = landscape.evaluate(refit.point)[0]
        is_unfinished = not (refit.is_finished or is_rough)
        return Refitted(self._refitted_among(values), spent + 1, is_unfinished, refit.score)
