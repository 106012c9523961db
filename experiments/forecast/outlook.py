"""What is forecast of some later rows, as draws, and what it is forecast from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .mechanism import Loan
from .worlds import Worlds

DRAWS = 3840  # each chain of `Conditioned.coefficients` four times
SOURCES = ("parameters", "state", "drivers", "model", "survey")


class Outlook(NamedTuple):
    """Of the later rows, each on its quantity's scale. One that cannot be forecast has NaN."""

    true: np.ndarray  # (draw, row)
    surveyed: np.ndarray  # with a survey's errors
    variances: np.ndarray  # (source, row)
    model_weight: np.ndarray
    lasting: dict[str, float]  # by quantity, as in `Conditioned`
    effects: list[dict[str, object]]  # a row for each quantity and covariate, in each way


class Evidence(NamedTuple):
    """What bears on some later rows, besides the surveys."""

    worlds: Worlds | None = None  # of the surveyed rows, and then the later ones
    loans: Mapping[str, Loan] = {}
    later_covariates: Mapping[str, pd.DataFrame] = {}


def variances_of_worlds(worlds: Worlds, gains: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """The variance that the parameters and the drivers add to each later row."""
    n_past = gains.shape[1]
    of_parameters = np.nan_to_num(worlds.expected - worlds.at_best)
    not_yet_shown = of_parameters[:, n_past:] - of_parameters[:, :n_past] @ gains.T
    of_drivers = np.nan_to_num(worlds.future_means[:, n_past:] - worlds.future_means[0, n_past:])
    return {"parameters": weight**2 * not_yet_shown.var(axis=0), "drivers": weight**2 * of_drivers.var(axis=0)}
