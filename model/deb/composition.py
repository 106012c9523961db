"""Body composition: between length and wet weight on one side, and energy on the other."""

from typing import NamedTuple

import numpy as np

from ..compiled import shared
from .physiology import Physiology


class Composition(NamedTuple):
    """Conversions that follow from the constants."""

    structure_energy: float  # kJ per g dry, also of gonad
    structure_mass: float  # g wet per kJ, also of gonad
    reserve_mass: float  # g wet per kJ
    unit_structure: float  # kJ of structure at 1 cm
    max_intake: float  # kJ/day at 1 kJ of structure and 0 °C
    least_reserve_mass: float = 0.0  # g wet per kJ that gonads must leave in the reserve; 0 sets no limit


@shared
def _structure_energy(p: Physiology) -> float:
    return p.protein_energy * (1 + p.ash_intercept - p.max_water_share * p.ash_slope)


@shared
def _reserve_energy(p: Physiology, dry_share: np.ndarray | float) -> np.ndarray | float:
    fat = p.reserve_fat_share * (p.fat_energy - p.protein_energy)
    return _structure_energy(p) + fat + p.protein_energy * p.ash_slope * _water_displaced(p) * dry_share


@shared
def _water_displaced(p: Physiology) -> float:
    return p.reserve_fat_share * p.water_per_fat


@shared
def composition(p: Physiology, limits_gonads: bool = False) -> Composition:
    # A numpy number, so that an impossible constant gives inf and dead fish instead of an exception.
    energy = np.float64(_structure_energy(p))
    least_dry = np.float64(1 - p.max_water_share)
    return Composition(
        structure_energy=float(energy),
        structure_mass=float(1 / (least_dry * energy)),
        reserve_mass=float((1 - _water_displaced(p)) / (least_dry * _reserve_energy(p, p.typical_dry_share))),
        unit_structure=float(p.structure_scale * energy),
        max_intake=float(p.intake_scale / (p.structure_scale * energy)),
        least_reserve_mass=float(1 / np.float64(p.fat_energy)) if limits_gonads else 0.0,
    )


def fat_mass(p: Physiology, reserve_kj: np.ndarray) -> np.ndarray:
    """In grams. Only the reserve holds any."""
    return p.reserve_fat_share * reserve_kj / _reserve_energy(p, p.typical_dry_share)


@shared
def energy_content(p: Physiology, length_cm: np.ndarray, weight_g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reserve and structure (kJ). A fish too light for its length has a negative reserve."""
    dry_structure = p.structure_scale * length_cm**p.structure_exponent
    dry_reserve = ((1 - p.max_water_share) * weight_g - dry_structure) / (1 - _water_displaced(p))
    reserve = _reserve_energy(p, (dry_reserve + dry_structure) / weight_g) * dry_reserve
    return reserve, _structure_energy(p) * dry_structure
