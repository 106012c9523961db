"""A program that follows the last release's manual keeps working, and every public verb explains itself.

fixtures/released-api-COMMIT.json pins the commands, and the names and keywords that its manual shows. A pin goes only
when the changelog gives the upgrade step.
"""

import doctest
import inspect
import json
from functools import reduce
from importlib import metadata

import api
import pytest
from support import ROOT, succeeds

import sandeel

RELEASED = json.loads((ROOT / "tests/fixtures/released-api-842f184.json").read_text())
NAMES, COMMANDS = api.python_names(), api.commands()


def named(name):
    return reduce(getattr, name.split("."), sandeel)


VERBS = [name for name in NAMES if name.count(".") == 1 and inspect.isfunction(named(name))]
VERBS += [f"experiments.Study.{name}" for name in ("validate", "experiment", "output")]


def breaks(old, new):
    """How a call that suited the old signature could fail, or mean something else, with the new."""
    positional = [[name for name, kind, _ in each if "POSITIONAL" in kind] for each in (old, new)]
    now = {name: default for name, _, default in new}
    found = [] if positional[1][: len(positional[0])] == positional[0] else ["order"]
    found += [name for name, _, default in old if name not in now or default not in ("required", now[name])]
    return found + [name for name in now if now[name] == "required" and name not in [row[0] for row in old]]


def test_the_comparison_sees_each_kind_of_break():
    old = api.signature_of(lambda a, b=1, *, c=2: 0)
    changed = (lambda a, b=1, d=0, *, c=2: 0, lambda b, a: 0, lambda a, b=1, *, c=3: 0, lambda a, b=1, *, c=2, d: 0)
    assert [breaks(old, api.signature_of(new)) for new in changed] == [[], ["order", "b", "c"], ["c"], ["d"]]


def test_released_names_and_signatures_remain():
    released = RELEASED["python"]
    assert set(released) - set(NAMES) == set()
    broken = {name: breaks(old, NAMES[name]) for name, old in released.items() if old}
    assert {name: found for name, found in broken.items() if found} == {}


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_released_commands_and_flags_remain(name):
    old = RELEASED["commands"][name]
    new = COMMANDS[name]
    assert new["arguments"] == old["arguments"]
    for flag, default in old["flags"].items():
        assert new["flags"][flag] == default or default == "required", "a flag may only become optional"
    assert "required" not in [default for flag, default in new["flags"].items() if flag not in old["flags"]]


def test_there_is_one_version():
    assert sandeel.__version__ == metadata.version("sandeel-calib") == succeeds("--version").strip()


@pytest.mark.parametrize("name", VERBS)
def test_a_verb_explains_each_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(named(name))
    assert "Returns:" in text
    for argument in set(inspect.signature(named(name)).parameters) - {"self"}:
        assert f"{argument}: " in text
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert outcome.attempted
    assert not outcome.failed
