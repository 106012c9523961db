"""Numbers with no more digits than their uncertainty supports."""

import math

import pandas as pd

_TIMES = "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded(value: float, digits: int = 3) -> str:
    """For a number with no known uncertainty. A year stays whole, and a daily survival near 1 gets a digit more."""
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value:g}".replace("inf", "∞").replace("-0", "0")
    place = _magnitude(value) - digits + 1 - (0.98 < abs(value) < 1.02)
    number, times, power = _at(value, min(place, 0) if abs(value) < 1e4 else place).partition(_TIMES)
    return (number.rstrip("0").rstrip(".") if "." in number else number) + times + power


def with_interval(value: float, lower: float, upper: float) -> str:
    """'0.241 (0.198 to 0.287)': the interval's half-width gets two digits."""
    if upper == math.inf and math.isfinite(lower):
        return f"{rounded(value)} ({rounded(lower, 2)} to ∞)"
    if not (math.isfinite(value + lower + upper) and upper - lower > 1e-10 * abs(value)):
        return rounded(value)
    place = _magnitude((upper - lower) / 2) - 1

    def shown(number: float) -> str:
        # The low end of a skewed interval would otherwise be rounded to 0.
        return _at(number, min(place, _magnitude(number) - 1) if lower * upper > 0 and number else place)

    return f"{shown(value)} ({shown(lower)} to {shown(upper)})"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _at(value: float, place: int) -> str:
    """Rounded to a multiple of 10^place."""
    value = round(float(value), -place) + 0.0
    if value == 0:
        return f"{0:.{-place}f}" if -4 < place < 0 else "0"
    if 1e-4 <= abs(value) < 1e6:
        return f"{value:{',' * (abs(value) >= 1e4)}.{max(-place, 0)}f}".replace("-", "−")
    power = _magnitude(value)
    return f"{value / 10.0**power:.{max(power - place, 0)}f}{_TIMES}10{str(power).translate(_RAISED)}".replace("-", "−")


def cell_with_interval(row: pd.Series, column: str) -> str:
    return with_interval(*row.reindex([column, f"{column}_lower", f"{column}_upper"]).astype(float))
