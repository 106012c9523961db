import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from support import ROOT, run_process

FOLDERS = ("model", "observations", "calib", "experiments", "report", "cli")
# Only its last two lines are wrong.
USERS_SCRIPT = """import sandeel
from sandeel.calib import Parameter, Problem, Run, fit, sample
from sandeel.experiments import load_study
from sandeel.report import write_report

problem = Problem([Parameter("rate", 1, 0, 5)], [2.0, 4.1], lambda p: [p["rate"], 2 * p["rate"]])
run: Run = fit(problem, method="least-squares", seed=1, out="runs/fit")
rate: float = run.parameters["rate"]
version: str = sandeel.__version__
print(write_report(sample(load_study("study").problem(), start=run, jobs=2)).name)
fit(problem, method="least-square")
fit(problem, budgit=500)
"""


@pytest.mark.end_to_end
def test_the_wheel_is_whole_and_runs_beside_a_users_model_py(tmp_path):
    source, site, home = (tmp_path / name for name in ("source", "site", "home"))
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {f"sandeel/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    # As on Windows, there are no links.
    shutil.copytree(ROOT / "sandeel", source / "sandeel", ignore=shutil.ignore_patterns("__pycache__", *FOLDERS))
    expected |= {"sandeel/__init__.py", "sandeel/py.typed"}
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    run_process(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("sandeel/")} == expected
        wheel.extractall(site)

    home.mkdir()
    (home / "model.py").write_text("raise SystemExit('the wrong model was imported')")
    script = "import sandeel.cli as cli; print(cli.__file__); cli.main()"
    environment = os.environ | {"PYTHONPATH": str(site)}
    run_process(sys.executable, "-c", script, "init", "study", cwd=home, env=environment)
    output = run_process(sys.executable, "-c", script, "score", "study", cwd=home, env=environment)
    assert output.startswith(str(site))
    assert "error" in output

    (home / "script.py").write_text(USERS_SCRIPT)
    checker = [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "--ignore-missing-imports", "script.py"]
    complaints = subprocess.run(checker, cwd=home, env=environment, capture_output=True, text=True).stdout
    assert re.findall(r"^(\S+:\d+): error", complaints, re.MULTILINE) == ["script.py:11", "script.py:12"], complaints


@pytest.mark.parametrize(
    ("name", "last_wheel", "first_without"),
    [("llvmlite", "0.45.1", "0.46.0"), ("numba", "0.62.1", "0.63.0"), ("scikit-misc", "0.5.2", "0.5.3")],
)
def test_only_an_intel_mac_is_held_to_its_last_wheels(name, last_wheel, first_without):
    wanted = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    wanted = [own for own in wanted if own.name == name]

    def allows(machine, version):
        place = {"sys_platform": "darwin", "platform_machine": machine}
        return all(version in own.specifier for own in wanted if not own.marker or own.marker.evaluate(place))

    assert [allows("x86_64", last_wheel), allows("x86_64", first_without), allows("arm64", first_without)] == [
        True,
        False,
        True,
    ]
