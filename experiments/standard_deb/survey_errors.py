"""How surveys' means at age depart from one growth curve.

They follow year and year class, as in a weight-at-age study. Each age also has a lasting departure of its own, as when
a net keeps only the largest of the young fish. Without that, fifty years of surveys would pin each age so closely that
the model was bent to any absurd shape to meet it.

The size of those departures is taken from the best von Bertalanffy curve that begins at or after birth, as a DEB
curve does. With its sum of squares S in logarithms over n ages, and a prior that is worth two more:

    sd² = (S + 2 · 0.05²) / (n - 2 + 2)
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ..forecast.known import Known
from ..weight_at_age.errors import Field, Fields
from ..weight_at_age.levels import Levels

_FEWEST_YEARS = 3
_USUAL_SD = 0.05
_WORTH_OF_USUAL = 2


class _AboutACurve(Fields):
    def __init__(self, known: Known, days: np.ndarray) -> None:
        """`days` are each row's since birth."""
        levels = Levels(known.surveyed, None).design()
        super().__init__(known, levels)
        self._level = levels.argmax(axis=1)
        self._power = 3 if known.surveyed["quantity"].iloc[0] == "weight" else 1
        self._rows = pd.DataFrame({"days": days, "log": np.log(known.surveyed["observed"].to_numpy())})

    def _estimate(self, is_used: np.ndarray) -> Field:
        field = super()._estimate(is_used)
        means = self._rows[is_used].groupby(self._level[is_used]).mean()
        squares = _squares_about_curve(means["days"].to_numpy(), means["log"].to_numpy(), self._power)
        variance = (squares + _WORTH_OF_USUAL * _USUAL_SD**2) / (max(len(means) - 2, 0) + _WORTH_OF_USUAL)
        return field._replace(covariance=field.covariance + variance * (self._level[:, None] == self._level))


def _squares_about_curve(days: np.ndarray, logs: np.ndarray, power: int) -> float:
    shares = np.maximum(days, 1) / max(days.max(), 1)

    def misfits(rate_and_delay: np.ndarray) -> np.ndarray:
        rate, delay = rate_and_delay
        departures = logs - power * np.log(-np.expm1(-rate * (shares - delay * shares.min())))
        return departures - departures.mean()

    return float(2 * least_squares(misfits, [1.0, 0.1], bounds=([1e-3, 0], [100, 0.99])).cost)


def survey_fields(known: Known, days: np.ndarray) -> dict[str, Fields]:
    """By quantity, for those that were surveyed in enough years."""
    fields: dict[str, Fields] = {}
    for quantity, places in known.surveyed.groupby("quantity").indices.items():
        rows = known.surveyed.iloc[places]
        if rows["year"].nunique() >= _FEWEST_YEARS:
            fields[str(quantity)] = _AboutACurve(replace(known, surveyed=rows), days[places])
    return fields
