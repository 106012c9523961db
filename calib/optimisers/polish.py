"""The local search with which every method ends."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from .cma_es import evolve_from
from .costs import descent_cost
from .landscape import Landscape
from .levenberg_marquardt import polish
from .roughness import is_rough
from .search import Found, Search, run_searches
from .settings import SEARCH


class Polished(NamedTuple):
    found: list[Found]
    rough: bool
    converged: bool


def kept_for_polishing(landscape: Landscape, budget: int) -> int:
    return max(int(SEARCH.polishing_share * budget), min(budget // 3, descent_cost(landscape)))


def polish_best(landscape: Landscape, best: Found, evaluator: Evaluator, rng: np.random.Generator) -> Polished:
    """Least squares where the error is smooth, and narrow CMA-ES where it is rough."""
    if not is_rough(landscape, best.point, evaluator):
        evaluator.stage = "(polishing)"
        quota = min(evaluator.remaining, 20 * descent_cost(landscape))
        search = Search(landscape, partial(polish, start=best.point), quota, keeps_residuals=True)
        found = run_searches(evaluator, [search])
        return Polished(found, False, any(end.ended for end in found))
    found = evolve_from(landscape, [best.point] * 2, SEARCH.narrow_spread, 0, evaluator.remaining // 2, evaluator, rng)
    return Polished(found, True, bool(found) and all(has_stalled(landscape, end) for end in found))


def has_stalled(landscape: Landscape, end: Found) -> bool:
    """Whether the second half of a search gained next to nothing. One too short to tell must have ended by itself."""
    if len(end.scores) < descent_cost(landscape):
        return end.ended
    halfway = min(map(tuple, end.scores[: len(end.scores) // 2]))
    return halfway <= (end.missing, end.error + landscape.criterion.noticeable(end.error) / 4)
