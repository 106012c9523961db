"""Totals for each season of a run, and for groups of runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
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


class Groups(NamedTuple):
    """One way of grouping the runs' days."""

    labels: list[tuple[str, ...]]
    of_day: np.ndarray  # for each row of the daily table, its group's place
    n_runs: np.ndarray  # in each group, of those that have a result
    n_flagged: np.ndarray


def groupings_of(
    simulator: Simulator, flagged: Sequence[FishRun], seasons: Mapping[str, int], clock: Clock
) -> dict[tuple[str, ...], Groups]:
    """By season, by each label that runs share with and without it, and by whatever p goes by."""
    runs = [*simulator.runs, *flagged]
    shared = _shared_labels(runs)
    feeding_by = tuple(name if name in ("season", "year") else plain_name(name) for name in simulator.feeding.by)
    # Runs that lack a label make a group too, so that the groups still hold every run.
    blank: dict[str, str | None] = dict.fromkeys({*shared, *feeding_by} - {"season", "year"}, "")
    runs = [run._replace(labels=blank | {key: label for key, label in run.labels.items() if label}) for run in runs]
    ways: list[tuple[str, ...]] = [_SEASONS_OF_RUNS]
    if len(runs) > 1:
        ways.append(("season",))
        ways += [way for name in shared if name != "season" for way in ((name,), (name, "season"))]
        if feeding_by and not _names_each_run(runs, feeding_by):
            ways.append(feeding_by)
    return {by: _groups(runs, len(simulator.runs), by, seasons, clock) for by in dict.fromkeys(ways)}


def _shared_labels(runs: Sequence[FishRun]) -> list[str]:
    """Those that tell some runs apart, but not all."""
    table = pd.DataFrame([run.labels for run in runs])
    return [
        name for name, labels in table.items() if 1 < labels.nunique() < labels.count() and not name.endswith("file")
    ]


def _names_each_run(runs: Sequence[FishRun], by: Sequence[str]) -> bool:
    return any(all(run.labels.get(name) == run.name for run in runs) for name in by)


def _groups(
    runs: Sequence[FishRun], n_with_result: int, by: Sequence[str], seasons: Mapping[str, int], clock: Clock
) -> Groups:
    """The runs that have a result come first."""
    labels, places = groups_by_day(runs, by, seasons, clock)

    def runs_in_each(some: Sequence[np.ndarray]) -> np.ndarray:
        counts = Counter(group for of_run in some for group in np.unique(of_run))
        return np.array([counts[group] for group in range(len(labels))])

    with_result = places[:n_with_result]
    return Groups(labels, np.concatenate(with_result), runs_in_each(with_result), runs_in_each(places[n_with_result:]))


def totals_by_group(
    groupings: Mapping[tuple[str, ...], Groups], daily: pd.DataFrame, evening_weights: np.ndarray
) -> Tables:
    """`totals_by_season` for each run, and `totals_by_group` if there are several."""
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
    sums: dict[str, np.ndarray] = {name: np.bincount(groups.of_day, daily, n_groups) for name, daily in by_day.items()}
    sums["p"] = sums["p"] / np.where(sums["days"] > 0, sums["days"], np.nan)
    return pd.DataFrame({name: np.where(groups.n_runs > 0, values, np.nan) for name, values in sums.items()})


def _of_groups(groups: Groups, sums: pd.DataFrame) -> pd.DataFrame:
    """Means are of the runs that have a result. A sum needs them all."""
    columns = {
        "runs": groups.n_runs,
        "flagged_runs": groups.n_flagged,
        "mean_p": sums["p"],
        "mean_consumption_g": sums["consumption_g"] / groups.n_runs,
        "mean_growth_g": sums["growth_g"] / groups.n_runs,
        "population_consumption_g": sums["population_consumption_g"].where(groups.n_flagged == 0),
    }
    return pd.DataFrame(columns).set_axis([" ".join(labels) for labels in groups.labels])
