"""Searching a problem's landscape, which fits, samplers, profiles and validation all begin with."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from ..problem.criteria import Criterion, is_random
from ..problem.objective import Prediction
from ..problem.parameters import Values
from . import OPTIMISERS, OptimiserName
from .costs import refit_cost, shortest_descent
from .grouped import descend_by_groups
from .joined import independent_parts, put_together
from .landscape import Landscape, Score
from .levenberg_marquardt import descend_past_steps
from .optima import distinct_optima
from .polish import Polished, kept_for_polishing, polish_best
from .search import Found, Search, as_good_as_best, best_of, run_searches

SMALLEST_BUDGET = 10
_MOST_STARTS = 3  # optima of a first search, from which a second goes on
_RESCORED_SHARE = 0.01  # of the budget. Few searches take under 100 evaluations
_BUDGET_PER_DESCENT = 4  # the budget must be so many times what the descents after a rough search take


class Optimum(NamedTuple):
    values: dict[str, float]
    prediction: Prediction
    searches: list[Found]
    rough: bool
    converged: bool
    n_tries: int  # independent searches
    n_successes: int  # those of them that came near the best
    landscape: Landscape  # that the `searches` are of

    @property
    def aim(self) -> Criterion:
        """The criterion, with what has been learnt of any groups."""
        return self.landscape.criterion


def smallest_budget(landscape: Landscape) -> int:
    members = landscape.members
    return SMALLEST_BUDGET + (10 * (members.sparsity_cost + 5 * len(members.sets)) if members.names else 0)


def default_budget(landscape: Landscape, method: OptimiserName = "auto") -> int:
    return _plain_budget(landscape, method) + (3 * refit_cost(landscape) if landscape.members.names else 0)


def _plain_budget(landscape: Landscape, method: OptimiserName) -> int:
    if landscape.problem.rough_shortcut and not landscape.members.names:
        landscape = Landscape(landscape.criterion.roughly())  # which is what is searched
    least = landscape.problem.kind.least_fit_budget if OPTIMISERS[method].stops_itself else 1000
    return min(max(300 * landscape.n_axes**2, least), 100_000)


def optimise(
    landscape: Landscape,
    method: OptimiserName,
    start: Values | None,
    budget: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Optimum:
    """Search with `budget` of the evaluator's evaluations."""
    parts = independent_parts(landscape)
    if parts and budget > 3 * sum(map(smallest_budget, parts)):
        return _search_each_part(landscape, parts, method, start, budget, evaluator, rng)
    if landscape.members.names:
        return _search_with_groups(landscape, method, start, budget, evaluator, rng)
    if landscape.problem.rough_shortcut and budget > _BUDGET_PER_DESCENT * shortest_descent(landscape):
        return _search_with_rough_shortcut(landscape, method, start, budget, evaluator, rng)
    return _search(landscape, method, start, budget, evaluator, rng)


def _search_with_rough_shortcut(
    landscape: Landscape,
    method: OptimiserName,
    start: Values | None,
    budget: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Optimum:
    """The shortcut finds the basins with far fewer axes. Descents along all the axes then go on from the best few."""
    rough_landscape = Landscape(landscape.criterion.roughly())
    with evaluator.limited_to(budget - 1):
        for_descents = min(_MOST_STARTS * refit_cost(landscape), budget // _BUDGET_PER_DESCENT)
        rough = _search(rough_landscape, method, start, budget - for_descents, evaluator, rng)
        starts = _best_few(rough, evaluator)
        quota = min(evaluator.remaining // len(starts), refit_cost(landscape))
        descents = [partial(descend_past_steps, start=landscape.point_of(values)) for values in starts]
        searches = run_searches(evaluator, [Search(landscape, each, quota, keeps_residuals=True) for each in descents])
    values, prediction = evaluator.once(landscape.evaluate, best_of(searches).point)
    return rough._replace(values=values, prediction=prediction, searches=searches, landscape=landscape)


def _best_few(first: Optimum, evaluator: Evaluator) -> list[dict[str, float]]:
    """The values at a first search's best optima, from which to go on."""
    landscape = first.landscape
    no_flat_directions = np.empty((0, len(landscape.problem.space.names)))
    optima = distinct_optima(landscape, first.searches, no_flat_directions)
    starts = [first.values]
    for rival in optima.iloc[1:_MOST_STARTS, 2:].to_dict("records"):
        values, _ = evaluator.once(landscape.evaluate, landscape.point_of(rival))
        starts.append(values)
    return starts


def _search_with_groups(
    landscape: Landscape,
    method: OptimiserName,
    start: Values | None,
    budget: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Optimum:
    """The groups first share one value, and are then let go from each of the best few optima."""
    problem = landscape.problem
    # A likelihood that nobody chose is slower to search than the error, which finds the same basin.
    by_error = is_random(problem) and not problem.likelihood.is_chosen
    pooled_landscape = Landscape(problem) if by_error else landscape
    with evaluator.limited_to(budget - 1):
        pooled_budget = min(_plain_budget(pooled_landscape, method), budget // 3)
        pooled = _search(pooled_landscape, method, start, pooled_budget, evaluator, rng)
        starts = _best_few(pooled, evaluator)
        landscape, searches = descend_by_groups(landscape.criterion, starts, start, evaluator)
    best = best_of(searches)
    values, prediction = evaluator.once(landscape.evaluate, best.point)
    return pooled._replace(
        values=values, prediction=prediction, searches=searches, converged=best.ended, landscape=landscape
    )


def _search_each_part(
    landscape: Landscape,
    parts: Sequence[Landscape],
    method: OptimiserName,
    start: Values | None,
    budget: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Optimum:
    """For a joint problem whose members share nothing that is fitted."""
    with evaluator.limited_to(budget - 1):
        landscape, searches, optima = _one_by_one(landscape, parts, method, start, evaluator, rng)
    values, prediction = evaluator.once(landscape.evaluate, best_of(searches).point)
    hardest = min(optima, key=lambda optimum: optimum.n_successes / optimum.n_tries)
    return Optimum(
        values,
        prediction,
        searches,
        rough=any(optimum.rough for optimum in optima),
        converged=all(optimum.converged for optimum in optima),
        n_tries=hardest.n_tries,
        n_successes=hardest.n_successes,
        landscape=landscape,
    )


def _one_by_one(
    landscape: Landscape,
    parts: Sequence[Landscape],
    method: OptimiserName,
    start: Values | None,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> tuple[Landscape, list[Found], list[Optimum]]:
    """Each as it would be searched alone, with the same random numbers."""
    problem = landscape.problem
    each = list[Optimum]()
    wanted = [default_budget(part, method) for part in parts]
    kept = min(smallest_budget(landscape), evaluator.remaining // 3)
    for place, (member, part) in enumerate(zip(problem.members, parts, strict=True)):
        later = sum(map(smallest_budget, parts[place + 1 :]))
        share = min(
            (evaluator.remaining - kept) * wanted[place] // sum(wanted[place:]), evaluator.remaining - kept - later
        )
        first = start and member.values(problem.space.values(start))
        each.append(optimise(part, method, first, max(share, smallest_budget(part)), evaluator, copy.deepcopy(rng)))
    found = [(optimum.landscape, optimum.searches, optimum.values, optimum.prediction) for optimum in each]
    return *put_together(landscape, found, evaluator), each


def _explore(
    landscape: Landscape,
    method: OptimiserName,
    first: np.ndarray | None,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> list[Found]:
    """The method's own search, by the model's quicker form if it has one. The best ends are then scored in full."""
    quicker = landscape.problem.for_searching()
    if quicker is landscape.problem:
        return OPTIMISERS[method].search(landscape, first, evaluator, rng)
    with evaluator.limited_to(evaluator.remaining - max(int(_RESCORED_SHARE * evaluator.remaining), 1)):
        searches = OPTIMISERS[method].search(Landscape(landscape.criterion.on(quicker)), first, evaluator, rng)
    near_best = sorted(as_good_as_best(landscape, searches), key=lambda place: searches[place].score)
    near_best = near_best[: evaluator.remaining]
    scores = evaluator.map(landscape.scores, np.array([searches[place].point for place in near_best]))
    for place, score in zip(near_best, scores.tolist(), strict=True):
        searches[place] = searches[place]._replace(score=Score(*score))
    return searches


def _search(
    landscape: Landscape,
    method: OptimiserName,
    start: Values | None,
    budget: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Optimum:
    """The method's own search, and then a polish. One evaluation is kept for the prediction at the best values."""
    with evaluator.limited_to(budget - 1):
        if not landscape.n_axes:
            only = Found.among(np.empty((1, 0)), evaluator.map(landscape.scores, np.empty((1, 0))), settled=True)
            searches = [only]
            end = Polished([], rough=False, converged=True)
        else:
            first = None if start is None else landscape.point_of(start)
            with evaluator.limited_to(evaluator.remaining - kept_for_polishing(landscape, evaluator.remaining)):
                searches = _explore(landscape, method, first, evaluator, rng)
            end = polish_best(landscape, searches, evaluator, rng)
    converged = end.converged and not searches[-1].cut_short
    tries = [search for search in searches if search.settled] or searches
    searches = searches + end.found
    values, prediction = evaluator.once(landscape.evaluate, best_of(searches).point)
    return Optimum(
        values,
        prediction,
        searches,
        end.rough,
        converged,
        len(tries),
        len(as_good_as_best(landscape, tries)),
        landscape,
    )
