"""Each mistake gets one message that names the file, the row or key, and the fix."""

import pytest
from support import append_to, refusal, replace_in


def remove_lines(path, first, last):
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[: first - 1] + lines[last:]))


def set_cell(path, row, column, value):
    rows = [line.split(",") for line in path.read_text().splitlines()]
    rows[row - 1][column] = value
    path.write_text("\n".join(map(",".join, rows)))


@pytest.mark.parametrize(
    ("file", "spoil", "arguments", "words"),
    [
        ("fish.csv", replace_in, ("length_cm", "size"), ['no column "length_cm"', "Add it"]),
        ("fish.csv", set_cell, (5, 3, "-6.2"), ["row 5", "-6.2", "above 0", "Correct it"]),
        ("fish.csv", set_cell, (7, 2, "1.5"), ["row 7", "whole number"]),
        ("fish.csv", set_cell, (9, 0, "2011-02-30"), ["row 9", "is not a date"]),
        ("drivers.csv", remove_lines, (101, 140), ["row 100", "2011-04-10 to 2011-05-19", "Add those days"]),
        ("fish.csv", set_cell, (900, 0, "2019-06-15"), ["row 900", "outside the drivers", "Extend drivers.csv"]),
        ("abundance.csv", set_cell, (3, 0, "2009-06-15"), ["row 3", "outside the drivers", "before = 2011-01-01"]),
        ("study.toml", append_to, ("atack_small = 1",), ["parameters.atack_small", 'Did you mean "attack_small"']),
        ("study.toml", replace_in, ("value = 3.0", "value = 99"), ["parameters.attack_large", "2 to 50", "widen"]),
        ("study.toml", append_to, ("buried_cost = { lower = 0 }",), ["parameters.buried_cost", "both lower and upper"]),
        ("study.toml", append_to, ("max_water_share = 82",), ["parameters.max_water_share", "above 0 and at most 1"]),
        ("study.toml", replace_in, ("weight_by_count", "weigh_by_count"), ['Did you mean "weight_by_count"']),
        ("study.toml", replace_in, ("56.0", "56,0"), ["line 8", "decimals with a point"]),
        ("study.toml", replace_in, ("format = 2", "format = 3"), ["newer version"]),
        ("study.toml", replace_in, ("2012-06-15", "2012-06-16"), ["cohorts (entry 2)", "2012-06-15 (trawl)"]),
    ],
)
def test_one_message(example, file, spoil, arguments, words):
    spoil(example / file, *arguments)
    (message,) = refusal("check", example)
    assert message.startswith(f"Error: {file}")
    for word in words:
        assert word in message


def test_mistakes_in_a_parameter_table(example, tmp_path):
    (tmp_path / "mine.csv").write_text("name,value\nattack_large,99\nwinter_slop,0.1\n")
    outside, misspelt = refusal("score", example, "--params", tmp_path / "mine.csv")
    assert "mine.csv, row 2" in outside
    assert "mine.csv, row 3" in misspelt
    assert "winter_slope" in misspelt


def test_nothing_of_the_users_is_overwritten(example):
    before = {path: path.read_bytes() for path in example.iterdir()}
    assert "already exists" in refusal("init", example)[0]
    assert "not a run" in refusal("simulate", example, "--out", example, "--overwrite")[0]
    assert {path: path.read_bytes() for path in example.iterdir()} == before


def test_wrong_folders(tmp_path, example):
    assert "not a study" in refusal("check", tmp_path / "nowhere")[0]
    assert "SandeelData" in refusal("import", "macdonald", tmp_path, tmp_path / "new")[0]
    assert "not a run folder" in refusal("score", example, "--params", tmp_path)[0]


@pytest.mark.parametrize(
    "line",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "x" + ".x" * 200 + " = 1",
        "synthetic = " + "9" * 5000,
        "criterion = 0x" + "f" * 5000,
        'criterion = "' + "long " * 20_000 + '"',
        "x" * 50_000 + " = 1",
        "\n".join(f"key_{number} = 1" for number in range(500)),
    ],
    ids=["deep", "dotted", "huge", "hexadecimal", "long", "key", "many"],
)
def test_absurd_settings_get_a_short_refusal(tmp_path, line):
    (tmp_path / "study.toml").write_text(f'format = 2\nmodel = "python"\n{line}\n')
    lines = refusal("check", tmp_path)
    assert len(lines) <= 31 and max(map(len, lines)) < 1100
