"""Rows of fish that cannot be right stop a study, until the user says what they are."""

import numpy as np
import pandas as pd
import pytest

from sandeel.observations import Findings, InputError
from sandeel.observations.surveys.tables import FishLayout, read_fish

LENGTHS = np.arange(8.0, 14.0, 0.5)
TALLY = pd.DataFrame(
    {"date": "2012-06-01", "age": 1, "length_cm": LENGTHS, "weight_g": 0.003 * LENGTHS**3, "count": 40 - 2 * LENGTHS}
)


def read(table, **layout):
    findings = Findings()
    fish = read_fish(table, FishLayout(**layout), findings)
    findings.raise_problems()
    assert not findings.warnings
    return fish


@pytest.mark.parametrize(
    ("column", "factor", "words"),
    [("weight_g", 1000, "another unit"), ("length_cm", 10, "another unit"), ("weight_g", 10, "impossible")],
)
def test_an_odd_size(column, factor, words):
    table = TALLY.copy()
    table.loc[3, column] *= factor
    with pytest.raises(InputError, match=f'row 4: .*{words}.* odd_sizes = "skip"'):
        read(table)
    assert read(table, odd_sizes="skip")["length_cm"].tolist() == np.delete(LENGTHS, 3).tolist()
    assert read(table, odd_sizes="keep")[column].tolist() == table[column].tolist()


@pytest.mark.parametrize(
    ("once", "again"), [(TALLY, TALLY[3:4]), (pd.concat([TALLY, TALLY[:1]]).drop(columns="count"), None)]
)
def test_a_row_of_a_tally_or_a_whole_survey_that_is_there_twice(once, again):
    table = pd.concat([once, once if again is None else again])
    with pytest.raises(InputError, match='duplicates = "skip"'):
        read(table)
    assert sorted(read(table, duplicates="skip")["length_cm"]) == sorted(once["length_cm"])
    assert len(read(table, duplicates="keep")) == len(table)


def test_equal_rows_are_normal_among_single_fish_and_among_hauls():
    raised = pd.concat([TALLY, TALLY[:2]]).assign(count=3.5)
    hauls = pd.concat([TALLY, TALLY[:1], TALLY[1:].assign(count=2)])
    assert [len(read(raised)), len(read(hauls))] == [14, 24]


def test_weights_alone_that_are_a_larvas():
    table = TALLY.drop(columns="length_cm").assign(weight_g=TALLY["weight_g"] / 1000)
    with pytest.raises(InputError, match=r'units\.weight = "kg"'):
        read(table)
    np.testing.assert_allclose(read(table, units={"weight": "kg"})["weight_g"], TALLY["weight_g"])
    np.testing.assert_allclose(read(table, units={"weight": "g"})["weight_g"], table["weight_g"])
