"""A job starts workers only once it has worked for long enough to repay them."""

import os
import time

import numpy as np
import pytest

from sandeel.calib import CalibrationError, Parameter, Problem, fit
from sandeel.calib.execution import workers

AGE = np.arange(1.0, 9)


def growth(on_call=lambda: None):
    def length(p):
        on_call()
        return p["size"] * (1 - np.exp(-p["rate"] * AGE))

    free = [Parameter("size", 15, 5, 40), Parameter("rate", 0.3, 0.01, 2)]
    return Problem(free, [6.7, 11, 14, 16, 17, 18, 18.8, 19], length)


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)


def test_a_small_job_starts_none(monkeypatch):
    monkeypatch.setattr(workers, "START_SECONDS", 3600)
    monkeypatch.setattr(workers, "local_executor", lambda *_, **__: pytest.fail("Workers were started."))
    assert fit(growth(), jobs=-1).converged


@pytest.mark.end_to_end
def test_workers_take_over_from_this_process_and_change_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "START_SECONDS", 0.5)
    here = os.getpid()

    def note_the_process():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.1 if os.getpid() == here else 0)

    run = fit(growth(note_the_process), jobs=-1)
    assert {path.name for path in tmp_path.iterdir()} > {str(here)}
    assert run.tables["convergence"].equals(fit(growth()).tables["convergence"])


@pytest.mark.end_to_end
def test_workers_that_come_late_are_checked_too(monkeypatch):
    monkeypatch.setattr(workers, "START_SECONDS", 0.5)
    here = os.getpid()

    def length(p):
        time.sleep(0.1 if os.getpid() == here else 0)
        return p["size"] * (1 - np.exp(-p["rate"] * AGE)) + (os.getpid() != here)

    with pytest.raises(CalibrationError, match="workers get other answers"):
        fit(Problem(growth().space, growth().observations, length), jobs=-1)


def test_whole_numbers_may_come_as_floats():
    assert fit(growth(), seed=1.0, jobs=1.0).parameters == fit(growth(), seed=1).parameters
    with pytest.raises(CalibrationError, match="not a whole number"):
        fit(growth(), seed=1.5)
