"""Accidents that must lose no work."""

import errno
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, Fuse, append_to, json_of, replace_in, run_process, sandeel

from sandeel.calib import CalibrationError, Parameter, Problem, fit, open_run, simulate
from sandeel.report import write_report

fcntl, resource = (pytest.importorskip(name, reason="needs a POSIX system") for name in ("fcntl", "resource"))

X = np.arange(1.0, 9)


def line(slope, calls=None, factor=(1,)):
    def predict(p):
        calls is None or calls.append(p)
        return factor[0] * p["a"] * X

    return Problem([Parameter("a", 1, 0.1, 9)], slope * X, predict)


def slope_in(folder):
    """Of the run there, every part of which must agree."""
    run = open_run(folder)
    slope = round(run.tables["residuals"]["observed"][0])
    assert run.parameters["a"] == pytest.approx(slope) == run.tables["estimates"]["value"][0]
    assert run.record["inputs"]["observations"] == line(slope).fingerprint()["observations"]
    return slope


@pytest.fixture
def old(tmp_path):
    write_report(fit(line(2), out=tmp_path / "run"))
    return tmp_path / "run"


@pytest.mark.slow
def test_overwriting_removes_our_files_and_no_others(old):
    mine = [old / "notes.txt", old / "figures/plot.R", old / "figures/convergence.svg"]
    for path in mine:
        path.write_text("mine")
    simulate(line(3), out=old, overwrite=True)
    ours = [old / name for name in ("run.json", "parameters.csv", "residuals.csv")]
    assert {path for path in old.rglob("*") if path.is_file()} == {*mine, *ours}
    (old / "estimates.csv").write_text("mine")
    fit(line(3), out=old, overwrite=True)
    assert (old / "estimates_yours.csv").read_text() == "mine"


@pytest.mark.slow
def test_an_interrupted_overwrite_keeps_the_old_run_and_resumes(old):
    whole, rest = [], []
    fit(line(3, whole))
    with pytest.raises(KeyboardInterrupt):
        fit(line(3, Fuse(len(whole) - 5)), out=old, overwrite=True)
    assert slope_in(old) == 2
    assert (old / "report.html").exists()
    fit(line(3, rest), out=old, overwrite=True)
    assert slope_in(old) == 3
    assert len(rest) < len(whole) / 2


def test_saved_work_of_an_edited_model_is_not_resumed(tmp_path):
    factor, whole = [1], []
    fit(line(4, whole))
    with pytest.raises(KeyboardInterrupt):
        fit(line(4, Fuse(len(whole) - 5), factor), out=tmp_path)
    factor[0] = 2
    with pytest.raises(CalibrationError, match="no longer gives the answers"):
        fit(line(4, [], factor), out=tmp_path)
    again = fit(line(4, [], factor), out=tmp_path, overwrite=True)
    assert again.tables["convergence"].equals(fit(line(4, [], factor)).tables["convergence"])


@pytest.mark.recovery
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_every_step_of_saving_leaves_one_run_whole(tmp_path):
    """A child process is killed just before its n-th change to the folder, for every n."""
    found = []
    for doomed in count():
        folder = tmp_path / str(doomed)
        fit(line(2), out=folder)
        if not (child := os.fork()):
            steps = count()

            def kill(event, arguments, steps=steps, doomed=doomed):
                if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir") and next(steps) == doomed:
                    os.kill(os.getpid(), signal.SIGKILL)

            sys.addaudithook(kill)
            try:
                fit(line(3), out=folder, overwrite=True)
            finally:
                os._exit(0)
        was_killed = os.waitpid(child, 0)[1] != 0
        found.append(slope_in(folder))
        fit(line(4), out=folder, overwrite=True)
        assert slope_in(folder) == 4
        assert not list(folder.glob(".*"))
        if not was_killed:
            break
    assert found == sorted(found)
    assert min(found.count(2), found.count(3)) >= 10


@pytest.mark.slow
def test_a_file_that_another_program_holds_leaves_the_old_run_as_it_was(old, monkeypatch):
    before, replace, calls = {path: path.read_bytes() for path in old.rglob("*.*")}, Path.replace, []

    def held(path, target):
        if path == old / "figures/convergence.png":
            raise PermissionError(errno.EACCES, "in use", str(path))
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(CalibrationError, match="open in another program"):
        patch.setattr(Path, "replace", held)
        fit(line(3), out=old, overwrite=True)
    assert {path: path.read_bytes() for path in before} == before
    assert slope_in(old) == 2
    fit(line(3, calls), out=old, overwrite=True)
    assert (slope_in(old), len(calls) < 20) == (3, True)


def test_a_file_system_without_locks_works(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    fit(line(2), out=tmp_path)
    assert slope_in(tmp_path) == 2


@pytest.mark.slow
def test_a_full_disk_gets_a_plain_message(tmp_path):
    sandeel("init", tmp_path / "study", "--model", "python")
    done = subprocess.run(
        [*COMMAND, "fit", tmp_path / "study", "--out", tmp_path / "run", "--jobs", "1"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
    )
    assert (done.returncode, "disk may be full" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


@pytest.mark.end_to_end
def test_no_home_and_a_narrow_encoding_do_no_harm(tmp_path):
    sandeel("init", tmp_path / "study", "--model", "python")
    replace_in(tmp_path / "study/study.toml", "Synthetic growth curve", "Zatoka Gdańska")
    nowhere = str(tmp_path / "study/study.toml/home")
    environment = os.environ | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "PYTHONIOENCODING": "cp1252"}
    assert "Zatoka Gda" in run_process(*COMMAND, "check", tmp_path / "study", env=environment)
    arguments = ["sample", tmp_path / "study", "--out", tmp_path / "run", "--budget", 1200, "--jobs", 1]
    assert "asymptote" in run_process(*COMMAND, *arguments, env=environment)


@pytest.mark.end_to_end
def test_a_run_does_not_undo_an_edit_to_a_constant(example, tmp_path):
    json_of("fit", example, "--out", tmp_path / "fit", "--budget", 100, "--jobs", 1)
    append_to(example / "study.toml", "buried_q10 = 1.5")
    summary = json_of("simulate", example, "--params", tmp_path / "fit", "--out", tmp_path / "run", "--jobs", 1)
    assert open_run(tmp_path / "run").parameters == open_run(tmp_path / "fit").parameters | {"buried_q10": 1.5}
    unconverged, edited = summary["warnings"][:2]
    assert unconverged.startswith("NOT CONVERGED: the fit")
    assert "buried_q10 (1.46 then, 1.5 now)" in edited
