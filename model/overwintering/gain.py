"""A day's energy for a fish that eats until its stomach is full, and then only as fast as it empties."""

from typing import NamedTuple

import numpy as np


class Forager(NamedTuple):
    # Published.
    prey_energy_kj: float = 23.5e-4  # net; the paper's own inputs imply 19.8e-4
    prey_mass_g: float = 500e-6
    stomach_slope: float = 0.17  # g per cm
    stomach_offset: float = 1.28  # g
    evacuation_intercept: float = 0.027  # per hour
    evacuation_slope: float = 0.0036  # per hour and °C
    swimming_cost: float = 33.9e-4  # kJ/g/h
    # Published numbers, in our reading of them as resting_scale·exp(resting_slope·T) J/g/h.
    resting_scale: float = 0.25
    resting_slope: float = 0.08
    # Our choice.
    length_cm: float = 13.0
    weight_g: float = 7.0

    @property
    def capacity(self) -> float:
        """Prey in a full stomach."""
        return (self.stomach_slope * self.length_cm - self.stomach_offset) / self.prey_mass_g


SHORTEST_CM = Forager().stomach_offset / Forager().stomach_slope


def daily_intake(fish: Forager, temp_c: np.ndarray, daylight_h: np.ndarray, encounters_h: np.ndarray) -> np.ndarray:
    """Prey eaten in the repeating cycle of day and night."""
    emptying, capacity = fish.evacuation_intercept + fish.evacuation_slope * temp_c, fish.capacity
    at_dusk = encounters_h / emptying * np.expm1(-emptying * daylight_h) / np.expm1(-24 * emptying)
    at_dawn = capacity * np.exp(-emptying * (24 - daylight_h))
    with np.errstate(invalid="ignore", divide="ignore"):
        filling_h = np.log((encounters_h - emptying * at_dawn) / (encounters_h - emptying * capacity)) / emptying
    when_filled = encounters_h * filling_h + emptying * capacity * (daylight_h - filling_h)
    return np.where(at_dusk <= capacity, encounters_h * daylight_h, when_filled)


def daily_gain(fish: Forager, temp_c: np.ndarray, daylight_h: np.ndarray, encounters_h: np.ndarray) -> np.ndarray:
    """Uptake less the cost of swimming (kJ/day). The fish swims only as long as it must to find what it eats."""
    eaten = daily_intake(fish, temp_c, daylight_h, encounters_h)
    swimming_h = np.where(encounters_h > 0, eaten / np.maximum(encounters_h, 1e-300), daylight_h)
    return fish.prey_energy_kj * eaten - fish.swimming_cost * fish.weight_g * swimming_h


def resting_cost(fish: Forager, temp_c: np.ndarray) -> np.ndarray:
    """kJ/day, paid on every day of the year."""
    return 24 * fish.weight_g * fish.resting_scale * np.exp(fish.resting_slope * temp_c) / 1000
