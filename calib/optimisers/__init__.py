"""Optimisers."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator
from ..write_up import WriteUp
from .auto import auto
from .dual_annealing import dual_annealing
from .landscape import Landscape
from .least_squares import least_squares
from .optuna_samplers import optuna_search
from .search import Found


class Optimiser(NamedTuple):
    summary: str
    write_up: WriteUp
    # From a starting point, if there is one, to what each of its searches found.
    search: Callable[[Landscape, np.ndarray | None, Evaluator, np.random.Generator], list[Found]]
    stops_itself: bool = False


_REFERENCES = {
    "Akiba et al. 2019": "Akiba T, Sano S, Yanase T, Ohta T, Koyama M (2019) Optuna: a next-generation hyperparameter"
    " optimization framework. Proc 25th ACM SIGKDD Conf: 2623-2631.",
    "Hansen & Ostermeier 2001": "Hansen N, Ostermeier A (2001) Completely derandomized self-adaptation in evolution"
    " strategies. Evol Comput 9:159-195.",
    "Marquardt 1963": "Marquardt DW (1963) An algorithm for least-squares estimation of nonlinear parameters. J Soc"
    " Ind Appl Math 11:431-441.",
    "Xiang et al. 1997": "Xiang Y, Sun DY, Fan W, Gong XG (1997) Generalized simulated annealing algorithm and its"
    " application to the Thomson model. Phys Lett A 233:216-220.",
}
_DESCENTS = "Levenberg-Marquardt least squares (Marquardt 1963) from many starting points"
_CMA_ES = "CMA-ES (Hansen & Ostermeier 2001)"
_IN_OPTUNA = "in Optuna (Akiba et al. 2019)"
_AUTO = f"{_DESCENTS}, turning to {_CMA_ES} if the error was rough or starts disagreed"
_ANNEALING = "dual annealing (Xiang et al. 1997) from several starting points"
_TPE = f"the tree-structured Parzen estimator {_IN_OPTUNA}"
_written = partial(WriteUp, references=_REFERENCES)

OptimiserName = Literal["auto", "least-squares", "dual-annealing", "optuna", "optuna-tpe"]
OPTIMISERS: dict[OptimiserName, Optimiser] = {
    "auto": Optimiser("many starts, until it converges", _written("", _AUTO), auto, stops_itself=True),
    "least-squares": Optimiser(
        "many starts, until the budget ends", _written("least squares", _DESCENTS), least_squares
    ),
    "dual-annealing": Optimiser("scipy's", _written("dual annealing", _ANNEALING), dual_annealing),
    "optuna": Optimiser("its CMA-ES", _written("CMA-ES", f"{_CMA_ES} {_IN_OPTUNA}"), optuna_search),
    "optuna-tpe": Optimiser("its TPE", _written("TPE", _TPE), partial(optuna_search, sampler="tpe")),
}
