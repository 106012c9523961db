"""The continuous solver's reference kernel: one size class and one day at a time.

Drivers are constant through a day. A feeding day is one second-order step, in which each switch (hunger, the start of
growth, burial) falls at its own moment. So a result moves smoothly as a switch moves from one day to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import helper, kernel
from .arrays import LEAST_SURVIVAL, N_OUTPUTS, Classes, Drivers, Sets, Stock, empty_results, unpacked
from .composition import Composition
from .physiology import Physiology
from .plain import gonad_made, intake, metabolism


class Fish(NamedTuple):
    reserve: float
    structure: float
    gonad: float
    wet_reserve: float


@helper
def condition_of(fish: Fish) -> float:
    return fish.reserve / (fish.structure + fish.gonad)


@helper
def weight_of(body: Composition, fish: Fish) -> float:
    return fish.wet_reserve + body.structure_mass * (fish.structure + fish.gonad)


@helper
def grown(body: Composition, fish: Fish, stored: float, growth: float) -> Fish:
    return Fish(
        fish.reserve + stored, fish.structure + growth, fish.gonad, fish.wet_reserve + body.reserve_mass * stored
    )


@helper
def rise_toward_threshold(p: Physiology, fish: Fish, net: float) -> float:
    """What a step's net gain does for condition (kJ) on the way to the hunger threshold, less what growth dilutes."""
    surplus, halfway = max(net, 0.0), max((condition_of(fish) + p.hunger_threshold) / 2 - p.defended_ratio, 0.0)
    allocation = max(p.growth_intercept - p.growth_slope * math.log(fish.structure), 0.0)
    # A fish that creeps up on the threshold does so because it allocates less as it grows, even within the step.
    from_size = max(p.growth_slope, 0.0) / p.allocation_width * halfway * surplus / (fish.structure + fish.gonad)
    share = min(allocation * halfway / p.allocation_width / (1 + from_size / 2), allocation, 1.0)
    return net - surplus * share * (1 + p.hunger_threshold)


@helper
def hungry_share(p: Physiology, fish: Fish, net_hungry: float, net_sated: float) -> float:
    """The share of a step that is spent hungry, given what the whole step would net in each state."""
    gap = p.hunger_threshold * (fish.structure + fish.gonad) - fish.reserve
    rise_hungry, rise_sated = rise_toward_threshold(p, fish, net_hungry), rise_toward_threshold(p, fish, net_sated)
    # A fish that gains condition when hungry and loses it when sated stays on the threshold, by being partly each.
    afterwards = 1.0 if rise_hungry <= 0 else 0.0 if rise_sated >= 0 else rise_sated / (rise_sated - rise_hungry)
    if gap >= 0:
        before = gap / rise_hungry if rise_hungry > gap else 1.0
        return before + (1 - before) * afterwards
    return (1 - gap / rise_sated) * afterwards if rise_sated < gap else 0.0


@helper
def allocate(p: Physiology, fish: Fish, surplus: float, deficit: float) -> tuple[float, float]:
    """The part of a step's surplus that comes above the defended ratio (kJ), and the mean share of it that is grown.

    Growth lowers condition, which slows growth. Where that feedback is quick, the morning's share would overshoot. So
    the share is that of a later moment: half way through the step if the feedback is slow, and its end if it is quick.
    """
    frame = fish.structure + fish.gonad
    excess = (fish.reserve + deficit / 2) / frame - p.defended_ratio
    spare, excess = max(surplus / frame + min(excess, 0.0), 0.0), max(excess, 0.0)
    allocation = max(p.growth_intercept - p.growth_slope * math.log(fish.structure), 0.0)
    slope = allocation / p.allocation_width
    feedback = slope * spare * (1 + p.defended_ratio + excess)
    moment = (3 + feedback) / (6 + feedback)  # that of Radau's third-order rule
    from_size = p.growth_slope / p.allocation_width * excess * spare
    share = slope * (excess + moment * spare) / (1 + moment * max(feedback + from_size, 0.0))
    return spare * frame, min(share, allocation, 1.0)


@helper
def feed(p: Physiology, body: Composition, env: Drivers, t: int, fish: Fish, span: float) -> tuple[float, float]:
    """What reserve and structure gain (kJ) in the first `span` of day t."""
    structure, weight = fish.structure, weight_of(body, fish)
    efficiency = span * (p.assimilation_intercept + p.assimilation_slope * env.surface_temp_c[t])
    gain_hungry = efficiency * intake(p, body, env, t, structure, -math.inf)
    gain_sated = efficiency * intake(p, body, env, t, structure, math.inf)
    cost = span * metabolism(p, env, t, weight, True)

    hungry = hungry_share(p, fish, gain_hungry - cost, gain_sated - cost)
    net = hungry * gain_hungry + (1 - hungry) * gain_sated - cost
    surplus = hungry * max(gain_hungry - cost, 0.0) + (1 - hungry) * max(gain_sated - cost, 0.0)
    spare, share = allocate(p, fish, surplus, net - surplus)

    # Those were the morning's rates. On average the fish is bigger, by half of the step's growth.
    growth = share * spare
    heavier = body.reserve_mass * (net - growth) + body.structure_mass * growth
    gain_per_structure = efficiency * (
        hungry * intake_slope(p, body, env, t, structure, -math.inf)
        + (1 - hungry) * intake_slope(p, body, env, t, structure, math.inf)
    )
    extra = (gain_per_structure * growth - p.metabolic_exponent * cost / weight * heavier) / 2
    growth = share * (spare + min(max(extra, -spare), spare))
    if p.growth_slope > 0:
        # No step may pass the size at which growth ends.
        growth = min(growth, structure * max(p.growth_intercept / p.growth_slope - math.log(structure), 0.0))
    return net + extra - growth, growth


@helper
def intake_slope(p: Physiology, body: Composition, env: Drivers, t: int, structure: float, condition: float) -> float:
    """How intake rises with structure."""
    above = intake(p, body, env, t, structure * (1 + 1e-5), condition)
    below = intake(p, body, env, t, structure * (1 - 1e-5), condition)
    return (above - below) / (2e-5 * structure)


@helper
def burial_margin(p: Physiology, fish: Fish, day: float) -> float:
    """Above 0, the fish has enough for the winter."""
    return condition_of(fish) - (p.winter_intercept - p.winter_slope * day) / fish.structure**p.winter_exponent


@helper
def feeding_day(p: Physiology, body: Composition, env: Drivers, t: int, fish: Fish) -> tuple[Fish, float]:
    """The fish when it buries or the day ends, and the share of the day that is then left."""
    day = env.day_of_year[t]
    may_bury, early = day > p.burial_after_day, burial_margin(p, fish, day)
    if may_bury and early > 0:
        return fish, 1.0
    stored, growth = feed(p, body, env, t, fish, 1.0)
    evening = grown(body, fish, stored, growth)
    late = burial_margin(p, evening, day + 1)
    if not (may_bury and late > 0):
        return evening, 0.0
    # Two rounds of false position find the moment.
    guess = early / (early - late)
    stored_then, growth_then = feed(p, body, env, t, fish, guess)
    then = burial_margin(p, grown(body, fish, stored_then, growth_then), day + guess)
    end, other, stored, growth = (0.0, early, 0.0, 0.0) if then > 0 else (1.0, late, stored, growth)
    pull = then / (then - other)
    stored, growth = stored_then + pull * (stored - stored_then), growth_then + pull * (growth - growth_then)
    return grown(body, fish, stored, growth), 1 - (guess + pull * (end - guess))


@kernel
def follow_cohorts(sets: Sets, stock: Stock, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """As `plain.follow_cohorts`."""
    sums, last_alive = empty_results(sets, stock)
    for run in range(len(sums)):
        p, body, env = unpacked(sets, run)
        numbers = classes.number[run]
        reserves = classes.reserve[run]
        structures = classes.structure[run]
        for cohort in range(len(stock.entry_day)):
            entry, last = stock.entry_day[cohort], stock.days[stock.day_edges[cohort + 1] - 1]
            for i in range(classes.edges[run, cohort], classes.edges[run, cohort + 1]):
                if not (reserves[i] > 0 and structures[i] > 0 and numbers[i] > 0):
                    continue
                fish, survival = Fish(reserves[i], structures[i], 0.0, body.reserve_mass * reserves[i]), 1.0
                weight, feeding, row = weight_of(body, fish), stock.enters_feeding[cohort], stock.day_edges[cohort]

                for t in range(entry, last + 1):
                    day, buried = env.day_of_year[t], 1.0
                    if day != p.last_burial_day if feeding else day == p.emergence_day:
                        if not weight_of(body, fish) > 0:
                            break
                        fish, buried = feeding_day(p, body, env, t, fish)
                        weight = weight_of(body, fish)
                    feeding = buried == 0

                    reserve, structure, gonad, wet_reserve = fish
                    if not (reserve > 0 and weight > 0):
                        break
                    cost = buried * metabolism(p, env, t, weight, False)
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
                    fish = Fish(reserve, structure, gonad, wet_reserve)

                    if not feeding:
                        log_odds = p.starvation_steepness * (p.starvation_midpoint - condition_of(fish))
                        survival *= math.exp(-buried * np.logaddexp(0.0, log_odds))
                    if not (reserve > 0 and weight > 0 and survival > LEAST_SURVIVAL):
                        break
                    last_alive[run, cohort] = max(last_alive[run, cohort], t)

                    if t == stock.days[row]:
                        length = (structure / body.unit_structure) ** (1 / p.structure_exponent)
                        ratio = reserve / structure
                        state = (1.0, length, weight, ratio, reserve, structure, gonad, 1.0 - feeding, length**2)
                        for column in range(N_OUTPUTS):
                            sums[run, row, column] += numbers[i] * survival * state[column]
                        row += 1
    return sums, last_alive
