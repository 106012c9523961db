"""What every model's binding provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...calib import About, Driver, Output, Problem, Run, validate
from ...calib.arguments import as_labels, as_meant
from ...calib.errors import check_choice, check_count, with_code
from ...calib.execution.job import Options
from ...calib.execution.provenance import repeatable
from ...calib.execution.start_values import Offered
from ...calib.hold_out.folds import HoldOut
from ...calib.methods.simulate import tabulate
from ...calib.problem import Tables
from ...calib.problem.criteria import CriterionName
from ...calib.problem.families import Family
from ...calib.problem.kind import DETERMINISTIC, ModelKind
from ...calib.problem.observations import observation_table
from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import Parameter, Values
from ...calib.problem.structure import Offers, Structure
from ...observations import InputError
from ..forecast.ahead import Asked, forecast_run
from ..forecast.known import Known, Subject
from ..forecast.observed import known_of_observations
from ..forecast.rolling import rolling_run
from ..forecast.time_axis import Time
from .earlier_posterior import EarlierPosterior
from .folder import StudyFolder
from .scenario_settings import Experiment, checked_settings, recorded
from .settings import FILE, Settings
from .table_output import table_output


class Study(ABC):
    """A model, bound to your surveys. Get one from `load_study`, and print it to see what was read.

    Attributes:
        title: Its name in results.
        model: Which model, such as "deb".
        path: Its folder.
        synthetic: Whether its data are made up.
        notes: What was assumed, filled in or left out in reading it.
        warnings: What looks wrong in it.
        experiments: By name, what `experiment` can run.
    """

    experiments: Mapping[str, Experiment]
    kind: ModelKind = DETERMINISTIC
    families: tuple[Family, ...] = ()  # parameters that the model itself varies by group
    answer: Output | None = None  # what a sensitivity analysis is of, where a fit is exact
    regimes: tuple[Values, ...] = ()  # values at which the model works in another way, for MCMC to visit

    def __init__(self, folder: StudyFolder, settings: Settings) -> None:
        self.path = folder.path
        self.model = settings.model
        self.synthetic = settings.synthetic
        self.title = settings.title or folder.path.resolve().name
        self.notes = folder.findings.notes
        self.warnings = folder.findings.warnings
        self._folder = folder
        self._inputs = folder.inputs
        self.experiments = {}
        self._criterion = settings.criterion
        self._likelihood_keys: tuple[str, ...] = ()
        likelihood = getattr(settings, "likelihood", None)
        if likelihood is not None:
            self._likelihood_keys = tuple(type(likelihood).model_fields)
        self._earlier = EarlierPosterior(folder, settings.priors_from) if settings.priors_from else None

    def __repr__(self) -> str:
        lines = [f"Study({self.title}, model {self.model}): {self.contents()}"]
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Warning: {with_code(warning)}" for warning in self.warnings]
        return "\n".join(lines)

    @abstractmethod
    def problem(self) -> Problem:
        """The study as `fit`, `sample`, `profile`, `sensitivity` and `simulate` take it."""

    @abstractmethod
    def contents(self) -> dict[str, Any]:
        """What was read, in a few counts and spans."""

    @as_meant
    @repeatable
    def validate(
        self,
        leave_out: str = "last-years",
        years: int = 2,
        *,
        rolling: int | None = None,
        criterion: CriterionName | None = None,
        budget: int | None = None,
        start: Offered = None,
        seed: int = 0,
        out: str | Path | None = None,
        overwrite: bool = False,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> Run:
        """Test forecasts: refit the study without some of its data, and see how well it then predicts them.

        The model is set against the mean of the kept data of the same age and season. `write_report` draws both.

        Args:
            leave_out: The "last-years" of data; or in turn each "year", "year-class", "age" or "gear" that it has.
            years: How many last years.
            rolling: Instead, test `forecast` on each of so many last years, from only what was known before it. The
                other ways are given the drivers that really followed.
            criterion: What each refit makes small, as for `fit`.
            budget: The most times to run the model, for all the refits together.
            start: Values to try besides the search. A run that saw the left-out data is refused.
            seed: The same seed gives the same answer, whatever `jobs` is.
            out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
            overwrite: Replace the finished run that `out` holds.
            jobs: How many cores to use; -1 is all of them.
            scheduler: The address of a dask cluster to work on instead.
            progress: Whether to show progress. By default it shows in a terminal or a notebook.

        Returns:
            A `Run`. Its `summary` has the model's `error` and the `naive_error`.

        Examples:
            >>> from sandeel.experiments import init_study, load_study
            >>> study = load_study(init_study("example"))
            >>> run = study.validate(years=1)
            >>> run.summary["error"] < run.summary["naive_error"]
            True
        """
        problem = self.problem()
        options = Options(seed, out, overwrite, jobs, scheduler, progress)
        if rolling is not None:
            if leave_out != "last-years" or years != 2:
                raise InputError("A rolling validation leaves out each year's future. Give it no other way as well.")
            if criterion is not None:
                raise InputError(f"A rolling validation goes by the study's own criterion. Set that in {FILE}.")
            return rolling_run(problem, self.subjects(), self._as_it_stood, rolling, budget, start, options)
        rule = self.hold_out(problem.observations)
        folds = rule.folds(problem.observations, leave_out, years)
        return validate(
            problem,
            folds,
            by=rule.alike,
            narrow=rule.narrow,
            criterion=criterion,
            budget=budget,
            start=start,
            **options._asdict(),
        )

    @as_meant
    @repeatable
    def forecast(
        self,
        dates: Any = (),
        years: int = 1,
        *,
        at: Offered = None,
        drivers: str | Path | Sequence[str | Path] = (),
        record: Run | str | Path | None = None,
        draws: int | None = None,
        seed: int = 0,
        out: str | Path | None = None,
        overwrite: bool = False,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> Run:
        """Forecast what later surveys will find: each quantity that the study observes, at each age.

        It is for any study whose rows have a time. The model is believed as far as past surveys bear it out.
        To see how well such forecasts have done, call `validate(rolling=5)`.

        Args:
            dates: One date or several, such as "2017-05-15", or numbers if the study's times are. By default, its
                usual survey days.
            years: With no dates, how many years after the last survey to go, or steps if it is not yearly.
            at: A fit or a posterior, or its folder. By default the study is fitted first, and that fit is saved as the
                folder `fit` inside `out`.
            drivers: Your own ensemble of later drivers: a file for each member, or one with a column `member`. By
                default they are drawn from the study's past years.
            record: A rolling validation, to show beside the forecast. By default, any of this study beside `out`.
            draws: How many of a posterior's draws to use.
            seed: The same seed gives the same answer, whatever `jobs` is.
            out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
            overwrite: Replace the finished run that `out` holds.
            jobs: How many cores to use; -1 is all of them.
            scheduler: The address of a dask cluster to work on instead.
            progress: Whether to show progress. By default it shows in a terminal or a notebook.

        Returns:
            A `Run`. In `tables["forecast"]`, `q5` to `q95` is the 90% interval of what a survey would find, and
            `true_q5` to `true_q95` that of the true mean. `tables["sources"]` says where the uncertainty comes from.

        Examples:
            >>> from sandeel.experiments import init_study, load_study
            >>> study = load_study(init_study("example"))
            >>> table = study.forecast("2018-06-15").tables["forecast"]
            >>> table.query("quantity == 'weight'")["age"].tolist()
            [0, 1, 2, 3, 4]
        """
        options = Options(seed, out, overwrite, jobs, scheduler, progress)
        check_count("draws", draws)
        files = [Path(file) for file in ([drivers] if isinstance(drivers, str | Path) else drivers)]
        for file in files:
            if not file.is_file():
                raise InputError(f"{file}: no such file. Correct the name of those drivers.")
        by_file = {file: recorded({"file": file})["file"] for file in files}
        dates = list(dates) if np.ndim(dates) else [dates]
        asked = Asked(dates, years, at, by_file, record, draws)
        return forecast_run(self.problem(), self.subjects(), asked, self._folder.findings, options)

    @as_meant
    @repeatable
    def experiment(
        self,
        name: str,
        settings: Mapping[str, Any] | None = None,
        *,
        at: Offered = None,
        draws: int | None = None,
        seed: int = 0,
        out: str | Path | None = None,
        overwrite: bool = False,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> Run:
        """Ask one of the model's what-if questions, such as how first-year mortality depends on food.

        Nothing is fitted, so give a fit or a posterior as `at`. `write_report` draws the answer.

        Args:
            name: One of `study.experiments`.
            settings: That experiment's own choices, such as {"length_cm": 8}. The model's page lists them.
            at: The parameter values: a dict, a run or its folder. A posterior gives 95% intervals.
            draws: How many of its draws, or replicates of a model with noise of its own, make those intervals.
            seed: The same seed gives the same answer, whatever `jobs` is.
            out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
            overwrite: Replace the finished run that `out` holds.
            jobs: How many cores to use; -1 is all of them.
            scheduler: The address of a dask cluster to work on instead.
            progress: Whether to show progress. By default it shows in a terminal or a notebook.

        Returns:
            A `Run` whose `tables` hold the answer.

        Examples:
            >>> from sandeel.experiments import init_study, load_study
            >>> study = load_study(init_study("example"))
            >>> study.experiment("diet", {"length_cm": 8}).tables["diet"]["prey"].tolist()
            ['large', 'small', 'other']
        """
        check_choice("experiment", name, self.experiments)
        experiment = self.experiments[name]
        keywords = checked_settings(name, experiment, settings or {})
        tabulator = experiment(self, **keywords)
        self.notes += getattr(tabulator, "notes", [])
        problem = self.problem()
        methods = {**problem.about.methods, "Experiment": getattr(tabulator, "description", "")}
        problem = problem.changed(about=replace(problem.about, methods=methods))
        options = Options(seed, out, overwrite, jobs, scheduler, progress)
        record = {"experiment": name, **recorded(keywords)}
        return tabulate(problem, tabulator, "experiment", record, at, draws, options)

    def output(self, name: str, **where: object) -> Output:
        """Pick a result of the model, such as a cohort's weight on one day, for `sensitivity` to analyse.

        Args:
            name: For the energy budget: length, weight, energy, reserve_ratio, survival, abundance,
                energy_density, fat, length_sd or first_winter_survival. For other models, a column of a table that
                `simulate` writes.
            **where: Which row: `year_class=` and `date=` for the energy budget, and otherwise that table's keys.
                A key that is "all" makes it a series.

        Returns:
            An `Output`, to give to `sensitivity` as `output`.

        Examples:
            >>> from sandeel.experiments import init_study, load_study
            >>> study = load_study(init_study("example"))
            >>> study.output("weight", year_class=2012, date="2014-06-01").name
            'weight (g) of year class 2012 from age 0 on 2014-06-01'
        """
        return self.output_called(name, as_labels(where))

    def output_called(self, name: str, where: Mapping[str, object]) -> Output:
        """What `output` gives. A model with results that are in none of its tables overrides this."""
        return table_output(self.problem(), name, where)

    def check(self) -> dict[str, Any]:
        """What was read, what will be fitted, and what looks wrong."""
        problem = self.problem()
        return {
            "title": self.title,
            "model": self.model,
            "synthetic": self.synthetic,
            "read": self.contents(),
            "n_observations": len(problem.observations),
            "observations": problem.observations["quantity"].value_counts(sort=False).to_dict(),
            "fitted": [
                {"name": p.name, "value": p.value, "lower": p.lower, "upper": p.upper, "log": p.log}
                for p in problem.space.free
            ],
            "experiments": list(self.experiments),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def subjects(self) -> list[Subject]:
        """What `forecast` is of. Only a joint study has several."""
        return [Subject(self.known())]

    def _as_it_stood(self, until: Time) -> tuple[Problem, list[Subject]]:
        """The study's problem and subjects, read afresh from only the data up to that time."""
        earlier = type(self)(self._folder.up_to(until))  # type: ignore[call-arg]
        return earlier.problem(), earlier.subjects()

    def make_problem(
        self,
        parameters: Iterable[Parameter],
        observations: pd.DataFrame,
        predict: Callable[..., Any],
        *,
        units: Mapping[str, str] | None = None,
        details: Callable[..., Tables] | None = None,
        cautions: Callable[[Values], list[str]] | None = None,
        **keywords: Any,
    ) -> Problem:
        """For `problem` to return: a `Problem` of these, with all that the study's file and its methods below say.

        `units`, `details` and `cautions` are as in `About`, and any other keywords are the problem's.
        """
        about = About(
            title=self.title,
            model=self.model,
            synthetic=self.synthetic,
            inputs=dict(self._inputs),
            units=units or {},
            details=details,
            cautions=cautions,
            data_warnings=tuple(self.warnings),
            methods=self.methods(),
            notes=tuple(self.notes),
        )
        table = observation_table(observations)
        hold_out = self.hold_out(table)
        structure = Structure(
            families=self.families,
            alike=[name for name in hold_out.alike if name in table],  # `validate` refuses any other
            inputs=hold_out.inputs,
            narrow=hold_out.narrow,
            drivers=self.drivers(),
            remedies=self.remedies(),
            answer=self.answer,
            candidates=self.candidates(),
            offers=self.offers(),
            regimes=self.regimes,
        )
        problem = Problem(
            parameters, observations, predict, about=about, kind=self.kind, structure=structure, **keywords
        )
        return self._as_asked(problem)

    def _as_asked(self, problem: Problem) -> Problem:
        """A copy of the problem, with the criterion and the priors that the study's file names."""
        if self._earlier:
            parameters, found = self._earlier.priors_for(problem)
            self.notes += [text for text in found.notes if text not in self.notes]
            self.warnings += [text for text in found.warnings if text not in self.warnings]
            about = replace(problem.about, notes=tuple(self.notes), data_warnings=tuple(self.warnings))
            problem = problem.changed(space=problem.space.replacing(parameters), about=about)
        if self._criterion:
            problem = problem.changed(structure=problem.structure._replace(criterion=self._criterion))
        return problem

    # A model overrides those of the rest that it needs.

    def methods(self) -> dict[str, str]:
        """The paragraphs "Model" and "Data" of a report's Methods, from this study's settings."""
        return {}

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        """What `validate` may leave out, and which rows are alike for its naive forecast."""
        return HoldOut()

    def known(self) -> Known:
        """What a forecast may use. By default that is the observations alone, and the model has no part in it.

        A model that gives it a `mechanism` must also keep to its folder's `until`.
        """
        return known_of_observations(self.problem())

    def drivers(self) -> dict[str, Driver]:
        """The series that `diagnose` and `sensitivity` alter."""
        return {}

    def candidates(self) -> Callable[[], Candidates] | None:
        """Makes the measurements that `sensitivity` ranks. Without it, those are the observations again."""
        return None

    def remedies(self) -> dict[str, str]:
        """By column of the observations, what to try if the residuals follow it."""
        return {}

    def offers(self) -> Offers:
        """What the study's file can change, so that the checks advise nothing that it would refuse."""
        return Offers(FILE, self._likelihood_keys, groupings={})
