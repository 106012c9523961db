"""From birth on, at a constant food level f. The reserve density then stays at f E_m, and t counts from birth.

Until metamorphosis, assimilation and mobilisation speed up in proportion to length. So growth is exponential, and
afterwards it is von Bertalanffy's:

    L = L_b exp(r_j t / 3)                         r_j = k_M g (f L_m / L_b - 1) / (f + g)
    L = L_i - (L_i - L_j) exp(-r_B (t - t_j))      r_B = k_M g / (3 (f + g))        L_i = f L_m L_j / L_b

The share κ of the mobilised reserve p_C pays for upkeep and growth. The rest goes to maturity, and later to eggs:

    κ p_C     = p_M L³ + E_G d(L³)/dt
    dE_H / dt = (1 - κ) p_C - k_J E_H

In each stage p_C is a sum of exponentials in t, so E_H is one too. Metamorphosis and puberty are where it reaches E_Hj
and E_Hp.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inlined, unwrapped
from .embryo import birth_of
from .fish import Fish, grams_per_joule, investment_ratio, reserve_capacity

_MOST_ITERATIONS = 200
_Terms = tuple[float, float, float, float]


class Life(NamedTuple):
    """At one food level and T_ref. Whatever is never reached is NaN."""

    f: float
    egg_energy: float
    a_b: float  # the age at birth, since fertilisation
    L_b: float
    t_j: float
    L_j: float
    t_p: float
    L_p: float
    L_i: float
    r_j: float
    r_B: float
    shortfall: float  # by how far birth or puberty is missed, or 0


@inlined
def _gathered(rate: float, k_J: float, t: float) -> float:
    """What an income of exp(rate t) has added to maturity by time t, while that loses the share k_J."""
    apart = abs(rate + k_J) * t
    share = -math.expm1(-apart) / apart if apart > 0 else 1.0
    return t * math.exp(max(rate, -k_J) * t) * share


@unwrapped
def _time_to_mature(first: float, last: float, k_J: float, incomes: _Terms, rates: _Terms, guess: float) -> float:
    """When E_H has risen from `first` to `last`, if dE_H/dt = Σ income · exp(rate t) - k_J E_H.

    It is Newton's method on the logarithm, which bisects whenever that would leave what is known of the root.
    """
    too_early = 0.0
    too_late = math.inf
    t = guess
    for _ in range(_MOST_ITERATIONS):
        maturity = first * math.exp(-k_J * t)
        income = 0.0
        for i in range(4):
            if incomes[i] != 0:
                maturity += incomes[i] * _gathered(rates[i], k_J, t)
                income += incomes[i] * math.exp(rates[i] * t)
        if maturity < last:
            too_early = t
        else:
            too_late = t
        step = math.log(last / maturity) * maturity / (income - k_J * maturity)
        if abs(step) < 1e-8 * t:
            return t + step
        t += step
        if not too_early < t < min(too_late, 10 * max(too_early, guess)):
            t = 2 * too_early if math.isinf(too_late) else (too_early + too_late) / 2
    return t


@unwrapped
def life_of(fish: Fish, f: float, scratch: np.ndarray) -> Life:
    nan = np.nan
    birth = birth_of(fish, f, scratch)
    if birth.shortfall > 0:
        return Life(f, nan, nan, nan, nan, nan, nan, nan, nan, nan, nan, birth.shortfall)
    g = investment_ratio(fish)
    k_M = fish.p_M / fish.E_G
    to_maturity = (1 - fish.kap) / fish.kap  # for each joule that the body gets
    L_b = birth.length
    r_j = k_M * g * (f * fish.z / L_b - 1) / (f + g)
    r_B = k_M * g / (3 * (f + g))

    t_j = 0.0
    if fish.E_Hj > fish.E_Hb:
        income = to_maturity * (fish.p_M + fish.E_G * r_j) * L_b**3
        guess = math.log(fish.E_Hj / fish.E_Hb) / r_j
        t_j = _time_to_mature(fish.E_Hb, fish.E_Hj, fish.k_J, (income, 0.0, 0.0, 0.0), (r_j, 0.0, 0.0, 0.0), guess)
    L_j = L_b * math.exp(r_j * t_j / 3)
    L_i = f * fish.z * L_j / L_b

    most_maturity = to_maturity * fish.p_M * L_i**3 / fish.k_J
    if fish.E_Hp >= most_maturity:
        shortfall = math.log(fish.E_Hp / most_maturity) + 1e-9
        return Life(f, birth.egg_energy, birth.age, L_b, t_j, L_j, nan, nan, L_i, r_j, r_B, shortfall)

    # With L = L_i - gap · u and u = exp(-r_B t), the income a L³ + b L² is a cubic in u.
    gap = L_i - L_j
    a = to_maturity * (fish.p_M - 3 * fish.E_G * r_B)
    b = to_maturity * 3 * fish.E_G * r_B * L_i
    incomes = (a * L_i**3 + b * L_i**2, -(3 * a * L_i**2 + 2 * b * L_i) * gap, (3 * a * L_i + b) * gap**2, -a * gap**3)
    rates = (0.0, -r_B, -2 * r_B, -3 * r_B)
    guess = (fish.E_Hp / (to_maturity * fish.E_G)) ** (1 / 3) / (r_B * L_i)
    after_j = _time_to_mature(fish.E_Hj, fish.E_Hp, fish.k_J, incomes, rates, guess)
    L_p = L_i - gap * math.exp(-r_B * after_j)
    return Life(f, birth.egg_energy, birth.age, L_b, t_j, L_j, t_j + after_j, L_p, L_i, r_j, r_B, 0.0)


@inlined
def length_at(life: Life, t: float) -> float:
    if t < life.t_j:
        return life.L_b * math.exp(life.r_j * t / 3)
    return life.L_i - (life.L_i - life.L_j) * math.exp(-life.r_B * (t - life.t_j))


@inlined
def wet_density(fish: Fish, f: float) -> float:
    """1 + f ω: the weight for each cm³ of structure, without eggs."""
    return 1 + f * reserve_capacity(fish) * grams_per_joule(fish)


@inlined
def flux_to_eggs(fish: Fish, life: Life, L: float) -> float:
    """p_R of an adult, in J/d."""
    to_body = fish.p_M * L**3 + 3 * fish.E_G * L**2 * life.r_B * (life.L_i - L)
    return (1 - fish.kap) / fish.kap * to_body - fish.k_J * fish.E_Hp
