import numpy as np
import pandas as pd
import pytest
from support import append_to, refusal, replace_in, sandeel

from sandeel.experiments import load_study


def error(folder, **tables):
    return load_study(folder, **tables).problem().error()


@pytest.fixture
def fish(example):
    return pd.read_csv(example / "fish.csv", parse_dates=["date"])


@pytest.mark.slow
def test_a_spreadsheet_of_several_species_in_other_units(example, fish):
    clean = error(example)
    theirs = fish.assign(TL=fish.pop("length_cm") * 10, Art="Tobis")
    pd.concat([theirs, theirs.assign(Art="Torsk", TL=900)]).to_excel(example / "Togt.xlsx", index=False)
    append_to(
        example / "study.toml",
        '[fish]\nfile = "Togt.xlsx"\ncolumns.length = "TL"\nunits.length = "mm"\nwhere.Art = "tobis"',
    )
    assert error(example) == pytest.approx(clean)


def test_hauls_on_several_days_make_one_survey(example, fish):
    clean = error(example)
    append_to(example / "study.toml", "[fish]\nsurvey_days = 10")
    assert error(
        example, fish=fish.assign(date=fish["date"] + pd.to_timedelta(fish.index % 5 - 2, unit="D"))
    ) == pytest.approx(clean)


@pytest.mark.slow
def test_survey_means_stand_for_their_fish(example, fish):
    later = fish[(fish["age"] > 0) | (fish["gear"] == "dredge")]
    sums = (
        later[["length_cm", "weight_g"]]
        .mul(later["count"], axis=0)
        .join(later["count"])
        .groupby([later[k] for k in ("date", "gear", "age")])
        .sum()
    )
    means = sums[["length_cm", "weight_g"]].div(sums["count"], axis=0).join(sums["count"]).reset_index()
    assert error(example, fish=pd.concat([fish.drop(later.index), means])) == pytest.approx(error(example))


def test_weighing_only_the_large_fish_does_not_bias_the_means(example, fish):
    fish["weight_g"] = 0.003 * fish["length_cm"] ** 3
    small = fish["length_cm"] < fish.groupby(["date", "age"])["length_cm"].transform("median")
    whole = load_study(example, fish=fish)
    partly = load_study(example, fish=fish.assign(weight_g=fish["weight_g"].mask(small)))
    np.testing.assert_allclose(partly.targets["observed"], whole.targets["observed"])
    assert any("estimated" in note for note in partly.notes)


def test_no_abundance_an_unweighed_survey_one_temperature_and_a_short_gap(example, fish):
    (example / "abundance.csv").unlink()
    drivers = (
        pd.read_csv(example / "drivers.csv")
        .drop(columns="seabed_temp_c", index=[50, 51])
        .rename(columns={"surface_temp_c": "Temp"})
    )
    study = load_study(
        example, drivers=drivers, fish=fish.assign(weight_g=fish["weight_g"].mask(fish["date"] == "2012-03-20"))
    )
    assert study.targets["quantity"].value_counts().to_dict() == {"length": 49, "weight": 48, "reserve_ratio": 48}
    assert not any("[" in name for name in study.problem().space.names)
    assert np.isfinite(study.problem().error())
    for words in ("no abundance", "one temperature", "filled 2 missing", "no fish were weighed on 2012-03-20"):
        assert any(words in note for note in study.notes)


def test_check_lists_every_problem_and_every_implausible_row_at_once(example):
    lines = (example / "fish.csv").read_text().splitlines()
    append_to(
        example / "fish.csv",
        f"2012-06-15,trawl,1,105,3.1,1\n2012-06-15,trawl,1,10.5,31,1\n{lines[1]}\n2012-06-15,trawl,1,-1,3,1",
    )
    replace_in(example / "drivers.csv", "2011-01-05,", "2011-01-05,warm")
    append_to(example / "study.toml", "atack_small = 1")
    said, row = sandeel("check", example).stderr, len(lines)
    for words in (
        f"row {row + 1}: the length or the weight seems to be in another unit",
        f"row {row + 2}: the weight is impossible",
        f"row {row + 3}: a duplicate",
        f'row {row + 4}: length_cm "-1"',
        "drivers.csv, row 6",
        "atack_small",
    ):
        assert words in said


def test_a_whole_column_in_the_wrong_unit_is_refused(example, fish):
    fish.assign(length_cm=fish["length_cm"] * 10).to_csv(example / "fish.csv", index=False)
    assert 'units.length = "mm"' in refusal("check", example)[0]


def test_the_example_and_the_real_study_raise_no_false_alarm(example, forth):
    assert load_study(example).warnings == forth.warnings == []


def test_spellings_of_one_gear_are_one_survey(example, fish):
    fish.loc[fish.index[fish["gear"] == "dredge"][:3], "gear"] = ["Dredge.", "ｄｒｅｄｇｅ", "DREDGE "]
    assert error(example, fish=fish) == error(example)
