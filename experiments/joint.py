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
from ..observations import Findings, InputError
from .forecast.known import Subject
from .registry import study_in
from .study import Study
from .study.folder import StudyFolder
from .study.parameters import configured, only_those_of
from .study.scenario_settings import Experiment
from .study.settings import FILE, Settings, validated


class JointSettings(Settings):
    """The keys of a joint study.toml. `studies` has each member's folder, by its label."""

    studies: dict[str, str] = Field(min_length=1)
    separate: list[str] = []
    same: list[str] = []


class JointStudy(Study):
    """A study whose members are other studies, which share parameters."""

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(JointSettings, folder.content)
        super().__init__(folder, settings)
        self.settings = settings
        self.studies = {label: _member(folder, label, path) for label, path in settings.studies.items()}
        whole = self._joined()
        for label, study in self.studies.items():
            if study._earlier:
                study._earlier.check_unseen(whole, f"{FILE}, key studies.{label}: in its key priors_from")
        self.synthetic |= whole.about.synthetic
        self.notes += whole.about.notes
        self.warnings += whole.about.data_warnings
        _check_no_family_is_set(whole, settings, folder.findings)
        if folder.until is not None:
            settings = only_those_of(list(whole.space), settings)
        self.parameters = configured(whole.space, settings, folder.findings)
        folder.findings.raise_problems()
        experiments: dict[str, Experiment] = {}
        for study in self.studies.values():
            experiments.update(study.experiments)
        self.experiments = experiments

    def _joined(self) -> Problem:
        """The members' problems as one, before the joint study's own changes to their parameters."""
        problems = {label: study.problem() for label, study in self.studies.items()}
        try:
            return joint(problems, self.settings.separate, self.settings.same)
        except CalibrationError as error:
            raise InputError(f"{FILE}: {error}") from None

    def problem(self) -> Problem:
        whole = self._joined()
        inputs = {**self._inputs, **whole.about.inputs}
        about = replace(whole.about, title=self.title, synthetic=self.synthetic, inputs=inputs)
        space = whole.space.replacing(self.parameters)
        return self._as_asked(whole.changed(space=space, about=about))

    def contents(self) -> dict[str, Any]:
        contents = {label: f"{study.title} (model {study.model})" for label, study in self.studies.items()}
        contents["kept separate"] = ", ".join(self.settings.separate) or "nothing"
        return contents

    def experiment(
        self, name: str, settings: Mapping[str, Any] | None = None, *, at: Offered = None, **options: Any
    ) -> Run:
        """Runs the experiment on the member that the setting `study` names, or on the only one that has it."""
        check_choice("experiment", name, self.experiments)
        settings = dict(settings or {})
        able = [label for label, study in self.studies.items() if name in study.experiments]
        if "study" not in settings and len(able) > 1:
            raise InputError(f"Say whether it is for {' or '.join(able)}. Add `settings={{'study': {able[0]}}}`.")
        label = settings.pop("study", able[0])
        check_choice("study", label, able)
        at = self._part_for(label, at)
        study = self.studies[label]
        n_earlier_notes = len(study.notes)
        run = study.experiment(name, settings, at=at, **options)
        self.notes += study.notes[n_earlier_notes:]
        return run

    def _part_for(self, label: str, at: Offered) -> Offered:
        """One member's part of the joint values or of a joint run, under that member's own names."""
        problem = self.problem()
        member = problem.members[self._place_of(label)]
        at = accepted(problem, at)
        if not isinstance(at, Run):
            return member.values(problem.values(at))
        if label in members_of(at):
            return member_run(at, label)
        return at

    def _place_of(self, label: str) -> int:
        """Where that study is among the joint problem's `members`."""
        return list(self.studies).index(label)

    def output_called(self, name: str, where: Mapping[str, object]) -> Output:
        """An output of the member that `study=` names, as a function of the joint values."""
        if "study" not in where:
            labels = list(self.studies)
            raise InputError(f"Say whether it is of {' or '.join(labels)}, as in `study={labels[0]}`.")
        where = dict(where)
        label = str(where.pop("study"))
        check_choice("study", label, self.studies)
        of_member = self.studies[label].output(name, **where)
        place = self._place_of(label)
        whole = self.problem()

        def value(values: Values, *rng: Any, problem: Problem = whole) -> Any:
            member = problem.members[place]
            return of_member.function(member.values(values), *rng, problem=member.problem)

        return Output(f"{of_member.name} in {label}", value)

    def subjects(self) -> list[Subject]:
        members = self.problem().members
        return [Subject(self.studies[member.label].known(), member.label, member.values) for member in members]

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        """Rows may be left out by their study, or in any way that a member allows."""
        structure = self.problem().structure
        study_column = observations.columns[0]
        groupings = [study_column]
        for study in self.studies.values():
            groupings += study.hold_out(study.problem().observations).groupings
        return HoldOut(structure.alike, structure.inputs, structure.narrow, list(dict.fromkeys(groupings)))


def _check_no_family_is_set(whole: Problem, settings: JointSettings, findings: Findings) -> None:
    """Reports settings for parameters that vary by group, which only a member's own file may change."""
    grouped = set()
    for family in whole.families:
        grouped.update([family.name, family.sd, *family.names])
    for key in grouped.intersection(settings.parameters):
        findings.problems.append(f"{FILE}, key parameters.{key}: it varies by group. Set it in its own study.")


def _member(folder: StudyFolder, label: str, path: str) -> Study:
    """Opens one of the studies. Each of its mistakes is told with its label and path."""
    try:
        member_folder = StudyFolder(folder.path / path, {}, folder.until)
        if member_folder.content.get("model") == "joint":
            raise InputError("it is itself joint. List its own studies here.")
        return study_in(member_folder)
    except InputError as error:
        messages = [f"{FILE}, key studies.{label} ({path}): {text}" for text in error.problems]
        raise InputError(*messages) from None
