"""An MCMC run: the search for basins or an earlier run to go on from, the chains, and the model's bands."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import CalibrationError, Doubt, check_count
from ...execution.job import Job
from ...execution.model_tables import banded
from ...execution.start_values import Given, first_values, rivals_of
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optimise import smallest_budget as smallest_fit
from ...problem.criteria import Deviance
from ...problem.parameters import Values, mirrored
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..emulator import can_emulate, emulator_budget
from ..extension import how_to_extend, spent_by
from ..modes.normal import normal_near, scoring_cost
from ..modes.search import find_marginal_modes, find_modes
from ..room import with_room_for_draws
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .chains import COOLING, Population, heats_for, runs_per_step, smallest_budget
from .diagnostics import SMALLEST_ESS, advice
from .grouped_start import carrier_at, with_populations, without_populations
from .history import History
from .scouts import scout
from .stopping import Goal, sample_until
from .update import to_update, walks_of

# Warm-up takes this share of a small budget, and the lesser share of a large one.
_WARM_UP_SHARE = 0.3
_LESSER_SHARE = 0.07
_SHORTEST_WARM_UP = 5000
_UPDATE_SHARE = 0.4
_UPDATING_WALKERS = 32
_UPDATING_STEPS = 4
_MOST_ESS = 100_000


def usual_budget(target: Target) -> int:
    usual = int(np.clip(1200 * len(target.slow) ** 2, 20_000, 400_000))
    return usual * (2 if target.populations or len(target.inner) else 1)  # groups take steps of their own


def least_budget(target: Target) -> int:
    least = int(1.2 * smallest_budget(target))
    return least + (4 * smallest_fit(Landscape(Deviance(target.problem))) if len(target.inner) else 0)


def _plan(target: Target, start: Given, ess: int | None = None) -> Plan:
    problem = target.problem
    if not problem.kind.has_likelihood:
        raise CalibrationError("MCMC needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc.")
    check_count("ess", ess, _MOST_ESS)
    if ess is not None and ess < SMALLEST_ESS:
        raise CalibrationError(f"`ess={ess}` is too few to pass the checks. Ask for {SMALLEST_ESS} or more.")
    least = least_budget(target)
    first = first_values(problem, start)
    usual = int(usual_budget(target) * max((ess or 0) / SMALLEST_ESS, 1))
    settings: dict[str, Any] = {"start": None if start is None else [first, *rivals_of(problem, first, start)]}
    older = to_update(target, start)
    if older:
        settings["updates"] = f"the run of {older.record['started']} (seed {older.record['seed']})"
    settings |= {"ess": int(ess)} if ess else {}
    return Plan(
        settings,
        least,
        lambda spent: max(2 * spent, usual),
        least_more=2 * least,
        handed={"older": older},
        if_long=_if_long(target),
    )


def _if_long(target: Target) -> str:
    if not can_emulate(target):
        return "More cores, or fewer parameters, would be quicker."
    budget = emulator_budget(target)
    return f"For an approximate posterior from {budget:,} runs, stop it and sample with `method='emulator'`."


def _warm_up_for(target: Target, budget: int) -> int:
    """More than the usual budget's third is of no use: if the checks call for more, sampling's first steps serve."""
    ample = np.clip(_LESSER_SHARE * budget, _SHORTEST_WARM_UP, _WARM_UP_SHARE * usual_budget(target))
    return int(min(_WARM_UP_SHARE * budget, ample * runs_per_step(target)))


def _goal(job: Job, warm_up: int) -> Goal:
    return Goal(warm_up, job.record["settings"].get("ess", SMALLEST_ESS))


def _draw(target: Target, job: Job, earlier: Run | None, older: Run | None = None) -> Draws:
    evaluator = job.evaluator
    optima = job.record["settings"]["start"]
    before = earlier or older
    if before:
        target = with_room_for_draws(target, before.tables["draws"])
    else:
        aim = with_room(Deviance(target.problem), optima or [], evaluator, job.rng)
        target = Target(target.problem.changed(space=aim.problem.space))
    problem = target.problem
    n_bands = min(problem.kind.band_draws, evaluator.remaining // 100) if problem.about.details else 0
    # More steps would not find a mode that was missed.
    goes_on = earlier and not any(doubt.code == "unseen-modes" for doubt in earlier.doubts)
    with evaluator.limited_to(evaluator.remaining - n_bands):
        if earlier and goes_on:
            draws = _extended(target, earlier, job)
        else:
            draws = (older and _updated(target, older, job)) or _begun(target, optima, job)
    draws.target = target = draws.target or target
    if draws.failures:
        draws.failures += advice(min(draws.ess.min(), np.min(draws.ess_tail)), spent_by(earlier) + evaluator.budget)
    elif (least := min(draws.ess.min(), np.min(draws.ess_tail))) < (wanted := job.record["settings"].get("ess", 0)):
        text = f"The budget ended with an effective sample size of {least:.0f}, and not the {wanted:,} asked for."
        more = math.ceil(2 * wanted / least) * (spent_by(earlier) + evaluator.budget)
        draws.doubts.append(Doubt("ess-short", f"{text} {how_to_extend(more)}"))
    if problem.about.details and n_bands:
        chosen = job.rng.choice(draws.points.reshape(-1, target.n_axes), n_bands)
        draws.bands = banded(problem, problem.about.details, [target.model_values(point) for point in chosen], job)
    return draws


def _begun(target: Target, optima: list[dict[str, float]] | None, job: Job) -> Draws:
    population, doubts = (_with_groups if len(target.inner) else _at_modes)(target, optima or [], job)
    warm_up = _warm_up_for(target, job.evaluator.remaining)
    population.warm_up(warm_up, heats_for(target), [])
    draws = sample_until(_goal(job, warm_up), population)
    draws.doubts += doubts
    draws.target = population.target
    return draws


def _at_modes(target: Target, optima: Sequence[Values], job: Job) -> tuple[Population, list[Doubt]]:
    modes = find_modes(_plain(target), optima, job)
    plain = modes.target
    target = Target(plain.problem.changed(space=target.problem.space, families=target.problem.families))
    # The highest is often the tip of a funnel, far from where most of the posterior lies.
    normals = modes.normals
    weightiest = max(modes.normals, key=lambda normal: normal.log_mass)
    outposts = scout(plain, weightiest, job.evaluator, job.rng)
    if target.populations:
        normals, outposts = ([with_populations(target, plain, own) for own in each] for each in (normals, outposts))
    text = (
        f"NOT CONVERGED: do not use these intervals. Searches found {len(normals)} separate modes, and were"
        " still finding new ones, which the draws miss. If some only mirror others, as when a sign makes no"
        f" difference, rule them out by bounds. Or sample again with `budget={4 * job.evaluator.budget}`."
    )
    doubts = [Doubt("unseen-modes", text, "fatal")] if modes.may_have_more else []
    return Population.around(target, normals, outposts, modes.are_separate, job.evaluator, job.rng), doubts


def _plain(target: Target) -> Target:
    return without_populations(target) if target.populations else target


def _with_groups(target: Target, optima: Sequence[Values], job: Job) -> tuple[Population, list[Doubt]]:
    target, normals, _, _ = find_marginal_modes(target, optima, job)
    carrier = carrier_at(target, normals[0].centre, normals[0].root @ normals[0].root.T, job)
    population = Population.around(target, normals, [], False, job.evaluator, job.rng)
    population.carrier = carrier
    return population, []


def _updated(target: Target, older: Run, job: Job) -> Draws | None:
    """Its draws take the place of the search and of most of the warm-up. None if few of them suit the new data."""
    evaluator = job.evaluator
    space = target.problem.space
    evaluator.stage = "(starting walkers)"
    steps = min(evaluator.remaining // (10 * scoring_cost(target)), _UPDATING_STEPS)
    mode = normal_near(target, space.values(job.record["settings"]["start"][0]), steps, evaluator, rough=False)
    if not mode:
        return None
    walks = walks_of(
        target, older, lambda n: mirrored(mode.centre + job.rng.standard_normal((n, target.n_axes)) @ mode.root.T)
    )
    points = job.rng.choice(walks.reshape(-1, target.n_axes), min(_UPDATING_WALKERS, evaluator.remaining // 20))
    cores = evaluator.map(target.cores, points)
    living = np.flatnonzero(np.isfinite(target.log_likelihoods(points, cores)))
    if living.size < len(points) / 4:
        return None
    chosen = np.resize(living, len(points))
    population = Population(target, points[chosen], cores[chosen], evaluator, job.rng)
    population.guide_by([mode], islands=False)
    population.learn(walks, n_new=2)
    warm_up = int(_UPDATE_SHARE * _warm_up_for(target, evaluator.remaining))
    population.warm_up(warm_up, [1.0] * len(COOLING), [], explores=False)
    return sample_until(_goal(job, warm_up), population)


def _extended(target: Target, earlier: Run, job: Job) -> Draws:
    """Its draws teach a better guide, and its walkers go on from where they stopped."""
    summary = earlier.summary
    evaluator = job.evaluator
    walks = walks_of(target, earlier, lambda count: np.full((count, target.n_axes), 0.5))
    points = walks.reshape(-1, target.n_axes)
    evaluator.stage = "(starting walkers)"
    population = Population(target, walks[-1].copy(), evaluator.map(target.cores, walks[-1]), evaluator, job.rng)
    if len(target.inner):
        population.carrier = carrier_at(target, np.median(points, axis=0), np.atleast_2d(np.cov(points.T)), job)
        population.carrier.is_coupled = summary.get("coupled", False)
    population.learn(walks, n_new=4)
    warm_up = _warm_up_for(target, evaluator.remaining + spent_by(earlier))
    goal = _goal(job, warm_up)
    if not summary["converged"]:
        # Its walkers may not have arrived yet, so its draws serve as warm-up.
        population.warm_up(warm_up - spent_by(earlier), COOLING, [walks])
        return sample_until(goal, population)
    if "ess" not in job.record["settings"]:  # it had enough, so more must be wanted
        goal = goal._replace(ess=int(2 * summary["min_ess"]))
    steps = summary["steps"]
    return sample_until(
        goal, population, History(np.pad(walks, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan), steps)
    )


def _written(record: Record) -> str:
    summary = record["summary"]
    chains = summary["ensembles"]
    walkers = summary["walkers"]
    count = f"{chains} chains" if walkers == 1 else f"{chains * walkers} walkers dealt into {chains} chains"
    screened = ". An emulator screened the proposals, which leaves the draws exact (Christen & Fox 2005)"
    screened = screened if summary.get("screened") else ""
    return (
        f"Markov chain Monte Carlo (Hastings 1970), with {count}. Proposals were learnt from their paths, and warm-up"
        f" was discarded{screened}"
    )


_REFERENCES = {
    "Christen & Fox 2005": "Christen JA, Fox C (2005) Markov chain Monte Carlo using an approximation. J Comput Graph"
    " Stat 14:795-810.",
    "Hastings 1970": "Hastings WK (1970) Monte Carlo sampling methods using Markov chains and their applications."
    " Biometrika 57:97-109.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021) Rank-normalization,"
    " folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal 16:667-718.",
}
MCMC = Sampler("needs a likelihood", WriteUp("MCMC", _written, _REFERENCES), _draw, _plan, ("ess",))
