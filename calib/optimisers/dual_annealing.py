"""Dual annealing (Xiang et al. 1997, in scipy), from several starts at once.

It is simulated annealing with heavy-tailed jumps, and a local search from the best points that they reach.
"""

import math
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from .landscape import Landscape
from .search import Found, Probe, Search, run_searches, shares

FEWEST_STARTS = 4
# Resuming replays a start, which gets dear when it is long.
LONGEST_START = 10_000


def dual_annealing(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """Half of the starts begin at `start`, if there is one, and the rest at random."""
    n_pairs = math.ceil(evaluator.remaining / LONGEST_START / 2)
    n_starts = max(FEWEST_STARTS, 2 * n_pairs)
    searches = []
    for index, quota in enumerate(shares(evaluator.remaining, n_starts)):
        first = start if start is not None and index % 2 == 0 else rng.random(landscape.n_axes)
        algorithm = partial(_anneal, first=first, seed=new_seed(rng))
        searches.append(Search(landscape, algorithm, quota))
    return run_searches(evaluator, searches)


def _anneal(probe: Probe, first: np.ndarray, seed: int) -> None:
    from scipy import optimize

    bounds = [(0, 1)] * len(first)
    # scipy's own limits are soft, so the probe ends the search.
    optimize.dual_annealing(probe.error, bounds, x0=first.copy(), rng=seed, maxiter=10**9)
