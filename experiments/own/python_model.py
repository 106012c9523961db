"""A function in a file beside study.toml. The file is run only when the function is first called."""

import ast
import importlib
import linecache
import sys
import traceback
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ...calib import CalibrationError
from ...calib.errors import ModelFailure
from ...calib.problem.user_functions import SURVIVABLE
from ...observations import InputError
from ...observations.reading.decoding import decode, read_bytes
from ..study.folder import StudyFolder
from ..study.settings import FILE


@dataclass(frozen=True)
class Script:
    """It carries its own text, so every worker runs the code as it was when the study was opened."""

    path: Path
    text: str
    neighbours: tuple[tuple[str, str], ...]  # the hashes of the study's files, any of which it may import or read


@dataclass(frozen=True)
class PythonFunction:
    script: Script
    name: str
    observations: pd.DataFrame

    def seeing(self, observations: pd.DataFrame) -> "PythonFunction":
        return replace(self, observations=observations)

    def __call__(self, values: dict[str, float], *generator: Any) -> Any:
        function = getattr(_loaded(self.script), self.name, None)
        if not callable(function):
            raise CalibrationError(f"{self.script.path.name} has no function {self.name}. Correct its name in {FILE}.")
        try:
            result = function(values, self.observations.copy(), *generator)
        except Exception as error:
            if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
                wanted = "(p, observations, rng)" if generator else "(p, observations)"
                raise CalibrationError(f"{error}. It must take {wanted}.") from None
            kind = ModelFailure if isinstance(error, SURVIVABLE) else CalibrationError
            raise kind(_explained(error, self.script.path)) from error
        return self._in_order(result)

    def _in_order(self, result: Any) -> Any:
        """The function was handed the table, so labels that are the table's in another order do name its rows."""
        rows = self.observations.index
        is_of_rows = isinstance(result, pd.Series | pd.DataFrame) and result.index.names == [None]
        if is_of_rows and len(result) == len(rows) and rows.isin(result.index).all():
            return result.loc[rows]
        return result


def named_function(folder: StudyFolder, key: str, setting: str, observations: pd.DataFrame) -> PythonFunction:
    """From a setting such as "model.py:predict". The file is read, and checked for its syntax, but not run."""
    file, _, name = setting.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f'{FILE}, key {key}: it is "{setting}". Name a file and a function, as in "model.py:predict".')
    path = folder.file(file).resolve()
    text = decode(read_bytes(path), file, folder.findings.notes)
    try:
        tree = ast.parse(text)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}. Correct it.") from None
    named = {getattr(node, field, None) for node in ast.walk(tree) for field in ("name", "asname", "id")}
    if not named & {name, "*"}:
        raise InputError(f"{FILE}, key {key}: {file} has no function {name}. Correct its name.")
    for neighbour in sorted(folder.path.glob("*.py")):
        folder.file(neighbour.name)
    return PythonFunction(Script(path, text, tuple(sorted(folder.inputs.items()))), name, observations)


@lru_cache(maxsize=4)
def _loaded(script: Script) -> ModuleType:
    """The modules that it imports from beside it are its own: another study's helper.py is not mistaken for them."""
    folder = script.path.parent
    before = set(sys.modules)
    module = ModuleType(f"study_model_{abs(hash(script)):x}")
    module.__file__ = str(script.path)
    linecache.checkcache(str(script.path))
    importlib.invalidate_caches()
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    # A cached copy is judged by whole seconds, and could outlive a quick edit.
    caching = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(script.text, str(script.path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise CalibrationError(f"{script.path.name} cannot be loaded: {_explained(error, script.path)}") from error
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(folder))
        for name in set(sys.modules) - before - {module.__name__}:
            top = name.partition(".")[0]
            if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
                del sys.modules[name]
    return module


def _explained(error: BaseException, path: Path) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if Path(f.filename).parent == path.parent]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
