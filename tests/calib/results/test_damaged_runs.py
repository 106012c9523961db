"""A run folder that was cut short, or saved again by a spreadsheet, is read rightly or refused by name."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

from sandeel.calib import CalibrationError, Parameter, Problem, fit, open_run, sample

X = np.arange(1.0, 13)
TABLE = pd.DataFrame({"date": pd.date_range("2001-03-01", periods=12), "observed": 3 * X + 1 + 0.3 * (-1) ** X})
LINE = Problem([Parameter("a", 1, 0, 10), Parameter("b", 5, -20, 20)], TABLE, lambda p: p["a"] * X + p["b"])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return fit(LINE, out=tmp_path_factory.mktemp("saved") / "run")


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved.path, tmp_path / "run")


@pytest.mark.parametrize("is_older", [False, True])
@pytest.mark.parametrize("name", ["parameters", "estimates", "residuals"])
def test_every_cut_is_refused(folder, name, is_older):
    if is_older:
        record = json.loads((folder / "run.json").read_text())
        del record["outlines"]
        record["format"] = 1
        (folder / "run.json").write_text(json.dumps(record))
    whole = (path := folder / f"{name}.csv").read_bytes()
    line_ends = [place + 1 for place, byte in enumerate(whole[:-1]) if byte == ord("\n")]
    for length in (0, *line_ends, *range(5, len(whole), 97), len(whole) - 3):
        path.write_bytes(whole[:length])
        with pytest.raises(CalibrationError, match=f"{name}.csv"):
            open_run(folder)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_a_spreadsheets_copy_is_read_as_it_was(saved, folder, separator, decimal):
    for path in folder.glob("*.csv"):
        options = {"sep": separator, "decimal": decimal, "lineterminator": "\r\n", "float_format": "%.9g"}
        pd.read_csv(path, keep_default_na=False, na_values="").to_csv(
            path, index=False, encoding="utf-8-sig", **options
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = open_run(folder)
    assert run.parameters == pytest.approx(saved.parameters)
    pd.testing.assert_frame_equal(run.tables["residuals"], saved.tables["residuals"], check_dtype=False)


def test_dates_that_were_rewritten_are_refused(folder):
    pd.read_csv(path := folder / "residuals.csv").assign(date=TABLE["date"].dt.strftime("%d/%m/%Y")).to_csv(
        path, index=False
    )
    with pytest.raises(CalibrationError, match=r"residuals.csv, the column date"):
        open_run(folder)


def test_a_table_that_was_sorted_is_refused(folder):
    pd.read_csv(path := folder / "residuals.csv")[::-1].to_csv(path, index=False)
    with pytest.raises(CalibrationError, match=r"residuals.csv has been edited or sorted"):
        open_run(folder)


@pytest.mark.slow
def test_a_posterior_file_that_was_cut_is_named(tmp_path):
    path = sample(LINE, budget=1000, out=tmp_path / "run").path / "posterior.nc"
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(CalibrationError, match=r"posterior.nc is damaged"):
        open_run(path.parent).posterior()
