"""Warm-up, and the fitting of proposals to the walkers' paths.

Warm-up goes in rounds that grow longer. In each, the walkers sample

    prior × likelihood^(1 / temperature)

and then the proposals are fitted to the paths of the last two or three rounds. So a basin that one walker has found is
open to all. The temperature falls to 1 for the last rounds [tempering].
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from ...execution.evaluator import new_seed
from ..emulator import Emulated
from ..settings import MCMC
from ..target import Target
from .approximation import Approximation, best_approximations, plateau_approximation
from .cheap_axes import regress_cheap_axes
from .delayed_acceptance import Surrogate, fit_surrogate
from .ensemble import Ensemble
from .proposals import Proposals
from .walk import Walk

# The explorers are cut up in one way, so that the answer does not depend on the number of workers.
_EXPLORING_TASKS = 2
_EXPLORERS_KEPT_EVERY = 4
_EXPLORERS_DISCARDED = 2  # of their kept draws


def warm_up_temperatures(target: Target) -> list[float]:
    """One for each round. More axes need more rounds."""
    n_axes = len(target.slow)
    if len(target.inner):  # a flatter likelihood would blur the groups into one
        return [1.0] * min(4 + n_axes // 2, 12)
    n_hot_rounds = min(2 + n_axes * 2 // 3, 7)
    n_more_cold_rounds = min(n_axes // 6, 3)
    return [MCMC.warm_up_temperature] * n_hot_rounds + list(MCMC.cooling) + [1.0] * n_more_cold_rounds


def warm_up(
    ensemble: Ensemble,
    evaluations: int,
    temperatures: Sequence[float],
    earlier_walks: np.ndarray | None = None,
    explores: bool = True,
) -> None:
    """Spends about so many evaluations, on a round for each temperature."""
    ensemble.evaluator.stage = "(warm-up)"
    if evaluations <= 0:
        return
    lengths = np.geomspace(1, MCMC.last_round_ratio, len(temperatures))
    shares = lengths / lengths.sum()
    recent = [] if earlier_walks is None else [earlier_walks]
    for index, (temperature, share) in enumerate(zip(temperatures, shares, strict=True)):
        if ensemble.proposals.surrogate:  # moves are hard to come by, and longer walks get further than more of them
            ensemble.keep_walkers(MCMC.chains[1])
        n_steps = max(int(share * ensemble.steps_for(evaluations)), 1)
        history = ensemble.advance(range(n_steps), max(n_steps // MCMC.draws_kept_per_round, 1), temperature)

        n_earlier_rounds = 1 if index < 3 else 2
        recent = [walks[:, : len(ensemble)] for walks in recent[-n_earlier_rounds:]]
        recent.append(history.walks)
        is_last = index == len(temperatures) - 1
        adapt(ensemble, np.concatenate(recent), 2 if is_last else 1, temperature, explores and not is_last)
        if ensemble.proposals.are_close and index >= len(temperatures) - 2:
            return


def adapt(ensemble: Ensemble, walks: np.ndarray, n_new: int, temperature: float = 1.0, explores: bool = False) -> None:
    """Gives the ensemble new proposals, with `n_new` approximations that are fitted to these walks."""
    target = ensemble.target
    before = ensemble.proposals
    at_modes = ensemble.proposals_at_modes
    is_plain = temperature == 1 and not before.surrogate
    are_close = is_plain and ensemble.mixes_easily
    network_rng = deepcopy(ensemble.rng)  # so that later steps are the same in whichever process it is trained
    fit_emulator = partial(fit_surrogate, target, ensemble.runs, ensemble.acceptance, temperature, network_rng)

    def refits_to(paths: np.ndarray) -> list[Callable[[], Any]]:
        slow = _refit(ensemble, paths, target.slow, n_new, before.slow, at_modes.slow)
        return [slow, _refit(ensemble, paths, target.cheap, n_new, before.cheap, at_modes.cheap)]

    side_by_side = ensemble.evaluator.side_by_side
    if explores:
        surrogate = fit_emulator()
        walks = _explored(ensemble, surrogate, walks, temperature) if surrogate else walks
        slow, cheap = side_by_side(refits_to(walks))
    else:
        surrogate, slow, cheap = side_by_side([fit_emulator, *refits_to(walks)])
    points = walks.reshape(-1, target.n_axes)
    ensemble.proposals = Proposals(
        slow=slow,
        cheap=cheap,
        plateaus=plateau_approximation(slow[0], points[:, target.slow]) if slow else None,
        regression=regress_cheap_axes(points[:, target.slow], points[:, target.cheap]),
        groups=before.groups.checked_against(walks) if before.groups else None,
        surrogate=surrogate,
        are_close=are_close,
    )


def _refit(
    ensemble: Ensemble,
    walks: np.ndarray,
    axes: np.ndarray,
    n_new: int,
    last: Sequence[Approximation],
    at_modes: Sequence[Approximation],
) -> Callable[[], list[Approximation]]:
    """The work of fitting approximations along these axes, which any process may do."""
    if not len(axes):
        return lambda: []
    space = ensemble.target.part(axes)
    along_axes = walks.take(axes, axis=-1)
    rng = ensemble.rng.spawn(1)[0]
    return partial(best_approximations, space, along_axes, n_new, last, at_modes, ensemble.modes_are_separate, rng)


def _explored(ensemble: Ensemble, surrogate: Surrogate, walks: np.ndarray, temperature: float) -> np.ndarray:
    """The walks of many more walkers, which go on from these on the emulator alone [exploration].

    They find new ground sooner than the real ones, but map it less truly. So the last adaptation does without them.
    """
    emulated = Emulated(ensemble.target, surrogate.emulator)
    starts = ensemble.rng.choice(walks.reshape(-1, emulated.n_axes), _EXPLORING_TASKS * MCMC.explorers)
    with np.errstate(all="ignore"):
        is_possible = np.isfinite(emulated.log_likelihoods(starts, emulated.cores(starts)))
    starts[~is_possible] = starts[np.argmax(is_possible)]

    tasks = []
    for points in np.split(starts, _EXPLORING_TASKS):
        walk = Walk(
            target=emulated,
            n_walkers=len(points),
            moving=slice(None),
            points=points,
            cores=emulated.cores(points),
            proposals=ensemble.proposals._replace(surrogate=None),
            temperature=temperature,
            seed=new_seed(ensemble.rng),
            steps=range(1, MCMC.exploring_steps + 1),
            kept_every=_EXPLORERS_KEPT_EVERY,
        )
        tasks.append(walk)
    states = ensemble.evaluator.run(tasks)
    ensemble.take_acceptance_from(states)
    return np.concatenate([state["tracks"][_EXPLORERS_DISCARDED:, :, :-1] for state in states], axis=1)
