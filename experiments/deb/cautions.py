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
_NEXT_TO_NONE = 1e-6  # as a share of the fish that entered
_STARVATION = ("starvation_midpoint", "starvation_steepness")


def starvation_cautions(
    cohorts: Sequence[EntryCohort], targets: pd.DataFrame, objective: Objective, predictor: Predictor, values: Values
) -> list[str]:
    """A warning for each cohort that dies out before a survey that it is compared with."""
    prediction = predictor(values)
    residuals, is_missing = objective.outcome(prediction)
    days_extinct = np.round(np.multiply(prediction.shortfall, DAYS_PER_YEAR))
    died = targets["date"] - pd.to_timedelta(days_extinct - 1, unit="D")
    lost = targets.assign(penalty=residuals**2, died=died)[is_missing]
    cautions: list[str] = []
    for index, rows in lost.groupby("cohort"):
        cohort = cohorts[index]
        died_on = max(rows["died"].min(), cohort.date)
        comparisons = counted(len(rows), "later comparison")
        classes = counted(len(cohort.classes), "size class", "size classes")
        advice = exclusion_advice([(cohort.year_class, cohort.age)])
        text = (
            f"The cohort of {cohort.label} dies out on {died_on:%Y-%m-%d}, which adds a penalty of"
            f" {rows['penalty'].sum():.4g} for {comparisons}. It entered on {cohort.date:%Y-%m-%d} with {classes}. If a"
            f" fit does not save it, check those fish and that year's food. Or {advice}"
        )
        cautions.append(Doubt("cohort-dies-out", text))
    return cautions


def step_cautions(objective: Objective, daily: Predictor, continuous: Predictor, values: Values) -> list[str]:
    """A warning if the daily solver's error is noticeably unlike the continuous one's."""
    daily_error = _error(objective, daily, values)
    continuous_error = _error(objective, continuous, values)
    if abs(continuous_error - daily_error) <= NOTICEABLE_CHANGE * daily_error:
        return []
    text = (
        f"This result depends on the one-day step. At these values the error is {daily_error:.4g} with the daily"
        f" solver, but {continuous_error:.4g} when the same equations are solved continuously. Put solver ="
        f' "continuous" near the top of {FILE}, in place of any other solver, and fit again.'
    )
    return [Doubt("daily-step", text)]


def _error(objective: Objective, predictor: Predictor, values: Values) -> float:
    residuals = objective.residuals(predictor(values))
    return np.sum(residuals**2)


def trajectory_cautions(trajectories: Trajectories, targets: pd.DataFrame, values: Values) -> list[str]:
    """Warnings of faults that only the cohorts' daily states show."""
    days = _compared_days(trajectories, targets, values)
    cautions = _dwindling_cautions(days, trajectories, targets, values)
    if not trajectories.solver.limits_gonads:
        cautions += _gonad_cautions(days, values)
    return cautions


def _compared_days(trajectories: Trajectories, targets: pd.DataFrame, values: Values) -> pd.DataFrame:
    """Each cohort's daily states, up to the last survey that it is compared with."""
    days = trajectories(values)["trajectories"]
    last_of_cohort = targets.groupby(["year_class", "entry_age"])["date"].max()
    last_of_row = last_of_cohort.reindex(days.index.droplevel("date")).to_numpy()
    return days[days.index.get_level_values("date") <= last_of_row]


def _dwindled(days: pd.DataFrame) -> dict[tuple[int, int], pd.Timestamp]:
    """By year class and entry age, the day on which next to none of a cohort is left."""
    gone = {}
    for entry, rows in days["starvation_survival"].groupby(["year_class", "entry_age"]):
        share_left = rows[entry]
        if 0 < share_left.iloc[-1] < _NEXT_TO_NONE:
            gone[entry] = (share_left < _NEXT_TO_NONE).idxmax()
    return gone


def _dwindling_cautions(
    days: pd.DataFrame, trajectories: Trajectories, targets: pd.DataFrame, values: Values
) -> list[str]:
    """A warning if next to none of a cohort is left. That sliver still has a mean size, so no penalty shows it."""
    gone = _dwindled(days)
    if not gone:
        return []
    which = listed(f"year class {year} from age {age} on {date:%Y-%m-%d}" for (year, age), date in gone.items())
    text = (
        f"Starvation leaves fewer than one in a million of {which}, yet later surveys caught some. The sizes predicted"
        " after that mean little."
    )
    published = {name: getattr(Physiology(), name) for name in _STARVATION}
    days_if_published = _compared_days(trajectories, targets, {**values, **published})
    if _dwindled(days_if_published):
        advice = f"If a fit does not save them, check those fish and that year's food. Or {exclusion_advice(gone)}"
        return [Doubt("cohort-dies-out", f"{text} {advice}")]
    keys = " and ".join(f"{name} = {{ value = {value:.4g}, fixed = true }}" for name, value in published.items())
    advice = f"Hold starvation at its published values: set {keys} under [parameters] in {FILE}, and fit again."
    return [Doubt("starvation-too-harsh", f"{text} {advice}")]


def _gonad_cautions(days: pd.DataFrame, values: Values) -> list[str]:
    """A warning if gonads take more mass than the reserve has, as they can since a kJ of gonad is the wetter."""
    body = composition(physiology_of(values))
    possible_share = body.reserve_mass / body.structure_mass
    gonad = days["gonad_kj"]
    is_newly_made = (gonad > 0) & (gonad.shift() == 0)
    reserve_before = gonad + days["reserve_kj"]
    share_of_reserve = (gonad / reserve_before)[is_newly_made]
    largest_share = share_of_reserve.max()
    if not largest_share > possible_share:
        return []
    year_class, _, date = share_of_reserve.idxmax()
    text = (
        f"Gonads are impossibly large at these values: in {date:%Y} they take {largest_share:.0%} of the reserve of"
        f" year class {year_class}, and above {possible_share:.0%} they weigh more than all of it. The published"
        " equations allow that, but such values forecast badly. Set limit_gonads = true near the top of"
        f" {FILE}, and fit again."
    )
    return [Doubt("impossible-gonads", text)]
