"""What the benchmarks share. They need the real data in ../shared, and a machine with nothing else to do."""

import importlib
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from sandeel.calib import Problem
from sandeel.experiments import Study, load_study
from sandeel.experiments.importers.macdonald import import_macdonald

SHARED = Path(__file__).resolve().parents[2] / "shared"
COMMAND = [sys.executable, "-m", "sandeel.cli"]


def shared(relative: str) -> Path:
    if not (SHARED / relative).exists():
        sys.exit(f"This benchmark needs ../shared/{relative}, which may not be shipped.")
    return SHARED / relative


@contextmanager
def forth_folder(solver: str = "continuous", calendar: str = "macdonald") -> Iterator[Path]:
    """The Forth study, in a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        import_macdonald(shared("data/forth"), Path(scratch, "forth"), calendar, solver)
        yield Path(scratch, "forth")


def forth_study(solver: str = "continuous", merge_classes: bool | None = None) -> Study:
    with forth_folder(solver) as folder:
        if merge_classes is not None:
            settings = folder / "study.toml"
            settings.write_text(f"merge_classes = {str(merge_classes).lower()}\n{settings.read_text()}")
        return load_study(folder)


def later_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Those of the Forth study in `folder`, with 2009 to 2011 appended."""
    return {
        name: pd.concat([pd.read_csv(folder / f"{name}.csv"), pd.read_csv(shared(f"data/forth_later/{name}.csv"))])
        for name in ("fish", "abundance", "drivers")
    }


def with_later_surveys(folder: Path) -> tuple[Problem, np.ndarray]:
    """The Forth problem with 2009 to 2011 appended, and which of its rows are sizes to forecast."""
    whole = load_study(folder, **later_tables(folder)).problem()
    return whole, whole.observations.eval("date.dt.year > 2008 and quantity != 'abundance'").to_numpy()


def reference(relative: str) -> ModuleType:
    """A script of the shared folder: deb/baseline.py, deb/converged.py or data/nist/models.py."""
    path = shared(relative)
    sys.dont_write_bytecode = True  # that folder is not ours
    sys.path.insert(0, str(path.parent))
    if path.stem in sys.modules and sys.modules[path.stem].__file__ != str(path):
        del sys.modules[path.stem]  # two of them are called models.py
    return importlib.import_module(path.stem)
