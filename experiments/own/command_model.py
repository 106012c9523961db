"""Any program as a model: it reads its parameters from one file, and writes its predictions to another."""

import csv
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from ..study.folder import StudyFolder
from ..study.settings import FILE
from .predictions_file import PREDICTIONS, read_predictions
from .processes import Ending, run_program

# The files that a program finds in its folder.
PARAMETERS = "parameters.csv"
OBSERVATIONS = "observations.csv"
BY_ROW = "row_parameters.csv"
SETS = "parameter_sets.csv"
SEEDS = "seeds.csv"
# How much of what a program printed is quoted when it fails.
_SHOWN_LINES = 8
_SHOWN_WIDTH = 200
_STEADY_SEED = 1  # for a study that is not stochastic
_SHELL_WORDS = ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")


class _Request(NamedTuple):
    """One set of values to run, in a form that can be the key of a dict."""

    single: tuple[tuple[str, float], ...]  # each name and its value
    by_row: tuple[tuple[str, tuple[float, ...]], ...]  # each name, and its value for every observation
    seed: int


@dataclass(frozen=True)
class Program(BatchModel):
    """A user's program as a model. Each start of it has a temporary folder of its own."""

    arguments: tuple[str, ...]
    study: Path
    observations: str  # as CSV
    n_rows: int
    seconds: float
    batch: int = 0  # the most sets of values that it takes at once; 0 if it knows nothing of sets
    # The answers of `running_ahead`, while it lasts.
    _ready: dict[_Request, np.ndarray] = field(default_factory=dict, init=False, repr=False, compare=False)

    def seeing(self, observations: pd.DataFrame) -> "Program":
        """The same program, to be handed these observations instead."""
        text = observations.to_csv(index=False, lineterminator="\n", na_rep="NA")
        return replace(self, observations=text, n_rows=len(observations))

    @property
    def most_sets(self) -> int:
        return max(self.batch, 1)

    @property
    def least_sets(self) -> int:
        return self.most_sets

    def __call__(self, values: Values, *rng: np.random.Generator) -> np.ndarray:
        request = _request_for(values, *rng)
        return self._answers([request])[0]

    def of_sets(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Prediction:
        answers = self._answers(_requests_for(sets, generators))
        return Prediction(np.array(answers))

    @contextmanager
    def running_ahead(self, sets: Sets, generators: Sequence[np.random.Generator]) -> Iterator[None]:
        """Runs the sets in batches now, and keeps their answers for the calls that are made inside."""
        distinct_requests = list(dict.fromkeys(_requests_for(sets, generators)))
        has_failed = False
        for first in range(0, len(distinct_requests), self.most_sets):
            batch = distinct_requests[first : first + self.most_sets]
            if len(batch) == 1:
                continue  # it gains nothing by being run early
            try:
                self._ready.update(zip(batch, self._answers(batch), strict=True))
            except ModelFailure:
                has_failed = True
        try:
            with after_failed_batch() if has_failed else nullcontext():
                yield
        finally:
            self._ready.clear()

    def _answers(self, requests: Sequence[_Request]) -> list[np.ndarray]:
        """The predictions for each request. The program is started only for those that are not ready."""
        answers = dict(self._ready)
        unanswered = [request for request in requests if request not in answers]
        if unanswered:
            answers.update(zip(unanswered, self._run(unanswered), strict=True))
        return [answers[request] for request in requests]

    def _run(self, requests: Sequence[_Request]) -> list[np.ndarray]:
        """The predictions for each request, from one start of the program."""
        with tempfile.TemporaryDirectory(prefix="sandeel-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            self._write_inputs(folder, requests)
            ending = self._start(folder, str(requests[0].seed))
            try:
                self._check_success(ending)
                predictions = read_predictions(folder / PREDICTIONS, self.n_rows * len(requests))
            except InputError as error:
                failure = ModelHang if ending.code is None else ModelFailure
                raise failure(f"{error} {_last_words(ending.output)}") from None
        return np.split(predictions, len(requests))

    def _write_inputs(self, folder: Path, requests: Sequence[_Request]) -> None:
        """Writes the observations, and the values in each of the forms that this program may read."""
        first = requests[0]
        (folder / OBSERVATIONS).write_text(self.observations, encoding="utf-8", newline="\n")
        if len(requests) == 1:
            _write_table(folder / PARAMETERS, ["name", "value"], first.single)
        if self.batch:
            sets = [dict(request.single).values() for request in requests]
            _write_table(folder / SETS, dict(first.single).keys(), sets)
            seeds = [[request.seed] for request in requests]
            _write_table(folder / SEEDS, ["seed"], seeds)
        if first.by_row:
            rows: list[tuple[float, ...]] = []
            for request in requests:
                columns = dict(request.by_row).values()
                rows += zip(*columns, strict=True)
            _write_table(folder / BY_ROW, dict(first.by_row).keys(), rows)

    def _start(self, folder: Path, seed: str) -> Ending:
        """Runs the command in that folder, with its placeholders filled in, and waits for it to end."""
        placeholders = {"{seed}": seed, "{study}": str(self.study), "{python}": sys.executable}
        arguments = [_filled_in(word, placeholders) for word in self.arguments]
        environment = os.environ | {"SANDEEL_SEED": seed, "SANDEEL_STUDY": str(self.study)}
        try:
            return run_program(arguments, folder, environment, self.seconds)
        except OSError as error:
            raise CalibrationError(
                f"{FILE}, key command: {arguments[0]} cannot be started ({error.strerror}). Install it, or give its"
                " whole path."
            ) from None

    def _check_success(self, ending: Ending) -> None:
        """Raises an InputError that says how the program ended, unless its status was 0."""
        if ending.code is None:
            raise InputError(f"the program was stopped after {self.seconds:g} s, which is timeout_seconds in {FILE}.")
        if ending.code < 0:
            raise InputError(f"the program crashed (signal {-ending.code}).")
        if ending.code > 0:
            raise InputError(f"the program ended with status {ending.code}.")


def _request_for(values: Mapping[str, Any], rng: np.random.Generator | None = None) -> _Request:
    """The request for one set of values. A stochastic study's generator gives its seed."""
    single = []
    by_row = []
    for name, value in values.items():
        if np.ndim(value):
            by_row.append((name, tuple(np.asarray(value).tolist())))
        else:
            single.append((name, float(value)))
    seed = _STEADY_SEED if rng is None else int(rng.integers(1, 2**31))
    return _Request(tuple(single), tuple(by_row), seed)


def _requests_for(sets: Sets, generators: Sequence[np.random.Generator]) -> list[_Request]:
    requests = []
    for place in range(count_sets(sets)):
        values = {name: column[place] for name, column in sets.items()}
        rng = generators[place] if generators else None
        requests.append(_request_for(values, rng))
    return requests


def _write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _filled_in(word: str, placeholders: Mapping[str, str]) -> str:
    """The word with each placeholder replaced. It takes one pass, so a path that holds one is left as it is."""
    pattern = "|".join(re.escape(placeholder) for placeholder in placeholders)
    return re.sub(pattern, lambda match: placeholders[match[0]], word)


def _last_words(output: str) -> str:
    """A sentence that quotes the end of what a program printed."""
    lines = [line[-_SHOWN_WIDTH:] for line in output.splitlines() if line.strip()]
    if not lines:
        return "It printed nothing."
    return "\n    ".join(["Its last lines were:", *lines[-_SHOWN_LINES:]])


def named_program(
    folder: StudyFolder, command: Sequence[str], observations: pd.DataFrame, seconds: float, batch: int = 0
) -> Program:
    """The program that a study's `command` names. It is looked for, but not run."""
    study = folder.path.resolve()
    words = [_with_whole_path(word, folder) for word in command]
    for word in command:
        if word in _SHELL_WORDS:
            raise InputError(
                f'{FILE}, key command: no shell is used, so "{word}" would not do what it does in a terminal. Put the'
                ' whole line in a script, and name that, as in command = ["sh", "run.sh"].'
            )
    executable = words[0]
    has_placeholder = "{" in executable
    if not has_placeholder and not shutil.which(executable):
        folder.findings.warn(
            "program-missing",
            f"{FILE}, key command: {executable} is not a program that can be run here. Install it, or give its whole"
            " path.",
        )
    program = Program(tuple(words), study, "", len(observations), seconds, batch)
    return program.seeing(observations)


def _with_whole_path(word: str, folder: StudyFolder) -> str:
    """A word that names a file of the study becomes its whole path, since the program runs in another folder."""
    if word in (PARAMETERS, SETS, SEEDS, BY_ROW, OBSERVATIONS, PREDICTIONS):
        return word
    # Unlike Path.is_file, this does not fail on a word that is too long to be a file's name.
    if not os.path.isfile(folder.path.resolve() / word):  # noqa: PTH113
        return word
    parent = folder.file(word).resolve().parent
    return str(parent / Path(word).name)
