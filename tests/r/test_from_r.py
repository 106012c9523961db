"""The package as an R user calls it, through reticulate. Each script stops at the first thing that is wrong."""

import re
from pathlib import Path

import pytest
from manual_examples import has_reticulate, run_in_r
from support import ROOT

pytestmark = [
    pytest.mark.end_to_end,
    pytest.mark.skipif(not has_reticulate(), reason="needs R with reticulate 1.45 or later, posterior and coda"),
]
HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_manuals_curve_is_that_of_nls_and_its_draws_keep_their_chains():
    blocks = re.findall(r"```r\n(.*?)```", (ROOT / "docs/r.md").read_text(), re.DOTALL)
    _, imports, _, curve, draws = blocks
    run_in_r(imports + curve + draws + (HERE / "against_nls.R").read_text())


def test_whatever_r_hands_over_works():
    printed = run_in_r((HERE / "handed_over.R").read_text())
    assert "leaked" not in printed  # R ends without letting Python stop its workers


@pytest.mark.advice("one-core")
def test_an_r_function_runs_on_one_core_and_says_so():
    printed = run_in_r((HERE / "one_core.R").read_text())
    with_jobs, without = printed.split("WITHOUT JOBS")
    assert "runs on one core" in with_jobs
    assert "one core" not in without
