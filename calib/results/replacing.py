"""Replacing the run in a folder so that, whenever the work is cut off, the old run or the new one is whole.

The new files are written into a hidden folder, and one rename makes them the run. They are then moved into place, the
record last. Until it has moved, readers look in the hidden folder first.

    .partial-run   the new run, while it is being written
    .incoming      the new run, once it is whole and until it has been moved into place
    .outgoing      the old run's files, which are put back if they cannot all be moved

A user's own files are never deleted. Neither is a report or a figure that they have edited, which its hash shows.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import CalibrationError, Doubt, unused_name, warn
from .files import PARTIAL, write_text, written_whole

RECORD = "run.json"
POSTERIOR = "posterior.nc"
ARRAYS = "simulations.npz"
REPORT = "report.html"
FIGURES = "figures"
_INCOMING = ".incoming"
_OUTGOING = ".outgoing"
_DRAWING_HASHES = f"{FIGURES}/.drawn.json"
_FIGURE_SUFFIXES = (".png", ".svg")


def located(folder: Path, name: str) -> Path:
    """Where a run's file is to be read, even while a new run is being moved into place."""
    incoming = folder / _INCOMING
    if (incoming / RECORD).exists() and (incoming / name).exists():
        return incoming / name
    return folder / name


def _hash_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _drawing_hashes(folder: Path) -> dict[str, str]:
    """The hash of each figure and report as we wrote it, by its file's name. Empty if those cannot be read."""
    try:
        text = (folder / _DRAWING_HASHES).read_text(encoding="utf-8")
        return dict(json.loads(text))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def _is_unedited(path: Path, hashes: dict[str, str]) -> bool:
    """Whether this file is a figure or a report that we wrote, and is still as we wrote it."""
    return path.name in hashes and path.is_file() and hashes[path.name] == _hash_of(path)


def write_drawing(folder: Path, name: str, content: bytes) -> None:
    """Writes a figure or the report, and notes its hash. One that the user has edited is first set aside."""
    path = folder / name
    hashes = _drawing_hashes(folder)
    if path.exists() and not _is_unedited(path, hashes):
        _set_aside(path)
    with written_whole(path) as partial:
        partial.write_bytes(content)
    hashes[path.name] = _hash_of(path)
    write_text(folder / _DRAWING_HASHES, json.dumps(hashes))


def files_of_run(folder: Path) -> list[Path]:
    """The files in a run's folder that we wrote and may replace, besides the record."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return []
    names = {f"{table}.csv" for table in record.get("tables", ())}
    names.update(record.get("exports", ()))
    if record.get("finished"):
        names.add("parameters.csv")
        if record.get("command") == "sample":
            names.update([POSTERIOR, ARRAYS])
    results = [path for path in folder.iterdir() if path.name in names and path.is_file()]

    hashes = _drawing_hashes(folder)
    drawings = [folder / REPORT, *(folder / FIGURES).glob("*")]
    return results + [path for path in drawings if _is_unedited(path, hashes)]


def check_replaceable(folder: Path) -> None:
    """Refuses a run with a file that cannot be written to. Windows will not replace one that a spreadsheet has open."""
    for path in files_of_run(folder):
        try:
            path.open("r+b").close()
        except PermissionError:
            raise _locked_error(path) from None


def _locked_error(path: object) -> CalibrationError:
    return CalibrationError(
        f"{path} cannot be replaced: it is read-only, or open in another program. Close it, and repeat the command."
        " Nothing is lost."
    )


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """A folder to write a whole run into, which then takes the place of the one in `folder`."""
    staged = folder / f"{PARTIAL}run"
    shutil.rmtree(staged, ignore_errors=True)
    try:
        staged.mkdir()
        yield staged
        check_replaceable(folder)
        _set_aside_users_files(folder, staged)
        staged.rename(folder / _INCOMING)  # from here on, the new run is the run
        try:
            _move_old_run_out(folder)
        except PermissionError as error:
            _move_old_run_back(folder)
            (folder / _INCOMING).rename(staged)
            raise _locked_error(error.filename) from None
    finally:
        shutil.rmtree(staged, ignore_errors=True)
    settle(folder)


def _set_aside_users_files(folder: Path, staged: Path) -> None:
    """Renames any file of the user's that has the name of one in the `staged` run."""
    names = {path.name for path in staged.iterdir()} - {RECORD}
    names.add(REPORT)  # an edited report would pass for that of the new run
    ours = files_of_run(folder)
    for name in sorted(names):
        path = folder / name
        if path.exists() and path not in ours:
            _set_aside(path)


def _set_aside(path: Path) -> None:
    """Gives a file an unused name that ends in _yours, with a warning."""
    taken = [other.stem for other in path.parent.iterdir() if other.suffix == path.suffix]
    stem = unused_name(f"{path.stem}_yours", taken)
    kept = path.rename(path.with_stem(stem))
    text = f"{path.name} may hold work of yours, so it was kept as {kept.name}. Make any further edits in that file."
    warn(Doubt("file-kept", text))


def _move_old_run_out(folder: Path) -> None:
    """Moves the old run's files to a hidden folder. It can be repeated after an interruption, or undone."""
    incoming = folder / _INCOMING
    new_record = json.loads((incoming / RECORD).read_text(encoding="utf-8"))
    new_names = new_record["files"]
    (folder / _OUTGOING).mkdir(exist_ok=True)
    for path in files_of_run(folder):
        is_already_new = path.name in new_names and not (incoming / path.name).exists()
        if not is_already_new:
            path.replace(folder / _OUTGOING / path.name)


def _move_old_run_back(folder: Path) -> None:
    for path in (folder / _OUTGOING).iterdir():
        home = folder / FIGURES if path.suffix in _FIGURE_SUFFIXES else folder
        path.replace(home / path.name)


def settle(folder: Path) -> None:
    """Finish moving a new run into place, if one is waiting."""
    incoming = folder / _INCOMING
    if (incoming / RECORD).exists():
        try:
            _move_old_run_out(folder)
            (folder / _DRAWING_HASHES).unlink(missing_ok=True)
            record_last = sorted(incoming.iterdir(), key=lambda path: path.name == RECORD)
            for path in record_last:
                path.replace(folder / path.name)
        except PermissionError as error:
            raise _locked_error(error.filename2 or error.filename) from None
    shutil.rmtree(folder / _OUTGOING, ignore_errors=True)
    for maybe_empty in (incoming, folder / FIGURES):
        with suppress(OSError):
            maybe_empty.rmdir()
