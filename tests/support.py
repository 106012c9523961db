"""Helpers that several test modules share."""

import json
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from sandeel.calib.errors import as_doubt
from sandeel.calib.problem.problem import ForwardModel
from sandeel.cli.app import app

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "sandeel.cli"]


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: the real data may not be shipped")
    return path


def shared_module(relative):
    """Run in place, with nothing written beside it."""
    return SimpleNamespace(**runpy.run_path(str(shared(relative))))


def sandeel(*arguments):
    """Run a command in this process."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def succeeds(*arguments):
    result = sandeel(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def json_of(*arguments):
    return json.loads(succeeds(*arguments, "--json"))


def refusal(*arguments):
    """The error lines of a command that must fail as a user's mistake."""
    result = sandeel(*arguments)
    assert result.exit_code == 2, result.output
    return [line for line in result.stderr.splitlines() if line.startswith("Error")]


def doubts_in(result):
    """The warnings of a run, a study or some findings, as text by code."""
    doubts = map(as_doubt, getattr(result, "doubts", result.warnings))
    found = {}
    for doubt in doubts:
        found[doubt.code] = f"{found.get(doubt.code, '')} {doubt}".strip()
    return found


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def append_to(path, text):
    path.write_text(path.read_text() + text + "\n")


def run_process(*arguments, **options):
    result = subprocess.run([str(argument) for argument in arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Fuse(list):
    """A record of a model's calls that presses Ctrl-C after `length` of them."""

    def __init__(self, length):
        self.length = length

    def append(self, call):
        if len(self) == self.length:
            raise KeyboardInterrupt
        super().append(call)


def predicting(problem, predict, **parts):
    """The same problem with another model."""
    return problem.with_model(ForwardModel(predict, **parts))


def structured(problem, **known):
    """The same problem, as if its study knew these things of it."""
    return problem.changed(structure=problem.structure._replace(**known))
