"""The checks of the model that a posterior makes."""

import numpy as np
import pandas as pd

from ..checks import fit_checks
from ..checks.bounds import bound_checks, pressed_in_posterior
from ..checks.fit_and_posterior import distance_checks
from ..checks.residuals import ParameterEffects
from ..checks.verdicts import Check
from ..execution.start_values import Given, is_of_these_data
from ..problem import Problem, Tables
from ..problem.criteria import given_priors, is_random
from ..problem.objective import Prediction
from ..results.run import Run


def posterior_checks(
    problem: Problem, tables: Tables, predictions: np.ndarray, start: Given, rng: np.random.Generator, stride: int = 1
) -> list[Check]:
    """`predictions` are of every `stride` draws. Their mean is steadier than the best, so it is what is checked."""
    draws = tables["draws"][list(problem.space.names)]
    values = problem.space.values(draws.median().to_dict())
    centre, effects = _scatter_of(problem, draws[tables["draws"].iloc[:, 1] % stride == 0], predictions)
    if is_random(problem):  # the spreads cannot be told from the residuals alone
        values |= tables["draws"].filter([p.name for p in problem.likelihood.parameters]).median().to_dict()
    checks = fit_checks(problem, values, centre, effects, rng)
    checks += bound_checks(problem, pressed_in_posterior(problem.space, draws, tables["prior"]))
    if isinstance(start, Run) and _is_fit_of(problem, start):
        criterion = "posterior" if given_priors(problem) else "likelihood"
        checks += distance_checks(start.tables["estimates"], tables["posterior"], criterion)
    return checks


def _scatter_of(problem: Problem, draws: pd.DataFrame, predictions: np.ndarray) -> tuple[Prediction, ParameterEffects]:
    """The mean prediction, and as much of the draws' scatter around it as is linear in the parameters."""
    compared = problem.objective.compared(predictions)
    mean = pd.DataFrame(compared).replace([np.inf, -np.inf], np.nan).mean().to_numpy()
    points = problem.space.unit_of(draws.to_numpy())
    basis = np.linalg.qr(points - points.mean(axis=0)).Q
    shifts = np.where(np.isfinite(compared), compared - mean, 0).T @ basis / np.sqrt(len(points))
    return Prediction(problem.objective.natural(mean)), ParameterEffects(shifts, is_posterior=True)


def _is_fit_of(problem: Problem, run: Run) -> bool:
    return run.command == "fit" and is_of_these_data(problem, run) and "no_interval" in run.tables["estimates"]
