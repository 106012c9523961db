"""What an output depends on: the parameters, the constants or the drivers. And what to measure next."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import CalibrationError, as_names, check_choice, check_count, in_words
from ...execution.job import Options, checking_cost, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import (
    Given,
    Offered,
    accepted,
    criterion_behind,
    draws_of,
    inherited_doubts,
    is_posterior,
    values_of,
)
from ...problem.drivers import Driver
from ...problem.outputs import Measurement
from ...problem.outputs import Output as Output
from ...problem.parameters import Values
from ...problem.problem import Problem
from ...results.run import Run
from ...results.summaries import SensitivitySummary
from ...sensitivity_methods import ANALYSES, AnalysisName
from ...sensitivity_methods.design import Analysis, Design, Result, no_refits
from ...sensitivity_methods.one_at_a_time import FEWEST_CENTRES
from .candidates import Measurer
from .doubts import idle_doubts, missing_doubts, room_doubts, smaller_steps, unfinished_doubts, unpredicted_doubts
from .draws import draws_table, groups_in
from .plan import Plan, constants_among, parts_of, plan_of
from .ranges import DEFAULT_SPAN, Populations, ranges, without_room
from .refitting import Refitter
from .results import Asked, Results
from .steps import Refits, Responder, Stepper
from .windows import DriverChanges

DEFAULT_REPLICATES = 5


@repeatable
def sensitivity(
    problem: Problem,
    *,
    method: AnalysisName = "oat",
    output: Asked = "error",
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
    words = as_names(parameters)
    check_count("samples", samples)
    if samples is None:
        samples = DEFAULT_REPLICATES if analysis.local and problem.kind.takes_generator else analysis.default_samples
    _check_sizes(samples, span, degrees)
    _check_suits(analysis, {"refit": refit, "drivers": drivers, "windows": windows, "span": span}, words, candidates)
    changes = DriverChanges(problem, drivers, as_names(windows), overlap=analysis.local)
    span = DEFAULT_SPAN if analysis.local and not span else span

    if analysis.uses_draws:
        plan = Plan([], [])
        draws = draws_table(problem, at, samples)
        measurer = Measurer(problem, candidates, values) if analysis.measures else None
        groups: Mapping[str, Any] = measurer.places if measurer else groups_in(problem, draws, words)
        populations = Populations([], set())
    else:
        plan = plan_of(problem, at, analysis, words, None if refit is None else as_names(refit), bool(changes.changes))
        draws = pd.DataFrame()
        measurer = None
        groups = {}
        populations = Populations([family for family in problem.families if family.random], set(plan.varied))
    cramped = without_room(problem, plan.varied, values, span, words)

    is_global = not (analysis.local or analysis.uses_draws)
    results = Results(output, changes.unchanged, values, is_global, bool(changes.changes))
    stepper = Stepper(problem.space, populations, changes)
    refitter = Refitter(problem, plan.refitted, values, criterion_behind(at, problem)) if plan.refitted else None
    refits = Refits(refitter, stepper) if refitter else None

    def design_of(part: Plan, centre: Values) -> Design:
        spaces = [problem.space.fixing(centre)]
        if not analysis.uses_draws:
            of_drivers = changes.parameters(span or DEFAULT_SPAN, degrees)
            centres = _centres(problem, at, centre, part, analysis, samples)
            spaces = [populations.scored(ranges(problem, part.varied, each, span, of_drivers)) for each in centres]
        response = Responder(stepper, part.refitted, results, measurer)
        follow = refits if refits and part.refitted else no_refits
        return Design(spaces, response, follow, samples, len(results.keys), draws, groups)

    parts = parts_of(plan, problem, cramped)
    designs = [design_of(part, values) for part in parts]
    n_samples = sum(map(analysis.cost, designs))
    starts = _starts(at, values, plan.refitted)
    settings = {"method": method, "output": results.name, "samples": samples}
    settings |= _recorded(designs, plan, changes, measurer)
    first_calls = results.calls + (measurer.calls if measurer else 0)
    cost = n_samples + checking_cost(problem) + first_calls + results.has_error
    if refitter:
        cost += len(starts) * refitter.first_cost + analysis.cost(designs[-1])
    with start_job(problem, "sensitivity", settings, cost, options) as job:
        job.evaluator.used += first_calls
        if refitter:
            refitter.begin(problem, starts, job.evaluator)
            values |= refitter.first.values
            designs = [design_of(part, values) for part in parts]
        n_unpredicted = job.evaluator.once(results.leave_out_unpredicted, problem, values) if results.has_error else 0
        by_part = [analysis.run(design, job.evaluator, job.rng) for design in designs]
        result = _joined([_merged(each, analysis.strength) for each in zip(*by_part, strict=True)], results.keys)
        table = result.table.merge(changes.table(), "left", "name") if changes.changes else result.table

        smaller = smaller_steps(span, degrees, changes)
        is_fitted_afresh = refitter is not None and not is_posterior(at)
        doubts = inherited_doubts(at, None if is_fitted_afresh else problem) + unpredicted_doubts(n_unpredicted)
        if not analysis.uses_draws:
            doubts += missing_doubts(result.n_missing, n_samples, table[analysis.strength], smaller)
        doubts += result.doubts
        if words or not problem.kind.is_trusted:  # our own models have constants that are rightly 0
            doubts += room_doubts(cramped)
        if analysis.local:
            effects = table.groupby("name", sort=False)["effect"].max()
            doubts += idle_doubts(problem, effects, plan.varied, span or DEFAULT_SPAN)
        if refitter and refits:
            job.evaluator.used += refitter.uncounted + refits.tally["uncounted"]
            doubts += unfinished_doubts(refits.tally["unfinished"], smaller)
        summary = SensitivitySummary(
            method=method,
            output=results.name,
            n_missing=result.n_missing,
            strongest=_strongest(table, analysis.strength, len(results.keys)),
            refitted=plan.refitted,
            refit_for_constants=plan.only_for_constants,
            fit_held=not plan.refitted and bool(constants_among(designs[0].space.names, problem)),
            n_outputs=len(results.keys),
        )
        return job.finish(values, {**summary, **result.summary}, {"sensitivity": table}, doubts)


def _centres(
    problem: Problem, at: Given, values: Values, plan: Plan, analysis: Analysis, samples: int
) -> Sequence[Values]:
    """The values to move around: a posterior's draws, replicates of a model with noise of its own, or just one set.

    If all that a posterior sampled is refitted, its draws would all end at one best fit.
    """
    if is_posterior(at) and any(p.name in at.tables["draws"] and p.name not in plan.refitted for p in problem.space):
        return draws_of(problem, at, samples if analysis.local else min(samples, FEWEST_CENTRES), whole=True)
    return [values] * (samples if analysis.local and problem.kind.takes_generator else 1)


def _starts(at: Given, values: Values, refitted: Sequence[str]) -> list[Values]:
    """For the first refit. What the data do not fix stays where it starts, so a posterior's medians come first."""
    if not is_posterior(at):
        return [values]
    return [{**values, **at.tables["draws"].filter(refitted).median().to_dict()}, values]


def _recorded(designs: list[Design], plan: Plan, changes: DriverChanges, measurer: Measurer | None) -> dict[str, Any]:
    """What must be the same for an unfinished run to go on."""
    design = designs[0]
    settings = {
        "ranges": repr([*design.spaces[0], *designs[-1].spaces[-1]]),
        "refit": plan.refitted,
        "drivers": {name: driver.fingerprint() for name, driver in changes.drivers.items()},
        "groups": list(design.groups),
        "errors": measurer and measurer.errors,
        "draws": len(design.draws) and design.draws.mean().to_dict(),
    }
    return {key: value for key, value in settings.items() if value}


def _check_sizes(samples: int, span: float | None, degrees: float) -> None:
    if samples < 2 or (span is not None and not 0 < span < np.inf):
        raise CalibrationError("samples must be at least 2, and span a share above 0 such as 0.1.")
    if not 0 < degrees < np.inf:
        raise CalibrationError(f"degrees is {degrees}. Make it above 0: a temperature is moved both ways.")


def _check_suits(analysis: Analysis, of_steps: Mapping[str, object], words: Sequence[str], candidates: object) -> None:
    unused = [name for name, setting in of_steps.items() if setting is not None and analysis.uses_draws]
    unused += ["parameters"] * bool(words and analysis.measures) + ["candidates"] * bool(
        candidates and not analysis.measures
    )
    if unused:
        fix = 'Use `method="measurements"`.' if "candidates" in unused else "Leave that out, or use another method."
        raise CalibrationError(f"This method takes no {in_words(unused)}. {fix}")


def _merged(parts: Sequence[Result], strength: str) -> Result:
    """The rows of one output, from analyses of different parameters."""
    table = pd.concat([part.table for part in parts])
    table = table.sort_values(strength, ascending=False, kind="stable", ignore_index=True)
    doubts = {doubt.code: doubt for part in parts for doubt in part.doubts}
    return Result(table, sum(part.n_missing for part in parts), parts[0].summary, list(doubts.values()))


def _joined(each: Sequence[Result], keys: pd.DataFrame) -> Result:
    """A doubt about any output is given once. A series may well be flat or missing in places."""
    if len(each) == 1:
        return each[0]
    table = pd.concat([result.table for result in each], ignore_index=True)
    named = keys.loc[keys.index.repeat([len(result.table) for result in each])].reset_index(drop=True)
    varying = [result for result in each if not {"no-effect", "no-output"} & {doubt.code for doubt in result.doubts}]
    doubts = {doubt.code: doubt for result in varying or each for doubt in result.doubts}
    summary = {key: value for key, value in each[0].summary.items() if key not in ("baseline", "sd")}
    return Result(named.join(table), max(result.n_missing for result in each), summary, list(doubts.values()))


def _strongest(table: pd.DataFrame, column: str, n_outputs: int) -> list[str]:
    """Of those whose effect is known. Over several outputs, by the mean of each one's strength beside the greatest."""
    strength = table[column].to_numpy(float).reshape(n_outputs, -1)
    greatest = np.nan_to_num(strength).max(axis=1, keepdims=True)
    relative = pd.Series((strength / np.where(greatest > 0, greatest, 1)).ravel(), table["name"])
    means = relative.groupby("name", sort=False).mean().dropna()
    return means.sort_values(ascending=False, kind="stable").index[:5].tolist()
