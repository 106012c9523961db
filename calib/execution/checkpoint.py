"""What each task has done so far, kept on disk so that a killed run can go on."""

import errno
import io
import json
import sqlite3
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import CalibrationError

State = dict[str, np.ndarray]
FILE = "checkpoint.sqlite"
_TABLES = (
    "steps (batch, task, state, spent, done, PRIMARY KEY (batch, task))",
    "plans (batch PRIMARY KEY, tasks)",
    "notes (name PRIMARY KEY, content)",
)


class Step(NamedTuple):
    """A task's whole progress: its state, the evaluations spent since it began, and whether it has ended."""

    state: State
    spent: int
    done: bool


class Checkpoint:
    """Steps, keyed by the number of their batch and their place in it. Holds a lock on the folder while open."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self.is_locked = _can_lock(folder)
        address = self._path.resolve().as_uri()
        if not self.is_locked:
            address += "?vfs=unix-none"
        create_tables = "".join(f"CREATE TABLE IF NOT EXISTS {table};" for table in _TABLES)
        self._database = sqlite3.connect(address, timeout=0, isolation_level=None, uri=True)
        try:
            self._database.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                f"BEGIN EXCLUSIVE; {create_tables} COMMIT;"
            )
        except sqlite3.DatabaseError as error:
            self._database.close()
            raise self._explained(error) from None

    def _explained(self, error: sqlite3.DatabaseError) -> CalibrationError:
        """SQLite's error, in words that name the fix."""
        kind = error.sqlite_errorcode & 0xFF  # the primary code, without its extension
        folder = self._path.parent
        if kind == sqlite3.SQLITE_BUSY:
            return CalibrationError(f"Another command is writing to {folder}. Wait for it, or use another folder.")
        if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return CalibrationError(
                f"The work cannot be saved in {folder} ({error}). The disk may be full. Make room, and repeat the"
                " command to go on."
            )
        return CalibrationError(f"{self._path} cannot be used ({error}). Delete it to start the run again.")

    def _execute(self, statement: str, arguments: Sequence[Any] = ()) -> list[Any]:
        try:
            return self._database.execute(statement, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def plan(self, batch: int, tasks: int) -> int:
        """The number of tasks that a batch was first cut into, so that it resumes on any number of workers."""
        self._execute("INSERT OR IGNORE INTO plans VALUES (?, ?)", (batch, tasks))
        return self._execute("SELECT tasks FROM plans WHERE batch = ?", (batch,))[0][0]

    def load(self, batch: int) -> dict[int, Step]:
        """The saved steps of a batch, by the place of their task."""
        rows = self._execute("SELECT task, state, spent, done FROM steps WHERE batch = ?", (batch,))
        steps = {}
        for task, packed_state, spent, done in rows:
            state = dict(np.load(io.BytesIO(packed_state)))
            steps[task] = Step(state, spent, bool(done))
        return steps

    def save(self, batch: int, task: int, step: Step) -> None:
        state = io.BytesIO()
        np.savez(state, allow_pickle=False, **step.state)
        row = (batch, task, state.getvalue(), int(step.spent), bool(step.done))
        self._execute("INSERT OR REPLACE INTO steps VALUES (?, ?, ?, ?, ?)", row)

    def note(self, name: str) -> Any:
        """What was saved under this name, or None."""
        rows = self._execute("SELECT content FROM notes WHERE name = ?", (name,))
        return json.loads(rows[0][0]) if rows else None

    def save_note(self, name: str, content: Any) -> None:
        self._execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(content)))

    def has_work(self) -> bool:
        return bool(self._execute("SELECT 1 FROM steps LIMIT 1"))

    def forget(self, first_batch: int = 0) -> None:
        """Drops the work from this batch on. That batch's plan stays, since its tasks have already been made."""
        self._execute("DELETE FROM steps WHERE batch >= ?", (first_batch,))
        self._execute("DELETE FROM plans WHERE batch > ?", (first_batch,))
        self._execute("DELETE FROM notes WHERE name = 'ledger'")

    def clear(self) -> None:
        for table in ("steps", "plans", "notes"):
            self._execute(f"DELETE FROM {table}")

    def close(self, keep: bool) -> None:
        """Releases the folder, and deletes the files unless they are to be kept."""
        with suppress(sqlite3.DatabaseError):
            self._database.close()
        if not keep:
            for ending in ("-wal", ""):
                self._path.with_name(FILE + ending).unlink(missing_ok=True)


def _can_lock(folder: Path) -> bool:
    """Whether files can be locked there. On some network file systems not, and SQLite then finds every file busy."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder, prefix=".") as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, where every file system can
        pass
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        return False
    return True
