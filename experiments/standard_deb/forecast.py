"""What the model supplies to a forecast: each year class's growth curve, under later drivers if the study has any."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...calib.problem.parameters import Values
from ...observations import Findings
from ..forecast.mechanism import Expectation, Mechanism, refuse_drivers
from ..ode.later_drivers import UnderLaterDrivers, Wanted
from .constant import AtConstantFood
from .data import survey_rows
from .forcing import Forced, design_for, with_every_driver
from .settings import StandardDebSettings


class GrowthMechanism(Mechanism):
    def __init__(
        self, settings: StandardDebSettings, food: str, drivers: pd.DataFrame | None, origin: pd.Timestamp, is_cut: bool
    ) -> None:
        """The `drivers` are dated. If the study `is_cut` at the `origin`, it may read none of them after that."""
        self._settings = settings
        self._food = food
        self._drivers = drivers
        self._origin = origin
        self._is_cut = is_cut

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        rows = survey_rows(rows, self._settings, self._food)
        is_born = (rows["x"] >= 0).to_numpy()
        rows = rows[is_born]
        if self._drivers is None:
            refuse_drivers(files)
            return _Constant(AtConstantFood(rows), is_born)

        design = design_for(rows, self._drivers, self._settings, [], may_end_early=True)
        origin = design.clock.numbers(pd.Series([self._origin]))[0]
        if self._is_cut:
            design = design.as_known_at(origin)
        expectation = _Driven(design, Wanted(origin, design.ends, files), findings, rng)
        designs = [with_every_driver(each, self._settings.temp_c) for each in expectation.designs]
        expectation.predictors = [Forced(each, rows["quantity"]) for each in designs]
        expectation.is_born = is_born
        return expectation


def _spread_over(is_born: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    expected = np.full((1, len(is_born)), np.nan)
    expected[:, is_born] = predicted
    return expected


class _Constant(Expectation):
    def __init__(self, predictor: AtConstantFood, is_born: np.ndarray) -> None:
        self._predictor = predictor
        self._is_born = is_born

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        return _spread_over(self._is_born, self._predictor(values).values)


class _Driven(UnderLaterDrivers):
    predictors: list[Forced]  # for each future
    is_born: np.ndarray

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        return _spread_over(self.is_born, self.predictors[future](values).values)
