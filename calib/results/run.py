"""A result, in memory and as a folder."""

import io
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from ..errors import CalibrationError, Doubt
from ..problem import Tables
from .arviz_io import Posterior, read_posterior
from .display import as_html, as_text
from .files import to_json, write_table, write_text
from .replacing import ARRAYS, POSTERIOR, RECORD, located, replacing
from .stored_tables import WAY_OUT, outline_of, read_stored
from .upgrade import FORMAT, upgraded_record, upgraded_run
from .verbs import VerbDisplay, display_of


@dataclass(repr=False)
class Run:
    """What every method returns, and what `open_run` reads back. Print it for the main results.

    Attributes:
        command: The method that made it, such as "fit".
        parameters: Every parameter and constant by name: the best values, or those that were given.
        tables: The results as DataFrames by name, each also a CSV file in the run's folder.
        summary: The main figures by name, such as `error`, `converged` and `evaluations`.
        warnings: Reasons to doubt the result. Read these first.
        doubts: The same, each with a `code` and a `severity` for a script to act on.
        data_doubts: The warnings about the data that it was given, in the same form.
        converged: Whether its search or its sampler passed its checks. None if it had neither.
        path: Its folder, or None if it was not saved.
        record: All that is needed to repeat it: settings, seed, library versions and hashes of the inputs.
    """

    record: dict[str, Any]
    parameters: dict[str, float]
    tables: Tables = field(default_factory=dict)
    path: Path | None = None
    _posterior: Posterior | None = None
    _arrays: dict[str, np.ndarray] = field(default_factory=dict)
    _exports: dict[str, str] = field(default_factory=dict)  # files in other programs' formats: the text, by name

    @property
    def display(self) -> VerbDisplay:
        """Which of its tables are shown, and under what headings."""
        return display_of(self.command, self.tables)

    @property
    def command(self) -> str:
        return self.record["command"]

    @property
    def summary(self) -> dict[str, Any]:
        return self.record["summary"]

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def doubts(self) -> list[Doubt]:
        return _doubts(self.warnings, self.record["doubts"])

    @property
    def data_doubts(self) -> list[Doubt]:
        return _doubts(self.record["data_warnings"], self.record["data_doubts"])

    @property
    def converged(self) -> bool | None:
        return self.summary.get("converged")

    def posterior(self) -> Any:
        """A sampling run's draws for ArviZ: an `InferenceData` before its version 1, and a `DataTree` since."""
        if self._posterior is not None:
            return self._posterior.for_arviz
        return self._read(POSTERIOR, read_posterior)

    def arrays(self) -> dict[str, np.ndarray]:
        """The simulations that an ABC run kept, or what MCMC kept for leaving out whole groups."""
        if self._arrays:
            return self._arrays
        return self._read(ARRAYS, _read_arrays)

    def _read(self, name: str, read: Callable[[Path], Any]) -> Any:
        """What `read` makes of one of its files. One that is missing or damaged gets a message that says so."""
        if self.path is None or not located(self.path, name).is_file():
            raise CalibrationError(f"This {self.command} run has no {name}. Give one that does.")
        try:
            return read(located(self.path, name))
        except (OSError, ValueError, EOFError, BadZipFile):
            raise CalibrationError(f"{self.path / name} is damaged. {WAY_OUT}") from None

    def __repr__(self) -> str:
        return as_text(self.record, self.tables, self.path, self.doubts + self.data_doubts)

    def _repr_html_(self) -> str:
        return as_html(self.record, self.tables, self.path, self.doubts + self.data_doubts)


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Reads from a copy in memory, so that the file is not left open."""
    return dict(np.load(io.BytesIO(path.read_bytes())))


def kinds_of(doubts: Iterable[Doubt]) -> list[dict[str, str]]:
    """The code and the severity of each doubt, which a record keeps apart from its text."""
    return [{"code": doubt.code, "severity": doubt.severity} for doubt in doubts]


def _doubts(texts: list[str], kinds: list[dict[str, Any]]) -> list[Doubt]:
    return [Doubt(text=text, **kind) for text, kind in zip(texts, kinds, strict=True)]


def save_run(run: Run, folder: Path) -> None:
    """Writes the run in place of any that the folder holds, and notes in its record what was written."""
    parameters = pd.DataFrame({"name": list(run.parameters), "value": list(run.parameters.values())})
    tables = {"parameters": parameters, **run.tables}
    with replacing(folder) as new:
        for name, table in tables.items():
            write_table(new / f"{name}.csv", table)
        if run._posterior is not None:
            run._posterior.write(new / POSTERIOR)
        if run._arrays:
            np.savez(new / ARRAYS, allow_pickle=False, **run._arrays)
        for name, text in run._exports.items():
            write_text(new / name, text)
        if run._exports:
            run.record["exports"] = list(run._exports)
        run.record["tables"] = list(run.tables)
        run.record["files"] = sorted(path.name for path in new.iterdir())
        run.record["outlines"] = {name: outline_of(new / f"{name}.csv", table) for name, table in tables.items()}
        write_record(new, run.record)
    run.path = folder


def write_record(folder: Path, record: dict[str, Any]) -> None:
    write_text(folder / RECORD, to_json(record) + "\n")


def read_record(folder: Path) -> dict[str, Any]:
    """The record of a run, finished or not, in today's form."""
    path = located(folder, RECORD)
    if not path.is_file():
        raise CalibrationError(
            f"{folder} is not a run folder: it has no {RECORD}. Give the folder that a command wrote."
        )
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        is_newer = record["format"] > FORMAT
        if not is_newer:
            return upgraded_record(record)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise CalibrationError(f"{path} is damaged. Restore it, or run the command again into a new folder.") from None
    raise CalibrationError(f"{path} has format {record['format']}, from a newer version. Upgrade to open it.")


def open_run(folder: str | Path) -> Run:
    """Read back a run that was saved with `out=`, by this version or an earlier one.

    Args:
        folder: The run's folder.

    Returns:
        The `Run`, to look at, to give to another method as `start` or `at`, or to give to `write_report`.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, fit, open_run
        >>> saved = fit(Problem([Parameter("level", 1, 0, 10)], [2], lambda p: [p["level"]]), out="runs/fit")
        >>> round(open_run("runs/fit").parameters["level"], 3)
        2.0
    """
    folder = Path(folder)
    record = read_record(folder)
    if not record["finished"]:
        raise CalibrationError(f"{folder} is unfinished. Repeat its `{record['command']}` command to finish it.")
    tables = {}
    for name in ("parameters", *record["tables"]):
        path = located(folder, f"{name}.csv")
        tables[name] = read_stored(path, record["outlines"][name])
    values = _values_in(tables.pop("parameters"), folder)
    record, tables = upgraded_run(record, values, tables, folder)
    return Run(record, values, tables, folder)


def _values_in(parameters: pd.DataFrame, folder: Path) -> dict[str, float]:
    """The values by name, from a run's table of parameters."""
    if list(parameters) != ["name", "value"] or parameters["value"].dtype.kind not in "fi":
        raise CalibrationError(
            f"{folder / 'parameters.csv'} needs the columns name and value, with a number in each row."
        )
    return dict(zip(parameters["name"], parameters["value"].astype(float), strict=True))


def as_run(run: Run | str | Path) -> Run:
    """The run itself, or the one that is saved in this folder."""
    return run if isinstance(run, Run) else open_run(run)
