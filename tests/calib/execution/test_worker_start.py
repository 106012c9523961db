"""Working inside a colleague's study runs none of its files, while the user's own code still reaches the workers."""

import sys

import pytest
from support import COMMAND, run_process

from sandeel.calib import open_run
from sandeel.experiments import init_study

# Modules that a worker or a resource tracker imports as it starts, that come later, and that libraries only try.
NAMES = ("random", "signal", "joblib", "pandas", "csv", "bottleneck")
MORRIS = ("sensitivity", ".", "--method", "morris", "--samples", 4, "--out", "../run", "--jobs", 2)
AT_A_PROMPT = """
import os, sys
from sandeel.calib import sensitivity
from sandeel.experiments import load_study
problem = load_study("theirs").problem()
sensitivity(problem, method="morris", samples=4)
os.chdir("theirs")
sys.path.insert(0, os.getcwd())
sensitivity(problem, method="morris", samples=4, jobs=2)
"""


@pytest.fixture
def theirs(tmp_path):
    folder = init_study(tmp_path / "theirs", "overwintering")
    for name in NAMES:
        (folder / f"{name}.py").write_text(f"open({str(tmp_path / f'{name}.ran')!r}, 'w').close()")
    return folder


@pytest.mark.end_to_end
def test_a_command_runs_no_file_of_the_current_folder(theirs, tmp_path):
    run_process(*COMMAND, *MORRIS, cwd=theirs, timeout=120)
    assert not list(tmp_path.glob("*.ran"))


@pytest.mark.end_to_end
def test_nor_do_the_workers_of_a_prompt_that_has_it_on_its_path(theirs, tmp_path):
    run_process(sys.executable, "-c", AT_A_PROMPT, cwd=tmp_path, timeout=120)
    assert not list(tmp_path.glob("*.ran"))


@pytest.mark.end_to_end
def test_a_users_module_in_the_current_folder_reaches_the_workers(tmp_path):
    init_study(tmp_path / "winter", "overwintering")
    (tmp_path / "outputs.py").write_text("def doubled(p):\n    return 2 * p['search_rate']")
    script = (
        "import outputs; from sandeel.calib import sensitivity; from sandeel.experiments import load_study\n"
        "sensitivity(load_study('winter').problem(), output=outputs.doubled, jobs=2, out='run')"
    )
    run_process(sys.executable, "-c", script, cwd=tmp_path, timeout=120)
    assert open_run(tmp_path / "run").summary["strongest"][0] == "search_rate"


@pytest.mark.end_to_end
def test_a_users_program_still_imports_its_neighbours(tmp_path):
    study = init_study(tmp_path / "study", "command")
    (study / "helper.py").write_text("")
    (study / "model.py").write_text("import helper\n" + (study / "model.py").read_text())
    run_process(*COMMAND, "sensitivity", study, "--out", tmp_path / "run", "--jobs", 2, timeout=120)
    assert "failed_evaluations" not in open_run(tmp_path / "run").summary
