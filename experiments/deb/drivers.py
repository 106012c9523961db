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
    """The two drivers, by name. `predictor_on` makes the study's predictor for any timeline."""
    table = trajectories.timeline.table
    model_under = partial(_model_under, trajectories, predictor_on)
    return {
        "food": Driver.of_model(table[list(FOOD)], model_under),
        "temperature": Driver.of_model(table[list(TEMPERATURES)], model_under),
    }


def _model_under(
    trajectories: Trajectories, predictor_on: Callable[[Timeline], Predictor], series: pd.DataFrame
) -> ForwardModel:
    """The study's model, with these columns in place of its own drivers of the same names."""
    changed_table = trajectories.timeline.table.assign(**series)
    timeline = trajectories.timeline.under(changed_table)
    predictor = predictor_on(timeline)
    shortcut = predictor if predictor.names else None
    return ForwardModel(predictor, replace(trajectories, timeline=timeline), shortcut)
