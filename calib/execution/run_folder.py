"""Taking a run folder for a new run, or for the unfinished one that it holds."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import CalibrationError
from ..results.files import PARTIAL
from ..results.run import ARRAYS, POSTERIOR, RECORD, read_record, write_record
from .checkpoint import FILE as CHECKPOINT
from .checkpoint import Checkpoint

_DERIVED = ("parameters.csv", POSTERIOR, ARRAYS, "report.html", "figures")


@contextmanager
def claimed(folder: Path, record: dict[str, Any], overwrite: bool) -> Iterator[Checkpoint]:
    if folder.exists() and not folder.is_dir():
        raise CalibrationError(f"{folder} is a file. A run needs a folder: choose another name.")
    old = read_record(folder) if (folder / RECORD).exists() else None
    if old is None and any(not path.name.startswith((".", CHECKPOINT)) for path in folder.glob("*")):
        raise CalibrationError(f"{folder} holds files that are not a run. Choose a new or empty folder.")
    if old and not overwrite:
        _check_resumable(folder, old, record)
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = Checkpoint(folder)
    try:
        if old is None or overwrite:
            checkpoint.clear()
            write_record(folder, record)
        tables = [f"{name}.csv" for name in (old or {}).get("tables", ())]
        for path in list(folder.iterdir()):
            if path.name in (*tables, *_DERIVED) or path.name.startswith(PARTIAL):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        yield checkpoint
    finally:
        checkpoint.close(keep=not record["finished"])


def _check_resumable(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    way_out = "choose another folder, or pass `overwrite=True` to replace it"
    if old["finished"]:
        raise CalibrationError(f"{folder} already holds a finished run: {way_out}.")
    changed = [key for key in ("command", "seed") if old[key] != new[key]]
    for part in ("inputs", "settings", "versions"):
        changed += [key for key in old[part] | new[part] if old[part].get(key) != new[part].get(key)]
    if changed:
        raise CalibrationError(
            f"{folder} holds an unfinished run, but these have changed since it began: {', '.join(changed)}. "
            f"Restore them to resume it, {way_out}."
        )
