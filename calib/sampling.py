"""Estimating a posterior."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, Unpack

import numpy as np

from .errors import CalibrationError, check_choice
from .fitting import checked_budget, checked_landscape, optimise
from .given import Given, start_of
from .identifiability import distinct_optima
from .job import Job, Options, start_job
from .optimisers.deviance import DevianceLandscape
from .problem import Problem
from .runs import Run
from .samplers import mcmc
from .samplers.distance import Distance
from .samplers.rejection import keep_closest, simulate_prior
from .samplers.smc import abc_smc
from .samplers.summary import summarise
from .samplers.target import Draws, Target
from .tabulation import BAND_DRAWS, banded, details_of

METHODS = ("mcmc", "abc-rejection", "abc-smc")
SMALLEST_ABC_BUDGET = 100
OWN_FIT_SHARE, LONGEST_OWN_FIT = 0.1, 64_000
# Kept simulations are held in memory, at eight bytes a number.
MOST_KEPT_NUMBERS = 200_000_000


def sample(
    problem: Problem,
    *,
    method: str | None = None,
    budget: int | None = None,
    start: Given = None,
    keep: float | None = None,
    weights: Mapping[str, float] | None = None,
    **options: Unpack[Options],
) -> Run:
    """Draw from the posterior with "mcmc" (the default), "abc-rejection" (the default if stochastic) or "abc-smc".

    MCMC starts from `start`, best a fit, and from a search of its own. Rejection keeps the closest share `keep`
    (default 0.01); given an earlier rejection run as `start`, it reuses those simulations. `weights` are per
    quantity, for ABC.
    """
    method = method or ("abc-rejection" if problem.stochastic else "mcmc")
    check_choice("sampling method", method, METHODS)
    checked_landscape(problem)
    for name, given, methods in (
        ("keep", keep, METHODS[1:2]),
        ("weights", weights, METHODS[1:]),
    ):
        if given is not None and method not in methods:
            raise CalibrationError(f"{name} has no meaning for {method}. Leave it out, or use {' or '.join(methods)}.")
    if method == "mcmc":
        return _by_mcmc(Target(problem), budget, start, options)
    return _by_abc(Target(problem), method, budget, start, 0.01 if keep is None else keep, dict(weights or {}), options)


def _by_mcmc(target: Target, budget: int | None, start: Given, options: Options) -> Run:
    problem = target.problem
    if problem.stochastic:
        raise CalibrationError("MCMC needs a likelihood, which a stochastic model lacks. Use abc-rejection or abc-smc.")
    default = int(np.clip(2500 * len(target.slow) ** 2, 20_000, 1_000_000))
    budget = checked_budget(default if budget is None else budget, int(1.2 * mcmc.smallest_budget(target)))
    first, warnings = start_of(problem, start)
    optima = [first]
    if isinstance(start, Run) and "optima" in start.tables:
        rivals = start.tables["optima"].drop(columns=["fit_error", "searches"])[1:]
        optima += [
            start_of(problem, first | {name: rival[name] for name in first if name in rival})[0]
            for rival in rivals.to_dict("records")
        ]
    with start_job(
        problem, "sample", {"method": "mcmc", "start": None if start is None else optima}, budget, options
    ) as job:
        # Walkers seldom find a distant basin by themselves, so look for others even when given a start.
        landscape, allowance = DevianceLandscape(problem), min(int(OWN_FIT_SHARE * budget), LONGEST_OWN_FIT)
        best = optimise(landscape, "auto", first if start is None else None, allowance, job.evaluator, job.rng)
        ends = distinct_optima(landscape, best.searches, np.empty((0, len(first))))[list(landscape.space.names)]
        found = [best.values | rival for rival in ends.to_dict("records")] or [best.values]
        optima = (
            found if start is None else [values for pair in zip_longest(optima, found) for values in pair if values]
        )
        n_bands = min(BAND_DRAWS, budget // 100) * (problem.about.details is not None)
        with job.evaluator.limited_to(job.evaluator.remaining - n_bands):
            draws = mcmc.mcmc(target, [problem.space.values(values) for values in optima], job.evaluator, job.rng)
        if problem.about.details and n_bands:
            chosen = job.rng.choice(draws.points.reshape(-1, target.n_axes), n_bands)
            draws.tables |= banded(
                problem, problem.about.details, [target.model_values(point) for point in chosen], job
            )
        return _finish(job, target, draws, "mcmc", warnings)


def _by_abc(
    target: Target,
    method: str,
    budget: int | None,
    start: Given,
    keep: float,
    weights: dict[str, float],
    options: Options,
) -> Run:
    problem = target.problem
    if not target.independent:
        raise CalibrationError(
            "ABC cannot draw from shared-normal priors. Use mcmc, or give each parameter its own prior."
        )
    if not 0 < keep <= 1:
        raise CalibrationError(f"keep is {keep}. Give a share between 0 and 1, such as 0.01.")
    Distance(target, weights)  # to refuse bad weights before any work
    budget = checked_budget((2000 if problem.stochastic else 50_000) if budget is None else budget, SMALLEST_ABC_BUDGET)
    most = MOST_KEPT_NUMBERS // len(problem.observations)
    if method == "abc-rejection" and budget > most:
        raise CalibrationError(
            f"Rejection keeps every simulation, and {most:,} is the most that fit. Use fewer, or abc-smc."
        )
    simulations, warnings = None, []
    if isinstance(start, Run) and start.record["settings"].get("method") == method == "abc-rejection":
        simulations = _stored_simulations(problem, start)
    elif start is not None:
        warnings.append("ABC draws from the prior, so the start was not used.")
    settings: dict[str, Any] = {"method": method, "weights": weights}
    with start_job(problem, "sample", settings, budget, options) as job:
        if method == "abc-smc":
            draws = abc_smc(target, weights, job.evaluator, job.rng)
        else:
            job.record["settings"]["keep"] = keep
            draws = keep_closest(target, simulations or simulate_prior(target, job.evaluator, job.rng), keep, weights)
        return _finish(job, target, draws, method, warnings)


def _stored_simulations(problem: Problem, start: Run) -> dict[str, np.ndarray]:
    if changed := [
        name for name, digest in problem.fingerprint().items() if start.record["inputs"].get(name) != digest
    ]:
        raise CalibrationError(
            f"Those simulations were made before a change to: {', '.join(changed)}. Restore it, or run new ones."
        )
    return start.arrays()


def _finish(job: Job, target: Target, draws: Draws, method: str, warnings: list[str]) -> Run:
    result = summarise(target, draws, job.rng)
    tables = draws.tables if method == "mcmc" else draws.tables | details_of(target.problem, result.best)
    doubts = [" ".join(["NOT CONVERGED: do not use these intervals.", *draws.doubts])] * bool(draws.doubts)
    summary = result.summary | {"method": method} | draws.summary
    return job.finish(
        result.best, summary, result.tables | tables, doubts + result.warnings + warnings, result.data, draws.arrays
    )
