"""The list of commands, and what happens when one fails."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from . import analyses, demo, methods, prepare, runs, studies, uncertainty
from .printing import remark

USER_MISTAKE, INTERRUPTED = 2, 130


def _group(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from ..calib import CalibrationError
        from ..observations import InputError

        try:
            command(**arguments)
        except (InputError, CalibrationError, OSError) as error:
            message = (
                f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else str(error)
            )
            for line in message.splitlines():
                typer.echo(f"Error: {line}", err=True)
            remark("Warning", getattr(error, "warnings", ()))
            raise typer.Exit(USER_MISTAKE) from None
        except KeyboardInterrupt as stop:
            typer.echo(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]), err=True)
            raise typer.Exit(INTERRUPTED) from None

    return run


def _add(group: typer.Typer, *commands: Callable[..., None]) -> typer.Typer:
    for command in commands:
        group.command(command.__name__)(_guarded(command))
    return group


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(version("sandeel-calib"))
        raise typer.Exit


app = _group("Calibrate fish bioenergetics models: refit, estimate uncertainty, analyse sensitivity.")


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
    methods.validate,
    runs.compare,
    runs.report,
)
app.add_typer(
    _add(_group("Build a study or a table from published files."), studies.macdonald, studies.mackerel, prepare.datras),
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
