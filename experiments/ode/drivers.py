"""The drivers as `diagnose` and `sensitivity` alter them."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
import pandas as pd

from ...calib import Driver
from ...calib.problem.grouped_driver import GroupedDriver, round_times
from ...calib.problem.problem import ForwardModel
from .design import Design
from .driver_table import Series
from .outputs import Outputs
from .simulator import Simulator

_FINEST = 200  # steps over a series, where time is a plain number


ModelUnder = Callable[[Design], ForwardModel]


def drivers_of(simulator: Simulator, outputs: Outputs) -> dict[str, Driver]:
    return drivers_in(simulator.design, partial(_equations_under, simulator, outputs))


def _equations_under(simulator: Simulator, outputs: Outputs, design: Design) -> ForwardModel:
    changed = simulator.under(design)
    return ForwardModel(changed, outputs.under(changed))


def drivers_in(design: Design, model_under: ModelUnder, names: Collection[str] | None = None) -> dict[str, Driver]:
    """All of the design's, or those that are named."""
    ends = design.ends
    drivers: dict[str, Driver] = {}
    for name in design.drivers if names is None else names:
        driver = design.drivers[name]
        parts = []
        for place, series in enumerate(driver.series):
            is_driven = driver.of_run == place
            parts.append(_filled(series, design.starts[is_driven].min(), ends[is_driven].max(), design))
        if any(len(part.times) < 2 for part in parts):
            continue  # a run that is only seen at its start has nothing to alter
        times = design.clock.times(np.concatenate([part.times for part in parts]))
        if _is_yearly(design, times.to_numpy()):
            times = times.astype(int)
        whole = pd.Series(np.concatenate([part.values for part in parts]), times, name=name)
        groups = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
        drivers[name] = GroupedDriver(whole, groups, partial(_with_values, design, model_under, name, parts))
    return drivers


def _is_yearly(design: Design, times: np.ndarray) -> bool:
    return design.clock.year == 1 and not (times % 1).any()


def _filled(series: Series, start: float, end: float, design: Design) -> Series:
    """The part between these times, with rows added along its lines, so that any stretch can be changed alone."""
    is_within = (series.times >= start) & (series.times <= end)
    if design.clock.is_dated or _is_yearly(design, np.append(series.times, [start, end])):
        even = np.concatenate([[start], np.arange(np.ceil(start), end), [end]])
    else:
        even = round_times(start, end, _FINEST) if is_within.sum() < _FINEST / 4 else np.array([start, end])
    added = np.setdiff1d(even, series.times)
    times = np.append(series.times[is_within], added)
    values = np.append(series.values[is_within], np.interp(added, series.times, series.values))
    order = np.argsort(times, kind="stable")
    return Series(times[order], values[order])


def _with_values(
    design: Design, model_under: ModelUnder, name: str, parts: list[Series], whole: pd.Series
) -> ForwardModel:
    values = np.split(whole.to_numpy(float), np.cumsum([len(part.times) for part in parts])[:-1])
    series = [part._replace(values=its_values) for part, its_values in zip(parts, values, strict=True)]
    return model_under(design.with_driver(name, design.drivers[name]._replace(series=series)))
