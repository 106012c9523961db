"""A user's functions as machine code, behind the one C function that work.py describes.

Each of y, p and d is a numpy record, so that y["hare"] compiles to a plain read of memory. A function gets copies of
them, which it may change. Any plain Python functions that it calls are compiled too.
"""

import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import cfunc, from_dtype, njit, types
from numba.core import cgutils
from numba.core.errors import NumbaWarning
from numba.extending import intrinsic

from .equations import Equations, EquationsError, Names, Part, advice_on_returning, check_count, no_such_name
from .returned_dicts import compiler_for

_NUMBERS = types.CPointer(types.float64)
_C_SIGNATURE = types.int64(types.int64, types.float64, _NUMBERS, _NUMBERS, _NUMBERS, _NUMBERS)
_OPTIONS = {"error_model": "numpy", "boundscheck": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LIBRARIES = ("numpy", "numba", "scipy", "pandas")  # whose functions numba either knows, or cannot compile
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_PLACE = re.compile(r'File "([^"]+)", line (\d+)')
_UNKNOWN_FIELD = re.compile(r"Field '(.*?)' was not found in record with fields \((.*?)\)")


class CannotCompile(EquationsError):
    """The functions may be right, but use something that numba lacks."""


class Compiled:
    """The equations as machine code, which stays at `address` for as long as this is kept."""

    def __init__(self, equations: Equations) -> None:
        names = equations.names
        self._names = names
        self._types = {"t": types.float64}
        self._namespace: dict[str, Any] = {}
        self._jitted: dict[FunctionType, Any] = {}
        for letter in Names._fields:
            self._types[letter] = from_dtype(np.dtype([(name, float) for name in getattr(names, letter)]))
            self._namespace[f"copy_of_{letter}"] = _record_copier(self._types[letter])

        lines = ["def equations(which, t, y, p, d, result):", "    try:"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaWarning)
            for which, parts in equations.parts().items():
                lines.append(f"        if which == {which}:")
                lines += [f"            {line}" for line in self._lines_of(parts)]
            lines += ["    except Exception:", "        return 1", "    return 1"]
            exec("\n".join(lines), self._namespace)
            self._function = cfunc(_C_SIGNATURE, error_model="numpy")(self._namespace["equations"])
        self.address: int = self._function.address

    def _lines_of(self, parts: list[Part]) -> Iterator[str]:
        """The statements that call these functions, and write their numbers one after another into `result`."""
        place = 0
        for part in parts:
            name = f"function_{len(self._namespace)}"
            letters = part.arguments.split(", ")
            self._namespace[name], returned = self._compiled(part, letters)
            arguments = [letter if letter == "t" else f"copy_of_{letter}({letter})" for letter in letters]
            yield f"of_{name} = {name}({', '.join(arguments)})"
            if isinstance(returned, types.Array | types.List):
                yield f"if len(of_{name}) != {len(part.gives)}: return 1"
            for subscript in _subscripts(returned, part):
                yield f"result[{place}] = of_{name}{subscript}"
                place += 1
        yield "return 0"

    def _compiled(self, part: Part, letters: list[str]) -> tuple[Any, types.Type]:
        """The function compiled for these arguments, and the type that it returns."""
        plain = getattr(part.function, "py_func", part.function)
        if not isinstance(plain, FunctionType):
            raise CannotCompile(f"{part.name} cannot be compiled, since it is not a plain Python function.")
        function = njit(pipeline_class=compiler_for(part.gives), **_OPTIONS)(self._jit(plain).py_func)
        argument_types = tuple(self._types[letter] for letter in letters)
        try:
            function.get_call_template(argument_types, {})
        except Exception as error:  # numba has many kinds, and some of Python's own escape it
            raise self._explained(error, part) from None
        return function, function.nopython_signatures[-1].return_type

    def _jit(self, thing: Any) -> Any:
        """A user's own function as numba's, with those that it calls. Anything else is as it was."""
        if not isinstance(thing, FunctionType) or _is_of_a_library(thing):
            return thing
        if thing in self._jitted:
            return self._jitted[thing]
        scope = dict(thing.__globals__)
        scope.setdefault("__name__", "__main__")  # numba needs a name, which code from exec lacks
        cells = tuple(CellType() for _ in thing.__closure__ or ())
        twin = FunctionType(thing.__code__, scope, thing.__name__, thing.__defaults__, cells)
        self._jitted[thing] = njit(**_OPTIONS)(twin)

        used = _names_in(thing.__code__)
        for name in used & scope.keys():
            scope[name] = (
                self._jit_module(scope[name], used) if _is_users_module(scope[name]) else self._jit(scope[name])
            )
        for cell, original in zip(cells, thing.__closure__ or (), strict=True):
            cell.cell_contents = self._jit(original.cell_contents)
        return self._jitted[thing]

    def _jit_module(self, module: ModuleType, used: set[str]) -> ModuleType:
        """A copy of one of the user's modules, for calls such as physiology.upkeep(...)."""
        twin = ModuleType(module.__name__)
        for name in used & vars(module).keys():
            setattr(twin, name, self._jit(getattr(module, name)))
        return twin

    def _explained(self, error: Exception, part: Part) -> EquationsError:
        """numba's long message as the user's file and line, and one reason."""
        text = _COLOURS.sub("", str(error))
        code = getattr(part.function, "py_func", part.function).__code__
        users_files = {Path(function.__code__.co_filename).name for function in self._jitted}
        places = [(Path(file).name, line) for file, line in _PLACE.findall(text) if Path(file).name in users_files]
        file, line = places[0] if places else (Path(code.co_filename).name, code.co_firstlineno)
        where = f"{file}, line {line}"

        unknown = _UNKNOWN_FIELD.search(text)
        if unknown:
            for letter in Names._fields:
                if unknown[2].rstrip(",") == ", ".join(map(repr, getattr(self._names, letter))):
                    return EquationsError(f"{where}: {no_such_name(unknown[1], letter, self._names)}")
        if "Can't unify return type" in text:
            return EquationsError(f"{where}: {part.name} returns different things. {advice_on_returning(part)}")
        reasons = [reason.strip() for reason in text.splitlines() if not reason.startswith("Failed in")]
        reason = next(filter(None, reasons), type(error).__name__)
        return CannotCompile(f"{where}: numba cannot compile this ({reason[:160].rstrip(':.')}).")


def _subscripts(returned: types.Type, part: Part) -> list[str]:
    """How to take each number that the function gives out of what it returns."""
    if isinstance(returned, types.DictType | types.LiteralStrKeyDict | types.Record):
        return [f"[{name!r}]" for name in part.gives]
    if isinstance(returned, types.Number | types.Boolean):
        check_count(1, part)
        return [""]
    if isinstance(returned, types.BaseTuple | types.LiteralList):
        if len(returned) != len(part.gives):
            check_count(len(returned), part)
    elif not isinstance(returned, types.Array | types.List):
        raise EquationsError(f"{part.name} does not always return numbers. {advice_on_returning(part)}")
    return [f"[{place}]" for place in range(len(part.gives))]


def _record_copier(record: types.Record) -> Any:
    """A function for compiled code, from a pointer to some numbers to a record on the stack that has copies of them."""

    @intrinsic
    def copy_of(typing: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            count = len(record.fields)
            numbers = cgutils.alloca_once(builder, context.get_value_type(types.float64), size=max(count, 1))
            cgutils.raw_memcpy(builder, numbers, arguments[0], context.get_constant(types.intp, count), 8)
            return builder.bitcast(numbers, context.get_value_type(record))

        return record(pointer), generate

    return copy_of


def _names_in(code: CodeType) -> set[str]:
    """The global names and attributes that some code uses, with those of any functions inside it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _is_of_a_library(function: FunctionType) -> bool:
    return (function.__module__ or "").partition(".")[0] in _LIBRARIES


def _is_users_module(thing: Any) -> bool:
    is_python = isinstance(thing, ModuleType) and str(getattr(thing, "__file__", "")).endswith(".py")
    return is_python and thing.__name__.partition(".")[0] not in (*_LIBRARIES, *sys.stdlib_module_names)
