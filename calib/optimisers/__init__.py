"""Optimisers. Each takes (landscape, start or None, evaluator, generator) and returns what its searches found."""

from collections.abc import Callable
from functools import partial

from .auto import combined
from .dual_annealing import dual_annealing
from .least_squares import least_squares
from .optuna_samplers import optuna_search
from .search import Found

METHODS: dict[str, Callable[..., list[Found]]] = {
    "auto": combined,
    "least-squares": least_squares,
    "dual-annealing": dual_annealing,
    "optuna": partial(optuna_search, sampler="cma-es"),
    "optuna-tpe": partial(optuna_search, sampler="tpe"),
}
