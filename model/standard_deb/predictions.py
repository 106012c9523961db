"""Each kind of datum, at constant food and temperature. With c the temperature's factor:

    length  L / del_M           weight  L³ (1 + f ω)           age  the time at T_ref, over c
    eggs a day  c κ_R p_R / E_0, and none before puberty

Values that break the theory's rules, or at which a female on the food level f reaches no birth or no puberty, predict
nothing at all. A male has z_m in place of z, and the female's scaled maturities, as in Add-my-Pet.
"""

import math
from enum import IntEnum

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from ..compiled import inlined, kernel, unwrapped
from .ageing import life_span
from .embryo import N_NODES
from .fish import Fish, grams_per_joule, growth_efficiency, temperature_factor
from .life import Life, flux_to_eggs, length_at, life_of, wet_density

YEAR = 365
_N_PARAMETERS = len(Fish._fields)
_Z = Fish._fields.index("z")
_MATURITIES = tuple(Fish._fields.index(name) for name in ("E_Hb", "E_Hj", "E_Hp"))


class Kind(IntEnum):
    """By Add-my-Pet's names. A datum of the last five is at some x: days since birth, a length or a weight."""

    ab = 0
    aj = 1
    ap = 2
    am = 3
    tj = 4
    tp = 5
    Lb = 6
    Lj = 7
    Lp = 8
    Li = 9
    Wwb = 10
    Wwj = 11
    Wwp = 12
    Wwi = 13
    Ri = 14
    GSI = 15
    E0 = 16
    rB = 17
    sM = 18
    tL = 19
    tW = 20
    LW = 21
    LN = 22
    WN = 23


@inlined
def _rule_broken_by(fish: Fish) -> float:
    """By how much, or 0."""
    broken = max(fish.kap - 1, fish.kap_R - 1, growth_efficiency(fish) - 1)
    broken = max(broken, math.log(fish.E_Hb / fish.E_Hj), math.log(fish.E_Hj / min(fish.E_Hp, fish.E_Hpm)))
    return max(broken, 0.0)


@unwrapped
def _male_of(female: Fish, values: np.ndarray) -> Fish:
    """`values` are the female's, and are changed."""
    values[_Z] = female.z_m
    values[_MATURITIES[-1]] = female.E_Hpm
    for place in _MATURITIES:
        values[place] *= (female.z_m / female.z) ** 3
    return Fish(*to_fixed_tuple(values, _N_PARAMETERS))


@inlined
def _at_stage(life: Life, stage: int) -> float:
    """The structural length at birth, metamorphosis or puberty, or the ultimate one."""
    return (life.L_b, life.L_j, life.L_p, life.L_i)[stage]


@inlined
def _length_of_spawner(kind: int, x: float, fish: Fish, life: Life) -> float:
    return fish.del_M * x if kind == Kind.LN else (x / wet_density(fish, life.f)) ** (1 / 3)


@inlined
def _eggs_a_day(fish: Fish, life: Life, L: float) -> float:
    if math.isnan(life.L_p) or life.L_p > L:
        return 0 * life.egg_energy
    return fish.kap_R * max(flux_to_eggs(fish, life, L), 0.0) / life.egg_energy


@unwrapped
def _datum(kind: int, x: float, c: float, fish: Fish, life: Life) -> float:
    density = wet_density(fish, life.f)
    if kind == Kind.tL:
        return length_at(life, c * x) / fish.del_M
    if kind == Kind.tW:
        return length_at(life, c * x) ** 3 * density
    if kind == Kind.LW:
        return (fish.del_M * x) ** 3 * density
    if kind in (Kind.LN, Kind.WN):
        return YEAR * c * _eggs_a_day(fish, life, _length_of_spawner(kind, x, fish, life))
    if kind <= Kind.ap:
        return (life.a_b + (0.0, life.t_j, life.t_p)[kind - Kind.ab.value]) / c
    if kind == Kind.am:
        return life_span(fish, life.f) / c
    if kind <= Kind.tp:
        return (life.t_j if kind == Kind.tj else life.t_p) / c
    if kind <= Kind.Li:
        return _at_stage(life, kind - Kind.Lb.value) / fish.del_M
    if kind <= Kind.Wwi:
        return _at_stage(life, kind - Kind.Wwb.value) ** 3 * density
    if kind == Kind.Ri:
        return c * _eggs_a_day(fish, life, life.L_i)
    if kind == Kind.GSI:
        eggs_weight = YEAR * c * max(flux_to_eggs(fish, life, life.L_i), 0.0) * grams_per_joule(fish)
        return eggs_weight / (life.L_i**3 * density)
    if kind == Kind.E0:
        return life.egg_energy
    if kind == Kind.rB:
        return c * life.r_B
    return life.L_j / life.L_b


@kernel
def predict(
    values: np.ndarray,
    foods: np.ndarray,
    is_male: np.ndarray,
    rows: tuple[np.ndarray, ...],
    predicted: np.ndarray,
    shortfalls: np.ndarray,
) -> None:
    """Fills in `predicted` and `shortfalls`, which are (set, row).

    `values` is (set, parameter), in the order of `Fish`. A condition is a food level and a sex: `foods` is
    (set, condition), and the first is a female at f. `rows` has each one's kind, x, kelvin and condition.
    """
    kinds, xs, kelvins, conditions = rows
    scratch = np.empty((3, N_NODES))
    for each in range(len(values)):
        female = Fish(*to_fixed_tuple(values[each], _N_PARAMETERS))
        missed = _rule_broken_by(female)
        for condition in range(len(is_male)):
            if missed > 0:
                break
            fish = _male_of(female, values[each].copy()) if is_male[condition] else female
            life = life_of(fish, foods[each, condition], scratch)
            if condition == 0:
                missed = life.shortfall
            kelvin = np.nan
            c = np.nan
            for row in range(len(kinds)):
                if conditions[row] != condition:
                    continue
                if kelvins[row] != kelvin:
                    kelvin = kelvins[row]
                    c = temperature_factor(kelvin, fish.T_A, fish.T_ref, fish.T_L, fish.T_AL, fish.T_H, fish.T_AH)
                predicted[each, row] = _datum(kinds[row], xs[row], c, fish, life)
                shortfalls[each, row] = life.shortfall
                if kinds[row] >= Kind.LN and life.shortfall == 0:
                    # No eggs has no logarithm, so a search is told how far this fish is from puberty.
                    shortfalls[each, row] = max(1 - _length_of_spawner(kinds[row], xs[row], fish, life) / life.L_p, 0)
        if missed > 0:
            for row in range(len(kinds)):
                predicted[each, row] = np.nan
                shortfalls[each, row] = missed
