"""Studies of weights at age alone: the synthetic example, and real stocks where they are at hand."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, refusal, shared, succeeds

from sandeel.calib import diagnose, fit, open_run
from sandeel.experiments import import_data, init_study, load_study
from sandeel.observations import InputError


@pytest.fixture
def stock(tmp_path):
    return init_study(tmp_path / "stock", "weight-at-age")


@pytest.fixture
def bare(stock):
    """With no covariates."""
    (stock / "covariates.csv").unlink()
    return stock


def forecast_of(folder, *dates, **tables):
    return load_study(folder, **tables).forecast(dates).tables["forecast"].set_index("age")


def fish_of(folder):
    return pd.read_csv(folder / "fish.csv")


def test_every_verb_has_a_report(stock, tmp_path):
    for name, command in {
        "fit": ["fit"],
        "record": ["validate", "--rolling", 2],
        "forecast": ["forecast", "--params", tmp_path / "fit"],
    }.items():
        succeeds(*command, stock, "--out", tmp_path / name)
        succeeds("report", tmp_path / name)
    assert "long-run level" in (tmp_path / "fit/report.html").read_text()
    page = (tmp_path / "forecast/report.html").read_text()
    assert "Without covariates, they missed by" in page
    assert set(open_run(tmp_path / "forecast").tables["rules"]["method"]) == {"three-year mean", "mean increment"}


def test_the_unit_of_the_weights_only_scales_the_forecast(bare):
    fish = fish_of(bare)
    in_grams = forecast_of(bare)
    heavier = forecast_of(bare, fish=fish.assign(weight_g=50 * fish["weight_g"]).sample(frac=1, random_state=0))
    np.testing.assert_allclose(heavier[["median", "q5", "q95"]], 50 * in_grams[["median", "q5", "q95"]], rtol=1e-6)


def test_a_row_does_not_depend_on_what_else_is_forecast(stock):
    alone = forecast_of(stock, "2021-03-01")
    with_others = forecast_of(stock, "2021-03-01", "2021-09-01", "2023-03-01").groupby("age").head(1)
    np.testing.assert_allclose(with_others[["median", "q5", "q95"]], alone[["median", "q5", "q95"]], rtol=1e-9)


def test_a_season_that_was_never_surveyed_lies_between_the_ages_and_is_less_sure(bare):
    march = forecast_of(bare, "2021-03-01")
    september = forecast_of(bare, "2021-09-01")
    assert september["median"][:4].between(march["median"][:4], march["median"].shift(-1)[:4]).all()
    assert (september["q95"] / september["q5"] > march["q95"] / march["q5"]).all()


def test_nothing_after_its_origin_changes_a_forecast(stock):
    def forecasts(**tables):
        table = load_study(stock, **tables).validate(rolling=2).tables["past_forecasts"]
        return [rows[["median", "q5", "q95"]].to_numpy() for _, rows in table.groupby("date")]

    fish = fish_of(stock)
    fish.loc[fish["date"] > "2019", ["weight_g", "count"]] *= 2
    covariates = pd.read_csv(stock / "covariates.csv")
    covariates.loc[covariates["year"] >= 2019, "temp_c"] += 3
    first, second = forecasts()
    first_again, second_again = forecasts(fish=fish, covariates=covariates)
    np.testing.assert_array_equal(first, first_again)
    assert not np.allclose(second, second_again, equal_nan=True)


@pytest.mark.parametrize("column", ["count", "weight_se"])
def test_an_odd_mean_of_few_fish_moves_its_year_class_less_than_one_of_many(bare, column):
    fish = fish_of(bare)
    is_odd = (fish["date"] == "2020-03-01") & (fish["age"] == 3)

    def rise_at_age_4(count):
        counts = fish["count"].mask(is_odd, count)
        medians = []
        for factor in (1, 1.25):
            table = fish[["date", "age"]].assign(weight_g=fish["weight_g"].mask(is_odd, factor * fish["weight_g"]))
            table[column] = counts if column == "count" else 0.25 * table["weight_g"] / np.sqrt(counts)
            medians.append(forecast_of(bare, fish=table)["median"][4])
        return np.log(medians[1] / medians[0])

    assert rise_at_age_4(count=1) < rise_at_age_4(count=500) / 3


def test_single_fish_from_several_hauls_give_what_their_means_do(bare):
    means = fish_of(bare).assign(count=4)
    hauls = [
        means.assign(date=means["date"].str[:5] + day, weight_g=factor * means["weight_g"])
        for day, factor in (("03-01", 0.9), ("03-01", 1.1), ("03-05", 0.8), ("03-05", 1.2))
    ]
    singly = forecast_of(bare, fish=pd.concat(hauls).drop(columns="count"))
    expected = forecast_of(bare, fish=means.assign(date=means["date"].str[:5] + "03-03"))
    pd.testing.assert_frame_equal(singly, expected)


def test_the_real_covariate_earns_a_place_and_a_useless_one_does_not(stock):
    covariates = pd.read_csv(stock / "covariates.csv")
    covariates["noise"] = np.random.default_rng(0).normal(size=len(covariates))
    table = load_study(stock, covariates=covariates).forecast().tables["covariates"]
    chances = table.groupby("covariate")["chance_of_effect"].max()
    assert chances["noise"] < 0.5 < 0.95 < chances["temp_c"]


def test_a_later_covariate_of_the_users_own_moves_the_forecast_after_it(stock, tmp_path):
    medians = []
    for degrees in (8, 10):
        pd.DataFrame({"year": [2021, 2022], "temp_c": [degrees, 9]}).to_csv(tmp_path / "later.csv", index=False)
        run = load_study(stock).forecast("2022-03-01", drivers=tmp_path / "later.csv")
        medians.append(run.tables["forecast"]["median"][0])
    assert np.log(medians[1] / medians[0]) == pytest.approx(2 * 0.08, rel=0.35), "as the example was made"


def test_ages_and_years_with_gaps_are_forecast_and_too_few_years_are_refused(bare):
    fish = fish_of(bare)
    gappy = fish[(fish["age"] != 3) & ~fish["date"].str[:4].isin(["2010", "2011", "2019"])].iloc[:-2]
    table = forecast_of(bare, fish=gappy)
    assert table.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert table["q5"][3] < fish.query("age == 3")["weight_g"].mean() < table["q95"][3]
    assert forecast_of(bare, fish=fish.query("date > '2018'"))["median"].is_monotonic_increasing
    with pytest.raises(InputError, match="Add earlier years"):
        load_study(bare, fish=fish.query("date > '2019'"))


def test_december_and_january_are_not_one_season_since_the_fish_change_age(bare):
    fish = fish_of(bare)
    is_odd_year = fish["date"].str[:4].astype(int) % 2 == 1
    year = fish["date"].str[:4].astype(int) - is_odd_year
    dates = year.astype(str) + np.where(is_odd_year, "-12-28", "-01-04")
    shifted = fish.assign(date=dates, age=fish["age"] - is_odd_year)
    estimates = fit(load_study(bare, fish=shifted).problem()).parameters
    assert estimates["weight[age 1 on 12-28]"] == pytest.approx(estimates["weight[age 2 on 01-04]"], rel=0.06)


def test_a_plus_group_is_kept_however_it_is_typed(bare):
    clean = fish_of(bare).drop(columns="count")
    expected = forecast_of(bare, fish=clean)["median"]
    typed = clean.assign(age=clean["age"].astype(str).replace("6", "6+"))
    np.testing.assert_allclose(forecast_of(bare, fish=typed)["median"], expected)
    matrix = typed.assign(year=typed["date"].str[:4]).pivot(index="year", columns="age", values="weight_g")
    matrix.rename(columns={"6+": "+gp"}).to_csv(bare / "fish.csv")
    append_to(bare / "study.toml", 'matrix = "weight_g"\nday = "03-01"')
    np.testing.assert_allclose(forecast_of(bare)["median"], expected)


def test_lengths_are_forecast_too(bare):
    fish = fish_of(bare)
    lengths = fish.assign(length_cm=(100 * fish["weight_g"]) ** (1 / 3)).drop(columns="weight_g")
    run = load_study(bare, fish=lengths).forecast()
    by_weight = (100 * forecast_of(bare)["median"]) ** (1 / 3)
    np.testing.assert_allclose(run.tables["length_cm_at_age"].iloc[0, 1:], by_weight, rtol=0.005)


def test_the_levels_are_those_of_the_example_and_it_passes_its_checks(stock):
    problem = load_study(stock).problem()
    run = fit(problem)
    levels = run.tables["estimates"].head(6)
    made_with = 900 * (1 - np.exp(-0.35 * (np.arange(1, 7) + 0.3))) ** 3
    assert ((levels["ci_lower"] < made_with) & (made_with < levels["ci_upper"])).all()
    assert not diagnose(problem, at=run, years=3).warnings


def test_a_lowestoft_file_goes_back_in_and_is_replaced_with_its_run(bare, tmp_path):
    out = tmp_path / "run"
    run = load_study(bare).forecast(years=3, out=out)
    import_data("ices", out, tmp_path / "again", settings={"plus_group": False})
    np.testing.assert_allclose(fish_of(tmp_path / "again")["weight_g"], run.tables["forecast"]["median"], rtol=1e-4)
    load_study(bare).forecast(["2021-03-01", "2023-03-01"], out=out, overwrite=True)
    (file,) = out.glob("*.dat")
    assert file.read_text().splitlines()[1:5:] == ["1 4", "2021 2023", "1 6", "1"]
    assert file.read_text().splitlines()[6] == " ".join(["NA"] * 6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--date", "2019-03-01"], "not after the last survey"), (["--drivers", "none.csv"], "no such file")],
)
def test_mistakes_are_explained(bare, tmp_path, flags, words):
    assert words in refusal("forecast", bare, *flags, "--out", tmp_path / "run")[0]


@pytest.mark.advice("beaten")
def test_a_record_that_odd_surveys_spoil_is_beaten_until_they_are_corrected(bare):
    rng = np.random.default_rng(0)
    fish = fish_of(bare).drop(columns="count")
    drift = np.repeat(np.cumsum(rng.normal(0, 0.06, 25)), 6)
    fish["weight_g"] = fish.groupby("age")["weight_g"].transform("mean") * np.exp(drift + rng.normal(0, 0.01, 150))
    is_mistyped = (fish["date"] < "2012") & (rng.random(150) < 0.2)
    mistyped = fish.assign(weight_g=fish["weight_g"].mask(is_mistyped, 10 * fish["weight_g"]))
    assert "any odd surveys" in doubts_in(load_study(bare, fish=mistyped).validate(rolling=4))["beaten"]
    assert not load_study(bare, fish=fish).validate(rolling=4).warnings


@pytest.mark.parametrize(
    ("name", "days", "years", "ages"),
    [("cod", [""], "2015 2015", "1 6"), ("sprat", ["_08-15", "_11-15", "_02-15"], "2019 2019", "0 3")],
)
def test_an_assessments_files_give_a_matrix_for_each_season_in_its_own_years_and_ages(
    tmp_path, name, days, years, ages
):
    succeeds("import", "ices", shared(f"data/weights_at_age/{name}"), tmp_path / "study")
    succeeds("forecast", tmp_path / "study", "--out", tmp_path / "run")
    fish = fish_of(tmp_path / "study")
    for day in days:
        lines = (tmp_path / f"run/weight_kg_at_age{day}.dat").read_text().splitlines()
        assert lines[1:5] == ["1 4", years, ages, "1"]
        lately = fish[fish["date"].str.endswith(day[1:])].groupby("age")["weight_g"].apply(lambda g: g.tail(5).mean())
        np.testing.assert_allclose(np.loadtxt(lines[5:]), lately / 1000, rtol=0.3)


@pytest.mark.slow
def test_real_stocks_are_forecast_better_than_by_the_three_year_mean(bare):
    ratios = []
    held = []
    for _, rows in pd.read_csv(shared("data/weights_at_age/stocks.csv")).groupby("stock"):
        fish = rows.assign(date=rows["year"].astype(str) + "-07-01")[["date", "age", "weight_g"]]
        table = load_study(bare, fish=fish).validate(rolling=15).tables["past_forecasts"]
        table = table[table["age"] > fish["age"].min()]
        misses = (table["miss"] ** 2).groupby(table["method"]).mean() ** 0.5
        ratios.append(misses["model"] / misses["three-year mean"])
        held += table.query("method == 'model'").eval("q5 < observed < q95").tolist()
    assert np.exp(np.mean(np.log(ratios))) <= 0.88
    assert max(ratios) <= 1.1
    assert 0.85 <= np.mean(held) <= 0.95
