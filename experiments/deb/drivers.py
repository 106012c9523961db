"""Food and temperature, as `diagnose` and `sensitivity` alter them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from ...calib import Driver
from ...calib.problem.problem import ForwardModel
from .inputs.timeline import FOOD, TEMPERATURES, Timeline
from .outputs.trajectories import Trajectories
from .predictor import Predictor


def drivers_of(trajectories: Trajectories, predictor_on: Callable[[Timeline], Predictor]) -> dict[str, Driver]:
    under = partial(_model_under, trajectories, predictor_on)
    return {
        name: Driver.of_model(trajectories.timeline.table[list(columns)], under)
        for name, columns in (("food", FOOD), ("temperature", TEMPERATURES))
    }


def _model_under(
    trajectories: Trajectories, predictor_on: Callable[[Timeline], Predictor], series: pd.DataFrame
) -> ForwardModel:
    timeline = trajectories.timeline.under(trajectories.timeline.table.assign(**series))
    predictor = predictor_on(timeline)
    return ForwardModel(
        predictor.predict, replace(trajectories, timeline=timeline), predictor if predictor.names else None
    )
