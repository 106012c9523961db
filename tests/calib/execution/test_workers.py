"""Every method, on any number of workers and on a cluster."""

import io
import os
import sys
import time
from functools import partial

import numpy as np
import pytest
from support import Fuse

from sandeel.calib import (
    About,
    CalibrationError,
    Parameter,
    Problem,
    fit,
    profile,
    sample,
    sensitivity,
    simulate,
    validate,
)
from sandeel.calib.execution import evaluator, progress
from sandeel.calib.execution.evaluator import Evaluator
from sandeel.calib.execution.packing import call_packed, packed

AGE = np.arange(1.0, 9)
METHODS = {
    **{name: partial(fit, method=name, budget=300) for name in ("auto", "least-squares", "dual-annealing", "optuna")},
    "optuna-tpe": partial(fit, method="optuna-tpe", budget=80),
    **{name: partial(sample, method=name, budget=1500) for name in ("mcmc", "abc-rejection", "abc-smc")},
    "profile": profile,
    "validate": partial(validate, folds={"old": AGE > 6}, budget=300),
    "oat": sensitivity,
    **{name: partial(sensitivity, method=name, samples=32) for name in ("morris", "sobol")},
    "simulate": lambda problem, **options: simulate(problem, at=sample(growth(), budget=1000), draws=20, **options),
}


def growth(on_call=lambda: None, steps=False):
    def length(p):
        import pandas as pd

        on_call()
        return pd.Series((np.round(p["size"], 1) if steps else p["size"]) * (1 - np.exp(-p["rate"] * AGE)), AGE)

    free, seen = [Parameter("size", 15, 5, 40), Parameter("rate", 0.3, 0.01, 2)], [6.7, 11, 14, 16, 17, 18, 18.8, 19]
    return Problem(free, seen, length, about=About(details=lambda p: {"curve": length(p).to_frame("length")}))


def assert_same(run, other):
    assert run.summary["evaluations"] == other.summary["evaluations"]
    assert [name for name, table in run.tables.items() if not table.equals(other.tables[name])] == []


@pytest.fixture
def many_workers(monkeypatch):
    """Work is dealt out as if to seven workers, but done here. Gives each stage's largest number of tasks at once."""
    widest, run = {}, Evaluator.run

    def recorded(self, tasks):
        widest[self.stage] = max(widest.get(self.stage, 0), len(tasks))
        return run(self, tasks)

    def pretend():
        monkeypatch.setattr(Evaluator, "_workers", 7)
        monkeypatch.setattr(Evaluator, "run", recorded)
        monkeypatch.setattr(evaluator, "SLOW_SECONDS", 0)
        return widest

    return pretend


@pytest.mark.parametrize(
    ("method", "steps", "stage"),
    [("mcmc", False, "(sampling)"), ("auto", True, "(CMA-ES)"), ("profile", False, "(refitting)")],
)
@pytest.mark.end_to_end
def test_many_workers_all_get_work_and_change_nothing(method, steps, stage, many_workers):
    run = partial(fit, budget=2000) if method == "auto" else METHODS[method]
    alone, widest = run(growth(steps=steps)), many_workers()
    assert_same(run(growth(steps=steps)), alone)
    assert widest[stage] == 7


@pytest.mark.slow
def test_searches_that_were_spread_over_many_workers_resume_on_one(many_workers, monkeypatch, tmp_path):
    whole, fuse, calls = fit(growth(steps=True), budget=2000), Fuse(1000), []
    many_workers()
    with pytest.raises(KeyboardInterrupt):
        fit(growth(lambda: fuse.append(0), steps=True), budget=2000, out=tmp_path)
    monkeypatch.undo()
    assert_same(fit(growth(lambda: calls.append(0), steps=True), budget=2000, out=tmp_path), whole)
    assert len(calls) < whole.summary["evaluations"] - 900


@pytest.fixture
def cluster():
    """A worker that dies is replaced.

    Not shared between tests: 15 s after a worker dies, dask drops it for good if it is absent, as after another kill.
    """
    import cloudpickle
    from distributed import LocalCluster

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as running:
        yield running


@pytest.mark.recovery
@pytest.mark.parametrize("method", METHODS)
def test_a_cluster_gives_the_same_answer_though_a_worker_is_killed(method, cluster, tmp_path):
    here, token = os.getpid(), tmp_path / "alive"
    token.touch()

    def die_once():
        if os.getpid() != here and token.exists():
            try:
                token.unlink()
            except FileNotFoundError:
                return
            os.kill(os.getpid(), 9)
            time.sleep(60)

    assert_same(METHODS[method](growth(die_once), scheduler=cluster.scheduler_address), METHODS[method](growth()))
    assert not token.exists()


@pytest.mark.recovery
def test_a_run_says_that_it_waits_for_workers_and_goes_on_when_one_comes(cluster, monkeypatch):
    class Screen(io.StringIO):
        def write(self, text):
            if "the cluster has no workers" in text:
                cluster.scale(1)
            return super().write(text)

    cluster.scale(0)
    while cluster.scheduler.workers or cluster.workers:
        time.sleep(0.05)
    monkeypatch.setattr(progress, "LOG_EVERY_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    run = fit(growth(), budget=300, scheduler=cluster.scheduler_address, progress=True)
    assert_same(run, fit(growth(), budget=300))
    assert "no workers" in screen.getvalue()
    assert "no workers" not in screen.getvalue().splitlines()[-1]


@pytest.mark.recovery
def test_a_model_that_crashes_every_worker_of_a_cluster_is_blamed(cluster):
    here = os.getpid()
    with pytest.raises(CalibrationError, match=r"workers died.*Narrow the bounds"):
        fit(growth(lambda: os.getpid() == here or os._exit(1)), budget=300, scheduler=cluster.scheduler_address)


@pytest.mark.recovery
@pytest.mark.parametrize("moment", ["run", "parts_for"])
def test_a_run_that_loses_its_scheduler_says_so_and_can_go_on(moment, cluster, monkeypatch, tmp_path):
    step, calls = getattr(Evaluator, moment), []

    def after_the_cluster_has_gone(self, *arguments, **options):
        if self.used > 100:
            cluster.close()
        return step(self, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Evaluator, moment, after_the_cluster_has_gone)
        with pytest.raises(CalibrationError, match="scheduler no longer answers"):
            METHODS["abc-smc"](growth(), out=tmp_path, scheduler=cluster.scheduler_address)
    resumed = METHODS["abc-smc"](growth(lambda: calls.append(0)), out=tmp_path)
    assert_same(resumed, METHODS["abc-smc"](growth()))
    assert len(calls) < resumed.summary["evaluations"] - 50


def test_a_kernel_goes_to_a_worker_by_name_and_so_is_not_compiled_again():
    from sandeel.model.deb.entry import entering_classes

    content = packed(lambda: entering_classes)
    assert b"sandeel.model.deb.entry:entering_classes" in content
    assert call_packed(content) is entering_classes
