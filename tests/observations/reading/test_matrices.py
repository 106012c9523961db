import pandas as pd
import pytest

from sandeel.observations import Column, Findings, InputError, Layout, read_table
from sandeel.observations.surveys.tables import read_abundance, read_fish

WEIGHTS = Layout(matrix="weight_kg", day="05-15")
EXPECTED = {("2001-05-15", 1, 4.5), ("2001-05-15", 2, 9.0), ("2002-05-15", 0, 1.5), ("2002-05-15", 1, 5.0)}


def read(tmp_path, text, layout=WEIGHTS):
    (tmp_path / "west.csv").write_text(text)
    findings = Findings()
    fish = read_fish(tmp_path / "west.csv", layout, findings)
    findings.raise_problems()
    return {(f"{row.date:%Y-%m-%d}", row.age, round(row.weight_g, 6)) for row in fish.itertuples()}, findings.notes


@pytest.mark.parametrize(
    "text",
    [
        "Year,0,1,2,3+\n2001,,0.0045,0.009,0.02\n2002,0.0015,0.005,NA,0.02\n",
        "Table 9.3.2\n\nYear;Age 0;Age 1;Age 2;Age 3+\n2001;0;0,0045;0,009;0,02\n2002;0,0015;0,005;-1;0,02\n",
        '"","X0","X1","X2","X3."\n"2001",NA,0.0045,0.009,0.02\n"2002",0.0015,0.005,NA,0.02\n',
        "Year,0.00E+00,1.0000,2.0000,3+\n2001,,0.0045,0.009,0.02\n2002,0.0015,0.005,NA,0.02\n",
        "0 1 2 3+\n2001 NA 0.0045 0.009 0.02\n2002 0.0015 0.005 NA 0.02\n",
        "age\t2001\t2002\n0\t-9\t0.0015\n1\t0.0045\t0.005\n2\t0.009\t\n3+\t0.02\t0.02\n",
        ",2001,2002\n0,,0.0015\n1,0.0045,0.005\n2,0.009,\n3+,0.02,0.02\n",
    ],
)
def test_matrices_as_assessments_and_r_print_them(tmp_path, text):
    cells, notes = read(tmp_path, text)
    assert cells == EXPECTED
    assert any("left out age 3+" in note for note in notes)


def test_each_half_year_has_its_day(tmp_path):
    text = "year,half,1,2\n2001,1,0.004,0.008\n2001,2,0.006,\n"
    cells, _ = read(tmp_path, text, Layout(matrix="weight_kg", day=["05-15", "08-15"]))
    assert cells == {("2001-05-15", 1, 4.0), ("2001-05-15", 2, 8.0), ("2001-08-15", 1, 6.0)}
    with pytest.raises(InputError, match="one day for each part"):
        read(tmp_path, text)


def test_a_column_that_is_not_an_age_is_named(tmp_path):
    assert "not taken as ages: Total" in read(tmp_path, "year,1,2,Total\n2001,0.004,0.008,0.012\n")[1][0]


def test_a_long_table_of_years_takes_a_day_too(tmp_path):
    assert read(tmp_path, "year,age,weight_g\n2001,1,4.5\n", Layout(day="05-15"))[0] == {("2001-05-15", 1, 4.5)}


def test_an_index_as_a_dataframe():
    matrix = pd.DataFrame({0: [615, 586], 1: [494, -9]}, pd.Index([1999, 2000], name="year"))
    table = read_abundance(matrix, Layout(matrix="abundance", day="12-01"), Findings())
    assert table[["age", "abundance"]].to_numpy().tolist() == [[0, 615], [1, 494], [0, 586]]


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        (Layout(), 'matrix = "length_cm" or "weight_g"'),
        (Layout(matrix="weight_kg"), 'day = "05-15"'),
        (Layout(matrix="weight", day="05-15"), "does not state its unit"),
        (Layout(matrix="weight_kg", day="31-05"), "month and the day"),
        (WEIGHTS, 'row 3: weight_kg "x" is not a number'),
    ],
)
def test_what_is_missing_or_wrong_is_named(tmp_path, layout, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "year,1,2\n2001,0.0045,0.0091\n2002,x,0.0092\n", layout)


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n2001,55,31,12\n2002,1,2,3\n",
        "Numbers at ages 1 to 3\n\n1 2 3\n2001 55 31 12\n2002 1 2 3\n",
        '"",X1,X2,X3,+gp\n2001,55,31,12,9\n2002,1,2,3,4\n',
        ",2001,2002\n1,55,1\n2,31,2\n3,12,3\n+gp,4,0\n",
        "Age;2001;2002\n1;55;1\n2;31;2\n3;12;3\n>=4;4;0\n",
    ],
)
def test_the_header_is_found_by_its_shape(tmp_path, text):
    (tmp_path / "index.csv").write_text(text)
    columns = [Column("date", "date"), Column("age", "whole"), Column("abundance")]
    table = read_table(tmp_path / "index.csv", columns, Layout(matrix="abundance", day="03-01"))
    assert table.pivot(index="date", columns="age", values="abundance").to_numpy().tolist() == [[55, 31, 12], [1, 2, 3]]


def test_a_matrix_with_no_header_is_refused(tmp_path):
    (tmp_path / "index.csv").write_text("2001,3,2,1\n2002,4,3,2\n")
    with pytest.raises(InputError, match="needs a column for each age"):
        read_table(tmp_path / "index.csv", [Column("age", "whole"), Column("abundance")], Layout(matrix="abundance"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",Stock,,,,Catch,\n,1,2,,,1,2\n2001,0.004,0.008,,2001,0.005,0.009\n", "ages 1, 2 more than once"),
        ("year,1,1,2,2\n2001,0.004,0.005,0.008,0.009\n", "ages 1, 2 more than once"),
        ("age,2001,2002,2001,2002\n1,0.004,0.005,0.003,0.004\n", "years 2001, 2002 more than once"),
        ("year,1,2\n2001,0.004,0.008\n2002,0.005,0.009\n\n2001,0.003,0.007\n", "row 5: the same year as a row above"),
        ("year,1,2,sum\n2001,.004,.008,.012\n2002,.005,.009,.014\n2001,.003,.007,.01\n", "row 4: the same year"),
        ("year,fleet,1,2\n2001,1,0.004,0.008\n2001,2,0.005,0.009\n", "where.fleet"),
    ],
)
def test_two_matrices_in_one_table_are_not_mixed(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_one_fleet_of_a_matrix_can_be_chosen(tmp_path):
    text = "year,fleet,1,2\n2001,1,0.004,0.008\n2001,2,0.005,0.009\n"
    cells, _ = read(tmp_path, text, Layout(matrix="weight_kg", day="05-15", where={"fleet": 2}))
    assert cells == {("2001-05-15", 1, 5.0), ("2001-05-15", 2, 9.0)}
