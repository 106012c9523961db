"""From egg to adult."""

import numpy as np

from ..compiled import lean
from .biology import Biology
from .bookkeeping import book, energy_of, set_length
from .records import ADULT, EGG, JUVENILE, LARVA, YEAR_DAYS, YOLK_SAC, World, Year

FIRST_FEEDING_CM, METAMORPHOSIS_CM = 0.61, 3.0
MATURING_STEP = 5
SPIN_UP_MATURITY_YEARS = 2


@lean
def develop(
    p: Biology, world: World, shoal: np.ndarray, order: np.ndarray, step: int, spin_up: bool, year: Year
) -> None:
    for i in order:
        fish = shoal[i]
        if fish.stage == EGG:
            fish.stage = YOLK_SAC
            set_length(p, fish, p.hatch_length)
            book(p, world, fish)
        elif fish.stage == YOLK_SAC and fish.length >= FIRST_FEEDING_CM:
            fish.stage = LARVA
            book(p, world, fish)
        elif fish.stage == LARVA and fish.length >= METAMORPHOSIS_CM:
            fish.stage = JUVENILE
            year.energy_entered += fish.number * energy_of(p, fish)
        elif fish.stage == JUVENILE and step == MATURING_STEP:
            ready = fish.age >= SPIN_UP_MATURITY_YEARS * YEAR_DAYS if spin_up else fish.length >= p.maturity_length
            fish.stage = ADULT if ready else JUVENILE
