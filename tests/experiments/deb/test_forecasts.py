"""Forecasts of the synthetic example, and their record."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import Fuse, append_to, doubts_in, json_of, refusal, replace_in, succeeds

from sandeel.calib import CalibrationError, fit, open_run, sample, simulate
from sandeel.calib.methods.fit import fit_within
from sandeel.experiments import init_study, load_study
from sandeel.experiments.deb.predictor import Predictor
from sandeel.experiments.forecast import first_fit, hindcasts
from sandeel.experiments.forecast.forecaster import Forecaster


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    """The example as it stood at the end of 2014, with its fit."""
    folder = init_study(tmp_path_factory.mktemp("early") / "study")
    for name in ("fish", "abundance", "drivers"):
        pd.read_csv(folder / f"{name}.csv").query("date < '2015'").to_csv(folder / f"{name}.csv", index=False)
    # So few counts cannot show their own scatter. It is the one that they were made with.
    append_to(folder / "study.toml", f'"spread[abundance]" = {{ value = {0.25 / np.log(10)}, fixed = true }}')
    fit(load_study(folder).problem(), out=folder.parent / "fit", progress=False)
    return folder, folder.parent / "fit"


def weights(run, table="forecast"):
    return run.tables[table].query("quantity == 'weight'").set_index("age")


@pytest.mark.slow
def test_a_forecasts_tables_and_the_record_in_its_report(early, tmp_path):
    folder, fitted = early
    json_of("validate", folder, "--rolling", 1, "--budget", 600, "--out", tmp_path / "record")
    json_of("forecast", folder, "--params", fitted, "--date", "2015-10-05", "--out", tmp_path / "run")
    run = open_run(tmp_path / "run")
    table = run.tables["forecast"]
    assert list(table)[:7] == ["date", "year_class", "age", "quantity", "median", "q5", "q95"]
    assert weights(run)["year_class"].tolist() == [2015, 2014, 2013, 2012], "2015 has not been seen"
    assert run.tables["sources"].filter(like="_pct").sum(axis=1).tolist() == pytest.approx([100] * len(table))
    assert run.tables["weight_g_at_age"].iloc[0].tolist() == pytest.approx([2015, *weights(run)["median"]])
    for name in ("run", "record"):
        succeeds("report", tmp_path / name)
        assert "Record of past forecasts" in (tmp_path / name / "report.html").read_text()


@pytest.mark.slow
def test_known_drivers_take_their_share_out_of_the_interval(early, example, tmp_path):
    folder, fitted = early
    study, real = load_study(folder), pd.read_csv(example / "drivers.csv")
    unknown, told = (study.forecast("2015-10-05", at=fitted, drivers=own) for own in ((), example / "drivers.csv"))
    assert weights(told, "sources")["drivers_pct"].max() == 0
    assert weights(unknown, "sources")["drivers_pct"].min() > 5
    # With the real drivers, in a month that the simple rules have never seen, it is about the model's own run.
    days = simulate(load_study(folder, drivers=real).problem(), at=fitted).tables["trajectories"]
    alone = days[days["date"] == "2015-08-10"].set_index("year_class")["weight_g"]
    august = weights(study.forecast("2015-08-10", at=fitted, drivers=example / "drivers.csv"))
    np.testing.assert_allclose(august["median"][[1, 2, 3]], alone[[2014, 2013, 2012]], rtol=0.04)

    came = load_study(example).targets.query("'2015-10-04' < date < '2015-10-06'")
    held = told.tables["forecast"].merge(came, on=["age", "quantity"]).eval("q5 < observed < q95")
    assert len(held) == 9
    assert held.mean() > 0.7
    assert (weights(told)["q5"] < weights(told)["true_q5"])[1:].all()

    lean = real.assign(**real.filter(like="copepods") / 2)
    pd.concat([real.assign(member="a"), lean.assign(member="b")]).to_csv(tmp_path / "both.csv", index=False)
    both = study.forecast("2015-10-05", at=fitted, drivers=tmp_path / "both.csv")
    assert (weights(both)["q5"] < weights(told)["q5"]).all()


@pytest.mark.slow
def test_with_known_drivers_a_posterior_gives_about_what_its_fit_does(early, example):
    folder, fitted = early
    study, drivers = load_study(folder), example / "drivers.csv"
    posterior = sample(study.problem(), start=fitted, budget=4000, progress=False)
    first, second = (weights(study.forecast("2015-06-15", at=at, drivers=drivers)) for at in (fitted, posterior))
    np.testing.assert_allclose(first[["median", "q5", "q95"]], second[["median", "q5", "q95"]], rtol=0.1)


def test_the_day_after_a_survey_a_forecast_holds_what_it_found_and_young_fish_then_grow(early):
    """The last survey is made far heavier than the model expects, and than any before it."""
    folder, fitted = early
    fish = pd.read_csv(folder / "fish.csv").query("date <= '2014-06-15'")
    is_last = fish["date"] == "2014-06-15"
    fish.loc[is_last, ["length_cm", "weight_g"]] *= [1.2, 1.2**3]
    found = fish[is_last].groupby("age").apply(lambda rows: np.average(rows["weight_g"], weights=rows["count"]))
    counted = pd.read_csv(folder / "abundance.csv").query("date == '2014-06-15'").set_index("age")["abundance"]
    table = load_study(folder, fish=fish).forecast(["2014-06-16", "2015-06-15"], at=fitted).tables["forecast"]
    next_day, next_year = (rows.set_index(["quantity", "age"]) for _, rows in table.groupby("date"))
    for quantity, seen in (("weight", found), ("abundance", counted)):
        assert seen.between(next_day.loc[quantity, "q5"], next_day.loc[quantity, "q95"]).all()
    assert (next_year.loc["weight", "median"][[1, 2]].to_numpy() > found[[0, 1]].to_numpy()).all()


def test_the_forths_forecast_starts_from_its_last_trawl_and_its_numbers_do_not_leap_in_autumn(forth):
    """Numbers were never surveyed in autumn, and the model's own differ widely from the trawl's."""
    run = forth.forecast(["2008-06-15", "2008-10-01"], at={})
    last = run.tables["surveys"].query("date == date.max()").set_index(["quantity", "age"])["observed"]
    june, october = (rows.set_index(["quantity", "age"]) for _, rows in run.tables["forecast"].groupby("date"))
    assert last.between(june["q5"][last.index], june["q95"][last.index]).all()
    assert (october["median"] / june["median"])["abundance"][1:7].max() < 1.5


@pytest.mark.slow
def test_nothing_after_its_origin_changes_a_forecast(example):
    def forecasts(**tables):
        table = load_study(example, **tables).validate(rolling=2, budget=1000, progress=False).tables["past_forecasts"]
        return [own[["median", "q5", "q95"]].to_numpy() for _, own in table.groupby(table["date"].dt.year)]

    changed = {}
    for name, columns in (("fish", "weight|length"), ("abundance", "abundance"), ("drivers", "temp|copepods")):
        table = pd.read_csv(example / f"{name}.csv")
        changed[name] = table.assign(
            **table.filter(regex=columns).mul(np.where(table["date"] > "2016", 1.1, 1), axis=0)
        )
    (first, second), (first_again, second_again) = forecasts(), forecasts(**changed)
    np.testing.assert_array_equal(first, first_again)
    assert not np.allclose(second, second_again, equal_nan=True), "2017 is forecast from the changed 2016"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--date", "2013-05-01"], "not after the last survey"),
        (["--date", "2040-05-01"], "older than any fish"),
        (["--years", "30"], "older than any fish"),
        (["--date", "15/05/2015"], "year-month-day"),
        (["--drivers", "DRIVERS"], "the forecast needs 2015-01-01"),
        (["--record", "FIT"], "not a rolling validation"),
    ],
)
def test_mistakes_are_explained(early, tmp_path, flags, words):
    flags = [{"DRIVERS": early[0] / "drivers.csv", "FIT": early[1]}.get(word, word) for word in flags]
    assert words in refusal("forecast", early[0], *flags, "--out", tmp_path / "run")[0]
    assert not (tmp_path / "run").exists()


@pytest.mark.advice("years-not-forecast")
@pytest.mark.slow
def test_going_back_fewer_years_forecasts_them_all(early):
    study = load_study(early[0])
    run = study.validate(rolling=9, budget=900, progress=False)
    text = doubts_in(run)["years-not-forecast"]
    assert "Too little was known to forecast 2011" in text
    fewer = study.validate(rolling=int(re.search(r"`rolling=(\d+)`", text)[1]), budget=900, progress=False)
    assert "years-not-forecast" not in doubts_in(fewer)
    pd.testing.assert_frame_equal(fewer.tables["past_forecasts"], run.tables["past_forecasts"])


@pytest.fixture
def nearly_known(example):
    """The example with most parameters held at their true values, so that its refits are quick."""
    truth = pd.read_csv(example / "true_parameters.csv", index_col="name")["value"]
    for name, value in truth["other_prey":"gonad_slope"].items():
        append_to(example / "study.toml", f"{name} = {{ value = {value}, fixed = true }}")
    return example


@pytest.mark.slow
def test_the_model_adds_to_the_surveys_only_with_its_real_drivers(nearly_known):
    """In March, the fish still show what they ate in a year whose drivers the forecast knows."""

    def ratio_of_misses(**tables):
        table = load_study(nearly_known, **tables).validate(rolling=3, progress=False).tables["past_forecasts"]
        march = table[(table["quantity"] == "weight") & (table["date"].dt.month == 3)]
        misses = (march["miss"] ** 2).groupby(march["method"]).mean() ** 0.5
        return misses["model"] / misses["without the model"]

    drivers = pd.read_csv(nearly_known / "drivers.csv")
    of_other_years = drivers.assign(**drivers.filter(like="copepods").apply(np.roll, shift=3 * 365))
    assert ratio_of_misses() < 0.7 < ratio_of_misses(drivers=of_other_years)


@pytest.mark.advice("not-converged")
@pytest.mark.slow
def test_the_budget_that_a_record_asks_for_finishes_its_refits(nearly_known):
    study = load_study(nearly_known)
    text = doubts_in(study.validate(rolling=1, budget=200, progress=False))["not-converged"]
    run = study.validate(rolling=1, budget=int(re.search(r"`budget=(\d+)`", text)[1]), progress=False)
    assert not run.warnings
    assert run.summary["misses"] == pytest.approx(study.validate(rolling=1, progress=False).summary["misses"], rel=0.01)


@pytest.mark.slow
def test_a_record_that_is_interrupted_within_a_refit_goes_on_from_there(nearly_known, tmp_path, monkeypatch):
    def record(calls, **options):
        def counted_core(predictor, values):
            for _ in np.atleast_1d(values["attack_large"]):
                calls.append(0)
            return core(predictor, values)

        monkeypatch.setattr(Predictor, "cores", counted_core)
        return load_study(nearly_known).validate(rolling=1, budget=400, progress=False, **options)

    core = Predictor.cores
    unbroken_calls, later_calls = [], []
    unbroken = record(unbroken_calls)
    with pytest.raises(KeyboardInterrupt):
        record(Fuse(len(unbroken_calls) // 2), out=tmp_path / "record")
    resumed = record(later_calls, out=tmp_path / "record")
    assert len(later_calls) < 0.8 * len(unbroken_calls)
    pd.testing.assert_frame_equal(
        resumed.tables["past_forecasts"], unbroken.tables["past_forecasts"], check_dtype=False
    )


@pytest.mark.slow
def test_a_year_whose_refit_is_refused_is_left_out_of_the_record(nearly_known, monkeypatch):
    def fit_from_2016(job, problem, *arguments):
        if problem.observations["date"].max().year < 2016:
            raise CalibrationError("There are too few observations.")
        return fit_within(job, problem, *arguments)

    monkeypatch.setattr(hindcasts, "fit_within", fit_from_2016)
    run = load_study(nearly_known).validate(rolling=2, budget=400, progress=False)
    assert "Before 2016: There are too few observations." in doubts_in(run)["years-not-forecast"]
    assert set(run.tables["past_forecasts"]["date"].dt.year) == {2017}


def test_a_record_may_not_start_from_a_fit_of_the_years_that_it_forecasts(early):
    with pytest.raises(CalibrationError, match="would flatter"):
        load_study(early[0]).validate(rolling=1, start=early[1])


@pytest.mark.advice("no-errors")
@pytest.mark.slow
def test_with_no_values_it_fits_first_and_goes_on_after_an_interruption(early, tmp_path, monkeypatch):
    folder, fitted = early
    study = load_study(folder)
    bare = study.forecast("2015-06-15", at=open_run(fitted).parameters)
    assert "or no values at all" in doubts_in(bare)["no-errors"]
    assert weights(bare, "sources")["parameters_pct"].max() == 0

    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Forecaster, "outlook", interrupt)
        study.forecast("2015-06-15", out=tmp_path / "run")
    monkeypatch.setattr(first_fit, "fit", interrupt)  # it must not be needed again
    run = study.forecast("2015-06-15", out=tmp_path / "run")
    assert "no-errors" not in doubts_in(run)
    assert weights(run, "sources")["parameters_pct"].max() > 0
    pd.testing.assert_frame_equal(run.tables["forecast"], study.forecast("2015-06-15", at=fitted).tables["forecast"])
    assert open_run(tmp_path / "run" / "fit").parameters == pytest.approx(open_run(fitted).parameters)
    with pytest.raises(CalibrationError, match="already holds a finished run"):
        study.forecast("2015-06-15", out=tmp_path / "run")


@pytest.mark.advice("starved-year-class")
@pytest.mark.slow
def test_a_year_class_that_entered_too_light_starves_until_it_is_corrected(example):
    append_to(example / "study.toml", '[fish]\nodd_sizes = "keep"')
    truth = pd.read_csv(example / "true_parameters.csv", index_col="name")["value"].to_dict()
    fish = pd.read_csv(example / "fish.csv").query("date < '2015'")
    counts = pd.read_csv(example / "abundance.csv").query("date < '2015'")
    is_entry = (fish["date"] == "2014-06-15") & (fish["age"] == 0)
    too_light = fish.assign(weight_g=fish["weight_g"].mask(is_entry, 0.3 * fish["weight_g"]))
    mistaken, corrected = (
        load_study(example, fish=table, abundance=counts).forecast("2015-06-15", at=truth)
        for table in (too_light, fish)
    )
    assert "year class 2014" in doubts_in(mistaken)["starved-year-class"]
    assert "starved-year-class" not in doubts_in(corrected)
    assert corrected.tables["forecast"].query("quantity == 'first_winter_survival'")["median"].iloc[0] > 0.5


@pytest.mark.advice("few-driver-years")
@pytest.mark.slow
def test_earlier_years_of_drivers_widen_the_intervals(early, tmp_path):
    folder, fitted = early
    short = shutil.copytree(folder, tmp_path / "short")
    settings = (short / "study.toml").read_text()
    (short / "study.toml").write_text(re.sub(r"\{ date = 201[123]-.*\n", "", settings))
    tables = {name: pd.read_csv(folder / f"{name}.csv").query("date > '2014'") for name in ("fish", "abundance")}
    drivers = pd.read_csv(folder / "drivers.csv")
    few = load_study(short, **tables, drivers=drivers.query("date >= '2014'")).forecast("2015-06-15", at=fitted)
    assert "Add earlier years" in doubts_in(few)["few-driver-years"]
    more = load_study(short, **tables).forecast("2015-06-15", at=fitted)
    assert "few-driver-years" not in doubts_in(more)
    assert weights(few, "sources")["drivers_pct"].max() == 0 < weights(more, "sources")["drivers_pct"][1:].min()


@pytest.mark.slow
def test_a_study_with_the_authors_calendar_can_be_forecast(example):
    replace_in(example / "study.toml", "format = 2", 'format = 2\ncalendar = "macdonald"')
    run = load_study(example).forecast("2020-06-15", at={})
    assert weights(run)["median"].is_monotonic_increasing


@pytest.mark.slow
def test_an_index_that_has_not_begun_is_not_forecast(example):
    counts = pd.read_csv(example / "abundance.csv").query("date > '2017'")
    run = load_study(example, abundance=counts).validate(rolling=1, budget=400, progress=False)
    assert "abundance" not in set(run.tables["record"]["quantity"])


@pytest.mark.slow
def test_a_bias_in_older_entry_samples_does_not_raise_the_forecast_of_that_age(example):
    """Next year's fish of age 1 have not entered again, so their forecast must not learn from those that have."""
    replace_in(example / "study.toml", "{ date = 2012-06-15, age = 0 },", "{ date = 2012-06-15, age = 0 }, ENTRIES")
    entries = " ".join(f"{{ date = {year}-06-15, age = 1 }}," for year in range(2012, 2016))
    replace_in(example / "study.toml", "ENTRIES", entries)
    append_to(example / "study.toml", "entry_bias = 0")
    study, truth = (
        load_study(example),
        pd.read_csv(example / "true_parameters.csv", index_col="name")["value"].to_dict(),
    )
    plain, biased = (
        weights(study.forecast("2018-06-15", at=truth | {"entry_bias[trawl age 1]": bias}))["median"][1]
        for bias in (0, 0.3)
    )
    assert biased == pytest.approx(plain, rel=0.05)


def test_where_the_surveys_never_change_the_model_is_not_believed(example):
    fish = pd.read_csv(example / "fish.csv")
    sizes = fish.groupby([fish["date"].str[5:], "age"])[["length_cm", "weight_g"]].transform("first")
    append_to(example / "study.toml", '[fish]\nduplicates = "keep"')
    run = load_study(example, fish=fish.assign(**sizes)).forecast("2018-06-15", at={})
    every_year = sizes["weight_g"][(fish["gear"] == "trawl") & (fish["age"] == 2)].iloc[0]
    assert weights(run).loc[2, "median"] == pytest.approx(every_year, rel=1e-3)
    assert weights(run).loc[2, "model_weight"] == 0


def test_a_plus_group_is_forecast_from_its_surveys_and_ends_each_seasons_matrix(example, tmp_path):
    dates = [f"{year}-06-15" for year in range(2012, 2018)]
    pd.DataFrame({"date": dates, "gear": "trawl", "age": 5, "weight_g": 30.0}).to_csv(example / "plus_group.csv")
    run = load_study(example).forecast(at={}, out=tmp_path / "run")
    assert run.tables["weight_g_at_age_06-15"]["5"].tolist() == pytest.approx([30], rel=0.15)
    assert [name for name in run.tables if "abundance" in name] == ["abundance_at_age"], "only the trawl counts fish"
    assert "0" not in run.tables["weight_g_at_age_03-20"], "they have yet to hatch"
    assert "Age 5 is a plus group" in (tmp_path / "run/weight_kg_at_age_06-15.dat").read_text()
