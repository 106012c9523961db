"""Every number in the energy-budget model, at its published value."""

from typing import NamedTuple


class Physiology(NamedTuple):
    """Parameters and constants. R, S and G are reserve, structure and gonad (kJ); condition is R/(S+G)."""

    # Fitted in the paper.
    attack_large: float = 3.0434
    attack_small: float = 0.5340152
    other_prey: float = 0.1468888
    other_prey_density: float = 4.352669  # kJ/g
    hunger_threshold: float = 3.988799
    winter_intercept: float = 25.81315
    winter_slope: float = 0.1067149
    winter_exponent: float = 0.2508339
    starvation_steepness: float = 18.98968
    starvation_midpoint: float = 0.6978547
    defended_ratio: float = 0.9303551
    allocation_width: float = 1127.035
    growth_intercept: float = 86.91716
    growth_slope: float = 18.04641
    gonad_intercept: float = -4.846421
    gonad_slope: float = 16.60141

    # Body composition.
    max_water_share: float = 0.825
    reserve_fat_share: float = 0.370984277
    water_per_fat: float = 1.287  # g/g
    fat_energy: float = 39.6  # kJ/g
    protein_energy: float = 23.7  # kJ/g
    ash_intercept: float = 0.4977837
    ash_slope: float = 0.8078
    structure_scale: float = 0.00023626  # g dry at 1 cm
    structure_exponent: float = 3.0
    typical_dry_share: float = 0.260459

    # Feeding.
    large_prey_density: float = 5.6  # kJ/g
    small_prey_density: float = 3.2  # kJ/g
    intake_scale: float = 0.0016110857172  # kJ/day at 1 cm and 0 °C; the authors' unrounded 3.696 × 0.0004359
    intake_exponent: float = 0.67
    intake_q10: float = 1.72
    hunger_factor: float = 2.0
    assimilation_intercept: float = 0.8241
    assimilation_slope: float = 0.00764  # per °C

    # Metabolism.
    feeding_cost: float = 0.02025882  # kJ/day at 1 g and 0 °C
    feeding_q10: float = 1.8
    buried_cost: float = 0.01722  # kJ/day at 1 g and 0 °C
    buried_q10: float = 1.46
    metabolic_exponent: float = 0.645

    # The year's events, as days of the year.
    spawning_day: float = 21.0
    emergence_day: float = 92.0
    burial_after_day: float = 120.0
    last_burial_day: float = 360.0
    gonad_day: float = 305.0
    immature_days: float = 300.0  # after entry at age 0


EVENTS = ("spawning_day", "emergence_day", "burial_after_day", "last_burial_day", "gonad_day")
