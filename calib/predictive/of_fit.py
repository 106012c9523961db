"""A finished fit's uncertainty as draws, which can then be used as a posterior's are."""

import pandas as pd

from ..errors import CalibrationError, Doubt
from ..execution.job import Job
from ..execution.start_values import is_of_these_data, values_of
from ..optimisers.open_ends import widened
from ..problem import Problem
from ..problem.criteria import criterion_of
from ..results.run import Run
from .plausible import has_likelihood_to_draw_from, plausible_draws, usual_cost


def cost_of_draws(problem: Problem, fit: Run) -> int:
    """The most evaluations that `draws_of_fit` takes. It refuses a fit whose draws cannot be made."""
    if not is_of_these_data(problem, fit):
        raise CalibrationError(
            f"{fit.path or 'That fit'} is of other observations, so these cannot say how uncertain it is. Fit these, or"
            " give a posterior."
        )
    if not has_likelihood_to_draw_from(problem):
        raise CalibrationError("Draws from a fit need a likelihood, which this problem lacks. Give a posterior.")
    return usual_cost(problem) + 1


def draws_of_fit(problem: Problem, fit: Run, job: Job) -> tuple[pd.DataFrame, list[Doubt]]:
    """A row for each draw, in no order, with every parameter and spread. And any doubt about them."""
    values = values_of(problem, fit)
    criterion = widened(criterion_of(problem, fit.summary.get("criterion")), [values])
    job.evaluator.stage = "(drawing parameters)"
    prediction = job.evaluator.once(problem.prediction, values)
    draws = plausible_draws(criterion, values, prediction, is_stepped=False, job=job)
    if not draws:
        raise CalibrationError("This fit leaves some observations without a prediction, so it has no draws. Fit again.")
    text = (
        "These intervals are rough, and may be too narrow: the likelihood is far from normal, and too few independent"
        " draws could be made from the fit. Use `sample`, and give its run instead."
    )
    return pd.DataFrame(draws.sets), [Doubt("rough-intervals", text)] if draws.is_rough else []
