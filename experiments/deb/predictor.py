"""From parameter values to one prediction per target."""

import copy
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Objective, Prediction
from ...calib.problem.parameters import ParameterSpace, Values
from ...calib.problem.sets import BatchModel, Sets
from ...model.deb import OUTPUTS, Physiology, Solver
from .cohort_runs import CohortRuns, as_column, physiology_of
from .counts import Counts
from .inputs.cohorts import EntryCohort
from .inputs.targets import OPTIONAL, SURVEY, reserve_ratio
from .inputs.timeline import Timeline

DAYS_PER_YEAR = 365
_MOST_SETS = 250  # each may have drivers of its own, which fill the memory
# The fields of Physiology with which a length and a weight give a reserve ratio.
_COMPOSITION = slice(Physiology._fields.index("max_water_share"), Physiology._fields.index("typical_dry_share"))


class Predictor(BatchModel):
    """The model's prediction for each row of a `table` of targets.

    It is also the problem's `Shortcut`, since recruitment, survival and catchability scale numbers and change no size.
    """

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
        # A run's outcome has a row for each cohort and day on which anything is compared.
        wanted = np.column_stack([table["cohort"], timeline.days_of(table["date"])])
        distinct, self._outcome_row = np.unique(wanted, axis=0, return_inverse=True)
        cohort_of_row, day_of_row = distinct.T
        compared = np.unique(cohort_of_row)
        days = [day_of_row[cohort_of_row == index] for index in compared]
        self._runs = CohortRuns([cohorts[index] for index in compared], days, timeline, solver, kernel)
        columns = [*OUTPUTS, *OPTIONAL]
        outputs = table["quantity"].replace("abundance", "number")
        self._outcome_column = outputs.map(columns.index).to_numpy(int)
        self._has_optional = bool(table["quantity"].isin(OPTIONAL).any())

        self._counts = Counts(table)
        self.names: tuple[str, ...] = ()
        if self._counts.names:
            self.names = tuple(dict.fromkeys([*self._counts.names, *uncounted]))

        self._ratio_rows = np.flatnonzero(table["quantity"] == "reserve_ratio")
        surveyed = table.iloc[self._ratio_rows].merge(means, on=SURVEY, how="left")
        self._surveyed_length = surveyed["length"].to_numpy()
        self._surveyed_weight = surveyed["weight"].to_numpy()
        self._observed_ratio = surveyed["observed"].to_numpy()
        self._composition = np.array(physiology[_COMPOSITION])
        self._in_single = False

    @property
    def most_sets(self) -> int:
        return _MOST_SETS

    def __call__(self, values: Values, *rng: np.random.Generator) -> Prediction:
        return self.finish(self.cores(values), values)

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        return self.finish(self.cores(sets), sets)

    def in_single_precision(self) -> "Predictor":
        other = copy.copy(self)
        other._in_single = True
        return other

    def cores(self, sets: Values | Sets) -> Prediction:
        """The prediction of one set or of many, in which each abundance is still the number that starvation leaves.

        Its shortfall is the years for which a row's cohort has been extinct.
        """
        outcome = self._runs(sets, in_single=self._in_single)
        physiology = physiology_of(sets)
        means = outcome.means
        if self._has_optional:
            derived = outcome.derived(Physiology._make(map(as_column, physiology)))
            optional = [derived[name][..., None] for name in OPTIONAL]
            means = np.concatenate([means, *optional], axis=-1)
        predicted = np.ascontiguousarray(means[..., self._outcome_row, self._outcome_column])

        has_other_composition = np.any(self._composition != np.array(physiology[_COMPOSITION]).T, axis=-1)
        if has_other_composition.any():
            # The observed ratio is derived with these constants too. Rescaling gives the residual that it would have.
            with np.errstate(all="ignore"):
                in_columns = Physiology._make(map(as_column, physiology))
                rederived = reserve_ratio(in_columns, self._surveyed_length, self._surveyed_weight)
                factors = np.where(as_column(has_other_composition), self._observed_ratio / rederived, 1)
            predicted[..., self._ratio_rows] *= factors
        years_extinct = outcome.days_extinct.take(self._outcome_row, axis=-1) / DAYS_PER_YEAR
        return Prediction(predicted, years_extinct)

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        """The whole prediction: the core, with recruitment, survival and catchability applied to its abundances."""
        factors = self._counts.factors(values)
        predicted = core.values.copy()
        predicted[..., self._counts.rows] *= factors
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], Sets]:
        """A function from cores to the recruitment, survival and catchabilities that give each the least error."""
        return self._counts.solver(space, objective)
