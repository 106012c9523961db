"""Synthetic files in the layout of wtatage.ss."""

import pytest

from sandeel.observations import Findings, InputError, Layout, read_table
from sandeel.observations.surveys.tables import AGE, DATE, WEIGHT

HEAD = "2 # maxage\n# fleet 0 contains begin season pop WT\n#_year seas sex bio_pattern birthseas fleet  0 1 2\n"
ROWS = "2001 1 1 1 1 0  0.001 0.004 0.008 #popwt_beg\n2002 1 1 1 1 0  0.002 0.005 0.009 #popwt_beg\n"
END = "-9999 1 1 1 1 0  0.5 0.5 0.5 #terminator\n"
GRAMS = {"2001-05-15": [1, 4, 8], "2002-05-15": [2, 5, 9]}


def read(tmp_path, text, **settings):
    (tmp_path / "wtatage.ss").write_text(text)
    findings = Findings()
    layout = Layout(**{"matrix": "weight_kg", "day": "05-15"} | settings)
    table = read_table(tmp_path / "wtatage.ss", [DATE, AGE, WEIGHT], layout, findings)
    grams = {f"{date:%Y-%m-%d}": rows["weight_g"].round(9).tolist() for date, rows in table.groupby("date")}
    return grams, " ".join(findings.notes)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + ROWS + END,
        HEAD + ROWS.replace(" ", "\t") + "-9999\n",
        HEAD + ROWS.replace(".", ",") + END.replace(".", ","),
        "2\n" + ROWS + END,
        "2 # rows\n2 # ages\n#yr seas gender growpattern birthseas fleet 0 1 2\n" + ROWS,
        "year,seas,sex,bio_pattern,birthseas,fleet,0,1,2\n" + ROWS.replace("  ", " ").replace(" ", ","),
        "#Yr Seas Sex Fleet X0 X1 X2\n" + ROWS.replace("1 1 1 1 0", "1 1 0"),
    ],
    ids=["3.30", "tabs", "decimal commas", "no header", "3.24", "from r4ss", "fewer labels"],
)
def test_each_layout_gives_the_same_weights(tmp_path, text):
    assert read(tmp_path, text)[0] == GRAMS


def test_fecundity_and_rows_after_the_end_are_named_and_left_out(tmp_path):
    grams, notes = read(tmp_path, HEAD + ROWS + "2001 1 1 1 1 -2 0 0.1 0.2\n" + END + "2003 1 1 1 1 0 1 1 1\n")
    assert grams == GRAMS
    assert "row 6: left out fleet -2" in notes
    assert "rows 7, 8: not used" in notes


@pytest.mark.parametrize(("label", "cells", "kept"), [("fleet", "1 1 1 1 -1", 0), ("sex", "1 2 1 1 0", 1)])
def test_fleets_and_sexes_are_not_pooled(tmp_path, label, cells, kept):
    text = HEAD + ROWS + ROWS.replace("1 1 1 1 0", cells).replace("0.00", "0.01") + END
    with pytest.raises(InputError, match=f"where.{label}"):
        read(tmp_path, text)
    assert read(tmp_path, text, where={label: kept})[0] == GRAMS


def test_each_season_needs_its_day(tmp_path):
    text = HEAD + ROWS + "2001 2 1 1 1 0 0.003 0.006 0.01\n" + END
    with pytest.raises(InputError, match="one day for each part"):
        read(tmp_path, text)
    assert read(tmp_path, text, day=["05-15", "09-01"])[0] == GRAMS | {"2001-09-01": [3, 6, 10]}


def test_a_row_that_fills_later_years_counts_once(tmp_path):
    text = HEAD + "-2001 1 1 1 1 0 0.1 0.1 0.1\n" + ROWS.replace("2002", "-2002") + END
    assert read(tmp_path, text)[0] == GRAMS


def test_the_oldest_age_can_be_left_out(tmp_path):
    assert read(tmp_path, HEAD + ROWS, plus_group=True)[0] == {"2001-05-15": [1, 4], "2002-05-15": [2, 5]}


def test_a_row_with_a_weight_too_few_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 5: it should have 9 numbers"):
        read(tmp_path, HEAD + ROWS.replace("0.005 ", ""))
