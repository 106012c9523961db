"""The continuous solver's fast kernel: the equations of `continuous_plain`, on many size classes at once.

Time is cut into stretches between dated events. In each, a block first feeds until its last class buries, and then
lies buried from the day on which its first class did. So neither loop pays for the other's work.
"""

import numpy as np

from ..compiled import inlined, kernel
from ..lane_math import LOG2_E, at_least, at_most, exp2, largest_exponent, log2, quick_exp2
from ..lanes import Lanes, Mask, any_lane, filled, gather, least, load, where, width_of
from .arrays import Classes, Sets, Stock, empty_results, unpacked
from .blocks import Block, enter, gonad_made, has_any_left, observe
from .composition import Composition
from .feeding import feed_through, series_for
from .physiology import Physiology
from .rates import daily_rates

# Daily odds of starving below 2^-28 are left out, and so are classes with less than this share of their cohort.
NEGLIGIBLE_LOG2_ODDS, NEGLIGIBLE_SHARE = -28.0, 1e-13
# Up to this daily change in weight, the series in `fast_through` is good to about 1e-9 a day.
LARGEST_SERIES_STEP = 0.01


@inlined
def starved(thinning: Lanes, log2_odds: Lanes) -> Lanes:
    return thinning + thinning * quick_exp2(at_most(at_least(log2_odds, -100.0), largest_exponent(thinning)))


@inlined
def with_feeding(block: Block, feeding: Mask) -> Block:
    return Block(block[0], block[1], block[2], block[3], block[4], block[5], feeding, block[7])


@inlined
def lie_buried(
    p: Physiology, body: Composition, block: Block, rate: Lanes, share: Lanes, ripens: bool, spawns: bool
) -> Block:
    """The end of a day, of which each class spends `share` buried."""
    reserve, structure, gonad, wet_reserve, weight, thinning, feeding, alive = block
    alive = alive & (reserve > 0) & (weight > 0)
    cost = share * rate * exp2(p.metabolic_exponent * log2(weight))
    wet_reserve = wet_reserve - wet_reserve * cost / reserve
    reserve = reserve - cost
    weight = wet_reserve + body.structure_mass * (structure + gonad)
    if ripens:
        moved = gonad_made(p, body, reserve, structure, gonad, wet_reserve)
        reserve = reserve - moved
        gonad = gonad + moved
        wet_reserve = wet_reserve - body.structure_mass * moved
    if spawns:
        gonad = filled(gonad, 0.0)

    log2_odds = p.starvation_steepness * LOG2_E * (p.starvation_midpoint - reserve / (structure + gonad))
    at_risk = alive & (share > 0) & (log2_odds > NEGLIGIBLE_LOG2_ODDS)
    if any_lane(at_risk):
        halvings = where(log2_odds > 60, log2_odds, log2(1 + exp2(at_most(log2_odds, 60.0))))
        thinning = where(at_risk, thinning * exp2(at_most(share * halvings, largest_exponent(thinning))), thinning)
    alive = alive & (reserve > 0) & (weight > 0) & has_any_left(thinning)
    return Block(reserve, structure, gonad, wet_reserve, weight, thinning, feeding & alive, alive)


@inlined
def fast_through(p: Physiology, block: Block, buried_cost: np.ndarray, after: Lanes, stop: int) -> tuple[bool, Block]:
    """Whole buried days, from the one after each class's own. The flag is False if they must be taken one by one.

    A day takes rate × `frailty` of the weight. Frailty goes as W^(m-1), and is carried by the binomial series.
    """
    reserve, structure, gonad, wet_reserve, first_weight, thinning, feeding, alive = block
    buried, mass_per_kj, n = alive & ~feeding, wet_reserve / reserve, 1 - p.metabolic_exponent
    c2, c3 = n * (n + 1) / 2, n * (n + 1) * (n + 2) / 6
    steepness = p.starvation_steepness * LOG2_E
    odds_per_gram = -steepness / ((structure + gonad) * mass_per_kj)
    odds_at_first = steepness * (p.starvation_midpoint - reserve / (structure + gonad))
    odds_at_zero = odds_at_first - odds_per_gram * first_weight
    frailty = first_frailty = mass_per_kj * exp2(-n * log2(first_weight))
    weight, dearest = first_weight, 0.0

    # Three loops, since the later ones need fewer tests: some classes are buried, all are, and some are at risk.
    after = where(alive, where(feeding, stop - 1, after), np.nan)
    t, together = int(least(where(alive, after, stop))) + 1, int(-least(where(alive, -after, 0.0))) + 1
    while t < together:
        rate, under = buried_cost[np.uintp(t)], after < t
        loss, dearest = where(under, rate * frailty, 0.0), max(dearest, rate)
        weight, frailty = weight - loss * weight, frailty + (frailty * loss) * (n + loss * (c2 + c3 * loss))
        log2_odds = odds_at_zero + odds_per_gram * weight
        if any_lane(under & (log2_odds > NEGLIGIBLE_LOG2_ODDS)):
            thinning = where(under, starved(thinning, log2_odds), thinning)
        t += 1
    while t < stop:
        rate = buried_cost[np.uintp(t)]
        loss, dearest = rate * frailty, max(dearest, rate)
        lighter = weight - loss * weight
        if any_lane(buried & (odds_at_zero + odds_per_gram * lighter > NEGLIGIBLE_LOG2_ODDS)):
            break
        weight, frailty = lighter, frailty + (frailty * loss) * (n + loss * (c2 + c3 * loss))
        t += 1
    while t < stop:
        rate = buried_cost[np.uintp(t)]
        loss, dearest = rate * frailty, max(dearest, rate)
        weight, frailty = weight - loss * weight, frailty + (frailty * loss) * (n + loss * (c2 + c3 * loss))
        thinning = starved(thinning, odds_at_zero + odds_per_gram * weight)
        t += 1

    reserve = where(buried, reserve - (first_weight - weight) / mass_per_kj, reserve)
    largest = dearest * where(first_frailty * first_frailty > frailty * frailty, first_frailty, frailty)
    sound = (largest * largest < LARGEST_SERIES_STEP**2) & (mass_per_kj * mass_per_kj > 1e-8)
    survivors = alive & (reserve > 0) & has_any_left(thinning)
    after_all = Block(reserve, structure, gonad, mass_per_kj * reserve, weight, thinning, feeding, survivors)
    return not any_lane(buried & ~sound), after_all


@kernel
def follow_cohorts(sets: Sets, stock: Stock, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """As `fast.follow_cohorts`, in the precision of the drivers and the classes."""
    sums, last_alive = empty_results(sets, stock)
    for run in range(len(sums)):
        p, body, env = unpacked(sets, run)
        numbers = classes.number[run]
        reserves = classes.reserve[run]
        structures = classes.structure[run]
        rates = daily_rates(p, body, env)
        series = series_for(p)
        days = env.day_of_year
        width = width_of(numbers)
        for cohort in range(len(stock.entry_day)):
            entry, last_row = stock.entry_day[cohort], stock.day_edges[cohort + 1] - 1
            # The largest classes go first. Numbers only fall, so their last count shows which no longer matter.
            for i in range(classes.edges[run, cohort + 1] - width, classes.edges[run, cohort] - 1, -width):
                number = load(numbers, i)
                block = enter(body, load(reserves, i), load(structures, i), number, stock.enters_feeding[cohort])
                t = exact_until = entry
                for row in range(stock.day_edges[cohort], stock.day_edges[cohort + 1]):
                    while t <= stock.days[row] and any_lane(block.alive):
                        day, morning = days[t], block
                        feeding = block.feeding & (day != p.last_burial_day)
                        block = with_feeding(block, feeding | (block.alive & ~block.feeding & (day == p.emergence_day)))
                        ripens = day == p.gonad_day and (stock.entry_age[cohort] > 0 or t - entry > p.immature_days)
                        spawns, feeds = day == p.spawning_day, any_lane(block.feeding)
                        stop = t + 1
                        if t >= exact_until and stop <= stock.days[row] and not (spawns or (ripens and feeds)):
                            stop = min(rates.next_event[stop], stock.days[row] + 1)

                        last, share, rate = filled(number, t), filled(number, 1.0), filled(number, rates.buried_cost[t])
                        if feeds:
                            block, last, share = feed_through(p, body, series, rates, days, block, t, stop)
                            rate = gather(rates.buried_cost, last)
                        block = lie_buried(p, body, block, rate, share, ripens, spawns)
                        if stop > t + 1:
                            valid, block = fast_through(p, block, rates.buried_cost, last, stop)
                            if not (valid and any_lane(block.alive)):
                                block, exact_until = morning, stop
                                continue
                        t = stop
                    if not any_lane(
                        block.alive & (number > NEGLIGIBLE_SHARE * sums[run, last_row, 0] * block.thinning)
                    ):
                        break
                    observe(p, body, block, number, sums[run], row)
                last_alive[run, cohort] = max(last_alive[run, cohort], t - 1 if any_lane(block.alive) else t - 2)
    return sums, last_alive
