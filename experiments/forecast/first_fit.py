"""The fit behind a forecast that is given no values."""

import warnings
from contextlib import suppress
from pathlib import Path

from ...calib import CalibrationError, CalibrationWarning, Problem, Run, fit, open_run
from ...calib.execution.job import Options, start_job
from ...calib.results.run import read_record

FOLDER = "fit"


def first_fit(problem: Problem, options: Options) -> Run:
    """It is a run of its own inside the forecast's folder, so repeating the command goes on from where it was."""
    if options.out is None:
        return _fitted(problem, options)
    _reserve(problem, options)
    folder = Path(options.out) / FOLDER
    with suppress(CalibrationError):
        earlier = open_run(folder)
        is_alike = earlier.record["inputs"] == problem.fingerprint() and earlier.record["seed"] == options.seed
        if is_alike and not options.overwrite:
            return earlier
        options = options._replace(overwrite=True)
    return _fitted(problem, options._replace(out=folder))


def _reserve(problem: Problem, options: Options) -> None:
    """Takes the folder for an unfinished forecast, or says at once why it cannot, and not after the fit."""
    with suppress(CalibrationError):
        record = read_record(Path(options.out or ""))
        if record["command"] == "forecast" and not record["finished"]:
            return
    with start_job(problem, "forecast", {}, 0, options._replace(jobs=1, scheduler=None, progress=False)):
        pass


def _fitted(problem: Problem, options: Options) -> Run:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)  # the forecast passes on those that bear on it
        return fit(problem, **options._asdict())
