"""The fish or cohorts that a study follows, and what each takes over from the run before it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.wisconsin import Ration

OXYCAL = 13_560.0  # J for each gram of oxygen that is used
# The columns of runs.csv that give a ration.
RATIONS = {"p": Ration.P, "ration_pct": Ration.PERCENT_OF_WEIGHT, "ration_g": Ration.GRAMS}


class FishRun(NamedTuple):
    """One fish, or the average fish of a cohort, from the morning of its first day to the evening of its last."""

    name: str
    species: str
    days: np.ndarray
    start_weight: float
    start_error: float  # as a share of it; 0 if it is taken as exact
    after: int | None  # the run whose last weight it starts with
    number: float  # NaN if it is not given
    number_after: int | None  # the run whose survivors it starts with, if it has no number
    ration: tuple[Ration, float] | None  # None if its p is a parameter
    oxycal: float
    labels: dict[str, str | None]  # its other columns; None for one that changes between its weighings
    skip: str  # why it is not to be run, if it is not


def with_followers(runs: Sequence[FishRun], reasons: Mapping[str, str]) -> dict[str, str]:
    """Adds to the `reasons` why runs have no result, for those that start where one of them ends.

    Survivors do not depend on growth, so they are unknown only after a run that is skipped.
    """
    all_reasons = dict(reasons)
    uncounted = {at for at, run in enumerate(runs) if run.skip}
    for at, run in enumerate(runs):
        needed = run.after
        if run.number_after in uncounted:
            uncounted.add(at)
            needed = run.number_after
        if needed is not None and runs[needed].name in all_reasons and not run.skip:
            all_reasons[run.name] = f'It follows "{runs[needed].name}", which has no result.'
    return all_reasons


def with_survivors(runs: Sequence[FishRun], survival: Mapping[str, float]) -> list[FishRun]:
    """The runs with the numbers that they take over. `survival` has, by name, the share that lives through each."""
    counted: list[FishRun] = []
    for run in runs:
        number = run.number
        if run.number_after is not None:
            before = counted[run.number_after]
            number = np.nan_to_num(before.number, nan=1.0) * survival.get(before.name, np.nan)
        counted.append(run._replace(number=number))
    return counted


def only_at(runs: Sequence[FishRun], places: Sequence[int]) -> list[FishRun]:
    """The runs at those places, each still after the same one. They must already have their survivors."""
    new_places: dict[int | None, int] = {old: new for new, old in enumerate(places)}
    kept = [runs[at] for at in places]
    return [run._replace(after=new_places.get(run.after), number_after=None) for run in kept]
