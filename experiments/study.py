"""A study folder, and what every model's binding provides."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from ..calib import About, Output, Problem, Run
from ..calib.errors import check_choice
from ..calib.parameters import Values
from ..calib.problem import Tables
from ..calib.tabulation import tabulate
from ..observations import Findings, InputError, Layout
from ..observations.cells import Source
from .running import Experiment, checked_settings, recorded
from .settings import FILE, Settings, read_toml

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".csv.gz", ".tsv.gz", ".nc")


class StudyFolder:
    """Finds a study's files, and remembers which were read."""

    def __init__(self, path: Path, frames: Mapping[str, pd.DataFrame]) -> None:
        self._frames, self.unread_frames = frames, set(frames)
        self.path = path.parent if path.name == FILE else path
        if not (self.path / FILE).is_file():
            raise InputError(f"{self.path} is not a study: it has no {FILE}. Make one with `sandeel init {self.path}`.")
        self.findings, self.inputs = Findings(), {}  # type: Findings, dict[str, str]
        self.content = read_toml(self.file(FILE), self.findings.notes)

    def file(self, name: str) -> Path:
        path = self.path / name
        if not path.is_file():
            raise InputError(f"{path}: no such file. Add it, or correct its name in {FILE}.")
        with path.open("rb") as content:
            self.inputs[name] = hashlib.file_digest(content, "sha256").hexdigest()
        return path

    def optional_table(self, stem: str, layout: Layout) -> Source | None:
        """The DataFrame given for it, the file that the layout names, or else the only table called `stem`."""
        if (frame := self._frames.get(stem)) is not None:
            self.unread_frames.discard(stem)
            self.inputs[stem] = hashlib.sha256(frame.to_csv().encode()).hexdigest()
            return frame
        if layout.file:
            return self.file(layout.file)
        names = sorted(
            path.name for path in self.path.iterdir() if path.name.lower() in [stem + end for end in _ENDINGS]
        )
        if len(names) > 1:
            raise InputError(
                f'{self.path} has both {" and ".join(names)}. Put file = "{names[0]}" under [{stem}] in {FILE}.'
            )
        return self.file(names[0]) if names else None

    def table(self, stem: str, layout: Layout) -> Source:
        path = self.optional_table(stem, layout)
        if path is None:
            raise InputError(f'{self.path} has no {stem}.csv. Add it, or put file = "..." under [{stem}] in {FILE}.')
        return path


class Study(ABC):
    """One model bound to its observations. Get one from `load_study`."""

    experiments: ClassVar[Mapping[str, Experiment]] = {}

    def __init__(self, folder: StudyFolder, settings: Settings) -> None:
        self.path, self.model, self.synthetic = folder.path, settings.model, settings.synthetic
        self.title = settings.title or folder.path.resolve().name
        self.notes, self.warnings = folder.findings.notes, folder.findings.warnings
        self._inputs = folder.inputs

    @abstractmethod
    def problem(self) -> Problem:
        """The study as every method takes it."""

    @abstractmethod
    def contents(self) -> dict[str, Any]:
        """What was read, in a few counts and spans."""

    def validate(self, leave_out: str = "last-years", years: int = 2, **arguments: Any) -> Run:
        """Refit without the last `years`, or without each "year-class" in turn. The rest goes to `calib.validate`."""
        raise InputError(
            f"The {self.model} model has no rule for what to leave out. Use calib.validate with your own folds."
        )

    def experiment(self, name: str, settings: Mapping[str, Any] | None = None, **arguments: Any) -> Run:
        """Run one of `experiments`. The rest goes on as to `calib.simulate`: `at`, `draws` and the usual options."""
        check_choice("experiment", name, self.experiments)
        chosen = checked_settings(name, self.experiments[name], settings or {})
        function = self.experiments[name](self, **chosen)
        self.notes += getattr(function, "notes", [])
        return tabulate(self.problem(), function, "experiment", {"experiment": name, **recorded(chosen)}, **arguments)

    def output(self, name: str, **where: object) -> Output:
        """For `calib.sensitivity`: one cell of the tables that `simulate` writes, named by its column and its keys."""
        problem = self.problem()
        details = problem.about.details
        tables = problem.call(details, problem.space.values()) if details else {}
        holders = {column: title for title, table in tables.items() for column in table}
        check_choice("output", name, holders)
        keys = tables[holders[name]].index.to_frame(index=False).astype(str)
        rows = keys
        for key, value in where.items():
            check_choice("key", key, keys.columns)
            rows = rows[rows[key] == str(value)]
        if len(rows) != 1 or details is None:
            example = " ".join(f"--where {key}={value}" for key, value in keys.iloc[0].items())
            raise InputError(f"{len(rows)} rows of {holders[name]} match, and one is needed, as in {example}.")
        label = ", ".join([name, *(f"{key} {value}" for key, value in where.items())])
        return Output(label, lambda *arguments: details(*arguments)[holders[name]][name].iloc[rows.index[0]])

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

    def _about(
        self,
        units: Mapping[str, str],
        details: Callable[..., Tables],
        cautions: Callable[[Values], list[str]] | None = None,
    ) -> About:
        return About(
            self.title, self.model, self.synthetic, dict(self._inputs), units, details, cautions, tuple(self.warnings)
        )
