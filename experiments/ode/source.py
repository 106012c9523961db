"""The user's functions, and the machine code that each process makes of them once."""

import ctypes
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...calib import CalibrationError
from ...calib.errors import ModelFailure, suggestion
from ...calib.problem.user_functions import SURVIVABLE
from ...model.ode.compiling import CannotCompile, Compiled
from ...model.ode.equations import (
    Equations,
    EquationsError,
    Names,
    Part,
    Uncompiled,
    check_arguments,
    explained,
    numbers_of,
    returned_by,
)
from ...model.ode.work import START, new_work
from ..own.python_model import Script, loaded

_MOST_KEPT = 128  # models. A joint study may have many


class Functions(ABC):
    """Where the user's functions are. Two that are equal have the same ones."""

    @abstractmethod
    def get(self, name: str) -> Callable[..., Any] | None: ...

    def how_to_run_uncompiled(self) -> str:
        return "put compiled = false in study.toml"


@dataclass(frozen=True)
class InScript(Functions):
    script: Script

    def get(self, name: str) -> Callable[..., Any] | None:
        return getattr(loaded(self.script), name, None)


@dataclass(frozen=True)
class Given(Functions):
    """A worker gets new copies of the functions with each task, so they are known by a token."""

    by_name: Mapping[str, Callable[..., Any] | None] = field(compare=False)
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def get(self, name: str) -> Callable[..., Any] | None:
        return self.by_name.get(name)

    def how_to_run_uncompiled(self) -> str:
        return "give compiled=False"


@dataclass(frozen=True)
class Source:
    """All that decides a model's machine code."""

    functions: Functions
    names: Names
    thresholds: tuple[str, ...]
    events: tuple[str, ...]  # the dated ones
    observed: tuple[str, ...]  # the quantities
    is_compiled: bool

    def machine(self, t: float, p: np.ndarray, d: np.ndarray) -> "Machine":
        """If it has yet to be made, the functions are first tried at the start of a run with these values."""
        kept = _kept_for(self)
        if not kept:
            with as_users_mistakes():
                kept.append(Machine(self, self._tried(self._equations(), t, p, d)))
        return kept[0]

    def _equations(self) -> Equations:
        on_thresholds = {name: self.functions.get(f"on_{name}") for name in self.thresholds}
        return Equations(
            self.names,
            self._function("rates"),
            self._function("start"),
            self.functions.get("observe"),
            thresholds={name: self._function(name) for name in self.thresholds},
            on_thresholds={name: event for name, event in on_thresholds.items() if event},
            on_dates={name: self._function(f"on_{name}") for name in self.events},
        )

    def _function(self, name: str) -> Callable[..., Any]:
        function = self.functions.get(name)
        if function is None:
            raise CalibrationError(f"The model has no function {name}. Add it.")
        return function

    def _tried(self, equations: Equations, t: float, p: np.ndarray, d: np.ndarray) -> Equations:
        """Runs each function once as plain Python, for clear errors, and learns what is observed."""
        d = np.append(d, np.zeros(len(self.thresholds)))
        y = np.ones(len(self.names.y))
        parts = equations.parts()
        for part in [*parts.pop(START), *(part for some in parts.values() for part in some)]:
            with suppress(ModelFailure):
                numbers = numbers_of(self._returned_by(part, t, y, p, d), part)
                y = np.array(numbers, float) if part.name == "start" else y

        quantities: tuple[str, ...] = ()
        if equations.observe:
            unknown = tuple(name for name in self.observed if name not in self.names.y)
            part = Part("observe", equations.observe, "y, p, d", unknown or self.observed)
            result = self._returned_by(part, t, y, p, d)
            quantities = tuple(map(str, result)) if isinstance(result, Mapping) else part.gives
            numbers_of(result, part._replace(gives=quantities))
        check_quantities(self.observed, [*self.names.y, *quantities], has_observe=bool(equations.observe))
        return equations._replace(quantities=quantities)

    def _returned_by(self, part: Part, t: float, y: np.ndarray, p: np.ndarray, d: np.ndarray) -> Any:
        check_arguments(part)
        try:
            return returned_by(part, self.names, t, y, p, d)
        except EquationsError:
            raise
        except Exception as error:
            kind = ModelFailure if isinstance(error, SURVIVABLE) else CalibrationError
            raise kind(explained(error, part)) from None


@lru_cache(maxsize=_MOST_KEPT)
def _kept_for(source: Source) -> list["Machine"]:
    """Where its machine is kept, once there is one."""
    return []


def check_quantities(observed: Sequence[str], available: Sequence[str], has_observe: bool) -> None:
    for quantity in observed:
        if quantity not in available:
            other = "nor is it among what observe returns" if has_observe else "and there is no function observe"
            raise CalibrationError(
                f'The observed quantity "{quantity}" is not a state, {other}. {suggestion(quantity, available)}'
            )


class Machine:
    """The equations, ready for the solver.

    Attributes:
        columns: The names of what the solver records: the states, and then what `observe` gives.
    """

    def __init__(self, source: Source, equations: Equations) -> None:
        self.columns = (*equations.names.y, *equations.quantities)
        self.uncompiled = Uncompiled(equations, SURVIVABLE)
        self._source = source
        self._code: Compiled | Uncompiled = self.uncompiled
        self._of_thread = threading.local()
        if source.is_compiled:
            try:
                self._code = Compiled(equations)
            except CannotCompile as error:
                raise CalibrationError(
                    f"{error} Keep to numbers, `if`, loops, your own functions, and those of math and numpy. Or, to run"
                    f" it as it is and far more slowly, {source.functions.how_to_run_uncompiled()}."
                ) from None

    def work_address(self, in_python: bool) -> int:
        """That of this thread's `Work`, which calls the equations as plain Python if it is asked to."""
        if not hasattr(self._of_thread, "work"):
            names = self._source.names
            n_thresholds = len(self._source.thresholds)
            self._of_thread.work = new_work(0, len(names.y), len(names.d) - n_thresholds, n_thresholds)
        work = self._of_thread.work
        work.address = self.uncompiled.address if in_python else self._code.address
        return ctypes.addressof(work)


@contextmanager
def as_users_mistakes() -> Iterator[None]:
    try:
        yield
    except EquationsError as error:
        raise CalibrationError(str(error)) from None
