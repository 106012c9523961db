"""Which files an import reads, and the real cod's and sprat's."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import shared, succeeds

from sandeel.experiments import import_data, load_study
from sandeel.experiments.importers.assessment_files import read_assessment
from sandeel.experiments.importers.assessment_folder import files_in
from sandeel.observations import Findings, InputError

KILOGRAMS = (np.random.default_rng(0).uniform(0.8, 1.2, (6, 4)) * [0.002, 0.006, 0.01, 0.014]).round(5)
SURVEY = "Synthetic\n666\nTrawl\n2012 2013\n1 1 0.2 0.3\n1 2\n1 900 300\n1 800 200\n"


def by_age(values, title="Synthetic", second="1 2", first_age=0):
    rows = "\n".join(" ".join(map(str, row)) for row in values)
    return f"{title}\n{second}\n2011 2016\n{first_age} {first_age + 3}\n1\n{rows}\n"


@pytest.fixture
def imported(example, tmp_path):
    """From a folder, or from synthetic files by name, to the study's folder and the notes."""

    def run(files, **settings):
        source = files
        if isinstance(files, dict):
            source = tmp_path / "source"
            source.mkdir(exist_ok=True)
            for name, text in files.items():
                (source / name).write_text(text)
        findings = Findings()
        shutil.rmtree(tmp_path / "made", ignore_errors=True)
        drivers = example / "drivers.csv"
        made = import_data("ices", source, tmp_path / "made", drivers=drivers, settings=settings, findings=findings)
        return made, " ".join(findings.notes)

    return run


def grams(study):
    fish = pd.read_csv(study / "fish.csv", parse_dates=["date"])
    return fish.assign(year=fish["date"].dt.year).pivot(index="year", columns="age", values="weight_g")


@pytest.mark.parametrize(
    ("weights", "mortality"),
    [
        (("sw.dat", "Synthetic", "1 5"), ("nm.dat", "Synthetic", "1 4")),
        (("A.txt", "Synthetic", "1 4"), ("B.txt", "Synthetic", "1 5")),
        (("A", "Mean weight at age in the stock", "-"), ("B", "Natural mortality", "-")),
        (("west_bank_1.txt", "Stock weights", "1 2"), ("west_bank_2.txt", "Natural mortality", "1 2")),
    ],
    ids=["name", "code", "title", "title over a word of the name"],
)
def test_a_file_is_known_by_its_name_title_or_code(imported, weights, mortality):
    files = {
        weights[0]: by_age(KILOGRAMS, *weights[1:]),
        mortality[0]: by_age(np.full((6, 4), 0.5), *mortality[1:]),
        "mo.dat": by_age(np.ones((6, 4)), second="1 4"),
        "ibts.txt": SURVEY,
        "notes.txt": "Nothing to read",
    }
    made, notes = imported(files)
    np.testing.assert_allclose(grams(made), 1000 * KILOGRAMS[:, :3])
    assert pd.read_csv(made / "abundance.csv")["abundance"].tolist() == [900, 300, 800, 200]
    assert f'"survival[2012]" = {np.exp(-0.5 / 365):.6f}' in (made / "study.toml").read_text()
    assert "Did not use mo.dat, notes.txt." in notes


def test_files_that_could_be_the_same_thing_are_asked_about(imported, example, tmp_path):
    files = {"sw_2019.txt": by_age(2 * KILOGRAMS), "sw_2020.txt": by_age(KILOGRAMS)}
    with pytest.raises(InputError, match="weights_file"):
        imported(files)
    files |= {"a.txt": SURVEY, "b.txt": SURVEY.replace("Trawl", "Dredge")}
    with pytest.raises(InputError, match=r'survey_files = "a\.txt,b\.txt"'):
        imported(files, weights_file="sw_2020.txt")
    settings = ["--set", "weights_file=sw_2020.txt", "--set", "survey_files=a.txt,b.txt"]
    succeeds("import", "ices", tmp_path / "source", tmp_path / "both", "--drivers", example / "drivers.csv", *settings)
    np.testing.assert_allclose(grams(tmp_path / "both"), 1000 * KILOGRAMS[:, :3])
    assert set(pd.read_csv(tmp_path / "both/abundance.csv")["gear"]) == {"Trawl", "Dredge"}


def test_a_table_of_unknown_content_is_not_taken_as_weights(imported):
    with pytest.raises(InputError, match=r'weights_file = "table\.txt"'):
        imported({"table.txt": by_age(KILOGRAMS)})


def test_a_broken_file_of_a_usual_name_is_not_said_to_be_absent(imported):
    with pytest.raises(InputError, match=r"survey\.dat: it does not begin as a Lowestoft file does"):
        imported({"sw.dat": by_age(KILOGRAMS), "survey.dat": SURVEY.replace("2012 2013", "2012")})


def test_plus_groups_can_be_stated(imported):
    files = {"sw.dat": by_age(KILOGRAMS), "survey.dat": SURVEY}
    made, _ = imported(files, plus_group=False, survey_plus_groups=["trawl"])
    np.testing.assert_allclose(grams(made), 1000 * KILOGRAMS)
    assert pd.read_csv(made / "abundance.csv")["abundance"].tolist() == [900, 800]


def test_a_stock_whose_weights_begin_at_age_3_enters_then(imported):
    mortality = by_age(np.tile([0.4, 0.3, 0.2, 0.2], (6, 1)), first_age=3)
    made, _ = imported({"sw.dat": by_age(KILOGRAMS, first_age=3), "nm.dat": mortality})
    study = load_study(made)
    assert {cohort.age for cohort in study.settings.cohorts} == {3}
    assert study.problem().space["survival[2009]"].value ** 365 == pytest.approx(np.exp(-0.4), rel=1e-3)
    assert study.problem().score()["n_unpredicted"] == 0


def quarterly(remark):
    """Two years of synthetic SMS rows, in which age 1 weighs 10 g and a tenth of a gram more in each quarter."""
    rows = [f"{0.002 + n / 1e4} {0.01 + n / 1e4} 0.02 # {remark(2012 + n // 4, 1 + n % 4)}" for n in range(8)]
    return "\n".join(rows)


OPTIONS = """\
## first year of input data (option first.year)\n2012\n## last year of input data (option last.year)\n2013
## number of seasons (option last.season)\n4\n## number of species (option no.species)\n1
## first age all species (option first.age)\n0\n## various information by species\n2 0 1 0 2 1 0 0 3
"""


@pytest.mark.parametrize(
    "files",
    [
        {"west.in": quarterly(lambda year, quarter: f"{quarter} {year}")},
        {"west.in": quarterly(lambda year, quarter: year)},
        {"west.in": quarterly(lambda year, quarter: year if quarter == 1 else "")},
        {"west.in": quarterly(lambda year, quarter: ""), "SMS.dat": OPTIONS},
    ],
    ids=["year and quarter", "year", "year on its first row", "SMS.dat"],
)
def test_quarters_are_dated_at_their_middle(imported, files):
    fish = pd.read_csv(imported(files)[0] / "fish.csv").query("age == 1")
    days = ("02-15", "05-15", "08-15", "11-15")
    assert fish["date"].tolist() == [f"{year}-{day}" for year in (2012, 2013) for day in days]
    np.testing.assert_allclose(fish["weight_g"], 10 + np.arange(8) / 10)


FLEET = {"fleet_info.dat": "0.3\n1\n2012 2013 0 1 1 1 1 -1 3 1\n", "fleet_catch.in": "1 70\n1 80\n"}


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"SMS.dat": OPTIONS.replace("2012", "2011")}, "SMS.dat need 12"),
        ({"SMS.dat": OPTIONS.replace("2012", "2013")}, "row 1: SMS reads it as season 1 of 2013"),
        ({"SMS.dat": OPTIONS.replace("species)\n1", "species)\n12")}, "several species"),
        (FLEET | {"fleet_catch.in": "1 70\n1 80\n1 90\n"}, "fleet_info.dat need 2"),
        (FLEET | {"fleet_names.in": "IBTS_Q1___\n"}, "first_quarter = 3"),
        ({"natmor.in": "0 0.5 0.5 # 2012 1\n0 0.5 0.5 # 2012 2\n"}, "2 seasons, but those of west.in have 4"),
    ],
)
def test_sms_files_that_disagree_are_refused(imported, changed, words):
    with pytest.raises(InputError, match=words):
        imported({"west.in": quarterly(lambda year, quarter: f"{year} {quarter}")} | changed)


def test_a_year_from_july_keeps_its_year_classes(imported):
    made, _ = imported({"west.in": quarterly(lambda year, quarter: year)} | FLEET, first_quarter=3)
    fish = pd.read_csv(made / "fish.csv").query("10 <= weight_g < 10.35")
    assert fish["date"].tolist() == ["2012-08-15", "2012-11-15", "2013-02-15", "2013-05-15"]
    assert fish["age"].tolist() == [1, 1, 2, 2]
    index = pd.read_csv(made / "abundance.csv")
    assert index[["date", "age", "abundance"]].to_numpy().tolist() == [["2013-02-15", 2, 70], ["2014-02-15", 2, 80]]


@pytest.mark.parametrize(
    ("folder", "name", "skipped", "years", "seasons", "ages"),
    [
        ("weights_at_age/cod", "sw.dat", 5, (1963, 2015), 1, (1, 6)),
        ("weights_at_age/sprat", "west.in", 0, (1974, 2018), 4, (0, 3)),
        ("herring", "sw.dat", 5, (1947, 2015), 1, (0, 8)),
        ("ices_sandeel/area_4", "west.in", 0, (1993, 2025), 2, (0, 4)),
        ("ices_sandeel/area_1r", "west.in", 0, (1983, 2025), 2, (0, 4)),
    ],
)
def test_real_weights_and_mortality_by_year_season_and_age(folder, name, skipped, years, seasons, ages):
    source = shared(f"data/{folder}")
    assessment = read_assessment(files_in(source, False, {}), [])
    np.testing.assert_allclose(assessment.weights, 1000 * np.loadtxt(source / name, skiprows=skipped))
    rows = [(year, season) for year in range(years[0], years[1] + 1) for season in range(1, seasons + 1)]
    assert assessment.weights.index.tolist() == rows
    assert assessment.weights.columns.tolist() == list(range(ages[0], ages[1] + 1))
    assert (assessment.seasons, assessment.plus_group) == (seasons, ages[1])
    rates = np.loadtxt(source / {"sw.dat": "nm.dat", "west.in": "natmor.in"}[name], skiprows=skipped)
    np.testing.assert_allclose(assessment.mortality, rates.reshape(-1, seasons, rates.shape[1]).sum(axis=1))


def test_the_sprat_as_a_study(imported):
    """Its year runs from July. The remarks of the first survey give its calendar years."""
    made, notes = imported(shared("data/weights_at_age/sprat"))
    assert "Did not use propmat.in, species_names.in." in notes
    index = pd.read_csv(made / "abundance.csv").set_index(["gear", "date", "age"])["abundance"].sort_index()
    assert index["IBTS Q1", "2015-02-15"].to_dict() == pytest.approx({1: 7727188.051, 2: 3460669.282, 3: 317090.1941})
    assert index["IBTS Q3", "2015-08-17"].to_dict() == pytest.approx({1: 59775892.54, 2: 18619852.37})
    assert index["Acoustic", "2016-07-02"].to_dict() == pytest.approx({1: 58604.4, 2: 33989.2})
    fish = pd.read_csv(made / "fish.csv").set_index(["date", "age"])["weight_g"]
    published = pd.read_csv(shared("data/weights_at_age/stocks.csv")).query("stock == 'North Sea sprat'")
    for row in published.query("2012 <= year <= 2016").itertuples():
        assert fish[f"{row.year}-11-15", row.age] == pytest.approx(row.weight_g, rel=1e-5)
    assert load_study(made).problem().score()["n_unpredicted"] == 0


def test_the_cod_as_a_study(imported):
    made, _ = imported(shared("data/weights_at_age/cod"))
    published = pd.read_csv(shared("data/weights_at_age/stocks.csv")).query("stock == 'North Sea cod' and year > 2010")
    np.testing.assert_allclose(grams(made), published.pivot(index="year", columns="age", values="weight_g"))
    assert set(pd.read_csv(made / "abundance.csv")["gear"]) == {"IBTS_Q1_gam", "IBTS_Q3_gam"}
