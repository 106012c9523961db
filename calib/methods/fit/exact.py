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


def has_informative_priors(problem: Problem, exact: Exact) -> bool:
    """Whether a prior would pull a solved parameter away from the value that meets its observation."""
    return any(problem.space[name].has_informative_prior for name in exact.names)


def exact_fit(problem: Problem, exact: Exact, options: Options) -> Run:
    """Solves for each observation's parameter. The data say nothing of any other, so those stay at their values."""
    values = problem.values()
    observed = problem.observations["observed"].to_numpy(float)
    solved = exact(values, observed, problem.space)
    if np.isnan(list(solved.values())).any():
        raise CalibrationError("\n".join(exact.obstacles(values, problem.space)))

    settings = {"method": "exact", "cold": False, "start": {}}
    with start_job(problem, "fit", settings, budget=1, options=options, minds_noise=False) as job:
        values |= solved
        prediction = job.evaluator.once(problem.prediction, values)
        score, residuals = problem.assess(prediction)

        space = ParameterSpace(problem.space[name] for name in exact.names)
        estimates = estimates_of(space, values, Covariance.unknown(len(solved)))
        estimates = estimates.assign(no_interval="exact")
        estimates.insert(1, "start", np.nan)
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
        tables = beside({"estimates": estimates, "residuals": residuals}, details_of(problem, values))
        return job.finish(values, {**score, **summary}, tables, [])
