"""The mean life span, in the form that Add-my-Pet's values of h_a belong to. It ignores growth and acceleration.

    h_W³ = h_a v / (6 L_m)         h_G = s_G v f³ / L_m
    S(a) = exp(-6 (h_W / h_G)³ (exp(h_G a) - 1 - h_G a - (h_G a)² / 2))

The life span is the integral of the survival S. For a small s_G it is Γ(4/3) / h_W.
"""

import math

from ..compiled import inlined, unwrapped
from .embryo import N_NODES, NODES, WEIGHTS
from .fish import Fish

_LAST_HAZARD = 27.0  # the integral ends where -ln S is at least this


@inlined
def _speeding_up(y: float) -> float:
    """6 (exp(y) - 1 - y - y² / 2) / y³, which is 1 at y = 0."""
    if y < 0.03:
        return 1 + y / 4 * (1 + y / 5 * (1 + y / 6 * (1 + y / 7 * (1 + y / 8))))
    return 6 * (math.expm1(y) - y - y**2 / 2) / y**3


@unwrapped
def life_span(fish: Fish, f: float) -> float:
    h_W = (fish.h_a * fish.v / (6 * fish.z)) ** (1 / 3)
    ratio = fish.s_G * fish.v * f**3 / fish.z / h_W  # h_G / h_W
    end = _LAST_HAZARD ** (1 / 3)  # of h_W a
    if ratio > 0:
        y = ratio * end
        end = math.log1p(y + y**2 / 2 + y**3 / 6) / ratio
    total = 0.0
    for i in range(N_NODES):
        age = end * NODES[i]
        total += WEIGHTS[i] * math.exp(-(age**3) * _speeding_up(ratio * age))
    return total * end / h_W
