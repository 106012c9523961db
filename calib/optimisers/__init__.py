"""Optimisers."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from .auto import auto
from .dual_annealing import dual_annealing
from .landscape import Landscape
from .least_squares import least_squares
from .optuna_samplers import optuna_search
from .search import Found


class Optimiser(NamedTuple):
    summary: str
    # From a starting point, if there is one, to what each of its searches found.
    search: Callable[[Landscape, np.ndarray | None, Evaluator, np.random.Generator], list[Found]]
    stops_itself: bool = False


OptimiserName = Literal["auto", "least-squares", "dual-annealing", "optuna", "optuna-tpe"]
OPTIMISERS: dict[OptimiserName, Optimiser] = {
    "auto": Optimiser("many starts, until it converges", auto, stops_itself=True),
    "least-squares": Optimiser("many starts, until the budget ends", least_squares),
    "dual-annealing": Optimiser("scipy's", dual_annealing),
    "optuna": Optimiser("its CMA-ES", partial(optuna_search, sampler="cma-es")),
    "optuna-tpe": Optimiser("its TPE", partial(optuna_search, sampler="tpe")),
}
