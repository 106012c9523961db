"""From parameter values to one prediction per target."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Objective, Prediction
from ...calib.problem.parameters import ParameterSpace, Values
from ...model.deb import OUTPUTS, Physiology, Simulator, Solver, background_survival
from .abundance import best_lines
from .inputs.cohorts import EntryCohort
from .inputs.targets import SURVEY, reserve_ratio
from .inputs.timeline import Timeline

_PHYSIOLOGY = itemgetter(*Physiology._fields)
_COMPOSITION = slice(Physiology._fields.index("max_water_share"), Physiology._fields.index("typical_dry_share"))
DAYS_PER_YEAR = 365


def physiology_of(values: Values) -> Physiology:
    return Physiology._make(_PHYSIOLOGY(values))


class Predictor:
    """Also the problem's shortcut: recruitment and background survival scale numbers without changing any size."""

    takes_batches = True  # in `finish`

    def __init__(
        self,
        cohorts: Sequence[EntryCohort],
        table: pd.DataFrame,
        means: pd.DataFrame,
        timeline: Timeline,
        physiology: Physiology,
        kernel: Literal["fast", "plain"],
        solver: Solver,
    ) -> None:
        day = timeline.days_of(table["date"])
        slots, self._row = np.unique(np.column_stack([table["cohort"], day]), axis=0, return_inverse=True)
        compared = [
            cohorts[index].observed_on(slots[slots[:, 0] == index, 1], timeline) for index in np.unique(slots[:, 0])
        ]
        self._simulator = Simulator(compared, timeline.drivers(), kernel, solver)
        self._column = table["quantity"].replace("abundance", "number").map(OUTPUTS.index).to_numpy(int)

        self._counts = np.flatnonzero(table["quantity"] == "abundance")
        counts = table.iloc[self._counts]
        years, self._year = np.unique(counts["year_class"], return_inverse=True)
        self._observed_counts = counts["observed"].to_numpy()
        self._elapsed = (counts["date"] - counts["entry_date"]).dt.days.to_numpy(float)
        self.names = tuple(f"{family}[{year}]" for family in ("recruit_scale", "survival") for year in years)

        self._ratios = np.flatnonzero(table["quantity"] == "reserve_ratio")
        surveyed = table.iloc[self._ratios].merge(means, on=SURVEY, how="left")
        self._surveyed = (surveyed["length"].to_numpy(), surveyed["weight"].to_numpy())
        self._observed_ratio = surveyed["observed"].to_numpy()
        self._composition = physiology[_COMPOSITION]

    def predict(self, values: Values) -> Prediction:
        return self.finish(self.core(values), values)

    def core(self, values: Values) -> Prediction:
        p = physiology_of(values)
        outcome = self._simulator.run(p)
        predicted = outcome.means[self._row, self._column]
        if p[_COMPOSITION] != self._composition:
            # The observed ratio is derived with these constants too. Rescaling gives the residual that it would have.
            with np.errstate(all="ignore"):
                predicted[self._ratios] *= self._observed_ratio / reserve_ratio(p, *self._surveyed)
        return Prediction(predicted, outcome.days_extinct[self._row] / DAYS_PER_YEAR)

    def finish(self, core: Prediction, values: Values) -> Prediction:
        scale, survival = (own[self._year].T for own in np.split(np.array([values[name] for name in self.names]), 2))
        predicted = core.values.copy()
        predicted[..., self._counts] *= scale * background_survival(survival, self._elapsed)
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], dict[str, float]]:
        counts, parameters = self._counts, [space[name] for name in self.names]
        ranges = np.array([(p.lower, p.value, p.upper) if p.free else (p.value,) * 3 for p in parameters])
        log_ranges = np.ascontiguousarray(np.log(ranges).reshape(2, -1, 3).transpose(1, 2, 0))
        gain = np.sqrt(objective.weight[counts]) / objective.scale[counts]
        rows = np.array([self._elapsed + 1, self._observed_counts, gain])
        # Targets are sorted by cohort, so each year's rows are together.
        edges = np.searchsorted(self._year, np.arange(len(log_ranges) + 1))
        is_log = bool(objective.is_log[counts[0]])

        def solve(core: Prediction) -> dict[str, float]:
            best = np.exp(best_lines(core.values[counts], rows, edges, log_ranges, is_log).T.ravel())
            return dict(zip(self.names, np.minimum(np.maximum(best, ranges[:, 0]), ranges[:, 2]).tolist(), strict=True))

        return solve
