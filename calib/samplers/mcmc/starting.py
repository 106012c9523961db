"""Three ways to have walkers that are ready to sample: afresh, from last year's posterior, or from this one's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Doubt
from ...execution.job import Job
from ...problem.parameters import Values
from ...results.run import Run
from ..extension import spent_by
from ..modes.distinct import Modes
from ..modes.normal import Normal, normal_near, scoring_cost
from ..modes.search import find_marginal_modes, find_modes
from ..settings import MCMC
from ..target import Target
from .adaptation import adapt, warm_up, warm_up_temperatures
from .budgets import warm_up_budget
from .diagnostics import SMALLEST_ESS
from .ensemble import Ensemble
from .grouped_start import conditional_at, with_populations, without_populations
from .history import History
from .ridge_starts import ridge_starts
from .second_warm_up import add_regime
from .stopping import Goal
from .update import walks_of


class Start(NamedTuple):
    ensemble: Ensemble  # warmed up
    goal: Goal
    history: History | None = None  # of an earlier run, if its draws are to be kept
    doubts: Sequence[Doubt] = ()


def start_afresh(target: Target, job: Job) -> Start:
    """From a search for the modes."""
    optima = job.record["settings"]["start"] or []
    if len(target.inner):
        ensemble = _around_marginal_modes(target, optima, job)
        return Start(ensemble, _goal(job, _warm_up_afresh(ensemble)))

    modes, on_ridges = _modes_and_ridges(target, optima, job)
    ensemble = Ensemble.around(modes.target, [*modes.normals, *on_ridges], job.evaluator, job.rng)
    ensemble.propose_from_modes(modes.normals, modes.are_separate)
    budget = _warm_up_afresh(ensemble)
    for regime in target.problem.structure.regimes:
        add_regime(ensemble, regime, modes.normals[0], budget)
    return Start(ensemble, _goal(job, budget), doubts=_unseen_modes(modes, job.evaluator.budget))


def _warm_up_afresh(ensemble: Ensemble) -> int:
    """It returns the evaluations that it was given."""
    budget = warm_up_budget(ensemble.target, ensemble.evaluator.remaining)
    warm_up(ensemble, budget, warm_up_temperatures(ensemble.target))
    return budget


def start_as_update(target: Target, older: Run, job: Job) -> Start | None:
    """Its draws take the place of the search and of most of the warm-up. None if few of them suit the new data."""
    evaluator = job.evaluator
    evaluator.stage = "(starting walkers)"
    values = target.problem.space.values(job.record["settings"]["start"][0])
    most_steps = min(evaluator.remaining // (10 * scoring_cost(target)), MCMC.update_scoring_steps)
    mode = normal_near(target, values, most_steps, evaluator, rough=False)
    if not mode:
        return None

    walks = walks_of(target, older, fill=lambda count: mode.draws(count, job.rng))
    n_walkers = min(MCMC.update_walkers, evaluator.remaining // MCMC.fewest_warm_up_steps)
    points = job.rng.choice(walks.reshape(-1, target.n_axes), n_walkers)
    cores = evaluator.map(target.cores, points)
    possible = np.flatnonzero(np.isfinite(target.log_likelihoods(points, cores)))
    if possible.size < n_walkers / 4:
        return None

    chosen = np.resize(possible, n_walkers)
    ensemble = Ensemble(target, points[chosen], cores[chosen], evaluator, job.rng)
    ensemble.propose_from_modes([mode], are_separate=False)
    adapt(ensemble, walks, n_new=2)
    budget = int(MCMC.update_share * warm_up_budget(target, evaluator.remaining))
    warm_up(ensemble, budget, [1.0] * len(MCMC.cooling), explores=False)
    return Start(ensemble, _goal(job, budget))


def start_as_extension(target: Target, earlier: Run, job: Job) -> Start:
    """Its walkers go on from where they stopped, with proposals that are fitted to all its draws."""
    summary = earlier.summary
    evaluator = job.evaluator
    evaluator.stage = "(starting walkers)"
    walks = walks_of(target, earlier, fill=lambda count: np.full((count, target.n_axes), 0.5))
    last_points = walks[-1].copy()
    ensemble = Ensemble(target, last_points, evaluator.map(target.cores, last_points), evaluator, job.rng)
    if len(target.inner):
        points = walks.reshape(-1, target.n_axes)
        conditional = conditional_at(target, np.median(points, axis=0), np.atleast_2d(np.cov(points.T)), job)
        conditional.is_coupled = summary.get("coupled", False)
        ensemble.proposals = ensemble.proposals._replace(groups=conditional)
    adapt(ensemble, walks, n_new=4)

    budget = warm_up_budget(target, evaluator.remaining + spent_by(earlier))
    goal = _goal(job, budget)
    if not summary["converged"]:
        # Its walkers may not have arrived yet, so its draws serve as warm-up.
        warm_up(ensemble, budget - spent_by(earlier), MCMC.cooling, earlier_walks=walks)
        return Start(ensemble, goal)
    if "ess" not in job.record["settings"]:  # it had enough, so more must be wanted
        goal = goal._replace(ess=int(2 * summary["min_ess"]))
    unknown_densities = np.full(walks.shape[:2], np.nan)
    return Start(ensemble, goal, History(walks, unknown_densities, summary["steps"]))


def _goal(job: Job, warm_up_evaluations: int) -> Goal:
    """Sampling goes on for at least as long as the warm-up."""
    return Goal(warm_up_evaluations, job.record["settings"].get("ess", SMALLEST_ESS))


def places_to_start(target: Target, job: Job) -> tuple[Target, list[Normal], list[Doubt]]:
    """For another sampler: the target with room for its modes, where our walkers would start, and any doubts."""
    optima = job.record["settings"]["start"] or []
    if len(target.inner):
        modes = find_marginal_modes(target, optima, job)
        return modes.target, modes.normals, []
    modes, on_ridges = _modes_and_ridges(target, optima, job)
    return modes.target, [*modes.normals, *on_ridges], _unseen_modes(modes, job.evaluator.budget)


def _modes_and_ridges(target: Target, optima: Sequence[Values], job: Job) -> tuple[Modes, list[Normal]]:
    """Any populations are of cheap axes. They are left out of the search, which they would pull into their funnel."""
    modes = find_modes(without_populations(target), optima, job)
    searched = modes.target
    target = Target(searched.problem.changed(space=target.problem.space, families=target.problem.families))
    normals = modes.normals
    # The highest is often the tip of a funnel, far from where most of the posterior lies.
    weightiest = max(normals, key=lambda normal: normal.log_mass)
    on_ridges = ridge_starts(searched, weightiest, job.evaluator, job.rng)
    if target.populations:
        normals = [with_populations(target, searched, normal) for normal in normals]
        on_ridges = [with_populations(target, searched, normal) for normal in on_ridges]
    return modes._replace(target=target, normals=normals), on_ridges


def _around_marginal_modes(target: Target, optima: Sequence[Values], job: Job) -> Ensemble:
    modes = find_marginal_modes(target, optima, job)
    best = modes.normals[0]
    conditional = conditional_at(modes.target, best.centre, best.root @ best.root.T, job)
    ensemble = Ensemble.around(modes.target, modes.normals, job.evaluator, job.rng)
    ensemble.propose_from_modes(modes.normals, modes.are_separate)
    ensemble.proposals = ensemble.proposals._replace(groups=conditional)
    return ensemble


def _unseen_modes(modes: Modes, budget: int) -> list[Doubt]:
    if not modes.may_have_more:
        return []
    text = (
        f"NOT CONVERGED: do not use these intervals. Searches found {len(modes.normals)} separate modes, and were"
        " still finding new ones, which the draws miss. If some only mirror others, as when a sign makes no"
        f" difference, rule them out by bounds. Or sample again with `budget={4 * budget}`."
    )
    return [Doubt("unseen-modes", text, "fatal")]
