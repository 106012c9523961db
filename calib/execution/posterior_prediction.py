"""What a posterior predicts for the observations: the median over its draws, which no single draw stands for."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .job import Job
from .model_tables import column_quantiles, seeded_rows


def predictions_at(problem: Problem, draws: Sequence[Values], job: Job) -> np.ndarray:
    """The predictions as (draw, observation), with NaN where a draw has none."""
    draws = [problem.values(draw) for draw in draws]
    names = list(draws[0])
    rows = seeded_rows(draws, names, job.rng)
    return job.evaluator.map(partial(_predicted, problem, names), rows)


def _predicted(problem: Problem, names: list[str], rows: np.ndarray) -> np.ndarray:
    """The predictions at some of the `seeded_rows`, in one call of the model."""
    sets = dict(zip(names, rows[:, :-1].T, strict=True))
    seeds = rows[:, -1].astype(int).tolist()
    return problem.predictions(sets, seeds).values


def prediction_quantiles(predictions: np.ndarray, shares: list[float]) -> np.ndarray:
    """(share, observation), from (draw, observation). An observation that most draws cannot predict has NaN."""
    is_known = np.isfinite(predictions)
    quantiles = column_quantiles(np.where(is_known, predictions, np.nan), shares)
    return np.where(is_known.mean(axis=0) >= 0.5, quantiles, np.nan)


def median_prediction(predictions: np.ndarray) -> Prediction:
    """Each observation's median, from predictions that are (draw, observation)."""
    return Prediction(prediction_quantiles(predictions, [0.5])[0])
