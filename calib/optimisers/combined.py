"""The default: least squares from screened starts until more of them find nothing better, or CMA-ES if that fails.

On a rough error, a large population does better than many restarts, because it averages over the small basins.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..evaluator import Evaluator
from .evolution import NARROW_SPREAD, evolve, evolve_from
from .landscape import Landscape
from .least_squares import ROUND, Descents
from .search import Found, Probe, best_of
from .wide_descent import descend_widely

SCREENED_PER_AXIS = 40
PATIENCE = 2 * ROUND  # descents in a row that find nothing better
WIDE_SPREAD, GENERATIONS = 0.18, 150
FEWEST_WIDE, LONGEST_WIDE = 4, 30_000


def combined(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """The last search is marked `cut_short` if the budget ended before the starts had said all they could."""
    budget, n_axes = evaluator.remaining, landscape.n_axes
    descents = Descents(landscape, start, min(SCREENED_PER_AXIS * n_axes, budget // 8), evaluator, rng)
    while descents.go_on():
        ends = descents.ends
        # A wide search needs of the order of n² evaluations to get back to where it began.
        affordable = evaluator.remaining // max(25 * n_axes**2, 200) // 2 * 2
        best, fruitless = best_of(ends), _fruitless(landscape, ends)
        alone = _reaching(ends, best.error + 4 * landscape.noticeable(best.error)) < 2
        scattered = alone and (fruitless >= 2 * PATIENCE or (len(ends) >= PATIENCE and evaluator.remaining < budget / 2))
        if affordable and (descents.rough() or scattered or (best.missing and len(ends) >= ROUND)):
            count = min(max(FEWEST_WIDE, 2 * math.ceil(evaluator.remaining / LONGEST_WIDE / 2)), affordable)
            quota, ranked = evaluator.remaining // count, sorted(ends, key=lambda end: end.score)
            starts = [ranked[index % len(ranked)].point for index in range(count)]
            return descents.found + evolve_from(landscape, starts, WIDE_SPREAD, quota // GENERATIONS, quota, evaluator, rng)
        agreed = _reaching(ends, best.error + landscape.noticeable(best.error) / 20)
        if len(ends) >= ROUND and (2 * agreed > len(ends) or (fruitless >= PATIENCE and not alone)):
            return descents.found
    return [*descents.found[:-1], descents.found[-1]._replace(cut_short=True)]


def _reaching(ends: Sequence[Found], error: float) -> int:
    missing = best_of(ends).missing
    return sum(end.score <= (missing, error) for end in ends)


def _fruitless(landscape: Landscape, ends: Sequence[Found]) -> int:
    """How many descents have followed the first that was as good as the best."""
    best = best_of(ends)
    good_enough = (best.missing, best.error + landscape.noticeable(best.error))
    return len(ends) - 1 - next(index for index, end in enumerate(ends) if end.score <= good_enough)


def refine(probe: Probe, start: np.ndarray, seed: int) -> None:
    """One local search: least squares, then narrow CMA-ES with whatever quota is left."""
    if len(start):
        evolve(probe, descend_widely(probe, start), NARROW_SPREAD / 2, 0, seed)
    else:
        probe.error(start)
