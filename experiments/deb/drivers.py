"""Food and temperature, as `diagnose` replaces them with placebos."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from ...calib import Driver, Problem
from .inputs.timeline import FOOD, TEMPERATURES, Timeline
from .predictor import Predictor


class _Driver(Driver):
    """Its function makes a whole predictor, so that the shortcut is kept."""

    def under(self, problem: Problem, series: pd.DataFrame) -> Problem:
        predictor = self.predict(series)
        return problem.predicting(predictor.predict, predictor if predictor.names else None)


def drivers_of(timeline: Timeline, predictor_on: Callable[[Timeline], Predictor]) -> dict[str, Driver]:
    under = partial(_predictor_under, timeline, predictor_on)
    return {
        name: _Driver(timeline.table[list(columns)], under)
        for name, columns in (("food", FOOD), ("temperature", TEMPERATURES))
    }


def _predictor_under(
    timeline: Timeline, predictor_on: Callable[[Timeline], Predictor], series: pd.DataFrame
) -> Predictor:
    return predictor_on(timeline.under(timeline.table.assign(**series)))
