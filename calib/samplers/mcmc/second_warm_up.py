"""Warming up more walkers in a region that the first have left [second-warm-up].

Walkers that start in a far region are few, and so are its proposals. They jump to where the others are, and none comes
back, however much of the posterior lies there. So the start that lies furthest from the warmed-up walkers gets an
ensemble of its own, if it is so many of their standard deviations z away on some axis that

    z² / 2 > the greatest fall in log density that a start may have

Were the posterior normal, no start could lie there. The two ensembles are then joined, and their proposals are fitted
to both. Jumps soon give each region its true share of the walkers, which may be none.
"""

from collections.abc import Sequence

import numpy as np

from ..modes.normal import Normal, hopeless_gap
from ..settings import MCMC
from .adaptation import adapt, warm_up, warm_up_temperatures
from .ensemble import Ensemble


def add_neglected_region(ensemble: Ensemble, starts: Sequence[Normal], first_warm_up: int) -> None:
    """Half of the ensemble's walkers give way to those of such a region, if there is one and the budget allows."""
    target = ensemble.target
    evaluator = ensemble.evaluator
    evaluations = int(MCMC.second_warm_up_share * first_warm_up)
    is_affordable = 0 < evaluations < MCMC.warm_up_share * (evaluator.remaining - first_warm_up)
    if not is_affordable or ensemble.modes_are_separate or not len(target.slow):  # such modes keep their own proposals
        return
    start = _neglected(ensemble, starts)
    if start is None:
        return

    second = Ensemble.around(target, [start], evaluator, ensemble.rng)
    second.propose_from_modes([start], are_separate=False)
    warm_up(second, evaluations, [1.0] * len(warm_up_temperatures(target)))  # heat would drive them out again
    n_draws = min(len(ensemble.latest_walks), len(second.latest_walks))
    walks = np.concatenate([ensemble.latest_walks[-n_draws:], second.latest_walks[-n_draws:]], axis=1)
    ensemble.alternate_with(second)
    adapt(ensemble, walks, n_new=2)


def _neglected(ensemble: Ensemble, starts: Sequence[Normal]) -> Normal | None:
    target = ensemble.target
    gap = hopeless_gap(target.n_axes)
    highest = max(start.log_density for start in starts)
    good = [start for start in starts if start.log_density > highest - gap]
    points = ensemble.latest_walks.reshape(-1, target.n_axes)[:, target.slow]
    centres = np.array([start.centre[target.slow] for start in good])
    scores = np.abs(centres - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    distances = scores.max(axis=1)
    return good[int(np.argmax(distances))] if distances.max() > np.sqrt(2 * gap) else None
