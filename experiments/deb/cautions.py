"""Reasons to doubt an energy-budget result at given values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib import Doubt, Objective
from ...calib.problem.parameters import Values
from ...model.deb import Physiology, composition
from ...observations.errors import counted, listed
from ..study.settings import FILE
from .cohort_runs import physiology_of
from .inputs.cohorts import EntryCohort, exclusion_advice
from .outputs.trajectories import Trajectories
from .predictor import DAYS_PER_YEAR, Predictor

# Where growth is gentle the solvers' errors differ by less than this. Where the step overshoots, by 10% to 25%.
NOTICEABLE_CHANGE = 0.05
_NEXT_TO_NONE = 1e-6
_STARVATION = ("starvation_midpoint", "starvation_steepness")


def starvation_cautions(
    cohorts: Sequence[EntryCohort], targets: pd.DataFrame, objective: Objective, predictor: Predictor, values: Values
) -> list[str]:
    prediction = predictor.predict(values)
    residuals, missing = objective.outcome(prediction)
    days_dead = pd.to_timedelta(np.round(np.multiply(prediction.shortfall, DAYS_PER_YEAR)) - 1, unit="D")
    lost = targets.assign(penalty=residuals**2, died=targets["date"] - days_dead)[missing]
    cautions: list[str] = []
    for index, rows in lost.groupby("cohort"):
        cohort = cohorts[index]
        text = (
            f"The cohort of {cohort.label} dies out on {max(rows['died'].min(), cohort.date):%Y-%m-%d}, which adds a"
            f" penalty of {rows['penalty'].sum():.4g} for {counted(len(rows), 'later comparison')}. It entered on"
            f" {cohort.date:%Y-%m-%d} with {counted(len(cohort.classes), 'size class', 'size classes')}. If a"
            " fit does not save it, check those fish and that year's food. Or"
            f" {exclusion_advice([(cohort.year_class, cohort.age)])}"
        )
        cautions.append(Doubt("cohort-dies-out", text))
    return cautions


def step_cautions(objective: Objective, daily: Predictor, continuous: Predictor, values: Values) -> list[str]:
    stepped, solved = (np.sum(objective.residuals(model.predict(values)) ** 2) for model in (daily, continuous))
    if abs(solved - stepped) <= NOTICEABLE_CHANGE * stepped:
        return []
    text = (
        f"This result depends on the one-day step. At these values the error is {stepped:.4g} with the daily solver,"
        f' but {solved:.4g} when the same equations are solved continuously. Put solver = "continuous" near the top of'
        f" {FILE}, in place of any other solver, and fit again."
    )
    return [Doubt("daily-step", text)]


def trajectory_cautions(trajectories: Trajectories, targets: pd.DataFrame, values: Values) -> list[str]:
    days = _compared_days(trajectories, targets, values)
    cautions = _dwindling_cautions(days, trajectories, targets, values)
    return cautions if trajectories.solver.limits_gonads else cautions + _gonad_cautions(days, values)


def _compared_days(trajectories: Trajectories, targets: pd.DataFrame, values: Values) -> pd.DataFrame:
    days = trajectories(values)["trajectories"]
    last_compared = targets.groupby(["year_class", "entry_age"])["date"].max().reindex(days.index.droplevel("date"))
    return days[days.index.get_level_values("date") <= last_compared.to_numpy()]


def _dwindled(days: pd.DataFrame) -> dict[tuple[int, int], pd.Timestamp]:
    """By year class and entry age, the day on which next to none of a cohort is left."""
    gone = {}
    for entry, rows in days["starvation_survival"].groupby(["year_class", "entry_age"]):
        left = rows[entry]
        if 0 < left.iloc[-1] < _NEXT_TO_NONE:
            gone[entry] = (left < _NEXT_TO_NONE).idxmax()
    return gone


def _dwindling_cautions(
    days: pd.DataFrame, trajectories: Trajectories, targets: pd.DataFrame, values: Values
) -> list[str]:
    """The last sliver of a cohort still has a mean size, so no penalty shows that it is gone."""
    gone = _dwindled(days)
    if not gone:
        return []
    which = listed(f"year class {year} from age {age} on {date:%Y-%m-%d}" for (year, age), date in gone.items())
    text = (
        f"Starvation leaves fewer than one in a million of {which}, yet later surveys caught some. The sizes predicted"
        " after that mean little."
    )
    published = {name: getattr(Physiology(), name) for name in _STARVATION}
    if _dwindled(_compared_days(trajectories, targets, {**values, **published})):
        advice = f"If a fit does not save them, check those fish and that year's food. Or {exclusion_advice(gone)}"
        return [Doubt("cohort-dies-out", f"{text} {advice}")]
    keys = " and ".join(f"{name} = {{ value = {value:.4g}, fixed = true }}" for name, value in published.items())
    advice = f"Hold starvation at its published values: set {keys} under [parameters] in {FILE}, and fit again."
    return [Doubt("starvation-too-harsh", f"{text} {advice}")]


def _gonad_cautions(days: pd.DataFrame, values: Values) -> list[str]:
    """A kJ of gonad is wetter than a kJ of reserve, so large gonads take more mass than the reserve has."""
    body = composition(physiology_of(values))
    gonad = days["gonad_kj"]
    share = (gonad / (gonad + days["reserve_kj"]))[(gonad > 0) & (gonad.shift() == 0)]
    if not share.max() > (most := body.reserve_mass / body.structure_mass):
        return []
    year_class, _, date = share.idxmax()
    text = (
        f"Gonads are impossibly large at these values: in {date:%Y} they take {share.max():.0%} of the reserve of year"
        f" class {year_class}, and above {most:.0%} they weigh more than all of it. The published equations allow that,"
        f" but such values forecast badly. Set limit_gonads = true near the top of {FILE}, and fit again."
    )
    return [Doubt("impossible-gonads", text)]
