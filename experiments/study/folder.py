"""A study's files."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...observations import Findings, InputError, Layout
from ...observations.reading.cells import Source
from .settings import FILE, read_toml
from .upgrade import upgraded

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".csv.gz", ".tsv.gz", ".nc")


class StudyFolder:
    """Finds a study's files, and remembers which were read."""

    def __init__(self, path: Path, frames: Mapping[str, pd.DataFrame], until: pd.Timestamp | None = None) -> None:
        self.until = until  # the last day whose data may be read
        self._frames = frames
        self.unread_frames = set(frames)
        self.path = path.parent if path.name == FILE else path
        if not (self.path / FILE).is_file():
            raise InputError(f"{self.path} is not a study: it has no {FILE}. Make one with `sandeel init {self.path}`.")
        self.findings = Findings()
        self.inputs: dict[str, str] = {}
        written = read_toml(self.file(FILE), self.findings.notes)
        has_abundance = "abundance" in written or "abundance" in frames or bool(self._tables_called("abundance"))
        self.content = upgraded(written, has_abundance, self.path)

    def up_to(self, until: pd.Timestamp) -> "StudyFolder":
        return StudyFolder(self.path, self._frames, until)

    def file(self, name: str) -> Path:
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
        if len(names) > 1:
            raise InputError(
                f'{self.path} has both {" and ".join(names)}. Put file = "{names[0]}" under [{stem}] in {FILE}.'
            )
        return self.file(names[0]) if names else None

    def table(self, stem: str, layout: Layout) -> Source:
        path = self.optional_table(stem, layout)
        if path is None:
            raise InputError(f'{self.path} has no {stem}.csv. Add it, or put file = "..." under [{stem}] in {FILE}.')
        return path

    def unused_tables(self) -> list[str]:
        """Those in the folder that nothing has read. Tables of parameters are for commands, and not for the study."""
        read = {self.path / name for name in self.inputs}
        tables = [path for path in self.path.iterdir() if path.name.lower().endswith(_ENDINGS) and path not in read]
        return sorted(path.name for path in tables if "parameters" not in path.name and not path.name.startswith("."))

    def _tables_called(self, stem: str) -> list[str]:
        names = [stem + ending for ending in _ENDINGS]
        return sorted(path.name for path in self.path.iterdir() if path.name.lower() in names)


def new_folder(path: str | Path) -> Path:
    path = Path(path)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists and is not an empty folder. Choose another name.")
    path.mkdir(parents=True, exist_ok=True)
    return path
