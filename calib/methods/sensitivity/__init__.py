"""What an output depends on: the parameters, the constants or the drivers. And what to measure next.

The arguments become a `SensitivityRequest`, from which a `Setup` makes designs. One of `sensitivity_methods/` runs
each design, and `combining.py` makes one table of what it finds.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...arguments import as_meant
from ...errors import check_choice
from ...execution.job import Job, Options, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, values_of
from ...problem.drivers import Driver
from ...problem.outputs import Measurement
from ...problem.problem import Problem
from ...results.run import Run
from ...results.summaries import SensitivitySummary
from ...sensitivity_methods import ANALYSES, AnalysisName
from ...sensitivity_methods.design import Result
from .combining import combined, strongest_names
from .doubts import analysis_doubts
from .outputs import WantedOutputs
from .plan import constants_among
from .ranges import DEFAULT_SPAN
from .request import SensitivityRequest, check_all_used, check_sizes, checked_samples
from .setting_up import Setup
from .windows import DriverChanges


@as_meant
@repeatable
def sensitivity(
    problem: Problem,
    *,
    method: AnalysisName = "oat",
    output: WantedOutputs = "error",
    parameters: Sequence[str] | None = None,
    at: Offered = None,
    span: float | None = None,
    samples: int | None = None,
    refit: Sequence[str] | None = None,
    drivers: Sequence[str] | Mapping[str, Driver] | None = None,
    windows: Sequence[str] | None = None,
    degrees: float = 1.0,
    candidates: Sequence[Measurement] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Find which parameters, constants or drivers a result depends on most, or what to measure next.

    This says what matters to the model, and not what the data determine: for that, call `sample`. No value leaves its
    bounds. `write_report` draws the result.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        method: "oat" moves one parameter at a time, down and up. "morris" (a quick ranking) and "sobol" (shares of the
            variance) move them all together, and take an error as log10(1 + error). Two use a posterior's own draws:
            "posterior" gives shares of the variance, and "measurements" ranks what could be measured next.
        output: "error", a quantity's name for its part of the error, a parameter's name, `study.output(...)`, or a
            function of the values. That may return a dict or a series. Or give a list or a dict of several outputs.
        parameters: Names, or "all", "fitted", "searched" or "constants". By default all for "oat", else the searched.
            Random groups follow their mean and its group_sd, unless they are named. For "posterior", "a+b" is a group.
        at: The values to move around: a dict, a run or its folder. With a posterior, all that is not refitted
            varies over its draws. "morris" and "sobol" cannot vary what it sampled, since they take parameters as
            independent.
        span: How far to move each, as a share of its value. By default 0.1 for "oat", else over the bounds.
        samples: Trajectories for "morris" and base samples for "sobol". For "oat", posterior draws, or replicates of a
            model with noise of its own. For the last two methods, posterior draws.
        refit: By default a fit or a posterior is fitted again whenever a constant changes, which asks how wrong the
            answer is if that constant is. "none" holds it. Names, or "fitted", are fitted again at every step.
        drivers: Vary these in place of the parameters: "all", names, or for your own model a dict of `Driver`.
        windows: When to vary them, as in "May", "2003" or "2003-05-01 to 2003-06-15". By default each month and year.
        degrees: How far to move a temperature. Other drivers move by `span`.
        candidates: For "measurements", each `Measurement` to rank. By default the study's, or the observations again.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["sensitivity"]` has a row for each parameter, the strongest first. With several
        outputs it has those rows for each, named in its columns `result` and `at`.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, sensitivity
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> run = sensitivity(problem, output=lambda p: p["rate"] ** 2, at={"rate": 0.2})
        >>> run.tables["sensitivity"][["name", "change_low_pct", "change_high_pct"]].round()
           name  change_low_pct  change_high_pct
        0  rate           -19.0             21.0
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    at = accepted(problem, at)
    check_choice("sensitivity method", method, ANALYSES)
    analysis = ANALYSES[method]
    values = values_of(problem, at)
    words = list(parameters or ())
    samples = checked_samples(samples, problem, analysis)
    check_sizes(samples, span, degrees)
    step_arguments = {"refit": refit, "drivers": drivers, "windows": windows, "span": span}
    check_all_used(analysis, step_arguments, words, candidates)
    if analysis.local and span is None:
        span = DEFAULT_SPAN
    request = SensitivityRequest(
        problem=problem,
        analysis=analysis,
        output=output,
        words=words,
        at=at,
        span=span,
        samples=samples,
        refit=None if refit is None else list(refit),
        drivers=DriverChanges(problem, drivers, list(windows or ()), overlap=analysis.local),
        degrees=degrees,
        candidates=candidates,
    )
    setup = Setup(request, values)
    settings = {"method": method, **setup.settings()}
    with start_job(problem, "sensitivity", settings, setup.budget(), options) as job:
        return _analyse(setup, method, job)


def _analyse(setup: Setup, method: AnalysisName, job: Job) -> Run:
    """Run the method on each design, and finish the job with what it found."""
    request = setup.request
    evaluator = job.evaluator
    evaluator.used += setup.evaluations_spent
    setup.make_first_refit(evaluator)
    n_unpredicted = 0
    if setup.outputs.has_error:
        n_unpredicted = evaluator.once(setup.outputs.leave_out_unpredicted, request.problem, setup.values)

    by_design = [request.analysis.run(design, evaluator, job.rng) for design in setup.designs]
    if setup.refits:
        evaluator.used += setup.refits.n_uncounted
    result = combined(by_design, setup.outputs.keys, request.analysis.strength)
    if request.drivers.changes:
        table = result.table.merge(request.drivers.table(), how="left", on="name")
        result = result._replace(table=table)

    doubts = analysis_doubts(setup, result, n_unpredicted)
    summary = {**_summary(setup, method, result), **result.summary}
    return job.finish(setup.values, summary, {"sensitivity": result.table}, doubts)


def _summary(setup: Setup, method: AnalysisName, result: Result) -> SensitivitySummary:
    """The figures that every method gives."""
    plan = setup.plan
    n_outputs = len(setup.outputs.keys)
    varied_constants = constants_among(setup.designs[0].space.names, setup.request.problem)
    return SensitivitySummary(
        method=method,
        output=setup.outputs.name,
        n_missing=result.n_missing,
        strongest=strongest_names(result.table, setup.request.analysis.strength, n_outputs),
        refitted=plan.refitted,
        refit_for_constants=plan.only_for_constants,
        fit_held=bool(varied_constants) and not plan.refitted,
        n_outputs=n_outputs,
    )
