"""What is usual for an animal. DEBtool adds that to its loss as pseudo-data. By default it gives the priors instead.

Each prior is centred on its pseudo-datum, and is about as wide as the fish of Add-my-Pet differ.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Prior
from ...calib.errors import suggestion
from ...calib.problem.loss_sets import PseudoData
from ...model.standard_deb.fish import MOLAR_WEIGHT
from ...observations import InputError
from .first_values import USUAL, USUAL_KAP_G, energy_in_structure

# Each one's value, and its weight in DEBtool's loss.
_DEFAULTS = {
    "v": (USUAL.v, 0.1),
    "p_M": (USUAL.p_M, 0.1),
    "k_J": (USUAL.k_J, 0.1),
    "k": (0.3, 0.0),
    "kap": (USUAL.kap, 0.1),
    "kap_R": (USUAL.kap_R, 0.1),
    "kap_G": (USUAL_KAP_G, 20.0),
}
# Standard deviations of logarithms. Those of v, p_M and del_M span the collection's 1st to 99th percentiles.
_SD_LOG = {"v": 0.7, "p_M": 1.4, "k_J": 0.7, "E_G": 0.05, "del_M": 0.4, "f_": 0.35}
_BETA_SIZE = {"kap": 5, "kap_R": 20}  # a + b. For κ that puts 1% below 0.32, as in the collection


def pseudo_table(given: pd.DataFrame | None) -> pd.DataFrame:
    """DEBtool's `observed` and `error_weight` by name, with any that the study gives in their place."""
    table = pd.DataFrame(_DEFAULTS.values(), list(_DEFAULTS), ["observed", "error_weight"])
    if given is None:
        return table
    by_lower_case = {name.casefold(): name for name in _DEFAULTS}
    for typed, row in given.iterrows():
        name = by_lower_case.get(str(typed).casefold())
        if name is None:
            raise InputError(f'There is no pseudo-datum "psd_{typed}". {suggestion(str(typed), _DEFAULTS)}')
        if not 0 < row["observed"] < (1 if name.startswith("kap") else np.inf):
            raise InputError(f"psd_{typed} cannot be {row['observed']:g}. Correct it.")
        table.loc[name] = row.fillna(table.loc[name])
    return table


def priors_of(pseudo: pd.DataFrame, values: Mapping[str, float]) -> dict[str, Prior]:
    """By parameter. "f_" is for any set's food level."""
    usual = pseudo["observed"].to_dict()
    usual |= {"E_G": energy_in_structure(values) / usual["kap_G"], "del_M": USUAL.del_M, "f_": 1.0}
    priors = {name: Prior("log-normal", median=usual[name], sd_log=sd) for name, sd in _SD_LOG.items()}
    for name, size in _BETA_SIZE.items():
        priors[name] = Prior("beta", a=size * usual[name], b=size * (1 - usual[name]))
    return priors


def as_pseudo_data(pseudo: pd.DataFrame) -> PseudoData:
    used = pseudo[pseudo["error_weight"] > 0]
    return PseudoData(partial(_implied, list(used.index)), used["observed"].to_numpy(), used["error_weight"].to_numpy())


def _implied(names: Sequence[str], values: Mapping[str, Any]) -> np.ndarray:
    compound = {
        "k": values["k_J"] * values["E_G"] / values["p_M"],
        "kap_G": values["mu_V"] * values["d_V"] / (MOLAR_WEIGHT * values["E_G"]),
    }
    by_name = np.array([compound[name] if name in compound else values[name] for name in names], float)
    return by_name.reshape(len(names), *np.shape(values["v"])).T
