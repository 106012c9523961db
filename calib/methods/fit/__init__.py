"""Finding the parameters that match the observations best."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks import checks_of_fit
from ...checks.residuals import ParameterEffects
from ...checks.verdicts import doubts_of, table_of
from ...curvature.covariance import Covariance
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, Doubt, check_choice, not_converged
from ...execution.job import Job, Options, checked_budget, inner_job, start_job
from ...execution.model_tables import beside, details_of
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, first_values
from ...groups.members import outer_names
from ...optimisers import OPTIMISERS, OptimiserName
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optima import distinct_optima
from ...optimisers.optimise import Optimum, default_budget, optimise, smallest_budget
from ...optimisers.search import Found, best_of, ranking
from ...optimisers.settings import SEARCH
from ...problem import Problem, Tables
from ...problem.criteria import Criterion, CriterionName, criterion_of, exact_of
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import FitSummary
from . import estimates
from .diagnostics import (
    chaos_doubts,
    check_no_quantity_rules,
    group_doubts,
    held_by_curvature,
    held_by_steps,
    steps_cost,
)
from .exact import exact_fit
from .likelihood import likelihood_results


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
    has_say = exact and any(problem.space[name].has_informative_prior for name in exact.names)
    if method == "auto" and criterion is None and exact and not has_say:
        return exact_fit(problem, exact, options)
    landscape = Landscape(criterion_of(problem, criterion))
    budget = default_budget(landscape, method) if budget is None else budget
    budget = checked_budget(budget, smallest_budget(landscape))
    first = {} if cold else first_values(problem, start)
    with start_job(problem, "fit", _settings(landscape, method, first), budget, options) as job:
        return _searched(job, landscape, method, first)


def fit_within(outer: Job, problem: Problem, start: Values | None, budget: int) -> Run:
    """A default fit as one step of another job, which saves it as it goes. With no `start`, it is cold."""
    landscape = Landscape(criterion_of(problem))
    first = first_values(problem, start) if start else {}
    with inner_job(outer, problem, "fit", _settings(landscape, "auto", first), budget) as job:
        return _searched(job, landscape, "auto", first)


def _settings(landscape: Landscape, method: OptimiserName, first: Values) -> dict[str, Any]:
    return {"method": method, "criterion": landscape.criterion.name, "cold": not first, "start": first}


def _searched(job: Job, landscape: Landscape, method: OptimiserName, first: Values) -> Run:
    """The search, the standard errors and the checks. With no `first` values, the search knows only the bounds."""
    problem = landscape.problem
    evaluator = job.evaluator
    criterion = with_room(landscape.criterion, [first] if first else [], evaluator, job.rng)
    searched = criterion if first else criterion.on(_knowing_only_bounds(criterion.problem))
    for_errors = _kept_for_standard_errors(criterion, job.record["settings"]["budget"])
    best = optimise(Landscape(searched), method, first or None, evaluator.remaining - for_errors, evaluator, job.rng)
    if best.aim.pilot is not None:
        criterion = best.aim  # which has learnt the spreads between groups

    score, residuals = problem.assess(best.prediction)
    precision = _precision(criterion, best, score["error"], job, is_affordable=for_errors > 0)
    fitted = precision.tables["estimates"]
    fitted.insert(1, "start", [first.get(name, np.nan) for name in fitted["name"]])
    of_likelihood, spreads = likelihood_results(best)

    # A criterion leaves out a constant, which users expect to see in a deviance.
    constant = criterion.constant(best_of(best.searches).error, of_likelihood.get("log_likelihood", np.nan))
    optima = distinct_optima(best.landscape, best.searches, precision.undetermined)
    optima.iloc[:, 0] -= constant
    convergence = _convergence(best.searches)
    convergence["error"] -= constant

    summary: FitSummary = {
        "method": method,
        "criterion": criterion.name,
        "degrees_of_freedom": precision.freedom,
        "converged": best.converged,
        "n_parameters": len(fitted),
        "optima": optima.iloc[:, 0].tolist(),
        "profiled": precision.profiled,
        "on_bound": fitted["name"][fitted["on_bound"] != "no"].tolist(),
        "undetermined": precision.tables["undetermined"]["combination"].tolist() if for_errors else None,
    }
    checks = checks_of_fit(criterion, best.values, best.prediction, precision.effects, fitted, job.rng)
    tables = precision.tables | {
        "optima": optima,
        "spreads": pd.DataFrame(spreads.items(), columns=["name", "value"]),
        "convergence": convergence,
        "residuals": residuals,
        "checks": table_of(checks),
    }
    tables = beside(tables, details_of(problem, best.values))
    doubts = [
        *_search_doubts(best, score["n_unpredicted"], job, default_budget(landscape, method)),
        *precision.doubts,
        *input_doubts(criterion, best.values, best.prediction),
        *group_doubts(criterion.problem, fitted),
        *doubts_of(checks),
    ]
    return job.finish(best.values, {**score, **of_likelihood, **summary}, tables, doubts)


def _kept_for_standard_errors(criterion: Criterion, budget: int) -> int:
    """Each of its two parts is skipped where it would take much of the budget."""
    for_slopes = information_cost(criterion) + 1
    for_steps = steps_cost(criterion.problem)
    kept = for_slopes if budget >= 8 * for_slopes else 0
    if budget >= 30 * max(for_slopes, for_steps):
        kept += for_steps
    return kept


def _knowing_only_bounds(problem: Problem) -> Problem:
    """A search takes its scale from a value that is tiny beside its bounds."""
    vast = [p for p in problem.space.free if p.is_lost_in_bounds]
    return problem.changed(space=problem.space.replacing(dataclasses.replace(p, value=p.upper) for p in vast))


def _search_doubts(best: Optimum, n_unpredicted: int, job: Job, default: int) -> list[Doubt]:
    doubts = []
    budget = job.evaluator.budget
    if not best.converged:
        text = (
            f"the search was unfinished when it had used its share of the budget of {budget:,}, so better values may"
            f" exist. The run spent {job.evaluator.used:,} evaluations, as some are kept for its last steps."
        )
        doubts.append(not_converged(f"{text} Fit again with `budget={max(4 * budget, default)}`."))
    elif best.n_successes <= SEARCH.rare_share * best.n_tries:
        text = f"The error has many optima, and only {best.n_successes} of {best.n_tries} searches came near the best."
        advice = f"Another seed, such as `seed={job.record['seed'] + 1}`, or narrower bounds, may find a better one."
        doubts.append(Doubt("many-optima", f"{text} {advice}"))
    if n_unpredicted:
        text = f"Even at the best values, there is no prediction for {n_unpredicted} of the observations."
        doubts.append(Doubt("missing", f"{text} Check the inputs, widen the bounds or raise the budget."))
    return doubts


class _Precision(NamedTuple):
    tables: Tables
    undetermined: np.ndarray  # directions
    freedom: float
    profiled: list[str]
    doubts: list[Doubt]
    effects: ParameterEffects | None


def _precision(aim: Criterion, best: Optimum, error: float, job: Job, is_affordable: bool) -> _Precision:
    whole = aim.problem
    space = aim.problem.space.near(best.values)
    evaluator = job.evaluator
    covariance = with_steps = Covariance.unknown(len(space.names))
    profiled: dict[int, list[float]] = {}
    freedom = np.nan
    chaos = []
    stepped = []
    spreads = pd.DataFrame(columns=["name"])
    effects = known = None
    if is_affordable:
        evaluator.stage = "(standard errors)"
        chaos = chaos_doubts(whole, best.values, error, evaluator)
        has_spreads = any(p.free for p in whole.error_parameters)
        nearby = aim.on(whole.changed(space=space))
        followed = whole.rows_in_likelihood
        linear = Linearisation(nearby, best.values, best.prediction, evaluator, best.rough or bool(chaos), followed)
        check_no_quantity_rules(linear)
        stepped = held_by_steps(linear, evaluator)
        in_steps = np.eye(len(space.names))[stepped] / (estimates.WELL_DETERMINED / 2)
        with_steps = linear.covariance(in_steps)
        # In chaos the slopes are mostly noise, which would make every parameter look well determined.
        if linear.is_known and not chaos:
            held, profiled = held_by_curvature(linear, best, job)
            covariance = linear.covariance(held)
            with_steps = linear.covariance(np.vstack([held, in_steps]))
            freedom = linear.scatter.freedom
            effects = linear.effects()
            known = linear
            spreads = estimates.spread_components(linear, covariance) if has_spreads else spreads
    table = estimates.estimates_of(space, best.values, covariance, known)
    for axis, ends in profiled.items():
        table.loc[axis, ["ci_lower", "ci_upper"]] = space.natural_along(axis, np.array(ends))
    for axis in stepped:
        table.loc[axis, "no_interval"] = "acts in steps"
    if covariance.root.size:
        table.loc[stepped, ["standard_error", "determined"]] = estimates.WELL_DETERMINED / 2, True
    tables = {
        "estimates": table.assign(lower=whole.space.lower, upper=whole.space.upper),
        "correlations": estimates.correlations(table, covariance, outer_names(whole)),
        "undetermined": estimates.undetermined(space.names, with_steps, outer_names(whole)),
        "error_components": table[["name"]].join(estimates.error_components(covariance)),
        "spread_components": spreads,
    }
    names = [space.names[axis] for axis in profiled]
    return _Precision(tables, with_steps.undetermined, freedom, names, chaos, effects)


def _convergence(searches: Sequence[Found]) -> pd.DataFrame:
    """Each improvement, as if the searches had run one after another."""
    scores = np.concatenate([search.scores for search in searches])
    order = ranking(scores)
    best = np.minimum.accumulate(np.argsort(order))
    shown = np.union1d(np.flatnonzero(np.diff(best, prepend=len(best))), [len(best) - 1])
    return pd.DataFrame({"evaluations": shown + 1, "error": scores[order[best[shown]], 1]})
