"""What surrounds every method: its options, its evaluator, and the record of its result."""

import datetime as dt
import platform
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import MOST_EVALUATIONS, CalibrationError, Doubt, as_doubt, check_count, plain_interrupts, warn
from ..problem import About, Problem, Tables
from ..problem.parameters import Values
from ..problem.user_functions import Watch, watched
from ..results.files import plain
from ..results.public_record import public_record
from ..results.run import Run, kinds_of, save_run
from ..results.upgrade import FORMAT
from .evaluator import Evaluator
from .progress import progress_display
from .provenance import described
from .rechecks import Rechecks
from .run_folder import claimed, writing_to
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
    "arviz",
    "SALib",
)


class Options(NamedTuple):
    """The keywords that every method takes. `fit` documents them."""

    seed: int = 0
    out: str | Path | None = None
    overwrite: bool = False
    jobs: int = 1
    scheduler: str | None = None
    progress: bool | None = None


@dataclass
class Job:
    """A run in progress: what a method works with, and what it hands its results to."""

    evaluator: Evaluator
    rng: np.random.Generator
    record: dict[str, Any]
    folder: Path | None
    began: float
    about: About
    predict: Callable[[Values], np.ndarray]
    reserve: int = 0  # evaluations that the method keeps for its last step
    doubts: Sequence[Doubt] = ()  # of the finished run

    def finish(
        self,
        values: Values,
        summary: Mapping[str, Any],
        tables: Tables,
        doubts: Sequence[Doubt] = (),
        posterior: Any = None,
        arrays: dict[str, np.ndarray] | None = None,
        exports: dict[str, str] | None = None,
    ) -> Run:
        """Makes the `Run`, and saves it if there is a folder. Its warnings are raised when the job ends."""
        self.evaluator.check_for_noise(partial(self.predict, values))
        seconds = round(time.monotonic() - self.began, 2)
        spent = {"evaluations": self.evaluator.used, "seconds": seconds}
        cautions = self.about.cautions(dict(values)) if self.about.cautions else []
        failures = self.evaluator.ledger().failures
        if failures:
            spent["failed_evaluations"] = failures
        doubts = [*self.evaluator.doubts(), *doubts, *map(as_doubt, cautions)]
        outcome = {
            "finished": True,
            "summary": {**summary, **spent},
            "warnings": [doubt.text for doubt in doubts],
            "doubts": kinds_of(doubts),
        }
        record = public_record(plain(self.record | self.evaluator.kept | outcome))
        # A column of nothing but blanks then has the same type as in a run that was opened again, which R can take.
        tables = {name: table.infer_objects() for name, table in tables.items()}
        run = Run(record, dict(values), tables, None, posterior, arrays or {}, exports or {})
        if self.folder:
            with writing_to(self.folder):
                save_run(run, self.folder)
        self.record["finished"] = True
        self.doubts = run.doubts
        return run


def checking_cost(problem: Problem) -> int:
    """The evaluations that it takes to see whether the model gives the same answer twice."""
    return int(problem.kind.may_hide_noise)


@contextmanager
def start_job(
    problem: Problem, command: str, settings: dict[str, Any], budget: int, options: Options, minds_noise: bool = True
) -> Iterator[Job]:
    """Starts the workers, claims the run folder and shows progress, for as long as the block lasts.

    `settings` is everything besides the problem, the seed and the budget that decides the result.

    Every method checks that a user's model repeats itself. If it `minds_noise`, the `checking_cost` comes out of its
    budget. Otherwise the budget is a count of simulations, and the check is beside it.
    """
    seed = checked_seed(options.seed)
    record = _first_record(problem, command, settings | {"budget": budget}, seed)
    began = time.monotonic()
    folder = None if options.out is None else Path(options.out)
    with ExitStack() as stack:
        pool = stack.enter_context(worker_pool(options.jobs, options.scheduler, problem.kind))
        checkpoint = stack.enter_context(claimed(folder, record, options.overwrite)) if folder else None
        report = stack.enter_context(progress_display(command, budget, options.progress))
        rechecks = None
        if not problem.kind.is_trusted:
            rechecks = Rechecks(stochastic=problem.kind.takes_generator, may_discard=options.overwrite)
        evaluator = Evaluator(budget, pool, report, checkpoint, rechecks, problem.least_sets)
        if minds_noise:
            evaluator.used += checking_cost(problem)
        stack.enter_context(watched(Watch(evaluator.own_ledger)))
        stack.enter_context(plain_interrupts())
        job = Job(evaluator, np.random.default_rng(seed), record, folder, began, problem.about, problem.predict)
        yield job
    # Only now, so that a filter which makes warnings errors loses no work.
    for doubt in job.doubts:
        if doubt.code not in evaluator.warned:
            warn(doubt)


@contextmanager
def inner_job(outer: Job, problem: Problem, command: str, settings: dict[str, Any], budget: int) -> Iterator[Job]:
    """A run that is one step of another. It has the same seed, workers and checkpoint, and no folder or warnings."""
    seed = outer.record["seed"]
    record = _first_record(problem, command, settings | {"budget": budget}, seed)
    with outer.evaluator.limited_to(budget):
        rng = np.random.default_rng(seed)
        yield Job(outer.evaluator, rng, record, None, time.monotonic(), problem.about, problem.predict)


def _first_record(problem: Problem, command: str, settings: dict[str, Any], seed: int) -> dict[str, Any]:
    """A run's record before it has any results. An unfinished run resumes only if its own agrees with this."""
    about = problem.about
    record = {
        "format": FORMAT,
        "command": command,
        "finished": False,
        "title": about.title,
        "model": about.model,
        "synthetic": about.synthetic,
        "units": dict(about.units),
        "data_warnings": about.data_warnings,
        "data_doubts": kinds_of(map(as_doubt, about.data_warnings)),
        "described": described(problem),
        "settings": settings,
        "seed": seed,
        "inputs": problem.fingerprint(),
        "versions": _versions(),
        "started": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }
    return public_record(plain(record))


def _versions() -> dict[str, str]:
    """Those of Python and of the installed packages that a result may depend on."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def checked_seed(seed: Any) -> int:
    """The seed, if it is one that a generator takes."""
    if not isinstance(seed, int) or seed < 0:
        raise CalibrationError(f"The seed is {seed}. Use a whole number, 0 or more.")
    return seed


def checked_budget(budget: int, least: int) -> int:
    """The budget as an int, if it is a count of at least `least`."""
    check_count("budget", budget, MOST_EVALUATIONS)
    if budget < least:
        raise CalibrationError(f"A budget of {budget:,} evaluations is too small for this. Give at least {least:,}.")
    return int(budget)
