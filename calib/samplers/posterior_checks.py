"""The checks of the model that a posterior makes."""

import numpy as np
import pandas as pd

from ..checks import fit_checks
from ..checks.biases import bias_checks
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
    """Checks the residuals, the bounds, and agreement with any fit that the run started from.

    `predictions` are of every `stride` draws. Their mean is steadier than the best, so it is what is checked.
    """
    all_draws = tables["draws"]
    draws = all_draws[list(problem.space.names)]
    values = problem.space.values(draws.median().to_dict())
    if is_random(problem):  # the spreads cannot be told from the residuals alone
        spread_names = [parameter.name for parameter in problem.likelihood.parameters]
        values |= all_draws.filter(spread_names).median().to_dict()

    number_in_chain = all_draws.iloc[:, 1]  # by position, since a parameter may have taken the name "draw"
    predicted_draws = draws[number_in_chain % stride == 0]
    mean_prediction, effects = _mean_and_effects(problem, predicted_draws, predictions)
    checks = fit_checks(problem, values, mean_prediction, effects, rng)
    checks += bias_checks(problem, all_draws.mean().to_dict(), all_draws.std().to_dict())
    checks += bound_checks(problem, pressed_in_posterior(problem.space, draws, tables["prior"]))
    if isinstance(start, Run) and _is_fit_with_intervals(problem, start):
        criterion = "posterior" if given_priors(problem) else "likelihood"
        checks += distance_checks(start.tables["estimates"], tables["posterior"], criterion)
    return checks


def _mean_and_effects(
    problem: Problem, draws: pd.DataFrame, predictions: np.ndarray
) -> tuple[Prediction, ParameterEffects]:
    """The mean prediction, and as much of the draws' scatter around it as is linear in the parameters."""
    compared = problem.objective.compared(predictions)
    is_known = np.isfinite(compared)
    with np.errstate(invalid="ignore"):
        mean = compared.sum(axis=0, where=is_known) / is_known.sum(axis=0)
    deviations = np.subtract(compared, mean, out=np.zeros(compared.shape), where=is_known)
    # An orthonormal basis of the centred draws gives uncorrelated combinations of the parameters.
    points = problem.space.unit_of(draws.to_numpy())
    basis = np.linalg.qr(points - points.mean(axis=0)).Q
    shifts = deviations.T @ basis / np.sqrt(len(points))
    return Prediction(problem.objective.natural(mean)), ParameterEffects(shifts, is_posterior=True)


def _is_fit_with_intervals(problem: Problem, run: Run) -> bool:
    """Whether the run is a fit of these observations that looked for intervals, as an exact fit does not."""
    return run.command == "fit" and is_of_these_data(problem, run) and "no_interval" in run.tables["estimates"]
