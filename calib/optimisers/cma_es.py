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
    """It needs of the order of n² evaluations to get back to where it began."""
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
    """`spread` is the first standard deviation, as a share of each range. A small `population` is raised."""
    evaluator.stage = "(CMA-ES)"
    algorithms = [
        partial(evolve, start=start, spread=spread, population=population, seed=new_seed(rng)) for start in starts
    ]
    return run_searches(evaluator, [Search(landscape, algorithm, quota) for algorithm in algorithms])


def evolve(probe: Probe, start: np.ndarray, spread: float, population: int, seed: int) -> None:
    from cmaes import CMA

    probe.error(start)
    size = max(population, 4 + int(3 * np.log(max(len(start), 2))))
    # The library needs two axes, so a single one gets a dummy partner.
    strategy = CMA(np.resize(start, max(len(start), 2)), spread, seed=seed, population_size=size)
    while not strategy.should_stop():
        asked = [strategy.ask() for _ in range(strategy.population_size)]
        missing, errors = np.transpose(probe.scores_at(mirrored(np.array(asked)[:, : len(start)])))
        strategy.tell(list(zip(asked, errors + missing * (np.ptp(errors) + 1), strict=True)))
