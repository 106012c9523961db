"""emcee's own ensemble (Foreman-Mackey et al. 2013), as a second opinion on our sampler.

Half of the walkers move at a time, each by a step that is made from where two of the other half are:

    x' = x + γ (a - b)              differential evolution (ter Braak 2006)
    x' = a + z (x - a)              the stretch move (Goodman & Weare 2010)

It shares with ours only where the walkers begin, and the checks. They go on in ever longer stretches, until the later
two thirds of their paths pass those. A resumed run begins again, and is given its stored answers.
"""

from functools import partial
from typing import Any

import numpy as np

from ..errors import CalibrationError
from ..execution.evaluator import Evaluator, new_seed
from ..execution.job import Job
from ..execution.start_values import Given
from ..results.run import Run
from ..write_up import Record, WriteUp
from .mcmc.budgets import default_budget, least_budget
from .mcmc.diagnostics import SMALLEST_ESS
from .mcmc.history import History, Verdict, count_draws, judged, predicted_draws, thinned, without_early
from .mcmc.initial_walkers import seed_walkers
from .mcmc.sampler import add_bands, checked_ess, count_bands, start_settings, with_room_to_sample
from .mcmc.starting import places_to_start
from .sampler import Draws, Plan, Sampler
from .settings import MCMC
from .target import Target

_FEWEST_WALKERS = 32
_EVOLUTION_SHARE = 0.8  # of the moves. The rest are stretches
_FIRST_STRETCH = 100  # steps
_BUDGET_RATIO = 3  # to that of our own sampler, whose draws are less alike


def _count_walkers(target: Target) -> int:
    """Each half must be able to span all the axes."""
    return max(_FEWEST_WALKERS, 2 * target.n_axes + 2)


def _usual_budget(target: Target, ess: int) -> int:
    return _BUDGET_RATIO * default_budget(target, ess)


def _plan(target: Target, start: Given, ess: int | None = None) -> Plan:
    if not target.problem.kind.has_likelihood:
        raise CalibrationError(
            "emcee needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc."
        )
    usual = _usual_budget(target, checked_ess(ess))
    least = least_budget(target) + 2 * MCMC.fewest_warm_up_steps * _count_walkers(target)
    return Plan(start_settings(target, start, ess), least, default=lambda spent: max(usual, least))


def _draw(target: Target, job: Job, earlier: Run | None) -> Draws:
    evaluator = job.evaluator
    target = with_room_to_sample(target, job, None)
    n_bands = count_bands(target, evaluator)
    wanted_ess = job.record["settings"].get("ess", SMALLEST_ESS)
    with evaluator.limited_to(evaluator.remaining - n_bands):
        target, normals, doubts = places_to_start(target, job)
        points, cores = seed_walkers(target, normals, _count_walkers(target), evaluator, job.rng)
        log_densities = target.log_prior(points) + target.log_likelihoods(points, cores)
        verdict, acceptance = _walk_until_passed(target, points, log_densities, wanted_ess, job)
        draws = predicted_draws(target, verdict, acceptance, evaluator)
    draws.doubts += doubts
    if draws.failures or verdict.least_ess < wanted_ess:
        draws.failures = draws.failures or [f"It has {verdict.least_ess:.0f} of the {wanted_ess:,} draws asked for."]
        # Short paths understate what is needed. A run stops once it passes, so an ample budget costs nothing.
        ample = max(4 * evaluator.budget, _usual_budget(target, wanted_ess))
        draws.failures.append(f"Sample again with `budget={ample}`, or by the default method.")
    add_bands(draws, n_bands, job)
    return draws


def _log_posteriors(target: Target, points: np.ndarray) -> np.ndarray:
    return target.log_prior(points) + target.log_likelihoods(points, target.cores(points))


def _by_workers(target: Target, evaluator: Evaluator, points: np.ndarray) -> np.ndarray:
    """The log posterior. The model is not run where the prior rules a point out."""
    log_densities = target.log_prior(points)
    is_allowed = np.isfinite(log_densities)
    if is_allowed.any():
        log_densities[is_allowed] = evaluator.map(partial(_log_posteriors, target), points[is_allowed])
    return log_densities


def _walk_until_passed(
    target: Target, points: np.ndarray, log_densities: np.ndarray, wanted_ess: int, job: Job
) -> tuple[Verdict, np.ndarray]:
    """Or until the budget is spent. It gives each walker's share of accepted moves too."""
    import emcee

    evaluator = job.evaluator
    evaluator.stage = "(sampling)"
    n_walkers = len(points)
    moves = [(emcee.moves.DEMove(), _EVOLUTION_SHARE), (emcee.moves.StretchMove(), 1 - _EVOLUTION_SHARE)]
    function = partial(_by_workers, target, evaluator)
    ensemble = emcee.EnsembleSampler(n_walkers, target.n_axes, function, moves=moves, vectorize=True)
    random_state = np.random.RandomState(new_seed(job.rng)).get_state()
    state = emcee.State(points, log_densities, random_state=random_state)

    n_draws, for_predictions = count_draws(target, n_walkers, MCMC.most_draws, wanted_ess, evaluator.budget)
    stretches: list[History] = []
    n_moves = np.zeros(n_walkers)
    n_steps = 0
    while True:
        affordable = (evaluator.remaining - for_predictions) // n_walkers
        length = max(min(max(_FIRST_STRETCH, n_steps // 4), affordable), 1)
        stretch, state, moved = _stretch(ensemble, state, length)
        stretches.append(thinned([stretch], n_draws))
        n_moves += moved
        n_steps += length
        is_spent = evaluator.remaining - for_predictions < n_walkers * max(n_steps // 50, 1)
        later = without_early(stretches)
        if is_spent or len(later) < len(stretches):
            verdict = judged(target, thinned(later, n_draws))
            if is_spent or (not verdict.failures and verdict.least_ess >= wanted_ess):
                return verdict, n_moves / n_steps


def _stretch(ensemble: Any, state: Any, n_steps: int) -> tuple[History, Any, np.ndarray]:
    """The walkers' paths, emcee's last state, and how often each walker moved."""
    walks = [state.coords.copy()]
    log_densities = []
    for reached in ensemble.sample(state, iterations=n_steps, store=False, skip_initial_state_check=True):
        walks.append(reached.coords.copy())
        log_densities.append(reached.log_prob.copy())
        state = reached
    n_moves = np.diff(walks, axis=0).any(axis=2).sum(axis=0)
    return History(np.array(walks[1:]), np.array(log_densities), n_steps), state, n_moves


def _written(record: Record) -> str:
    return (
        f"emcee's ensemble sampler (Foreman-Mackey et al. 2013), with {record['summary']['chains']} walkers that each"
        " counted as a chain. Their first steps were discarded"
    )


_REFERENCES = {
    "Foreman-Mackey et al. 2013": "Foreman-Mackey D, Hogg DW, Lang D, Goodman J (2013) emcee: the MCMC hammer. Publ"
    " Astron Soc Pac 125:306-312.",
}
EMCEE = Sampler("a second opinion on mcmc", WriteUp("emcee", _written, _REFERENCES), _draw, _plan, ("ess",))
