"""A function in a file beside study.toml. The file is run only when the function is first called."""

import ast
import importlib
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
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
    """A Python file with its text, so that every worker runs the code as it was when the study was opened."""

    path: Path
    text: str
    neighbours: tuple[tuple[str, str], ...]  # the hashes of the study's files, any of which it may import or read


@dataclass(frozen=True)
class PythonFunction:
    """A user's function as a model. Each call hands it the values, and a copy of the observations."""

    script: Script
    name: str
    observations: pd.DataFrame

    def seeing(self, observations: pd.DataFrame) -> "PythonFunction":
        """The same function, to be handed these observations instead."""
        return replace(self, observations=observations)

    def __call__(self, values: dict[str, float], *generator: Any) -> Any:
        function = getattr(loaded(self.script), self.name, None)
        if not callable(function):
            raise CalibrationError(f"{self.script.path.name} has no function {self.name}. Correct its name in {FILE}.")
        try:
            result = function(values, self.observations.copy(), *generator)
        except Exception as error:
            if _is_wrong_signature(error):
                wanted = "(p, observations, rng)" if generator else "(p, observations)"
                raise CalibrationError(f"{error}. It must take {wanted}.") from None
            kind = ModelFailure if isinstance(error, SURVIVABLE) else CalibrationError
            raise kind(_explained(error, self.script.path)) from error
        return self._in_order(result)

    def _in_order(self, result: Any) -> Any:
        """The result in the order of the observations, if its index is theirs in another order.

        The function was handed the table, so such labels do name its rows.
        """
        rows = self.observations.index
        has_plain_index = isinstance(result, pd.Series | pd.DataFrame) and result.index.names == [None]
        if has_plain_index and len(result) == len(rows) and rows.isin(result.index).all():
            return result.loc[rows]
        return result


def _is_wrong_signature(error: Exception) -> bool:
    """Whether the call itself raised a TypeError, before any line of the function ran."""
    trace = error.__traceback__
    return isinstance(error, TypeError) and trace is not None and trace.tb_next is None


def named_function(folder: StudyFolder, key: str, setting: str, observations: pd.DataFrame) -> PythonFunction:
    """The function that a setting such as "model.py:predict" names. Its file is read and parsed, but not run."""
    file, _, name = setting.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f'{FILE}, key {key}: it is "{setting}". Name a file and a function, as in "model.py:predict".')
    script = read_script(folder, file)
    if not may_define(script, name):
        raise InputError(f"{FILE}, key {key}: {file} has no function {name}. Correct its name.")
    return PythonFunction(script, name, observations)


def read_script(folder: StudyFolder, file: str) -> Script:
    """It is parsed, but not run."""
    path = folder.file(file).resolve()
    text = decode(read_bytes(path), file, folder.findings.notes)
    try:
        ast.parse(text)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}. Correct it.") from None
    for neighbour in sorted(folder.path.glob("*.py")):
        folder.file(neighbour.name)  # so that its hash is among the study's inputs
    return Script(path, text, tuple(sorted(folder.inputs.items())))


def may_define(script: Script, name: str) -> bool:
    """Whether the name appears in any definition, import or assignment, or could come with an `import *`."""
    for node in ast.walk(ast.parse(script.text)):
        for field in ("name", "asname", "id"):
            if getattr(node, field, None) in (name, "*"):
                return True
    return False


@lru_cache(maxsize=4)
def loaded(script: Script) -> ModuleType:
    """Runs the script as a new module."""
    module = ModuleType(f"study_model_{abs(hash(script)):x}")
    module.__file__ = str(script.path)
    linecache.checkcache(str(script.path))
    importlib.invalidate_caches()
    sys.modules[module.__name__] = module
    with _importing_from(script.path.parent):
        try:
            code = compile(script.text, str(script.path), "exec")
            exec(code, module.__dict__)
        except (Exception, SystemExit) as error:
            raise CalibrationError(f"{script.path.name} cannot be loaded: {_explained(error, script.path)}") from error
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Inside, the folder's modules can be imported.

    Python then forgets them, so that another study's helper.py is not mistaken for this one's.
    """
    already_imported = set(sys.modules)
    sys.path.insert(0, str(folder))
    # A cached copy is judged by whole seconds, and could outlive a quick edit.
    bytecode_setting = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = bytecode_setting
        sys.path.remove(str(folder))
        for name in set(sys.modules) - already_imported:
            package = name.partition(".")[0]
            if (folder / f"{package}.py").is_file() or (folder / package / "__init__.py").is_file():
                del sys.modules[name]


def _explained(error: BaseException, path: Path) -> str:
    """The error, with the last line that it passed through in the folder of the user's script."""
    text = f"{type(error).__name__}: {error}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if file.parent == path.parent:
            return f"{text} ({file.name}, line {frame.lineno})"
    return text
