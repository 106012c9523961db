"""What surrounds every method: claiming a run folder, resuming it, and writing the result."""

import datetime as dt
import platform
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from .checkpoint import FILE as CHECKPOINT
from .checkpoint import Checkpoint
from .errors import CalibrationError, check_choice
from .evaluator import Evaluator
from .files import PARTIAL, plain
from .parameters import Values
from .problem import About, Problem, Tables
from .progress import progress_display
from .runs import ARRAYS, FORMAT, POSTERIOR, RECORD, Run, read_record, save_run, write_record
from .workers import worker_pool

_PACKAGES = (
    "sandeel-calib",
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "joblib",
    "cmaes",
    "optuna",
    "emcee",
    "scikit-learn",
    "arviz",
    "SALib",
)
_DERIVED = ("parameters.csv", POSTERIOR, ARRAYS, "report.html", "figures")


class Options(TypedDict, total=False):
    """Keywords that every method takes."""

    seed: int  # default 0
    out: str | Path | None  # a run folder to write, or to resume; default none
    overwrite: bool  # replace the run that `out` holds
    jobs: int  # local workers, -1 for every core; default 1
    scheduler: str | None  # the address of a dask scheduler
    progress: bool  # show progress on standard error


@dataclass
class Job:
    evaluator: Evaluator
    rng: np.random.Generator
    record: dict[str, Any]
    folder: Path | None
    began: float
    about: About

    def finish(
        self,
        values: Values,
        summary: dict[str, Any],
        tables: Tables,
        warnings: Sequence[str] = (),
        posterior: Any = None,
        arrays: dict[str, np.ndarray] | None = None,
    ) -> Run:
        spent = {"evaluations": self.evaluator.used, "seconds": round(time.monotonic() - self.began, 2)}
        cautions = self.about.cautions(values) if self.about.cautions else []
        outcome = {"finished": True, "summary": summary | spent, "warnings": [*warnings, *cautions]}
        run = Run(plain(self.record | outcome), dict(values), tables, None, posterior, arrays or {})
        if self.folder:
            save_run(run, self.folder)
        self.record["finished"] = True
        return run


@contextmanager
def start_job(problem: Problem, command: str, settings: dict[str, Any], budget: int, options: Options) -> Iterator[Job]:
    """`settings` is everything besides the problem, the seed and the budget that decides the result."""
    for name in options:
        check_choice("option", name, Options.__annotations__)
    seed, about = options.get("seed", 0), problem.about
    if seed < 0:
        raise CalibrationError(f"The seed is {seed}. Use a whole number, 0 or more.")
    record = {
        "format": FORMAT,
        "command": command,
        "finished": False,
        "title": about.title,
        "model": about.model,
        "synthetic": about.synthetic,
        "units": dict(about.units),
        "data_warnings": about.data_warnings,
        "settings": settings | {"budget": budget},
        "seed": seed,
        "inputs": problem.fingerprint(),
        "versions": _versions(),
        "started": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }
    record = plain(record)
    began, out = time.monotonic(), options.get("out")
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        pool, workers = stack.enter_context(worker_pool(options.get("jobs", 1), options.get("scheduler")))
        checkpoint = stack.enter_context(_claimed(folder, record, options.get("overwrite", False))) if folder else None
        report = stack.enter_context(progress_display(command, budget, options.get("progress", False)))
        yield Job(
            Evaluator(budget, pool, workers, report, checkpoint),
            np.random.default_rng(seed),
            record,
            folder,
            began,
            about,
        )


@contextmanager
def _claimed(folder: Path, record: dict[str, Any], overwrite: bool) -> Iterator[Checkpoint]:
    if folder.exists() and not folder.is_dir():
        raise CalibrationError(f"{folder} is a file. A run needs a folder: choose another name.")
    old = read_record(folder) if (folder / RECORD).exists() else None
    if old is None and any(not path.name.startswith((".", CHECKPOINT)) for path in folder.glob("*")):
        raise CalibrationError(f"{folder} holds files that are not a run. Choose a new or empty folder.")
    if old and not overwrite:
        _check_resumable(folder, old, record)
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = Checkpoint(folder)
    try:
        if old is None or overwrite:
            checkpoint.clear()
            write_record(folder, record)
        tables = [f"{name}.csv" for name in (old or {}).get("tables", ())]
        for path in list(folder.iterdir()):
            if path.name in (*tables, *_DERIVED) or path.name.startswith(PARTIAL):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        yield checkpoint
    finally:
        checkpoint.close(keep=not record["finished"])


def _check_resumable(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    way_out = "choose another folder, or pass --overwrite to replace it"
    if old["finished"]:
        raise CalibrationError(f"{folder} already holds a finished run: {way_out}.")
    changed = [key for key in ("command", "seed") if old[key] != new[key]]
    for part in ("inputs", "settings", "versions"):
        changed += [key for key in old[part] | new[part] if old[part].get(key) != new[part].get(key)]
    if changed:
        raise CalibrationError(
            f"{folder} holds an unfinished run, but these have changed since it began: {', '.join(changed)}. "
            f"Restore them to resume it, {way_out}."
        )


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
