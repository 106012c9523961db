"""The source, the manual and the tests know the same warnings, by their codes."""

import ast
import re

from support import ROOT

SOURCE_FOLDERS = ("calib", "cli", "experiments", "model", "observations", "report")
MAKERS = ("Doubt", "DataDoubt", "Check", "warn")


def first_words(folders, names):
    """The first argument of each call of these functions, where that is a code."""
    found = set()
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in names
            if is_call and node.args and isinstance(node.args[0], ast.Constant):
                found.add(node.args[0].value)
    return found


CODES = first_words(SOURCE_FOLDERS, MAKERS)


def test_a_code_is_a_few_lower_case_words():
    assert len(CODES) > 40
    assert [code for code in CODES if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+){0,4}", code)] == []


def test_the_manual_lists_each_warning_once():
    listed = re.findall(r"^\| `([a-z0-9-]+)` \|", (ROOT / "docs/warnings.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(CODES)


def test_each_warning_has_a_test_that_follows_its_advice():
    assert first_words(["tests"], ["advice"]) == CODES
