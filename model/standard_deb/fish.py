"""The parameters of one fish, and what follows from them.

    p_Am = z p_M / κ            the most that a unit of surface assimilates
    E_m  = p_Am / v             the most reserve that a unit of structure holds
    k_M  = p_M / E_G            g = E_G / (κ E_m)            L_m = κ p_Am / p_M = z
    ω    = E_m w_E / (d_E μ_E)  what a full reserve weighs, for each gram of structure

Temperature multiplies every rate by exp(T_A / T_ref - T_A / T). Beyond a fish's range, q(T_ref) / q(T) does too:

    below T_ref:  q = 1 + exp(T_AL / T - T_AL / T_L)         above it:  q = 1 + exp(T_AH / T_H - T_AH / T)
"""

import math
from typing import NamedTuple

from ..compiled import shared

ZERO_CELSIUS = 273.15
MOLAR_WEIGHT = 23.9  # g/mol, of reserve and of structure


class Fish(NamedTuple):
    """Rates are at T_ref. The defaults are those of Add-my-Pet's generalised animal, or its median fish."""

    z: float = 3.4
    v: float = 0.02
    kap: float = 0.8
    kap_R: float = 0.95
    p_M: float = 18.0
    k_J: float = 0.002
    E_G: float = 5230.0
    E_Hb: float = 0.18
    E_Hj: float = 0.18  # the model std has it equal to E_Hb
    E_Hp: float = 20400.0
    h_a: float = 1.3e-8
    s_G: float = 1e-4
    del_M: float = 0.17
    z_m: float = 3.4
    E_Hpm: float = 20400.0
    T_A: float = 8000.0
    T_ref: float = 293.15
    T_L: float = 273.15
    T_AL: float = 0.0  # at 0, the range has no such end
    T_H: float = 313.15
    T_AH: float = 0.0
    d_V: float = 0.2
    d_E: float = 0.2
    mu_V: float = 500_000.0
    mu_E: float = 550_000.0


@shared
def reserve_capacity(fish: Fish) -> float:
    """E_m, in J/cm³."""
    return fish.z * fish.p_M / (fish.kap * fish.v)


@shared
def investment_ratio(fish: Fish) -> float:
    """g."""
    return fish.E_G / (fish.kap * reserve_capacity(fish))


@shared
def grams_per_joule(fish: Fish) -> float:
    """Of wet reserve."""
    return MOLAR_WEIGHT / (fish.d_E * fish.mu_E)


@shared
def growth_efficiency(fish: Fish) -> float:
    """kap_G: the share of what growth costs that ends up in structure."""
    return fish.mu_V * fish.d_V / (MOLAR_WEIGHT * fish.E_G)


@shared
def temperature_factor(
    kelvin: float, T_A: float, T_ref: float, T_L: float, T_AL: float, T_H: float, T_AH: float
) -> float:
    factor = math.exp(T_A / T_ref - T_A / kelvin)
    if kelvin < T_ref and T_AL > 0:
        factor *= (1 + math.exp(T_AL / T_ref - T_AL / T_L)) / (1 + math.exp(T_AL / kelvin - T_AL / T_L))
    if kelvin > T_ref and T_AH > 0:
        factor *= (1 + math.exp(T_AH / T_H - T_AH / T_ref)) / (1 + math.exp(T_AH / T_H - T_AH / kelvin))
    return factor
