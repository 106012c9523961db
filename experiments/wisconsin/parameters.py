"""What can be fitted or drawn: the feeding level, the species' constants, and the errors of the inputs."""

from collections.abc import Iterable, Mapping, Sequence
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

MOST_P = 5.0
# An uncertain input is bounded this many standard deviations from its mean.
_BOUND_SDS = 5
START_ERROR = "start_error"
WARMING = "temperature_bias"
PREY_SCALE = "prey_energy_scale"


class Feeding(NamedTuple):
    """Which p each run has on each day."""

    by: tuple[str, ...]  # what p differs by, such as the run or the season
    labels: list[str]  # one for each p
    places: dict[int, np.ndarray]  # by run: each day's place among `names`. Runs with a given ration have none

    @property
    def names(self) -> list[str]:
        """The name of each p as a parameter. There is none if every run has a given ration."""
        if self.by:
            return [labelled("p", label) for label in self.labels]
        return ["p"] if self.places else []

    @property
    def steady(self) -> dict[int, int]:
        """For each run that has one p throughout, the place of that p among `names`."""
        steady = {}
        for run, daily in self.places.items():
            if (daily == daily[0]).all():
                steady[run] = int(daily[0])
        return steady


def with_usual_feeding(
    settings: WisconsinSettings, runs: Sequence[FishRun], observations: pd.DataFrame
) -> WisconsinSettings:
    """The settings with p by run, if several runs each have a weight or a consumption to reach.

    A study that gives anything of p other than its bounds keeps what it gives.
    """
    given = settings.parameters.get("p")
    if given is not None:
        changed = set(given.changes())
        if not changed or not changed <= {"lower", "upper"}:
            return settings
    fitted = {run.name for run in runs if run.ration is None and not run.skip}
    if len(fitted) < 2 or not fitted <= set(observations["run"]):
        return settings
    by_run = (given or ParameterSetting()).model_copy(update={"by": "run"})
    return settings.model_copy(update={"parameters": settings.parameters | {"p": by_run}})


def feeding_of(runs: Sequence[FishRun], settings: WisconsinSettings, clock: Clock) -> Feeding:
    """Gives a p to each day of each run that has no given ration. A random p goes by run unless it says otherwise."""
    given = settings.parameters.get("p") or ParameterSetting()
    by = columns_of(given.by)
    if given.random and not by:
        by = ("run",)
    fitted = {at: run for at, run in enumerate(runs) if run.ration is None}
    groups, places = groups_by_day(list(fitted.values()), by, settings.seasons, clock)
    try:
        labels = combined_labels(groups, by, "p")
    except CalibrationError as error:
        raise InputError(f"{FILE}, key parameters.p: {error}") from None
    return Feeding(
        by=tuple(name.replace("-", "_") for name in by),
        labels=labels,
        places=dict(zip(fitted, places, strict=True)),
    )


def groups_by_day(
    runs: Sequence[FishRun], by: Sequence[str], seasons: Mapping[str, int], clock: Clock
) -> tuple[list[tuple[str, ...]], list[np.ndarray]]:
    """Returns the combinations of those labels as they first occur, and for each run its days' places among them."""
    groups: dict[tuple[str, ...], int] = {}
    places = []
    for run in runs:
        if by:
            columns = [_daily_labels(run, name, seasons, clock) for name in by]
            combinations = list(zip(*columns, strict=True))
        else:
            combinations = [()] * len(run.days)
        for combination in dict.fromkeys(combinations):
            groups.setdefault(combination, len(groups))
        places.append(np.array([groups[combination] for combination in combinations]))
    return list(groups), places


def _daily_labels(run: FishRun, by: str, seasons: Mapping[str, int], clock: Clock) -> list[str]:
    """One of a run's labels, for each of its days. A run's own season or year goes before the calendar's."""
    label = run.labels.get(plain_name(by))
    if label is not None:
        return [label] * len(run.days)
    if by == "season":
        return _seasons_of(clock.dates(run.days), seasons)
    if by == "year":
        years = clock.dates(run.days).year
        if clock.day_1 is None:  # with day numbers alone, years count from 1
            years = years - clock.date(1).year + 1
        return years.astype(str).tolist()
    choices = [name for name, label in run.labels.items() if label is not None]
    choices += ["season", "year"]
    raise InputError(f'{FILE}, key parameters.p: the run "{run.name}" has no one {by}. {suggestion(by, choices)}')


def _seasons_of(dates: pd.DatetimeIndex, seasons: Mapping[str, int]) -> list[str]:
    """Each date's season. `seasons` has the day of the year on which each begins."""
    names = sorted(seasons, key=lambda name: seasons[name])
    starts = [seasons[name] for name in names]
    # A day before the first start gets -1, which is the season that runs on from the year before.
    places = np.searchsorted(starts, dates.day_of_year, "right") - 1
    return [names[place] for place in places]


def constant_names(species: Mapping[str, Species]) -> dict[str, dict[str, str]]:
    """By species and constant, its name as a parameter. That holds the species only if there are several."""
    names = {}
    for name, constants in species.items():
        keys = [key for key in constants if key not in FORMS]
        if len(species) > 1:
            names[name] = {key: labelled(key, name) for key in keys}
        else:
            names[name] = {key: key for key in keys}
    return names


def uncertain_inputs(
    species: Mapping[str, Species], prey: Sequence[str], settings: WisconsinSettings
) -> list[Parameter]:
    """The species' constants, the bias of the temperatures, and a factor on each prey's energy.

    They are held, unless the study says how uncertain they are.
    """
    uncertainty = settings.uncertainty
    names = constant_names(species)
    _refuse_unused_constants(uncertainty.constants, names)
    parameters = []
    for species_name, of_species in names.items():
        for key, name in of_species.items():
            value = species[species_name][key]
            sd = uncertainty.constants.get(key, 0) * abs(value)
            parameters.append(_normal(name, value, sd))
    parameters.append(_normal(WARMING, 0.0, uncertainty.temperature_c))
    for name in prey:
        parameters.append(_normal(labelled(PREY_SCALE, name), 1.0, uncertainty.prey_energy))
    return parameters


def _refuse_unused_constants(uncertain: Iterable[str], names: Mapping[str, Mapping[str, str]]) -> None:
    """Raises `InputError` if the study gives an uncertainty for a constant that none of its species has."""
    used: list[str] = []
    for of_species in names.values():
        used += [key for key in of_species if key not in used]
    problems = []
    for key in uncertain:
        if key not in used:
            problems.append(f"{FILE}, key uncertainty.constants: no species uses {key}. {suggestion(key, used)}")
    if problems:
        raise InputError(*problems)


def _normal(name: str, mean: float, sd: float) -> Parameter:
    """A parameter with a normal prior, whose bounds keep it to the sign of its mean. With an sd of 0 it is held."""
    if not sd:
        return Parameter(name, mean)
    lower = mean - _BOUND_SDS * sd
    upper = mean + _BOUND_SDS * sd
    nearest_to_zero = mean / 100
    if mean > 0:
        lower = max(lower, nearest_to_zero)
    if mean < 0:
        upper = min(upper, nearest_to_zero)
    return Parameter(name, mean, lower, upper, prior=Prior("normal", mean=mean, sd=sd))


def start_errors() -> list[Parameter]:
    """The errors of the first weighings. In units of their own sd, they are a random effect whose sd is 1."""
    family = Parameter(START_ERROR, 0.0, -2 * _BOUND_SDS, 2 * _BOUND_SDS, by="run", random=True, fixed=True)
    return [family, Parameter(labelled(GROUP_SD, START_ERROR), 1.0)]
