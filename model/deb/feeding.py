"""Continuous feeding on lanes: `continuous_plain.feeding_day`, over a whole season."""

from typing import NamedTuple

import numpy as np

from ..compiled import inlined
from ..lane_math import LN_2, SERIES_RANGE, Series, at_least, at_most, exp2, log2, power_series, rise
from ..lanes import Lanes, Mask, any_lane, filled, gather, where
from .blocks import Block
from .composition import Composition
from .physiology import Physiology
from .rates import Rates


class Feeder(NamedTuple):
    """A feeding fish, with the dear functions of its size."""

    reserve: Lanes
    structure: Lanes
    frame: Lanes  # S + G
    weight: Lanes
    slope: Lanes  # (growth_intercept - growth_slope·ln S) / allocation_width
    handling: Lanes  # S^(1 - intake_exponent)
    metabolic: Lanes  # W^metabolic_exponent


class PowerSeries(NamedTuple):
    """What carries those functions from one day to the next."""

    slope: Series
    handling: Series
    metabolic: Series


class Day(NamedTuple):
    """Scalars, or lanes where each class has its own day."""

    supply: Lanes
    saturation: Lanes
    cost: Lanes


@inlined
def series_for(p: Physiology) -> PowerSeries:
    return PowerSeries(
        power_series(0.0, -p.growth_slope / p.allocation_width),
        power_series(1 - p.intake_exponent, 1 - p.intake_exponent),
        power_series(p.metabolic_exponent, p.metabolic_exponent),
    )


@inlined
def feeder(p: Physiology, reserve: Lanes, structure: Lanes, frame: Lanes, weight: Lanes) -> Feeder:
    size = log2(structure)
    slope = (p.growth_intercept - p.growth_slope * LN_2 * size) * (1 / p.allocation_width)
    handling, metabolic = exp2((1 - p.intake_exponent) * size), exp2(p.metabolic_exponent * log2(weight))
    return Feeder(reserve, structure, frame, weight, slope, handling, metabolic)


@inlined
def hungry_share(gap: Lanes, rise_hungry: Lanes, rise_sated: Lanes) -> Lanes:
    below = gap >= 0
    afterwards = where(rise_hungry <= 0, 1.0, 0.0)
    slides = (rise_hungry > 0) & (rise_sated < 0)
    if any_lane(slides):
        afterwards = where(slides, rise_sated / (rise_sated - rise_hungry), afterwards)
    crosses = (below & (rise_hungry > gap)) | (~below & (rise_sated < gap))
    before = where(crosses, gap / where(below, rise_hungry, rise_sated), 1.0)
    return where(below, before, 0.0) + (1 - before) * afterwards


@inlined
def feed(p: Physiology, body: Composition, fish: Feeder, which: Mask, today: Day) -> tuple[Lanes, Lanes]:
    """What the whole fish gains (kJ), and what its structure does."""
    reserve, structure, frame, weight, slope, handling, metabolic = fish
    per_frame, cost, food = 1 / frame, today.cost * metabolic, today.supply * structure
    slope = at_least(slope, 0.0)
    most = at_most(slope * p.allocation_width, 1.0)
    gap, excess = p.hunger_threshold * frame - reserve, reserve * per_frame - p.defended_ratio

    below, when_hungry = gap >= 0, today.saturation * (1 / p.hunger_factor)
    meal = 1 / (handling + where(below, when_hungry, today.saturation))
    net, squared_meal = food * meal - cost, meal * meal
    surplus = at_least(net, 0.0)

    halfway = at_least(0.5 * excess + 0.5 * (p.hunger_threshold - p.defended_ratio), 0.0)
    wanted, from_size = slope * halfway, (0.5 * max(p.growth_slope, 0.0) / p.allocation_width) * halfway * per_frame
    closed = net - surplus * (1 + p.hunger_threshold) * at_most(wanted / (1 + from_size * surplus), most)
    if any_lane(which & ((below & (closed > gap)) | (~below & (closed < gap)))):
        other_meal = 1 / (handling + where(below, today.saturation, when_hungry))
        other_net = food * other_meal - cost
        other_surplus = at_least(other_net, 0.0)
        other_closed = other_net - other_surplus * (1 + p.hunger_threshold) * at_most(
            wanted / (1 + from_size * other_surplus), most
        )
        hungry = hungry_share(gap, where(below, closed, other_closed), where(below, other_closed, closed))
        other = where(below, 1 - hungry, hungry)
        net = net + other * (other_net - net)
        surplus = surplus + other * (other_surplus - surplus)
        meal = meal + other * (other_meal - meal)
        squared_meal = squared_meal + other * (other_meal * other_meal - squared_meal)
        excess = excess + (net - surplus) * (0.5 * per_frame)

    dearer = (0.5 * p.metabolic_exponent) * cost * (1 / weight)
    extra = (-body.reserve_mass * net) * dearer
    spare = surplus + at_most(excess, 0.0) * frame
    if not any_lane(which & (spare > 0)):
        return net + extra, filled(net, 0.0)

    spare, excess = at_least(spare, 0.0), at_least(excess, 0.0)
    relative = spare * per_frame
    feedback = relative * (slope * (1 + p.defended_ratio + excess))
    damping = at_least(feedback + relative * (p.growth_slope / p.allocation_width * excess), 0.0)
    above, under = 3 + feedback, 6 + feedback
    share = at_most(slope * (excess * under + relative * above) / (under + above * damping), most)

    elasticity = meal - ((1 - p.intake_exponent) * handling) * squared_meal
    per_growth = (0.5 * today.supply) * elasticity - dearer * (body.structure_mass - body.reserve_mass)
    extra = extra + share * (per_growth * spare)
    growth = share * (spare + at_most(at_least(extra, -spare), spare))
    if p.growth_slope > 0:
        growth = at_most(growth, structure * slope * (p.allocation_width / p.growth_slope))
    return net + extra, growth


@inlined
def carried(
    p: Physiology, body: Composition, series: PowerSeries, fish: Feeder, which: Mask, net: Lanes, growth: Lanes
) -> Feeder:
    """The fish after a step."""
    reserve, structure, frame, weight, slope, handling, metabolic = fish
    added = body.reserve_mass * net + (body.structure_mass - body.reserve_mass) * growth
    heavier = added * (1 / weight)
    metabolic = metabolic + (metabolic * heavier) * rise(series.metabolic, heavier)
    beyond = (heavier > SERIES_RANGE[1]) | (heavier < SERIES_RANGE[0])
    if any_lane(which & (growth > 0)):
        larger = growth * (1 / structure)
        slope = slope + larger * rise(series.slope, larger)
        handling = handling + (handling * larger) * rise(series.handling, larger)
        beyond = beyond | (larger > SERIES_RANGE[1])
    reserve, structure, frame, weight = reserve + (net - growth), structure + growth, frame + growth, weight + added
    if any_lane(which & beyond):
        return feeder(p, reserve, structure, frame, weight)
    return Feeder(reserve, structure, frame, weight, slope, handling, metabolic)


@inlined
def winter_scale(p: Physiology, structure: Lanes) -> Lanes:
    return exp2(-p.winter_exponent * log2(structure))


@inlined
def burial_margin(p: Physiology, fish: Feeder, net: Lanes, growth: Lanes, day: Lanes) -> Lanes:
    needed = (p.winter_intercept - p.winter_slope * day) * winter_scale(p, fish.structure + growth)
    return (fish.reserve + net - growth) / (fish.frame + growth) - needed


@inlined
def until_burial(
    p: Physiology, body: Composition, fish: Feeder, which: Mask, day: Lanes, today: Day
) -> tuple[Lanes, Lanes, Lanes]:
    """On the day on which a fish buries: as `feed` up to that moment, and the share of the day then gone."""
    nothing = filled(day, 0.0)
    early = burial_margin(p, fish, nothing, nothing, day)
    net, growth = feed(p, body, fish, which, today)
    late = burial_margin(p, fish, net, growth, day + 1)
    guess = at_most(at_least(early / (early - late), 0.0), 1.0)
    net_then, growth_then = feed(p, body, fish, which, Day(guess * today.supply, today.saturation, guess * today.cost))
    then = burial_margin(p, fish, net_then, growth_then, day + guess)
    passed, feeds = then > 0, which & (early < 0)
    pull = at_most(at_least(then / (then - where(passed, early, late)), 0.0), 1.0)
    return (
        where(feeds, net_then + pull * (where(passed, 0.0, net) - net_then), 0.0),
        where(feeds, growth_then + pull * (where(passed, 0.0, growth) - growth_then), 0.0),
        where(feeds, guess + pull * (where(passed, 0.0, 1.0) - guess), 0.0),
    )


@inlined
def feed_through(
    p: Physiology,
    body: Composition,
    series: PowerSeries,
    rates: Rates,
    days: np.ndarray,
    block: Block,
    first: int,
    stop: int,
) -> tuple[Block, Lanes, Lanes]:
    """Feeds until `stop`, or until every class has buried. Also gives each one's last day, and its buried share of it.

    The morning of each class's last day is put aside, so that all those days can be solved at once afterwards.
    """
    reserve, structure, gonad, wet_reserve, weight, thinning, feeding, alive = block
    weight = wet_reserve + body.structure_mass * (structure + gonad)
    fish = feeder(p, reserve, structure, structure + gonad, weight)
    nothing = filled(reserve, 0.0)
    buries = filled(reserve, False)
    last = filled(reserve, first)
    t = first
    # winter_scale is convex, so a tangent to it shows cheaply that a fish is far from burying.
    height = tilt = nothing
    is_convex = not -1 < p.winter_exponent < 0
    while t < stop and any_lane(feeding):
        at = np.uintp(t)  # unsigned, to spare the test for a negative index
        day, morning = days[at], fish
        if day == p.last_burial_day and t > first:
            break
        net, growth = feed(p, body, fish, feeding, Day(rates.supply[at], rates.saturation[at], rates.feeding_cost[at]))
        fish = carried(p, body, series, fish, feeding, net, growth)
        ends = feeding & ~((fish.reserve > 0) & (morning.weight > 0))
        if day > p.burial_after_day:
            needed = p.winter_intercept - p.winter_slope * (day + 1)
            # Otherwise the morning was tested as yesterday's evening.
            untested = t == first or day == p.burial_after_day + 1 or days[at - 1] != day - 1
            if (
                untested
                or needed < 0
                or any_lane(feeding & (fish.reserve > needed * fish.frame * (height + tilt * fish.structure)))
            ):
                scale = winter_scale(p, fish.structure)
                enough = fish.reserve > needed * fish.frame * scale
                if untested:
                    enough = enough | (burial_margin(p, morning, nothing, nothing, day) > 0)
                if is_convex:
                    height, tilt = scale * (1 + p.winter_exponent), -p.winter_exponent * scale / fish.structure
                enough = enough & feeding & (morning.weight > 0)
                buries, ends = buries | enough, ends | enough
        if any_lane(ends):
            reserve = where(ends, morning.reserve, reserve)
            structure = where(ends, morning.structure, structure)
            last, feeding, alive = where(ends, t, last), feeding & ~ends, alive & (buries | ~ends)
        t += 1

    reserve, structure = where(feeding, fish.reserve, reserve), where(feeding, fish.structure, structure)
    last, fed = where(feeding, min(t, stop - 1), last), where(feeding & (t == stop), 1.0, 0.0)
    if any_lane(buries):
        weight = wet_reserve + body.reserve_mass * (reserve - block.reserve) + body.structure_mass * (structure + gonad)
        fish = feeder(p, reserve, structure, structure + gonad, weight)
        today = Day(gather(rates.supply, last), gather(rates.saturation, last), gather(rates.feeding_cost, last))
        net, growth, part = until_burial(p, body, fish, buries, gather(days, last), today)
        reserve, structure, fed = reserve + (net - growth), structure + growth, fed + part
    wet_reserve = wet_reserve + body.reserve_mass * (reserve - block.reserve)
    weight = where(block.feeding, wet_reserve + body.structure_mass * (structure + gonad), block.weight)
    return Block(reserve, structure, gonad, wet_reserve, weight, thinning, feeding & (t == stop), alive), last, 1 - fed
