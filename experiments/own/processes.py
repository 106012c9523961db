"""Running a program within a time limit, and leaving nothing of it behind."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, NamedTuple

_KEPT_BYTES = 4000
# Outlives a parent that is killed outright, and then ends what that had under way.
_GUARD = """
import os, shutil, signal, sys
running = {}
for line in sys.stdin.buffer:
    group, _, folder = line[:-1].partition(b" ")
    running.pop(group, None)
    if folder:
        running[group] = folder
for group, folder in running.items():
    try:
        os.killpg(int(group), signal.SIGKILL)
    except OSError:
        pass
    shutil.rmtree(folder, ignore_errors=True)
"""


class Ending(NamedTuple):
    code: int | None  # None if it ran out of time
    output: str  # the last of what it printed


def run_program(arguments: Sequence[str], folder: Path, environment: Mapping[str, str], seconds: float) -> Ending:
    """With no shell. Whatever it started is ended with it."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    guard = _guard(os.getpid()) if sys.platform != "win32" else None
    process = subprocess.Popen(arguments, cwd=folder, env=environment, bufsize=0, start_new_session=True, **pipes)  # type: ignore[call-overload]
    tail = bytearray()
    late = threading.Event()

    def stop() -> None:
        late.set()
        _end(process)

    reader = threading.Thread(target=_keep_tail, args=(process.stdout, tail), daemon=True)
    alarm = threading.Timer(seconds, stop)
    try:
        _tell(guard, process.pid, os.fsencode(folder))
        reader.start()
        alarm.start()
        process.wait()
    finally:
        alarm.cancel()
        _end(process)
        process.wait()
        _tell(guard, process.pid, b"")
    # A process that has left the group may still hold the pipe.
    reader.join(1)
    return Ending(None if late.is_set() else process.returncode, tail.decode(errors="replace"))


def _keep_tail(stream: IO[bytes], tail: bytearray) -> None:
    with stream:
        while chunk := stream.read(1 << 16):
            tail[:] = (tail + chunk)[-_KEPT_BYTES:]


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)


@cache
def _guard(owner: int) -> subprocess.Popen[bytes]:
    """One for each `owner`. It is no child of ours, since a worker is killed together with its children."""
    detached = f"import os\nif os.fork():\n    os._exit(0)\n{_GUARD}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    guard = subprocess.Popen([sys.executable, "-I", "-S", "-c", detached], stdin=subprocess.PIPE, bufsize=0, **quiet)  # type: ignore[call-overload]
    guard.wait()
    return guard


def _tell(guard: subprocess.Popen[bytes] | None, group: int, folder: bytes) -> None:
    if guard and guard.stdin and b"\n" not in folder:
        with suppress(OSError):
            guard.stdin.write(b"%d %s\n" % (group, folder))
