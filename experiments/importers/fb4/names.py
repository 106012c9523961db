"""Names of files and runs. FB4's users are often on Windows, where case does not tell two names apart."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from ....observations import InputError


def find_file(name: str, folders: Sequence[Path], where: str = "") -> Path:
    """The file in the first of the folders that has it, whatever its case and slashes. `where` opens any error."""
    for folder in folders:
        path = _as_windows_finds(name, folder)
        if path.is_file():
            return path
    raise InputError(f"{where}{folders[0]} has no {name}. Add it, or give FB4's own folder.")


def _as_windows_finds(name: str, folder: Path) -> Path:
    """The path that a name stands for in that folder. It need not exist."""
    if Path(name).is_absolute():
        return Path(name)
    path = folder
    for part in PureWindowsPath(name).parts:
        path = _entry_in(path, part)
    return path


def _entry_in(folder: Path, name: str) -> Path:
    """The folder's entry of exactly that name, or else one whose name differs only in case."""
    exact = folder / name
    if exact.exists() or not folder.is_dir():
        return exact
    for entry in folder.iterdir():
        if entry.name.casefold() == name.casefold():
            return entry
    return exact


def unique_name(name: str, taken: set[str]) -> str:
    """The name, with a number if it is among the `taken` whatever its case. It then joins them."""
    chosen = name
    count = 1
    while chosen.casefold() in taken:
        count += 1
        chosen = f"{name} ({count})"
    taken.add(chosen.casefold())
    return chosen
