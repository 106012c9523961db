"""First and second derivatives from the parabola through three points.

With offsets a and b, and the secants A = (y(a) - y(0)) / a and B = (y(b) - y(0)) / b:

    y'(0)  = (A b - B a) / (b - a)        (1)
    y''(0) = 2 (B - A) / (b - a)          (2)

With b = -a these are central differences. Beside a bound b = 2a, and they are one-sided.
"""

import numpy as np


def offsets_within(
    centre: np.ndarray, steps: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float
) -> np.ndarray:
    """The offsets a and b, as (2, axis): a step to either side, or one and two steps inward beside a bound."""
    first = np.where(centre + steps > upper, -steps, steps)
    opposite = centre - first
    is_opposite_outside = (opposite < lower) | (opposite > upper)
    second = np.where(is_opposite_outside, 2 * first, -first)
    return np.array([first, second])


def parabola(offsets: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope (1) and the second derivative (2), from the rises y(a) - y(0) and y(b) - y(0)."""
    a, b = offsets
    secant_a, secant_b = rises / offsets
    slope = (secant_a * b - secant_b * a) / (b - a)
    second_derivative = 2 * (secant_b - secant_a) / (b - a)
    return slope, second_derivative


def finite_slopes(slopes: np.ndarray, offsets: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """Fills in the slopes for which a rise is missing: with the other side's secant, or with 0 if both are missing."""
    secant_a, secant_b = rises / offsets
    known_secant = np.fmax(secant_a, secant_b)
    return np.nan_to_num(np.where(np.isnan(slopes), known_secant, slopes))
