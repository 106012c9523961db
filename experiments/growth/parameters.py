"""The growth model's parameters, with the published priors. The bounds are ours."""

import math
from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from ...calib import Parameter, Prior
from ...calib.problem.parameters import Values
from ...model.growth import Curve, Variation

_VAGUE = math.sqrt(1000)
_HALF_T = Prior("student-t", mean=0, scale=50, df=3)
# Each is the overall mean plus the year's effect, since data show only that sum: (value, lower, upper, prior).
YEARLY = {
    "growth_mm": (71.0, 10.0, 250.0, Prior("shared-normal", mean=77, shared_sd=10, sd=_VAGUE)),
    "inflection_day": (130.0, 20.0, 300.0, Prior("shared-normal", mean=130, shared_sd=10, sd=_VAGUE)),
    "logit_rate": (-3.5, -6.0, -1.0, Prior("shared-normal", mean=0, shared_sd=_VAGUE, sd=math.sqrt(0.1))),
}


def default_parameters(years: Iterable[int], gears: Iterable[str]) -> list[Parameter]:
    years = list(years)
    return [
        Parameter("hatch_mm", 6.0, 0.0, 15.0, prior=Prior("normal", mean=6, sd=math.sqrt(2))),
        Parameter("growth_sd", 10.0, 5.0, 15.0, log=True, prior=Prior("normal", mean=10, sd=0.5)),
        Parameter("inflection_sd", 10.0, 0.5, 100.0, log=True, prior=_HALF_T),
        Parameter("logit_rate_sd", 0.1, 0.001, 0.3, log=True, prior=Prior("normal", mean=0.1, sd=math.sqrt(0.001))),
        *(Parameter(f"gear_sd[{gear}]", 3.0, 0.1, 100.0, log=True, prior=_HALF_T) for gear in gears),
        *(
            Parameter(f"{name}[{year}]", *numbers, prior=prior)
            for name, (*numbers, prior) in YEARLY.items()
            for year in years
        ),
        Parameter("available_from_mm", 50.0),
        Parameter("available_until_share", 0.95),
    ]


class YearlyCurves:
    """Reads every year's curve out of a set of values."""

    def __init__(self, years: Iterable[int]) -> None:
        self.years = list(years)
        self._read = itemgetter(*(f"{name}[{year}]" for name in YEARLY for year in self.years))

    def __call__(self, values: Values, rows: np.ndarray | slice = slice(None)) -> Curve:
        """`rows` picks years by their position, with repeats if wanted."""
        return Curve(values["hatch_mm"], *np.array(self._read(values)).reshape(len(YEARLY), -1)[:, rows])


def variation_of(values: Values) -> Variation:
    return Variation(float(values["growth_sd"]), float(values["inflection_sd"]), float(values["logit_rate_sd"]))
