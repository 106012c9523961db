"""What a posterior predicts for the observations: the median over its draws, which no single draw stands for."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .evaluator import new_seed
from .job import Job
from .model_tables import column_quantiles


def predictions_at(problem: Problem, draws: Sequence[Values], job: Job) -> np.ndarray:
    """(draw, observation), with NaN where a draw has no prediction."""
    draws = [problem.values(draw) for draw in draws]
    names = list(draws[0])
    rows = np.array([[*(draw[name] for name in names), new_seed(job.rng)] for draw in draws])
    return job.evaluator.map(partial(_predicted, problem, names), rows)


def _predicted(problem: Problem, names: list[str], rows: np.ndarray) -> np.ndarray:
    """Each row is a draw, and then a seed."""
    sets = dict(zip(names, rows[:, :-1].T, strict=True))
    return problem.predictions(sets, rows[:, -1].astype(int).tolist()).values


def prediction_quantiles(predictions: np.ndarray, shares: list[float]) -> np.ndarray:
    """(share, observation), from (draw, observation). An observation that most draws cannot predict has NaN."""
    is_known = np.isfinite(predictions)
    quantiles = column_quantiles(np.where(is_known, predictions, np.nan), shares)
    return np.where(is_known.mean(axis=0) >= 0.5, quantiles, np.nan)


def median_prediction(predictions: np.ndarray) -> Prediction:
    """From (draw, observation)."""
    return Prediction(prediction_quantiles(predictions, [0.5])[0])
