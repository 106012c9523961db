"""Finding the parameters with the least error."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from .errors import CalibrationError, check_choice
from .given import Offered, accepted, start_of
from .identifiability import (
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
from .job import Options, checked_budget, start_job
from .optimisers import METHODS
from .optimisers.search import Found, ranking
from .optimising import SMALLEST_BUDGET, checked_landscape, default_budget, optimise
from .problem import Problem
from .runs import Run
from .standard_errors import Precision, correlations, precision_of, with_intervals
from .tabulation import beside, details_of


def fit(
    problem: Problem,
    *,
    method: str = "auto",
    budget: int | None = None,
    start: Offered = None,
    cold: bool = False,
    **options: Unpack[Options],
) -> Run:
    """Minimise the problem's error in at most `budget` evaluations (default: 300 × the searched parameters squared).

    `method` is "auto", "least-squares", "dual-annealing", "optuna" (CMA-ES) or "optuna-tpe". The search takes in the
    problem's own values, or those of `start` (a dict, a run or its folder); with `cold` it knows only the bounds.
    """
    start = accepted(problem, start)
    check_choice("fitting method", method, METHODS)
    if cold and start is not None:
        raise CalibrationError("A cold fit has no starting values. Use either cold or start.")
    landscape = checked_landscape(problem)
    budget = checked_budget(default_budget(landscape) if budget is None else budget, SMALLEST_BUDGET)
    first, warnings = ({}, []) if cold else start_of(problem, start)
    with start_job(problem, "fit", {"method": method, "cold": cold, "start": first}, budget, options) as job:
        # The diagnosis is skipped where it would take much of the budget.
        diagnosis = diagnosis_cost(problem) if budget >= 8 * diagnosis_cost(problem) else 0
        best = optimise(landscape, method, first or None, job.evaluator.remaining - diagnosis, job.evaluator, job.rng)
        score, residuals = problem.assess(best.prediction)
        flat, precision = Flatness.unknown(len(problem.space.names)), Precision.unknown(len(problem.space.names))
        if diagnosis:
            misfit = misfit_of(problem, best.prediction)
            chaos = chaos_warnings(problem, best.values, score["error"], job.evaluator)
            if best.rough or chaos:
                slopes = rough_sensitivities(problem, best.values, job.evaluator)
            else:
                slopes = smooth_sensitivities(problem, best.values, job.evaluator)
            flat = flat_directions(problem, slopes, misfit)
            if chaos:
                # The slopes are then mostly noise, which would make every parameter look well determined.
                flat = flat._replace(standard_errors=np.nan)
                warnings += chaos
            else:
                precision = precision_of(problem, best.values, slopes, misfit)
        if not best.converged:
            warnings.append(
                f"NOT CONVERGED: the budget of {budget:,} evaluations ended before the search did, so better values"
                f" may exist. Fit again with --budget {max(4 * budget, default_budget(landscape))}."
            )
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


def _convergence(searches: Sequence[Found]) -> pd.DataFrame:
    """Each improvement, as if the searches had run one after another."""
    scores = np.concatenate([search.scores for search in searches])
    order = ranking(scores)
    best = np.minimum.accumulate(np.argsort(order))
    shown = np.union1d(np.flatnonzero(np.diff(best, prepend=len(best))), [len(best) - 1])
    return pd.DataFrame({"evaluations": shown + 1, "error": scores[order[best[shown]], 1]})
