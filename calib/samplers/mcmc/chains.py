"""MCMC with emcee (Foreman-Mackey et al. 2013), in independent ensembles.

During warm-up the ensembles pool what they have seen into a mixture of normals, from which they then propose, so a
basin that one has found is open to all. While draws are kept, the mixture is frozen and they share nothing.
"""

from collections.abc import Sequence

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ...problem.parameters import Values
from ...results.arviz_io import bulk_ess, rhat
from ..target import Draws, Target
from .ensemble import Ensemble
from .initial_walkers import hopeless_gap, normal_approximations, seed_walkers, seeding_cost
from .mixture import fit_guide, plain_guide

ENSEMBLES = 4
MOST_DRAWS, MOST_STORED_NUMBERS = 6400, 4_000_000
WARM_UP_SHARE = 0.4
# The first rounds flatten the likelihood, so that walkers can stray into neighbouring basins.
HEAT = (2.0, 2.0, 1.4, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
_FEWEST_WALKERS, _FEWEST_STEPS = 6, 20
LARGEST_RHAT, SMALLEST_ESS = 1.05, 200


def walkers_per_ensemble(target: Target, budget: int) -> int:
    wanted = min(max(2 * len(target.slow), len(target.cheap), 12), 24)
    return max(min(wanted, budget // (ENSEMBLES * 2 * _FEWEST_STEPS)), _FEWEST_WALKERS)


def smallest_budget(target: Target) -> int:
    count = ENSEMBLES * _FEWEST_WALKERS
    return seeding_cost(target, ENSEMBLES, count) + _FEWEST_STEPS * count


def mcmc(target: Target, optima: Sequence[Values], evaluator: Evaluator, rng: np.random.Generator) -> Draws:
    n_walkers = walkers_per_ensemble(target, evaluator.remaining)
    count = ENSEMBLES * n_walkers
    evaluator.stage = "(starting walkers)"
    normals = normal_approximations(target, optima[:ENSEMBLES], evaluator)
    walkers, cores = seed_walkers(target, normals, count, evaluator, rng)
    draws_per_walker = max(
        min(MOST_DRAWS, MOST_STORED_NUMBERS // len(target.problem.observations), evaluator.remaining // 10) // count, 4
    )
    spendable = evaluator.remaining - draws_per_walker * count
    centres, roots = (np.array(part)[:, target.slow] for part in zip(*normals, strict=True))
    guide = plain = plain_guide(centres, roots @ roots.transpose(0, 2, 1))

    def advance(heat: float, evaluations: float) -> tuple[np.ndarray, np.ndarray]:
        """Walks as (step, walker, axis), and their log densities. Walker i is in ensemble i % ENSEMBLES."""
        members = [slice(index, None, ENSEMBLES) for index in range(ENSEMBLES)]
        quota = max(int(evaluations) // ENSEMBLES, n_walkers)
        states = evaluator.run(
            [
                Ensemble(target, walkers[own].copy(), cores[own].copy(), guide, heat, new_seed(rng), quota)
                for own in members
            ]
        )
        length = min(len(state["walks"]) for state in states)
        walks, densities = np.empty((length, *walkers.shape)), np.empty((length, count))
        for own, state in zip(members, states, strict=True):
            walkers[own], cores[own] = state["walkers"], state["cores"]
            walks[:, own], densities[:, own] = state["walks"][-length:], state["densities"][-length:]
        return walks, densities

    evaluator.stage = "(warm-up)"
    history: list[np.ndarray] = []
    for index, heat in enumerate(HEAT):
        walks, densities = advance(heat, spendable * WARM_UP_SHARE / len(HEAT))
        if index < len(HEAT) - 2:
            _rescue_stragglers(walkers, cores, densities[-1], target.n_axes, rng)
        history = [*history[-(index // 3 + 1) :], walks]
        if len(target.slow):
            guide = fit_guide(np.concatenate(history)[..., target.slow], guide, plain, rng)

    evaluator.stage = "(sampling)"
    walks, densities = advance(1.0, evaluator.remaining - draws_per_walker * count)
    kept = np.unique(np.linspace(0, len(walks) - 1, draws_per_walker).round().astype(int))
    # (ensemble, walker, step, axis)
    walks = walks[kept].reshape(len(kept), n_walkers, ENSEMBLES, -1).transpose(2, 1, 0, 3)
    merit = densities[kept].reshape(len(kept), n_walkers, ENSEMBLES).T.reshape(ENSEMBLES, -1)
    points = walks.reshape(ENSEMBLES, -1, target.n_axes)
    evaluator.stage = "(predicting)"
    predictions = evaluator.map(target.predict, points.reshape(-1, target.n_axes)).reshape(*points.shape[:2], -1)
    rhats, ess = diagnose(walks)
    summary = {"ensembles": ENSEMBLES, "walkers": n_walkers}
    return Draws(
        points, predictions, merit, ess, rhats, _doubts(target, rhats, ess, drifting(walks), evaluator.budget), summary
    )


def diagnose(walks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and bulk effective sample size of (ensemble, walker, step, axis), each the worse of two views.

    Walkers of one ensemble are not independent, so an ensemble is a chain. Laid out walker after walker, as it is
    stored, a chain shows each walker's autocorrelation; step after step, its halves show any drift.
    """
    n_ensembles, _, n_steps, n_axes = walks.shape
    by_walker = walks.reshape(n_ensembles, -1, n_axes)
    by_step = walks.transpose(0, 2, 1, 3).reshape(n_ensembles, -1, n_axes)
    each_walker = walks.reshape(-1, n_steps, n_axes)
    return np.maximum(rhat(by_walker), rhat(by_step)), np.minimum(bulk_ess(by_walker), bulk_ess(each_walker))


def drifting(walks: np.ndarray) -> np.ndarray:
    """The axes on which walkers, taken together, clearly ended elsewhere than they began.

    R-hat can miss a slow drift that all ensembles share, as when they are still draining into a better basin.
    """
    third = max(walks.shape[2] // 3, 1)
    shifts = (walks[:, :, -third:].mean(axis=2) - walks[:, :, :third].mean(axis=2)).reshape(-1, walks.shape[3])
    shift = np.abs(shifts.mean(axis=0))
    return np.flatnonzero(
        (shift > 4 * shifts.std(axis=0) / np.sqrt(len(shifts))) & (shift > 0.15 * walks.std(axis=(0, 1, 2)))
    )


def _rescue_stragglers(
    walkers: np.ndarray, cores: np.ndarray, densities: np.ndarray, n_axes: int, rng: np.random.Generator
) -> None:
    """Move walkers stuck far below the rest."""
    lost = densities < np.quantile(densities, 0.75) - hopeless_gap(n_axes)
    hosts = rng.choice(np.flatnonzero(~lost), lost.sum())
    walkers[lost], cores[lost] = walkers[hosts], cores[hosts]


def _doubts(target: Target, rhats: np.ndarray, ess: np.ndarray, drifts: np.ndarray, budget: int) -> list[str]:
    names, worst, fewest, doubts = target.space.names, np.argmax(rhats), np.argmin(ess), []
    if not rhats[worst] <= LARGEST_RHAT:
        doubts.append(f"R-hat reaches {rhats[worst]:.3f} ({names[worst]}), and should be at most {LARGEST_RHAT}.")
    if not ess[fewest] >= SMALLEST_ESS:
        doubts.append(
            f"The effective sample size falls to {ess[fewest]:.0f} ({names[fewest]}), and should be at least"
            f" {SMALLEST_ESS}."
        )
    if len(drifts):
        doubts.append(f"The walkers are still drifting in {', '.join(names[axis] for axis in drifts[:5])}.")
    factor = int(np.clip(np.nan_to_num(2 * SMALLEST_ESS / ess[fewest], nan=10), 2, 10))
    advice = (
        f"Run it again with `budget={factor * int(float(f'{budget:.2g}'))}`, or fix parameters that the data"
        " cannot determine."
    )
    return [*doubts, advice] if doubts else []
