import pandas as pd
import pytest
from support import succeeds

from sandeel.experiments import InputError, import_data, prepare

CATCH = pd.DataFrame({"date": "2010-06-01", "TL": [90, 120], "age": [1, 2]})


def test_it_gives_the_table_that_the_command_writes(tmp_path):
    CATCH.to_csv(tmp_path / "catch.csv", index=False)
    succeeds("prepare", "fish", tmp_path / "catch.csv", "--set", "units.length=mm", "--out", tmp_path / "theirs.csv")
    table = prepare("fish", CATCH, tmp_path / "ours.csv", settings={"units": {"length": "mm"}})
    assert table["length_cm"].tolist() == [9, 12]
    assert (tmp_path / "ours.csv").read_text() == (tmp_path / "theirs.csv").read_text()
    with pytest.raises(InputError, match="overwrite=True"):
        prepare("fish", CATCH, str(tmp_path / "ours.csv"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: prepare("fsh", CATCH), "fish"),
        (lambda: prepare("fish", CATCH, aged=CATCH), 'aged has no meaning for "fish"'),
        (lambda: import_data("fb4", "a", "b"), "give design"),
        (lambda: import_data("mackerel", "a", "b", species=1), "species has no meaning"),
    ],
)
def test_a_mistaken_call_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
