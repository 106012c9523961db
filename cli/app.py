"""The list of commands, and what happens when one fails."""

import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from . import analyses, demo, methods, prepare, runs, studies, uncertainty
from .printing import echo, print_warnings, remark
from .wording import Command

USER_MISTAKE, INTERRUPTED = 2, 130
JOBS = {
    "Make a study": ("demo", "init", "prepare", "import", "check"),
    "Refit it": ("score", "simulate", "fit"),
    "Test the model": ("diagnose", "validate"),
    "Estimate uncertainty": ("sample", "profile"),
    "Ask what matters, and what comes next": ("sensitivity", "experiment", "forecast"),
    "Read the results": ("report", "compare"),
}


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names])


def _group(description: str, cls: type[TyperGroup] = TyperGroup) -> typer.Typer:
    return typer.Typer(
        cls=cls,
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Ours are printed without Python's file and line. A study's are left to the command, after its notes."""
    from ..calib import CalibrationWarning
    from ..experiments import InputWarning

    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if isinstance(message, CalibrationWarning):
            print_warnings(message.args)
        else:
            usual(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CalibrationWarning)
        warnings.simplefilter("ignore", InputWarning)
        warnings.showwarning = show
        yield


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from ..calib import CalibrationError
        from ..calib.errors import plain_interrupts
        from ..observations import InputError

        try:
            with _plain_warnings(), plain_interrupts():
                command(**arguments)
        except (InputError, CalibrationError, OSError) as error:
            message = (
                f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else str(error)
            )
            remark("Error", message.splitlines())
            print_warnings(getattr(error, "warnings", ()))
            raise typer.Exit(USER_MISTAKE) from None
        except MemoryError:
            remark("Error", ["There is not enough memory for this. Keep only the rows, columns and years you need."])
            raise typer.Exit(USER_MISTAKE) from None
        except KeyboardInterrupt as stop:
            echo(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]), err=True)
            raise typer.Exit(INTERRUPTED) from None

    return run


def _add(group: typer.Typer, *commands: Callable[..., None]) -> typer.Typer:
    for command in commands:
        group.command(command.__name__, cls=Command)(_guarded(command))
    return group


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        echo(version("sandeel-calib"))
        raise typer.Exit


app = _group("Calibrate fish bioenergetics models: refit, estimate uncertainty, analyse sensitivity.", _ByJob)


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


_add(
    app,
    demo.demo,
    studies.init,
    studies.check,
    methods.score,
    methods.simulate,
    methods.fit,
    uncertainty.sample,
    uncertainty.profile,
    analyses.sensitivity,
    analyses.experiment,
    methods.forecast,
    methods.validate,
    methods.diagnose,
    runs.compare,
    runs.report,
)
app.add_typer(
    _add(
        _group("Build a study or a table from published files."),
        studies.macdonald,
        studies.ices,
        studies.mackerel,
        studies.fb4,
        studies.amp,
        prepare.datras,
    ),
    name="import",
)
app.add_typer(
    _add(
        _group("Turn field data into a study's tables."),
        prepare.plankton,
        prepare.temperature,
        prepare.ages,
        prepare.fish,
    ),
    name="prepare",
)
