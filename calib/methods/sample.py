"""Estimating a posterior."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments import as_meant
from ..errors import CalibrationError, check_choice
from ..execution.job import Job, Options, checked_budget, start_job
from ..execution.provenance import repeatable
from ..execution.start_values import Given, Offered, accepted
from ..problem import Problem
from ..problem.criteria import check_estimable, exact_of
from ..results.run import Run
from ..samplers import SAMPLERS, SamplerName
from ..samplers.emulator import can_emulate
from ..samplers.extension import is_run_of, run_to_extend, spent_by
from ..samplers.mcmc.budgets import least_budget
from ..samplers.summary import summarise
from ..samplers.target import Target


@as_meant
@repeatable
def sample(
    problem: Problem,
    *,
    method: SamplerName | None = None,
    budget: int | None = None,
    start: Offered = None,
    keep: float | None = None,
    weights: Mapping[str, float] | None = None,
    adjust: bool = False,
    ess: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Estimate uncertainty: draw many sets of parameter values, each as often as the data and the priors support it.

    Use the intervals only if the run has converged: it warns if not. To carry them into predictions, give the run to
    `derive`, or to `simulate` or `sensitivity` as `at`.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        method: "mcmc", our own sampler, is the default, and "emcee" runs that package's ensemble as a second opinion.
            A model with noise of its own needs "abc-rejection" (its default) or "abc-smc", which compare simulated
            data with the observed and are approximate. "refit" is the default where a fit is exact, as for the
            Wisconsin model with one final weight. "emulator" is for a slow model, and is the default where the budget
            is a few hundred: it samples a quick stand-in, which it tests against the model.
        budget: The most times to run the model. The default grows with the number of parameters. MCMC stops
            sooner, once it passes its checks.
        start: For MCMC, where to begin: best a fit, or else its folder or a dict. Or an earlier run of the
            same method and problem, to extend it: `budget` then counts what that run spent too. ABC and "refit" draw
            from the priors, and need no values to begin from.
        keep: The share of simulations that "abc-rejection" keeps. By default, the share that makes the widths
            of the intervals surest.
        weights: For ABC, how much each quantity counts, as in {"length": 2}.
        adjust: For "abc-rejection", correct each draw by regression for how far its simulation missed the data.
        ess: For MCMC, the effective sample size to go on until. The default of 400 fixes the ends of an interval to
            about 3% of its width, and four times as many halve that.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["posterior"]` has each parameter's median and intervals, `tables["draws"]` every draw, and
        `posterior()` the same for ArviZ.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, sample
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> run = sample(problem, budget=8000)
        >>> run.tables["posterior"][["name", "median", "q95"]].round(2).head(1)
           name  median   q95
        0  rate     0.2  0.21
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    start = accepted(problem, start)
    if method is None:
        method = _method_for_problem(problem, start)
    if method:
        check_choice("sampling method", method, SAMPLERS)
    if method != "refit":  # which has something to draw even with no observations
        check_estimable(problem)
    target = Target(problem)
    if not method:
        method = _method_for_budget(target, start, budget)

    sampler = SAMPLERS[method]
    keywords = _given_keywords(method, keep=keep, weights=weights, adjust=adjust or None, ess=ess)
    plan = sampler.plan(target, start, **keywords)
    earlier = run_to_extend(problem, start, method, plan, budget)
    settings = {"method": method, **plan.settings}
    if earlier:
        settings["extends"] = f"the run of {earlier.record['started']} (seed {earlier.record['seed']})"

    already_spent = spent_by(earlier)
    if budget is None:
        budget = plan.default(already_spent)
    budget = checked_budget(budget, plan.least)
    reserve = plan.reserve(max(budget, already_spent), earlier)
    to_spend = max(budget - already_spent, reserve)

    with start_job(problem, "sample", settings, to_spend, options) as job:
        job.reserve = reserve
        job.evaluator.if_long = plan.if_long
        if earlier:
            _prepare_to_extend(job, already_spent)
        draws = sampler.draw(target, job, earlier, **plan.handed)
        return summarise(job, target, draws, already_spent, start)


def _method_for_problem(problem: Problem, start: Given) -> SamplerName | None:
    """The default for a stochastic model or an exact problem. None for any other, where the budget decides."""
    if not problem.kind.has_likelihood:
        return "abc-smc" if is_run_of(start, "abc-smc") else "abc-rejection"
    if exact_of(problem):
        return "refit"
    return None


def _method_for_budget(target: Target, start: Given, budget: int | None) -> SamplerName:
    """MCMC, unless the budget is too small for it or is to extend an emulator's run."""
    if budget is None:
        return "mcmc"
    wants_emulator = budget < least_budget(target) or is_run_of(start, "emulator")
    if wants_emulator and can_emulate(target):
        return "emulator"
    return "mcmc"


def _given_keywords(method: SamplerName, **keywords: Any) -> dict[str, Any]:
    """Those that are not None. It refuses any that this sampler does not take."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given:
        if name not in SAMPLERS[method].keywords:
            takers = [other for other, sampler in SAMPLERS.items() if name in sampler.keywords]
            raise CalibrationError(f"{name} has no meaning for {method}. Leave it out, or use {' or '.join(takers)}.")
    return given


def _prepare_to_extend(job: Job, already_spent: int) -> None:
    if job.evaluator.remaining > job.reserve:
        job.evaluator.used += 1  # which `run_to_extend` took to see that the model has not changed
    job.rng = np.random.default_rng([job.record["seed"], already_spent])  # never the earlier run's stream
