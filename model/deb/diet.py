"""What a fish eats."""

import numpy as np

from .arrays import Drivers
from .composition import composition
from .physiology import Physiology
from .plain import intake

PREY = ("large", "small", "other")


def prey_shares(p: Physiology, env: Drivers) -> np.ndarray:
    """(day, PREY): each prey's share of the energy eaten."""
    large = p.attack_large * env.large_copepods_kj_m3**2
    small = p.attack_small * env.small_copepods_kj_m3**2
    prey = np.column_stack([large, small, np.full(len(large), p.other_prey) * env.other_prey_scale])
    return prey / prey.sum(axis=1, keepdims=True)


def daily_intake(p: Physiology, env: Drivers, length_cm: float, days: np.ndarray) -> np.ndarray:
    """kJ on each of `days`, for a fish that is not hungry."""
    body, env = composition(p), Drivers(*np.broadcast_arrays(*env))
    structure = body.unit_structure * length_cm**p.structure_exponent
    uncompiled = intake.py_func  # type: ignore[attr-defined]
    return np.array([uncompiled(p, body, env, day, structure, np.inf) for day in days])


def half_saturation(p: Physiology, length_cm: float) -> tuple[float, float]:
    """The density of large, and of small, copepods (g wet/m³) at which that prey alone gives half the top intake."""
    body = composition(p)
    appetite = body.max_intake * (body.unit_structure * length_cm**p.structure_exponent) ** (1 - p.intake_exponent)
    large, small = np.sqrt(np.divide(appetite, [p.attack_large, p.attack_small]))
    return large / p.large_prey_density, small / p.small_prey_density
