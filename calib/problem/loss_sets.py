"""The data as the symmetric bounded loss sees them: in sets, with weights, and perhaps with pseudo-data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .objective import Objective


class PseudoData(NamedTuple):
    """Usual values of the parameters, or of what follows from them, which hold a fit where the data do not."""

    predict: Callable[[Any], np.ndarray]  # from one set of values or many, to an array whose last axis is theirs
    observed: np.ndarray
    weight: np.ndarray


class LossSets(NamedTuple):
    of_row: np.ndarray  # each observation's set, from 0
    weight: np.ndarray
    is_in_objective: np.ndarray  # a row that is not, such as a 0 among logarithms, still counts in this loss
    pseudo_data: PseudoData | None = None
    unused: tuple[str, ...] = ()  # in words, what the user gave that the loss leaves out. A model's own priors are not


def loss_sets_of(observations: pd.DataFrame, objective: Objective) -> LossSets:
    """The sets of any table of observations."""
    keys = ["quantity", "set"] if "set" in observations else ["quantity"]
    of_row = observations.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    weight = objective.weight
    if "error_weight" not in observations:
        weight = weight / np.maximum(np.bincount(of_row, weight > 0), 1)[of_row]
    return LossSets(of_row, weight, np.ones(len(weight), bool))
