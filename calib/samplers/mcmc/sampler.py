"""An MCMC run from start to end: walkers are started and warmed up, they sample, and the model's bands are drawn."""

import math
from typing import Any

import numpy as np

from ...errors import CalibrationError, Doubt, check_count
from ...execution.evaluator import Evaluator
from ...execution.job import Job
from ...execution.model_tables import banded
from ...execution.start_values import Given, first_values, rivals_of
from ...optimisers.open_ends import with_room
from ...problem.criteria import Deviance
from ...results.run import Run
from ...write_up import Record, WriteUp
from ..emulator import can_emulate, emulator_budget
from ..extension import how_to_extend, spent_by
from ..room import with_room_for_draws
from ..sampler import Draws, Plan, Sampler
from ..target import Target
from .budgets import default_budget, least_budget
from .diagnostics import SMALLEST_ESS, advice
from .starting import Start, start_afresh, start_as_extension, start_as_update
from .stopping import sample_until
from .update import to_update

_MOST_ESS = 100_000


def _plan(target: Target, start: Given, ess: int | None = None) -> Plan:
    problem = target.problem
    if not problem.kind.has_likelihood:
        raise CalibrationError("MCMC needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc.")
    usual = default_budget(target, checked_ess(ess))
    least = least_budget(target)
    settings = start_settings(target, start, ess)
    older = to_update(target, start)
    if older:
        settings["updates"] = f"the run of {older.record['started']} (seed {older.record['seed']})"
    return Plan(
        settings,
        least,
        default=lambda spent: max(2 * spent, usual),
        least_more=2 * least,
        handed={"older": older},
        if_long=_advice_if_long(target),
    )


def checked_ess(ess: int | None) -> int:
    """The effective sample size to aim at."""
    check_count("ess", ess, _MOST_ESS)
    if ess is not None and ess < SMALLEST_ESS:
        raise CalibrationError(f"`ess={ess}` is too few to pass the checks. Ask for {SMALLEST_ESS} or more.")
    return int(ess or SMALLEST_ESS)


def start_settings(target: Target, start: Given, ess: int | None) -> dict[str, Any]:
    """For the run's record: the optima to begin from, and any `ess` that was asked for."""
    first = first_values(target.problem, start)
    optima = None if start is None else [first, *rivals_of(target.problem, first, start)]
    return {"start": optima, "ess": int(ess)} if ess else {"start": optima}


def _advice_if_long(target: Target) -> str:
    if not can_emulate(target):
        return "More cores, or fewer parameters, would be quicker."
    budget = emulator_budget(target)
    return f"For an approximate posterior from {budget:,} runs, stop it and sample with `method='emulator'`."


def _draw(target: Target, job: Job, earlier: Run | None, older: Run | None = None) -> Draws:
    """`earlier` is a run of this very problem, to extend. `older` is one of fewer data, to update."""
    evaluator = job.evaluator
    target = with_room_to_sample(target, job, earlier or older)
    n_bands = count_bands(target, evaluator)
    with evaluator.limited_to(evaluator.remaining - n_bands):
        start = _warmed_up(target, job, earlier, older)
        draws = sample_until(start.goal, start.ensemble, start.history)
    draws.doubts += start.doubts
    _add_advice(draws, spent_by(earlier) + evaluator.budget, job.record["settings"].get("ess", 0))
    add_bands(draws, n_bands, job)
    return draws


def count_bands(target: Target, evaluator: Evaluator) -> int:
    """The draws at which the model's own tables are made, if it has any."""
    problem = target.problem
    return min(problem.kind.band_draws, evaluator.remaining // 100) if problem.about.details else 0


def add_bands(draws: Draws, count: int, job: Job) -> None:
    target = draws.target
    details = target and target.problem.about.details
    if target and details and count:
        chosen = job.rng.choice(draws.points.reshape(-1, target.n_axes), count)
        draws.bands = banded(target.problem, details, [target.model_values(point) for point in chosen], job)


def with_room_to_sample(target: Target, job: Job, before: Run | None) -> Target:
    """With the ends that a user did not give moved out of the posterior's way."""
    if before:
        return with_room_for_draws(target, before.tables["draws"])
    optima = job.record["settings"]["start"] or []
    roomy = with_room(Deviance(target.problem), optima, job.evaluator, job.rng)
    return Target(target.problem.changed(space=roomy.problem.space))


def _warmed_up(target: Target, job: Job, earlier: Run | None, older: Run | None) -> Start:
    # More steps would not find a mode that was missed.
    if earlier and not any(doubt.code == "unseen-modes" for doubt in earlier.doubts):
        return start_as_extension(target, earlier, job)
    update = start_as_update(target, older, job) if older else None
    return update or start_afresh(target, job)


def _add_advice(draws: Draws, budget: int, wanted_ess: int) -> None:
    """On what to do if the draws failed their checks, or are fewer than were asked for."""
    least_ess = min(draws.ess.min(), np.min(draws.ess_tail))
    if draws.failures:
        draws.failures += advice(least_ess, budget)
    elif least_ess < wanted_ess:
        text = (
            f"The budget ended with an effective sample size of {least_ess:.0f}, and not the {wanted_ess:,} asked for."
        )
        more = math.ceil(2 * wanted_ess / least_ess) * budget
        draws.doubts.append(Doubt("ess-short", f"{text} {how_to_extend(more)}"))


def _written(record: Record) -> str:
    summary = record["summary"]
    chains = summary["ensembles"]
    walkers = summary["walkers"]
    count = f"{chains} chains" if walkers == 1 else f"{chains * walkers} walkers dealt into {chains} chains"
    text = (
        f"Markov chain Monte Carlo (Hastings 1970) by the package's own sampler, with {count}. Proposals were learnt"
        " from their paths, and warm-up was discarded"
    )
    if summary.get("screened"):
        text += ". An emulator screened the proposals, which leaves the draws exact (Christen & Fox 2005)"
    return text


_REFERENCES = {
    "Christen & Fox 2005": "Christen JA, Fox C (2005) Markov chain Monte Carlo using an approximation. J Comput Graph"
    " Stat 14:795-810.",
    "Hastings 1970": "Hastings WK (1970) Monte Carlo sampling methods using Markov chains and their applications."
    " Biometrika 57:97-109.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021) Rank-normalization,"
    " folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal 16:667-718.",
}
ADAPTIVE_MCMC = Sampler(
    "our own, which needs a likelihood", WriteUp("MCMC", _written, _REFERENCES), _draw, _plan, ("ess",)
)
