"""The default search: least squares from many starts (Boender & Rinnooy Kan 1987), or CMA-ES where that fails.

After each round of descents, with n of them made so far:

1. If the error is rough, or no second descent has confirmed the best, CMA-ES takes the rest of the budget. A large
   population does better there than many restarts, because it averages over the small basins.
2. If the descents agree, it stops.
3. The best is doubtful if few of the n came near it, or if it is far worse than known errors allow. It stops when
   `patience` descents in a row have found nothing noticeably better, but if the best is doubtful, not before it has
   spent the share `persistence` of its budget.
4. If many end near the best but in different places, the optimum is a broad floor with small dips. Further descents
   would only find other dips, so one fruitless round is enough [broad-floor].
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from .cma_es import evolution_cost, evolve_from
from .landscape import Landscape
from .least_squares import Descents
from .optima import is_same_optimum
from .search import Found, as_good_as_best, best_of
from .settings import SEARCH

_SHORTEST_WIDE_SEARCH = 200  # evaluations


class _Standing(NamedTuple):
    """What the descents so far say of the best of them."""

    n_fruitless: int  # since it was first reached
    is_confirmed: bool  # by a second descent, or by the floor around it
    is_on_a_floor: bool
    is_doubtful: bool
    has_persisted: bool  # for as long as a doubtful best deserves


def auto(landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator) -> list[Found]:
    """The last search is marked `cut_short` if the budget ended before the starts had said all they could."""
    budget = evaluator.remaining
    n_screened = min(SEARCH.screened_per_axis * landscape.n_axes, int(SEARCH.most_screened_share * budget))
    descents = Descents(landscape, start, n_screened, evaluator, rng)
    while descents.go_on():
        ends = descents.ends
        standing = _standing(landscape, ends, evaluator.remaining, budget)
        has_a_round = len(ends) >= SEARCH.starts_per_round

        is_stranded = standing.has_persisted and not standing.is_confirmed
        predicts_too_little = has_a_round and best_of(ends).missing
        if _affordable_wide_searches(landscape, evaluator) and (is_stranded or predicts_too_little or descents.rough()):
            return descents.found + _evolve_widely(landscape, ends, evaluator, rng)

        if has_a_round and (_agree(landscape, ends) or _is_settled(standing)):
            return descents.found
        if standing.is_doubtful and len(ends) >= SEARCH.patience:
            descents.hop()
    return [*descents.found[:-1], descents.found[-1]._replace(cut_short=True)]


def _standing(landscape: Landscape, ends: Sequence[Found], remaining: int, budget: int) -> _Standing:
    at_best = as_good_as_best(landscape, ends)
    near_best = as_good_as_best(landscape, ends, SEARCH.near_best_gaps)
    is_implausible = landscape.criterion.is_implausible(best_of(ends).error)
    persistence = SEARCH.persistence_if_implausible if is_implausible else SEARCH.persistence
    is_on_a_floor = _count_places([ends[index] for index in near_best]) >= SEARCH.floor_share * len(ends)
    return _Standing(
        n_fruitless=len(ends) - 1 - at_best[0],
        is_confirmed=len(at_best) > 1 or is_on_a_floor,
        is_on_a_floor=is_on_a_floor,
        is_doubtful=len(near_best) <= SEARCH.rare_share * len(ends) or is_implausible,
        has_persisted=len(ends) >= SEARCH.patience and remaining < (1 - persistence) * budget,
    )


def _is_settled(standing: _Standing) -> bool:
    if standing.is_doubtful and not standing.has_persisted:
        return False
    patience = SEARCH.starts_per_round if standing.is_on_a_floor else SEARCH.patience
    return standing.is_confirmed and standing.n_fruitless >= patience


def _count_places(ends: Sequence[Found]) -> int:
    distinct: list[Found] = []
    for end in ends:
        if not any(is_same_optimum(end.point - other.point) for other in distinct):
            distinct.append(end)
    return len(distinct)


def _agree(landscape: Landscape, ends: Sequence[Found]) -> bool:
    """All reach one error, or most reach one place. A plateau gives many starts one error, but each its own place."""
    best = best_of(ends)
    at_best_error = [ends[index] for index in as_good_as_best(landscape, ends, SEARCH.same_error)]
    if len(at_best_error) == len(ends):
        return True
    n_at_best_place = sum(is_same_optimum(end.point - best.point) for end in at_best_error)
    return bool(n_at_best_place >= SEARCH.agreeing_share * len(ends))


def _affordable_wide_searches(landscape: Landscape, evaluator: Evaluator) -> int:
    """An even number, which two workers share equally."""
    count = evaluator.remaining // max(evolution_cost(landscape), _SHORTEST_WIDE_SEARCH)
    return count - count % 2


def _evolve_widely(
    landscape: Landscape, ends: Sequence[Found], evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """From the best ends in turn, with all that is left of the budget."""
    n_pairs = math.ceil(evaluator.remaining / SEARCH.longest_wide_search / 2)
    wanted = max(SEARCH.fewest_wide_searches, 2 * n_pairs)
    count = min(wanted, _affordable_wide_searches(landscape, evaluator))
    quota = evaluator.remaining // count
    ranked = sorted(ends, key=lambda end: end.score)
    starts = [ranked[index % len(ranked)].point for index in range(count)]
    return evolve_from(landscape, starts, SEARCH.wide_spread, quota // SEARCH.generations, quota, evaluator, rng)
