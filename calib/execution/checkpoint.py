"""What each task has done so far, kept on disk so that a killed run can go on."""

import io
import sqlite3
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import CalibrationError

State = dict[str, np.ndarray]
FILE = "checkpoint.sqlite"


class Step(NamedTuple):
    """A task's whole progress: its state, the evaluations spent since it began, and whether it has ended."""

    state: State
    spent: int
    done: bool


class Checkpoint:
    """Steps, keyed by the number of their batch and their place in it. Holds a lock on the folder while open."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self._database = sqlite3.connect(self._path, timeout=0, isolation_level=None)
        try:
            self._database.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                "BEGIN EXCLUSIVE;"
                "CREATE TABLE IF NOT EXISTS steps (batch, task, state, spent, done, PRIMARY KEY (batch, task));"
                "CREATE TABLE IF NOT EXISTS plans (batch PRIMARY KEY, tasks);"
                "COMMIT;"
            )
        except sqlite3.DatabaseError as error:
            self._database.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise CalibrationError(
                    f"Another command is writing to {folder}. Wait for it, or use another folder."
                ) from None
            raise CalibrationError(
                f"{self._path} cannot be used ({error}). Delete it to start the run again."
            ) from None

    def plan(self, batch: int, tasks: int) -> int:
        """How a batch was first cut into tasks, so that it resumes on any number of workers."""
        self._database.execute("INSERT OR IGNORE INTO plans VALUES (?, ?)", (batch, tasks))
        return self._database.execute("SELECT tasks FROM plans WHERE batch = ?", (batch,)).fetchone()[0]

    def load(self, batch: int) -> dict[int, Step]:
        rows = self._database.execute("SELECT task, state, spent, done FROM steps WHERE batch = ?", (batch,))
        return {task: Step(dict(np.load(io.BytesIO(state))), spent, bool(done)) for task, state, spent, done in rows}

    def save(self, batch: int, task: int, step: Step) -> None:
        state = io.BytesIO()
        np.savez(state, allow_pickle=False, **step.state)
        row = (batch, task, state.getvalue(), int(step.spent), bool(step.done))
        self._database.execute("INSERT OR REPLACE INTO steps VALUES (?, ?, ?, ?, ?)", row)

    def clear(self) -> None:
        self._database.executescript("DELETE FROM steps; DELETE FROM plans;")

    def close(self, keep: bool) -> None:
        self._database.close()
        if not keep:
            self._path.unlink(missing_ok=True)
