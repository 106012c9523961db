"""The compared abundances, and the parameters that scale them without changing any size.

    abundance = numbers left by starvation · recruit_scale · catchability · survival ^ (days since entry + 1)

Each year class has its own recruit_scale and survival. Only an index has catchabilities, one for each series.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...calib import Objective, Prediction
from ...calib.problem.parameters import Parameter, ParameterSpace, Values
from ...calib.problem.sets import Sets
from ...model.deb import background_survival
from .abundance import best_lines
from .index_solver import IndexSolver

# From the numbers left by starvation as (set, count), to the best logarithms as (set, parameter).
_LogSolver = Callable[[np.ndarray], np.ndarray]


class Counts:
    """The abundances among a study's targets. `rows` are their places, and `names` the parameters that scale them."""

    def __init__(self, targets: pd.DataFrame) -> None:
        self.rows = np.flatnonzero(targets["quantity"] == "abundance")
        counts = targets.iloc[self.rows]
        self._observed = counts["observed"].to_numpy()
        self._days_since_entry = (counts["date"] - counts["entry_date"]).dt.days.to_numpy(float)

        year_classes, self._year_class_of_row = np.unique(counts["year_class"], return_inverse=True)
        series_labels = counts["series"].tolist() if "series" in counts else []
        series, self._series_of_row = np.unique(series_labels, return_inverse=True)
        self._recruit_scales = [f"recruit_scale[{year}]" for year in year_classes]
        self._survivals = [f"survival[{year}]" for year in year_classes]
        self._catchabilities = [f"catchability[{label}]" for label in series]
        self.names = (*self._recruit_scales, *self._survivals, *self._catchabilities)

    def factors(self, values: Values | Sets) -> np.ndarray:
        """(..., count): each abundance over the number that starvation leaves, for one set of values or for many."""
        scale = _by_row(values, self._recruit_scales, self._year_class_of_row)
        survival = _by_row(values, self._survivals, self._year_class_of_row)
        if self._catchabilities:
            scale = scale * _by_row(values, self._catchabilities, self._series_of_row)
        return scale * background_survival(survival, self._days_since_entry)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], Sets]:
        """A function from predictions of the numbers left by starvation to the best values of the `names`."""
        ranges = np.array([_range_of(space[name]) for name in self.names])
        lower = ranges[:, 0]
        upper = ranges[:, 2]
        make_solver = self._index_solver if self._catchabilities else self._line_solver
        best_logs = make_solver(np.log(ranges), objective)

        def solve(cores: Prediction) -> Sets:
            best = np.exp(best_logs(cores.values.take(self.rows, axis=1)))
            # Rounding may have taken a value just past its bound.
            best = np.minimum(np.maximum(best, lower), upper)
            return dict(zip(self.names, best.T, strict=True))

        return solve

    def _line_solver(self, log_ranges: np.ndarray, objective: Objective) -> _LogSolver:
        """The solver for numbers of fish, in which each year class is a problem of its own."""
        n_year_classes = len(self._survivals)
        by_family = log_ranges.reshape(2, n_year_classes, 3)
        by_year_class = np.ascontiguousarray(by_family.transpose(1, 2, 0))
        factor = np.sqrt(objective.weight[self.rows]) / objective.scale[self.rows]
        rows = np.array([self._days_since_entry + 1, self._observed, factor])
        # Targets are sorted by cohort, so each year class's rows are together.
        edges = np.searchsorted(self._year_class_of_row, np.arange(n_year_classes + 1))
        is_log = bool(objective.is_log[self.rows[0]])

        def best_logs(left: np.ndarray) -> np.ndarray:
            lines = best_lines(left, rows, edges, by_year_class, is_log)
            return lines.reshape(len(left), -1)

        return best_logs

    def _index_solver(self, log_ranges: np.ndarray, objective: Objective) -> _LogSolver:
        """The solver for an index, whose catchabilities tie the year classes together."""
        of_year_class = np.eye(len(self._survivals))[self._year_class_of_row]
        of_series = np.eye(len(self._catchabilities))[self._series_of_row]
        days_lived = self._days_since_entry + 1
        design = np.hstack([of_year_class, of_year_class * days_lived[:, None], of_series])
        is_survival = np.array([name in self._survivals for name in self.names])
        return IndexSolver(design, self._observed, objective.weight[self.rows], log_ranges, is_survival)


def _by_row(values: Values | Sets, names: list[str], name_of_row: np.ndarray) -> np.ndarray:
    """(..., count): for each count, the value of whichever of the `names` applies to it."""
    by_name = np.array([values[name] for name in names])
    return by_name[name_of_row].T


def _range_of(parameter: Parameter) -> list[float]:
    """Its lower bound, value and upper bound. All three are its value if it is not fitted."""
    if parameter.free:
        return [parameter.lower, parameter.value, parameter.upper]
    return [parameter.value, parameter.value, parameter.value]
