"""The parts of each day's rates that all size classes share, worked out once per run of the fast kernel."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inlined
from ..lane_math import exp2
from ..lanes import load, store, where, width_of
from .arrays import Drivers
from .composition import Composition
from .physiology import Physiology


class Rates(NamedTuple):
    """Per day. With hunger Λ, assimilation is Λ·supply·S / (Λ·S^(1-q) + saturation), and a cost is rate·W^m."""

    supply: np.ndarray
    saturation: np.ndarray
    feeding_cost: np.ndarray
    buried_cost: np.ndarray
    next_event: np.ndarray  # the first day from this one on which a buried class does more than fast


@inlined
def daily_rates(p: Physiology, body: Composition, env: Drivers) -> Rates:
    """`env` must be padded to a whole number of lanes. The rates have its precision."""
    n_days = len(env.day_of_year)
    table = np.empty((4, n_days), env.daylight.dtype)
    rates = Rates(table[0], table[1], table[2], table[3], np.empty(n_days, np.int64))
    intake_warming, feeding_warming = math.log2(p.intake_q10) / 10, math.log2(p.feeding_q10) / 10
    buried_warming = math.log2(p.buried_q10) / 10
    for t in range(0, n_days, width_of(env.daylight)):
        light, surface = load(env.daylight, t), load(env.surface_temp_c, t)
        large, small = load(env.large_copepods_kj_m3, t), load(env.small_copepods_kj_m3, t)
        large, small = p.attack_large * large * large, p.attack_small * small * small
        other = p.other_prey * load(env.other_prey_scale, t)
        prey = large + small + other
        energy = p.large_prey_density * large + p.small_prey_density * small + p.other_prey_density * other
        mass = large / p.large_prey_density + small / p.small_prey_density + other / p.other_prey_density
        efficiency = p.assimilation_intercept + p.assimilation_slope * surface
        store(rates.supply, t, efficiency * light * exp2(intake_warming * surface) * prey)
        store(rates.saturation, t, where(prey > 0, mass * energy / (prey * body.max_intake), 0.0))
        store(rates.feeding_cost, t, (1 + light) * p.feeding_cost * exp2(feeding_warming * surface))
        store(rates.buried_cost, t, p.buried_cost * exp2(buried_warming * load(env.seabed_temp_c, t)))

    event = n_days
    for t in range(n_days - 1, -1, -1):
        day = env.day_of_year[t]
        # The morning after spawning, weight still counts the shed gonad.
        after_spawning = t > 0 and env.day_of_year[t - 1] == p.spawning_day
        if (day == p.emergence_day) | (day == p.gonad_day) | (day == p.spawning_day) | after_spawning:
            event = t
        rates.next_event[t] = event
    return rates
