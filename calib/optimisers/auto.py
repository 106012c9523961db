"""The default: least squares from screened starts until more of them find nothing better, or CMA-ES if that fails.

Where few searches agree, or the best fit is far worse than known errors allow, it keeps trying for much longer. On a
rough error, a large population does better than many restarts, because it averages over the small basins.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..execution.evaluator import Evaluator
from .cma_es import evolution_cost, evolve_from
from .landscape import Landscape
from .least_squares import ROUND, Descents
from .search import Found, as_good_as_best, best_of

SCREENED_PER_AXIS = 40
PATIENCE = 2 * ROUND  # descents in a row that find nothing better
_SAME_END = 0.01  # as a share of a noticeable gap, and of each axis
RARE = 1 / 6  # if only this share of searches finds the best, a better may be rarer still
_NEARLY = 3  # noticeable gaps. A best that many ends come so close to is no needle in a haystack
# So much of the budget is spent on descents if so, and more while known errors show that a better fit must exist.
_DESCENTS_SHARE = 0.7
_SHARE_IF_IMPLAUSIBLE = 0.92
_WORTH_TRYING = 0.25
WIDE_SPREAD = 0.18
GENERATIONS = 150
FEWEST_WIDE = 4
LONGEST_WIDE = 30_000


def auto(landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator) -> list[Found]:
    """The last search is marked `cut_short` if the budget ended before the starts had said all they could."""
    budget = evaluator.remaining
    has_hopped = False
    descents = Descents(landscape, start, min(SCREENED_PER_AXIS * landscape.n_axes, budget // 8), evaluator, rng)
    while descents.go_on():
        ends = descents.ends
        best = best_of(descents.ends)
        near = as_good_as_best(landscape, ends)
        fruitless = len(ends) - 1 - near[0]
        confirmed = len(near) > 1
        is_implausible = landscape.criterion.is_implausible(best.error)
        is_doubtful = len(as_good_as_best(landscape, ends, _NEARLY)) <= RARE * len(ends) or is_implausible
        share = _SHARE_IF_IMPLAUSIBLE if is_implausible else _DESCENTS_SHARE
        patience_spent = len(ends) >= PATIENCE and evaluator.remaining < (1 - share) * budget
        stranded = (patience_spent and not confirmed) or (best.missing and len(ends) >= ROUND)
        if _affordable_wide_searches(landscape, evaluator) and (stranded or descents.rough()):
            return descents.found + _evolve_widely(landscape, ends, evaluator, rng)
        is_settled = fruitless >= PATIENCE and confirmed and (patience_spent or not is_doubtful)
        if len(ends) >= ROUND and (_agree(landscape, ends) or is_settled):
            return descents.found
        if is_doubtful and len(ends) >= 2 * PATIENCE and (fruitless < ROUND or not has_hopped):
            has_hopped = True
            while descents.hop():
                pass
        # The worse screened points make poor starts.
        if descents.share_tried > _WORTH_TRYING and len(ends) >= 2 * PATIENCE:
            descents.screen_again()
    return [*descents.found[:-1], descents.found[-1]._replace(cut_short=True)]


def _agree(landscape: Landscape, ends: Sequence[Found]) -> bool:
    """All reach one error, or most reach one place. A plateau gives many starts one error, but each its own place."""
    best = best_of(ends)
    level = as_good_as_best(landscape, ends, _SAME_END)
    together = sum(np.abs(ends[index].point - best.point).max() < _SAME_END for index in level)
    return len(level) == len(ends) or together >= 0.75 * len(ends)


def _affordable_wide_searches(landscape: Landscape, evaluator: Evaluator) -> int:
    return evaluator.remaining // max(evolution_cost(landscape), 200) // 2 * 2


def _evolve_widely(
    landscape: Landscape, ends: Sequence[Found], evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    wanted = max(FEWEST_WIDE, 2 * math.ceil(evaluator.remaining / LONGEST_WIDE / 2))
    count = min(wanted, _affordable_wide_searches(landscape, evaluator))
    quota = evaluator.remaining // count
    ranked = sorted(ends, key=lambda end: end.score)
    starts = [ranked[index % len(ranked)].point for index in range(count)]
    return evolve_from(landscape, starts, WIDE_SPREAD, quota // GENERATIONS, quota, evaluator, rng)
