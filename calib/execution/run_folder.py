"""Taking a run folder for a new run, or for the unfinished one that it holds."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import CalibrationError
from ..results.files import PARTIAL
from ..results.replacing import RECORD, check_replaceable, located, settle
from ..results.run import read_record, write_record
from .checkpoint import FILE as CHECKPOINT
from .checkpoint import Checkpoint

_LEAST_FREE_BYTES = 2_000_000
_WAY_OUT = "choose another folder, or pass `overwrite=True` to replace it"


@contextmanager
def claimed(folder: Path, record: dict[str, Any], overwrite: bool) -> Iterator[Checkpoint]:
    """Locks the folder and gives its checkpoint, which is deleted afterwards unless it holds unfinished work.

    A finished run stays as it is. Until it is replaced, the new run's record is only in the checkpoint.
    """
    old = _record_in(folder)
    holds_finished_run = bool(old and old["finished"])
    if holds_finished_run and not overwrite:
        raise CalibrationError(f"{folder} already holds a finished run: {_WAY_OUT}.")
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        checkpoint = Checkpoint(folder)
    keep = True
    try:
        begun = checkpoint.note("record") if holds_finished_run else old
        changed = _changes(begun, record) if begun else []
        if changed and not overwrite and checkpoint.has_work():
            raise CalibrationError(
                f"{folder} holds an unfinished run, but these have changed since it began: {', '.join(changed)}. "
                f"Restore them to resume it, {_WAY_OUT}."
            )
        starts_afresh = bool(changed) or not begun
        with writing_to(folder):
            _make_ready(folder)
            if starts_afresh:
                checkpoint.clear()
                if holds_finished_run:
                    checkpoint.save_note("record", record)
                else:
                    write_record(folder, record)
        yield checkpoint
    finally:
        with suppress(CalibrationError):
            keep = not record["finished"] and checkpoint.has_work()
        checkpoint.close(keep)


def _record_in(folder: Path) -> dict[str, Any] | None:
    """The record of the run that the folder holds, or None if it is new or empty. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise CalibrationError(f"{folder} is a file. A run needs a folder: choose another name.")
    if located(folder, RECORD).exists():
        return read_record(folder)
    if any(not path.name.startswith((".", CHECKPOINT)) for path in folder.glob("*")):
        raise CalibrationError(f"{folder} holds files that are not a run. Choose a new or empty folder.")
    return None


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turns a failure to write inside the block into a message that says what to do."""
    try:
        yield
    except OSError as error:
        raise CalibrationError(
            f"The run cannot be saved in {folder}: {error.strerror or error}. Mend that and repeat the command, which"
            " goes on from any work that was kept. Or choose another folder."
        ) from None


def _make_ready(folder: Path) -> None:
    """Clears up after an interrupted save, and checks now that the run could be saved at its end."""
    settle(folder)
    for path in folder.glob(f"{PARTIAL}*"):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    check_replaceable(folder)
    # Some network file systems give 0 for both.
    room = shutil.disk_usage(folder)
    if room.total and room.free < _LEAST_FREE_BYTES:
        raise OSError(errno.ENOSPC, "the disk is full")


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The names of whatever decides a result and differs between two records."""
    changed = [key for key in ("format", "command", "seed") if old[key] != new[key]]
    for part in ("inputs", "settings", "versions"):
        changed += [key for key in old[part] | new[part] if old[part].get(key) != new[part].get(key)]
    return changed
