"""Day length from latitude."""

import numpy as np
from numpy.typing import ArrayLike

SUN_BELOW_HORIZON_DEGREES = 0.8333


def daylight_share(day_of_year: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """The share of the day (0 to 1) between sunrise and sunset, after Forsythe et al. (1995)."""
    revolution = 0.2163108 + 2 * np.arctan(0.9671396 * np.tan(0.00860 * (np.asarray(day_of_year) - 186)))
    declination = np.arcsin(0.39795 * np.cos(revolution))
    north = np.radians(latitude)
    height = np.sin(np.radians(SUN_BELOW_HORIZON_DEGREES)) + np.sin(north) * np.sin(declination)
    # Clipping gives polar night and midnight sun.
    return 1 - np.arccos(np.clip(height / (np.cos(north) * np.cos(declination)), -1, 1)) / np.pi
