"""The daily step: food becomes energy, and energy becomes weight."""

from enum import IntEnum
from math import sqrt
from typing import Any

import numpy as np

from ..compiled import inlined, kernel
from .rates import egested, excreted, most_food, oxygen_used


class Ration(IntEnum):
    """What each day's number says."""

    P = 0
    PERCENT_OF_WEIGHT = 1
    GRAMS = 2


# The densities are the fish's own, in J/g, where it has a series of them. Otherwise they are 0.
DAY = np.dtype([(name, float) for name in ("temperature", "indigestible", "spawning", "density", "evening_density")])
# For the whole fish: grams, and then joules.
BUDGET = (
    *("evening_weight", "p", "food"),
    *("intake", "egestion", "excretion", "digestion", "respiration", "spawning", "evening_energy"),
)
_COLUMNS, _P, _PERCENT = len(BUDGET), int(Ration.P), int(Ration.PERCENT_OF_WEIGHT)


@inlined
def energy_of(s: Any, W: float, density: float) -> float:
    if s.PREDEDEQ == 1:
        return W * (density or s.ED)
    if s.PREDEDEQ == 2:
        return W * (s.Alpha1 + s.Beta1 * W if s.Cutoff > W else s.Alpha2 + s.Beta2 * W)
    return W * s.Alpha1 * W**s.Beta1


@inlined
def _on_line(energy: float, intercept: float, slope: float) -> float:
    return 2 * energy / (intercept + sqrt(intercept**2 + 4 * slope * energy))


@inlined
def weight_of(s: Any, energy: float, density: float, morning_weight: float) -> float:
    if s.PREDEDEQ == 1:
        return energy / (density or s.ED)
    if s.PREDEDEQ == 3:
        return (energy / s.Alpha1) ** (1 / (1 + s.Beta1))
    light, heavy = _on_line(energy, s.Alpha1, s.Beta1), _on_line(energy, s.Alpha2, s.Beta2)
    if light < s.Cutoff and (morning_weight < s.Cutoff or not heavy >= s.Cutoff):
        return light
    # Where the two lines leave a step, the fish stays at the cutoff until it has the energy to climb it.
    return heavy if heavy >= s.Cutoff else s.Cutoff


@kernel
def grow(
    species: np.ndarray,
    days: np.ndarray,
    prey_energy: np.ndarray,
    rations: np.ndarray,
    kind: int,
    start_weight: float,
    warming: float,
    joules_per_gram_of_oxygen: float,
) -> np.ndarray:
    """(day, BUDGET). It is 0 from the day on which the fish has used up all its energy.

    It is NaN throughout if a day reaches RTM, where the fish would live at no cost, or if its first weight or a ration
    is unknown.
    """
    s, budget, W = species[0], np.zeros((len(days), _COLUMNS)), start_weight
    if not W > 0 or np.isnan(rations).any():
        return budget + np.nan
    energy = energy_of(s, W, days[0].density)
    for index, day in enumerate(days):
        T, ration = day.temperature + warming, rations[index]
        if s.REQ == 2 and T >= s.RTM:
            return budget + np.nan
        most = W * most_food(s, W, T)
        if kind == _P:
            p, food = ration, ration * most
        else:
            food = ration / 100 * W if kind == _PERCENT else ration
            p = food / most if most > 0 else 1.0
        intake = food * prey_energy[index]
        egestion = intake * egested(s, T, p, day.indigestible)
        excretion = (intake - egestion) * excreted(s, T, p)
        digestion = (intake - egestion) * s.SDA
        respiration = W * oxygen_used(s, W, T) * joules_per_gram_of_oxygen
        spawning = day.spawning * energy
        energy += intake - egestion - excretion - digestion - respiration - spawning
        if energy <= 0:
            break
        W = weight_of(s, energy, day.evening_density, W)
        budget[index] = (W, p, food, intake, egestion, excretion, digestion, respiration, spawning, energy)
    return budget
