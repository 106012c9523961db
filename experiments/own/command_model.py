"""Any program as a model: it reads its parameters from one file, and writes its predictions to another."""

import csv
import math
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Prediction
from ...calib.errors import ModelFailure, ModelHang
from ...calib.problem.parameters import Values
from ...calib.problem.sets import BatchModel, Sets, count_sets
from ...calib.problem.user_functions import after_failed_batch
from ...observations import InputError
from ...observations.reading.decoding import decode
from ...observations.reading.numbers import is_missing, to_number
from ..study.folder import StudyFolder
from ..study.settings import FILE
from .processes import run_program

PARAMETERS = "parameters.csv"
OBSERVATIONS = "observations.csv"
PREDICTIONS = "predictions.csv"
BY_ROW = "row_parameters.csv"
SETS = "parameter_sets.csv"
SEEDS = "seeds.csv"
_SHOWN_LINES = 8
_SHOWN_WIDTH = 200
_MOST_BYTES_PER_ROW = 10_000
_STEADY_SEED = 1
_SHELL_WORDS = ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")
_NOT_FINITE = re.compile(r"[+-]?(inf|infinity|nan|nan\(ind\))", re.IGNORECASE)


class _Request(NamedTuple):
    single: tuple[tuple[str, float], ...]
    by_row: tuple[tuple[str, tuple[float, ...]], ...]
    seed: int


@dataclass(frozen=True)
class Program(BatchModel):
    arguments: tuple[str, ...]
    study: Path
    observations: str  # as CSV
    n_rows: int
    seconds: float
    batch: int = 0  # the most sets of values that it takes at once; 0 if it knows nothing of sets
    # The answers of `running_ahead`, while it lasts.
    _ready: dict[_Request, np.ndarray] = field(default_factory=dict, init=False, repr=False, compare=False)

    def seeing(self, observations: pd.DataFrame) -> "Program":
        return replace(self, observations=observations.to_csv(index=False, lineterminator="\n", na_rep="NA"))

    @property
    def most_sets(self) -> int:
        return max(self.batch, 1)

    @property
    def least_sets(self) -> int:
        return self.most_sets

    def __call__(self, values: Values, *rng: np.random.Generator) -> np.ndarray:
        return self._answers([_request_for(values, *rng)])[0]

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        return Prediction(np.array(self._answers(_requests_for(sets, generators))))

    @contextmanager
    def running_ahead(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Iterator[None]:
        requests = list(dict.fromkeys(_requests_for(sets, generators)))
        has_failed = False
        for first in range(0, len(requests), self.most_sets):
            batch = requests[first : first + self.most_sets]
            try:
                # One alone gains nothing by being run early.
                self._ready.update(zip(batch, self._answers(batch), strict=True) if len(batch) > 1 else ())
            except ModelFailure:
                has_failed = True
        try:
            with after_failed_batch() if has_failed else nullcontext():
                yield
        finally:
            self._ready.clear()

    def _answers(self, requests: Sequence[_Request]) -> list[np.ndarray]:
        new = [request for request in requests if request not in self._ready]
        found = self._ready | dict(zip(new, self._run(new) if new else (), strict=True))
        return [found[request] for request in requests]

    def _run(self, requests: Sequence[_Request]) -> list[np.ndarray]:
        """One start of the program."""
        seed = str(requests[0].seed)
        marks = {"{seed}": seed, "{study}": str(self.study), "{python}": sys.executable}
        arguments = [
            re.sub("|".join(map(re.escape, marks)), lambda mark: marks[mark[0]], word) for word in self.arguments
        ]
        environment = os.environ | {"SANDEEL_SEED": seed, "SANDEEL_STUDY": str(self.study)}
        with tempfile.TemporaryDirectory(prefix="sandeel-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            self._write_inputs(folder, requests)
            try:
                code, output = run_program(arguments, folder, environment, self.seconds)
            except OSError as error:
                raise CalibrationError(
                    f"{FILE}, key command: {arguments[0]} cannot be started ({error.strerror}). Install it, or give its"
                    " whole path."
                ) from None
            try:
                if code != 0:
                    raise InputError(self._how_it_ended(code))
                return np.split(_predictions(folder / PREDICTIONS, self.n_rows * len(requests)), len(requests))
            except InputError as error:
                lines = [line[-_SHOWN_WIDTH:] for line in output.splitlines() if line.strip()][-_SHOWN_LINES:]
                said = "\n    ".join([" Its last lines were:", *lines]) if lines else " It printed nothing."
                raise (ModelHang if code is None else ModelFailure)(f"{error}{said}") from None

    def _write_inputs(self, folder: Path, requests: Sequence[_Request]) -> None:
        first = requests[0]
        (folder / OBSERVATIONS).write_text(self.observations, encoding="utf-8", newline="\n")
        if len(requests) == 1:
            _write(folder / PARAMETERS, [("name", "value"), *first.single])
        if self.batch:
            _write(folder / SETS, [[*dict(first.single)], *([*dict(request.single).values()] for request in requests)])
            _write(folder / SEEDS, [["seed"], *([request.seed] for request in requests)])
        if first.by_row:
            rows = (row for request in requests for row in zip(*dict(request.by_row).values(), strict=True))
            _write(folder / BY_ROW, [[*dict(first.by_row)], *rows])

    def _how_it_ended(self, code: int | None) -> str:
        if code is None:
            return f"the program was stopped after {self.seconds:g} s, which is timeout_seconds in {FILE}."
        return f"the program crashed (signal {-code})." if code < 0 else f"the program ended with status {code}."


def _request_for(values: Mapping[str, Any], rng: np.random.Generator | None = None) -> _Request:
    single = tuple((key, float(value)) for key, value in values.items() if not np.ndim(value))
    by_row = tuple((key, tuple(np.asarray(value).tolist())) for key, value in values.items() if np.ndim(value))
    seed = _STEADY_SEED if rng is None else int(rng.integers(1, 2**31))
    return _Request(single, by_row, seed)


def _requests_for(sets: Sets, generators: Sequence[np.random.Generator]) -> list[_Request]:
    requests = []
    for place in range(count_sets(sets)):
        values = {name: column[place] for name, column in sets.items()}
        requests.append(_request_for(values, generators[place] if generators else None))
    return requests


def _write(path: Path, rows: Sequence[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def named_program(
    folder: StudyFolder, command: Sequence[str], observations: pd.DataFrame, seconds: float, batch: int = 0
) -> Program:
    """A word that names a file of the study becomes its whole path, since the program runs in another folder."""
    study = folder.path.resolve()
    words = []
    for word in command:
        is_file = word not in (PARAMETERS, BY_ROW, OBSERVATIONS, PREDICTIONS) and os.path.isfile(study / word)  # noqa: PTH113
        words.append(str(folder.file(word).resolve().parent / Path(word).name) if is_file else word)
    for word in command:
        if word in _SHELL_WORDS:
            raise InputError(
                f'{FILE}, key command: no shell is used, so "{word}" would not do what it does in a terminal. Put the'
                ' whole line in a script, and name that, as in command = ["sh", "run.sh"].'
            )
    if "{" not in words[0] and not shutil.which(words[0]):
        folder.findings.warn(
            "program-missing",
            f"{FILE}, key command: {words[0]} is not a program that can be run here. Install it, or give its whole"
            " path.",
        )
    return Program(tuple(words), study, "", len(observations), seconds, batch).seeing(observations)


def _predictions(path: Path, n_rows: int) -> np.ndarray:
    """The column `predicted`, or else the only one. An empty line is a missing value, so the rows keep their places."""
    if not path.is_file():
        raise InputError(f"the program wrote no {PREDICTIONS}.")
    if path.stat().st_size > _MOST_BYTES_PER_ROW * (n_rows + 100):
        raise InputError(f"{PREDICTIONS} is far too large for {n_rows} observations.")
    lines = decode(path.read_bytes(), PREDICTIONS, []).splitlines() or [""]
    separator = next((mark for mark in ";\t," if mark in lines[0]), ";")
    try:
        rows = [[cell.strip() for cell in row] or [""] for row in csv.reader(lines, delimiter=separator)] or [[""]]
    except csv.Error:
        raise InputError(f"{PREDICTIONS} is not a table.") from None
    header = [cell.casefold() for cell in rows[0]]
    if "predicted" in header:
        column = header.index("predicted")
        rows = rows[1:]
    elif len(header) == 1 or (len(header) == 2 and not header[0]):
        column = len(header) - 1
        rows = rows[1:] if _number(header[-1]) is None else rows
    else:
        raise InputError(f'{PREDICTIONS} has several columns, and none is called "predicted".')
    while len(rows) > n_rows and rows[-1] == [""]:
        rows.pop()
    if len(rows) != n_rows:
        raise InputError(f"{PREDICTIONS} has {len(rows)} rows for {n_rows} observations.")
    # R leaves its row names without a header cell.
    cells = [row[column + max(len(row) - len(header), 0)] if len(row) > column else "" for row in rows]
    numbers = [_number(cell) for cell in cells]
    if None in numbers:
        raise InputError(f'{PREDICTIONS} holds "{cells[numbers.index(None)][:40]}", which is not a number.')
    return np.array(numbers, dtype=float)


def _number(cell: str) -> float | None:
    if is_missing(cell) or _NOT_FINITE.fullmatch(cell):
        return math.nan
    # Fortran writes its exponents with a D.
    return to_number(re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", cell), "," if "," in cell else ".")
