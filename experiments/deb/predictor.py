"""From parameter values to one prediction per target."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Objective, Prediction
from ...calib.problem.parameters import ParameterSpace, Values
from ...calib.problem.sets import Sets, each_set, stacked
from ...model.deb import OUTPUTS, Physiology, Solver, background_survival
from .abundance import best_lines
from .cohort_runs import CohortRuns, physiology_of
from .index_solver import IndexSolver
from .inputs.cohorts import EntryCohort
from .inputs.targets import OPTIONAL, SURVEY, reserve_ratio
from .inputs.timeline import Timeline

_COMPOSITION = slice(Physiology._fields.index("max_water_share"), Physiology._fields.index("typical_dry_share"))
DAYS_PER_YEAR = 365


class Predictor:
    """Also the problem's shortcut: recruitment, survival and catchability scale numbers and change no size."""

    def __init__(
        self,
        cohorts: Sequence[EntryCohort],
        table: pd.DataFrame,
        means: pd.DataFrame,
        timeline: Timeline,
        physiology: Physiology,
        kernel: Literal["fast", "plain"],
        solver: Solver,
        uncounted: Sequence[str] = (),
    ) -> None:
        """`uncounted` are fitted parameters of year classes that have no count, which need no run either."""
        day = timeline.days_of(table["date"])
        slots, self._row = np.unique(np.column_stack([table["cohort"], day]), axis=0, return_inverse=True)
        compared = np.unique(slots[:, 0])
        days = [slots[slots[:, 0] == index, 1] for index in compared]
        self._runs = CohortRuns([cohorts[index] for index in compared], days, timeline, solver, kernel)
        self._has_optional = bool(table["quantity"].isin(OPTIONAL).any())
        self._column = table["quantity"].replace("abundance", "number").map([*OUTPUTS, *OPTIONAL].index).to_numpy(int)

        self._counts = np.flatnonzero(table["quantity"] == "abundance")
        counts = table.iloc[self._counts]
        years, self._year = np.unique(counts["year_class"], return_inverse=True)
        self._observed_counts = counts["observed"].to_numpy()
        self._elapsed = (counts["date"] - counts["entry_date"]).dt.days.to_numpy(float)
        self._lines = [f"{family}[{year}]" for family in ("recruit_scale", "survival") for year in years]
        series, self._series = np.unique(counts["series"].tolist() if "series" in counts else [], return_inverse=True)
        self._catchabilities = [f"catchability[{label}]" for label in series]
        self._solved = (*self._lines, *self._catchabilities)
        self.names = tuple(dict.fromkeys([*self._solved, *uncounted])) if self._solved else ()

        self._ratios = np.flatnonzero(table["quantity"] == "reserve_ratio")
        surveyed = table.iloc[self._ratios].merge(means, on=SURVEY, how="left")
        self._surveyed = (surveyed["length"].to_numpy(), surveyed["weight"].to_numpy())
        self._observed_ratio = surveyed["observed"].to_numpy()
        self._composition = physiology[_COMPOSITION]

    def predict(self, values: Values) -> Prediction:
        return self.finish(self.core(values), values)

    def core(self, values: Values) -> Prediction:
        p = physiology_of(values)
        outcome = self._runs(values)
        means = outcome.means
        if self._has_optional:
            means = np.column_stack([means, *map(outcome.derived(p).__getitem__, OPTIONAL)])
        predicted = means[self._row, self._column]
        if p[_COMPOSITION] != self._composition:
            # The observed ratio is derived with these constants too. Rescaling gives the residual that it would have.
            with np.errstate(all="ignore"):
                predicted[self._ratios] *= self._observed_ratio / reserve_ratio(p, *self._surveyed)
        return Prediction(predicted, outcome.days_extinct[self._row] / DAYS_PER_YEAR)

    def cores(self, sets: Sets) -> Prediction:
        return stacked([self.core(values) for values in each_set(sets)])

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        scale, survival = (
            by_year[self._year].T for by_year in np.split(np.array([values[name] for name in self._lines]), 2)
        )
        if self._catchabilities:
            scale = scale * np.array([values[name] for name in self._catchabilities])[self._series].T
        predicted = core.values.copy()
        predicted[..., self._counts] *= scale * background_survival(survival, self._elapsed)
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], dict[str, float]]:
        parameters = [space[name] for name in self._solved]
        ranges = np.array([(p.lower, p.value, p.upper) if p.free else (p.value,) * 3 for p in parameters])
        best_logs = (self._index_solver if self._catchabilities else self._line_solver)(np.log(ranges), objective)

        def solve(core: Prediction) -> dict[str, float]:
            best = np.exp(best_logs(core.values[self._counts]))
            return dict(
                zip(self._solved, np.minimum(np.maximum(best, ranges[:, 0]), ranges[:, 2]).tolist(), strict=True)
            )

        return solve

    def _line_solver(self, log_ranges: np.ndarray, objective: Objective) -> Callable[[np.ndarray], np.ndarray]:
        counts = self._counts
        by_cohort = np.ascontiguousarray(log_ranges.reshape(2, -1, 3).transpose(1, 2, 0))
        gain = np.sqrt(objective.weight[counts]) / objective.scale[counts]
        rows = np.array([self._elapsed + 1, self._observed_counts, gain])
        # Targets are sorted by cohort, so each year's rows are together.
        edges = np.searchsorted(self._year, np.arange(len(by_cohort) + 1))
        is_log = bool(objective.is_log[counts[0]])
        return lambda left: best_lines(left, rows, edges, by_cohort, is_log).T.ravel()

    def _index_solver(self, log_ranges: np.ndarray, objective: Objective) -> IndexSolver:
        of_year, of_series = (np.eye(codes.max() + 1)[codes] for codes in (self._year, self._series))
        design = np.hstack([of_year, of_year * (self._elapsed + 1)[:, None], of_series])
        is_survival = np.array([name.startswith("survival") for name in self._solved])
        return IndexSolver(design, self._observed_counts, objective.weight[self._counts], log_ranges, is_survival)
