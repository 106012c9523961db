"""Finding the parameters with the least error."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice
from ..execution.evaluator import Evaluator
from ..execution.job import Options, checked_budget, start_job
from ..execution.start_values import Offered, accepted, start_of
from ..optimisers import METHODS
from ..optimisers.optimise import SMALLEST_BUDGET, Optimum, checked_landscape, default_budget, optimise
from ..optimisers.search import Found, ranking
from ..problem.problem import Problem
from ..results.run import Run
from .fit_diagnostics import (
    Flatness,
    chaos_warnings,
    diagnosis_cost,
    distinct_optima,
    estimates,
    flat_directions,
    misfit_of,
    rough_sensitivities,
    smooth_sensitivities,
)
from .simulate import beside, details_of
from .standard_errors import Precision, correlations, precision_of, with_intervals


def fit(
    problem: Problem,
    *,
    method: str = "auto",
    budget: int | None = None,
    start: Offered = None,
    cold: bool = False,
    **options: Unpack[Options],
) -> Run:
    """Minimise the problem's error in at most `budget` evaluations.

    The default budget is 300 × the searched parameters squared. The default search stops sooner if it has converged.
    `method` is "auto", "least-squares", "dual-annealing", "optuna" (CMA-ES) or "optuna-tpe". The search takes in the
    problem's own values, or those of `start` (a dict, a run or its folder); with `cold` it knows only the bounds.
    """
    start = accepted(problem, start)
    check_choice("fitting method", method, METHODS)
    if cold and start is not None:
        raise CalibrationError("A cold fit has no starting values. Use either cold or start.")
    landscape = checked_landscape(problem)
    budget = checked_budget(default_budget(landscape, method) if budget is None else budget, SMALLEST_BUDGET)
    first, warnings = ({}, []) if cold else start_of(problem, start)
    with start_job(problem, "fit", {"method": method, "cold": cold, "start": first}, budget, options) as job:
        # The diagnosis is skipped where it would take much of the budget.
        diagnosis = diagnosis_cost(problem) if budget >= 8 * diagnosis_cost(problem) else 0
        best = optimise(landscape, method, first or None, job.evaluator.remaining - diagnosis, job.evaluator, job.rng)
        score, residuals = problem.assess(best.prediction)
        warnings = _search_warnings(best, budget, default_budget(landscape, method)) + warnings
        flat, precision = Flatness.unknown(len(problem.space.names)), Precision.unknown(len(problem.space.names))
        if diagnosis:
            flat, precision, chaos = _diagnose(problem, best, score["error"], job.evaluator)
            warnings += chaos
        fitted = with_intervals(problem, estimates(problem, first, best.values, flat.standard_errors), precision)
        optima = distinct_optima(landscape, best.searches, flat.directions)
        summary = score | {
            "method": method,
            "converged": best.converged,
            "n_parameters": len(fitted),
            "optima": optima["fit_error"].tolist(),
            "on_bound": fitted["name"][fitted["on_bound"] != "no"].tolist(),
            "undetermined": flat.table["combination"].tolist() if diagnosis else None,
        }
        tables = {
            "estimates": fitted,
            "correlations": correlations(fitted, precision),
            "optima": optima,
            "undetermined": flat.table,
            "convergence": _convergence(best.searches),
            "residuals": residuals,
        }
        if score["n_unpredicted"]:
            warnings.append(
                f"Even at the best values, {score['n_unpredicted']} observations have no prediction. "
                "Check the inputs, widen the bounds or raise the budget."
            )
        return job.finish(best.values, summary, beside(tables, details_of(problem, best.values)), warnings)


def _search_warnings(best: Optimum, budget: int, default: int) -> list[str]:
    if not best.converged:
        return [
            f"NOT CONVERGED: the budget of {budget:,} evaluations ended before the search did, so better values may"
            f" exist. Fit again with --budget {max(4 * budget, default)}."
        ]
    if best.n_successes <= min(best.n_tries / 6, 5):
        return [
            f"The error has many optima, and only {best.n_successes} of {best.n_tries} searches came near the best."
            " Another --seed, or narrower bounds, may find a better one."
        ]
    return []


def _diagnose(
    problem: Problem, best: Optimum, error: float, evaluator: Evaluator
) -> tuple[Flatness, Precision, list[str]]:
    evaluator.stage = "(standard errors)"
    misfit, chaos = misfit_of(problem, best.prediction), chaos_warnings(problem, best.values, error, evaluator)
    slopes = (rough_sensitivities if best.rough or chaos else smooth_sensitivities)(problem, best.values, evaluator)
    flat = flat_directions(problem, slopes, misfit)
    if chaos:
        # The slopes are then mostly noise, which would make every parameter look well determined.
        return flat._replace(standard_errors=np.nan), Precision.unknown(slopes.shape[1]), chaos
    return flat, precision_of(problem, best.values, slopes, misfit), []


def _convergence(searches: Sequence[Found]) -> pd.DataFrame:
    """Each improvement, as if the searches had run one after another."""
    scores = np.concatenate([search.scores for search in searches])
    order = ranking(scores)
    best = np.minimum.accumulate(np.argsort(order))
    shown = np.union1d(np.flatnonzero(np.diff(best, prepend=len(best))), [len(best) - 1])
    return pd.DataFrame({"evaluations": shown + 1, "error": scores[order[best[shown]], 1]})
