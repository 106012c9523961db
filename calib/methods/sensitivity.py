"""Which parameters an output depends on: one at a time, Morris screening, and Sobol indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import CalibrationError, Doubt, as_names, check_choice
from ..execution.job import Options, checking_cost, start_job
from ..execution.provenance import repeatable
from ..execution.start_values import Given, Offered, accepted, draws_of, inherited_doubts, is_posterior, values_of
from ..problem.families import Family
from ..problem.parameters import Parameter, ParameterSpace, Values
from ..problem.problem import Problem
from ..problem.returned import numbers_from
from ..results.run import Run
from ..results.summaries import SensitivitySummary
from ..sensitivity_methods import ANALYSES, AnalysisName
from ..sensitivity_methods.design import Design, Response

DEFAULT_SPAN, DEFAULT_REPLICATES = 0.1, 5
_MANY_MISSING = 0.2


@dataclass(frozen=True)
class Output:
    """A number that depends on the parameters. `function` returns NaN where it does not exist, which leaves that out.

    For a stochastic problem it also takes a generator.
    """

    name: str
    function: Callable[..., float]


@repeatable
def sensitivity(
    problem: Problem,
    *,
    method: AnalysisName = "oat",
    output: str | Output | Callable[..., float] = "error",
    parameters: Sequence[str] | None = None,
    at: Offered = None,
    span: float | None = None,
    samples: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Find which parameters and constants a result depends on most.

    This says what matters to the model, and not what the data determine: for that, call `sample`. No value leaves its
    bounds. `write_report` draws the result.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        method: "oat" moves one parameter at a time, down and up. "morris" (a quick ranking) and "sobol" (shares of the
            variance) move them all together, and take an error as log10(1 + error).
        output: "error", a quantity's name for its part of the error, `study.output(...)`, or a function of the values.
        parameters: Names, or "all", "fitted", "searched" or "constants". By default all for "oat", else the searched.
            Random groups follow their mean and its group_sd, unless they are named.
        at: The values to move around: a dict, a run or its folder. With a posterior, "oat" is repeated at its draws
            and the others vary over its 95% intervals.
        span: How far to move each, as a share of its value. By default 0.1 for "oat", else over the bounds.
        samples: Trajectories for "morris" and base samples for "sobol". For "oat", posterior draws, or replicates of a
            model with noise of its own.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["sensitivity"]` has a row for each parameter, the strongest first.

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
    analysis, values = ANALYSES[method], values_of(problem, at)
    if samples is None:
        samples = DEFAULT_REPLICATES if analysis.local and problem.stochastic else analysis.default_samples
    if samples < 2 or (span is not None and not 0 < span < np.inf):
        raise CalibrationError("samples must be at least 2, and span a share above 0 such as 0.1.")
    names = _chosen(problem, as_names(parameters), "all" if analysis.local else "searched")
    centres = [values] * (samples if analysis.local and problem.stochastic else 1)
    if analysis.local and is_posterior(at):
        centres = draws_of(problem, at, samples)
    span = DEFAULT_SPAN if analysis.local and not span else span
    spaces = [_ranges(problem, names, centre, at, span) for centre in centres]
    label, response = _response(problem, output, compress=not analysis.local)
    populations = _Populations([own for own in problem.families if own.random], set(names))
    design = Design(list(map(populations.scored, spaces)), partial(populations.response, response), samples)
    settings = {"method": method, "output": label, "samples": samples, "ranges": repr([*spaces[0], *spaces[-1]])}
    with start_job(problem, "sensitivity", settings, analysis.cost(design) + checking_cost(problem), options) as job:
        result = analysis.run(design, job.evaluator, job.rng)
        doubts = inherited_doubts(at, problem) + result.doubts
        if held := [name for name in names if name not in spaces[0].names]:
            doubts.append(Doubt("no-room", f"Left out, because they have no room to vary: {', '.join(held)}."))
        if result.n_missing:
            text = _missing_warning(result.n_missing, analysis.cost(design), isinstance(output, str), span)
            doubts.append(Doubt("missing", text))
        if analysis.local and not problem.is_trusted and (idle := result.table.query("effect == 0")["name"]).size:
            text = f"No effect at all: {', '.join(idle)}. If one acts in whole steps, try more, such as `span=0.5`."
            doubts.append(Doubt("no-effect", text))
        strongest = result.table["name"][:5].tolist()
        summary = SensitivitySummary(method=method, output=label, n_missing=result.n_missing, strongest=strongest)
        return job.finish(values, {**summary, **result.summary}, {"sensitivity": result.table}, doubts)


class _Populations(NamedTuple):
    """Random groups keep their places in their population, so they follow its mean and its standard deviation."""

    families: list[Family]
    varied: set[str]

    def scored(self, space: ParameterSpace) -> ParameterSpace:
        values, scores = space.values(), list[Parameter]()
        for own in self.families:
            for name in set(own.names) - self.varied:
                scores.append(
                    Parameter(name, float(np.diff(own.scaled([values[own.name], values[name]]))[0]) / values[own.sd])
                )
        return space.replacing(scores)

    def response(self, plain: Response, values: Values, stream: int) -> tuple[float, bool]:
        values = dict(values)
        for own in self.families:
            names = list(set(own.names) - self.varied)
            scaled = own.scaled(values[own.name]) + values[own.sd] * np.array([values[name] for name in names])
            values |= zip(names, own.natural(scaled).tolist(), strict=True)
        return plain(values, stream)


def _missing_warning(count: int, total: int, is_penalised: bool, span: float | None) -> str:
    effect = "The error there holds a penalty" if is_penalised else "They are left out"
    if count > _MANY_MISSING * total:
        effect += ", so the result " + ("mostly shows what causes that" if is_penalised else "is only of the rest")
    return (
        f"In {count:,} of {total:,} samples the output is missing or penalised. {effect}. Narrower ranges, such as"
        f" `span={(span or 2 * DEFAULT_SPAN) / 2:g}`, may avoid them."
    )


def _chosen(problem: Problem, wanted: Sequence[str], default: str) -> list[str]:
    space, cheap = problem.space, problem.shortcut.names if problem.shortcut else ()
    groups = {
        "all": [p.name for p in space],
        "fitted": list(space.names),
        "searched": [name for name in space.names if name not in cheap],
        "constants": [p.name for p in space if not p.free],
    }
    random = {name for family in problem.families if family.random for name in family.names}
    groups = {word: [name for name in names if name not in random] for word, names in groups.items()}
    if not wanted:
        return groups[default]
    groups |= {p.name: [p.name] for p in space}
    for word in wanted:
        check_choice("parameter", word, groups)
    return list(dict.fromkeys(name for word in wanted for name in groups[word]))


def _ranges(problem: Problem, names: list[str], centre: Values, at: Given, span: float | None) -> ParameterSpace:
    """Every parameter at `centre`, with just `names` free, between the ends of their ranges."""
    parameters = []
    for p in problem.space:
        value, log = centre[p.name], False
        if p.name not in names:
            low = high = value
        elif span is None and is_posterior(at) and p.name in at.tables["draws"]:
            (low, high), log = at.tables["draws"][p.name].quantile([0.025, 0.975]), p.log
        elif span is None and p.free:
            low, high, log = p.lower, p.upper, p.log
        else:
            # A share of 0 is no step at all, so there it is a share of the range.
            step = (span or DEFAULT_SPAN) * (abs(value) or (p.upper - p.lower if p.free else 0))
            low, high = max(value - step, min(p.lower, value)), min(value + step, max(p.upper, value))
        parameters.append(Parameter(p.name, min(max(value, low), high), low, high, log=log))
    space = ParameterSpace(parameters)
    if not space.names:
        raise CalibrationError("No parameter can vary. Name some, or give them bounds or a value other than 0.")
    return space


def _response(problem: Problem, output: str | Output | Callable[..., float], compress: bool) -> tuple[str, Response]:
    if isinstance(output, str):
        check_choice("output", output, ["error", *problem.objective.quantities])
        rows = (problem.observations["quantity"] == output).to_numpy() | (output == "error")

        def error_term(values: Values, stream: int) -> tuple[float, bool]:
            prediction = problem.prediction(values, stream)
            error = np.sum(problem.objective.residuals(prediction)[rows] ** 2)
            # Over wide ranges an error spans many orders of magnitude, and a few samples would hold all its variance.
            is_whole = np.isfinite(prediction.values[problem.objective.weight > 0]).all()
            return np.log10(1 + error) if compress else error, not is_whole

        label = "error" if output == "error" else f"{output} error"
        return f"log10(1 + {label})" if compress else label, error_term

    named = output if isinstance(output, Output) else Output(getattr(output, "__name__", "output").strip("<>"), output)

    def own(values: Values, stream: int) -> tuple[float, bool]:
        read = partial(numbers_from, giver="The output function")
        result = problem.call(named.function, values, stream, read=read, instead=lambda: np.array([np.nan]))
        if result.size != 1:
            raise CalibrationError(f"The output function returned {result.size} numbers. Make it return one.")
        return (result.item(), False) if np.isfinite(result.item()) else (np.nan, True)

    return named.name, own
