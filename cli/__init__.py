"""The `sandeel` command. Its modules import the library inside each command, so that --help is quick."""

import atexit
import faulthandler
import gc
import io
import sys
from contextlib import suppress


def main() -> None:
    # Libraries make millions of lasting objects. Looking through them for rubbish would take a second of every command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from .app import app

    # Windows gives redirected output an encoding that lacks most letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with suppress(OSError, RuntimeError, ValueError):  # there may be no real stream
        faulthandler.enable()  # a user's model that crashes this process then shows its line
    app(prog_name="sandeel")
