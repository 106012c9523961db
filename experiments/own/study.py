"""Studies whose model is the user's own. Opening one runs none of its code."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from ...calib import CalibrationError, Driver, Likelihood, Objective, Output, Parameter, Problem
from ...calib.errors import check_choice, suggestion
from ...calib.hold_out.folds import HoldOut
from ...calib.problem import Tables
from ...calib.problem.error_models import ERRORS, ErrorName
from ...calib.problem.error_models.correlated import SERIAL, SHARED, Links
from ...calib.problem.error_models.spreads import spread_parameter
from ...calib.problem.families import GROUP_SD, labels_in
from ...calib.problem.kind import DETERMINISTIC, STOCHASTIC
from ...calib.problem.observations import observation_table
from ...calib.problem.parameters import Values, columns_of, split_name
from ...calib.problem.structure import Offers
from ...observations import Findings, InputError
from ..forecast.known import Known
from ..forecast.observed import known_of_observations, time_column
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import configured
from ..study.settings import FILE, LikelihoodSettings, ParameterSetting, Section, Settings, validated
from .command_model import Program, named_program
from .drivers import column_driver
from .forecast import OwnModel
from .observations import KNOWN, ObservationsLayout, read_observations
from .python_model import PythonFunction, named_function


class OwnLikelihoodSettings(LikelihoodSettings):
    """The keys under [likelihood], which are keywords of `Likelihood`."""

    errors: ErrorName | dict[str, ErrorName] | None = None
    shared_by: str | None = None
    serial: str | None = None
    serial_by: str | None = None


class OwnObjectiveSettings(Section):
    """The keys under [objective]."""

    weights: dict[str, NonNegativeFloat] = {}


class OwnSettings(Settings):
    """The keys that every study of a user's model has."""

    units: dict[str, str] = {}
    files: list[str] = []
    naive_by: list[str] = []
    time: str | None = None
    observations: ObservationsLayout = ObservationsLayout()
    objective: OwnObjectiveSettings = OwnObjectiveSettings()
    likelihood: OwnLikelihoodSettings = OwnLikelihoodSettings()


class RowByRowSettings(OwnSettings):
    """The keys that a function's study and a program's have in common."""

    stochastic: bool = False
    drivers: list[str] = []


class PythonSettings(RowByRowSettings):
    function: str = "model.py:predict"
    tables: str | None = None


class CommandSettings(RowByRowSettings):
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
    """A table of observations and a list of parameters, for a model that a subclass supplies."""

    details: Callable[..., Tables] | None = None  # makes the tables that every run writes
    cautions: Callable[[Values], list[str]] | None = None

    def __init__(self, folder: StudyFolder, settings: OwnSettings) -> None:
        super().__init__(folder, settings)
        self.settings = settings
        layout = settings.observations
        source = folder.table("observations", layout)
        self.observations = read_observations(source, layout, folder.findings, self._grouping_columns())
        self._check_time()
        if folder.until is not None:
            is_known = self.observations[time_column(self.observations, settings.time)] <= folder.until
            self.observations = self.observations[is_known].reset_index(drop=True)
            self.settings = _without_later_members(settings, self.observations)
        if self.observations.empty:
            raise InputError("The observations table has no observed value. Add some.")
        for name in settings.files:
            folder.file(name)  # so that its hash is among the study's inputs
        self._predict = self._model(folder)
        self.parameters = self._configured_parameters(folder.findings)
        self.notes.append("This study runs its own code. Use it only if you trust where it came from.")
        with as_mistakes_of_the_study():
            self.problem()

    def _grouping_columns(self) -> list[str]:
        """The columns of the observations whose cells the study uses as the labels of groups."""
        settings = self.settings
        columns = [*settings.naive_by, settings.likelihood.shared_by, settings.likelihood.serial_by]
        for given in settings.parameters.values():
            columns += columns_of(given.by)
        return [column for column in columns if column]

    def _check_time(self) -> None:
        named = self.settings.time
        if named is not None and time_column(self.observations, named) is None:
            raise InputError(
                f'{FILE}, key time: the observations have no column "{named}" of dates or numbers.'
                f" {suggestion(named, self.observations)}"
            )

    @abstractmethod
    def _model(self, folder: StudyFolder) -> Callable[..., Any]:
        """A function of the values, and of a generator if the study is stochastic."""

    def _configured_parameters(self, findings: Findings) -> list[Parameter]:
        """The model's parameters and the likelihood's, as the study sets them."""
        of_likelihood: tuple[Parameter, ...] = ()
        if self.kind.has_likelihood:
            with as_mistakes_of_the_study():
                of_likelihood = self._default_spreads()
        of_model = _model_parameters(self.settings, findings)
        findings.raise_problems()
        parameters = configured([*of_model, *of_likelihood], self.settings, findings, groupings=None)
        findings.raise_problems()
        return parameters

    def _default_spreads(self) -> tuple[Parameter, ...]:
        """The likelihood's parameters. Quantities with few rows share a spread, unless the study names theirs."""
        usual_names = {parameter.name for parameter in self._likelihood([]).parameters}
        kept_apart = []
        for quantity in observation_table(self.observations)["quantity"].unique():
            spread = spread_parameter(quantity)
            if spread.name in self.settings.parameters and spread.name not in usual_names:
                kept_apart.append(spread)
        return self._likelihood(kept_apart).parameters

    def _likelihood(self, spreads: list[Parameter]) -> Likelihood:
        """The likelihood that the study asks for, with these parameters in place of its defaults."""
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
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        of_likelihood = [parameter for parameter in self.parameters if parameter.role != "model"]
        return self.make_problem(
            of_model,
            self.observations,
            self._predict,
            units=self.settings.units,
            details=self.details,
            cautions=self.cautions,
            likelihood=self._likelihood(of_likelihood),
        )

    def offers(self) -> Offers:
        return super().offers()._replace(groupings=None)  # any parameter may have `by`

    def contents(self) -> dict[str, Any]:
        return {"rows": len(self.observations), "columns": ", ".join(self.observations)}

    def output_called(self, name: str, where: Mapping[str, object]) -> Output:
        """`predicted` is the mean prediction for the observations that match. Any other name is in the model's tables.

        If the model has no tables, the name may be a quantity, which narrows the observations to its rows.
        """
        if name != "predicted" and self.details:
            return super().output_called(name, where)
        problem = self.problem()
        check_choice("output", name, ["predicted", *problem.objective.quantities])
        rows = self.observations
        if name != "predicted":
            rows = rows[problem.observations["quantity"] == name]
        for key, value in where.items():
            check_choice("column of observations", key, rows.columns)
            rows = rows[_is_equal(rows[key], value)]
        if rows.empty:
            wanted = ", ".join(f"{key} = {value}" for key, value in where.items())
            raise InputError(f"No observation has {wanted}.")

        def mean_prediction(*arguments: Any, problem: Problem = problem) -> float:
            predicted = problem.predict(*arguments)
            return float(np.mean(predicted[rows.index]))

        subject = name if len(rows) == 1 else f"mean {name}"
        conditions = [f"{key} {value}" for key, value in where.items()]
        return Output(", ".join([subject, *conditions]), mean_prediction)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        """Rows may be left out by any of the user's own columns."""
        known_names = {column.name for column in KNOWN}
        groupings = [name for name in observations if name not in known_names]
        return HoldOut(self.settings.naive_by, groupings=groupings, time=time_column(observations, self.settings.time))


class RowByRowStudy(OwnStudy):
    """A study whose model is handed the table of observations, and predicts each row."""

    settings: RowByRowSettings
    _predict: PythonFunction | Program

    def __init__(self, folder: StudyFolder, settings: RowByRowSettings) -> None:
        self.kind = STOCHASTIC if settings.stochastic else DETERMINISTIC
        super().__init__(folder, settings)

    def drivers(self) -> dict[str, Driver]:
        return {
            name: column_driver(self.observations, name, self._predict, self.details) for name in self.settings.drivers
        }

    def known(self) -> Known:
        known = known_of_observations(self.problem(), self.settings.time)
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        model = OwnModel(known, self.observations, self._predict, of_model, self.kind, self.settings.drivers)
        return dataclasses.replace(known, mechanism=model)


class PythonStudy(RowByRowStudy):
    """A study whose model is a Python function in its folder."""

    settings: PythonSettings

    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder, validated(PythonSettings, folder.content))

    def _model(self, folder: StudyFolder) -> PythonFunction:
        if self.settings.tables:
            self.details = named_function(folder, "tables", self.settings.tables, self.observations)
        return named_function(folder, "function", self.settings.function, self.observations)

    def methods(self) -> dict[str, str]:
        return {"Model": f"The model was our own Python function, {self.settings.function}."}


class CommandStudy(RowByRowStudy):
    """A study whose model is a program, in any language."""

    settings: CommandSettings

    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder, validated(CommandSettings, folder.content))
        self.kind = dataclasses.replace(self.kind, is_slow=True)

    def _model(self, folder: StudyFolder) -> Program:
        settings = self.settings
        return named_program(folder, settings.command, self.observations, settings.timeout_seconds, settings.batch or 0)

    def methods(self) -> dict[str, str]:
        return {"Model": f"The model was our own program, run as: {' '.join(self.settings.command)}."}


@contextmanager
def as_mistakes_of_the_study() -> Iterator[None]:
    """Inside, a CalibrationError becomes an InputError that points to the study's files."""
    try:
        yield
    except CalibrationError as error:
        raise InputError(f"{FILE} or its observations: {error}") from None


def _without_later_members(settings: OwnSettings, observations: pd.DataFrame) -> OwnSettings:
    """The settings, less those of parameters such as rate[2020] whose group is not among these observations."""
    kept = {}
    for name, given in settings.parameters.items():
        family, label = split_name(name)
        by = settings.parameters[family].by if family in settings.parameters else None
        if not (label and by) or label in labels_in(observations, by, family)[1]:
            kept[name] = given
    return settings.model_copy(update={"parameters": kept})


def _model_parameters(settings: OwnSettings, findings: Findings) -> list[Parameter]:
    """A parameter with just a starting value, for each one that the study lists for its model."""
    parameters = []
    for name, given in settings.parameters.items():
        if is_of_errors_or_groups(name, settings):
            continue
        value = _starting_value(given)
        if value is None:
            findings.problems.append(f"{FILE}, key parameters.{name}: give it a value, or both bounds.")
        else:
            parameters.append(Parameter(name, value))
    if not settings.parameters:
        findings.problems.append(f"{FILE}: it has no [parameters]. Add some, as in rate = {{ lower = 0, upper = 1 }}.")
    return parameters


def is_of_errors_or_groups(name: str, settings: OwnSettings) -> bool:
    """Whether a key under [parameters] is the likelihood's, or the standard deviation among another's groups."""
    family, label = split_name(name)
    error_families = {kind.family for kind in ERRORS.values()} | {SHARED, SERIAL}
    if label and family in error_families:
        return True
    return family == GROUP_SD and label in settings.parameters


def _starting_value(given: ParameterSetting) -> float | None:
    """The given value, or else the middle of the bounds on the parameter's scale. None if there is neither."""
    if given.value is not None:
        return given.value
    if given.lower is None or given.upper is None:
        return None
    if given.log and given.lower > 0 and given.upper > 0:
        return (given.lower * given.upper) ** 0.5
    return (given.lower + given.upper) / 2


def _is_equal(column: pd.Series, value: object) -> pd.Series:
    """Which cells equal a value that may have come as text: as numbers if they are numbers, and otherwise as text."""
    if pd.api.types.is_numeric_dtype(column):
        return column == pd.to_numeric(value, errors="coerce")
    return column.astype(str) == str(value)
