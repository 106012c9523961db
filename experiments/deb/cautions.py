"""Reasons to doubt an energy-budget result at given values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib import Objective
from ...calib.problem.parameters import Values
from ...model.deb import composition
from ..study.settings import FILE
from .inputs.cohorts import EntryCohort
from .outputs.trajectories import Trajectories
from .predictor import DAYS_PER_YEAR, Predictor, physiology_of

# Where growth is gentle the solvers' errors differ by less than this. Where the step overshoots, by 10% to 25%.
NOTICEABLE_CHANGE = 0.05
INDEPENDENT_SIZES = (
    "These intervals are probably too narrow: format 1 counts a survey's lengths, weights and reserve ratios as"
    f" independent measurements. Put format = 2 in {FILE}, or choose under [likelihood], as with survey_effect = true."
)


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
            f" penalty of {rows['penalty'].sum():.4g} for {len(rows)} later comparisons. It entered on"
            f" {cohort.date:%Y-%m-%d} with {len(cohort.classes)} size classes. If a fit does not save it, check those"
            f" fish and that year's food. Or, in {FILE}, let it enter from a later survey, or add an [[exclude]] with"
            f" year_class = {cohort.year_class} and entry_age = {cohort.age}."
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


def gonad_cautions(trajectories: Trajectories, values: Values) -> list[str]:
    """A kJ of gonad is wetter than a kJ of reserve, so large gonads take more mass than the reserve has."""
    days = trajectories(values)["trajectories"]
    body, gonad = composition(physiology_of(values)), days["gonad_kj"]
    share = (gonad / (gonad + days["reserve_kj"]))[(gonad > 0) & (gonad.shift() == 0)]
    if not share.max() > (most := body.reserve_mass / body.structure_mass):
        return []
    year_class, _, date = share.idxmax()
    return [
        f"Gonads are impossibly large at these values: in {date:%Y} they take {share.max():.0%} of the reserve of year"
        f" class {year_class}, and above {most:.0%} they weigh more than all of it. Such values can fit well, but they"
        f" forecast badly. Narrow the bounds of gonad_intercept and gonad_slope in {FILE}, or raise the lower bound of"
        " allocation_width."
    ]
