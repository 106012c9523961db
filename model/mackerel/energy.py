"""Intake, cannibalism, maintenance, growth and storage."""

import math

import numpy as np

from ..compiled import lean
from .biology import Biology, full_reserve, metabolism, saturated_intake
from .bookkeeping import book, mass_of, satiation, set_length
from .records import ADULT, BATCHES, EGG, JUVENILE, LARVA, STEP_DAYS, YOLK_SAC, Fish, World, Year

FAST_BEGINS = 55
EARLY_GROWTH_DAYS = 240
LONGEST_PREY_CM, PREDATOR_TO_PREY = 0.33, 3.5


@lean
def _cannibal_meal(
    p: Biology, world: World, fish: Fish, shoal: np.ndarray, spawn: np.ndarray, year: Year, rng: np.random.Generator
) -> tuple[float, float]:
    """The functional response, and the grams of eggs and larvae that each fish eats, from one super-individual."""
    cell, chosen, seen = world.cells[fish.cell], -1, 0
    for i in spawn[: len(spawn) * (cell.spawn > 0)]:
        prey = shoal[i]
        small = prey.length <= LONGEST_PREY_CM and PREDATOR_TO_PREY * prey.length < fish.length
        if prey.cell == fish.cell and prey.number > 0 and small:
            seen += 1
            chosen = i if rng.random() * seen < 1 else chosen
    if chosen < 0:
        return satiation(p, world, cell, cell.biomass), 0.0
    prey, response = shoal[chosen], satiation(p, world, cell, cell.biomass - cell.spawn)
    wanted = p.cannibal_share * response * STEP_DAYS * saturated_intake(p, mass_of(p, fish), cell.warmth)
    eaten = min(wanted * fish.number / prey.structure, prey.number)
    prey.number -= eaten
    year.eaten += eaten
    book(p, world, prey)
    return response, eaten * prey.structure / fish.number


@lean
def _greatest_growth(p: Biology, fish: Fish, warmth: float) -> float:
    """cm in this step."""
    if fish.age <= EARLY_GROWTH_DAYS:
        rate = p.early_growth_rate * fish.length * math.log(p.first_year_length / fish.length)
    else:
        rate = p.growth_rate * (p.max_length - fish.length) * (2 if fish.stage == ADULT else 1)
    return max(rate * STEP_DAYS * warmth, 0.0)


@lean
def _grow(p: Biology, fish: Fish, warmth: float, allowance: float) -> float:
    """Returns the structure gained (g)."""
    before, gain = fish.structure, _greatest_growth(p, fish, warmth)
    set_length(p, fish, fish.length + gain)
    cost = (fish.structure - before) * (p.flesh_energy + p.flesh_synthesis)
    if cost > allowance:
        set_length(p, fish, fish.length - gain * (1 - allowance / cost))
    return fish.structure - before


@lean
def feed(
    p: Biology,
    world: World,
    shoal: np.ndarray,
    order: np.ndarray,
    spawn: np.ndarray,
    step: int,
    year: Year,
    rng: np.random.Generator,
) -> None:
    """`spawn` lists the eggs and yolk-sac larvae."""
    for i in order:
        fish = shoal[i]
        if fish.stage <= EGG:
            continue
        warmth, mass = world.cells[fish.cell].warmth, mass_of(p, fish)
        if fish.stage == YOLK_SAC:
            _grow(p, fish, warmth, np.inf)
            book(p, world, fish)
            continue

        assimilated = 0.0
        if fish.stage < ADULT or (fish.batches >= BATCHES and step < FAST_BEGINS):
            response, flesh = _cannibal_meal(p, world, fish, shoal, spawn, year, rng)
            intake = response * STEP_DAYS * saturated_intake(p, mass, warmth)
            assimilated = p.assimilation * ((intake - flesh) * p.phytoplankton_energy + flesh * p.flesh_energy)
        upkeep = STEP_DAYS * metabolism(p, mass, warmth, fish.speed)
        spare, grown = assimilated - upkeep, 0.0
        if spare > 0:
            grown = _grow(p, fish, warmth, spare if fish.stage == LARVA else spare / 2)
            spare -= grown * (p.flesh_energy + p.flesh_synthesis)

        if fish.stage >= JUVENILE:
            room = max(full_reserve(p, fish.structure) - fish.reserve, 0.0)
            stored = min(spare * p.lipid_energy / (p.lipid_energy + p.lipid_synthesis), room) if spare > 0 else spare
            fish.reserve += stored
            year.assimilated += fish.number * assimilated
            year.maintenance += fish.number * upkeep
            year.wasted += fish.number * (grown * p.flesh_synthesis + spare - stored)
        book(p, world, fish)
