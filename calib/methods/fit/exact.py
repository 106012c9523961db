"""A fit that meets every observation, and so leaves nothing to judge it by."""

import numpy as np

from ...curvature.covariance import Covariance
from ...errors import CalibrationError
from ...execution.job import Options, start_job
from ...execution.model_tables import beside, details_of
from ...problem import Problem
from ...problem.exact import Exact
from ...problem.parameters import ParameterSpace
from ...results.run import Run
from ...results.summaries import FitSummary
from .estimates import estimates_of


def exact_fit(problem: Problem, exact: Exact, options: Options) -> Run:
    """The data say nothing of any other parameter, so those stay at their own values."""
    values = problem.values()
    observed = problem.observations["observed"].to_numpy(float)
    solved = exact(values, observed, problem.space)
    if np.isnan(list(solved.values())).any():
        raise CalibrationError("\n".join(exact.obstacles(values, problem.space)))
    with start_job(
        problem, "fit", {"method": "exact", "cold": False, "start": {}}, 1, options, minds_noise=False
    ) as job:
        values |= solved
        score, residuals = problem.assess(job.evaluator.once(problem.prediction, values))
        space = ParameterSpace(problem.space[name] for name in exact.names)
        table = estimates_of(space, values, Covariance.unknown(len(solved))).assign(no_interval="exact")
        table.insert(1, "start", np.nan)
        summary: FitSummary = {
            "method": "exact",
            "criterion": "error",
            "exact": True,
            "converged": True,
            "n_parameters": len(solved),
            "optima": [score["error"]],
            "on_bound": [],
            "undetermined": None,
            "aic": None,
        }
        tables = beside({"estimates": table, "residuals": residuals}, details_of(problem, values))
        return job.finish(values, {**score, **summary}, tables, [])
