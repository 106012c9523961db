"""Several studies in one fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import Field

from ..calib import CalibrationError, Output, Problem, Run, joint
from ..calib.errors import check_choice
from ..calib.execution.start_values import Offered, accepted
from ..calib.hold_out.folds import HoldOut
from ..calib.problem.parameters import Values
from ..calib.results.members import member_run, members_of
from ..observations import InputError
from .registry import study_in
from .study import Study
from .study.folder import StudyFolder
from .study.parameters import configured
from .study.settings import FILE, Settings, validated


class JointSettings(Settings):
    studies: dict[str, str] = Field(min_length=1)
    separate: list[str] = []
    same: list[str] = []


class JointStudy(Study):
    def __init__(self, folder: StudyFolder) -> None:
        self.settings = settings = validated(JointSettings, folder.content)
        super().__init__(folder, settings)
        self.studies = {label: _member(folder, label, path) for label, path in settings.studies.items()}
        whole = self._joined()
        for label, study in self.studies.items():
            if study._earlier:
                study._earlier.check_unseen(whole, f"{FILE}, key studies.{label}: in its key priors_from")
        self.synthetic |= whole.about.synthetic
        self.notes += whole.about.notes
        self.warnings += whole.about.data_warnings
        of_groups = {name for family in whole.families for name in (family.name, family.sd, *family.names)}
        for key in of_groups.intersection(settings.parameters):
            folder.findings.problems.append(
                f"{FILE}, key parameters.{key}: it varies by group. Set it in its own study."
            )
        self.parameters = configured(whole.space, settings, folder.findings)
        folder.findings.raise_problems()
        self.experiments = {
            name: experiment for study in self.studies.values() for name, experiment in study.experiments.items()
        }

    def _joined(self) -> Problem:
        problems = {label: study.problem() for label, study in self.studies.items()}
        try:
            return joint(problems, self.settings.separate, self.settings.same)
        except CalibrationError as error:
            raise InputError(f"{FILE}: {error}") from None

    def problem(self) -> Problem:
        whole = self._joined()
        inputs = {**self._inputs, **whole.about.inputs}
        about = replace(whole.about, title=self.title, synthetic=self.synthetic, inputs=inputs)
        return self._as_asked(whole.changed(space=whole.space.replacing(self.parameters), about=about))

    def contents(self) -> dict[str, Any]:
        each = {label: f"{study.title} (model {study.model})" for label, study in self.studies.items()}
        return each | {"kept separate": ", ".join(self.settings.separate) or "nothing"}

    def experiment(
        self, name: str, settings: Mapping[str, Any] | None = None, *, at: Offered = None, **options: Any
    ) -> Run:
        """As for any study, for the member that the setting `study` names."""
        check_choice("experiment", name, self.experiments)
        settings = dict(settings or {})
        able = [label for label, study in self.studies.items() if name in study.experiments]
        if "study" not in settings and able[1:]:
            raise InputError(f"Say whether it is for {' or '.join(able)}. Add `settings={{'study': {able[0]}}}`.")
        label = settings.pop("study", able[0])
        check_choice("study", label, able)
        problem = self.problem()
        study = self.studies[label]
        member = problem.members[list(self.studies).index(label)]
        at = accepted(problem, at)
        if not isinstance(at, Run):
            at = member.values(problem.values(at))
        elif label in members_of(at):
            at = member_run(at, label)
        said = len(study.notes)
        run = study.experiment(name, settings, at=at, **options)
        self.notes += study.notes[said:]
        return run

    def output(self, name: str, **where: object) -> Output:
        """As for any study, for the member that `study=` names."""
        if "study" not in where:
            raise InputError(
                f"Say whether it is of {' or '.join(self.studies)}, as in `study={next(iter(self.studies))}`."
            )
        label = str(where.pop("study"))
        check_choice("study", label, self.studies)
        of_member = self.studies[label].output(name, **where)
        place = list(self.studies).index(label)
        whole = self.problem()

        def value(values: Values, *rng: Any, problem: Problem = whole) -> Any:
            member = problem.members[place]
            return of_member.function(member.values(values), *rng, problem=member.problem)

        return Output(f"{of_member.name} in {label}", value)

    def _cannot_forecast(self) -> InputError:
        return InputError(
            f"A forecast is of one study. Give {' or '.join(self.settings.studies.values())} in place of this one. It"
            " takes the joint run as its parameters."
        )

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        structure = self.problem().structure
        rules = [study.hold_out(study.problem().observations) for study in self.studies.values()]
        columns = dict.fromkeys([observations.columns[0], *(name for rule in rules for name in rule.groupings)])
        return HoldOut(structure.alike, structure.inputs, structure.narrow, list(columns))


def _member(folder: StudyFolder, label: str, path: str) -> Study:
    try:
        member_folder = StudyFolder(folder.path / path, {})
        if member_folder.content.get("model") == "joint":
            raise InputError("it is itself joint. List its own studies here.")
        return study_in(member_folder)
    except InputError as error:
        raise InputError(*(f"{FILE}, key studies.{label} ({path}): {text}" for text in error.problems)) from None
