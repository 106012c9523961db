"""Food and temperature, as `diagnose` and `sensitivity` alter them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from ...calib import Driver
from ..study.drivers import Driven, ModelDriver
from .inputs.timeline import FOOD, TEMPERATURES, Timeline
from .outputs.trajectories import Trajectories
from .predictor import Predictor


def drivers_of(trajectories: Trajectories, predictor_on: Callable[[Timeline], Predictor]) -> dict[str, Driver]:
    under = partial(_driven, trajectories, predictor_on)
    return {
        name: ModelDriver(trajectories.timeline.table[list(columns)], under)
        for name, columns in (("food", FOOD), ("temperature", TEMPERATURES))
    }


def _driven(trajectories: Trajectories, predictor_on: Callable[[Timeline], Predictor], series: pd.DataFrame) -> Driven:
    timeline = trajectories.timeline.under(trajectories.timeline.table.assign(**series))
    predictor = predictor_on(timeline)
    return Driven(predictor.predict, replace(trajectories, timeline=timeline), predictor if predictor.names else None)
