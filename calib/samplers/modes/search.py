"""The search for modes with which MCMC begins.

1. A short fit looks for optima besides any that were given.
2. Each good end that is not a known mode gets a normal approximation.
3. If there are several, and the best is nearly normal, they are separate modes. Descents then go on until each has been
   met three times [more-modes]. Otherwise most are only places along one curved ridge, and a few are enough.

Where there are many groups, their joint density is highest where they are all alike. So the modes are those with the
groups integrated out.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...curvature.linearisation import Linearisation
from ...execution.job import Job
from ...execution.start_values import first_values
from ...optimisers.costs import first_look, refit_cost, shortest_descent
from ...optimisers.landscape import Landscape
from ...optimisers.least_squares import Descents
from ...optimisers.optimise import Optimum, optimise
from ...optimisers.search import Found, best_of
from ...problem.criteria import Posterior, deviance_of, given_priors
from ...problem.parameters import Values, off_the_faces
from ..room import with_room_at
from ..settings import MCMC
from ..target import Target
from .distinct import WEIGHTY, DistinctModes, Modes, no_prediction_at_start
from .normal import Normal, normal_near, scoring_cost, with_noise_axes


class _End(NamedTuple):
    """Of one search."""

    values: Values
    is_visit: bool  # as for `DistinctModes.add`


def find_modes(target: Target, given: Sequence[Values], job: Job) -> Modes:
    """`given` are the optima of an earlier fit."""
    problem = target.problem
    # Where a study leans on its priors, the likelihood alone has ridges that are no modes of the posterior.
    criterion = Posterior(problem) if given_priors(problem) else deviance_of(problem)
    landscape = Landscape(criterion.roughly())  # Fisher scoring goes the rest of the way
    ample = max(MCMC.ample_first_search, 4 * refit_cost(landscape))
    allowance = min(first_look(landscape, job.evaluator.remaining), ample)
    start = None if given else first_values(problem, None)
    best = optimise(landscape, "auto", start, allowance, job.evaluator, job.rng)
    target = with_room_at(target, best.aim, best.values, best.prediction)
    return _ModeSearch(target, best, job).run(given)


def find_marginal_modes(target: Target, given: Sequence[Values], job: Job) -> Modes:
    """With the groups integrated out. Only the best gets an approximation of its own, since that takes many runs."""
    evaluator = job.evaluator
    landscape = Landscape(Posterior(target.problem))
    start = given[0] if given else first_values(target.problem, None)
    best = optimise(landscape, "auto", start, first_look(landscape, evaluator.remaining), evaluator, job.rng)
    if best_of(best.searches).missing:
        raise no_prediction_at_start()
    target = with_room_at(target, best.aim, best.values, best.prediction)

    evaluator.stage = "(starting walkers)"
    spreads = best.aim.spreads(best.values, best.prediction)
    centre = off_the_faces(target.space.to_unit({**best.values, **spreads}))
    with evaluator.limited_to(evaluator.remaining // 4):
        covariance = Linearisation(best.aim, best.values, best.prediction, evaluator, best.rough).covariance()
    predicted = best.prediction.values
    square_root = np.linalg.qr(covariance.root.T).R.T
    height = target.log_posteriors(centre[None], predicted[None])[0]
    normal = Normal(centre, with_noise_axes(target, square_root, centre, predicted), height)

    def copy_at(values: Values) -> Normal:
        return normal.copy_at(off_the_faces(target.space.to_unit(values)), height)

    modes = DistinctModes(target)
    modes.add({**best.values, **spreads}, lambda values: normal, is_visit=False)
    for end in _good_ends(best, best.searches, best_of(best.searches).error):
        if end.is_visit:
            modes.add({**end.values, **spreads}, copy_at, is_visit=True)
    return Modes(target, modes.normals, are_separate=False, may_have_more=False)


def _good_ends(best: Optimum, searches: Sequence[Found], least_error: float) -> list[_End]:
    """Of the searches that came near enough to be rivals, the best first."""
    landscape = best.landscape
    limit = landscape.criterion.rival_limit(least_error, landscape.n_axes)
    searched = (*landscape.space.names, *landscape.members.names)
    ends = []
    for search in sorted(searches, key=lambda search: search.score):
        if search.settled and search.score <= (0, limit):
            # What a shortcut solves would take a run to learn, so it stays as at the best.
            reached = landscape.values_at(search.point)
            values = best.values | {name: reached[name] for name in searched}
            ends.append(_End(values, is_visit=search.error < least_error + WEIGHTY))
    return ends


class _ModeSearch:
    """Steps 2 and 3, after the short fit that found the `best`."""

    def __init__(self, target: Target, best: Optimum, job: Job) -> None:
        self._target = target
        self._best = best
        self._evaluator = job.evaluator
        self._rng = job.rng
        self._modes = DistinctModes(target)
        self._are_separate = False
        n_affordable_steps = MCMC.scoring_share * job.evaluator.remaining // scoring_cost(target)
        self._most_steps = int(np.clip(n_affordable_steps, 1, MCMC.most_scoring_steps))
        self._n_affordable = max(job.evaluator.remaining // (10 * scoring_cost(target)), 2)

    def run(self, given: Sequence[Values]) -> Modes:
        self._evaluator.stage = "(starting walkers)"
        best = self._best
        least_error = best_of(best.searches).error
        found = _good_ends(best, best.searches, least_error) or [_End(best.values, is_visit=False)]
        offered = [_End(values, is_visit=False) for values in given]
        # They take turns, so that the best of each kind get approximations of their own.
        for pair in zip_longest(offered, found):
            for end in filter(None, pair):
                self._add(end)
        if self._are_separate and not self._modes.all_are_seen:
            self._search_on(least_error)
        may_have_more = self._are_separate and self._modes.many_are_unseen
        return Modes(self._target, self._modes.normals, self._are_separate, may_have_more)

    def _add(self, end: _End) -> None:
        n_before = len(self._modes)
        self._modes.add(self._target.problem.space.values(end.values), self._approximate, end.is_visit)
        is_second_mode = n_before == 1 and len(self._modes) == 2
        if is_second_mode and not self._best.rough:
            self._are_separate = self._is_nearly_normal(self._modes.normals[0])

    def _approximate(self, values: Values) -> Normal | None:
        """A mode gets its own approximation while those can be afforded, and after that a copy of the best."""
        target = self._target
        most = self._n_affordable if self._are_separate else min(self._n_affordable, MCMC.most_places_on_a_ridge)
        if len(self._modes) < most:
            return normal_near(target, values, self._most_steps, self._evaluator, self._best.rough)
        highest = self._modes.normals[0]
        with_its_spreads = target.space.from_unit(highest.centre) | dict(values)
        centres = off_the_faces(target.space.to_unit(with_its_spreads))[None]
        predictions = self._evaluator.once(target.predictions, centres)
        return highest.copy_at(centres[0], target.log_posteriors(centres, predictions)[0])

    def _is_nearly_normal(self, normal: Normal) -> bool:
        """A normal's own draws lie n/2 below its peak, in n dimensions. On a curved ridge they fall far further."""
        target = self._target
        points = off_the_faces(normal.draws(MCMC.normality_probes, self._rng))
        log_densities = target.log_posteriors(points, self._evaluator.map(target.predictions, points))
        return bool(np.median(log_densities) > normal.log_density - target.n_axes - 5)

    def _search_on(self, least_error: float) -> None:
        """Rounds of descents from new starts, until no mode is rare or their share of the budget is spent."""
        evaluator = self._evaluator
        landscape = self._best.landscape
        allowance = int(MCMC.more_modes_share * evaluator.remaining)
        last_evaluation = evaluator.used + allowance
        n_screened = min(allowance // 8, MCMC.most_screened_for_modes)
        descents = Descents(landscape, None, n_screened, evaluator, self._rng)
        while not self._modes.all_are_seen and last_evaluation - evaluator.used > shortest_descent(landscape):
            n_before = len(descents.ends)
            with evaluator.limited_to(last_evaluation - evaluator.used):
                if not descents.go_on():
                    return
            least_error = min(least_error, *(end.error for end in descents.ends))
            for end in _good_ends(self._best, descents.ends[n_before:], least_error):
                self._add(end)
