"""`validate --rolling`: from past forecasts to a run that has their record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Problem, Run
from ...calib.errors import Doubt, not_converged
from ...calib.execution.job import Options, checked_seed, start_job
from ...calib.execution.start_values import Given, Offered, accepted, values_of
from ...calib.hold_out.scores import coverage
from ...calib.methods.validate.leaks import check_unseen
from ...calib.problem.criteria import criterion_of
from ...calib.results.summaries import ValidationSummary
from ...observations import InputError
from ...observations.errors import listed
from .ahead import with_method
from .hindcasts import Hindcast, Quantiles, Turn, UpTo, hindcasts_of, turns_of, with_budgets
from .known import Known, Subject
from .record import MODEL, beaten_doubts, record_of, scored
from .results import stacked, with_label
from .simple_rules import quantiles_by_rules


def rolling_run(
    problem: Problem,
    subjects: Sequence[Subject],
    up_to: UpTo,
    count: int,
    budget: int | None,
    start: Offered,
    options: Options,
) -> Run:
    start = accepted(problem, start)
    first = None if start is None else values_of(problem, start)
    tasks, skipped = hindcasts_of(subjects, up_to, turns_of(subjects, count), first, checked_seed(options.seed))
    _check_some_left(tasks, skipped)
    tasks = with_budgets(tasks, budget)
    _check_start(problem, start, tasks)
    described = with_method(problem, tasks[-1].forecasters)
    described = described.changed(about=replace(described.about, cautions=None))
    period = subjects[0].known.time.period
    names = [int(task.turn.name) if period == "year" else task.turn.name for task in tasks]
    settings = {"rolling": count, "years": names, "start": first or {}}
    total = budget or max(sum(task.quota for task in tasks), 1)
    with start_job(described, "validate", settings, total, options, minds_noise=False) as job:
        made: list[tuple[Hindcast, Quantiles]] = []
        unfinished = []
        for task in tasks:
            try:
                quantiles, has_converged = task.made_in(job)
            except CalibrationError as error:  # as when the first few surveys cannot show their own scatter
                skipped[task.turn.name] = str(error)
                continue
            made.append((task, quantiles))
            if not has_converged:
                unfinished.append(task.turn.name)
        _check_some_left(made, skipped)

        doubts = _skipped_doubts(turns_of(subjects, count), skipped)
        if unfinished:
            text = f"the refits for {listed(unfinished, 20)} used their share of the budget unfinished."
            doubts.append(not_converged(f"{text} Try `budget={4 * job.evaluator.budget}`."))
        forecasts, n_rows = _scored(subjects, made)
        of_model = forecasts[forecasts["method"] == MODEL]
        if of_model.empty:
            raise InputError("None of those surveys could be forecast from the earlier ones. Add earlier surveys.")
        what = ["study", "quantity"] if subjects[0].label else ["quantity"]
        tables = {"record": record_of(forecasts, what)}
        if any(subject.known.has_ages for subject in subjects):
            tables["record_by_age"] = record_of(forecasts.dropna(subset="year_class"), [*what, "age"])
        tables["past_forecasts"] = forecasts.reset_index(drop=True)

        record = tables["record"][tables["record"]["method"] == MODEL]
        summary = ValidationSummary(
            rolling=len(made),
            period=period,
            n_observations=len(of_model),
            n_unpredicted=n_rows - len(of_model),
            coverage_90=coverage(of_model["observed"], of_model["q5"], of_model["q95"]),
            misses=dict(zip(record[what].agg(" ".join, axis=1), record["miss"], strict=True)),
        )
        if tasks[-1].problem:
            summary["criterion"] = criterion_of(tasks[-1].problem).name
        return job.finish(problem.space.values(first), summary, tables, doubts + beaten_doubts(tables["record"]))


def _check_start(problem: Problem, start: Given, tasks: Sequence[Hindcast]) -> None:
    """Refuses a run that saw any observation that the earliest fit lacks."""
    if start is None or tasks[0].problem is None:
        return
    columns = ["quantity", "observed"]
    kept = pd.MultiIndex.from_frame(tasks[0].problem.observations[columns])
    check_unseen(problem, start, ~pd.MultiIndex.from_frame(problem.observations[columns]).isin(kept))


def _scored(subjects: Sequence[Subject], made: Sequence[tuple[Hindcast, Quantiles]]) -> tuple[pd.DataFrame, int]:
    """Every method's forecasts, with one index for each surveyed row. And the number of those rows."""
    parts = []
    n_rows = 0
    for known, label, _ in subjects:
        of_subject = [(task.turn.rows[label], quantiles[label]) for task, quantiles in made if label in quantiles]
        if not of_subject:
            continue
        rows = pd.concat([rows for rows, _ in of_subject])[[*known.keys, "observed"]]
        rows.index = n_rows + np.arange(len(rows))
        n_rows += len(rows)
        parts.append(with_label(_of_subject(known, rows, [quantiles for _, quantiles in of_subject]), label))
    return stacked(parts), n_rows


def _of_subject(known: Known, rows: pd.DataFrame, by_turn: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
    quantiles = {method: np.vstack([of_turn[method] for of_turn in by_turn]) for method in by_turn[0]}
    return scored(known, rows, quantiles | quantiles_by_rules(known, rows))


def _why_skipped(skipped: dict[str, str]) -> str:
    last = list(skipped)[-1]
    return f"Too little was known to forecast {listed(skipped, 20)}. Before {last}: {skipped[last]}"


def _check_some_left(tasks: Sequence[object], skipped: dict[str, str]) -> None:
    if not tasks:
        raise InputError(_why_skipped(skipped))


def _skipped_doubts(turns: Sequence[Turn], skipped: dict[str, str]) -> list[Doubt]:
    if not skipped:
        return []
    names = [turn.name for turn in turns]
    in_order = {name: skipped[name] for name in names if name in skipped}
    n_later = len(names) - 1 - names.index(list(in_order)[-1])
    advice = f" Or go back less far, with `rolling={n_later}`." if n_later else ""
    return [Doubt("years-not-forecast", _why_skipped(in_order) + advice)]
