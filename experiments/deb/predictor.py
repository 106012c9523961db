"""From parameter values to one prediction per target."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Objective, Prediction
from ...calib.problem.parameters import ParameterSpace, Values
from ...calib.problem.sets import Sets, each_set, stacked
from ...model.deb import OUTPUTS, Physiology, Solver
from .cohort_runs import CohortRuns, physiology_of
from .counts import Counts
from .inputs.cohorts import EntryCohort
from .inputs.targets import OPTIONAL, SURVEY, reserve_ratio
from .inputs.timeline import Timeline

DAYS_PER_YEAR = 365
# The fields of Physiology with which a length and a weight give a reserve ratio.
_COMPOSITION = slice(Physiology._fields.index("max_water_share"), Physiology._fields.index("typical_dry_share"))


class Predictor:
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
        self._composition = physiology[_COMPOSITION]

    def predict(self, values: Values) -> Prediction:
        return self.finish(self.core(values), values)

    def core(self, values: Values) -> Prediction:
        """The prediction from one run, in which each abundance is still the number that starvation leaves.

        Its shortfall is the years for which a row's cohort has been extinct.
        """
        physiology = physiology_of(values)
        outcome = self._runs(values)
        means = outcome.means
        if self._has_optional:
            derived = outcome.derived(physiology)
            optional = [derived[name] for name in OPTIONAL]
            means = np.column_stack([means, *optional])
        predicted = means[self._outcome_row, self._outcome_column]
        if physiology[_COMPOSITION] != self._composition:
            # The observed ratio is derived with these constants too. Rescaling gives the residual that it would have.
            with np.errstate(all="ignore"):
                rederived = reserve_ratio(physiology, self._surveyed_length, self._surveyed_weight)
                predicted[self._ratio_rows] *= self._observed_ratio / rederived
        years_extinct = outcome.days_extinct[self._outcome_row] / DAYS_PER_YEAR
        return Prediction(predicted, years_extinct)

    def cores(self, sets: Sets) -> Prediction:
        """The `core` of each set of values, in a row of its own."""
        return stacked([self.core(values) for values in each_set(sets)])

    def finish(self, core: Prediction, values: Values | Sets) -> Prediction:
        """The whole prediction: the core, with recruitment, survival and catchability applied to its abundances."""
        factors = self._counts.factors(values)
        predicted = core.values.copy()
        predicted[..., self._counts.rows] *= factors
        return Prediction(predicted, core.shortfall)

    def solver(self, space: ParameterSpace, objective: Objective) -> Callable[[Prediction], dict[str, float]]:
        """A function from a core to the recruitment, survival and catchabilities that give it the least error."""
        return self._counts.solver(space, objective)
