"""Reasons to doubt an energy-budget result at given values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib import Objective
from ...calib.problem.parameters import Values
from ...model.deb import composition
from ...observations.errors import counted, listed
from ..study.settings import FILE
from .cohort_runs import physiology_of
from .inputs.cohorts import EntryCohort
from .outputs.trajectories import Trajectories
from .predictor import DAYS_PER_YEAR, Predictor

# Where growth is gentle the solvers' errors differ by less than this. Where the step overshoots, by 10% to 25%.
NOTICEABLE_CHANGE = 0.05
_NEXT_TO_NONE = 1e-6


def starvation_cautions(
    cohorts: Sequence[EntryCohort], targets: pd.DataFrame, objective: Objective, predictor: Predictor, values: Values
) -> list[str]:
    prediction = predictor.predict(values)
    residuals, missing = objective.outcome(prediction)
    days_dead = pd.to_timedelta(np.round(np.multiply(prediction.shortfall, DAYS_PER_YEAR)) - 1, unit="D")
    lost, cautions = targets.assign(penalty=residuals**2, died=targets["date"] - days_dead)[missing], []
    for index, rows in lost.groupby("cohort"):
        cohort = cohorts[index]
        cautions.append(
            f"The cohort of {cohort.label} dies out on {max(rows['died'].min(), cohort.date):%Y-%m-%d}, which adds a"
            f" penalty of {rows['penalty'].sum():.4g} for {counted(len(rows), 'later comparison')}. It entered on"
            f" {cohort.date:%Y-%m-%d} with {counted(len(cohort.classes), 'size class', 'size classes')}. If a"
            f" fit does not save it, check those fish and that year's food. Or, in {FILE}, let it enter from a"
            f" later survey, or add an [[exclude]] with year_class = {cohort.year_class} and entry_age = {cohort.age}."
        )
    return cautions


def step_cautions(objective: Objective, daily: Predictor, continuous: Predictor, values: Values) -> list[str]:
    stepped, solved = (np.sum(objective.residuals(model.predict(values)) ** 2) for model in (daily, continuous))
    if abs(solved - stepped) <= NOTICEABLE_CHANGE * stepped:
        return []
    return [
        f"This result depends on the one-day step. At these values the error is {stepped:.4g} with the daily solver,"
        f' but {solved:.4g} when the same equations are solved continuously. Put solver = "continuous" near the top of'
        f" {FILE}, and fit again."
    ]


def trajectory_cautions(trajectories: Trajectories, targets: pd.DataFrame, values: Values) -> list[str]:
    days = trajectories(values)["trajectories"]
    last_compared = targets.groupby(["year_class", "entry_age"])["date"].max().reindex(days.index.droplevel("date"))
    days = days[days.index.get_level_values("date") <= last_compared.to_numpy()]
    return [*_dwindling_cautions(days), *_gonad_cautions(days, values)]


def _dwindling_cautions(days: pd.DataFrame) -> list[str]:
    """The last sliver of a cohort still has a mean size, so no penalty shows that it is gone."""
    gone = []
    for (year_class, age), left in days["starvation_survival"].groupby(["year_class", "entry_age"]):
        own = left[year_class, age]
        if 0 < own.iloc[-1] < _NEXT_TO_NONE:
            gone.append(f"year class {year_class} from age {age} on {(own < _NEXT_TO_NONE).idxmax():%Y-%m-%d}")
    if not gone:
        return []
    return [
        f"Starvation leaves fewer than one in a million of {listed(gone)}, yet later surveys caught some. The sizes"
        f" predicted after that mean little. Lower the upper bound of starvation_midpoint in {FILE}, and fit again."
    ]


def _gonad_cautions(days: pd.DataFrame, values: Values) -> list[str]:
    """A kJ of gonad is wetter than a kJ of reserve, so large gonads take more mass than the reserve has."""
    body, gonad = composition(physiology_of(values)), days["gonad_kj"]
    share = (gonad / (gonad + days["reserve_kj"]))[(gonad > 0) & (gonad.shift() == 0)]
    if not share.max() > (most := body.reserve_mass / body.structure_mass):
        return []
    year_class, _, date = share.idxmax()
    return [
        f"Gonads are impossibly large at these values: in {date:%Y} they take {share.max():.0%} of the reserve of year"
        f" class {year_class}, and above {most:.0%} they weigh more than all of it. Such values can fit well, but they"
        f" forecast badly. Put limit_gonads = true near the top of {FILE}, and fit again."
    ]
