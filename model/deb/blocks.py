"""As many size classes side by side as there are lanes, as the fast kernels hold them.

A block stays in registers from entry to its cohort's last observation. Dead lanes keep computing, on meaningless
numbers; `alive` keeps them out of every decision and sum.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import inlined
from ..lane_math import LN_2, at_least, at_most, exp2, largest_exponent, log2
from ..lanes import Lanes, Mask, any_lane, filled, is_single, total, where
from .arrays import LEAST_SURVIVAL, LEAST_SURVIVAL_IN_SINGLE, N_OUTPUTS
from .composition import Composition
from .physiology import Physiology

# Daily odds of starving below 2^-40 are left out.
NEGLIGIBLE_LOG2_ODDS = -40.0


class Block(NamedTuple):
    reserve: Lanes
    structure: Lanes
    gonad: Lanes
    wet_reserve: Lanes
    weight: Lanes
    thinning: Lanes  # entry number over present number: a product needs no daily division
    feeding: Mask
    alive: Mask


@inlined
def clip(x: Lanes) -> Lanes:
    return at_most(at_least(x, 0.0), 1.0)


@inlined
def ramp(p: Physiology, condition: Lanes) -> Lanes:
    return clip((condition - p.defended_ratio) * (1 / p.allocation_width))


@inlined
def gonad_made(p: Physiology, body: Composition, reserve: Lanes, structure: Lanes, gonad: Lanes, wet: Lanes) -> Lanes:
    readiness = ramp(p, reserve / (structure + gonad))
    moved = reserve * clip((p.gonad_intercept + p.gonad_slope * LN_2 * log2(structure)) * readiness)
    if body.least_reserve_mass > 0:
        most = (wet - body.least_reserve_mass * reserve) / (body.structure_mass - body.least_reserve_mass)
        moved = at_least(where(moved > most, most, moved), 0.0)
    return moved


@inlined
def starve(thinning: Lanes, log2_odds: Lanes, at_risk: Mask) -> Lanes:
    at_risk = at_risk & (log2_odds > NEGLIGIBLE_LOG2_ODDS)
    if any_lane(at_risk):
        return where(at_risk, thinning + thinning * exp2(at_most(log2_odds, largest_exponent(thinning))), thinning)
    return thinning


@inlined
def has_any_left(thinning: Lanes) -> Mask:
    return thinning < 1 / (LEAST_SURVIVAL_IN_SINGLE if is_single(thinning) else LEAST_SURVIVAL)


@inlined
def observe(p: Physiology, body: Composition, block: Block, entry_number: Lanes, sums: np.ndarray, row: int) -> None:
    length = exp2(log2(block.structure / body.unit_structure) / p.structure_exponent)
    ratio = block.reserve / block.structure
    one = filled(length, 1.0)
    buried = where(block.feeding, 0.0, 1.0)
    state = (one, length, block.weight, ratio, block.reserve, block.structure, block.gonad, buried, length * length)
    number = entry_number / block.thinning
    for column in range(N_OUTPUTS):
        sums[row, column] += total(where(block.alive, number * state[column], 0.0))


@inlined
def enter(body: Composition, reserve: Lanes, structure: Lanes, number: Lanes, feeding: bool) -> Block:
    alive = (reserve > 0) & (structure > 0) & (number > 0)
    wet_reserve = body.reserve_mass * reserve
    weight = wet_reserve + body.structure_mass * structure
    return Block(
        reserve, structure, filled(reserve, 0.0), wet_reserve, weight, filled(reserve, 1.0), alive & feeding, alive
    )
