"""What to leave out of a problem, to test its forecasts. A fold is True for each observation that is left out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice
from ..problem import Problem
from ..problem.observations import label_of
from ..problem.structure import years_of

FEWEST_KEPT_YEARS = 3
_CALENDAR_YEARS = (1700, 2200)


class HoldOut(NamedTuple):
    """What a study knows of how its observations may be left out."""

    alike: Sequence[str] = ()  # the columns within which the naive mean is taken
    inputs: np.ndarray | bool = False  # observations that the model also starts from, which are never left out
    narrow: Callable[[Problem], Problem] | None = None  # as for `validate`
    groupings: Sequence[str] = ("year", "year_class", "age", "gear", "season", "month", "date")
    time: str | None = None  # a column whose times take the place of years, where there are too few of those

    def folds(self, observations: pd.DataFrame, leave_out: str, years: int) -> dict[str, np.ndarray]:
        """The last `years` with data as one fold, or each value of a column as its own."""
        if observations.empty:
            raise CalibrationError("The study has no observations to leave out. Add some.")
        calendar_years = years_of(observations)
        if calendar_years is not None:
            observations = observations.assign(year=calendar_years)
        columns = {name.replace("_", "-"): name for name in ("year", *self.groupings) if name in observations}
        leave_out = leave_out.replace("_", "-")
        if self.time and (calendar_years is None or calendar_years.nunique() <= years):
            steps = observations[self.time]
        else:
            steps = observations.get("year")
        if leave_out == "last-years" and steps is None:
            raise CalibrationError(
                "The observations have no year or date. Leave out each value of another column in turn, as with"
                f" `leave_out='{next(iter(columns), 'site')}'`."
            )
        check_choice("way to leave data out", leave_out, ["last-years", *columns])
        if leave_out != "last-years":
            folds = folds_by(observations, columns[leave_out])
        elif years < 1:
            raise CalibrationError(f"years is {years}. Leave out 1 or more.")
        else:
            first = sorted(steps.dropna().unique())[-years:][0]
            folds = {f"from {label_of(first)}": (steps >= first).to_numpy()}
        folds = {name: rows & ~np.asarray(self.inputs) for name, rows in folds.items()}
        return {name: rows for name, rows in folds.items() if rows.any()} or folds


def folds_by(observations: pd.DataFrame, column: str) -> dict[str, np.ndarray]:
    """One for each value. Rows that have none are always kept."""
    check_choice("column of observations", column, observations.columns)
    codes, labels = pd.factorize(observations[column], sort=True)
    names = list(map(label_of, labels))
    names = names if len(set(names)) == len(names) else list(map(str, labels))
    return {f"{column.replace('_', ' ')} {name}": codes == index for index, name in enumerate(names)}


def checked_fold(problem: Problem, name: str, given: Any) -> np.ndarray:
    """One that a user gave, in the order of the observations."""
    left_out = pd.Series(problem.row_order.of_input(given, f'The fold "{name}"'))
    if len(left_out) != len(problem.observations) or not left_out.isin([True, False]).all():
        raise CalibrationError(f'The fold "{name}" needs True (left out) or False for each observation.')
    if not left_out.any() or left_out[problem.objective.weight > 0].all():
        raise CalibrationError(f'The fold "{name}" must leave out some of the observations, but not all.')
    return left_out.to_numpy(bool)


def times_of(problem: Problem, column: str | None) -> pd.Series | None:
    """The steps by which a retrospective analysis goes back: whole years, wherever the times span enough of them."""
    if column is None:
        years = years_of(problem.observations)
        return None if years is None else years.rename("year")
    check_choice("column of observations", column, problem.observations.columns)
    times = problem.observations[column]
    if times.dtype.kind not in "iufM":
        raise CalibrationError(f"The column {column} holds neither numbers nor dates. Give one that does as the time.")
    if times.dtype.kind == "M":
        years = times.dt.year
    elif times.dropna().between(*_CALENDAR_YEARS).all():
        years = times // 1
    else:
        return times
    return years if years.nunique() > FEWEST_KEPT_YEARS else times


def last_kept_times(problem: Problem, time: pd.Series | None, count: int) -> list[object]:
    """The last time that each of so many refits keeps, from the latest back."""
    if time is None:
        return []
    seen = sorted(time[problem.objective.weight > 0].dropna().unique())
    possible = seen[FEWEST_KEPT_YEARS - 1 : -1]
    return possible[::-1][:count]
