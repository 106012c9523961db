"""Opening the studies and parameters that arguments name."""

import functools
import tomllib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .notes import remark_once
from .printing import print_warnings, remark, told

if TYPE_CHECKING:
    from ..calib import Problem
    from ..calib.execution.start_values import Given
    from ..experiments import Study


def opened(path: Path) -> "Study":
    """The study, after saying what reading it involved."""
    from ..experiments import load_study

    study = load_study(path)
    _announce_compiling()
    remark_once(path, study.notes)
    print_warnings(study.warnings)
    return study


def head_start(path: Path | None, jobs: int, scheduler: str | None = None) -> AbstractContextManager[None]:
    """Starts workers while an energy-budget study is read, which takes as long. With no path, it is the demo's."""
    from ..calib.execution.workers import workers_started_ahead

    if scheduler or (path and _model_named_in(path) != "deb"):
        return nullcontext()
    return workers_started_ahead(jobs, ["sandeel.experiments.deb.study", "scipy.optimize"])


def _model_named_in(path: Path) -> object:
    """None if that is not plain to see. Reading the study will say what is wrong."""
    with suppress(OSError, ValueError):
        return tomllib.loads((path / "study.toml").read_text(encoding="utf-8-sig")).get("model")
    return None


def imported(kind: Any, source: Path, folder: Path, **options: Any) -> None:
    from ..experiments import import_data

    with told() as findings:
        import_data(kind, source, folder, findings=findings, **options)


def ready(study: "Study") -> "Problem":
    """Its problem, with the model compiled here, where we can say so, and not silently in every worker."""
    problem = study.problem()
    if problem.kind.is_trusted:
        problem.prediction()
    return problem


@functools.cache
def _announce_compiling() -> None:
    """Otherwise a model's first use is a silent wait of up to half a minute."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            # ArviZ compiles a little on every run.
            if not self.said and ".model." in started.data["dispatcher"].py_func.__module__:
                remark("Note", ["Compiling the model. Later runs skip this."])
                self.said = True

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Announcer())


def given(source: Path | None, problem: "Problem", out: Path | None = None) -> "Given":
    from ..experiments import InputError
    from ..experiments.study.parameter_files import read_parameters

    if source and out and out.resolve() in (source.resolve(), source.resolve().parent):
        raise InputError(f"{out} is both read and written. Give --out another folder.")
    return None if source is None else read_parameters(source, problem)


def pairs(flag: str, texts: list[str] | None, kind: Callable[[str], Any] = str) -> dict[str, Any]:
    from ..experiments import InputError

    try:
        return {name.strip(): kind(value.strip()) for name, value in (text.split("=", 1) for text in texts or ())}
    except ValueError:
        raise InputError(
            f"{flag} takes NAME={'NUMBER' if kind is float else 'VALUE'}, but got: {' '.join(texts or ())}."
        ) from None
