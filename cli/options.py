"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .inputs import head_start

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study folder.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="The study folder to make.")]
Out = Annotated[Path, Option(metavar="RUN", help="The run folder to write, or to resume.")]
Params = Annotated[Path | None, Option(metavar="CSV|RUN", help="Parameter values: a name,value table or a run folder.")]
Start = Annotated[Path | None, Option(metavar="RUN", help="Start from this run, or from a name,value table.")]
Draws = Annotated[
    int | None,
    Option(min=2, help="How many draws of a posterior or a fit, or noisy replicates, make the bands."),
]
Budget = Annotated[int | None, Option(min=1, help="The most model evaluations to spend.")]
Seed = Annotated[int, Option(min=0, help="One seed gives one answer, whatever --jobs.")]
Jobs = Annotated[int, Option(help="Worker processes; -1 is every core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this dask cluster instead.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run that the folder holds.")]
RunOptions = dict[str, Any]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def choice(description: str) -> Any:
    """An option whose help lists a table of the library, which also checks the choice."""
    return Option(metavar="NAME", help=description)


_LONG_COMMANDS = ("fit", "sample", "profile", "validate", "diagnose")
_RUN_OPTIONS = {"seed": (Seed, 0), "jobs": (Jobs, -1), "scheduler": (Scheduler, None), "overwrite": (Overwrite, False)}


def writes_a_run(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags that every method takes. The command gets them, with `out`, as its argument `options`."""
    own = [argument for argument in inspect.signature(command).parameters.values() if argument.name != "options"]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in _RUN_OPTIONS.items()
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _RUN_OPTIONS}
        is_long = command.__name__ in _LONG_COMMANDS
        try:
            with head_start(arguments["study"], options["jobs"], options["scheduler"]) if is_long else nullcontext():
                command(**arguments, options=options | {"out": arguments["out"], "progress": True})
        except KeyboardInterrupt as stop:
            stop.add_note("Repeat the command to go on from here.")
            raise

    # typer reads a command's flags from these two.
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {argument.name: argument.annotation for argument in (*own, *shared)}
    return run
