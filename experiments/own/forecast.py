"""What a user's model supplies to a forecast. It is handed the observations with later rows added below them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Parameter, Problem
from ...calib.problem.kind import ModelKind
from ...calib.problem.parameters import Values, columns_of
from ...observations import Findings
from ..forecast.known import Known
from ..forecast.mechanism import Expectation, Mechanism, NewMembers
from ..forecast.wanted import rows_between
from .command_model import Program
from .later_rows import LaterRows
from .python_model import PythonFunction


class OwnModel(Mechanism):
    def __init__(
        self,
        known: Known,
        observations: pd.DataFrame,
        model: PythonFunction | Program,
        parameters: Sequence[Parameter],
        kind: ModelKind,
        declared_drivers: Sequence[str],
    ) -> None:
        """`known` has no mechanism yet. The `parameters` are the model's, as the study lists them."""
        self._known = known
        self._observations = observations
        self._model = model
        self._parameters = parameters
        self._kind = kind
        self._declared_drivers = declared_drivers

    def expectation(
        self, rows: pd.DataFrame, values: Values, files: Sequence[Path], findings: Findings, rng: np.random.Generator
    ) -> Expectation:
        known = self._known
        wanted = rows[known.keys].iloc[len(known.surveyed) :]
        # A model may step from each row to the next, so it is also given the usual ones that were not asked for.
        later = pd.concat([wanted, rows_between(known, wanted[known.time.column].max())]).drop_duplicates()
        later = later.sort_values(known.time.column, kind="stable", ignore_index=True)
        maker = LaterRows(known, self._observations, later, self._declared_drivers)
        futures, description = maker.futures(files, findings, rng)
        if maker.drivers:
            findings.notes.append(description)

        tables = [pd.concat([self._observations, future], ignore_index=True) for future in futures]
        places = wanted.merge(later.assign(place=np.arange(len(later))), "left", known.keys)["place"].to_numpy()
        of_rows = np.append(known.surveyed["row"], len(self._observations) + places)
        fitted = self._problem_of(self._observations)
        problems = [self._problem_of(table) for table in tables]
        expectation = _OfRows(problems, NewMembers(fitted.space, [p.name for p in problems[0].space]), of_rows)
        expectation.description = description
        expectation.n_past_years = maker.n_periods if maker.drivers and not files else 0
        return expectation

    def _problem_of(self, table: pd.DataFrame) -> Problem:
        """It is only to predict, so it is given none of the observed values, though the model is."""
        grouping = [column for parameter in self._parameters for column in columns_of(parameter.by)]
        labels = table[list(dict.fromkeys(grouping))].assign(observed=1.0)
        return Problem(self._parameters, labels, self._model.seeing(table), kind=self._kind)


class _OfRows(Expectation):
    def __init__(self, problems: Sequence[Problem], new_members: NewMembers, rows: np.ndarray) -> None:
        """There is a problem for each future."""
        self.n_futures = len(problems)
        self._problems = problems
        self._new_members = new_members
        self._rows = rows

    def __call__(self, values: Values, future: int, rng: np.random.Generator) -> np.ndarray:
        problem = self._problems[future]
        try:
            return np.array(
                [problem.predict(each, rng)[self._rows] for each in self._new_members.variants(values, rng)]
            )
        except CalibrationError as error:
            raise CalibrationError(
                f"{error} To forecast, the model is handed later rows below the observations, with nothing observed."
                " It must predict every row that it is handed."
            ) from error
