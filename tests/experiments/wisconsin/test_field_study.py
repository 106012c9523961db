"""Many synthetic fish in one study: keeping them apart, chaining them, solving them and summing them."""

import numpy as np
import pytest
from scipy import stats
from support import doubts_in, succeeds

from sandeel.calib import derive, fit, joint, sample, sensitivity, simulate
from sandeel.experiments import InputError

RUNS = "run,first_day,last_day,start_weight_g,final_weight_g"
ONE_RUN = f"{RUNS},number\nA,1,30,50,60,1000\n"
TWO_FISH = "day,weight_g\n1,1,50\n1,31,60\n2,3,40\n2,33,70\n"
# It grows fastest at a p of about 1.6, and less again beyond that.
WASTEFUL = {"EGEQ": 2, "FB": 0, "FG": 0.5}


def tables(study, **options):
    return fit(study.problem(), **options).tables


@pytest.mark.parametrize("header", ["Fish no.", "individual_id", "PIT tag"])
def test_a_column_of_tags_is_known_by_its_header(plain, p_for, header):
    found = tables(plain(weights=f"{header},{TWO_FISH}"))["totals"]
    assert found["p"].tolist() == pytest.approx([p_for(50, 60, 30), p_for(40, 70, 30)])


def test_tags_under_any_other_header_are_asked_about(plain):
    with pytest.raises(InputError, match=r'columns.run = "Merke".*pool = "Merke"'):
        plain(weights=f"Merke,{TWO_FISH}")
    assert plain('[weights]\ncolumns.run = "Merke"').contents()["runs"] == 2
    assert plain('[weights]\npool = "Merke"').contents()["runs"] == 1


def test_one_tag_in_two_tanks_is_asked_about(plain):
    with pytest.raises(InputError, match='weighings of "7" differ in tank'):
        plain(weights="fish,tank,day,weight_g\n7,a,1,50\n7,a,31,60\n7,b,3,40\n7,b,33,70\n")


def test_two_ages_at_once_are_not_one_cohort_but_a_birthday_splits_none(plain):
    with pytest.raises(InputError, match="differ in age"):
        plain(weights=f"age,{TWO_FISH}")
    assert plain(weights="age,day,weight_g\n1,1,50\n1,11,53\n2,21,57\n2,31,60\n").contents()["runs"] == 1


def test_a_column_skip_may_say_yes_or_no(plain):
    found = tables(plain(runs=f"{RUNS},skip\na,1,30,50,60,FALSE\nb,1,30,50,60,TRUE\nc,1,30,50,60,no\n"))["totals"]
    assert found["p"].isna().tolist() == [False, True, False]


def test_measurements_and_notes_do_not_split_a_fish(plain):
    rows = "1,50,120,0.4,ok\n11,53,120,0.5,ok\n21,57,125,0.7,thin\n31,60,125,0.6,thin\n"
    assert plain(weights=f"day,weight_g,length_mm,fat,notes\n{rows}").contents()["runs"] == 1


def test_the_order_of_weighings_on_the_first_day_does_not_matter(plain, p_for):
    for first_day in ("1,40\n1,62.5\n", "1,62.5\n1,40\n"):
        found = tables(plain(weights=f"day,weight_g\n{first_day}31,60\n"))["totals"]
        assert found["p"][0] == pytest.approx(p_for(50, 60, 30))


def test_series_that_never_share_a_day_are_not_merged(plain):
    water = "day,temp_c,probe\n1,10,a\n2,20,b\n30,10,a\n31,20,b\n"
    with pytest.raises(InputError, match=r"2 series \(probe: a, b\)"):
        plain(runs=ONE_RUN, temperature=water)
    chosen = plain('[temperature]\nwhere.probe = "a"', temperature=water)
    assert set(tables(chosen)["daily"]["temperature_c"]) == {10}
    pooled = plain('[temperature]\npool = "probe"', temperature="temp_c,probe\n10,a\n20,b\n")
    assert set(tables(pooled)["daily"]["temperature_c"]) == {15}


def test_an_unknown_column_is_no_cause_of_death(plain):
    deaths = "day,age,natural,otters\n1,1,0.3,0.5\n30,1,0.3,0.5\n"
    with pytest.raises(InputError, match="age and otters may or may not be"):
        plain(runs=ONE_RUN, mortality=deaths)
    study = plain('[mortality]\ncauses = ["natural", "otters"]')
    assert tables(study)["totals"]["final_number"][0] == pytest.approx(350)
    assert "did not use age" in " ".join(study.notes)


def test_an_unknown_column_is_no_prey_but_a_rare_prey_needs_its_energy(plain):
    study = plain(runs=ONE_RUN, diet="day,worms,stomachs\n1,100,1\n30,100,1\n")
    assert tables(study)["prey"]["prey"].tolist() == ["worms"]
    assert "did not use stomachs" in " ".join(study.notes)
    with pytest.raises(InputError, match="snails"):
        plain(diet="worms,snails,stomachs\n99.5,0.5,12\n")


def test_rows_that_no_run_uses_are_named(plain):
    study = plain(runs=f"{RUNS},pond\nA,1,30,50,60,cool\n", temperature="pond,temp_c\ncool,10\nwarm,20\n")
    assert "did not use the rows of the pond warm" in " ".join(study.notes)


def test_a_misspelt_column_of_files_is_refused(plain):
    with pytest.raises(InputError, match="temperature_file"):
        plain(runs=f"{RUNS},temp_file\nA,1,30,50,60,warm.csv\n")


@pytest.mark.parametrize("settings", ["", "[parameters]\np = { upper = 3 }"])
def test_each_run_has_its_own_p_beside_one_that_is_weighed_more_often_or_is_impossible(plain, p_for, settings):
    rows = "a,1,50\na,31,60\nb,1,40\nb,11,48\nb,21,57.6\nc,1,50\nc,31,1\n"
    found = tables(plain(f"{settings}\n[uncertainty]\nweight = 1e-4", weights=f"fish,day,weight_g\n{rows}"))["totals"]
    np.testing.assert_allclose(found["p"], [p_for(50, 60, 30), p_for(40, 48, 10), np.nan], rtol=1e-3)
    assert "cannot reach" in found["flag"][2]


def test_a_ration_that_is_more_than_all_egested_is_flagged(plain):
    runs = "run,first_day,last_day,start_weight_g,ration_pct\nfed,1,5,50,5\nstuffed,1,5,50,40\n"
    flags = tables(plain(runs=runs, constants=WASTEFUL))["totals"]["flag"]
    assert ["egest more than it eats" in flag for flag in flags] == [False, True]


def test_p_by_fish_and_season_is_solved_exactly(plain, p_for):
    rows = "a,121,50\na,152,60\na,182,90\nb,121,40\nb,152,41\n"
    run = fit(plain('[parameters]\np = { by = ["fish", "season"] }', weights=f"fish,day,weight_g\n{rows}").problem())
    expected = {"a spring": p_for(50, 60, 31), "a summer": p_for(60, 90, 30), "b spring": p_for(40, 41, 31)}
    assert run.summary["exact"]
    assert {label: run.parameters[f"p[{label}]"] for label in expected} == pytest.approx(expected)
    assert run.tables["totals_by_season"]["growth_g"].tolist() == pytest.approx([10, 30, 1])


def test_p_by_stream_and_season_comes_back(plain, p_for):
    ends = {"Elk": (60, 90), "Fir": (55, 56)}
    rows = "".join(
        f"{stream}{size},{stream},{day},{size * grams}\n"
        for stream, (june, july) in ends.items()
        for size in (1, 2)
        for day, grams in ((121, 50), (152, june), (182, july))
    )
    settings = '[parameters]\np = { by = ["stream", "season"] }\n[uncertainty]\nweight = 1e-4'
    found = tables(plain(settings, weights=f"fish,stream,day,weight_g\n{rows}"))["totals_by_group"]
    found = found[found["by"] == "stream and season"].set_index("group")
    assert found.loc["Elk summer", "mean_p"] == pytest.approx(p_for(60, 90, 30), rel=1e-3)
    assert found.loc["Fir spring", "mean_p"] == pytest.approx(p_for(50, 55, 31), rel=1e-3)


def test_totals_come_by_season_and_by_group(plain):
    rows = "a,Elk,142,161,1,10,\nb,Elk,152,161,2,100,\nc,Fir,152,156,3,1,\nd,Fir,152,156,4,1,escaped\n"
    runs = f"run,stream,first_day,last_day,ration_g,number,skip\n{rows}".replace("\n", ",50\n")
    found = simulate(plain(runs=runs.replace("skip,50", "skip,start_weight_g")).problem()).tables
    seasons = found["totals_by_season"].set_index(["run", "season"])["consumption_g"]
    expected = {("a", "spring"): 10, ("a", "summer"): 10, ("b", "summer"): 20, ("c", "summer"): 15}
    assert seasons.dropna().to_dict() == pytest.approx(expected)
    groups = found["totals_by_group"].set_index("group")
    columns = ["runs", "flagged_runs", "mean_consumption_g", "population_consumption_g"]
    np.testing.assert_allclose(groups.loc["Elk", columns].astype(float), [2, 0, 20, 2200])
    np.testing.assert_allclose(groups.loc["Elk summer", columns].astype(float), [2, 0, 15, 2100])
    np.testing.assert_allclose(groups.loc["Fir", columns].astype(float), [1, 1, 15, np.nan])


def test_a_chained_run_follows_its_predecessor_in_experiments(plain):
    header = "run,first_day,last_day,start_weight_g,p,after,skip\n"
    warmed = {"constants": {"CQ": 0.03, "RQ": 0.02}}
    whole = plain(name="whole", runs=f"{header}year,1,60,50,0.3,,\n", **warmed)
    chain = plain(runs=f"{header}late,31,60,,0.3,early,\nearly,1,30,50,0.3,,\nlost,1,30,50,0.3,,escaped\n", **warmed)
    expected = whole.experiment("warming").tables["warming"].set_index("case")
    found = chain.experiment("warming").tables["warming"].set_index(["run", "case"])
    assert found.loc[("late", "same p"), "final_weight_g"] == pytest.approx(expected.loc["same p", "final_weight_g"])
    assert found.loc["lost", "flag"].tolist() == ["escaped"] * 3

    eaten = chain.experiment("maintenance").tables["maintenance"].set_index("run")["consumption_g"]
    assert eaten["late"] == pytest.approx(eaten["early"])


def test_runs_that_follow_each_other_are_refused(plain):
    with pytest.raises(InputError, match="in a circle: a, b"):
        plain(runs="run,first_day,last_day,p,after\na,1,30,0.3,b\nb,31,60,0.3,a\n")


def test_the_lower_of_two_values_of_p_is_taken_in_any_search_and_in_joint_studies(plain):
    problems = {name: plain(name=name, runs=ONE_RUN, constants=WASTEFUL).problem() for name in "ab"}
    lower = fit(problems["a"]).parameters["p"]
    assert lower < 0.3
    assert fit(problems["a"], criterion="error", start={"p": 3}).parameters["p"] == pytest.approx(lower, rel=1e-3)
    assert fit(joint(problems), start={"p": 3}).parameters["p"] == pytest.approx(lower, rel=1e-3)
    apart = fit(joint(problems, separate=["p"]))
    assert apart.summary["exact"]
    assert [apart.parameters["p[a]"], apart.parameters["p[b]"]] == pytest.approx([lower, lower])


@pytest.mark.slow
@pytest.mark.parametrize("density", [{}, {"PREDEDEQ": 2, "Alpha1": 4000, "Alpha2": 4000, "Cutoff": 500}])
def test_a_draw_that_fails_for_one_fish_is_kept_for_the_others(plain, p_for, tmp_path, density):
    """The lean fish loses what it would with no food, so it has no p if RA is below its mean."""
    unfed = 50 * (1 - 13560 * 0.002 / 4000) ** 30
    runs = f"{RUNS}\nfed,1,30,50,60\nlean,1,30,50,{unfed + 1e-6}\n"
    constants = density | {"Beta1": 0, "Beta2": 0}
    study = plain("[uncertainty]\nconstants = { RA = 0.2 }", runs=runs, constants=constants)
    run = sample(study.problem(), budget=1024, out=tmp_path / "run")
    assert "p[lean] (50%)" in doubts_in(run)["unmet-draws"]

    sd = 0.2 * p_for(50, 50, 30)
    fed = stats.norm(p_for(50, 60, 30), sd).ppf([0.025, 0.975])
    lean = stats.halfnorm(0, sd).ppf([0.025, 0.975])
    found = run.tables["posterior"].set_index("name")
    np.testing.assert_allclose(found.loc[["p[fed]", "p[lean]"], ["q2.5", "q97.5"]], [fed, lean], atol=sd / 10)
    assert found.loc["RA", "mean"] == pytest.approx(0.002, rel=0.01)
    assert found.loc["p[lean]", "ess"] == pytest.approx(found.loc["p[fed]", "ess"] / 2, abs=2)
    totals = run.tables["totals"]
    np.testing.assert_allclose(totals[["p_lower", "p_upper"]], [fed, lean], atol=sd / 10)
    assert totals["final_weight_g_upper"].tolist() == pytest.approx([60, unfed])

    # All that takes a posterior takes this one.
    succeeds("report", tmp_path / "run")
    assert derive(run, lambda p: 2 * p["p[fed]"])["ci_lower"].iloc[0] == pytest.approx(2 * fed[0], abs=sd / 5)
    warmer = study.experiment("warming", at=run, draws=20).tables["warming"]
    assert warmer["consumption_g"].notna().all()
    assert sensitivity(study.problem(), at=run, parameters=["CA"], samples=8).tables["sensitivity"].size
