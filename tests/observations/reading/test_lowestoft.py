import re

import numpy as np
import pandas as pd
import pytest
from support import refusal, shared, succeeds

from sandeel.experiments import import_data, load_study
from sandeel.observations import Column, InputError, Layout, read_table
from sandeel.observations.reading.lowestoft import is_lowestoft, read_lowestoft
from sandeel.observations.surveys.tables import AGE, DATE, GEAR, WEIGHT

HEAD = "Synthetic weights\n1 4\n2001 2002\n1 3\n"
SURVEYS = "Synthetic\n102\nSpring\n2001 2002\n1 1 0.2 0.3\n0 1\n1 30 -1\n3 60 6\n"
SURVEYS += "Autumn\n2002 2002\n1 1 .75 .75\n1 1\n1 7\n"


def grams(path, plus_group=False):
    table = read_table(path, [DATE, AGE, WEIGHT], Layout(matrix="weight_g", day="06-01", plus_group=plus_group))
    return table.pivot(index="date", columns="age", values="weight_g")


def surveys(path, plus_group=False):
    return read_table(path, [DATE, GEAR, AGE, Column("abundance")], Layout(matrix="abundance", plus_group=plus_group))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("1\n.001 .002 .003\n\n.004\t.005,.006 remark\n", [[1, 2, 3], [4, 5, 6]]),
        ("2\n.001 .002 .003\n", [[1, 2, 3]] * 2),
        ("3\n.001\n", [[1] * 3] * 2),
        ("5\n.001\n.004\n", [[1] * 3, [4] * 3]),
    ],
)
def test_each_form_of_table(tmp_path, body, expected):
    (tmp_path / "sw.dat").write_text(HEAD + body)
    np.testing.assert_allclose(grams(tmp_path / "sw.dat"), expected)


@pytest.mark.parametrize(("body", "words"), [("1\n1 2 3\n", "it ends before"), ("1\n1 2 3\n1 2\n", "row 7: it should")])
def test_a_file_that_is_cut_short_is_refused(tmp_path, body, words):
    (tmp_path / "sw.dat").write_text(HEAD + body)
    with pytest.raises(InputError, match=words):
        grams(tmp_path / "sw.dat")


def test_the_oldest_age_is_a_plus_group_but_a_surveys_is_asked_about(tmp_path):
    (tmp_path / "sw.dat").write_text(HEAD + "2\n.001 .002 .003\n")
    assert grams(tmp_path / "sw.dat", plus_group=None).columns.tolist() == [1, 2]
    (tmp_path / "fleet.txt").write_text(SURVEYS)
    with pytest.raises(InputError, match="plus_group = 1"):
        surveys(tmp_path / "fleet.txt", plus_group=None)
    assert surveys(tmp_path / "fleet.txt", plus_group=1)["age"].tolist() == [0, 0]


def test_surveys_are_dated_gears_and_go_by_their_effort(tmp_path):
    (tmp_path / "fleet.txt").write_text(SURVEYS)
    assert surveys(tmp_path / "fleet.txt").astype({"date": str}).to_numpy().tolist() == [
        ["2001-04-02", "Spring", 0, 60],
        ["2002-04-02", "Spring", 0, 40],
        ["2002-04-02", "Spring", 1, 4],
        ["2002-10-01", "Autumn", 1, 7],
    ]


@pytest.mark.parametrize("name", ["sw.dat", "cw.dat"])
def test_the_herrings_weights(name):
    path = shared(f"data/herring/{name}")
    np.testing.assert_allclose(grams(path), 1000 * np.loadtxt(path, skiprows=5))


def test_the_herrings_surveys():
    path = shared("data/herring/survey.dat")
    table = surveys(path)
    for gear, first, count in (("HERAS", 6, 26), ("IBTS-Q1", 36, 32), ("IBTS0", 72, 24)):
        cells = np.loadtxt(path, skiprows=first, max_rows=count)[:, 1:].ravel()
        assert table["abundance"][table["gear"] == gear].tolist() == cells[cells > 0].tolist()


@pytest.mark.parametrize(("which", "name"), [("stock", "sw.dat"), ("catch", "cw.dat")])
def test_the_herring_as_a_study(example, tmp_path, which, name):
    source, made = shared("data/herring"), tmp_path / "herring"
    import_data("ices", source, made, drivers=example / "drivers.csv", settings={"weights": which})
    fish = pd.read_csv(made / "fish.csv", parse_dates=["date"]).query("date.dt.year < 2015")
    assert len(fish) == 4 * 8
    kilograms = np.loadtxt(source / name, skiprows=5)
    np.testing.assert_allclose(fish["weight_g"], 1000 * kilograms[fish["date"].dt.year - 1947, fish["age"]])
    with pytest.raises(InputError, match="do not look like sandeel"):
        load_study(made)
    settings = (made / "study.toml").read_text()
    (made / "study.toml").write_text(f"other_species = true\n{settings}structure_scale = 0.0002")
    study = load_study(made)
    assert set(study.abundance["gear"]) == {"heras", "ibts-q1", "ibts0"}
    mortality = np.loadtxt(source / "nm.dat", skiprows=5)[2013 - 1947, 1]
    assert study.problem().space["survival[2012]"].value ** 365 == pytest.approx(np.exp(-mortality), rel=1e-3)


def test_a_repository_is_searched_and_its_forecast_year_left_out(example, tmp_path):
    kilograms = np.random.default_rng(0).uniform(0.8, 1.2, (5, 3)) * [0.002, 0.006, 0.01]
    rows = "\n".join(" ".join(map(str, row)) for row in [*kilograms, kilograms[-3:].mean(axis=0)])
    for folder in ("2025_x_assessment/boot/initial/data", "2025_x_assessment/boot/data"):
        (tmp_path / "clone" / folder).mkdir(parents=True)
        (path := tmp_path / "clone" / folder / "X_WEST.TXT").write_text(f"Synthetic\n1 4\n2011 2016\n0 2\n1\n{rows}\n")
    drivers = ["--drivers", example / "drivers.csv"]
    succeeds("import", "ices", tmp_path / "clone", tmp_path / "made", *drivers)
    np.testing.assert_allclose(
        np.sort(load_study(tmp_path / "made").fish["weight_g"]), np.sort(1000 * kilograms[:, :2], None)
    )
    path.write_text(path.read_text().replace("2011 2016", "2010 2015"))
    assert "several assessments" in refusal("import", "ices", tmp_path / "clone", tmp_path / "again", *drivers)[0]


WEIGHTS = "Synthetic weights\n1 4\n2001 2002\n1 3\n1\n0.001 0.002 0.003\n0.004 0.005 1.006\n"
INDEX = "Synthetic\n101\nSpring\n2001 2002\n1 1 0.2 0.3\n1 2\n1 286.1 30.5\n1 1.234 60\n"
WAYS_OF_SAVING = {
    "words on the second line": lambda text: text.replace("\n1 4\n", "\nkey run\n").replace("\n101\n", "\nkey run\n"),
    "a blank second line": lambda text: text.replace("\n1 4\n", "\n\n").replace("\n101\n", "\n\n"),
    "another number there": lambda text: text.replace("\n1 4\n", "\n666\n").replace("\n101\n", "\n666\n"),
    "comments": lambda text: text.replace("\n2001 2002\n", "\n# revised\n2001 2002 # years\n") + "# 1 2 3\nThe end\n",
    "decimal commas": lambda text: text.replace(".", ","),
    "decimal commas and tabs": lambda text: text.replace(".", ",").replace(" ", "\t"),
    "semicolons": lambda text: text.replace(".", ",").replace(" ", ";").replace("\n", ";;\n"),
    "commas": lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
    "quoted decimal commas": lambda text: re.sub(r"(\d)\.(\d+)", r"\1,\2", _quoted(text)),
}


def _quoted(text):
    return re.sub(r"(\d+\.\d+)", r'"\1"', text.replace(" ", ","))


def read(text):
    notes = []
    return read_lowestoft("a.dat", text, notes), " ".join(notes)


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_the_way_of_saving_changes_no_number(way):
    (weights,), _ = read(WAYS_OF_SAVING[way](WEIGHTS))
    assert weights.values.to_numpy().tolist() == [[0.001, 0.002, 0.003], [0.004, 0.005, 1.006]]
    (survey,), _ = read(WAYS_OF_SAVING[way](INDEX))
    assert survey.values.to_numpy().tolist() == [[286.1, 30.5], [1.234, 60]]
    assert (survey.title, survey.day()) == ("Spring", "04-02")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WEIGHTS + "0.1 0.2 0.3\n", "row 8: row 3 gives the years 2001 to 2002.*change 2002 there to 2003"),
        (INDEX + "1 5 6\nAutumn\n2001 2001\n1 1 0.7 0.8\n1 1\n1 9\n", "row 9: row 4 gives the years"),
        (WEIGHTS.replace("\n1\n", "\n2\n"), "one row for all years, but 2 rows follow"),
        (WEIGHTS.replace("\n1\n", "\n5\n"), "one number for each year, but row 6 has several"),
        (WEIGHTS.replace("\n1\n", "\n4\n"), "the form of the table is 4"),
        (WEIGHTS.replace("2001 2002", "2002 2001"), "the first and then the last year"),
        (WEIGHTS.replace("0.004", "O.004"), "row 7: it should begin with 3 numbers"),
        (WEIGHTS.replace("0.004", "#DIV/0!"), 'row 7: .*"#DIV/0!" is none'),
        (INDEX.replace("0.2 0.3", "May 0.3"), 'row 5: "May" is not a number'),
        (INDEX.replace("286.1", "286,1"), 'row 7: "286,1" lacks the decimal point'),
        (INDEX.replace("1.234", "1 234"), "row 8: it has 4 numbers where 3 are expected"),
        (INDEX.replace("0.2 0.3", "0 1").replace(" ", ",").replace(".", ",").replace("60", "6,0"), "decimal comma"),
        (INDEX.replace("0.2 0.3", "3 4"), "shares of the year"),
        ("Numbers\n1 2\n2001 2001\n1 2\n1\n1,234 5,678\n", "a decimal comma or a thousands mark"),
    ],
)
def test_what_could_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_every_survey_is_read_or_named_whatever_the_head_counts():
    eggs = "Eggs\n2001 2002\n1 1 0 0\n-1 -1\n1 5200\n1 -1\n"
    again = "SPRING\n2005 2005\n1 1 0.2 0.3\n3 3\n1 8\n"
    digit = "3rd quarter\n2005 2005\n1 1 0.5 0.75\n3 3\n1 9\n"
    hashed = "#Acoustic\n2005 2005\n1 1 NA NA\n0 0\n1 7\n"
    found, notes = read(INDEX + eggs + again + digit + hashed)
    assert [survey.title for survey in found] == ["Spring", "SPRING again", "3rd quarter", "Acoustic"]
    assert [survey.values.to_dict() for survey in found[1:]] == [{3: {2005: 8}}, {3: {2005: 9}}, {0: {2005: 7}}]
    for words in ("counts 1 survey, but it holds 5", '"Eggs", which is an index of biomass', "dated mid-year"):
        assert words in notes


def test_columns_beyond_the_ages_are_named_and_years_are_no_values():
    (narrow,), notes = read(WEIGHTS.replace("\n1 3\n", "\n1 2\n"))
    assert narrow.values.to_numpy().tolist() == [[0.001, 0.002], [0.004, 0.005]]
    assert "did not use the last 1 column" in notes
    (labelled,), _ = read(WEIGHTS.replace("0.001", "2001 0.001").replace("0.004", "2002 0.004"))
    assert labelled.values[1].tolist() == [0.001, 0.004]


@pytest.mark.parametrize(
    "text",
    [
        "Weights\nin kg\nage 2001 2002\n1 3 4\n2 5 6\n",
        "year,count\n2001,1990\n2002,2010\n2003,5\n",
        ",2001,2002\n1,3,4\n",
    ],
)
def test_an_ordinary_table_is_not_taken_for_the_format(text):
    assert not is_lowestoft(text)


def test_the_cods_surveys():
    path = shared("data/weights_at_age/cod/survey.dat")
    table = surveys(path)
    for gear, first, count, day in (("IBTS_Q1_gam", 6, 33, "1983-02-15"), ("IBTS_Q3_gam", 43, 23, "1992-08-17")):
        rows = table[table["gear"] == gear]
        assert rows["abundance"].tolist() == np.loadtxt(path, skiprows=first, max_rows=count)[:, 1:].ravel().tolist()
        assert rows["date"].min() == pd.Timestamp(day)


def test_a_survey_with_a_broken_head_is_not_read_as_an_ordinary_matrix(tmp_path):
    (tmp_path / "survey.dat").write_text(INDEX.replace("1 1 0.2 0.3", "1 0.2 0.3"))
    with pytest.raises(InputError, match="its timing"):
        surveys(tmp_path / "survey.dat")
