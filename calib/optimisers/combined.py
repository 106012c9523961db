"""The default: screening, least squares, wide CMA-ES with a large population, then narrow CMA-ES.

Least squares solves smooth problems at once and finds good ground on rough ones. There, a large population does
better than many restarts, because it averages over the small basins. docs/benchmarks.md has the measurements.
"""

import math

import numpy as np

from ..evaluator import Evaluator
from .evolution import evolve, evolve_from
from .landscape import Landscape
from .least_squares import descend, descend_from, descent_cost
from .screening import screen
from .search import Found, Probe

SCREENED_SHARE, DESCENT_SHARE, WIDE_SHARE = 0.03, 0.15, 0.88
WIDE_SPREAD, NARROW_SPREAD = 0.18, 0.01
GENERATIONS = 150
FEWEST_WIDE, LONGEST_WIDE = 4, 30_000


def combined(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """A stage leaves what it does not spend to the next."""
    budget, n_axes = evaluator.remaining, landscape.n_axes
    screened = screen(landscape, max(int(SCREENED_SHARE * budget), min(budget // 4, 20 * n_axes), 1), evaluator, rng)
    count = max(int(DESCENT_SHARE * budget) // descent_cost(landscape), 2)
    starts = [*([] if start is None else [start]), *screened.ranked][:count]
    found = descend_from(landscape, starts, min(descent_cost(landscape), evaluator.remaining // count), evaluator)

    def best(count: int) -> list[np.ndarray]:
        ranked = sorted(found, key=lambda search: search.error)
        return [ranked[index % len(ranked)].point for index in range(count)]

    wide = int(WIDE_SHARE * evaluator.remaining)
    # A wide search needs of the order of n² evaluations to get back to where it began.
    affordable = wide // max(25 * n_axes**2, 200)
    if count := min(max(FEWEST_WIDE, 2 * math.ceil(wide / LONGEST_WIDE / 2)), affordable // 2 * 2):
        quota = wide // count
        found += evolve_from(landscape, best(count), WIDE_SPREAD, quota // GENERATIONS, quota, evaluator, rng)
    found += evolve_from(landscape, best(2), NARROW_SPREAD, 0, evaluator.remaining // 2, evaluator, rng)
    return [screened.found, *found]


def refine(probe: Probe, start: np.ndarray, seed: int) -> None:
    """One local search: least squares, then narrow CMA-ES with whatever quota is left."""
    if len(start):
        evolve(probe, descend(probe, start), NARROW_SPREAD / 2, 0, seed)
    else:
        probe.error(start)
