"""Forecasts by users' own models, the Wisconsin model, growth and joint studies. All their data are synthetic."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, refusal, replace_in, succeeds

from sandeel.calib import CalibrationError, fit, simulate
from sandeel.experiments import init_study, load_study
from sandeel.observations import InputError

ENDS = ["median", "q5", "q95"]
# Each year class keeps what the warmth of the year of its birth gave it.
BY_WARMTH = """
import numpy as np

def predict(p, observations):
    warmth = observations.groupby("year")["warmth"].first()
    at_birth = observations["year_class"].map(warmth).fillna(0)
    return p["level"] * observations["age"] ** 2 * np.exp(p["effect"] * at_birth)
"""


def own_study(folder, observations, model, parameters, top=""):
    folder.mkdir()
    observations.to_csv(folder / "observations.csv", index=False)
    (folder / "model.py").write_text(model)
    (folder / "study.toml").write_text(
        f'format = 2\nmodel = "python"\nsynthetic = true\n{top}\n[parameters]\n{parameters}'
    )
    return folder


@pytest.fixture
def stock(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([(year, age) for year in range(1996, 2021) for age in (1, 2, 3)], columns=["year", "age"])
    warmth = pd.Series(rng.normal(size=25), range(1996, 2021))
    rows = rows.assign(year_class=rows["year"] - rows["age"], warmth=rows["year"].map(warmth), quantity="weight")
    logs = 0.2 * rows["year_class"].map(warmth).fillna(0) + rng.normal(0, 0.05, len(rows))
    rows["observed"] = 10 * rows["age"] ** 2 * np.exp(logs)
    parameters = "level = { lower = 1, upper = 100 }\neffect = { lower = -1, upper = 1 }"
    return own_study(tmp_path / "stock", rows, BY_WARMTH, parameters)


def misses_of(study, **options):
    return study.validate(**options).tables["record"].set_index("method")["miss"]


@pytest.mark.slow
def test_a_known_driver_clearly_helps_and_a_useless_one_costs_next_to_nothing(stock):
    real = misses_of(load_study(stock), rolling=8, budget=2400)
    assert real["model"] < 0.6 * real["without the model"]

    # The model is held to a strong effect of a series that has none.
    rows = pd.read_csv(stock / "observations.csv")
    rows["warmth"] = np.repeat(np.random.default_rng(1).normal(size=25), 3)
    replace_in(stock / "study.toml", "effect = { lower = -1, upper = 1 }", "effect = 0.2")
    useless = misses_of(load_study(stock, observations=rows), rolling=8, budget=2400)
    assert useless["model"] == pytest.approx(useless["without the model"], rel=0.05)


def test_later_rows_move_on_with_time_and_take_their_drivers_from_past_years_or_from_a_file(stock, tmp_path):
    study = load_study(stock)
    truth = {"level": 10, "effect": 0.2}
    warmth_2020 = study.observations["warmth"].iloc[-1]
    drawn = study.forecast([2021, 2022], at=truth).tables["forecast"].set_index(["year", "age"])
    assert "Later values of warmth were drawn from the 25 past years." in study.notes
    assert drawn["median"][2021, 1] == pytest.approx(10 * np.exp(0.2 * warmth_2020), rel=0.04)
    width = np.log(drawn["q95"] / drawn["q5"]) / (2 * 1.645)
    assert [width[2021, 1], width[2022, 1]] == pytest.approx([0.05, np.hypot(0.05, 0.2)], rel=0.3)

    pd.DataFrame({"year": [2021, 2022], "warmth": [2, 0]}).to_csv(tmp_path / "warm.csv", index=False)
    told = study.forecast(2022, at=truth, drivers=tmp_path / "warm.csv").tables["forecast"]
    assert told["median"][0] == pytest.approx(10 * np.exp(0.4), rel=0.05)
    with pytest.raises(InputError, match="needs warmth for 2023"):
        study.forecast(2023, at=truth, drivers=tmp_path / "warm.csv")


def test_a_later_years_own_parameter_is_drawn_from_those_of_the_others(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"year": np.repeat(np.arange(2001, 2021), 3)})
    rows["observed"] = np.exp(np.repeat(rng.normal(2, 0.3, 20), 3) + rng.normal(0, 0.02, 60))
    model = "def predict(p, observations):\n    return p['level']"
    folder = own_study(tmp_path / "study", rows, model, 'level = { lower = 1, upper = 99, log = true, by = "year" }')
    (row,) = load_study(folder).forecast().tables["forecast"].itertuples()
    logs = np.log(rows["observed"])
    assert np.log(row.median) == pytest.approx(logs.mean(), abs=0.05)
    assert np.log(row.q95 / row.q5) / (2 * 1.645) == pytest.approx(logs.std(), rel=0.25)


@pytest.mark.parametrize("errors", ["normal", "poisson"])
def test_tanks_by_week_with_values_of_0_or_less(tmp_path, errors):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([(tank, week) for tank in "ab" for week in range(0, 20, 2)], columns=["tank", "when"])
    expected = rows["when"] * rows["tank"].map({"a": 1, "b": 3}) + 0.1
    rows["observed"] = rng.poisson(expected) if errors == "poisson" else expected - 1 + rng.normal(0, 0.3, 20)
    model = "def predict(p, rows):\n    return p['rate'] * rows['when'] + 0.1"
    parameters = f'rate = {{ lower = 0.1, upper = 9, by = "tank" }}\n[likelihood]\nerrors = "{errors}"'
    folder = own_study(tmp_path / "study", rows, model, parameters)
    assert 'as with time = "week"' in refusal("forecast", folder, "--out", tmp_path / "run")[0]
    replace_in(folder / "study.toml", "synthetic = true", 'synthetic = true\ntime = "when"')
    table = load_study(folder).forecast(out=tmp_path / "run").tables["forecast"]
    assert table[["when", "tank"]].to_numpy().tolist() == [[20, "a"], [20, "b"]]
    truth = np.array([20.1, 60.1]) - (errors == "normal")
    assert ((table["q5"] < truth) & (truth < table["q95"])).all()
    np.testing.assert_allclose(table["median"], truth, rtol=0.2)
    succeeds("report", tmp_path / "run")


def test_a_record_goes_back_before_a_year_that_the_study_names(stock):
    by_year = 'level = { lower = 1, upper = 100, by = "year" }\n"level[2020]" = { value = 10, fixed = true }'
    replace_in(stock / "study.toml", "level = { lower = 1, upper = 100 }", by_year)
    rows = pd.read_csv(stock / "observations.csv").query("year > 2015")
    assert load_study(stock, observations=rows).validate(rolling=1, budget=200).summary["n_observations"] == 3


def test_a_model_that_predicts_only_its_old_rows_is_told_what_a_forecast_needs(stock):
    (stock / "model.py").write_text("def predict(p, observations):\n    return [p['level']] * 75")
    with pytest.raises(CalibrationError, match="must predict every row that it is handed"):
        load_study(stock).forecast(at={})


@pytest.mark.slow
def test_a_program_forecasts_as_the_same_function_does(tmp_path):
    tables = []
    for model in ("python", "command"):
        study = load_study(init_study(tmp_path / model, model))
        tables.append(study.forecast(at={}, draws=2).tables["forecast"][ENDS])
    np.testing.assert_allclose(*tables, rtol=1e-4)


@pytest.fixture
def pond(tmp_path):
    """The Wisconsin example with its starting weights taken as exact, so that it is quick."""
    folder = init_study(tmp_path / "pond", "wisconsin")
    text = (folder / "study.toml").read_text()
    species = re.search(r"^\[species.*?(?=^\[|\Z)", text, re.MULTILINE | re.DOTALL)[0]
    settings = f'format = 2\nmodel = "wisconsin"\nsynthetic = true\n{species}\n[parameters]\np = {{ by = "run" }}'
    (folder / "study.toml").write_text(settings)
    return folder


def test_a_wisconsin_forecast_with_known_temperatures_is_about_the_models_own_run(pond):
    weighings = pd.read_csv(pond / "weights.csv")
    early = load_study(pond, weights=weighings.query("date < '2019-10'"))
    fitted = fit(early.problem())
    run = early.forecast("2019-10-25", at=fitted)
    rows = simulate(load_study(pond).problem(), at=fitted).tables["residuals"].query("day == day.max()")
    np.testing.assert_allclose(run.tables["forecast"]["median"], rows["predicted"], rtol=0.03)
    assert "driver-held" not in doubts_in(run)


@pytest.mark.advice("driver-held")
def test_temperatures_that_end_are_held_until_the_user_gives_later_ones(pond, tmp_path):
    temperatures = pd.read_csv(pond / "temperature.csv")
    weighings = pd.read_csv(pond / "weights.csv").query("date < '2019-09'")
    short = load_study(pond, weights=weighings, temperature=temperatures.query("date < '2019-09'"))
    fitted = fit(short.problem())
    assert "Extend the table" in doubts_in(short.forecast("2019-10-25", at=fitted))["driver-held"]
    given = short.forecast("2019-10-25", at=fitted, drivers=pond / "temperature.csv")
    extended = load_study(pond, weights=weighings).forecast("2019-10-25", at=fitted)
    assert "driver-held" not in doubts_in(given)
    np.testing.assert_allclose(given.tables["forecast"][ENDS], extended.tables["forecast"][ENDS], rtol=1e-9)
    with pytest.raises(InputError, match="the forecast needs 2019-12-23"):
        short.forecast("2019-12-24", at=fitted, drivers=pond / "temperature.csv")


def test_later_wisconsin_temperatures_are_those_of_past_years(pond):
    dates = pd.date_range("2016-08-01", "2019-08-25")
    usual = 14 - 8 * np.cos(2 * np.pi * (dates.day_of_year - 20) / 365)
    weighings = pd.read_csv(pond / "weights.csv").query("date < '2019-09'")
    shares = []
    for spread in (0, 3):
        temperatures = pd.DataFrame(
            {"date": dates, "temp_c": usual + spread * (dates.year - 2017) * (dates.year < 2019)}
        )
        study = load_study(pond, weights=weighings, temperature=temperatures)
        run = study.forecast("2019-10-25", at=fit(study.problem()))
        shares.append(run.tables["sources"]["drivers_pct"].mean())
        assert not {"driver-held", "few-driver-years"} & set(doubts_in(run))
    assert shares[0] < 1 < 10 < shares[1]


CHANGES = {
    "wisconsin": {"weights": ("date > '2019-08'", "weight_g"), "temperature": ("date > '2019-06-20'", "temp_c")},
    "growth": {"lengths": ("date > '2015'", "length_mm")},
    "python": {"observations": ("year >= 2023", "observed")},
}


@pytest.mark.slow
@pytest.mark.parametrize("model", CHANGES)
def test_nothing_after_its_origin_changes_a_forecast(model, pond, tmp_path):
    folder = pond if model == "wisconsin" else init_study(tmp_path / "study", model)

    def forecasts(**tables):
        table = load_study(folder, **tables).validate(rolling=2, budget=3000).tables["past_forecasts"]
        return [
            rows[ENDS].to_numpy()
            for _, rows in table.groupby(table.iloc[:, 0].astype(str).str[: 4 + 6 * (folder == pond)])
        ]

    changed = {}
    for name, (later, column) in CHANGES[model].items():
        table = pd.read_csv(folder / f"{name}.csv")
        changed[name] = table.assign(**{column: table[column].mask(table.eval(later), 1.1 * table[column])})
    first, second = forecasts()
    first_again, second_again = forecasts(**changed)
    np.testing.assert_array_equal(first, first_again)
    assert not np.allclose(second, second_again, equal_nan=True)


def test_a_summers_growth_is_forecast_from_its_spring_samples_better_than_from_the_years_before(tmp_path):
    folder = init_study(tmp_path / "study", "growth")
    lengths = pd.read_csv(folder / "lengths.csv")
    day = lengths["date"].max()
    widths = []
    for last_known in ("2016-01-01", "2016-08-01"):
        table = load_study(folder, lengths=lengths[lengths["date"] < last_known]).forecast(day).tables["forecast"]
        (row,) = table.query("quantity == 'mean_length'").itertuples()
        assert row.q5 < lengths["length_mm"][lengths["date"] == day].mean() < row.q95
        widths.append(row.q95 - row.q5)
    assert widths[1] < 0.7 * widths[0]


@pytest.mark.slow
def test_a_joint_study_forecasts_each_member_with_its_own_values(stock, tmp_path):
    other = shutil.copytree(stock, tmp_path / "other")
    rows = pd.read_csv(other / "observations.csv")
    rows.assign(observed=3 * rows["observed"]).to_csv(other / "observations.csv", index=False)
    init_study(tmp_path / "plain", "weight-at-age")
    (tmp_path / "study.toml").write_text('format = 2\nmodel = "joint"\nseparate = ["level"]\n')
    append_to(tmp_path / "study.toml", '[studies]\na = "stock"\nb = "other"')
    study = load_study(tmp_path)
    record = study.validate(rolling=2, budget=1000, out=tmp_path / "runs/record").tables["record"]
    assert record.query("method == 'model'")["study"].tolist() == ["a", "b"]
    run = study.forecast(out=tmp_path / "runs/forecast")
    by_study = run.tables["forecast"].pivot(index="age", columns="study", values="median")
    np.testing.assert_allclose(by_study["b"], 3 * by_study["a"], rtol=0.02)
    assert run.tables["forecast"]["model_weight"].min() > 0.8

    append_to(tmp_path / "study.toml", 'c = "plain"')
    mixed = load_study(tmp_path).forecast(
        at=fit(load_study(tmp_path).problem(), budget=900), out=tmp_path / "runs/mixed"
    )
    assert {"a_weight_g_at_age", "c_weight_g_at_age"} < set(mixed.tables)
    for name in ("record", "forecast", "mixed"):
        succeeds("report", tmp_path / "runs" / name)
    assert "<strong>As forecast for " in (tmp_path / "runs/record/report.html").read_text(encoding="utf-8")
    assert "On 2021-03-01" in (tmp_path / "runs/mixed/report.html").read_text()


def test_a_model_with_no_way_to_run_ahead_is_forecast_from_its_observations_and_says_so(tmp_path):
    folder = init_study(tmp_path / "study", "overwintering")
    result = succeeds("forecast", folder, "--out", tmp_path / "run")
    assert "uses no model of the fish" in result
