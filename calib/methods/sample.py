"""Estimating a posterior."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..errors import CalibrationError, check_choice
from ..execution.job import Options, checked_budget, start_job
from ..execution.provenance import repeatable
from ..execution.start_values import Given, Offered, accepted
from ..problem import Problem
from ..problem.criteria import check_estimable, exact_of
from ..results.run import Run
from ..samplers import SAMPLERS, SamplerName
from ..samplers.emulator import can_emulate
from ..samplers.extension import is_run_of, run_to_extend, spent_by
from ..samplers.mcmc.sampler import least_budget
from ..samplers.summary import summarise
from ..samplers.target import Target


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
        method: "mcmc" is the default. A model with noise of its own needs "abc-rejection" (its default) or "abc-smc",
            which compare simulated data with the observed and are approximate. "refit" is the default where a fit is
            exact, as for the Wisconsin model with one final weight. "emulator" is for a slow model, and is the default
            where the budget is a few hundred: it samples a quick stand-in, which it tests against the model.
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
    if method is None and not problem.kind.has_likelihood:
        method = "abc-smc" if is_run_of(start, "abc-smc") else "abc-rejection"
    elif method is None and exact_of(problem):
        method = "refit"
    if method:
        check_choice("sampling method", method, SAMPLERS)
    if method != "refit":  # which has something to draw even with no observations
        check_estimable(problem)
    target = Target(problem)
    method = method or _method_for_budget(target, start, budget)
    sampler = SAMPLERS[method]
    given = {"keep": keep, "weights": weights, "adjust": adjust or None, "ess": ess}
    keywords = {name: value for name, value in given.items() if value is not None}
    for name in keywords:
        if name not in sampler.keywords:
            takers = " or ".join(other for other, row in SAMPLERS.items() if name in row.keywords)
            raise CalibrationError(f"{name} has no meaning for {method}. Leave it out, or use {takers}.")
    plan = sampler.plan(target, start, **keywords)
    earlier = run_to_extend(problem, start, method, plan, budget)
    before = spent_by(earlier)
    settings = {"method": method, **plan.settings}
    budget = checked_budget(plan.default(before) if budget is None else budget, plan.least)
    reserve = plan.reserve(max(budget, before), earlier)
    if earlier:
        settings["extends"] = f"the run of {earlier.record['started']} (seed {earlier.record['seed']})"
    with start_job(problem, "sample", settings, max(budget - before, reserve), options) as job:
        job.reserve = reserve
        if earlier:
            job.evaluator.used += job.evaluator.remaining > reserve  # for seeing that the model has not changed
            job.rng = np.random.default_rng([seed, before])  # even one seed must not repeat the earlier draws
        job.evaluator.if_long = plan.if_long
        draws = sampler.draw(target, job, earlier, **plan.handed)
        return summarise(job, target, draws, before, start)


def _method_for_budget(target: Target, start: Given, budget: int | None) -> SamplerName:
    is_small = budget is not None and (budget < least_budget(target) or is_run_of(start, "emulator"))
    return "emulator" if is_small and can_emulate(target) else "mcmc"
