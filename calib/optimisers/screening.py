"""A first look over the whole cube, to find places worth starting from."""

from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from .landscape import Landscape
from .search import Found, ranking


class Screened(NamedTuple):
    found: Found
    ranked: np.ndarray  # the points, best first


def screen(landscape: Landscape, count: int, evaluator: Evaluator, rng: np.random.Generator) -> Screened:
    from scipy.stats import qmc

    evaluator.stage = "(screening)"
    points = qmc.LatinHypercube(landscape.n_axes, rng=rng).random(count)
    scores = evaluator.map(landscape.scores, points)
    return Screened(Found.among(points, scores, settled=False), points[ranking(scores)])
