"""The daily solver's fast kernel: the equations of `plain`, on many size classes at once."""

import numpy as np

from ..compiled import inlined, kernel
from ..lane_math import LN_2, LOG2_E, at_least, exp2, log2
from ..lanes import any_lane, filled, load, where, width_of
from .arrays import Classes, Sets, Stock, empty_results, unpacked
from .blocks import Block, clip, enter, gonad_made, has_any_left, observe, ramp, starve
from .composition import Composition
from .physiology import Physiology
from .rates import daily_rates

# Up to this daily change in weight, the series in `fast_through` is good to about 1e-11 a day.
LARGEST_SERIES_STEP = 0.01


@inlined
def one_day(
    p: Physiology, body: Composition, block: Block, day: float, mature: bool, rates: tuple[float, float, float, float]
) -> Block:
    reserve, structure, gonad, wet_reserve, weight, thinning, feeding, alive = block
    supply, saturation, feeding_cost, buried_cost = rates
    condition, log_structure = reserve / (structure + gonad), log2(structure)

    stays = feeding & (day != p.last_burial_day)
    if day > p.burial_after_day:
        enough = (p.winter_intercept - p.winter_slope * day) * exp2(-p.winter_exponent * log_structure)
        stays = stays & ~(condition > enough)
    feeding = alive & (stays | (~feeding & (day == p.emergence_day)))
    buried = alive & ~feeding

    cost = where(feeding, feeding_cost, buried_cost) * exp2(p.metabolic_exponent * log2(weight))
    hunger = where(condition <= p.hunger_threshold, p.hunger_factor, 1.0)
    gain = hunger * supply * structure / (hunger * exp2((1 - p.intake_exponent) * log_structure) + saturation)
    net = where(feeding, gain, 0.0) - cost
    share = clip((p.growth_intercept - p.growth_slope * LN_2 * log_structure) * ramp(p, condition))
    growth = at_least(net, 0.0) * share
    mass_per_kj = filled(reserve, body.reserve_mass)
    if any_lane(buried):
        mass_per_kj = where(feeding, mass_per_kj, wet_reserve / reserve)
    structure = structure + growth
    reserve = reserve + (net - growth)
    wet_reserve = wet_reserve + mass_per_kj * (net - growth)
    weight = wet_reserve + body.structure_mass * (structure + gonad)

    if day == p.gonad_day and mature:
        moved = gonad_made(p, body, reserve, structure, gonad, wet_reserve)
        reserve = reserve - moved
        gonad = gonad + moved
        wet_reserve = wet_reserve - body.structure_mass * moved
    if day == p.spawning_day:
        gonad = filled(gonad, 0.0)

    if any_lane(buried):
        shortage = p.starvation_midpoint - reserve / (structure + gonad)
        thinning = starve(thinning, p.starvation_steepness * LOG2_E * shortage, buried)
    alive = alive & (reserve > 0) & (weight > 0) & has_any_left(thinning)
    return Block(reserve, structure, gonad, wet_reserve, weight, thinning, feeding & alive, alive)


@inlined
def fast_through(p: Physiology, block: Block, buried_cost: np.ndarray, first: int, stop: int) -> tuple[bool, Block]:
    """Days on which every class only lies buried, without a logarithm or a division in the loop.

    W^(m-1) is carried from day to day by the binomial series in the day's relative loss of weight. The flag is False
    where the days must be taken one by one instead: the loss was too large for the series, or the whole block died and
    its last day is wanted.
    """
    reserve, structure, gonad, wet_reserve, weight, thinning, feeding, alive = block
    mass_per_kj, n = where(alive, wet_reserve / reserve, 0.0), 1 - p.metabolic_exponent
    c2, c3, c4 = n * (n + 1) / 2, n * (n + 1) * (n + 2) / 6, n * (n + 1) * (n + 2) * (n + 3) / 24
    steepness = p.starvation_steepness * LOG2_E
    odds_per_kj, odds_when_empty = -steepness / (structure + gonad), steepness * p.starvation_midpoint
    power = first_power = where(alive, exp2(-n * log2(weight)), 0.0)
    dearest = 0.0
    for t in range(first, stop):
        rate = buried_cost[np.uintp(t)]  # unsigned, to spare the test for a negative index
        dearest = max(dearest, rate)
        cost_per_gram = rate * power
        loss = (rate * mass_per_kj) * power
        reserve = reserve - cost_per_gram * weight
        weight = weight - loss * weight
        power = power + (power * loss) * ((n + c2 * loss) + (loss * loss) * (c3 + c4 * loss))
        thinning = starve(thinning, odds_when_empty + odds_per_kj * reserve, alive)

    largest = dearest * mass_per_kj * where(first_power > power, first_power, power)
    within_series = (largest < LARGEST_SERIES_STEP) & (largest > -LARGEST_SERIES_STEP)
    survivors = alive & (reserve > 0) & has_any_left(thinning)
    valid = any_lane(survivors) and not any_lane(alive & ~within_series)
    return valid, Block(reserve, structure, gonad, mass_per_kj * reserve, weight, thinning, feeding, survivors)


@kernel
def follow_cohorts(sets: Sets, stock: Stock, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """As `plain.follow_cohorts`. The drivers, and each cohort's classes, must be padded to a whole number of lanes."""
    sums, last_alive = empty_results(sets, stock)
    for run in range(len(sums)):
        p, body, env = unpacked(sets, run)
        numbers = classes.number[run]
        reserves = classes.reserve[run]
        structures = classes.structure[run]
        rates = daily_rates(p, body, env)
        for cohort in range(len(stock.entry_day)):
            entry = stock.entry_day[cohort]
            for i in range(classes.edges[run, cohort], classes.edges[run, cohort + 1], width_of(numbers)):
                number = load(numbers, i)
                block = enter(body, load(reserves, i), load(structures, i), number, stock.enters_feeding[cohort])
                t = exact_until = entry
                for row in range(stock.day_edges[cohort], stock.day_edges[cohort + 1]):
                    while t <= stock.days[row] and any_lane(block.alive):
                        stop = min(rates.next_event[t], stock.days[row] + 1)
                        if t >= exact_until and stop > t + 1 and not any_lane(block.feeding):
                            valid, fasted = fast_through(p, block, rates.buried_cost, t, stop)
                            if valid:
                                block, t = fasted, stop
                                continue
                            exact_until = stop
                        mature = stock.entry_age[cohort] > 0 or t - entry > p.immature_days
                        today = (rates.supply[t], rates.saturation[t], rates.feeding_cost[t], rates.buried_cost[t])
                        block = one_day(p, body, block, env.day_of_year[t], mature, today)
                        t += 1
                    observe(p, body, block, number, sums[run], row)
                last_alive[run, cohort] = max(last_alive[run, cohort], t - 1 if any_lane(block.alive) else t - 2)
    return sums, last_alive
