"""What a search needs to know of the feeding levels: how high each may go, and which observations it affects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...calib import Parameter
from ...calib.problem.families import Family
from ...calib.problem.parameters import labelled
from .parameters import MOST_P, START_ERROR
from .settings import WisconsinSettings
from .simulator import Reading, Simulator
from .solving import most_useful_p


def upper_bounds_of_p(simulator: Simulator, others: Sequence[Parameter]) -> dict[str, float]:
    """For each p, the bound that keeps out the higher of two values that give one weight."""
    names = simulator.feeding.names
    values = {parameter.name: parameter.value for parameter in others}
    values |= dict.fromkeys(names, 1.0)
    values |= {labelled(START_ERROR, run.name): 0.0 for run in simulator.runs}
    grown = simulator(values)
    bounds = dict.fromkeys(names, MOST_P)
    for at, daily_levels in simulator.feeding.places.items():
        fish, _ = grown[at]
        peak = most_useful_p(fish)
        for level in np.unique(daily_levels):
            name = names[level]
            bounds[name] = min(bounds[name], peak)
    return bounds


def with_upper_bound(parameter: Parameter, bounds: Mapping[str, float], settings: WisconsinSettings) -> Parameter:
    """The parameter with its bound, if it is a p. A bound or a higher value that the study gives goes first."""
    if parameter.name not in bounds:
        return parameter
    for key in ("p", parameter.name):
        setting = settings.parameters.get(key)
        if setting and setting.upper is not None:
            return parameter
    if parameter.value < bounds[parameter.name]:
        return replace(parameter, upper=bounds[parameter.name])
    return parameter


def with_rows(family: Family, simulator: Simulator, readings: Sequence[Reading]) -> Family:
    """The family with the member that each observation depends on, so that a method can move them all at once.

    It is unchanged if an observation may depend on several: where runs follow each other, or p changes within one.
    """
    if any(run.after is not None for run in simulator.runs):
        return family
    if family.name == "p":
        feeding = simulator.feeding
        steady = feeding.steady
        if len(steady) < len(feeding.places):
            return family
        label_of_run = {at: feeding.labels[level] for at, level in steady.items()}
    else:
        label_of_run = {at: run.name for at, run in enumerate(simulator.runs)}

    places = {label: place for place, label in enumerate(family.members)}
    rows = []
    for reading in readings:
        label = label_of_run.get(reading.run, "")
        rows.append(places.get(label, -1))  # -1 is for a row that depends on no member
    return replace(family, rows=np.array(rows, int))
