"""Which parameters a study has, with their bounds, priors and search axes."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ...calib import Parameter, Prior
from ...calib.problem.axes import Axis, Curve
from ...model.standard_deb.fish import Fish
from ...observations import Findings
from ..study.parameters import NOT_NEGATIVE, POSITIVE, SHARE, check_ranges, configured
from ..study.settings import FILE
from .first_values import energy_in_structure, first_values
from .pseudo_data import priors_of
from .quantities import OF_METAMORPHOSIS, OF_PUBERTY
from .settings import StandardDebSettings

# Wider than those of 99 fish in 100 in Add-my-Pet.
_BOUNDS = {
    "v": (0.001, 1.0),
    "kap": (0.05, 0.9999),
    "kap_R": (0.05, 1.0),
    "p_M": (1.0, 1e5),
    "k_J": (1e-5, 0.1),
    "s_G": (1e-6, 1.0),
    "del_M": (0.01, 1.0),
    "T_A": (1000.0, 25_000.0),
}
LIMITS = {"kap": (0.0, _BOUNDS["kap"][1]), "kap_R": (0.0, 1.0)}  # that no advice may widen
_FOOD_BOUNDS = (0.05, 5.0)
# For those that go with the size of the fish: how many times below and above its first value each may be.
_ROOM = {
    "z": (50, 10),
    "z_m": (50, 10),
    "E_Hb": (1e6, 1e4),
    "E_Hj": (1e6, 1e6),
    "E_Hp": (1e5, 1e3),
    "E_Hpm": (1e5, 1e3),
    "h_a": (1e4, 1e4),
    "K": (1e3, 1e3),
}
_MOST_E_G = 4  # times the energy in structure
_BEYOND_GIVEN = 2  # bounds move out to so many times a value that lies beyond them
_FREE = ("z", "v", "kap", "p_M", "E_G", "E_Hb", "E_Hj", "E_Hp", "del_M", "z_m", "E_Hpm", "K")
_PLAIN_SCALE = ("kap", "kap_R", "T_A")
_ONLY_IF_NEEDED = ("E_Hj", "z_m", "E_Hpm", "T_L", "T_AL", "T_H", "T_AH")
# In every entry of Add-my-Pet, but of no effect on these data.
_WITHOUT_EFFECT = {"p_T": 0.0, "kap_X": 0.8, "kap_P": 0.1, "F_m": 6.5}
_OUT_OF_ORDER = 1e-3  # how much of an axis, for each factor of e, goes to a maturity that is below the one before


def parameters_for(
    rows: pd.DataFrame,
    pseudo: pd.DataFrame,
    settings: StandardDebSettings,
    usual_prey: float | None,
    spreads: Collection[Parameter],
    findings: Findings,
) -> list[Parameter]:
    """The model's and the `spreads`, as the study sets them. `usual_prey` is given if prey is a driver."""
    given = {name: setting.value for name, setting in settings.parameters.items() if setting.value is not None}
    _check_given(given, findings)
    needed = _needed(rows, settings, findings)
    values = first_values(rows, {name: given[name] for name in Fish._fields if name in given}, "E_Hj" in needed)
    foods = [name for name in ("f", *rows["food"].unique(), *settings.parameters) if name.split("_")[0] == "f"]
    values |= {name: given.get(name, 1.0) for name in foods}
    if usual_prey is not None:
        values["K"] = given.get("K", usual_prey / 4)

    used = rows[rows["error_weight"] != 0]
    free = {*_FREE, *used["food"], *(["h_a"] if (used["quantity"] == "am").any() else [])} - {"f"}
    priors = priors_of(pseudo, values)
    defaults = []
    for name, value in values.items():
        if name in needed or name not in _ONLY_IF_NEEDED:
            prior = priors.get(name, priors["f_"] if name.startswith("f_") else None)
            defaults.append(_parameter(name, value, values, name in free, prior, settings))
    defaults += [Parameter(name, value) for name, value in _WITHOUT_EFFECT.items() if name in settings.parameters]
    parameters = configured([*defaults, *spreads], settings, findings)
    check_ranges(parameters, _ranges(values), findings)
    findings.raise_problems()
    return parameters


def _ranges(names: Collection[str]) -> dict[str, tuple[float, float]]:
    ranges = dict.fromkeys(names, POSITIVE)
    return ranges | dict.fromkeys(["kap", "kap_R"], SHARE) | dict.fromkeys(["s_G", "T_A", "T_AL", "T_AH"], NOT_NEGATIVE)


def _check_given(given: Mapping[str, float], findings: Findings) -> None:
    """Before anything is worked out from them."""
    of_model = [name for name in given if name in (*Fish._fields, "K") or name.split("_")[0] == "f"]
    check_ranges([Parameter(name, given[name]) for name in of_model], _ranges(of_model), findings)
    if given.get("kap") == 1:
        findings.problems.append(f"{FILE}, key parameters.kap: it must be below 1, or nothing is left for maturity.")
    if given.get("p_T", 0) != 0:
        findings.problems.append(f"{FILE}, key parameters.p_T: upkeep by surface is not in this model. Remove it.")
    findings.raise_problems()


def _needed(rows: pd.DataFrame, settings: StandardDebSettings, findings: Findings) -> set[str]:
    """Those of the parameters that only some studies have."""
    needed = set(settings.parameters)
    if "E_Hj" not in needed and rows["quantity"].isin(OF_METAMORPHOSIS).any():
        findings.notes.append("There are data on metamorphosis, so the model is abj, and E_Hj is fitted.")
        needed.add("E_Hj")
    of_males = rows["quantity"][rows["sex"] == "male"]
    if len(of_males):
        needed.add("z_m")
    if of_males.isin(OF_PUBERTY).any() and "z_m" not in settings.parameters:
        needed.add("E_Hpm")
    for end, steepness in (("T_L", "T_AL"), ("T_H", "T_AH")):
        if (end in needed) != (steepness in needed):
            findings.problems.append(f"{FILE}, key parameters: {end} and {steepness} go together. Give both.")
    return needed


def _parameter(
    name: str,
    value: float,
    values: Mapping[str, float],
    is_free: bool,
    prior: Prior | None,
    settings: StandardDebSettings,
) -> Parameter:
    if name in _ROOM:
        lower, upper = value / _ROOM[name][0], value * _ROOM[name][1]
    elif name == "E_G":
        lower, upper = energy_in_structure(values), _MOST_E_G * energy_in_structure(values)
    elif name.split("_")[0] == "f":
        lower, upper = _FOOD_BOUNDS
    elif name in _BOUNDS:
        lower, upper = _BOUNDS[name]
    else:
        return Parameter(name, value)
    if value < lower:
        lower = value / _BEYOND_GIVEN
    if value > upper:
        upper = (1 + value) / 2 if name == "kap" else value * _BEYOND_GIVEN

    setting = settings.parameters.get(name)
    is_asked_for = setting is not None and any(key in setting.changes() for key in ("lower", "upper", "prior"))
    is_log = name not in _PLAIN_SCALE and lower > 0
    is_fixed = not (is_free or is_asked_for)
    # The user names these, so the report's table of meanings cannot list them.
    meaning = f"the food level of the {name.removeprefix('f_')} data" if name.startswith("f_") else ""
    return Parameter(name, value, lower, upper, log=is_log, fixed=is_fixed, prior=prior, meaning=meaning)


def _ordered_log(ratio: Any) -> Any:
    logs = np.log(ratio)
    return np.where(logs > 0, logs, _OUT_OF_ORDER * logs)


def _ordered_exp(along: Any) -> Any:
    return np.exp(np.where(along > 0, along, along / _OUT_OF_ORDER))


def _value_of(name: str, values: Mapping[str, Any]) -> Any:
    return values[name]


def axes_for(parameters: Collection[Parameter]) -> dict[str, Axis]:
    """κ in log odds, and each maturity as its ratio to the one before, with next to no room below 1."""
    names = {parameter.name for parameter in parameters}
    axes = {}
    if any(parameter.name == "kap" and parameter.upper < 1 for parameter in parameters):
        axes["kap"] = Axis(Curve(logit, expit), lambda values: 1.0)
    juvenile = "E_Hj" if "E_Hj" in names else "E_Hb"
    for name, earlier in (("E_Hj", "E_Hb"), ("E_Hp", juvenile), ("E_Hpm", juvenile)):
        if name in names:
            axes[name] = Axis(Curve(_ordered_log, _ordered_exp), partial(_value_of, earlier))
    return axes
