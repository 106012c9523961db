"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

LOG_EVERY_SECONDS = 10.0
Report = Callable[[int, str], None]


@contextmanager
def progress_display(label: str, budget: int, shown: bool | None) -> Iterator[Report]:
    """A function to call with the evaluations done and a few words on the present stage.

    Unless `shown` decides, progress appears only where someone is watching.
    """
    console = Console(stderr=True, markup=False, highlight=False)
    watched = console.is_terminal or console.is_jupyter
    if not (watched if shown is None else shown):
        yield lambda done, stage: None
    elif find_spec("ipywidgets") if console.is_jupyter else console.is_terminal:
        # A notebook can draw a bar only with ipywidgets.
        columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
        description = TextColumn("{task.description}", markup=False)
        # What a user's model prints must still go to standard output.
        with Progress(description, *columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=budget)
            yield lambda done, stage: bar.update(task, completed=done, description=f"{label} {stage}")
    else:
        due = 0.0

        def log(done: int, stage: str) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + LOG_EVERY_SECONDS
                console.print(f"{label}: {done:,} of {budget:,} evaluations {stage}".rstrip(), soft_wrap=True)

        yield log
