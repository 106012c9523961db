"""Work that a user has put into a figure or a page is never lost."""

import pytest

from sandeel.calib import CalibrationWarning, Parameter, Problem, fit, simulate
from sandeel.report import write_report

EDIT = b"<!-- an afternoon's work -->"
LEVEL = Problem([Parameter("level", 1, 0.1, 10)], [2.0, 2.2], lambda p: [p["level"]] * 2)


def edit(path):
    path.write_bytes(path.read_bytes() + EDIT)


def edited_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file() and EDIT in path.read_bytes())


@pytest.mark.advice("file-kept")
@pytest.mark.parametrize("name", ["figures/observed_predicted.svg", "figures/observed_predicted.png", "report.html"])
def test_an_edit_survives_a_new_report(name, tmp_path, recwarn):
    write_report(simulate(LEVEL, out=tmp_path))
    edit(tmp_path / name)
    kept = (tmp_path / name).with_stem((tmp_path / name).stem + "_yours")
    with pytest.warns(CalibrationWarning, match=f"kept as {kept.name}") as caught:
        write_report(tmp_path)
    assert [warning.message.args[0].code for warning in caught] == ["file-kept"]
    edit(kept)
    write_report(tmp_path)
    assert not recwarn.list
    assert edited_in(tmp_path) == [kept.name]
    assert kept.read_bytes().count(EDIT) == 2
    assert (tmp_path / name).exists()


@pytest.mark.slow
def test_every_edit_survives_a_new_run_and_none_passes_for_its_own(tmp_path):
    for _ in range(2):
        edit(write_report(fit(LEVEL, out=tmp_path, overwrite=True)))
        edit(tmp_path / "figures/convergence.svg")
    fit(LEVEL, out=tmp_path, overwrite=True)
    assert not (tmp_path / "report.html").exists()
    write_report(tmp_path)
    assert edited_in(tmp_path) == [
        "convergence_yours.svg",
        "convergence_yours_.svg",
        "report_yours.html",
        "report_yours_.html",
    ]
