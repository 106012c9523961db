"""From the egg to birth. An egg holds just enough to be born with its mother's reserve density, f E_m.

In scaled terms, l = L / L_m, τ = k_M t, k = k_J / k_M and v_H = E_H / ((1 - κ) g E_m L_m³). With e the reserve density
as a share of E_m, x = g / (e + g) runs from 0 in the new egg to x_b = g / (f + g) at birth (Kooijman 2010, 2.6.2):

    B(x)        = ∫ u^(1/3) / (1 - u) du, from 0 to x
    x^(1/3) / l = x_b^(1/3) / l_b - (B(x_b) - B(x)) / (3 g)
    dτ / dx     = l / (g x (1 - x))
    v_H at birth = ∫ (1 - x) l² (g + l) exp(-k (τ_b - τ)) dτ
    E_0         = g E_m L_m³ (x_b^(1/3) / l_b - B(x_b) / (3 g))^-3

l_b is the length at which that v_H is the one of birth. The integrals are over s = -ln(1 - x^(1/3)), in which they are
smooth at both ends. Their nodes are fixed, so the answer is smooth in the parameters.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..compiled import inlined, unwrapped
from .fish import Fish, investment_ratio, reserve_capacity

N_NODES = 24
_MOST_ITERATIONS = 40
_ROOT_3 = math.sqrt(3)


def _quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's nodes and weights from 0 to 1, and (node, node): the weights of the integral from each node to 1."""
    nodes, weights = legendre.leggauss(N_NODES)
    basis = np.linalg.inv(legendre.legvander(nodes, N_NODES - 1))
    to_the_end = -legendre.legval(nodes, legendre.legint(basis, lbnd=1)).T
    return (nodes + 1) / 2, weights / 2, np.ascontiguousarray(to_the_end / 2)


NODES, WEIGHTS, _TO_THE_END = _quadrature()


class Birth(NamedTuple):
    length: float
    age: float
    egg_energy: float
    shortfall: float  # above 0 if there is no birth, by how far it is missed


@inlined
def _incomplete_beta(s: float, root_x: float) -> float:
    """B(x), where root_x = x^(1/3) = 1 - exp(-s)."""
    angle = math.atan((2 * root_x + 1) / _ROOT_3) - math.pi / 6
    return s + math.log(1 + root_x + root_x**2) / 2 + _ROOT_3 * angle - 3 * root_x


@unwrapped
def birth_of(fish: Fish, f: float, scratch: np.ndarray) -> Birth:
    """`scratch` is (3, N_NODES)."""
    g = investment_ratio(fish)
    k_M = fish.p_M / fish.E_G
    k = fish.k_J / k_M
    full_reserve = g * reserve_capacity(fish) * fish.z**3
    v_Hb = fish.E_Hb / ((1 - fish.kap) * full_reserve)

    root_x = scratch[0]
    beta = scratch[1]
    ageing = scratch[2]  # dτ / ds, times the whole range of s
    root_x_b = (g / (f + g)) ** (1 / 3)
    s_b = -math.log1p(-root_x_b)
    beta_b = _incomplete_beta(s_b, root_x_b)
    for i in range(N_NODES):
        root_x[i] = -math.expm1(-s_b * NODES[i])
        beta[i] = _incomplete_beta(s_b * NODES[i], root_x[i])

    # The secant method in logarithms, from the answer for k = 1, where v_H = l³.
    l_b = min(v_Hb ** (1 / 3), f)
    slope = 3.0
    last_miss = 0.0
    step = 0.0
    for iteration in range(_MOST_ITERATIONS):
        in_the_egg = root_x_b / l_b - beta_b / (3 * g)
        tau_b = 0.0
        for i in range(N_NODES):
            ageing[i] = s_b * 3 / ((1 + root_x[i] + root_x[i] ** 2) * (g * in_the_egg + beta[i] / 3))
            tau_b += WEIGHTS[i] * ageing[i]
        v_H = 0.0
        for i in range(N_NODES):
            time_left = 0.0
            for j in range(N_NODES):
                time_left += _TO_THE_END[i, j] * ageing[j]
            length = root_x[i] / (in_the_egg + beta[i] / (3 * g))
            maturing = (1 - root_x[i] ** 3) * length**2 * (g + length)
            v_H += WEIGHTS[i] * ageing[i] * maturing * math.exp(-k * time_left)

        miss = math.log(v_Hb / v_H)
        if abs(miss) < 1e-13:
            # It must still be maturing as it is born.
            excess = math.log(k * v_Hb * (g + f) / (f * l_b**2 * (g + l_b)))
            return Birth(l_b * fish.z, tau_b / k_M, full_reserve / in_the_egg**3, max(excess, 0.0))
        if iteration > 0:
            slope = (last_miss - miss) / step
        if (l_b >= f and miss > 0) or not slope > 0:
            break
        longer = min(l_b * math.exp(miss / slope), f)
        step = math.log(longer / l_b)
        l_b = longer
        last_miss = miss
    return Birth(np.nan, np.nan, np.nan, abs(miss) + 1e-9)
