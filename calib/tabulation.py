"""Tables of a model's behaviour at given parameters."""

from typing import Unpack

from .given import Given, values_of
from .job import Options, start_job
from .parameters import Values
from .problem import Problem, Tables
from .runs import Run


def details_of(problem: Problem, values: Values) -> Tables:
    details = problem.about.details
    return {name: table.reset_index() for name, table in (details(values) if details else {}).items()}


def simulate(problem: Problem, *, at: Given = None, **options: Unpack[Options]) -> Run:
    values = values_of(problem, at)
    with start_job(problem, "simulate", {}, 1, options) as job:
        score, residuals = problem.assess(job.evaluator.once(problem.prediction, values))
        return job.finish(values, score, {"residuals": residuals, **details_of(problem, values)})
