"""The daily solver's reference kernel: one size class and one day at a time, in the order of the equations."""

import math

import numpy as np

from ..compiled import helper, kernel
from .arrays import LEAST_SURVIVAL, N_OUTPUTS, Classes, Drivers, Sets, Stock, empty_results, unpacked
from .composition import Composition
from .physiology import Physiology


@helper
def clip(x: float) -> float:
    return min(x, 1.0) if x > 0 else 0.0


@helper
def ramp(p: Physiology, condition: float) -> float:
    return clip((condition - p.defended_ratio) / p.allocation_width)


@helper
def gonad_made(p: Physiology, body: Composition, reserve: float, structure: float, gonad: float, wet: float) -> float:
    """kJ. Gonad is wetter than the reserve that it comes from, and what is left can be no richer than pure fat."""
    readiness = ramp(p, reserve / (structure + gonad))
    moved = reserve * clip((p.gonad_intercept + p.gonad_slope * math.log(structure)) * readiness)
    least = body.least_reserve_mass
    if least > 0:
        return max(min(moved, (wet - least * reserve) / (body.structure_mass - least)), 0.0)
    return moved


@helper
def intake(p: Physiology, body: Composition, env: Drivers, t: int, structure: float, condition: float) -> float:
    """Energy eaten on day t (kJ)."""
    large = p.attack_large * env.large_copepods_kj_m3[t] ** 2
    small = p.attack_small * env.small_copepods_kj_m3[t] ** 2
    other = p.other_prey * env.other_prey_scale[t]
    prey = large + small + other
    if prey <= 0:
        return 0.0
    energy = p.large_prey_density * large + p.small_prey_density * small + p.other_prey_density * other
    mass = large / p.large_prey_density + small / p.small_prey_density + other / p.other_prey_density
    appetite = (p.hunger_factor if condition <= p.hunger_threshold else 1.0) * body.max_intake / (energy / prey)
    activity = env.daylight[t] * p.intake_q10 ** (env.surface_temp_c[t] / 10)
    return activity * appetite * prey * structure / (appetite * structure ** (1 - p.intake_exponent) + mass)


@helper
def metabolism(p: Physiology, env: Drivers, t: int, weight: float, feeding: bool) -> float:
    """Energy spent on day t (kJ)."""
    if feeding:
        rate = (1 + env.daylight[t]) * p.feeding_cost * p.feeding_q10 ** (env.surface_temp_c[t] / 10)
    else:
        rate = p.buried_cost * p.buried_q10 ** (env.seabed_temp_c[t] / 10)
    return rate * weight**p.metabolic_exponent


@kernel
def follow_cohorts(sets: Sets, stock: Stock, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """For each set, the sums of `OUTPUTS` on each of `stock.days`, and the last day that each cohort lived through."""
    sums, last_alive = empty_results(sets, stock)
    for run in range(len(sums)):
        p, body, env = unpacked(sets, run)
        numbers = classes.number[run]
        reserves = classes.reserve[run]
        structures = classes.structure[run]
        for cohort in range(len(stock.entry_day)):
            entry, last = stock.entry_day[cohort], stock.days[stock.day_edges[cohort + 1] - 1]
            for i in range(classes.edges[run, cohort], classes.edges[run, cohort + 1]):
                reserve, structure, gonad, survival = reserves[i], structures[i], 0.0, 1.0
                if not (reserve > 0 and structure > 0 and numbers[i] > 0):
                    continue
                wet_reserve = body.reserve_mass * reserve
                weight = wet_reserve + body.structure_mass * structure
                feeding = stock.enters_feeding[cohort]
                row = stock.day_edges[cohort]

                for t in range(entry, last + 1):
                    day, condition = env.day_of_year[t], reserve / (structure + gonad)

                    if feeding:
                        enough = (p.winter_intercept - p.winter_slope * day) / structure**p.winter_exponent
                        feeding = not ((day > p.burial_after_day and condition > enough) or day == p.last_burial_day)
                    else:
                        feeding = day == p.emergence_day

                    cost = metabolism(p, env, t, weight, feeding)
                    if feeding:
                        efficiency = p.assimilation_intercept + p.assimilation_slope * env.surface_temp_c[t]
                        net = efficiency * intake(p, body, env, t, structure, condition) - cost
                        share = clip((p.growth_intercept - p.growth_slope * math.log(structure)) * ramp(p, condition))
                        growth = max(net, 0.0) * share
                        structure += growth
                        reserve += net - growth
                        wet_reserve += body.reserve_mass * (net - growth)
                    else:
                        wet_reserve *= 1 - cost / reserve
                        reserve -= cost
                    weight = wet_reserve + body.structure_mass * (structure + gonad)

                    if day == p.gonad_day and (stock.entry_age[cohort] > 0 or t - entry > p.immature_days):
                        moved = gonad_made(p, body, reserve, structure, gonad, wet_reserve)
                        reserve -= moved
                        gonad += moved
                        wet_reserve -= body.structure_mass * moved
                    if day == p.spawning_day:
                        gonad = 0.0

                    if not feeding:
                        condition = reserve / (structure + gonad)
                        survival /= 1 + math.exp(-p.starvation_steepness * (condition - p.starvation_midpoint))
                    if not (reserve > 0 and weight > 0 and survival > LEAST_SURVIVAL):
                        break
                    last_alive[run, cohort] = max(last_alive[run, cohort], t)

                    if t == stock.days[row]:
                        length = (structure / body.unit_structure) ** (1 / p.structure_exponent)
                        ratio, buried = reserve / structure, 0.0 if feeding else 1.0
                        state = (1.0, length, weight, ratio, reserve, structure, gonad, buried, length**2)
                        for column in range(N_OUTPUTS):
                            sums[run, row, column] += numbers[i] * survival * state[column]
                        row += 1
    return sums, last_alive
