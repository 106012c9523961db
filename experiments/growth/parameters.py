"""The growth model's parameters, with the published priors. The bounds are ours."""

import math
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...calib import Parameter, Prior
from ...calib.problem.parameters import Values
from ...model.growth import Curve, Variation

_VAGUE_SD = math.sqrt(1000)
_HALF_T = Prior("student-t", mean=0, scale=50, df=3)


class _Yearly(NamedTuple):
    """The defaults of a parameter that has a value in each year."""

    value: float
    lower: float
    upper: float
    prior: Prior


# Each is the overall mean plus the year's effect, since data show only that sum. They are in the order of `Curve`.
YEARLY = {
    "growth_mm": _Yearly(71.0, 10.0, 250.0, Prior("shared-normal", mean=77, shared_sd=10, sd=_VAGUE_SD)),
    "inflection_day": _Yearly(130.0, 20.0, 300.0, Prior("shared-normal", mean=130, shared_sd=10, sd=_VAGUE_SD)),
    "logit_rate": _Yearly(-3.5, -6.0, -1.0, Prior("shared-normal", mean=0, shared_sd=_VAGUE_SD, sd=math.sqrt(0.1))),
}


def default_parameters(years: Iterable[int], gears: Iterable[str]) -> list[Parameter]:
    """Those that all years share, each gear's error of measurement, each year's curve, and the window's limits."""
    years = list(years)
    parameters = [
        Parameter("hatch_mm", 6.0, 0.0, 15.0, prior=Prior("normal", mean=6, sd=math.sqrt(2))),
        Parameter("growth_sd", 10.0, 5.0, 15.0, log=True, prior=Prior("normal", mean=10, sd=0.5)),
        Parameter("inflection_sd", 10.0, 0.5, 100.0, log=True, prior=_HALF_T),
        Parameter("logit_rate_sd", 0.1, 0.001, 0.3, log=True, prior=Prior("normal", mean=0.1, sd=math.sqrt(0.001))),
    ]
    for gear in gears:
        parameters.append(Parameter(f"gear_sd[{gear}]", 3.0, 0.1, 100.0, log=True, prior=_HALF_T))
    for name, (value, lower, upper, prior) in YEARLY.items():
        for year in years:
            parameters.append(Parameter(f"{name}[{year}]", value, lower, upper, prior=prior))
    parameters.append(Parameter("available_from_mm", 50.0))
    parameters.append(Parameter("available_until_share", 0.95))
    return parameters


class YearlyCurves:
    """Reads every year's curve out of a set of values."""

    def __init__(self, years: Iterable[int]) -> None:
        self.years = list(years)
        names = []
        for family in YEARLY:
            names += [f"{family}[{year}]" for year in self.years]
        self._read = itemgetter(*names)

    def __call__(self, values: Values, rows: np.ndarray | slice = slice(None)) -> Curve:
        """A curve whose fields are arrays. `rows` picks years by their position, with repeats if wanted."""
        by_year = np.array(self._read(values)).reshape(len(YEARLY), -1)
        growth_mm, inflection_day, logit_rate = by_year[:, rows]
        return Curve(values["hatch_mm"], growth_mm, inflection_day, logit_rate)


def variation_of(values: Values) -> Variation:
    """The standard deviations between the fish of one year."""
    return Variation(
        growth_mm=float(values["growth_sd"]),
        inflection_day=float(values["inflection_sd"]),
        logit_rate=float(values["logit_rate_sd"]),
    )
