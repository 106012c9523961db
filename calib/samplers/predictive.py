"""What a posterior predicts for the observations, with their errors, and how many of them it covers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.observations import shares_of
from .target import Target

POOR_COVERAGE = 0.6  # of 90% intervals


def predictive_draws(
    target: Target, points: np.ndarray, predictions: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """ArviZ's "posterior_predictive", and its "log_likelihood" if there is one, with a row for each of the `points`.

    The log likelihood has a column for each independent group of observations, and not for each observation.
    """
    problem = target.problem
    if not problem.kind.has_likelihood:
        if problem.kind.has_discrepancy:
            predictions = _with_discrepancy(problem, predictions, rng)
        return {"posterior_predictive": predictions}

    likelihood = target.likelihood
    sets = target.space.batch_of(points)
    with np.errstate(all="ignore"):
        predictive = likelihood.noisy_of_each(sets, Prediction(predictions), rng)
        terms = likelihood.terms(sets, Prediction(predictions))
    return {"posterior_predictive": predictive, "log_likelihood": terms}


def _with_discrepancy(problem: Problem, predictions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Adds log-normal error to each quantity, as large as the part of its misfit that the draws' spread leaves over."""
    observed = problem.observations["observed"].astype(float).where(problem.objective.weight > 0)
    with np.errstate(all="ignore"):
        positive = np.where(predictions > 0, predictions, np.nan)
        logs = pd.DataFrame(np.log(positive))
        squared_misfit = (logs.median() - np.log(observed)) ** 2
        unexplained = squared_misfit - logs.var()
    variance = unexplained.groupby(problem.objective.quantity).transform("mean")
    sd = np.sqrt(variance.fillna(0).clip(lower=0).to_numpy())
    return predictions * np.exp(sd * rng.standard_normal(predictions.shape))


class Coverage(NamedTuple):
    """How many observations lie inside their 90% predictive intervals. Rows that repeat one count as one."""

    n_inside: float
    n_checked: float
    by_quantity: dict[str, float | None]  # the share that is inside

    @property
    def share(self) -> float:
        return self.n_inside / self.n_checked if self.n_checked else np.nan

    @property
    def is_poor(self) -> bool:
        return self.n_inside < POOR_COVERAGE * self.n_checked


def coverage_of(target: Target, residuals: pd.DataFrame, is_exact: bool) -> Coverage:
    """The coverage of the predictive intervals in `residuals`. An exact fit tests nothing, so no row of it counts."""
    problem = target.problem
    lower = residuals["predictive_lower"]
    is_inside = residuals["observed"].between(lower, residuals["predictive_upper"])
    checked = shares_of(problem.observations, problem.objective.weight > 0) * lower.notna()
    if is_exact:
        checked = pd.Series(0.0, residuals.index)
    counts = pd.DataFrame({"inside": is_inside * checked, "checked": checked})

    # A derived quantity is checked too, though only what the likelihood counts goes into the total.
    total = counts[target.likelihood.share > 0].sum()
    by_quantity = counts.groupby(residuals["quantity"], sort=False).sum()
    shares = by_quantity["inside"] / by_quantity["checked"]
    return Coverage(total["inside"], total["checked"], shares.to_dict())


def poor_coverage_doubt(problem: Problem) -> Doubt:
    text = (
        "Many observations lie outside their predictive intervals. The model misses something, so every interval is too"
        " confident. Look for a pattern in the residuals, and for a bound or a prior that keeps the model from the"
        " data."
    )
    if problem.kind.takes_generator and problem.structure.offers.is_users_model:
        text += " Have the model simulate the observations' sampling error too."
    return Doubt("poor-coverage", text)
