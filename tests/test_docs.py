"""Runs every example in the README and docs/, with small budgets."""

import re
from functools import partial
from pathlib import Path

import api
import pytest
from manual_examples import follow, has_reticulate
from support import ROOT, shared, succeeds

from sandeel import __version__, calib

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
EVERY_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
SHORT = {
    "fit": ["--budget", 300],
    "validate": ["--budget", 1000],
    "sample": ["--budget", 1200],
    "diagnose": ["--budget", 3000],
    "profile": ["--budget", 1000],
    "sensitivity": ["--samples", 4],
    "simulate": ["--draws", 2],
    "experiment": ["--draws", 2],
}


def run_briefly(words):
    short = ["--budget", 100] if "sea" in words and words[0] == "sample" else SHORT.get(words[0], [])
    short = ["--samples", 60] if {"posterior", "measurements"} & set(words) and "--method" in words else short
    return succeeds(*words, *short, *["--jobs", 1] * bool(short))


@EVERY_PAGE
@pytest.mark.end_to_end
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, budget in (("fit", 200), ("sample", 1200)):
        monkeypatch.setattr(calib, name, partial(getattr(calib, name), budget=budget))
    text = page.read_text()
    if "```r\n" in text and not has_reticulate():
        pytest.skip("needs R with reticulate 1.45 or later, posterior and coda")
    printed = follow(text, run_briefly, shared)
    assert set(re.findall(r"<!-- output of (\w+)", text)) <= set(printed)
    assert all(Path(run).is_dir() for run in re.findall(r"<!-- picture of (\S+)", text))
    assert "```text\n```" not in text


@EVERY_PAGE
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], link


def test_the_ten_line_example_gives_the_published_scale(capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    exec(next(block for block in blocks if "def metabolism" in block), {})
    assert float(re.search(r"'scale': ([\d.]+)", capsys.readouterr().out)[1]) == pytest.approx(0.01722, rel=0.002)


def test_no_public_name_is_missing_from_the_reference():
    text, names = (
        (ROOT / "docs/reference.md").read_text(),
        [name for name in api.python_names() if name.count(".") == 1],
    )
    assert len(names) > 30
    assert [name for name in names if not re.search(rf"(::: |`)sandeel\.{name}\b", text)] == []


def test_the_changelog_and_the_citation_are_of_this_version():
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
