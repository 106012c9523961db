"""Finding the parameters with the least error."""

from typing import Unpack

from .errors import CalibrationError, check_choice
from .job import Options, start_job
from .optimisers import METHODS
from .optimisers.landscape import Landscape
from .problem import Problem
from .runs import Run
from .tabulation import details_of

EVALUATIONS_PER_PARAMETER = 1000


def fit(
    problem: Problem, *, method: str = "dual-annealing", budget: int | None = None, **options: Unpack[Options]
) -> Run:
    """Minimise the problem's error in at most `budget` evaluations."""
    check_choice("fitting method", method, METHODS)
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")
    landscape = Landscape(problem)
    budget = EVALUATIONS_PER_PARAMETER * landscape.n_axes if budget is None else budget
    with start_job(problem, "fit", {"method": method}, budget, options) as job:
        job.evaluator.budget -= 1
        found = METHODS[method](landscape, landscape.point_of(None), job.evaluator, job.rng)
        job.evaluator.budget += 1
        values, prediction = landscape.evaluate(min(found, key=lambda search: search.error).point)
        job.evaluator.used += 1
        score, residuals = problem.assess(prediction)
        return job.finish(values, score, {"residuals": residuals, **details_of(problem, values)})
