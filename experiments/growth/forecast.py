"""What the growth model supplies to a forecast. A later year's curve is drawn from those of the fitted years."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...calib import Parameter
from ...calib.problem.parameters import Values, labelled
from ...observations import Findings
from ..forecast.known import QUANTITIES, Known, Quantity, in_order
from ..forecast.mechanism import Expectation, Mechanism, NewMembers, refuse_drivers
from ..forecast.time_axis import TimeAxis
from .parameters import YEARLY, YearlyCurves
from .predictor import UNITS, predictor_of

_QUANTITIES = {"mean_length": QUANTITIES["length"], "length_sd": Quantity(usual_departure=0.2)}


def known_of(samples: pd.DataFrame, parameters: Sequence[Parameter]) -> Known:
    dates = pd.to_datetime((1000 * samples["year"] + samples["day"]).astype(str), format="%Y%j")
    rows = samples.assign(date=dates, age=0, year_class=samples["year"], count=samples["n_fish"])
    rows = rows.melt(["date", "gear", "age", "year_class", "count"], list(UNITS), "quantity", "observed")
    axis = TimeAxis()
    # A sample of one fish has no spread.
    surveyed = in_order(rows[rows["observed"] > 0], axis)
    return Known(surveyed, axis, has_ages=True, quantities=_QUANTITIES, mechanism=_Growth(parameters))


class _Growth(Mechanism):
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._parameters = parameters

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        refuse_drivers(files)
        return _OfSamples(rows, self._parameters)


class _OfSamples(Expectation):
    description = "The growth curve of a year with no samples yet was drawn from those of the other years."

    def __init__(self, rows: pd.DataFrame, parameters: Sequence[Parameter]) -> None:
        samples = rows.assign(year=rows["date"].dt.year, day=rows["date"].dt.day_of_year)
        years = sorted(samples["year"].unique())
        # A gear that the fit has not seen has no error of measurement of its own.
        needed = [labelled("gear_sd", gear) for gear in samples["gear"].unique()]
        needed += [labelled(family, str(year)) for family in YEARLY for year in years]
        self._new_members = NewMembers(parameters, needed)
        self._predict = predictor_of(samples, YearlyCurves(years))
        self._is_mean = (rows["quantity"] == "mean_length").to_numpy()

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        variants = []
        for variant in self._new_members.variants(values, rng):
            mean, sd = np.split(self._predict(variant), 2)
            variants.append(np.where(self._is_mean, mean, sd))
        return np.array(variants)
