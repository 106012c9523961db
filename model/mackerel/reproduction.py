"""Funding and releasing batches of eggs."""

import numpy as np

from ..compiled import lean
from .biology import Biology, fecundity
from .bookkeeping import any_of, book, move_to, offset_cell, vacant
from .records import ADULT, BATCHES, EGG, SPAWNING, Fish, World, Year

SEASON_BEGINS, FIRST_BATCH, LAST_CHANCE, FIRST_OF_JUNE = 12, 14, 42, 30
PROTECTED_SHARE = 0.1
COOLEST_C, WARMEST_C = 10.0, 12.0
EGG_CM = 0.1
_NEIGHBOURS = 8


@lean
def _suits(world: World, cell: int) -> bool:
    return world.cells[cell].spawning and COOLEST_C <= world.cells[cell].temp_c <= WARMEST_C


@lean
def _move_on(p: Biology, world: World, fish: Fish, rng: np.random.Generator) -> None:
    """To the nearest suitable cell further north, or else a suitable neighbour, or else nowhere."""
    best, nearest, latitude = -1, np.inf, world.cells[fish.cell].latitude
    for cell in world.spawning:
        if world.cells[cell].latitude > latitude and _suits(world, cell):
            distance = (cell % world.width + 0.5 - fish.x) ** 2 + (cell // world.width + 0.5 - fish.y) ** 2
            if distance < nearest:
                best, nearest = cell, distance
    seen = 0
    for offset in range(1, 1 + _NEIGHBOURS * (best < 0)):
        cell = offset_cell(world, int(fish.x), int(fish.y), offset)
        if _suits(world, cell):
            seen += 1
            best = cell if rng.random() * seen < 1 else best
    if best >= 0:
        move_to(p, world, fish, best)


@lean
def spawn(
    p: Biology,
    world: World,
    shoal: np.ndarray,
    order: np.ndarray,
    step: int,
    sites: np.ndarray,
    year: Year,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Returns the eggs laid, and how many spawning females' cells were put in `sites`."""
    eggs, n_sites, egg_cost = 0.0, 0, p.egg_mass * (p.flesh_energy + p.flesh_synthesis)
    for i in order[: len(order) * (SEASON_BEGINS <= step <= LAST_CHANCE)]:
        fish = shoal[i]
        if fish.stage != ADULT or fish.batches >= BATCHES:
            continue
        if step == SEASON_BEGINS:
            fish.batch_cost = fecundity(p, fish.length) * egg_cost / BATCHES
            fish.protected = PROTECTED_SHARE * max(fish.reserve, 0.0)
        if fish.activity == SPAWNING and step >= FIRST_BATCH and step % 2 == 0:
            if fish.female:
                eggs += fish.number * fish.batch / egg_cost
                sites[n_sites], n_sites = fish.cell, n_sites + 1
            year.spawned += fish.number * fish.batch
            fish.batch, fish.batches = 0.0, fish.batches + 1
            year.spawned_fully += fish.batches == BATCHES
            _move_on(p, world, fish, rng)
        if step == LAST_CHANCE:
            fish.batches = BATCHES
        elif world.cells[fish.cell].spawning and fish.batches < BATCHES:
            available = max(fish.reserve - fish.protected, 0.0)
            moved = fish.batch_cost / 2 if available >= fish.batch_cost / 2 else available / 2
            fish.activity = SPAWNING
            fish.reserve = fish.reserve - moved
            fish.batch = fish.batch + moved
        book(p, world, fish)
    year.eggs += eggs * (step < FIRST_OF_JUNE)
    return eggs, n_sites


@lean
def lay(
    p: Biology,
    world: World,
    shoal: np.ndarray,
    count: int,
    eggs: float,
    sites: np.ndarray,
    year: Year,
    rng: np.random.Generator,
) -> None:
    """Share the eggs equally among `count` new super-individuals, placed at random females."""
    place = 0
    for made in range(count):
        place = vacant(shoal, place)
        egg = shoal[place]
        egg.stage, egg.number, egg.female = EGG, eggs / count, made % 2 == 0
        egg.length, egg.structure = EGG_CM, p.egg_mass
        move_to(p, world, egg, any_of(sites, rng))
    year.entered += eggs
