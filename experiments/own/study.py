"""Studies whose model is the user's own. Opening one runs none of its code."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from ...calib import CalibrationError, Driver, Likelihood, Objective, Output, Parameter, Problem
from ...calib.errors import check_choice
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.error_models import ERRORS, ErrorName
from ...calib.problem.error_models.correlated import SERIAL, SHARED, Links
from ...calib.problem.error_models.spreads import spread_parameter
from ...calib.problem.families import GROUP_SD
from ...calib.problem.kind import DETERMINISTIC, STOCHASTIC
from ...calib.problem.observations import observation_table
from ...calib.problem.parameters import columns_of, split_name
from ...calib.problem.structure import Offers
from ...observations import InputError
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import configured
from ..study.settings import FILE, LikelihoodSettings, Section, Settings, validated
from .command_model import Program, named_program
from .drivers import column_driver
from .observations import KNOWN, ObservationsLayout, read_observations
from .python_model import PythonFunction, named_function


class OwnLikelihoodSettings(LikelihoodSettings):
    errors: ErrorName | dict[str, ErrorName] | None = None
    shared_by: str | None = None
    serial: str | None = None
    serial_by: str | None = None


class OwnObjectiveSettings(Section):
    weights: dict[str, NonNegativeFloat] = {}


class OwnSettings(Settings):
    stochastic: bool = False
    units: dict[str, str] = {}
    files: list[str] = []
    naive_by: list[str] = []
    drivers: list[str] = []
    observations: ObservationsLayout = ObservationsLayout()
    objective: OwnObjectiveSettings = OwnObjectiveSettings()
    likelihood: OwnLikelihoodSettings = OwnLikelihoodSettings()


class PythonSettings(OwnSettings):
    function: str = "model.py:predict"
    tables: str | None = None


class CommandSettings(OwnSettings):
    command: list[str] = Field(min_length=1)
    timeout_seconds: PositiveFloat = Field(default=60, le=1e6)
    batch: int | None = Field(default=None, ge=1, le=100_000)

    @field_validator("command", mode="before")
    @classmethod
    def _as_words(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError('it should be a list of words, such as ["Rscript", "model.R"]')
        return given


class OwnStudy(Study):
    details: PythonFunction | None = None

    def __init__(self, folder: StudyFolder, settings: OwnSettings) -> None:
        super().__init__(folder, settings)
        self.settings = settings
        self.kind = STOCHASTIC if settings.stochastic else DETERMINISTIC
        findings = folder.findings
        groups = [*settings.naive_by, settings.likelihood.shared_by, settings.likelihood.serial_by]
        groups += [column for given in settings.parameters.values() for column in columns_of(given.by)]
        self.observations = read_observations(
            folder.table("observations", settings.observations),
            settings.observations,
            findings,
            [*filter(None, groups)],
        )
        if self.observations.empty:
            raise InputError("The observations table has no observed value. Add some.")
        for name in settings.files:
            folder.file(name)
        self._predict = self._model(folder)
        self._parameters(folder)
        self.notes.append("This study runs its own code. Use it only if you trust where it came from.")
        self._checked(self.problem)

    @abstractmethod
    def _model(self, folder: StudyFolder) -> PythonFunction | Program:
        """A function of the values, and of a generator if the study is stochastic."""

    def _parameters(self, folder: StudyFolder) -> None:
        defaults = []
        noise = self._checked(self._default_spreads) if self.kind.has_likelihood else ()
        for name, given in self.settings.parameters.items():
            family, label = split_name(name)
            if label and family in {*(kind.family for kind in ERRORS.values()), SHARED, SERIAL}:
                continue
            if family == GROUP_SD and label in self.settings.parameters:
                continue
            if given.value is not None:
                defaults.append(Parameter(name, given.value))
            elif given.lower is not None and given.upper is not None:
                is_log = given.log and given.lower > 0 and given.upper > 0
                defaults.append(
                    Parameter(name, (given.lower * given.upper) ** 0.5 if is_log else (given.lower + given.upper) / 2)
                )
            else:
                folder.findings.problems.append(f"{FILE}, key parameters.{name}: give it a value, or both bounds.")
        if not self.settings.parameters:
            folder.findings.problems.append(
                f"{FILE}: it has no [parameters]. Add some, as in rate = {{ lower = 0, upper = 1 }}."
            )
        folder.findings.raise_problems()
        self.parameters = configured([*defaults, *noise], self.settings, folder.findings, None)
        folder.findings.raise_problems()

    def _default_spreads(self) -> tuple[Parameter, ...]:
        """Quantities with few rows share a spread, unless the study names theirs."""
        usual = {parameter.name for parameter in self._likelihood([]).parameters}
        named = [spread_parameter(quantity) for quantity in observation_table(self.observations)["quantity"].unique()]
        apart = [spread for spread in named if spread.name in self.settings.parameters and spread.name not in usual]
        return self._likelihood(apart).parameters

    def offers(self) -> Offers:
        return super().offers()._replace(groupings=None)  # any parameter may have `by`

    @staticmethod
    def _checked(make: Callable[[], Any]) -> Any:
        try:
            return make()
        except CalibrationError as error:
            raise InputError(f"{FILE} or its observations: {error}") from None

    def _likelihood(self, spreads: list[Parameter]) -> Likelihood:
        table = self.observations
        options = self.settings.likelihood
        objective = None
        if self.settings.objective.weights:
            # The objective that suits these errors, with the study's weights.
            scale = Likelihood(table, errors=options.errors).objective.scale
            objective = Objective(table.assign(scale=scale), self.settings.objective.weights)
        links = options.model_dump(include=set(Links._fields))
        return Likelihood(table, objective, spreads, options.student_df, errors=options.errors, **links)

    def problem(self) -> Problem:
        spreads = [p for p in self.parameters if p.role != "model"]
        return self.make_problem(
            [p for p in self.parameters if p not in spreads],
            self.observations,
            self._predict,
            units=self.settings.units,
            details=self.details,
            likelihood=self._likelihood(spreads),
        )

    def drivers(self) -> dict[str, Driver]:
        return {
            name: column_driver(self.observations, name, self._predict, self.details) for name in self.settings.drivers
        }

    def contents(self) -> dict[str, Any]:
        return {"rows": len(self.observations), "columns": ", ".join(self.observations)}

    def output(self, name: str, **where: object) -> Output:
        """`predicted` is the prediction for one row of the observations. Any other name is in the model's tables."""
        if name != "predicted" and self.details:
            return super().output(name, **where)
        problem = self.problem()
        rows = self.observations
        check_choice("output", name, ["predicted", *problem.objective.quantities])
        rows = rows if name == "predicted" else rows[problem.observations["quantity"] == name]
        for key, value in where.items():
            check_choice("column of observations", key, rows.columns)
            is_number = pd.api.types.is_numeric_dtype(rows[key])
            rows = rows[
                rows[key] == pd.to_numeric(value, errors="coerce") if is_number else rows[key].astype(str) == str(value)
            ]
        if rows.empty:
            raise InputError(f"No observation has {', '.join(f'{key} = {value}' for key, value in where.items())}.")
        label = ", ".join([name if len(rows) == 1 else f"mean {name}", *(f"{k} {v}" for k, v in where.items())])
        return Output(
            label, lambda *arguments, problem=problem: float(np.mean(problem.predict(*arguments)[rows.index]))
        )

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        measures = {column.name for column in KNOWN}
        return HoldOut(self.settings.naive_by, groupings=[name for name in observations if name not in measures])


class PythonStudy(OwnStudy):
    settings: PythonSettings

    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder, validated(PythonSettings, folder.content))

    def _model(self, folder: StudyFolder) -> PythonFunction:
        if self.settings.tables:
            self.details = named_function(folder, "tables", self.settings.tables, self.observations)
        return named_function(folder, "function", self.settings.function, self.observations)

    def methods(self) -> dict[str, str]:
        return {"Model": f"The model was our own Python function, {self.settings.function}."}


class CommandStudy(OwnStudy):
    settings: CommandSettings

    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder, validated(CommandSettings, folder.content))

    def _model(self, folder: StudyFolder) -> Program:
        settings = self.settings
        return named_program(folder, settings.command, self.observations, settings.timeout_seconds, settings.batch or 0)

    def methods(self) -> dict[str, str]:
        return {"Model": f"The model was our own program, run as: {' '.join(self.settings.command)}."}
