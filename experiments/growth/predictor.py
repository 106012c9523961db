"""From the growth model's parameters to the mean and the spread of each sample's lengths."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...calib.problem.parameters import Values
from ...model.growth import length_moments
from .parameters import YearlyCurves, variation_of

UNITS = {"mean_length": "mm", "length_sd": "mm"}


def predictor_of(samples: pd.DataFrame, curves: YearlyCurves) -> Callable[[Values], np.ndarray]:
    """It gives every sample's mean, and then every standard deviation, to which a gear's error of measurement adds."""
    year_of_sample = np.searchsorted(curves.years, samples["year"])
    day = samples["day"].to_numpy(float)
    gear_of_sample, gears = pd.factorize(samples["gear"])
    gear_sd_names = [f"gear_sd[{gear}]" for gear in gears]

    def predict(values: Values) -> np.ndarray:
        curve = curves(values, year_of_sample)
        mean, variance = length_moments(curve, variation_of(values), day)
        gear_sd = np.array([values[name] for name in gear_sd_names])
        sd = np.sqrt(variance + gear_sd[gear_of_sample] ** 2)
        return np.concatenate([mean, sd])

    return predict
