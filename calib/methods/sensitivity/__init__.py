"""What an output depends on: the parameters, the constants or the drivers. And what to measure next."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import CalibrationError, Doubt, as_names, check_choice, check_count, in_words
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
from ...problem.criteria import exact_of
from ...problem.drivers import Driver
from ...problem.outputs import Measurement
from ...problem.outputs import Output as Output
from ...problem.parameters import ParameterSpace, Values
from ...problem.problem import Problem
from ...results.run import Run
from ...results.summaries import SensitivitySummary
from ...sensitivity_methods import ANALYSES, AnalysisName
from ...sensitivity_methods.design import Analysis, Design, Result
from .candidates import Measurer
from .draws import draws_table, groups_in
from .ranges import DEFAULT_SPAN, SWEEPING, Populations, chosen, ranges, usual_groups
from .refitting import Refitted, Refitter, to_refit
from .results import Asked, Results
from .windows import DriverChanges

DEFAULT_REPLICATES = 5
_MANY_MISSING = 0.2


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
        at: The values to move around: a dict, a run or its folder. With a posterior, "oat" is repeated at its draws
            and the others vary over its 95% intervals.
        span: How far to move each, as a share of its value. By default 0.1 for "oat", else over the bounds.
        samples: Trajectories for "morris" and base samples for "sobol". For "oat", posterior draws, or replicates of a
            model with noise of its own. For the last two methods, posterior draws.
        refit: Parameters to fit again at each step, or "fitted". That asks how wrong the answer is if a constant is.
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
    analysis, values, words = ANALYSES[method], values_of(problem, at), as_names(parameters)
    check_count("samples", samples)
    if samples is None:
        samples = DEFAULT_REPLICATES if analysis.local and problem.stochastic else analysis.default_samples
    if samples < 2 or (span is not None and not 0 < span < np.inf):
        raise CalibrationError("samples must be at least 2, and span a share above 0 such as 0.1.")
    if not 0 < degrees < np.inf:
        raise CalibrationError(f"degrees is {degrees}. Make it above 0: a temperature is moved both ways.")
    _check_suits(analysis, {"refit": refit, "drivers": drivers, "windows": windows, "span": span}, words, candidates)
    changes = DriverChanges(problem, drivers, as_names(windows), overlap=analysis.local)
    span = DEFAULT_SPAN if analysis.local and not span else span

    draws, measurer, refitter, names, refitted = pd.DataFrame(), None, None, list[str](), list[str]()
    groups: Mapping[str, object] = {}
    if analysis.uses_draws:
        draws = draws_table(problem, at, samples)
        measurer = Measurer(problem, candidates, values) if analysis.measures else None
        groups = measurer.places if measurer else groups_in(problem, draws, words)
        spaces, populations = [problem.space.fixing(values)], Populations([], set())
    else:
        names, refitted = _varied_and_refitted(problem, words, as_names(refit), analysis, bool(changes.changes))
        centres = [values] * (samples if analysis.local and problem.stochastic else 1)
        centres = draws_of(problem, at, samples) if analysis.local and is_posterior(at) else centres
        more = changes.parameters(span or DEFAULT_SPAN, degrees)
        spaces = [ranges(problem, names, centre, at, span, more) for centre in centres]
        populations = Populations([own for own in problem.families if own.random], set(names))
        refitter = Refitter(problem, refitted, values, criterion_behind(at, problem)) if refitted else None
    results = Results(
        output, changes.unchanged, values, not (analysis.local or analysis.uses_draws), bool(changes.changes)
    )
    response = _Response(problem.space, populations, changes, refitter, results, measurer)
    design = Design(
        list(map(populations.scored, spaces)), response, samples, len(results.keys), Counter(), draws, groups
    )

    settings = {"method": method, "output": results.name, "samples": samples, "ranges": repr([*spaces[0], *spaces[-1]])}
    asked = {
        "refit": refitted,
        "drivers": {name: own.fingerprint() for name, own in changes.drivers.items()},
        "groups": list(groups),
        "errors": measurer and measurer.errors,
        "draws": len(draws) and draws.mean().to_dict(),
    }
    settings |= {key: own for key, own in asked.items() if own}
    first_calls = results.calls + (measurer.calls if measurer else 0)
    cost = analysis.cost(design) + checking_cost(problem) + first_calls + (refitter.first_cost if refitter else 0)
    with start_job(problem, "sensitivity", settings, cost, options) as job:
        job.evaluator.used += first_calls
        if refitter:
            first = refitter.begin(problem, job.evaluator)
            values, design.tally["spent"], job.evaluator.stage = first.values or values, first.spent, "(each a refit)"
        result = _joined(analysis.run(design, job.evaluator, job.rng), results.keys)
        job.evaluator.used += design.tally["spent"]
        table, doubts = result.table, inherited_doubts(at, problem) + result.doubts
        if changes.changes:
            table = table.merge(changes.table(), "left", "name")
        held = [name for name in names if name not in spaces[0].names]
        if held and (words or not problem.is_trusted):  # our own models have constants that are rightly 0
            doubts.append(Doubt("no-room", f"Left out, because they have no room to vary: {', '.join(held)}."))
        if result.n_missing:
            text = _missing_warning(result.n_missing, analysis.cost(design), results.is_error, span, analysis)
            doubts.append(Doubt("missing", text))
        if count := design.tally["unfinished"]:
            text = f"{count:,} of the refits ended unfinished, or with predictions missing, so those effects are rough."
            doubts.append(Doubt("not-refitted", f"{text} Refit fewer parameters, or try {_narrower(span)}."))
        strengths = table.groupby("name", sort=False)[analysis.strength]
        if analysis.local:
            doubts += _idle_doubts(problem, strengths.max(), names)
        fit_held = _constants_among(spaces[0].names, problem) if refit is None and not results.is_error else []
        doubts += _held_doubts(problem, at, fit_held, words)
        summary = SensitivitySummary(method=method, output=results.name, n_missing=result.n_missing)
        summary["strongest"] = _strongest(table, analysis.strength, len(results.keys))
        summary |= {"refitted": refitted, "fit_held": bool(fit_held), "n_outputs": len(results.keys)}
        return job.finish(values, {**summary, **result.summary}, {"sensitivity": table}, doubts)


@dataclass(frozen=True)
class _Response:
    space: ParameterSpace
    populations: Populations
    changes: DriverChanges
    refitter: Refitter | None
    results: Results
    measurer: Measurer | None

    def __call__(self, given: Values, stream: int) -> np.ndarray:
        setting, whole = self.changes.split(self.populations.placed(given))
        values = {p.name: whole[p.name] for p in self.space}
        fitted = self.refitter(setting.problem, values) if self.refitter else Refitted(values)
        numbers = (
            self.results(setting, fitted.values, stream)
            if fitted.values
            else np.repeat([np.nan, 1], len(self.results.keys))
        )
        return np.concatenate([numbers, fitted[1:], self.measurer(whole, stream) if self.measurer else ()])


def _check_suits(analysis: Analysis, of_steps: Mapping[str, object], words: Sequence[str], candidates: object) -> None:
    unused = [name for name, own in of_steps.items() if own is not None and analysis.uses_draws]
    unused += ["parameters"] * bool(words and analysis.measures) + ["candidates"] * bool(
        candidates and not analysis.measures
    )
    if unused:
        fix = 'Use `method="measurements"`.' if "candidates" in unused else "Leave that out, or use another method."
        raise CalibrationError(f"This method takes no {in_words(unused)}. {fix}")


def _varied_and_refitted(
    problem: Problem, words: Sequence[str], refit: Sequence[str], analysis: Analysis, has_drivers: bool
) -> tuple[list[str], list[str]]:
    named = [name for word in words if word not in SWEEPING for name in chosen(problem, [word])]
    refitted = to_refit(problem, refit, named)

    def without_those(wanted: Sequence[str]) -> list[str]:
        return [name for name in wanted if name not in refitted]

    if words or has_drivers:
        return without_those(chosen(problem, words)), refitted
    groups = usual_groups(problem)
    usual = without_those(groups["all" if analysis.local else "searched"])
    return usual or without_those(groups["constants"] if refitted else []), refitted


def _joined(each: Sequence[Result], keys: pd.DataFrame) -> Result:
    """A doubt about any output is given once. A series may well be flat or missing in places."""
    if len(each) == 1:
        return each[0]
    table = pd.concat([own.table for own in each], ignore_index=True)
    named = keys.loc[keys.index.repeat([len(own.table) for own in each])].reset_index(drop=True)
    varying = [own for own in each if all(doubt.code != "no-effect" for doubt in own.doubts)] or each
    doubts = {doubt.code: doubt for own in varying for doubt in own.doubts}
    summary = {key: value for key, value in each[0].summary.items() if key not in ("baseline", "sd")}
    return Result(named.join(table), max(own.n_missing for own in each), summary, list(doubts.values()))


def _strongest(table: pd.DataFrame, column: str, n_outputs: int) -> list[str]:
    """Over several outputs, by the mean of each one's strength beside the greatest."""
    strength = table[column].to_numpy().reshape(n_outputs, -1)
    greatest = np.nan_to_num(strength).max(axis=1, keepdims=True)
    relative = pd.Series((strength / np.where(greatest > 0, greatest, 1)).ravel(), table["name"])
    return relative.groupby("name", sort=False).mean().sort_values(ascending=False, kind="stable").index[:5].tolist()


def _constants_among(names: Sequence[str], problem: Problem) -> list[str]:
    """Those that a fit takes as given."""
    fitted = exact.names if (exact := exact_of(problem)) else problem.space.names
    has_fit = fitted and len(problem.observations)
    return [name for name in names if has_fit and name in problem.space and name not in fitted]


def _held_doubts(problem: Problem, at: Given, constants: Sequence[str], words: Sequence[str]) -> list[Doubt]:
    """Only where the question was plainly about constants, and there is a fit. Otherwise a report just says it."""
    exact, is_fitted = exact_of(problem), isinstance(at, Run) and at.command in ("fit", "sample")
    if not constants or not (exact or (is_fitted and words and "all" not in words)):
        return []
    text = (
        f"Constants such as {constants[0]} were varied with the fit held, so the model no longer matches the data. To"
        " learn how wrong the answer is if one is wrong, use `refit=fitted`: even the sign can differ. If you mean to"
        " hold the fit, say `refit=none`."
    )
    return [Doubt("fit-held", text)]


def _idle_doubts(problem: Problem, effects: pd.Series, names: Sequence[str]) -> list[Doubt]:
    idle = effects.index[effects == 0]
    if len(idle) == len(effects) > len(names):
        return [Doubt("no-effect", "No change in the drivers had any effect. Check the output and the windows.")]
    if problem.is_trusted or not (idle := [name for name in idle if name in names]):
        return []
    text = f"No effect at all: {', '.join(idle)}. If one acts in whole steps, try more, such as `span=0.5`."
    return [Doubt("no-effect", text)]


def _missing_warning(count: int, total: int, is_penalised: bool, span: float | None, analysis: Analysis) -> str:
    effect = "The error there holds a penalty" if is_penalised else "They are left out"
    if count > _MANY_MISSING * total:
        effect += ", so the result " + ("mostly shows what causes that" if is_penalised else "is only of the rest")
    if analysis.uses_draws:
        return f"In {count:,} of {total:,} draws the output is missing or penalised. {effect}."
    return (
        f"In {count:,} of {total:,} samples the output is missing or penalised. {effect}. Narrower ranges, such as"
        f" {_narrower(span)}, may avoid them."
    )


def _narrower(span: float | None) -> str:
    return f"`span={span / 2 if span else DEFAULT_SPAN:g}`"
