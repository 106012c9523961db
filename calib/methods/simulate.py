"""Running the model at given parameters, or over a posterior."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..arguments import as_meant
from ..errors import ModelFailure, check_count
from ..execution.evaluator import new_seed
from ..execution.job import Job, Options, start_job
from ..execution.model_tables import BAND, Tabulator, banded, beside, flat_tables, tables_at
from ..execution.posterior_prediction import median_prediction, prediction_quantiles, predictions_at
from ..execution.provenance import repeatable
from ..execution.start_values import Given, Offered, accepted, draws_of, inherited_doubts, is_posterior, values_of
from ..predictive.of_fit import cost_of_draws, draws_of_fit
from ..predictive.plausible import DRAWS
from ..problem import Problem, Tables
from ..problem.parameters import Values
from ..problem.user_functions import Ledger, Watch, watched
from ..results.run import Run
from ..results.summaries import SimulationSummary


@as_meant
@repeatable
def simulate(
    problem: Problem,
    *,
    at: Offered = None,
    draws: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Run the model without fitting anything, and tabulate what it does.

    Given a posterior from `sample`, each prediction and each cell of the model's tables is the median over its draws,
    with a 95% band. So they are given a fit and a number of `draws`, which are then made from its likelihood.
    `write_report` draws them.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        at: The parameter values: a dict, a run or its folder. By default, the problem's own.
        draws: How many posterior draws make the bands: by default 200, or 20 for a model with noise of its own. At
            fixed values, how many replicates of such a model do. A fit has bands only if this is given.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. `tables["residuals"]` sets each prediction beside its observation. The other tables are the model's
        own, such as daily weights.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, simulate
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> simulate(problem, at={"rate": 0.2}).tables["residuals"]["predicted"].tolist()
        [2.0, 4.0, 6.0, 8.0]
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    at = accepted(problem, at)  # before the next line takes it for a Problem
    function = problem.about.details or _no_tables
    return tabulate(problem, function, "simulate", {}, at, draws, options)


def _no_tables(*arguments: Any) -> Tables:
    return {}


def tabulate(
    problem: Problem,
    function: Tabulator,
    command: str,
    settings: Mapping[str, Any],
    at: Offered,
    draws: int | None,
    options: Options,
) -> Run:
    """A run of any function from values to tables, like `About.details`. One call of it counts as one evaluation."""
    check_count("draws", draws)
    at = accepted(problem, at)
    values = values_of(problem, at)
    vectors = _vectors_for_bands(problem, at, values, draws)
    fit = at if draws and not vectors and isinstance(at, Run) and at.command == "fit" else None
    n_vectors = min(draws or 0, DRAWS) if fit else len(vectors)
    from_posterior = is_posterior(at) or fit is not None
    n_predictions = n_vectors if from_posterior else 1
    for_drawing = cost_of_draws(problem, fit) if fit else 0
    budget = for_drawing + n_vectors + n_predictions
    recorded = {**settings, "at": values, "draws": n_vectors}

    with start_job(problem, command, recorded, budget, options, minds_noise=False) as job:
        stream = new_seed(job.rng)
        doubts = inherited_doubts(at, problem)
        if fit:
            with job.evaluator.limited_to(for_drawing):
                drawn, of_draws = draws_of_fit(problem, fit, job)
            vectors = drawn[list(values)].head(n_vectors).to_dict("records")
            doubts += of_draws
        if vectors:
            tables = banded(problem, function, vectors, job)
        else:
            tables = flat_tables(tables_at(problem, function, values, stream))
        if from_posterior:
            score, residuals = _assessed_over(problem, vectors, job)
        else:
            score, residuals = _assessed_at(problem, values, stream, job)

        compared = {"residuals": residuals} if command == "simulate" else {}
        of_bands = SimulationSummary(draws=len(vectors), from_posterior=from_posterior)
        summary = {**settings, **score, **of_bands}
        return job.finish(values, summary, beside(compared, tables), doubts)


def _vectors_for_bands(
    problem: Problem, at: Given, values: dict[str, float], draws: int | None
) -> list[dict[str, float]]:
    """The values of each run that makes the bands: a posterior's draws, or replicates of a stochastic model."""
    if is_posterior(at):
        return draws_of(problem, at, draws or problem.kind.band_draws)
    if draws and problem.kind.takes_generator:
        return [values] * draws
    return []


def _assessed_over(problem: Problem, draws: Sequence[Values], job: Job) -> tuple[dict[str, Any], pd.DataFrame]:
    """The score and the residuals of a posterior's median prediction, with its band."""
    job.evaluator.stage = "(predictions)"
    predictions = predictions_at(problem, draws, job)
    score, residuals = problem.assess(median_prediction(predictions))
    lower, upper = prediction_quantiles(predictions, list(BAND))
    return score, residuals.assign(predicted_lower=lower, predicted_upper=upper)


def _assessed_at(problem: Problem, values: Values, stream: int, job: Job) -> tuple[dict[str, Any], pd.DataFrame]:
    """The score and the residuals of one run."""
    ledger = Ledger()
    with watched(Watch(ledger)):
        prediction = job.evaluator.once(problem.prediction, values, stream)
    if ledger.failures:  # there is no other run to fall back on
        raise ModelFailure(f"The model failed {ledger.example}")
    job.evaluator.own_ledger.add(ledger)
    return problem.assess(prediction)
