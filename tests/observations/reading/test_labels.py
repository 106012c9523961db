"""Labels stay as they were typed, and numbers stay numbers."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import append_to

from sandeel.calib import fit, open_run
from sandeel.experiments import init_study, load_study, prepare
from sandeel.experiments.own.observations import ObservationsLayout, read_observations
from sandeel.observations import Column, Findings, InputError, Layout, read_table

CODES = st.from_regex(r"[0-9]{1,3}([.E_-][0-9]{1,2})?|[0-9]{17}|[a-c][0-9]?", fullmatch=True)


def column(header, cells, findings=None, **settings):
    table = pd.DataFrame({header: cells, "observed": 1})
    return read_observations(table, ObservationsLayout(**settings), findings or Findings())[header].tolist()


@given(st.lists(CODES, min_size=2, max_size=8, unique=True), st.sampled_from(["station", "Haul No", "fishID", "x"]))
@pytest.mark.slow
def test_distinct_labels_stay_distinct(labels, header):
    labels = [label for label in labels if not label.startswith("9")]  # as a code for missing does
    found = column(header, [*labels, "1000"], labels=["x"] * (header == "x"))
    assert len(set(found)) == len(labels) + 1


@given(st.lists(st.from_regex(r"net [<>]?[0-9]{1,2}([.,/ -][1-9])? mm\+?", fullmatch=True), min_size=1, unique=True))
def test_gears_that_differ_by_more_than_case_stay_distinct(gears):
    catch = pd.DataFrame({"date": "2010-06-01", "gear": gears, "length_cm": 9})
    assert prepare("fish", catch)["gear"].tolist() == gears


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("anything", ["41E8", "42E9"], None),
        ("anything", ["3.1", "3.9", "3.10"], None),
        ("anything", ["98512101234567891", "98512101234567892"], None),
        ("station", ["007", "12"], None),
        ("station", ["1.2.10", "1.2.11"], None),
        ("treatment", ["none", "low"], None),
        ("station", ["7", "12"], [7, 12]),
        ("month", ["01", "02"], [1, 2]),
        ("dose", ["1e5", "4e+05", "2.50"], [1e5, 4e5, 2.5]),
        ("dose", ["0.5", "0.50", "1.5"], [0.5, 0.5, 1.5]),
        ("anything", ["3.1", "3.10"], None),
        ("remark", ["Dead", "dead"], None),
        (
            "sampled",
            ["2020-06-01T08:30:15Z", "2020-06-01"],
            [pd.Timestamp(2020, 6, 1, 8, 30, 15), pd.Timestamp(2020, 6, 1)],
        ),
        (
            "sampled",
            ["6/13/2020 12:05 AM", "6/13/2020 1:00 pm"],
            [pd.Timestamp(2020, 6, 13, 0, 5), pd.Timestamp(2020, 6, 13, 13)],
        ),
        ("sampled", [pd.Timestamp(2020, 6, 1, 8)], None),
        ("date", ["43983.25"], [pd.Timestamp(2020, 6, 1, 6)]),
        ("julian_date", ["120", "150"], [120, 150]),
        ("updates", ["40000", "41000"], [40000, 41000]),
        ("date", ["20100601", "20100602"], list(pd.date_range("2010-06-01", periods=2))),
    ],
)
def test_what_a_column_becomes(header, cells, expected):
    assert column(header, cells, findings := Findings()) == (expected or cells)
    assert not findings.warnings


def test_what_may_be_one_number_or_two_labels_is_asked_about():
    cells = ["3.1", "3.2", "3.10"]
    with pytest.raises(InputError, match=r'3.1 and 3.10 .* numbers = \["x"\] or labels = \["x"\]'):
        column("x", cells)
    assert column("x", cells, labels=["x"]) == cells
    assert column("x", cells, numbers=["x"]) == [3.1, 3.2, 3.1]


def test_groups_that_differ_only_in_case_are_asked_about():
    table = pd.DataFrame({"type": ["AA", "Aa"], "observed": 1})
    with pytest.raises(InputError, match=r'only in case.* labels = \["type"\]'):
        read_observations(table, ObservationsLayout(), Findings(), ["type"])
    assert read_observations(table, ObservationsLayout(labels=["type"]), Findings(), ["type"])["type"].nunique() == 2


def test_gears_that_differ_only_in_case_are_one_with_a_note():
    catch = pd.DataFrame({"date": "2010-06-01", "gear": ["Trawl", "Trawl", "trawl."], "length_cm": 9})
    assert set(prepare("fish", catch, findings=(findings := Findings()))["gear"]) == {"trawl"}
    assert any("'Trawl', 'trawl.' as one gear" in note for note in findings.notes)


@pytest.mark.parametrize(("wanted", "kept"), [("3.1", [0]), ("3.10", [1]), (3.1, [0, 1]), ("7.0", [2]), ("a", [3])])
def test_where_keeps_a_label_as_it_is_typed(wanted, kept):
    table = pd.DataFrame({"station": ["3.1", "3.10", "7", "A"], "row": range(4)})
    assert read_table(table, [Column("row", "whole")], Layout(where={"station": wanted}))["row"].tolist() == kept


def test_an_unknown_column_of_labels_is_refused():
    with pytest.raises(InputError, match="Correct the setting labels"):
        column("x", ["1"], labels=["y"])


def test_groups_keep_their_labels_through_a_stored_run(tmp_path):
    study = init_study(tmp_path / "study", "python")
    table = pd.read_csv(study / "observations.csv")
    table.assign(bank=["3.1", "3.10"] * (len(table) // 2)).to_csv(study / "observations.csv", index=False)
    append_to(study / "study.toml", '[parameters.unused]\nlower = 0\nupper = 1\nby = "bank"')
    run = open_run(fit(load_study(study).problem(), budget=300, out=tmp_path / "run").path)
    assert {"unused[3.1]", "unused[3.10]"} <= set(run.parameters)
    assert set(run.tables["residuals"]["bank"]) == {"3.1", "3.10"}
