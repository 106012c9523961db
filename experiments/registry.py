"""The models that a study can name, and their examples."""

import importlib
import shutil
from pathlib import Path

import pandas as pd

from ..calib.errors import suggestion
from ..observations import InputError
from .study.base import Study
from .study.folder import StudyFolder
from .study.settings import FILE

# Each is a subpackage with `load(folder) -> Study`, and a folder in examples/. They are imported only when used.
MODELS = ("deb", "growth", "overwintering", "mackerel")


def load_study(path: str | Path, **tables: pd.DataFrame) -> Study:
    """Read and check a study folder. DataFrames, such as `fish=`, stand in for its files.

    Raises `InputError` with every problem found.
    """
    folder = StudyFolder(Path(path), tables)
    model = str(folder.content.get("model", ""))
    if model not in MODELS:
        raise InputError(f'{FILE}, key model: there is no model "{model}". {suggestion(model, MODELS)}')
    study = importlib.import_module(f"{__package__}.{model}").load(folder)
    if folder.unread_frames:
        raise InputError(f"A {model} study has no table called {', '.join(folder.unread_frames)}. Check the keyword.")
    return study


def init_study(path: str | Path, model: str = "deb") -> Path:
    """Copy a model's synthetic example study to a new folder."""
    if model not in MODELS:
        raise InputError(f'There is no model "{model}". {suggestion(model, MODELS)}')
    path = new_folder(path)
    for source in (Path(__file__).parent / "examples" / model).iterdir():
        shutil.copyfile(source, path / source.name)
    return path


def new_folder(path: str | Path) -> Path:
    path = Path(path)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} already exists and is not an empty folder. Choose another name.")
    path.mkdir(parents=True, exist_ok=True)
    return path
