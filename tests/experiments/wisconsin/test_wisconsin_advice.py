"""Runs that get no result, and each warning with its advice followed. The perch are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, replace_in, succeeds

from sandeel.calib import fit, sample, simulate
from sandeel.experiments import InputError, init_study, load_study

FED = {"run": "fed", "first_day": 1, "last_day": 30, "start_weight_g": 60, "final_weight_g": 66, "pond": "cool"}
PONDS = pd.DataFrame({"pond": ["cool", "hot"], "temp_c": [18, 34]})


@pytest.fixture
def perch(tmp_path):
    folder = init_study(tmp_path / "perch", "wisconsin")
    replace_in(folder / "study.toml", 'p = { by = "fish", random = true }', "")
    replace_in(folder / "study.toml", "weight = 0.02", "")
    (folder / "weights.csv").unlink()
    (folder / "diet.csv").write_text("insects\n1\n")
    PONDS.to_csv(folder / "temperature.csv", index=False)
    return folder


def study_of(folder, *changes, **tables):
    return load_study(folder, runs=pd.DataFrame([FED | change for change in changes or [{}]]), **tables)


def outcome(study):
    """Its totals by run, and all its warnings by code."""
    run = fit(study.problem())
    return run.tables["totals"].set_index("run"), doubts_in(study) | doubts_in(run)


@pytest.mark.advice("run-without-result")
@pytest.mark.parametrize(
    ("fault", "words"), [({"pond": "hot"}, "RTM of 33 °C"), ({"final_weight_g": 6600}, "cannot reach a weight")]
)
def test_an_impossible_run_is_flagged_and_the_others_go_on(perch, fault, words):
    alone = outcome(study_of(perch))[0].loc["fed"]
    later = {"run": "later", "first_day": 31, "last_day": 60, "start_weight_g": None, "final_weight_g": 72}
    runs = [{"run": "odd"} | fault, later | {"after": "odd"}, {}, later | {"run": "next", "after": "fed"}]
    totals, doubts = outcome(study_of(perch, *runs))
    assert totals.index.tolist() == ["odd", "later", "fed", "next"]
    assert totals[:2].drop(columns="flag").isna().all(axis=None)
    assert words in totals.loc["odd", "flag"]
    assert words in doubts["run-without-result"]
    assert 'follows "odd"' in totals.loc["later", "flag"]
    assert totals.loc["fed", alone.index].tolist() == pytest.approx(alone.tolist())

    mended, doubts = outcome(study_of(perch, {"run": "odd"}, *runs[1:]))
    assert not doubts
    assert mended["final_weight_g"].tolist() == pytest.approx([66, 72, 66, 72])
    assert mended.loc["later", "p"] == pytest.approx(totals.loc["next", "p"])


def test_a_study_of_only_impossible_runs_stops(perch):
    with pytest.raises(InputError, match="RTM of 33"):
        study_of(perch, {"pond": "hot"})
    with pytest.raises(InputError, match="cannot eat the ration"):
        study_of(perch, {"final_weight_g": None, "ration_g": 1}, temperature=pd.DataFrame({"temp_c": [29]}))


def test_a_population_is_not_summed_without_one_of_its_runs(perch):
    cohorts = [{"run": name, "number": 100} for name in "abc"]
    assert "population" in simulate(study_of(perch, *cohorts).problem()).tables
    cohorts[0]["pond"] = "hot"
    assert "population" not in simulate(study_of(perch, *cohorts).problem()).tables


def test_no_fish_lives_free_of_cost_in_a_warmer_year_or_at_other_values(perch):
    study = study_of(perch)
    warmer = study.experiment("warming", {"degrees": 16}).tables["warming"].set_index("case")
    assert warmer["final_weight_g"].isna().tolist() == [False, True, True]
    assert "RTM" in warmer.loc["same p", "flag"]
    run = simulate(study.problem(), at={"temperature_bias": 16})
    assert np.isnan(run.tables["totals"]["final_weight_g"][0])
    assert "run-without-result" in doubts_in(run)


@pytest.mark.slow
def test_flags_reach_a_posterior_and_its_report(perch, tmp_path):
    replace_in(perch / "study.toml", "[uncertainty]", "[uncertainty]\nprey_energy = 0.1")
    replace_in(perch / "study.toml", "[parameters]", '[parameters]\n"p[odd]" = { upper = 2 }')
    run = sample(study_of(perch, {}, {"run": "odd", "pond": "hot"}).problem(), budget=128, out=tmp_path / "run")
    assert run.tables["totals"]["consumption_g_upper"].isna().tolist() == [False, True]
    succeeds("report", tmp_path / "run")
    assert "There is no result for 1 more." in (tmp_path / "run/report.html").read_text()


@pytest.mark.advice("too-warm")
def test_days_too_warm_to_feed(perch):
    water = pd.DataFrame({"day": [1, 10, 11, 20, 21, 30], "temp_c": [18, 18, 29, 29, 18, 18]})
    assert "day 11 to day 20" in outcome(study_of(perch, temperature=water))[1]["too-warm"]
    refuge = study_of(perch, temperature=water.assign(temp_c=water["temp_c"].clip(upper=23)))
    assert not outcome(refuge)[1]
    assert (simulate(refuge.problem()).tables["daily"]["consumption_g"] > 0).all()


@pytest.mark.advice("too-cold")
def test_days_too_cold_for_the_equations_of_waste(perch):
    winter = {"final_weight_g": 60}
    ice = pd.DataFrame({"temp_c": [0]})
    assert "too-cold" in outcome(study_of(perch, winter, temperature=ice))[1]
    assert not outcome(study_of(perch, winter, temperature=ice + 4))[1]
    for form in ("EGEQ", "EXEQ"):
        replace_in(perch / "study.toml", f"{form} = 2", f"{form} = 1")
    study = study_of(perch, winter, temperature=ice)
    assert not outcome(study)[1]
    days = simulate(study.problem()).tables["daily"]
    np.testing.assert_allclose(days["egestion_kj"], 0.158 * days["intake_kj"])


@pytest.mark.advice("p-above-1")
def test_prey_that_is_given_too_little_energy(perch):
    grown = simulate(study_of(perch, {"final_weight_g": None, "p": 0.6}).problem()).tables["totals"]
    weighed = {"final_weight_g": grown["final_weight_g"][0]}
    poor = pd.DataFrame({"insects_j_g": [1600]})
    assert "p-above-1" in outcome(study_of(perch, weighed, prey_energy=poor))[1]
    totals, doubts = outcome(study_of(perch, weighed, prey_energy=2 * poor))
    assert not doubts
    assert totals["p"].tolist() == pytest.approx([0.6])


@pytest.mark.advice("run-starves")
def test_a_run_that_uses_up_its_energy(perch):
    unfed = {"final_weight_g": None, "p": 0, "last_day": 2000}
    run = simulate(study_of(perch, unfed).problem())
    last_day = int(doubts_in(run)["run-starves"].split("(day ")[1].split(")")[0]) - 1
    for change in ({"p": 0.4}, {"last_day": last_day}):
        run = simulate(study_of(perch, unfed | change).problem())
        assert not doubts_in(run)
        assert run.tables["totals"]["final_weight_g"][0] > 0
