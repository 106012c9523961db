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

_KEPT_BYTES = 4000  # of the end of what a program prints
_CHUNK_BYTES = 1 << 16
# A script that outlives a parent that is killed outright, and then ends what that had under way. It reads a line
# "GROUP FOLDER" when a program starts, and one with no folder when it has ended. Its input closes with the parent.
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
    """How a program ended."""

    code: int | None  # None if it ran out of time
    output: str  # the last of what it printed


def run_program(arguments: Sequence[str], folder: Path, environment: Mapping[str, str], seconds: float) -> Ending:
    """Runs a program in the folder, with no shell, for so many seconds at most. Whatever it started ends with it."""
    guard = _guard(os.getpid()) if sys.platform != "win32" else None
    process = subprocess.Popen(
        arguments,
        cwd=folder,
        env=environment,
        bufsize=0,
        start_new_session=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    tail = bytearray()
    timed_out = threading.Event()

    def time_out() -> None:
        timed_out.set()
        _kill_group(process)

    reader = threading.Thread(target=_keep_tail, args=(process.stdout, tail), daemon=True)
    alarm = threading.Timer(seconds, time_out)
    try:
        _tell(guard, process.pid, os.fsencode(folder))
        reader.start()
        alarm.start()
        process.wait()
    finally:
        alarm.cancel()
        _kill_group(process)
        process.wait()
        _tell(guard, process.pid, b"")
    # A process that has left the group may still hold the pipe.
    reader.join(timeout=1)
    code = None if timed_out.is_set() else process.returncode
    return Ending(code, tail.decode(errors="replace"))


def _keep_tail(stream: IO[bytes], tail: bytearray) -> None:
    """Reads the stream to its end, keeping its latest bytes in `tail`."""
    with stream:
        while True:
            chunk = stream.read(_CHUNK_BYTES)
            if not chunk:
                return
            tail[:] = (tail + chunk)[-_KEPT_BYTES:]


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    """Ends the process and those that it started, if any still run."""
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)


@cache
def _guard(owner: int) -> subprocess.Popen[bytes]:
    """Starts the guard script, once for each process id `owner`.

    It forks so as to be no child of ours, since a worker is killed together with its children.
    """
    detached = f"import os\nif os.fork():\n    os._exit(0)\n{_GUARD}"
    guard = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", detached],
        bufsize=0,
        start_new_session=True,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    guard.wait()
    return guard


def _tell(guard: subprocess.Popen[bytes] | None, group: int, folder: bytes) -> None:
    """Tells the guard that a process group is running in the folder, or with an empty folder that it has ended."""
    if guard and guard.stdin and b"\n" not in folder:
        with suppress(OSError):
            guard.stdin.write(b"%d %s\n" % (group, folder))
