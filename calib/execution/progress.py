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
    if shown is None:
        shown = console.is_terminal or console.is_jupyter
    if not shown:
        yield lambda done, stage: None
    elif _can_draw_a_bar(console):
        with _bar(console) as bar:
            task = bar.add_task(label, total=budget)
            yield lambda done, stage: bar.update(task, completed=done, description=f"{label} {stage}")
    else:
        yield _logger(console, label, budget)


def _can_draw_a_bar(console: Console) -> bool:
    if console.is_jupyter:
        return find_spec("ipywidgets") is not None
    return console.is_terminal


def _bar(console: Console) -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,  # what a user's model prints must still go to standard output
    )


def _logger(console: Console, label: str, budget: int) -> Report:
    """A report that prints a line at once, and then at most one in every `LOG_EVERY_SECONDS`."""
    due = 0.0

    def log(done: int, stage: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + LOG_EVERY_SECONDS
            console.print(f"{label}: {done:,} of {budget:,} evaluations {stage}".rstrip(), soft_wrap=True)

    return log
