"""The local search with which every method ends."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from .cma_es import evolve_from
from .costs import descent_cost
from .landscape import Landscape
from .levenberg_marquardt import polish
from .roughness import is_rough, slopes_suffice
from .search import Found, Search, best_of, run_searches
from .settings import SEARCH

_LONGEST_POLISH = 20  # in the costs of a usual descent


class Polished(NamedTuple):
    """The searches of a polish, whether the error was rough, and whether they reached the bottom."""

    found: list[Found]
    rough: bool
    converged: bool


def kept_for_polishing(landscape: Landscape, budget: int) -> int:
    """The evaluations to hold back: a share of the budget, and at least one descent if that is under a third of it."""
    one_descent = min(budget // 3, descent_cost(landscape))
    return max(int(SEARCH.polishing_share * budget), one_descent)


def polish_best(
    landscape: Landscape, searches: Sequence[Found], evaluator: Evaluator, rng: np.random.Generator
) -> Polished:
    """Least squares, or two narrow searches by CMA-ES where the error is too rough for that."""
    best = best_of(searches)
    rough = is_rough(landscape, best.point, evaluator)
    if rough and not slopes_suffice(landscape, searches):
        starts = [best.point, best.point]
        quota = evaluator.remaining // len(starts)
        found = evolve_from(
            landscape, starts, SEARCH.narrow_spread, population=0, quota=quota, evaluator=evaluator, rng=rng
        )
        have_stalled = bool(found) and all(has_stalled(landscape, end) for end in found)
        return Polished(found, rough=True, converged=have_stalled)

    evaluator.stage = "(polishing)"
    quota = min(evaluator.remaining, _LONGEST_POLISH * descent_cost(landscape))
    search = Search(landscape, partial(polish, start=best.point), quota, keeps_residuals=True)
    found = run_searches(evaluator, [search])
    return Polished(found, rough, converged=any(end.ended for end in found))


def has_stalled(landscape: Landscape, end: Found) -> bool:
    """Whether the second half of a search gained next to nothing. One too short to tell must have ended by itself."""
    if len(end.scores) < descent_cost(landscape):
        return end.ended
    first_half = end.scores[: len(end.scores) // 2]
    least_by_halfway = min(map(tuple, first_half))
    negligible_gain = landscape.criterion.noticeable(end.error) / 4
    return least_by_halfway <= (end.missing, end.error + negligible_gain)
