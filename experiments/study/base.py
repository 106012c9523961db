"""What every model's binding provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from ...calib import About, Output, Problem, Run
from ...calib.errors import check_choice
from ...calib.methods.simulate import tabulate
from ...calib.problem.parameters import Values
from ...calib.problem.problem import Tables
from ...observations import InputError
from .folder import StudyFolder
from .scenario_settings import Experiment, checked_settings, recorded
from .settings import Settings


class Study(ABC):
    """One model bound to its observations. Get one from `load_study`."""

    experiments: ClassVar[Mapping[str, Experiment]] = {}

    def __init__(self, folder: StudyFolder, settings: Settings) -> None:
        self.path, self.model, self.synthetic = folder.path, settings.model, settings.synthetic
        self.title = settings.title or folder.path.resolve().name
        self.notes, self.warnings = folder.findings.notes, folder.findings.warnings
        self._inputs = folder.inputs

    def __repr__(self) -> str:
        lines = [f"Study({self.title}, model {self.model}): {self.contents()}"]
        return "\n".join(lines + [f"Note: {n}" for n in self.notes] + [f"Warning: {w}" for w in self.warnings])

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
