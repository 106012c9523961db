"""Studies of a user's own tables, starting from the synthetic perch."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, refusal, replace_in, succeeds

from sandeel.calib import fit, sample, simulate
from sandeel.experiments import InputError, init_study, load_study

RANDOM = 'p = { by = "fish", random = true }'
DATES = ["2019-04-15", "2019-06-01", "2019-07-20", "2019-09-01", "2019-10-25"]


@pytest.fixture
def perch(tmp_path):
    return init_study(tmp_path / "perch", "wisconsin")


@pytest.fixture
def one_fish(perch):
    """With one final weight, and no errors."""
    replace_in(perch / "study.toml", RANDOM, "")
    replace_in(perch / "study.toml", "weight = 0.02", "")
    (perch / "weights.csv").write_text("date,weight_g\n2019-04-15,60\n2019-10-25,150\n")
    return perch


def weighed(folder, table, values):
    """The table, with the model's weights after each fish's first."""
    later = table["date"] > table.groupby("fish")["date"].transform("min")
    table.loc[later, "weight_g"] = load_study(folder, weights=table).problem().predict(values)
    return table


def tagged(count, dates=DATES):
    return pd.DataFrame(
        [(f"f{fish}", date, 70.0) for fish in range(count) for date in dates], columns=["fish", "date", "weight_g"]
    )


def totals(folder, **tables):
    return fit(load_study(folder, **tables).problem(), progress=False).tables["totals"].iloc[0]


@pytest.mark.slow
def test_the_mean_and_sd_of_200_tagged_fish_come_back(perch):
    rng = np.random.default_rng(0)
    table = weighed(perch, tagged(200, DATES[::2]), {f"p[f{fish}]": rng.normal(0.4, 0.05) for fish in range(200)})
    table["weight_g"] *= rng.lognormal(0, 0.02, len(table))
    run = fit(load_study(perch, weights=table).problem(), progress=False)
    found = run.tables["estimates"].set_index("name")
    for name, truth in (("p", 0.4), ("group_sd[p]", 0.05)):
        assert found.loc[name, "ci_lower"] < truth < found.loc[name, "ci_upper"]
    assert found.loc["p", "se"] == pytest.approx(0.05 / np.sqrt(200), rel=0.15)


@pytest.mark.parametrize(
    ("by", "truth"),
    [
        ("season", {"p[spring]": 0.5, "p[summer]": 0.3, "p[autumn]": 0.4}),
        ("site", {"p[north]": 0.3, "p[south]": 0.45}),
        ("year", {"p[2019]": 0.35}),
    ],
)
def test_p_can_follow_the_season_or_any_column(perch, by, truth):
    replace_in(perch / "study.toml", RANDOM, f'p = {{ by = "{by}" }}')
    table = tagged(4).assign(site=np.repeat(["north", "south"], 10))
    run = fit(load_study(perch, weights=weighed(perch, table, truth)).problem(), progress=False)
    assert {name: run.parameters[name] for name in truth} == pytest.approx(truth, abs=1e-3)
    if by == "season":
        days = run.tables["daily"].query("run == 'f0'").set_index("date")["p"]
        assert days[["2019-05-31", "2019-06-01"]].tolist() == pytest.approx([0.5, 0.3], abs=1e-3)


def test_all_five_ways_of_giving_the_ration_lead_to_the_same_fish(one_fish):
    first = totals(one_fish)
    assert first["final_weight_g"] == pytest.approx(150)
    (one_fish / "weights.csv").unlink()
    run = {"first_date": ["2019-04-15"], "last_date": "2019-10-24", "start_weight_g": 60}
    for column in ("p", "consumption_g", "final_weight_g"):
        again = totals(one_fish, runs=pd.DataFrame(run | {column: first[column]}))
        assert again[1:].tolist() == pytest.approx(first[1:].tolist())
    assert totals(one_fish, runs=pd.DataFrame(run | {"ration_g": 2}))["consumption_g"] == pytest.approx(2 * 193)
    days = simulate(load_study(one_fish, runs=pd.DataFrame(run | {"ration_pct": 3})).problem()).tables["daily"]
    np.testing.assert_allclose(days["consumption_g"], 0.03 * days["weight_g"])


def test_runs_that_each_have_a_final_weight_each_reach_it_unless_they_are_to_share_a_p(one_fish):
    table = tagged(2, DATES[::4]).assign(weight_g=[60, 70, 60, 180])
    found = fit(load_study(one_fish, weights=table).problem()).tables["totals"]
    assert found["final_weight_g"].tolist() == pytest.approx([70, 180])
    replace_in(one_fish / "study.toml", "[parameters]", "[parameters]\np = {}")
    assert fit(load_study(one_fish, weights=table).problem()).tables["totals"]["p"].nunique() == 1


def test_a_column_of_tags_gives_each_fish_its_own_diet(one_fish):
    table = tagged(2, DATES[::4]).assign(weight_g=[60, 100, 60, 100])
    diet = pd.DataFrame({"fish": ["f0", "f1"], "insects": [1, 0], "minnows": [0, 1]})
    eaten = fit(load_study(one_fish, weights=table, diet=diet).problem()).tables["prey"]
    assert eaten[["run", "prey"]].to_numpy().tolist() == [["f0", "insects"], ["f1", "minnows"]]


def test_a_fish_that_changed_tank_does_not_pool_the_tanks(one_fish):
    table = tagged(2, DATES[::4]).assign(tank=["cold", "warm", "cold", "cold"])
    dates = ["2019-04-01", "2019-11-01", "2019-04-02", "2019-11-02"]
    water = pd.DataFrame({"tank": ["cold", "cold", "warm", "warm"], "date": dates, "temp_c": [10, 10, 22, 22]})
    with pytest.raises(InputError, match='"f0" has no one tank'):
        load_study(one_fish, weights=table, temperature=water)


def test_tags_that_differ_only_in_case_are_asked_about(one_fish):
    table = tagged(2, DATES[::4]).assign(fish=["a", "a", "A", "A"])
    with pytest.raises(InputError, match=r'labels = \["fish"\]'):
        load_study(one_fish, weights=table)
    append_to(one_fish / "study.toml", '[weights]\nlabels = ["fish"]')
    assert load_study(one_fish, weights=table).contents()["runs"] == 2


def test_day_numbers_and_other_units_change_nothing(one_fish):
    first = totals(one_fish)
    for name in ("weights", "temperature", "diet"):
        table = pd.read_csv(one_fish / f"{name}.csv", parse_dates=["date"])
        table.insert(0, "day", table.pop("date").dt.day_of_year)
        table.to_csv(one_fish / f"{name}.csv", index=False)
    (one_fish / "prey_energy.csv").write_text("minnows (kJ/g),insects (kJ/g),zooplankton (kJ/g)\n4.2,3.2,2.5\n")
    assert totals(one_fish)[1:].tolist() == pytest.approx(first[1:].tolist())


def test_a_depth_must_be_chosen_only_if_the_two_differ(one_fish):
    first, water = totals(one_fish), pd.read_csv(one_fish / "temperature.csv")
    water = water.rename(columns={"temp_c": "seabed_temp_c"})
    assert totals(one_fish, temperature=water.assign(surface_temp_c=water["seabed_temp_c"])).equals(first)
    with pytest.raises(InputError, match="two depths"):
        load_study(one_fish, temperature=water.assign(surface_temp_c=20))
    append_to(one_fish / "study.toml", '[temperature]\ndepth = "seabed"')
    assert totals(one_fish, temperature=water.assign(surface_temp_c=20)).equals(first)


def test_cohorts_add_up_to_a_population_and_causes_of_death_multiply(one_fish):
    (one_fish / "weights.csv").unlink()
    runs = pd.DataFrame({"cohort": ["young", "old"], "start_weight_g": [20, 90], "number": [1000, 200], "p": 0.4})
    deaths = pd.DataFrame({"date": ["2019-05-01", "2019-09-30"], "natural": 0.06, "fishing": 0.02})
    study = load_study(one_fish, runs=runs.assign(first_date="2019-05-01", last_date="2019-09-30"), mortality=deaths)
    tables = simulate(study.problem()).tables
    assert tables["totals"]["final_number"].tolist() == pytest.approx([921.2, 184.24])
    total = tables["daily"].eval("number * consumption_g").sum()
    assert tables["population"]["population_consumption_g"].iloc[-1] == pytest.approx(total)
    np.testing.assert_allclose(tables["prey_by_day"].filter(like="_g").sum(axis=1), tables["daily"]["consumption_g"])


@pytest.mark.slow
def test_a_final_weights_error_comes_back_as_its_interval(one_fish):
    table = pd.read_csv(one_fish / "weights.csv").assign(weight_sd_g=[np.nan, 7.5])
    found = sample(load_study(one_fish, weights=table).problem(), progress=False).tables["totals"].iloc[0]
    for end, z in (("lower", -1.96), ("upper", 1.96)):
        weight = 150 * np.exp(0.05 * z)
        by_hand = totals(one_fish, weights=table.assign(weight_g=[60, weight]))["consumption_g"]
        assert (found[f"final_weight_g_{end}"], found[f"consumption_g_{end}"]) == pytest.approx(
            (weight, by_hand), rel=0.015
        )


@pytest.mark.parametrize("key", ["temperature_c", "prey_energy"])
@pytest.mark.slow
def test_an_inputs_error_gives_the_interval_of_changing_it_by_hand(one_fish, key):
    replace_in(one_fish / "study.toml", "[uncertainty]", f"[uncertainty]\n{key} = 0.1")
    (one_fish / "diet.csv").write_text("insects\n1\n")
    found = sample(load_study(one_fish).problem(), budget=1024, progress=False).tables["totals"].iloc[0]
    water = pd.read_csv(one_fish / "temperature.csv")
    changed = {
        "temperature_c": lambda z: {"temperature": water.assign(temp_c=water["temp_c"] + 0.1 * z)},
        "prey_energy": lambda z: {"prey_energy": pd.DataFrame({"insects_j_g": [3200 * (1 - 0.1 * z)]})},
    }
    lower, upper = (totals(one_fish, **changed[key](z))["consumption_g"] for z in (-1.96, 1.96))
    assert found["consumption_g_upper"] - found["consumption_g_lower"] == pytest.approx(upper - lower, rel=0.05)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("diet.csv", "0.4,0.4,0.2", "0.4,0.4,0.1", "row 3: the shares of zooplankton, insects, minnows sum to 0.9"),
        ("diet.csv", "2019-10-31", "2019-09-30", "runs from 2019-04-01 to 2019-09-30, but the study needs"),
        ("weights.csv", ",150", ",90000", "cannot reach a weight of 90000 g"),
        ("weights.csv", ",150", ",1", "cannot reach a weight of 1 g"),
        ("weights.csv", "2019-10-25,150\n", "", "only one weighing"),
        ("prey_energy.csv", "2500,3200,4200", "2.5,3.2,4.2", "too little for J/g"),
        ("weights.csv", "60\n2019-10-25,150", "\n2019-10-25,", "weights.csv"),
        ("prey_energy.csv", "3200", "", "no value of insects_j_g"),
        ("prey_energy.csv", "minnows", "shrimps", "minnows"),
        ("study.toml", "RQ = 2.1", "", "its forms need RQ"),
        ("study.toml", "CTO = 23", "cto = 23", 'Did you mean "CTO"'),
        ("study.toml", "CTO = 23", "CTO = 30", "CTM above CTO"),
        ("study.toml", "CEQ = 2", "CEQ = 1", "looks like a Q10.* put CQ = 0.0833"),
        ("study.toml", "CA = 0.25", "CA = nan", "CA"),
        ("study.toml", "SDA = 0.15", "SDA = 15", "SDA"),
        ("study.toml", "ED = 4186", "", "has no energy_density.csv"),
    ],
)
def test_mistakes_are_explained(one_fish, name, old, new, words):
    replace_in(one_fish / name, old, new)
    with pytest.raises(InputError, match=words):
        load_study(one_fish)


@pytest.mark.slow
def test_an_exact_fit_claims_no_skill(one_fish, tmp_path):
    assert "AIC is" not in succeeds("fit", one_fish, "--out", tmp_path / "fit")
    succeeds("report", tmp_path / "fit")
    drawn = {path.stem for path in (tmp_path / "fit/figures").glob("*.png")}
    assert drawn == {"growth", "energy_budget", "consumption"}
    assert "cannot test it" in refusal("diagnose", one_fish, "--out", tmp_path / "run")[0]
    assert "Nothing here is uncertain" in refusal("sample", one_fish, "--out", tmp_path / "run")[0]


def test_growth_stops_where_the_ration_just_maintains(one_fish, tmp_path):
    json_of("experiment", "temperature", one_fish, "--out", tmp_path / "run")
    table = pd.read_csv(tmp_path / "run/growth_by_temperature.csv", index_col="temperature_c")
    assert table["most_ration_pct"].idxmax() == 23
    assert table.loc[23, "most_ration_pct"] == pytest.approx(100 * 0.25 * 60**-0.27)
    assert ((table["most_growth_pct"] > 0) == (table["most_ration_pct"] > table["maintenance_ration_pct"])).all()


def test_a_loggers_own_file_gives_what_its_daily_means_do(one_fish):
    times = pd.date_range("2019-04-01", "2019-11-01 18:00", freq="6h")
    daily = 12 + times.day_of_year / 30
    means = pd.DataFrame({"date": times.normalize(), "temp_c": daily}).drop_duplicates()
    expected = totals(one_fish, temperature=means)["consumption_g"]
    readings = {
        "#": range(1, len(times) + 1),
        "Date Time, GMT-05:00": times.strftime("%m/%d/%y %I:%M:%S %p"),
        "Temp, °C (LGR S/N: 1)": daily + (times.hour - 9) / 3,
    }
    text = pd.DataFrame(readings).to_csv(index=False)
    (one_fish / "temperature.csv").write_text(f'"Plot Title: creek"\n{text}', encoding="utf-8")
    assert totals(one_fish)["consumption_g"] == pytest.approx(expected)


def test_two_loggers_are_not_averaged_unasked(one_fish):
    rows = [f"2019-{month}-01 {hour}:00,{logger},{hour}" for month in ("04", "11") for logger, hour in ("a8", "b9")]
    (one_fish / "temperature.csv").write_text("\n".join(["date,logger,temp_c", *rows]))
    with pytest.raises(InputError, match=r"logger"):
        load_study(one_fish)


def test_prey_energies_may_have_a_row_for_each_prey(one_fish):
    expected = totals(one_fish)["consumption_g"]
    listed = "Prey;Energy (kJ/g);Source\nZooplankton;2,5;a\nInsects;3,2;b\nMinnows;4,2;b\n"
    (one_fish / "prey_energy.csv").write_text(listed)
    assert totals(one_fish)["consumption_g"] == pytest.approx(expected)
    append_to(one_fish / "prey_energy.csv", "insects;3,9;c")
    with pytest.raises(InputError, match="a prey has several energies"):
        load_study(one_fish)


def test_a_study_with_no_species_is_told_where_to_find_the_constants(perch):
    (perch / "study.toml").write_text('format = 2\nmodel = "wisconsin"\n')
    with pytest.raises(InputError, match="init FOLDER --model wisconsin"):
        load_study(perch)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("zooplankton,\ninsects,\nminnows,", "row.*2.*is empty"),
        ("insects,3200\nminnows,4200", "no column .zooplankton"),
    ],
)
def test_a_gap_in_a_list_of_prey_names_its_file(one_fish, rows, complaint):
    (one_fish / "prey_energy.csv").write_text(f"prey,energy_j_g\n{rows}\n")
    with pytest.raises(InputError, match=f"prey_energy.csv.*{complaint}"):
        load_study(one_fish)
