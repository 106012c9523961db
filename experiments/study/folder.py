"""A study's files."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...observations import Findings, InputError, Layout
from ...observations.reading.cells import Source
from .settings import FILE, read_toml
from .upgrade import upgraded

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".csv.gz", ".tsv.gz", ".nc")


class StudyFolder:
    """Finds a study's files, and remembers which were read."""

    def __init__(self, path: Path, frames: Mapping[str, pd.DataFrame], until: Any = None) -> None:
        self.until = until  # the last date, or other time, whose data may be read
        self._frames = frames  # by the stem of the file that each stands in for
        self.unread_frames = set(frames)
        self.path = path.parent if path.name == FILE else path
        if not (self.path / FILE).is_file():
            raise InputError(f"{self.path} is not a study: it has no {FILE}. Make one with `sandeel init {self.path}`.")
        self.findings = Findings()
        self.inputs: dict[str, str] = {}  # by name, the hash of each file or frame that has been read
        written = read_toml(self.file(FILE), self.findings.notes)
        has_abundance = "abundance" in written or "abundance" in frames or bool(self._tables_called("abundance"))
        self.content = upgraded(written, has_abundance, self.path)

    def up_to(self, until: pd.Timestamp | float) -> "StudyFolder":
        """The same folder opened afresh, for a study that may see no data after that time."""
        return StudyFolder(self.path, self._frames, until)

    def file(self, name: str) -> Path:
        """The path of a file that must exist. Its hash is added to the `inputs`."""
        path = self.path / name
        if not path.is_file():
            raise InputError(f"{path}: no such file. Add it, or correct its name in {FILE}.")
        with path.open("rb") as content:
            self.inputs[name] = hashlib.file_digest(content, "sha256").hexdigest()
        return path

    def optional_table(self, stem: str, layout: Layout) -> Source | None:
        """The DataFrame given for it, the file that the layout names, or else the only table called `stem`."""
        frame = self._frames.get(stem)
        if frame is not None:
            self.unread_frames.discard(stem)
            self.inputs[stem] = hashlib.sha256(frame.to_csv().encode()).hexdigest()
            return frame
        if layout.file:
            return self.file(layout.file)
        names = self._tables_called(stem)
        if not names:
            return None
        if len(names) > 1:
            raise InputError(
                f'{self.path} has both {" and ".join(names)}. Put file = "{names[0]}" under [{stem}] in {FILE}.'
            )
        return self.file(names[0])

    def table(self, stem: str, layout: Layout) -> Source:
        """A table that the study must have, found as by `optional_table`."""
        source = self.optional_table(stem, layout)
        if source is None:
            raise InputError(f'{self.path} has no {stem}.csv. Add it, or put file = "..." under [{stem}] in {FILE}.')
        return source

    def unused_tables(self) -> list[str]:
        """The names of the tables in the folder that nothing has read."""
        read = {self.path / name for name in self.inputs}
        unused = []
        for path in self.path.iterdir():
            is_table = path.name.lower().endswith(_ENDINGS) and not path.name.startswith(".")
            is_for_commands = "parameters" in path.name
            if is_table and not is_for_commands and path not in read:
                unused.append(path.name)
        return sorted(unused)

    def _tables_called(self, stem: str) -> list[str]:
        """The names of the files that have this stem and the ending of a table, in upper or lower case."""
        names = [stem + ending for ending in _ENDINGS]
        return sorted(path.name for path in self.path.iterdir() if path.name.lower() in names)


def new_folder(path: str | Path) -> Path:
    """Makes a folder to write a study in. One that exists must be empty."""
    path = Path(path)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists and is not an empty folder. Choose another name.")
    path.mkdir(parents=True, exist_ok=True)
    return path
