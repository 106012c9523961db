"""Lengths on a day when each fish has its own curve."""

from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..lane_math import LOG2_E, at_most, exp2
from ..lanes import WIDEST, filled, load, store, width_of
from .curve import Curve

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()


class Variation(NamedTuple):
    """Standard deviations between the fish of one year."""

    growth_mm: float
    inflection_day: float
    logit_rate: float


@kernel
def _progress_moments(days_left: np.ndarray, logit_rate: np.ndarray, day_sd: float, rate_sd: float) -> np.ndarray:
    """E[g] and E[g²] of g = exp(-exp(rate × days left to the inflection)), by 5 × 5 Gauss-Hermite quadrature."""
    moments = np.empty((2, len(days_left)))
    for start in range(0, len(days_left), width_of(days_left)):
        first = second = filled(days_left, 0.0)
        for i in range(len(_NODES)):
            rate = LOG2_E / (1 + exp2(-LOG2_E * (load(logit_rate, start) + rate_sd * _NODES[i])))
            for j in range(len(_NODES)):
                exponent = rate * (load(days_left, start) + day_sd * _NODES[j])
                # Beyond these caps g is 0 or 1 to the last digit.
                progress = exp2(-LOG2_E * exp2(-at_most(-at_most(exponent, 8.0), 900.0)))
                first = first + _WEIGHTS[i] * _WEIGHTS[j] * progress
                second = second + _WEIGHTS[i] * _WEIGHTS[j] * progress * progress
        store(moments[0], start, first)
        store(moments[1], start, second)
    return moments


def length_moments(curve: Curve, variation: Variation, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (mm) and variance (mm²) of true length on each day, ignoring the limits at zero."""
    padded = np.zeros((2, len(day) + -len(day) % WIDEST))
    padded[0, : len(day)], padded[1, : len(day)] = curve.inflection_day - day, curve.logit_rate
    first, second = _progress_moments(padded[0], padded[1], variation.inflection_day, variation.logit_rate)[
        :, : len(day)
    ]
    gained = curve.growth_mm * first
    return curve.hatch_mm + gained, (curve.growth_mm**2 + variation.growth_mm**2) * second - gained**2


def draw_lengths(curve: Curve, variation: Variation, day: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One fish's true length on each day, from the exact model."""
    own = {name: rng.normal(getattr(curve, name), sd, len(day)) for name, sd in variation._asdict().items()}
    return curve._replace(**own).length(day)
