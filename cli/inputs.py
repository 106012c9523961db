"""Opening the studies and parameters that arguments name."""

from pathlib import Path
from typing import TYPE_CHECKING

from .printing import remark

if TYPE_CHECKING:
    from ..calib import Problem
    from ..calib.given import Given
    from ..experiments import Study


def opened(path: Path) -> "Study":
    """The study, after saying what reading it involved."""
    from ..experiments import load_study

    study = load_study(path)
    remark("Note", study.notes)
    remark("Warning", study.warnings)
    return study


def given(source: Path | None, problem: "Problem", out: Path | None = None) -> "Given":
    from ..experiments import InputError
    from ..experiments.values import read_parameters

    if source and out and out.resolve() in (source.resolve(), source.resolve().parent):
        raise InputError(f"{out} is both read and written. Give --out another folder.")
    return None if source is None else read_parameters(source, problem)


def pairs(flag: str, texts: list[str]) -> dict[str, float]:
    from ..experiments import InputError

    try:
        return {name.strip(): float(number) for name, number in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        raise InputError(f"{flag} takes a name and a number, as in {flag} length=2.") from None
