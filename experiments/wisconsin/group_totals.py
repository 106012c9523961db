"""Totals for each season of a run, and for groups of runs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import in_words
from ...calib.problem import Tables
from ...observations.reading.cells import plain_name
from .clock import Clock
from .parameters import groups_by_day
from .runs import FishRun
from .simulator import Simulator

_SEASONS_OF_RUNS = ("run", "season")
# These come from the calendar for a run that has no such label.
_OF_THE_CALENDAR = {"season", "year"}


class Groups(NamedTuple):
    """One way of grouping the runs' days."""

    labels: list[tuple[str, ...]]
    of_day: np.ndarray  # for each row of the daily table, its group's place
    n_runs: np.ndarray  # in each group, of those that have a result
    n_flagged: np.ndarray  # and of those that have none


def groupings_of(
    simulator: Simulator, flagged: Sequence[FishRun], seasons: Mapping[str, int], clock: Clock
) -> dict[tuple[str, ...], Groups]:
    """The ways to total the days: by season, by each shared label with and without it, and by whatever p goes by."""
    runs = [*simulator.runs, *flagged]
    shared = _shared_labels(runs)
    feeding_by = tuple(plain_name(name) for name in simulator.feeding.by)
    runs = _with_blank_labels(runs, {*shared, *feeding_by} - _OF_THE_CALENDAR)

    ways: list[tuple[str, ...]] = [_SEASONS_OF_RUNS]
    if len(runs) > 1:
        ways.append(("season",))
        for name in shared:
            if name != "season":
                ways += [(name,), (name, "season")]
        if feeding_by and not any(_names_each_run(runs, name) for name in feeding_by):
            ways.append(feeding_by)
    return {by: _groups(runs, len(simulator.runs), by, seasons, clock) for by in dict.fromkeys(ways)}


def _shared_labels(runs: Sequence[FishRun]) -> list[str]:
    """The labels that tell some runs apart, but not all."""
    table = pd.DataFrame([run.labels for run in runs])
    shared = []
    for name, labels in table.items():
        if 1 < labels.nunique() < labels.count() and not name.endswith("file"):
            shared.append(name)
    return shared


def _with_blank_labels(runs: Sequence[FishRun], names: Iterable[str]) -> list[FishRun]:
    """The runs with "" for any of these labels that they lack, so that the groups still hold every run."""
    blanks: dict[str, str | None] = dict.fromkeys(names, "")
    completed = []
    for run in runs:
        given = {name: label for name, label in run.labels.items() if label}
        completed.append(run._replace(labels=blanks | given))
    return completed


def _names_each_run(runs: Sequence[FishRun], label: str) -> bool:
    """Whether that label is just the run's name."""
    return all(run.labels.get(label) == run.name for run in runs)


def _groups(
    runs: Sequence[FishRun], n_with_result: int, by: Sequence[str], seasons: Mapping[str, int], clock: Clock
) -> Groups:
    """Groups the days by those labels. The runs that have a result must come first."""
    labels, places = groups_by_day(runs, by, seasons, clock)
    with_result = places[:n_with_result]
    flagged = places[n_with_result:]
    return Groups(
        labels,
        of_day=np.concatenate(with_result),
        n_runs=_count_runs(with_result, len(labels)),
        n_flagged=_count_runs(flagged, len(labels)),
    )


def _count_runs(daily_groups: Sequence[np.ndarray], n_groups: int) -> np.ndarray:
    """How many runs have a day in each group, given each run's group on each day."""
    counts = np.zeros(n_groups, int)
    for of_run in daily_groups:
        counts[np.unique(of_run)] += 1
    return counts


def totals_by_group(
    groupings: Mapping[tuple[str, ...], Groups], daily: pd.DataFrame, evening_weights: np.ndarray
) -> Tables:
    """The table `totals_by_season` of each run, and `totals_by_group` if there are several runs."""
    by_day = {
        "days": (evening_weights != 0).astype(float),
        "p": daily["p"].to_numpy(),
        "consumption_g": daily["consumption_g"].to_numpy(),
        "growth_g": evening_weights - daily["weight_g"].to_numpy(),
        "population_consumption_g": daily["population_consumption_g"].to_numpy(),
    }
    sums = {by: _sums(groups, by_day) for by, groups in groupings.items()}
    keys = pd.MultiIndex.from_tuples(groupings[_SEASONS_OF_RUNS].labels, names=_SEASONS_OF_RUNS)
    tables = {"totals_by_season": sums.pop(_SEASONS_OF_RUNS).set_axis(keys)}
    if sums:
        each_way = {in_words(by): _of_groups(groupings[by], table) for by, table in sums.items()}
        tables["totals_by_group"] = pd.concat(each_way, names=["by", "group"])
    return tables


def _sums(groups: Groups, by_day: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Each group's sums, and its mean p over the days that were lived."""
    n_groups = len(groups.labels)
    sums: dict[str, np.ndarray] = {}
    for name, daily in by_day.items():
        sums[name] = np.bincount(groups.of_day, weights=daily, minlength=n_groups)
    days_lived = np.where(sums["days"] > 0, sums["days"], np.nan)
    sums["p"] = sums["p"] / days_lived
    has_result = groups.n_runs > 0
    return pd.DataFrame({name: np.where(has_result, values, np.nan) for name, values in sums.items()})


def _of_groups(groups: Groups, sums: pd.DataFrame) -> pd.DataFrame:
    """A row for each group. Its means are of the runs that have a result, but its sum needs them all."""
    columns = {
        "runs": groups.n_runs,
        "flagged_runs": groups.n_flagged,
        "mean_p": sums["p"],
        "mean_consumption_g": sums["consumption_g"] / groups.n_runs,
        "mean_growth_g": sums["growth_g"] / groups.n_runs,
        "population_consumption_g": sums["population_consumption_g"].where(groups.n_flagged == 0),
    }
    return pd.DataFrame(columns).set_axis([" ".join(labels) for labels in groups.labels])
