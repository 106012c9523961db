"""CMA-ES (Hansen 2016), which learns the shape of a valley and is not stopped by small steps in it.

Each generation is drawn from N(m, σ²C), and folded into the cube at its faces. The mean m moves to the better half,
C learns the directions in which they lay, and σ grows while successive moves agree. The cmaes package does that.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator, new_seed
from ..problem.parameters import mirrored
from .landscape import Landscape
from .search import Found, Probe, Search, run_searches


def evolution_cost(landscape: Landscape) -> int:
    """The evaluations that CMA-ES needs to get back to where it began, which are of the order of n²."""
    return 25 * landscape.n_axes**2


def evolve_from(
    landscape: Landscape,
    starts: Sequence[np.ndarray],
    spread: float,
    population: int,
    quota: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> list[Found]:
    """One search of `quota` evaluations from each start.

    `spread` is the first standard deviation, as a share of each range. A small `population` is raised to the usual one.
    """
    evaluator.stage = "(CMA-ES)"
    searches = []
    for start in starts:
        algorithm = partial(evolve, start=start, spread=spread, population=population, seed=new_seed(rng))
        searches.append(Search(landscape, algorithm, quota))
    return run_searches(evaluator, searches)


def evolve(probe: Probe, start: np.ndarray, spread: float, population: int, seed: int) -> None:
    """Evaluates the start, and then generations until the library's own rules end the search."""
    from cmaes import CMA

    probe.error(start)
    n_axes = len(start)
    # The library needs two axes, so a single one gets a dummy partner.
    n_dimensions = max(n_axes, 2)
    usual_population = 4 + int(3 * np.log(n_dimensions))  # Hansen's
    mean = np.resize(start, n_dimensions)
    strategy = CMA(mean, spread, seed=seed, population_size=max(population, usual_population))
    while not strategy.should_stop():
        generation = [strategy.ask() for _ in range(strategy.population_size)]
        points = mirrored(np.array(generation)[:, :n_axes])
        missing, errors = np.transpose(probe.scores_at(points))
        # Only the ranks count, and one missing prediction must outweigh any difference in error.
        losses = errors + missing * (np.ptp(errors) + 1)
        strategy.tell(list(zip(generation, losses, strict=True)))
