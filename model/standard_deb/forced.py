"""The standard model as differential equations from birth, for model/ode/ to solve under changing food and temperature.

The states are the reserve E, the length L, the maturity E_H, the energy E_R that has gone to eggs, and the
acceleration s, which is L / L_b until metamorphosis and then stays as it is. Temperature multiplies every flux.

    f   = food level · food · prey / (prey + K)             each factor is 1 unless it is given
    p_A = f s p_Am L²                                       assimilation
    p_S = p_M L³,   p_J = k_J E_H                           the upkeep of structure and of maturity
    p_C = E (E_G s v L² + p_S) / (E_G L³ + κ E)             mobilisation
    p_G = κ p_C - p_S                                       growth:   dL/dt = p_G / (3 E_G L²)
    p_R = p_C - p_S - p_G - p_J                             to maturity until puberty, and then to eggs
    dE/dt = p_A - p_S - p_J - p_G - p_R

Starvation. A fish never shrinks, or loses maturity or eggs. If κ p_C would not cover p_S, it stops growing, and
mobilises p_C = E s v / L. Upkeep comes first, and what that cannot cover is drawn from the reserve as well. The fish
dies when its reserve is gone, and then has no prediction.
"""

import math
from typing import Any

from .fish import MOLAR_WEIGHT, ZERO_CELSIUS, temperature_factor

STATES = ("reserve", "structural_length", "maturity", "to_eggs", "acceleration")
Named = Any  # numbers by name


def fluxes(y: Named, p: Named, d: Named) -> tuple[float, float, float, float]:
    """Assimilation, upkeep, growth, and what goes to maturity or eggs, in J/d."""
    E = y["reserve"]
    L = y["structural_length"]
    s = y["acceleration"]
    f = p["food_level"] * d["food"] * d["prey"] / (d["prey"] + p["K"])

    p_A = f * s * p["z"] * p["p_M"] / p["kap"] * L**2
    p_S = p["p_M"] * L**3
    p_J = p["k_J"] * y["maturity"]
    p_C = E * (p["E_G"] * s * p["v"] * L**2 + p_S) / (p["E_G"] * L**3 + p["kap"] * E)
    p_G = p["kap"] * p_C - p_S
    if p_G < 0:
        p_G = 0.0
        p_C = E * s * p["v"] / L
    p_R = max(p_C - p_S - p_G - p_J, 0.0)

    kelvin = d["temp_c"] + ZERO_CELSIUS
    c = temperature_factor(kelvin, p["T_A"], p["T_ref"], p["T_L"], p["T_AL"], p["T_H"], p["T_AH"])
    return c * p_A, c * (p_S + p_J), c * p_G, c * p_R


def rates(t: float, y: Named, p: Named, d: Named) -> tuple[float, float, float, float, float]:
    if y["reserve"] < 0:
        return math.nan, math.nan, math.nan, math.nan, math.nan
    assimilation, upkeep, growth, to_maturity_or_eggs = fluxes(y, p, d)
    lengthening = growth / (3 * p["E_G"] * y["structural_length"] ** 2)
    return (
        assimilation - upkeep - growth - to_maturity_or_eggs,
        lengthening,
        0.0 if d["puberty"] else to_maturity_or_eggs,
        to_maturity_or_eggs if d["puberty"] else 0.0,
        0.0 if d["metamorphosis"] else lengthening / p["L_b"],
    )


def start(p: Named) -> tuple[float, float, float, float, float]:
    """At birth, as embryo.py gives it for the mother's food level f_b."""
    reserve_density = p["f_b"] * p["z"] * p["p_M"] / (p["kap"] * p["v"])
    return reserve_density * p["L_b"] ** 3, p["L_b"], p["E_Hb"], 0.0, 1.0


def observe(y: Named, p: Named, d: Named) -> dict[str, float]:
    """The weight is without eggs."""
    L = y["structural_length"]
    return {"length": L / p["del_M"], "weight": L**3 + y["reserve"] * MOLAR_WEIGHT / (p["d_E"] * p["mu_E"])}


def metamorphosis(t: float, y: Named, p: Named, d: Named) -> bool:
    return y["maturity"] >= p["E_Hj"]


def puberty(t: float, y: Named, p: Named, d: Named) -> bool:
    return y["maturity"] >= p["E_Hp"]
