"""A posterior's separate modes. Walkers seldom find a distant one by themselves, so each gets some at the start."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ...errors import CalibrationError, Doubt
from ...execution.job import Job
from ...execution.start_values import first_values
from ...optimisers.costs import first_look, refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.least_squares import Descents
from ...optimisers.optimise import Optimum, optimise
from ...optimisers.search import Found, best_of
from ...problem import Problem
from ...problem.criteria import Posterior, deviance_of, given_priors
from ...problem.parameters import Values, mirrored, off_the_faces
from ..target import Target
from .initial_walkers import Normal, hopeless_gap, log_posteriors, mode_near, scoring_cost

_MOST_ON_RIDGES = 4
_MOST_SCORING_STEPS = 25
_SCORING_SHARE = 0.005
_SEARCH_SHARE = 0.3
_MOST_SCREENED = 400
_PROBES = 16
_AMPLE_LOOK = 4000
WEIGHTY = 10  # a mode that is further than this above the least deviance holds next to nothing
# The share of searches that found a mode of their own is the chance that the next finds a new one (Good 1953).
_MANY_UNSEEN = 0.05


def first_search(problem: Problem, has_start: bool, job: Job) -> Optimum:
    """A short look for optima besides any that were given."""
    # Where a study leans on its priors, the likelihood alone has ridges that are no modes of the posterior.
    landscape = Landscape(Posterior(problem) if given_priors(problem) else deviance_of(problem))
    allowance = min(first_look(landscape, job.evaluator.remaining), max(_AMPLE_LOOK, 4 * refit_cost(landscape)))
    start = None if has_start else first_values(problem, None)
    return optimise(landscape, "auto", start, allowance, job.evaluator, job.rng)


class Modes:
    """Found by descents: those of the `first_search`, and more if need be, besides the `given` optima of a fit.

    They are `islands` if the best is nearly normal. Otherwise most are only places along one curved ridge.
    """

    def __init__(self, target: Target, best: Optimum, given: Sequence[Values], job: Job) -> None:
        self._target = target
        self._evaluator = job.evaluator
        self._rng = job.rng
        problem = target.problem
        evaluator = job.evaluator
        self._best = best
        self._landscape = Landscape(best.aim)
        self._found: list[tuple[np.ndarray, Normal]] = []  # where a search ended, and the mode that it led to
        self._visits: list[int] = []
        self._least = best_of(best.searches).error
        self.islands = False
        self._steps = int(np.clip(_SCORING_SHARE * evaluator.remaining // scoring_cost(target), 1, _MOST_SCORING_STEPS))
        self._affordable = max(evaluator.remaining // (10 * scoring_cost(target)), 2)
        evaluator.stage = "(starting walkers)"
        ends = self._good_ends(best.searches) or [(best.values, False)]
        for pair in zip_longest([(values, False) for values in given], ends):
            for values, counts in filter(None, pair):
                self._take(problem.space.values(values), counts)
        if not self._found:
            raise CalibrationError(
                "At the starting values some observations have no prediction. Start from a better fit."
            )
        if self.islands:
            self._search_on()

    @property
    def normals(self) -> list[Normal]:
        """The highest first."""
        ranked = sorted((normal for _, normal in self._found), key=lambda normal: -normal.log_density)
        return [own for own in ranked if own.log_density > ranked[0].log_density - hopeless_gap(self._target.n_axes)]

    def doubts(self) -> list[Doubt]:
        text = (
            f"NOT CONVERGED: do not use these intervals. Searches found {len(self.normals)} separate modes, and were"
            " still finding new ones, which the draws miss. If some only mirror others, as when a sign makes no"
            f" difference, rule them out by bounds. Or sample again with `budget={4 * self._evaluator.budget}`."
        )
        return [Doubt("unseen-modes", text, "fatal")] if self.islands and self._unseen() > _MANY_UNSEEN else []

    def _unseen(self) -> float:
        return np.count_nonzero(np.bincount(self._visits, minlength=1) == 1) / max(len(self._visits), 1)

    def _has_seen_all(self) -> bool:
        """By Chao's (1984) reasoning, modes that were seen only once or twice stand for others not yet seen."""
        return bool(np.all(np.unique(self._visits, return_counts=True)[1] > 2))

    def _good_ends(self, searches: Sequence[Found]) -> list[tuple[Values, bool]]:
        """The best first, each with whether it could hold much of the posterior."""
        limit = self._landscape.criterion.rival_limit(self._least, self._landscape.n_axes)
        return [
            (self._best.values | self._slow_values(end), end.error < self._least + WEIGHTY)
            for end in sorted(searches, key=lambda end: end.score)
            if end.settled and end.score <= (0, limit)
        ]

    def _slow_values(self, end: Found) -> dict[str, float]:
        values = self._landscape.values_at(end.point)
        return {name: values[name] for name in self._landscape.space.names}

    def _take(self, values: Values, counts: bool) -> None:
        point = self._target.space.to_unit(values)
        near = (i for i, (end, normal) in enumerate(self._found) if is_within(self._target, point - end, normal))
        place = next(near, None)
        if place is None and (normal := self._normal_at(values)):
            place = len(self._found)
            self._found.append((point, normal))
            if place == 1:
                self.islands = not self._best.rough and self._is_nearly_normal(self.normals[0])
        self._visits += [place] if counts and place is not None else []

    def _normal_at(self, values: Values) -> Normal | None:
        """Its own, while those can be afforded. After that, a small copy of the best."""
        target = self._target
        count = len(self._found)
        if count < (self._affordable if self.islands else min(self._affordable, _MOST_ON_RIDGES)):
            return mode_near(target, values, self._steps, self._evaluator, self._best.rough)
        best = self.normals[0]
        centre = off_the_faces(target.space.to_unit(target.space.from_unit(best.centre) | dict(values)))
        predicted = self._evaluator.once(target.predictions, centre[None])[0]
        return Normal(centre, 0.3 * best.root, log_posteriors(target, centre[None], predicted[None])[0])

    def _is_nearly_normal(self, normal: Normal) -> bool:
        target = self._target
        points = off_the_faces(
            mirrored(normal.centre + self._rng.standard_normal((_PROBES, target.n_axes)) @ normal.root.T)
        )
        densities = log_posteriors(target, points, self._evaluator.map(target.predictions, points))
        return bool(np.median(densities) > normal.log_density - target.n_axes - 5)

    def _search_on(self) -> None:
        evaluator = self._evaluator
        if self._has_seen_all():
            return
        allowance = int(_SEARCH_SHARE * evaluator.remaining)
        last = evaluator.used + allowance
        descents = Descents(self._landscape, None, min(allowance // 8, _MOST_SCREENED), evaluator, self._rng)
        while not self._has_seen_all() and last - evaluator.used > 5 * (self._landscape.n_axes + 1):
            done = len(descents.ends)
            with evaluator.limited_to(last - evaluator.used):
                if not descents.go_on():
                    return
            self._least = min(self._least, *(end.error for end in descents.ends))
            for values, counts in self._good_ends(descents.ends[done:]):
                self._take(values, counts)


def is_within(target: Target, gap: np.ndarray, normal: Normal) -> bool:
    """So near that walkers cross over in warm-up."""
    slow = target.slow
    covariance = normal.along(slow)[1]
    scales = np.sqrt(np.diag(covariance))
    distance = gap[slow] / scales @ np.linalg.solve(covariance / np.outer(scales, scales), gap[slow] / scales)
    return bool(distance < 3 * hopeless_gap(len(slow)))
