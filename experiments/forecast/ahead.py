"""`forecast`: from a study, and any fit or posterior of it, to a run."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...calib import CalibrationError, Problem, Run, open_run
from ...calib.errors import Doubt
from ...calib.execution.job import Options, checked_seed, start_job
from ...calib.execution.start_values import (
    Given,
    Offered,
    accepted,
    inherited_doubts,
    is_of_these_data,
    is_posterior,
    values_of,
)
from ...calib.results.run import as_run, read_record
from ...calib.results.summaries import ForecastSummary
from ...observations import Findings, InputError
from .first_fit import first_fit
from .forecaster import Forecaster
from .known import Known, Subject
from .matrices import Matrices, matrices_of
from .outlook import Outlook
from .record import beaten_doubts
from .results import forecast_tables, joined
from .wanted import chosen_times, wanted_rows
from .worlds import Parameters, cost_of_parameters, has_errors_to_draw, parameters_of

_NO_RECORD = "This forecast has no record of past ones. Validate with `rolling=5`, and give that run as `record=RUN`."
_NO_ERRORS = (
    "These values come with no errors, so the intervals leave out those of the parameters. Give the run of a fit or a"
    " posterior, or no values at all."
)


class Asked(NamedTuple):
    """The arguments of `Study.forecast`, which describes each of them."""

    dates: Sequence[Any]
    years: int
    at: Offered
    drivers: dict[Path, Any]  # each file, with what a run records of it
    record: Run | str | Path | None
    draws: int | None


def forecast_run(
    problem: Problem, subjects: Sequence[Subject], asked: Asked, findings: Findings, options: Options
) -> Run:
    at = accepted(problem, asked.at)
    seed = checked_seed(options.seed)
    forecasters = []
    for subject in subjects:
        later = _later_rows(subject.known, asked)
        forecasters.append(Forecaster(subject, later, values_of(problem, at), list(asked.drivers), findings, seed))
    earlier = _record(problem, asked.record, options.out)

    mechanisms = [subject.known.mechanism for subject in subjects if subject.known.mechanism]
    if mechanisms and at is None and problem.space.free:
        at = first_fit(problem, options)
        findings.notes.append(f"The study was fitted first{f', in {at.path}' if at.path else ''}.")
    notes = [note for mechanism in mechanisms for note in mechanism.notes]
    findings.notes[:] = dict.fromkeys([*findings.notes, *notes])
    findings.notes.append(
        f"The record of past forecasts is from {earlier.path or 'the run given'}." if earlier else _NO_RECORD
    )

    n_draws = asked.draws or problem.kind.band_draws
    for_forecasts = sum(forecaster.cost(n_draws) for forecaster in forecasters)
    for_parameters = cost_of_parameters(problem) if mechanisms and has_errors_to_draw(problem, at) else 0
    dates = _dates(forecasters)
    settings = {"dates": dates, "drivers": list(asked.drivers.values()), "at": values_of(problem, at)}
    described = with_method(problem, forecasters, notes)
    budget = max(for_parameters + for_forecasts, 1)
    with start_job(described, "forecast", settings | {"draws": n_draws}, budget, options, minds_noise=False) as job:
        parameters = Parameters(values_of(problem, at))
        doubts = []
        if mechanisms:
            with job.evaluator.limited_to(for_parameters):
                parameters = parameters_of(problem, at, n_draws, job)
            doubts += inherited_doubts(at, problem) + _without_errors(problem, at, parameters)

        outlooks = []
        for forecaster in forecasters:
            outlook, of_model = forecaster.outlook(parameters, n_draws, job)
            outlooks.append(outlook)
            doubts += of_model
        tables, files = _results(forecasters, outlooks, problem.about.title)
        if earlier:
            tables["record"] = earlier.tables["record"]
            doubts += beaten_doubts(tables["record"]) + [doubt for doubt in earlier.doubts if doubt.code == "outdated"]
        first = subjects[0].known
        summary = ForecastSummary(
            origin=first.time.named(first.origin),
            dates=dates,
            from_posterior=bool(mechanisms) and is_posterior(at),
            draws=len(parameters.draws),
            has_model=bool(mechanisms),
        )
        if first.has_plus_group and len(subjects) == 1:
            summary["plus_group"] = int(first.surveyed["age"].max())
        return job.finish(parameters.best, summary, tables, list(dict.fromkeys(doubts)), exports=files)


def _results(forecasters: Sequence[Forecaster], outlooks: Sequence[Outlook], title: str) -> Matrices:
    """Every table, and the Lowestoft files. A joint study's members share all their tables but the matrices."""
    by_label = {}
    matrices = Matrices({}, {})
    for forecaster, outlook in zip(forecasters, outlooks, strict=True):
        known, label, _ = forecaster.subject
        by_label[label] = forecast_tables(known, forecaster.later, outlook)
        made = matrices_of(known, by_label[label]["forecast"], f"{title} {label}")
        prefix = f"{label}_" if label else ""
        matrices.tables.update({prefix + name: table for name, table in made.tables.items()})
        matrices.files.update({prefix + name: text for name, text in made.files.items()})
    return matrices._replace(tables=joined(by_label) | matrices.tables)


def with_method(problem: Problem, forecasters: Sequence[Forecaster], notes: Sequence[str] = ()) -> Problem:
    """The problem, as a run of these forecasts is to describe it."""
    about = problem.about
    method = " ".join(dict.fromkeys(forecaster.method for forecaster in forecasters))
    has_model = any(forecaster.subject.known.mechanism for forecaster in forecasters)
    cautions = about.cautions if has_model else None
    about = replace(
        about, methods={**about.methods, "Forecast": method}, notes=(*about.notes, *notes), cautions=cautions
    )
    return problem.changed(about=about)


def _later_rows(known: Known, asked: Asked) -> pd.DataFrame:
    rows = wanted_rows(known, chosen_times(known, asked.dates, asked.years), in_own_seasons=not asked.dates)
    if rows.empty:
        raise InputError("No series is still going then, or old enough to have been surveyed. Give another date.")
    if known.mechanism:
        rows = pd.concat([rows, known.mechanism.unmeasured_rows(rows)])
    return rows.sort_values(known.time.column, kind="stable")


def _dates(forecasters: Sequence[Forecaster]) -> list[str]:
    names: list[str] = []
    for forecaster in forecasters:
        axis = forecaster.subject.known.time
        names += map(axis.named, forecaster.later[axis.column].drop_duplicates())
    return list(dict.fromkeys(names))


def _without_errors(problem: Problem, at: Given, parameters: Parameters) -> list[Doubt]:
    """An exact fit has none to leave out."""
    is_exact = isinstance(at, Run) and bool(at.summary.get("exact"))
    if parameters.draws or is_exact or not problem.space.free:
        return []
    if isinstance(at, Run) and at.command == "fit":
        text = "No values could be drawn from this fit, so the intervals leave out the errors of the parameters."
        return [Doubt("no-errors", f"{text} Use `sample`, and give its run instead.")]
    return [Doubt("no-errors", _NO_ERRORS)]


def _record(problem: Problem, given: Run | str | Path | None, out: str | Path | None) -> Run | None:
    """The one given, or else the longest rolling validation of this very study that lies beside the new run."""
    if given is not None:
        run = as_run(given)
        if "rolling" not in run.summary:
            raise InputError(f"{run.path or 'That run'} is not a rolling validation. Make one, with `rolling=5`.")
        if not is_of_these_data(problem, run) and run.record["title"] != problem.about.title:
            raise InputError(f"{run.path or 'That run'} is of another study. Validate this one, with `rolling=5`.")
        return run
    found = []
    for path in sorted(Path(out).parent.glob("*/record.csv")) if out else ():
        with suppress(CalibrationError, OSError):
            told = read_record(path.parent)
            if "rolling" in told.get("summary", ()) and told["inputs"] == problem.fingerprint():
                found.append(open_run(path.parent))
    return max(found, key=lambda run: run.summary["rolling"], default=None)
