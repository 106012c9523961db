"""`forecast`: from a fit or a posterior to a run."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....calib import CalibrationError, Problem, Run, open_run
from ....calib.errors import Doubt
from ....calib.execution.job import Options, checked_seed, start_job
from ....calib.execution.start_values import accepted, inherited_doubts, is_of_these_data, is_posterior
from ....calib.methods.derive.spread import spread_of
from ....calib.results.run import as_run, read_record
from ....calib.results.summaries import ForecastSummary
from ....observations import Findings, InputError
from ...study.base import Asked
from ...study.scenario_settings import recorded
from .first_fit import first_fit
from .futures import read_ensemble
from .known import Known
from .outlook import Forecaster
from .results import forecast_doubts, forecast_tables, unmeasured_notes
from .simple_rules import beaten_doubts
from .wanted import chosen_dates, wanted_rows

HOW = (
    "A year class that no survey had seen entered as each of the latest youngest samples in turn. In logarithms, a"
    " survey's departure from the model was the sum of a steady bias for its gear, season and age; states of the year"
    " class, the stock and the gear, which faded with time; and survey errors. We estimated their sizes and"
    " lifetimes from the past departures, and carried them forward as a Gaussian process. Sizes were then blended"
    " with the mean of four simple rules, each side weighted by its precision (Bates & Granger 1969)."
)
_NO_RECORD = "This forecast has no record of past ones. Validate with `rolling=5`, and give that run as `record=RUN`."


def forecast_run(problem: Problem, known: Known, findings: Findings, asked: Asked, options: Options) -> Run:
    dates, years, at, drivers, record, draws = asked
    at = accepted(problem, at)
    chosen = chosen_dates(known, dates, years)
    rows = wanted_rows(known, chosen)
    ensemble = read_ensemble(drivers, findings)
    earlier = _record(problem, record, options.out)
    if at is None:
        # Any mistake in the drivers is better found before the fit.
        Forecaster(known, rows, spread_of(problem, None, 0), ensemble, np.random.default_rng(0))
        at = first_fit(problem, options)
        findings.notes.append(f"The study was fitted first{f', in {at.path}' if at.path else ''}.")
    spread = spread_of(problem, at, draws or problem.kind.band_draws)
    rng = np.random.default_rng(checked_seed(options.seed))
    forecaster = Forecaster(known, rows, spread, ensemble, rng)
    findings.notes += unmeasured_notes(known)
    findings.notes.append(
        f"The record of past forecasts is from {earlier.path or 'the run given'}." if earlier else _NO_RECORD
    )
    futures = forecaster.futures
    methods = {**problem.about.methods, "Forecast": f"{futures.description} {HOW}"}
    notes = (*problem.about.notes, *unmeasured_notes(known))
    problem = problem.changed(about=replace(problem.about, methods=methods, notes=notes))
    files = list(recorded({str(index): Path(file) for index, file in enumerate(drivers)}).values())
    days = [f"{date:%Y-%m-%d}" for date in chosen]
    settings = {"dates": days, "drivers": files, "at": spread.centre, "draws": len(spread.vectors)}
    with start_job(problem, "forecast", settings, forecaster.cost, options, minds_noise=False) as job:
        outlook = forecaster(job.evaluator.map, rng)
        tables = forecast_tables(known, rows, outlook) | ({"record": earlier.tables["record"]} if earlier else {})
        doubts = inherited_doubts(at, problem) + forecast_doubts(rows, outlook, futures.n_years)
        doubts += beaten_doubts(earlier.tables["record"]) if earlier else []
        if not spread.vectors:
            text = "These values come with no errors, so the intervals leave out those of the parameters."
            doubts.append(Doubt("no-errors", f"{text} Give the run of a fit or a posterior, or no values at all."))
        summary = ForecastSummary(
            origin=f"{known.origin:%Y-%m-%d}", dates=days, from_posterior=is_posterior(at), draws=len(spread.vectors)
        )
        return job.finish(spread.centre, summary, tables, doubts)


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
