"""FB4 designs of synthetic runs, read as FB4 reads them."""

import numpy as np
import pytest
from support import append_to, doubts_in, replace_in

from sandeel.calib import fit, sample
from sandeel.experiments import InputError, load_study
from sandeel.observations import Findings

pytestmark = pytest.mark.filterwarnings("ignore::sandeel.experiments.InputWarning")
DYING = {"calc.pop_mort": "TRUE", "N_indiv": 1000}


def totals(folder):
    return fit(load_study(folder).problem()).tables["totals"]


@pytest.mark.parametrize(
    "files",
    [
        {"Pred_E": "Day,Perch\n1,4000\n365,4000\n"},
        {"Pred_E": "t,ED (kJ/g)\n1,4\n365,4\n"},
        {"T": "Tag,Wasser,air\n1,10,30\n365,10,31\n"},
        {"Prey_E": "jour,vers,poissons\n1,3000,6000\n365,3000,6000\n"},
        {"Prey_E": "day,energy,energy,\n1,3000,6000,\n365,3000,6000,\n"},
    ],
)
def test_files_are_read_by_position_under_any_headers(from_fb4, p_for, files):
    assert totals(from_fb4(**files))["p"][0] == pytest.approx(p_for(50, 60, 30))


def test_a_column_that_fb4_passes_over_is_named(from_fb4):
    findings = Findings()
    from_fb4(T="day,water,air\n1,10,30\n365,10,31\n", findings=findings)
    assert "T.csv: did not use air" in " ".join(findings.notes)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"Prey_E": "day,fish,worms\n1,6000,3000\n365,6000,3000\n"}, "another order than the diet's"),
        ({"Prey_E": "day,worms\n1,3000\n365,3000\n"}, "the diet has 2"),
        ({"T": "day,depth,temperature\n1,3,10\n365,3,10\n"}, 'column 2, "depth", in place of "temperature"'),
        ({"T": "day,temperature,logger\n1,10,a\n2,14,b\n365,10,a\n366,14,b\n"}, "2 series .logger: a, b"),
        ({"T": "1,10\n2,10\n365,10\n"}, "Put headers above them"),
        ({"Mort": "day,age,natural\n1,1,0.5\n365,1,0.5\n"}, "age may or may not be a cause"),
    ],
)
def test_headers_that_contradict_the_positions_are_asked_about(from_fb4, files, words):
    with pytest.raises(InputError, match=words):
        from_fb4(DYING, **files)


def test_a_run_over_part_of_a_year_loses_the_whole_share_as_in_fb4(from_fb4):
    folder = from_fb4(DYING | {"Last_day": 73})
    assert totals(folder)["final_number"][0] == pytest.approx(500)
    replace_in(folder / "study.toml", 'over = "run"', 'over = "table"')
    assert totals(folder)["final_number"][0] == pytest.approx(1000 * 0.5**0.2)


def test_survivors_are_carried_on_with_a_new_weight_and_past_a_run_with_no_result(from_fb4):
    later = DYING | {"N_indiv": "NA"}
    rows = [DYING, later | {"fit.to.value": 1e6}, later, later | {"Initial_W": "NA"}, {"Initial_W": "NA", "N_indiv": 1}]
    np.testing.assert_allclose(totals(from_fb4(*rows))["final_number"], [500, np.nan, 125, 62.5, 1])


def test_a_number_and_a_name_of_two_species_are_settled_without_editing_the_design(from_fb4, p_for):
    row = {"Species_txt": "Hungry"}
    with pytest.raises(InputError, match="species_by"):
        from_fb4(row)
    assert totals(from_fb4(row, species_by="number"))["p"][0] == pytest.approx(p_for(50, 60, 30))
    assert totals(from_fb4(row, species_by="name"))["p"][0] == pytest.approx(p_for(50, 60, 30) / 2)


def test_runs_that_cannot_be_modelled_are_flagged_with_their_followers(from_fb4, p_for):
    rows = [{"Species_Num": 3}, {"Initial_W": "NA"}, {"Use_Thermoregulation": "TRUE"}, {}]
    found = totals(from_fb4(*rows))
    for flag, words in zip(found["flag"], ["looks like a Q10", 'follows "run 1"', "thermoregulation"], strict=False):
        assert words in flag
    np.testing.assert_allclose(found["p"], [np.nan] * 3 + [p_for(50, 60, 30)])


@pytest.mark.slow
def test_a_design_with_impossible_runs_imports_fits_and_samples(from_fb4, p_for):
    ends = np.linspace(52, 90, 40)
    ends[[3, 20]] = 1e6, 1
    is_possible = (ends > 1) & (ends < 1e6)
    folder = from_fb4(*({"fit.to.value": end} for end in ends))
    found = totals(folder)
    np.testing.assert_allclose(found["p"], np.where(is_possible, p_for(50, ends, 30), np.nan))
    assert (found["flag"] == "").tolist() == is_possible.tolist()

    append_to(folder / "study.toml", "[uncertainty]\nconstants = { CA = 0.1 }")
    run = sample(load_study(folder).problem(), budget=512)
    np.testing.assert_allclose(run.tables["totals"]["p_upper"], found["p"] / (1 - 0.196), rtol=0.02)
    assert "unmet-draws" not in doubts_in(run)


def test_a_study_that_an_earlier_release_imported_has_fb4s_mortality_too(from_fb4):
    folder = from_fb4(DYING | {"Last_day": 73})
    replace_in(folder / "study.toml", "# Imported from Fish", "# From Fish")
    replace_in(folder / "study.toml", 'over = "run"', "")
    assert totals(folder)["final_number"][0] == pytest.approx(500)


def test_columns_added_to_a_design_become_labels_but_never_data(from_fb4, p_for):
    rows = [{"Stream": stream, "p": 0.9, "fit.to.value": end} for stream, end in (("A", 55), ("A", 65), ("B", 60))]
    groups = fit(load_study(from_fb4(*rows)).problem()).tables["totals_by_group"].set_index("group")
    assert groups.loc["A", "mean_p"] == pytest.approx((p_for(50, 55, 30) + p_for(50, 65, 30)) / 2)


def test_a_fish_with_no_final_weight_is_flagged_and_the_others_keep_their_own_p(from_fb4, p_for):
    found = totals(from_fb4(*({"fit.to.value": end} for end in (55, "NA", 0, 65))))
    np.testing.assert_allclose(found["p"], p_for(50, np.array([55, np.nan, np.nan, 65]), 30))


def test_a_prey_may_have_no_energy_only_while_it_is_not_eaten(from_fb4, p_for):
    assert totals(from_fb4(Prey_E="day,worms,fish\n1,3000,0\n365,3000,0\n"))["p"][0] == pytest.approx(p_for(50, 60, 30))
    with pytest.raises(InputError, match="worms_j_g is 0 on day 1"):
        from_fb4(Prey_E="day,worms,fish\n1,0,6000\n365,3000,6000\n")
