"""One set of defaults, for a study of either format and for the Firth of Forth as each release imported it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import append_to, replace_in

from sandeel.experiments import InputError, init_study, load_study

FOUR_KEYS = ("limit_gonads", "count_entry_once", "fill_with_usual_season", "seasons_by_latitude")
NUMBERS = "abundance_index = false\n"
# What `import macdonald` wrote between the latitude and the cohorts, and the format, by release and options.
AUTHORS_CALENDAR = {
    "d05b551": (1, 'calendar = "macdonald"\n'),
    "3e9627a and 842f184": (2, 'calendar = "macdonald"\nsolver = "daily"\n' + NUMBERS),
}
TRUE_CALENDAR = {
    "d05b551": (1, 'calendar = "gregorian"\n'),
    "3e9627a": (2, 'calendar = "gregorian"\n' + NUMBERS),
    "842f184": (2, 'calendar = "gregorian"\n' + "".join(f"{key} = true\n" for key in FOUR_KEYS[:3]) + NUMBERS),
}


def with_keys(folder, keys, format=2, model="deb"):
    (folder / "study.toml").write_text(f'format = {format}\nmodel = "{model}"\nlatitude = 56.0\n{keys}')
    return folder


@pytest.fixture
def imported(forth_folder, tmp_path):
    """Every release wrote the same tables, cohorts, exclusions and parameters."""

    def study(format, keys, title="Firth of Forth sandeel"):
        folder = shutil.copytree(forth_folder, tmp_path / "old", dirs_exist_ok=True)
        text = (folder / "study.toml").read_text()
        head = f'format = {format}\nmodel = "deb"\ntitle = "{title}"\nlatitude = 56.25\n{keys}'
        (folder / "study.toml").write_text(head + text[text.index("add_later_cohorts") :])
        return load_study(folder)

    return study


@pytest.mark.parametrize("release", AUTHORS_CALENDAR)
def test_each_releases_import_scores_as_the_authors_program(imported, release):
    problem = imported(*AUTHORS_CALENDAR[release]).problem()
    assert problem.error() == pytest.approx(4.09951, abs=5e-6)
    assert problem.structure.criterion == "error"


def test_a_new_import_does_too(forth):
    assert forth.problem().error() == pytest.approx(4.09951, abs=5e-6)
    assert 'criterion = "error"' in (forth.path / "study.toml").read_text()


@pytest.mark.parametrize("release", TRUE_CALENDAR)
@pytest.mark.parametrize("title", ["Firth of Forth sandeel", "Renamed"])
def test_an_import_in_the_true_calendar_is_known_to_hold_numbers(imported, release, title):
    study = imported(*TRUE_CALENDAR[release], title)
    assert study.settings.chosen_abundance() == "log"
    assert study.solver.name == "continuous"
    assert study.solver.limits_gonads


def test_an_import_that_asked_for_the_continuous_solver_keeps_it(imported):
    assert imported(2, 'calendar = "macdonald"\n' + NUMBERS).solver.name == "continuous"


@pytest.mark.parametrize("format", [1, 2])
def test_the_four_keys_are_true_unless_set(example, format):
    settings = load_study(with_keys(example, NUMBERS, format)).settings
    assert all(getattr(settings, key) for key in FOUR_KEYS)


@pytest.mark.parametrize("model", ["deb", "growth", "overwintering", "mackerel"])
def test_the_format_changes_no_setting_and_no_parameter(tmp_path, model):
    folder = init_study(tmp_path / "study", model)
    if model == "deb":
        with_keys(folder, "abundance_index = true")
    if model == "mackerel":
        replace_in(folder / "study.toml", "half_saturation = { lower = 0.1, upper = 1.3 }", "")
    new = load_study(folder)
    replace_in(folder / "study.toml", "format = 2", "format = 1")
    old = load_study(folder)
    assert old.settings == new.settings
    assert old.parameters == new.parameters


def test_a_silent_study_of_format_1_is_asked_what_its_abundances_are(example):
    with pytest.raises(InputError, match=r"abundance_index = false if they are numbers.*= true if"):
        load_study(with_keys(example, "", format=1))
    assert load_study(with_keys(example, NUMBERS, format=1)).settings.chosen_abundance() == "log"
    (example / "abundance.csv").unlink()
    assert load_study(with_keys(example, "", format=1)).abundance.empty


@pytest.mark.parametrize("keys", ['[objective]\nabundance = "log"', 'calendar = "macdonald"'])
def test_numbers_that_are_small_enough_to_be_an_index_are_asked_about(example, keys):
    counts = pd.read_csv(example / "abundance.csv")
    index = counts.assign(abundance=counts["abundance"] * 1e-9)
    with pytest.raises(InputError, match="small enough to be an index"):
        load_study(with_keys(example, keys), abundance=index)
    assert load_study(with_keys(example, NUMBERS + keys), abundance=index).settings.chosen_abundance() == "log"


def test_the_authors_calendar_brings_their_ways_and_a_key_overrides_each(example):
    study = load_study(with_keys(example, 'calendar = "macdonald"'))
    assert study.solver == ("daily", False, False)
    assert study.settings.chosen_abundance() == "log"
    assert study.problem().structure.criterion == "error"

    append_to(example / "study.toml", '\nsolver = "continuous"\nlimit_gonads = true\nabundance_index = true')
    append_to(example / "study.toml", 'criterion = "likelihood"')
    study = load_study(example)
    assert study.solver == ("continuous", True, True)
    assert study.settings.chosen_abundance() == "index"
    assert study.problem().structure.criterion == "likelihood"


@pytest.mark.parametrize(
    "given",
    [
        "[likelihood]\nstudent_df = 4",
        "[likelihood]\ngear_effect = true",
        '[parameters]\nother_prey = { prior = { kind = "normal", mean = 0.2, sd = 0.1 } }',
        "[parameters]\nrecruit_scale = { random = true }",
        '[parameters]\n"spread[length]" = { value = 0.05, fixed = true }',
    ],
)
def test_the_authors_error_gives_way_to_what_only_a_likelihood_uses(example, given):
    assert load_study(with_keys(example, f'calendar = "macdonald"\n{given}')).problem().structure.criterion != "error"


def test_the_authors_error_compares_every_count(example):
    held = "\n[parameters]\nrecruit_scale = { fixed = true }"
    authors = load_study(with_keys(example, 'calendar = "macdonald"' + held)).problem()
    likelihood = load_study(with_keys(example, 'calendar = "macdonald"\ncriterion = "likelihood"' + held)).problem()
    assert np.all(authors.objective.weight > 0)
    assert np.sum(likelihood.objective.weight == 0) == 4, "one for each cohort"


@pytest.mark.parametrize("format", [1, 2])
def test_copepods_that_may_not_be_calanus_are_asked_about(example, format):
    with pytest.raises(InputError, match='prey = "large"'):
        load_study(with_keys(example, "", format, "overwintering"))
    study = load_study(with_keys(example, 'prey = "large"', format, "overwintering"))
    assert study.years.prey_source == "large_copepods_kj_m3"
    assert study.problem().space["search_rate"].value == 9.3
