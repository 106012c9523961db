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
    evaluator.stage = "(screening)"
    points = latin_hypercube(count, landscape.n_axes, rng.spawn(1)[0])
    scores = evaluator.map(landscape.scores, points)
    return Screened(Found.among(points, scores, settled=False), points[ranking(scores)])


def latin_hypercube(count: int, n_axes: int, rng: np.random.Generator) -> np.ndarray:
    """Points that put one in each of `count` equal slices of every axis. Importing scipy's outlasts a small fit."""
    jitter = rng.random((count, n_axes))
    slices = np.array([rng.permutation(count) + 1 for _ in range(n_axes)]).T
    return (slices - jitter) / count
