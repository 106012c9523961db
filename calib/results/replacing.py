"""Replacing the run in a folder so that, whenever the work is cut off, the old run or the new one is whole.

The new files are written into a hidden folder, and one rename makes them the run. They are then moved into place, the
record last. Until it has moved, readers look in the hidden folder first.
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
_DRAWN = f"{FIGURES}/.drawn.json"


def located(folder: Path, name: str) -> Path:
    incoming = folder / _INCOMING
    return incoming / name if (incoming / RECORD).exists() and (incoming / name).exists() else folder / name


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _drawn(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _DRAWN).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def _is_as_drawn(path: Path, drawn: dict[str, str]) -> bool:
    return path.name in drawn and path.is_file() and drawn[path.name] == _digest(path)


def write_drawing(folder: Path, name: str, content: bytes) -> None:
    """A figure or the report. It is noted, so that a later one replaces it only if the user has not edited it."""
    path = folder / name
    drawn = _drawn(folder)
    if path.exists() and not _is_as_drawn(path, drawn):
        _set_aside(path)
    with written_whole(path) as partial:
        partial.write_bytes(content)
    write_text(folder / _DRAWN, json.dumps(drawn | {path.name: _digest(path)}))


def files_of_run(folder: Path) -> list[Path]:
    """Those that we wrote, besides the record."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return []
    names = {"parameters.csv", POSTERIOR, ARRAYS} if record.get("finished") else set()
    names = names - ({POSTERIOR, ARRAYS} if record.get("command") != "sample" else set())
    names |= {f"{name}.csv" for name in record.get("tables", ())}
    drawn = _drawn(folder)
    drawings = [path for path in (folder / REPORT, *(folder / FIGURES).glob("*")) if _is_as_drawn(path, drawn)]
    return [path for path in folder.iterdir() if path.name in names and path.is_file()] + drawings


def check_replaceable(folder: Path) -> None:
    """Windows will not replace a file that a spreadsheet has open."""
    for path in files_of_run(folder):
        try:
            path.open("r+b").close()
        except PermissionError:
            raise _held(path) from None


def _held(path: object) -> CalibrationError:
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
        # An edited report would pass for that of the new run.
        _make_room(folder, {REPORT, *(path.name for path in staged.iterdir())} - {RECORD})
        staged.rename(folder / _INCOMING)
        try:
            _move_out(folder)
        except PermissionError as error:
            for path in (folder / _OUTGOING).iterdir():
                path.replace(
                    folder / path.name if path.suffix not in (".png", ".svg") else folder / FIGURES / path.name
                )
            (folder / _INCOMING).rename(staged)
            raise _held(error.filename) from None
    finally:
        shutil.rmtree(staged, ignore_errors=True)
    settle(folder)


def _make_room(folder: Path, needed: set[str]) -> None:
    ours = files_of_run(folder)
    for path in (folder / name for name in sorted(needed)):
        if path.exists() and path not in ours:
            _set_aside(path)


def _set_aside(path: Path) -> None:
    taken = [other.stem for other in path.parent.iterdir() if other.suffix == path.suffix]
    kept = path.rename(path.with_stem(unused_name(f"{path.stem}_yours", taken)))
    text = f"{path.name} may hold work of yours, so it was kept as {kept.name}. Make any further edits in that file."
    warn(Doubt("file-kept", text))


def _move_out(folder: Path) -> None:
    """The old run's files, by a move that can be undone. Any that a new one has already replaced stay."""
    incoming = folder / _INCOMING
    new = json.loads((incoming / RECORD).read_text(encoding="utf-8"))["files"]
    (folder / _OUTGOING).mkdir(exist_ok=True)
    for path in files_of_run(folder):
        if path.name not in new or (incoming / path.name).exists():
            path.replace(folder / _OUTGOING / path.name)


def settle(folder: Path) -> None:
    """Finish moving a new run into place, if one is waiting."""
    incoming = folder / _INCOMING
    if (incoming / RECORD).exists():
        try:
            _move_out(folder)
            (folder / _DRAWN).unlink(missing_ok=True)
            for path in sorted(incoming.iterdir(), key=lambda path: path.name == RECORD):
                path.replace(folder / path.name)
        except PermissionError as error:
            raise _held(error.filename2 or error.filename) from None
    shutil.rmtree(folder / _OUTGOING, ignore_errors=True)
    for emptied in (incoming, folder / FIGURES):
        with suppress(OSError):
            emptied.rmdir()
