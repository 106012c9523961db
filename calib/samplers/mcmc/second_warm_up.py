"""Warming up more walkers in a regime of the model that the first have not reached [second-warm-up].

Walkers that start in a far region are few, and so are its proposals. They jump to where the others are, and the region
is found again too slowly for the checks to miss it. So it gets an ensemble of its own. The two are then joined, and
their proposals are fitted to both. Jumps soon give each region its true share of the walkers, which may be none.
"""

import numpy as np

from ...problem.parameters import Values
from ..modes.normal import Normal
from ..settings import MCMC
from .adaptation import adapt, warm_up, warm_up_temperatures
from .ensemble import Ensemble
from .ridge_starts import start_in_regime

_FAR = 3  # of the walkers' standard deviations, on some axis


def add_regime(ensemble: Ensemble, regime: Values, mode: Normal, first_warm_up: int) -> None:
    """Half of the walkers give way to some that have these values, if those fit well and the budget allows."""
    target = ensemble.target
    evaluator = ensemble.evaluator
    evaluations = int(MCMC.second_warm_up_share * first_warm_up)
    is_affordable = 0 < evaluations < MCMC.warm_up_share * (evaluator.remaining - first_warm_up)
    if not is_affordable or target.has_groups or not _is_open(ensemble, regime) or not _is_far(ensemble, regime):
        return
    start = start_in_regime(target, mode, regime, evaluator)
    if start is None:
        return

    second = Ensemble.around(target, [start], evaluator, ensemble.rng)
    second.propose_from_modes([start], are_separate=False)
    warm_up(second, evaluations, [1.0] * len(warm_up_temperatures(target)))  # heat would drive them out again
    n_draws = min(len(ensemble.latest_walks), len(second.latest_walks))
    walks = np.concatenate([ensemble.latest_walks[-n_draws:], second.latest_walks[-n_draws:]], axis=1)
    ensemble.alternate_with(second)
    adapt(ensemble, walks, n_new=2)


def _is_open(ensemble: Ensemble, regime: Values) -> bool:
    """Whether the study fits all those parameters, within bounds that allow those values."""
    space = ensemble.target.space
    return all(name in space.names and space[name].lower < value < space[name].upper for name, value in regime.items())


def _is_far(ensemble: Ensemble, regime: Values) -> bool:
    space = ensemble.target.space
    axes = [space.names.index(name) for name in regime]
    points = ensemble.latest_walks[..., axes].reshape(-1, len(axes))
    gaps = np.abs(space.to_unit(regime)[axes] - points.mean(axis=0))
    return bool(np.any(gaps > _FAR * points.std(axis=0)))
