"""Starting values from the data, by way of the relations that hold when k_J = k_M:

E_H = (1 - κ) / κ · E_G · L³       at each stage
z   = L_i / s_M                    with s_M = L_j / L_b
h_a = 6 z (Γ(4/3) / life span)³ / v
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.standard_deb.fish import MOLAR_WEIGHT, ZERO_CELSIUS, Fish
from .quantities import OF_SURVEYS

USUAL = Fish()
USUAL_KAP_G = 0.8
_USUAL_DENSITY = 2.0  # g of fish for each cm³ of structure
_USUAL_ACCELERATION = 2.0
# Structural lengths as shares of the ultimate one, where the data have nothing on that stage.
_USUAL_BIRTH = 0.01
_USUAL_PUBERTY = 0.5


class Sizes(NamedTuple):
    """Structural lengths, roughly."""

    birth: float
    metamorphosis: float
    puberty: float
    ultimate: float


def sizes_in(rows: pd.DataFrame, del_M: float, accelerates: bool) -> Sizes:
    kinds = rows["quantity"].replace(OF_SURVEYS)

    def structural(of_length: list[str], of_weight: list[str]) -> pd.Series:
        lengths = del_M * rows["observed"][kinds.isin(of_length)]
        weights = rows["observed"][kinds.isin(of_weight)]
        both = pd.concat([lengths, (weights / _USUAL_DENSITY) ** (1 / 3)])
        return both[both > 0]

    def at_stage(letter: str, otherwise: float) -> float:
        lengths = structural([f"L{letter}"], [f"Ww{letter}"])
        return float(np.exp(np.log(lengths).mean())) if len(lengths) else otherwise

    of_spawners = [del_M * rows["x"][kinds == "LN"], (rows["x"][kinds == "WN"] / _USUAL_DENSITY) ** (1 / 3)]
    spawners = pd.concat(of_spawners)
    largest = pd.concat([structural(["tL"], ["tW", "LW"]), structural(["Lp"], ["Wwp"]) / _USUAL_PUBERTY, spawners])
    ultimate = at_stage("i", largest.max() if len(largest) else USUAL.z)
    puberty = min(at_stage("p", _USUAL_PUBERTY * ultimate), 0.8 * ultimate)
    birth = min(at_stage("b", _USUAL_BIRTH * ultimate), 0.3 * puberty)
    metamorphosis = np.clip(at_stage("j", _USUAL_ACCELERATION * birth), 1.1 * birth, 0.9 * puberty)
    return Sizes(birth, float(metamorphosis) if accelerates else birth, puberty, ultimate)


def energy_in_structure(values: Mapping[str, float]) -> float:
    """In J/cm³. E_G can be no less."""
    return values["d_V"] * values["mu_V"] / MOLAR_WEIGHT


def first_values(rows: pd.DataFrame, given: Mapping[str, float], accelerates: bool) -> dict[str, float]:
    """A value for each field of `Fish`. Those that are `given` stand, and the rest are made to suit them."""
    values = USUAL._asdict() | dict(given)

    def unless_given(name: str, value: float) -> None:
        values[name] = given.get(name, value)

    unless_given("E_G", energy_in_structure(values) / USUAL_KAP_G)
    sizes = sizes_in(rows, values["del_M"], accelerates)
    per_volume = (1 - values["kap"]) / values["kap"] * values["E_G"]
    # Where maturity costs more to keep than structure does, less of it builds up.
    per_volume /= max(values["k_J"] * values["E_G"] / values["p_M"], 1)
    unless_given("E_Hb", per_volume * sizes.birth**3)
    unless_given("E_Hj", values["E_Hb"] * (sizes.metamorphosis / sizes.birth) ** 3)
    unless_given("E_Hp", per_volume * sizes.puberty**3)
    unless_given("z", sizes.ultimate * (values["E_Hb"] / values["E_Hj"]) ** (1 / 3))
    unless_given("z_m", values["z"])
    unless_given("E_Hpm", values["E_Hp"])

    spans = rows[(rows["quantity"] == "am") & (rows["observed"] > 0)]
    if len(spans):
        factors = np.exp(values["T_A"] / values["T_ref"] - values["T_A"] / (spans["temp_c"] + ZERO_CELSIUS))
        span = (spans["observed"] * factors).median()
        unless_given("h_a", 6 * values["z"] * (math.gamma(4 / 3) / span) ** 3 / values["v"])
    return values
