"""Finding the parameters that match the observations best."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_meant
from ...checks import checks_of_fit
from ...checks.biases import bias_checks
from ...checks.verdicts import doubts_of, table_of
from ...errors import CalibrationError, Doubt, check_choice, not_converged
from ...execution.job import Job, Options, checked_budget, inner_job, start_job
from ...execution.model_tables import beside, details_of
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, first_values
from ...optimisers import OPTIMISERS, OptimiserName
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optima import distinct_optima
from ...optimisers.optimise import Optimum, default_budget, optimise, smallest_budget
from ...optimisers.roughness import rough_doubts
from ...optimisers.search import Found, best_of, ranking
from ...optimisers.settings import SEARCH
from ...problem import Problem, Tables
from ...problem.criteria import Criterion, CriterionName, criterion_of, exact_of
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import FitSummary
from .diagnostics import group_doubts
from .exact import exact_fit, has_informative_priors
from .likelihood import likelihood_results
from .uncertainty import Uncertainty, kept_for_standard_errors, uncertainty_of


@as_meant
@repeatable
def fit(
    problem: Problem,
    *,
    method: OptimiserName = "auto",
    criterion: CriterionName | None = None,
    budget: int | None = None,
    start: Offered = None,
    cold: bool = False,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Find the parameter values that match the observations best, with their standard errors.

    It searches the whole range between the bounds, for the greatest likelihood or, if there are priors, the mode of
    the posterior. Random parameters are integrated out by Laplace's method.

    For intervals on predictions, or where parameters trade off against each other, call `sample` next.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        method: "auto" suits nearly every model, and stops when it has converged. "least-squares", "dual-annealing",
            "optuna" and "optuna-tpe" spend the whole budget.
        criterion: Whether to find the least "error", the greatest "likelihood", or with the priors the mode of the
            "posterior". The default is the one that a study names, or else the one that uses all that was given. A
            stochastic model has no likelihood, so its default is "log-error": the error, in logarithms.
            "symmetric-bounded" is DEBtool's loss, and gives its MRE and SMSE too.
        budget: The most times to run the model. The default grows with the number of parameters.
        start: Values to begin from: a dict, an earlier run or its folder. By default, the problem's own.
        cold: Begin from nothing but the bounds.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. Its `parameters` are the best values, `tables["estimates"]` has their standard errors and 95%
        intervals, and `tables["residuals"]` sets each prediction beside its observation. Give it to `derive` for an
        interval on anything that follows from the parameters, or to `compare` for AIC.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, fit
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> run = fit(problem)
        >>> run.tables["estimates"][["name", "value", "se"]].round(3)
           name  value     se
        0  rate  0.202  0.004
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    start = accepted(problem, start)
    check_choice("fitting method", method, OPTIMISERS)
    if cold and start is not None:
        raise CalibrationError("A cold fit has no starting values. Use either cold or start.")

    exact = exact_of(problem)
    is_default_fit = method == "auto" and criterion is None
    if exact and is_default_fit and not has_informative_priors(problem, exact):
        return exact_fit(problem, exact, options)

    landscape = Landscape(criterion_of(problem, criterion))
    if budget is None:
        budget = default_budget(landscape, method)
    budget = checked_budget(budget, smallest_budget(landscape))
    first = {} if cold else first_values(problem, start)
    with start_job(problem, "fit", _settings(landscape, method, first), budget, options) as job:
        return _fit_by_search(job, landscape, method, first)


def fit_within(outer: Job, problem: Problem, start: Values | None, budget: int) -> Run:
    """A default fit as one step of another job, which saves it as it goes. With no `start`, it is cold."""
    landscape = Landscape(criterion_of(problem))
    first = first_values(problem, start) if start else {}
    with inner_job(outer, problem, "fit", _settings(landscape, "auto", first), budget) as job:
        return _fit_by_search(job, landscape, "auto", first)


def _settings(landscape: Landscape, method: OptimiserName, first: Values) -> dict[str, Any]:
    return {"method": method, "criterion": landscape.criterion.name, "cold": not first, "start": first}


def _fit_by_search(job: Job, landscape: Landscape, method: OptimiserName, first: Values) -> Run:
    """The search, the standard errors and the checks. With no `first` values, the search knows only the bounds."""
    problem = landscape.problem
    criterion = with_room(landscape.criterion, [first] if first else [], job.evaluator, job.rng)
    for_errors = kept_for_standard_errors(criterion, job.record["settings"]["budget"])
    best = _search(job, criterion, method, first, job.evaluator.remaining - for_errors)
    if best.aim.pilot is not None:
        criterion = best.aim  # which has learnt the spreads between groups
    score, residuals = problem.assess(best.prediction)

    uncertainty = uncertainty_of(criterion, best, score["error"], job, is_affordable=for_errors > 0)
    estimates = uncertainty.tables["estimates"]
    estimates.insert(1, "start", [first.get(name, np.nan) for name in estimates["name"]])
    of_likelihood, spreads = likelihood_results(best)
    checks = checks_of_fit(criterion, best.values, best.prediction, uncertainty.effects, estimates, job.rng)
    checks += bias_checks(problem, spreads, _errors_of_spreads(uncertainty.tables["spread_components"]))

    log_likelihood = of_likelihood.get("log_likelihood", np.nan)
    optima, convergence = _search_tables(criterion, best, uncertainty.undetermined, log_likelihood)
    tables: Tables = {
        **uncertainty.tables,
        "optima": optima,
        "spreads": pd.DataFrame(spreads.items(), columns=["name", "value"]),
        "convergence": convergence,
        "residuals": residuals,
        "checks": table_of(checks),
    }
    tables = beside(tables, details_of(problem, best.values))
    summary = _summary(method, criterion, best, optima, uncertainty, has_errors=for_errors > 0)
    figures = criterion.figures(best.values, best.prediction)
    is_chaotic = any(doubt.code == "chaotic" for doubt in uncertainty.doubts)
    doubts = [
        *_search_doubts(best, score["n_unpredicted"], job, default_budget(landscape, method)),
        *uncertainty.doubts,
        *(rough_doubts(problem) if best.rough or is_chaotic else []),
        *input_doubts(criterion, best.values, best.prediction),
        *group_doubts(criterion.problem, estimates),
        *doubts_of(checks),
    ]
    return job.finish(best.values, {**score, **of_likelihood, **summary, **figures}, tables, doubts)


def _errors_of_spreads(components: pd.DataFrame) -> dict[str, float]:
    """The standard errors of those of the likelihood's own parameters that are not on a log scale."""
    if components.empty:
        return {}
    components = components[~components["log"]].set_index("name")
    in_ranges = np.linalg.norm(components.filter(regex="^(data|bounds)_").fillna(0), axis=1)
    return (in_ranges * (components["range_upper"] - components["range_lower"])).to_dict()


def _search(job: Job, criterion: Criterion, method: OptimiserName, first: Values, budget: int) -> Optimum:
    if not first:
        criterion = criterion.on(_knowing_only_bounds(criterion.problem))
    return optimise(Landscape(criterion), method, first or None, budget, job.evaluator, job.rng)


def _knowing_only_bounds(problem: Problem) -> Problem:
    """A copy with no value that is tiny beside its bounds, since a search would take its scale from that."""
    moved = [dataclasses.replace(p, value=p.upper) for p in problem.space.free if p.is_lost_in_bounds]
    return problem.changed(space=problem.space.replacing(moved))


def _search_tables(
    criterion: Criterion, best: Optimum, undetermined: np.ndarray, log_likelihood: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The distinct optima, and how the criterion fell as the search went on."""
    # A criterion leaves out a constant, which users expect to see in a deviance.
    constant = criterion.constant(best_of(best.searches).error, log_likelihood)
    optima = distinct_optima(best.landscape, best.searches, undetermined)
    optima.iloc[:, 0] -= constant
    convergence = _convergence(best.searches)
    convergence["error"] -= constant
    return optima, convergence


def _convergence(searches: Sequence[Found]) -> pd.DataFrame:
    """A row for each improvement and for the last evaluation, as if the searches had run one after another."""
    scores = np.concatenate([search.scores for search in searches])
    n_evaluations = len(scores)
    best_first = ranking(scores)
    ranks = np.argsort(best_first)
    best_rank_so_far = np.minimum.accumulate(ranks)
    improvements = np.flatnonzero(np.diff(best_rank_so_far, prepend=n_evaluations))
    shown = np.union1d(improvements, [n_evaluations - 1])
    best_so_far = best_first[best_rank_so_far[shown]]
    return pd.DataFrame({"evaluations": shown + 1, "error": scores[best_so_far, 1]})


def _summary(
    method: OptimiserName,
    criterion: Criterion,
    best: Optimum,
    optima: pd.DataFrame,
    uncertainty: Uncertainty,
    has_errors: bool,
) -> FitSummary:
    estimates = uncertainty.tables["estimates"]
    is_on_bound = estimates["on_bound"] != "no"
    undetermined = uncertainty.tables["undetermined"]["combination"].tolist()
    return {
        "method": method,
        "criterion": criterion.name,
        "degrees_of_freedom": uncertainty.freedom,
        "converged": best.converged,
        "n_parameters": len(estimates),
        "optima": optima.iloc[:, 0].tolist(),
        "profiled": uncertainty.profiled,
        "on_bound": estimates["name"][is_on_bound].tolist(),
        "undetermined": undetermined if has_errors else None,
    }


def _search_doubts(best: Optimum, n_unpredicted: int, job: Job, usual_budget: int) -> list[Doubt]:
    """Reasons to think that the search has missed the best values."""
    doubts = []
    budget = job.evaluator.budget
    if not best.converged:
        text = (
            f"the search was unfinished when it had used its share of the budget of {budget:,}, so better values may"
            f" exist. The run spent {job.evaluator.used:,} evaluations, as some are kept for its last steps."
        )
        doubts.append(not_converged(f"{text} Fit again with `budget={max(4 * budget, usual_budget)}`."))
    elif best.n_successes <= SEARCH.rare_share * best.n_tries:
        text = f"The error has many optima, and only {best.n_successes} of {best.n_tries} searches came near the best."
        advice = f"Another seed, such as `seed={job.record['seed'] + 1}`, or narrower bounds, may find a better one."
        doubts.append(Doubt("many-optima", f"{text} {advice}"))
    if n_unpredicted:
        text = f"Even at the best values, there is no prediction for {n_unpredicted} of the observations."
        doubts.append(Doubt("missing", f"{text} Check the inputs, widen the bounds or raise the budget."))
    return doubts
