"""How local workers start, and what they may import.

Python puts the current folder first on the path of a process that it starts with -m or -c, as joblib starts its own. A
file there called random.py would then be run, though the folder may be a colleague's study that runs no code.
"""

import os
import signal
import site
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_SAFE_PATH = "PYTHONSAFEPATH"  # tells a new Python to leave that folder out
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def local_executor(count: int, runs_users_model: bool) -> Any:
    """joblib's executor, with so many workers. They take over our own path once they have started.

    It keeps them for the next job, unless the arguments below have changed.
    """
    from joblib.executor import get_memmapping_executor

    with ExitStack() as stack:
        if not runs_users_model and Path.cwd() not in _folders_imported_from():
            stack.enter_context(_without_current_folder())
        _start_resource_trackers()
        arguments = (os.getpid(), os.environ.get(_SAFE_PATH), _state_of_users_code())
        # Setting these here and not in our own environment spares the user's programs.
        environment = dict.fromkeys(_THREAD_LIMITS, "1") | {_SAFE_PATH: "1"}
        executor = get_memmapping_executor(count, initializer=_begin, initargs=arguments, env=environment)
        executor.submit(int)  # any call starts the workers, while the path is as they should have it
    return executor


@contextmanager
def _without_current_folder() -> Iterator[None]:
    """Takes the current folder off the path for a while. A notebook or a prompt has it there."""
    here = Path.cwd()
    removed = {place: entry for place, entry in enumerate(sys.path) if Path(entry).resolve() == here}
    sys.path[:] = [entry for place, entry in enumerate(sys.path) if place not in removed]
    try:
        yield
    finally:
        for place, entry in removed.items():
            sys.path.insert(place, entry)


def _start_resource_trackers() -> None:
    """Starts these two processes with a safe path. joblib would start them in our environment as it is."""
    from multiprocessing import resource_tracker as pythons_tracker

    from joblib.externals.loky.backend import resource_tracker as joblibs_tracker

    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        joblibs_tracker.ensure_running()
        if os.name == "posix":
            pythons_tracker.ensure_running()
    finally:
        _restore_safe_path(before)


def _restore_safe_path(setting: str | None) -> None:
    if setting is None:
        os.environ.pop(_SAFE_PATH, None)
    else:
        os.environ[_SAFE_PATH] = setting


def _uninstalled_modules() -> dict[str, Path]:
    """The file of each imported module that lies outside Python and its installed packages."""
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages())
    files = {}
    for name, module in sys.modules.copy().items():
        # Asking a lazy module for an attribute could make it load.
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not file.startswith(installed):
            files[name] = Path(file)
    return files


def _folders_imported_from() -> set[Path]:
    """The folders on the path that uninstalled modules came from. Workers need them, as for a user's output."""
    folders = set()
    for name, file in _uninstalled_modules().items():
        if not file.is_file():  # a script that was piped in has only the name <stdin>
            continue
        n_packages = name.count(".")
        if file.stem == "__init__":
            n_packages += 1
        parents = file.absolute().parents
        if n_packages < len(parents):
            folders.add(parents[n_packages].resolve())
    return folders


def _state_of_users_code() -> tuple[object, ...]:
    """What a new worker would inherit: the folder, the paths, and the user's modules as they now are on disk."""
    ours = __name__.partition(".")[0]
    stamps = []
    for name, file in sorted(_uninstalled_modules().items()):
        if name.partition(".")[0] != ours:
            with suppress(OSError):
                stamps.append((file, file.stat().st_mtime_ns))
    return str(Path.cwd()), tuple(sys.path), hash(tuple(stamps))


def _begin(parent: int, safe_path: str | None, _state_of_code: object) -> None:
    """Runs first in each worker, which leaves Ctrl-C to its parent, and ends with it even if that is killed."""
    _restore_safe_path(safe_path)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
