"""What can be fitted or drawn: the feeding level, the species' constants, and the errors of the inputs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Parameter, Prior
from ...calib.errors import suggestion
from ...calib.problem.families import GROUP_SD, combined_labels
from ...calib.problem.parameters import columns_of, labelled
from ...model.wisconsin import FORMS
from ...observations import InputError
from ...observations.reading.cells import plain_name
from ..study.settings import FILE, ParameterSetting
from .clock import Clock
from .runs import FishRun
from .settings import Species, WisconsinSettings

MOST_P, _REACH = 5.0, 5  # the second is in standard deviations
START_ERROR = "start_error"
WARMING = "temperature_bias"
PREY_SCALE = "prey_energy_scale"


class Feeding(NamedTuple):
    """Which p each run has on each day."""

    by: tuple[str, ...]
    labels: list[str]
    places: dict[int, np.ndarray]  # by run: each day's place among `names`. Runs with a given ration have none

    @property
    def names(self) -> list[str]:
        return [labelled("p", label) for label in self.labels] if self.by else ["p"] * bool(self.places)

    @property
    def steady(self) -> dict[int, int]:
        """The place of each run that has one p throughout."""
        return {run: int(daily[0]) for run, daily in self.places.items() if (daily == daily[0]).all()}


def with_usual_feeding(
    settings: WisconsinSettings, runs: Sequence[FishRun], observations: pd.DataFrame
) -> WisconsinSettings:
    """Runs that each have a weight or a consumption to reach get a p each. Giving only its bounds keeps that so."""
    fitted = {run.name for run in runs if run.ration is None and not run.skip}
    given = settings.parameters.get("p")
    says_more = given is not None and not (given.changes() and set(given.changes()) <= {"lower", "upper"})
    if says_more or len(fitted) < 2 or not fitted <= set(observations["run"]):
        return settings
    by_run = (given or ParameterSetting()).model_copy(update={"by": "run"})
    return settings.model_copy(update={"parameters": settings.parameters | {"p": by_run}})


def feeding_of(runs: Sequence[FishRun], settings: WisconsinSettings, clock: Clock) -> Feeding:
    given = settings.parameters.get("p") or ParameterSetting()
    by = columns_of(given.by or ("run" if given.random else None))
    fitted = {at: run for at, run in enumerate(runs) if run.ration is None}
    groups, places = groups_by_day(list(fitted.values()), by, settings.seasons, clock)
    try:
        labels = combined_labels(groups, by, "p")
    except CalibrationError as error:
        raise InputError(f"{FILE}, key parameters.p: {error}") from None
    return Feeding(tuple(name.replace("-", "_") for name in by), labels, dict(zip(fitted, places, strict=True)))


def groups_by_day(
    runs: Sequence[FishRun], by: Sequence[str], seasons: Mapping[str, int], clock: Clock
) -> tuple[list[tuple[str, ...]], list[np.ndarray]]:
    """The combinations of those labels in the order in which they occur, and for each run its days' places in them."""
    groups: dict[tuple[str, ...], int] = {}
    places = []
    for run in runs:
        columns = [_labels(run, name, seasons, clock) for name in by]
        each_day = zip(*columns, strict=True) if by else [()] * len(run.days)
        places.append(np.array([groups.setdefault(labels, len(groups)) for labels in each_day]))
    return list(groups), places


def _labels(run: FishRun, by: str, seasons: Mapping[str, int], clock: Clock) -> list[str]:
    """For each day. A run's own season or year goes before the calendar's."""
    label = run.labels.get(plain_name(by))
    if label is not None:
        return [label] * len(run.days)
    if by == "season":
        names = sorted(seasons, key=seasons.__getitem__)
        starts = [seasons[name] for name in names]
        return [names[at] for at in np.searchsorted(starts, clock.dates(run.days).day_of_year, "right") - 1]
    if by == "year":
        years = clock.dates(run.days).year
        return (years - (0 if clock.day_1 else clock.dates(np.ones(1)).year[0] - 1)).astype(str).tolist()
    choices = [*(name for name, label in run.labels.items() if label is not None), "season", "year"]
    raise InputError(f'{FILE}, key parameters.p: the run "{run.name}" has no one {by}. {suggestion(by, choices)}')


def constant_names(species: Mapping[str, Species]) -> dict[str, dict[str, str]]:
    """By species and constant, its name as a parameter."""
    return {
        name: {key: labelled(key, name) if len(species) > 1 else key for key in constants if key not in FORMS}
        for name, constants in species.items()
    }


def uncertain_inputs(
    species: Mapping[str, Species], prey: Sequence[str], settings: WisconsinSettings
) -> list[Parameter]:
    """They are held, unless the study says how uncertain they are."""
    doubt = settings.uncertainty
    names = constant_names(species)
    used = list(dict.fromkeys(key for name in names.values() for key in name))
    strays = [key for key in doubt.constants if key not in used]
    if strays:
        raise InputError(
            *(f"{FILE}, key uncertainty.constants: no species uses {key}. {suggestion(key, used)}" for key in strays)
        )
    constants = [
        _normal(name, value := species[each][key], doubt.constants.get(key, 0) * abs(value))
        for each, of_species in names.items()
        for key, name in of_species.items()
    ]
    scales = [_normal(labelled(PREY_SCALE, name), 1.0, doubt.prey_energy) for name in prey]
    return [*constants, _normal(WARMING, 0.0, doubt.temperature_c), *scales]


def _normal(name: str, mean: float, sd: float) -> Parameter:
    """It keeps its sign."""
    if not sd:
        return Parameter(name, mean)
    lower = mean - _REACH * sd
    upper = mean + _REACH * sd
    lower = max(lower, mean / 100) if mean > 0 else lower
    upper = min(upper, mean / 100) if mean < 0 else upper
    return Parameter(name, mean, lower, upper, prior=Prior("normal", mean=mean, sd=sd))


def start_errors() -> list[Parameter]:
    """A first weighing has an error like any other. In units of its own sd, that is a random effect of known size."""
    head = Parameter(START_ERROR, 0.0, -2 * _REACH, 2 * _REACH, by="run", random=True, fixed=True)
    return [head, Parameter(labelled(GROUP_SD, START_ERROR), 1.0)]
