"""numba decorators with the settings every kernel shares."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """Compile a helper into the body of each kernel that calls it."""
    return njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def helper(function: Function) -> Function:
    """Compile a function that kernels call and that Python can call too."""
    return njit(error_model="numpy")(function)


def shared(function: Function) -> Function:
    """Let kernels call a function that stays plain Python for every other caller, so that it takes arrays too."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk where a folder is writable."""
    # numba's cache watches only the function's own file. Naming it after its neighbours' text covers its helpers.
    folders = (Path(__file__).parent, Path(inspect.getfile(function)).parent)
    sources = b"".join(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:10]
    try:
        compiled = njit(error_model="numpy", nogil=True, cache=True)(function)
    except RuntimeError:
        compiled = njit(error_model="numpy", nogil=True)(function)
    # It goes to a worker by name. numba would send its source, which the worker would compile again.
    compiled.__reduce_ex__ = lambda protocol: (resolve_name, (f"{function.__module__}:{function.__name__}",))
    return compiled


def lean(function: Function) -> Function:
    """An inlined helper that Python can call too. It may not allocate, and so pays nothing to count references."""
    return njit(error_model="numpy", forceinline=True, _nrt=False)(function)


def unwrapped(function: Function) -> Function:
    """A long helper that only kernels call. It is compiled once, and is not copied into each of them."""
    return njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
