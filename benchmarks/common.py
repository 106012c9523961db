"""What the benchmarks share. They need the real data in ../shared, and a machine with nothing else to do."""

import importlib.util
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from sandeel.experiments.deb.macdonald import import_macdonald

SHARED = Path(__file__).resolve().parents[2] / "shared"
COMMAND = [sys.executable, "-m", "sandeel.cli"]


def shared(relative: str) -> Path:
    if not (SHARED / relative).exists():
        sys.exit(f"This benchmark needs ../shared/{relative}, which may not be shipped.")
    return SHARED / relative


@contextmanager
def forth_folder() -> Iterator[Path]:
    """The Forth study with the authors' calendar, in a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        import_macdonald(shared("data/forth"), Path(scratch, "forth"), "macdonald")
        yield Path(scratch, "forth")


def baseline() -> ModuleType:
    spec = importlib.util.spec_from_file_location("baseline", shared("deb/baseline.py"))
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.dont_write_bytecode = True  # that folder is not ours
    spec.loader.exec_module(module)
    return module
