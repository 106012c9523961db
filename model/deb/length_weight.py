"""The size that a survey did not measure, from the one that it did."""

from typing import NamedTuple

import numpy as np


class LengthWeight(NamedTuple):
    """Weight (g) = a · length (cm) ^ b. The defaults are a regression on the Firth of Forth fish of ages 0 and 1."""

    length_weight_a: float = 0.00168
    length_weight_b: float = 3.21

    def completed(
        self, length_cm: np.ndarray, weight_g: np.ndarray, plumpness: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both sizes, with each NaN filled in for a fish `plumpness` times as heavy as is usual at its length."""
        factor, exponent = self.length_weight_a * plumpness, np.float64(self.length_weight_b)
        return (
            np.where(np.isnan(length_cm), (weight_g / factor) ** (1 / exponent), length_cm),
            np.where(np.isnan(weight_g), factor * length_cm**exponent, weight_g),
        )

    def resized(
        self, length_cm: np.ndarray, weight_g: np.ndarray, factor: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fish that are `factor` times as heavy, and as plump as before."""
        return length_cm * factor ** (1 / np.float64(self.length_weight_b)), weight_g * factor


USUAL_SHAPE = LengthWeight()
