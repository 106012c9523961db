"""A run is made to be sent on, so none of its files names the user's folders."""

import shlex
import shutil
import sys

import pytest
from support import Fuse, append_to, replace_in, succeeds

from sandeel.calib import Parameter, Problem, fit, open_run, simulate
from sandeel.calib.private_paths import keys_without_folders, without_folders
from sandeel.calib.results.public_record import public_commands
from sandeel.experiments import init_study, load_study
from sandeel.report import write_report


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "clients" / "Jane Doe" / "secret work"
    folder.mkdir(parents=True)
    return folder


def leaks(run):
    files = [path for path in run.rglob("*") if path.is_file()]
    assert files
    return [path.name for path in files for word in (b"Jane ", b"secret", b"pytest-of") if word in path.read_bytes()]


@pytest.mark.parametrize(
    ("text", "public"),
    [
        ("/home/jane/data/fish.csv, row 3: 2 g/day.", "fish.csv, row 3: 2 g/day."),
        ("No such file: '/Users/Jane Doe/my data/a.csv'", "No such file: 'a.csv'"),
        ('File "/opt/jane/model.py", line 3', 'File "model.py", line 3'),
        (r"cannot open C:\Users\Jane Doe\data\a.csv today", "cannot open a.csv today"),
        (r"OSError: 'C:\\Users\\jane\\a.csv'", "OSError: 'a.csv'"),
        (r"in \\server\jane\work\a.csv", "in a.csv"),
        ("copy /data/jane/a.csv to /data/jane/b.csv", "copy a.csv to b.csv"),
        ("drivers=~jane/future.csv", "drivers=future.csv"),
        ("see ../../home/jane/runs/fit", "see fit"),
        ("it is in /home/jane", "it is in home"),
        ("file:///home/jane/a.nc", "a.nc"),
        ("tls://jane:word@cluster:8786", "tls://cluster:8786"),
    ],
)
def test_a_path_in_a_text_is_cut_to_its_last_name(text, public):
    assert without_folders(text) == public


@pytest.mark.parametrize(
    "text",
    ["kJ/g/day", "(a − b) / b and 1/2", "0.1 /day", "../runs/fit", "https://doi.org/10.3389/fmars", "dated 01/02/2003"],
)
def test_other_slashes_stay(text):
    assert without_folders(text) == text


def test_two_paths_never_get_one_name():
    assert list(keys_without_folders({"a.csv": "1", "/x/y/a.csv": "2"}).values()) == ["1", "2"]
    line = "sandeel fit /a/b/forth --out /a/runs/forth --start /a/b/forth/old/values.csv --set drivers=/a/c/warm.csv"
    assert public_commands([line]) == [
        "sandeel fit forth --out forth_ --start forth/old/values.csv --set drivers=warm.csv"
    ]


@pytest.mark.slow
def test_the_commands_of_a_run_with_whole_paths_still_repeat_it(home, tmp_path, monkeypatch):
    study = init_study(home / "my curve", "python")
    succeeds("fit", study, "--out", home / "runs/fit", "--budget", 60)
    succeeds("sample", study, "--start", home / "runs/fit", "--out", home / "runs/posterior", "--budget", 1200)
    write_report(home / "runs/posterior")
    assert leaks(home / "runs") == []
    before = open_run(home / "runs/posterior")
    shutil.copytree(study, tmp_path / "colleague/my curve")
    monkeypatch.chdir(tmp_path / "colleague")
    for line in before.record["commands"]:
        succeeds(*shlex.split(line)[1:])
    assert open_run("posterior").tables["draws"].equals(before.tables["draws"])


def test_files_that_a_study_names_by_their_whole_path_leave_no_trace(home):
    study = init_study(home / "study", "command")
    shutil.move(study / "observations.csv", home / "lengths.csv")
    replace_in(study / "study.toml", '"{python}", "model.py"', f"'{sys.executable}', '{study / 'model.py'}'")
    append_to(study / "study.toml", f"[observations]\nfile = '{home / 'lengths.csv'}'")
    problem = load_study(study).problem()
    first = simulate(problem, out=home / "runs/first")
    run = simulate(problem, at=first, out=home / "runs/second")
    simulate(problem, at=str(first.path), out=home / "runs/third")
    write_report(run)
    assert leaks(home / "runs") == []
    assert run.record["inputs"] == problem.fingerprint()
    assert run.record["call"] == "simulate(problem, at='first', seed=0)"


def test_nor_does_a_models_failure_even_in_unfinished_work(home):
    def problem(calls):
        def predict(p):
            calls.append(p)
            if p["a"] > 5:
                raise ValueError(f"{home / 'lookup.csv'} ends at 5")
            return [p["a"]] * 2

        return Problem([Parameter("a", 1, 0.1, 9)], [2.0, 2.2], predict)

    calls = []
    run = fit(problem(calls), out=home / "runs/whole")
    with pytest.raises(KeyboardInterrupt):
        fit(problem(Fuse(len(calls) - 5)), out=home / "runs/part")
    assert "ValueError: lookup.csv ends at 5" in run.warnings[0]
    assert b"lookup.csv" in (home / "runs/part/checkpoint.sqlite").read_bytes()
    assert leaks(home / "runs") == []


@pytest.mark.slow
def test_nor_do_the_drivers_of_an_experiment(home):
    study = init_study(home / "study")
    drivers = shutil.copy(study / "drivers.csv", home / "future.csv")
    succeeds("experiment", "scenario", study, "--set", f"drivers={drivers}", "--out", home / "runs/scenario")
    write_report(home / "runs/scenario")
    assert leaks(home / "runs") == []
