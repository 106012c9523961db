"""A study's notes are shown once, and counted after that, so that they do not bury its warnings.

Which were shown is kept in the user's cache folder. A study may be read-only, and a colleague has not seen its notes.
"""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .printing import remark


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _record_of(study: Path) -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = study.parent if study.is_file() else study
    return Path(cache, "sandeel", "notes", _digest(str(folder.resolve())))


def mark_as_shown(study: Path, notes: Sequence[str]) -> None:
    with suppress(OSError, RuntimeError):  # there may be no home
        (record := _record_of(study)).parent.mkdir(parents=True, exist_ok=True)
        record.write_text(" ".join(map(_digest, notes)))


def remark_once(study: Path, notes: Sequence[str]) -> None:
    shown = []
    with suppress(OSError, RuntimeError, ValueError):
        shown = _record_of(study).read_text().split()
    remark("Note", new := [note for note in notes if _digest(note) not in shown])
    if count := len(notes) - len(new):
        said = "1 note on the data was" if count == 1 else f"{count} notes on the data were"
        remark("Note", [f"{said} shown before. To read the notes again, run `sandeel check {study}`."])
    if new:
        mark_as_shown(study, notes)
