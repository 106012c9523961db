"""The synthetic tanks, through every verb."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, replace_in, succeeds

from sandeel.calib import Output, Parameter, diagnose, fit, joint, open_run, profile, sample, sensitivity, simulate
from sandeel.experiments import InputError, init_study, load_study, ode_problem
from sandeel.report import figures, write_report


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return init_study(tmp_path_factory.mktemp("ode") / "tanks", "ode")


@pytest.fixture(scope="module")
def study(folder):
    return load_study(folder)


@pytest.fixture(scope="module")
def truth(folder):
    return pd.read_csv(folder / "true_parameters.csv", index_col="name")["value"]


@pytest.fixture(scope="module")
def fitted(study, folder):
    return fit(study.problem(), out=folder.parent / "fit")


def table_of(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_the_fit_finds_the_values_from_which_scipy_made_the_data(fitted, truth):
    estimates = fitted.tables["estimates"].set_index("name")
    assert ((estimates["value"] - truth).abs() < 3 * estimates["se"]).all()
    assert fitted.summary["evaluations"] < 1500
    assert fitted.warnings == []


def test_each_state_is_drawn_through_time_with_the_data(fitted):
    weight, length, structure, _ = figures(open_run(fitted.path), ["states"])["states"].axes
    assert [ax.get_ylabel() for ax in (weight, length, structure)] == ["Weight (g)", "Length (cm)", "Structure (g)"]
    observed = fitted.tables["residuals"].query("tank == 'A' and quantity == 'weight'")
    curve, points = weight.lines[:2]
    assert points.get_ydata() == pytest.approx(observed["observed"])
    assert curve.get_ydata()[::14] == pytest.approx(observed["predicted"], rel=1e-5)


def test_drivers_as_people_save_them(folder, study, truth, tmp_path):
    copy = init_study(tmp_path / "copy", "ode")
    drivers = table_of(folder, "drivers").sample(frac=1, random_state=0)
    drivers["date"] = pd.to_datetime(drivers["date"]).dt.strftime("%d/%m/%Y")
    drivers = drivers.assign(battery=np.nan, time="00:00").rename(columns=str.upper)
    (copy / "drivers.csv").write_text("Logger export\n\n" + drivers.to_csv(sep=";", decimal=",", index=False))
    replace_in(copy / "study.toml", "format = 2", "format = 2\nstart_time = 2024-03-01")
    assert (
        load_study(copy).problem().predict(truth.to_dict()).tolist()
        == study.problem().predict(truth.to_dict()).tolist()
    )


def test_a_driver_that_is_no_number_names_its_row(folder):
    drivers = table_of(folder, "drivers").astype({"temp_c": object})
    drivers.loc[5, "temp_c"] = "broken"
    with pytest.raises(InputError, match="broken"):
        load_study(folder, drivers=drivers)


@pytest.mark.slow
def test_events_and_thresholds_of_a_study(tmp_path, study):
    copy = init_study(tmp_path / "copy", "ode")
    (copy / "events.csv").write_text("date,event,tank,share\n2024-08-15 23:59:59,Spawning,B,0.5\n")
    with pytest.raises(InputError, match="no function on_spawning"):
        load_study(copy)
    append_to(
        copy / "model.py",
        'def on_spawning(t, y, p, d):\n    return y["structure"] * d["share"], y["reserve"] * d["share"]',
    )
    append_to(copy / "model.py", "def summer(t, y, p, d):\n    return t - 92.5")
    replace_in(copy / "study.toml", "format = 2", 'format = 2\nthresholds = ["summer"]')
    run = simulate(load_study(copy).problem())
    shares = run.tables["residuals"].assign(share=run.tables["residuals"]["predicted"] / study.problem().predict())
    changed = shares[~np.isclose(shares["share"], 1)]
    assert changed["tank"].tolist() == ["B", "B"]
    assert changed["share"].tolist() == pytest.approx([0.5, 0.5 ** (1 / 3)], rel=1e-5)
    assert run.tables["thresholds"]["first_passed"].tolist() == pytest.approx([92.5] * 5)


def test_a_degree_throughout_is_the_same_as_quicker_rates(study, fitted):
    last = study.output("weight", tank="C", date="2024-08-16")
    table = (
        sensitivity(study.problem(), output=last, drivers="temp_c", at=fitted).tables["sensitivity"].set_index("name")
    )
    best = fitted.parameters
    quicker = best | {name: best[name] * best["q10"] ** 0.1 for name in ("intake", "turnover", "upkeep")}
    expected = 100 * (last.function(quicker) / last.function(best) - 1)
    assert table.loc["temp_c throughout", "change_high_pct"] == pytest.approx(expected, rel=1e-6)
    assert "temp_c in May" in table.index


def eating(levels, observed):
    """Tanks of constant food, which is given by its two ends alone. Weight grows by k × food."""
    rows = pd.MultiIndex.from_product([range(len(levels)), [25, 50, 75, 100]], names=["tank", "time"]).to_frame(
        index=False
    )
    food = pd.DataFrame({"tank": np.repeat(range(len(levels)), 2), "time": [0, 100] * len(levels)})
    rows["observed"] = observed(rows) * np.random.default_rng(0).lognormal(0, 0.03, len(rows))
    food["food"] = np.take(levels, food["tank"])
    k = Parameter("k", 0.1, 0.001, 1)
    return ode_problem([k], rows, ["w"], lambda t, y, p, d: p["k"] * d["food"], lambda p: 1, drivers=food)


def test_windows_of_plain_time_share_out_the_whole_effect():
    problem = eating([1, 2], lambda rows: 1 + 0.1 * rows["time"])
    last = Output("last", lambda p, problem: problem.predict(p)[-1])
    changes = (
        sensitivity(problem, output=last, drivers="food").tables["sensitivity"].set_index("name")["change_high_pct"]
    )
    assert changes["food throughout"] == pytest.approx(100 * 2 / 21)
    assert changes["food in 40 to 50"] == pytest.approx(changes["food throughout"] / 10)
    assert changes.sum() == pytest.approx(2 * changes["food throughout"])


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "verdict"), [(1, "pass"), (0, "fail")])
def test_placebos_tell_a_driver_that_matters_from_one_that_does_not(effect, verdict):
    levels = np.array([1, 2, 3, 4])
    problem = eating(levels, lambda rows: 1 + 0.1 * levels[rows["tank"]] ** effect * rows["time"])
    assert diagnose(problem).tables["checks"].set_index("check").loc["placebo", "verdict"] == verdict


@pytest.mark.slow
@pytest.mark.advice("driver-held")
def test_a_forecast_uses_the_drivers_that_it_is_given(folder, study, truth, tmp_path):
    """The last two weighings are hidden, and the tanks then warm by 6 degrees or stay as they really were."""
    drivers = table_of(folder, "drivers")
    rows = table_of(folder, "observations")
    is_later = drivers["date"] > "2024-07-19"
    early = load_study(folder, observations=rows.query("date <= '2024-07-19'"), drivers=drivers[~is_later])
    at = truth.to_dict()

    def weights(run):
        return run.tables["forecast"].query("quantity == 'weight'")["median"].to_numpy()

    assert "drivers=FILE" in doubts_in(early.forecast("2024-08-16", at=at))["driver-held"]
    drivers[is_later].to_csv(tmp_path / "real.csv", index=False)
    drivers[is_later].eval("temp_c = temp_c + 6").to_csv(tmp_path / "warm.csv", index=False)
    real = early.forecast("2024-08-16", at=at, drivers=tmp_path / "real.csv")
    assert "driver-held" not in doubts_in(real)
    true = study.problem().predict(at)[rows.eval("date == '2024-08-16' and quantity == 'weight'")]
    assert weights(real) == pytest.approx(true, rel=0.04)
    assert (weights(early.forecast("2024-08-16", at=at, drivers=tmp_path / "warm.csv")) > 1.08 * true).all()


@pytest.mark.slow
def test_later_drivers_are_drawn_from_past_years(tmp_path):
    (tmp_path / "study.toml").write_text('format = 2\nmodel = "ode"\nstates = ["w"]\n[parameters]\nk = 0.01\n')
    (tmp_path / "model.py").write_text('rates = lambda t, y, p, d: p["k"] * d["food"]\nstart = lambda p: 10\n')
    days = pd.date_range("2001-01-01", periods=6 * 365 + 1)
    food = np.repeat([1, 3, 1, 3, 1, 3, 3], 365)[: len(days)]
    pd.DataFrame({"date": days, "food": food}).to_csv(tmp_path / "drivers.csv", index=False)
    weights = 10 + 0.01 * np.append(0, np.cumsum(food))[: len(days)]
    pd.DataFrame({"date": days, "observed": weights})[::365].to_csv(tmp_path / "observations.csv", index=False)
    study = load_study(tmp_path)
    assert "the usual season" in study.drivers()["food"].placebos()

    run = study.forecast(str((days[-1] + pd.Timedelta(days=365)).date()), at={"k": 0.01})
    (row,) = run.tables["forecast"].itertuples()
    assert row.true_q5 < weights[-1] + 3.65 < row.median < weights[-1] + 3 * 3.65 < row.true_q95
    assert "driver-held" not in doubts_in(run)


@pytest.mark.slow
def test_a_rolling_record_sees_no_later_drivers(folder):
    drivers = table_of(folder, "drivers")
    hot = drivers.assign(temp_c=drivers["temp_c"].mask(drivers["date"] > "2024-08-02", 30))
    records = [load_study(folder, drivers=each).validate(rolling=1).tables["past_forecasts"] for each in (drivers, hot)]
    pd.testing.assert_frame_equal(*records)


@pytest.mark.slow
def test_validation_leaves_out_the_last_times_of_an_experiment(study):
    run = study.validate()
    assert run.tables["validation"]["fold"].unique().tolist() == ["from 2024-08-02"]
    assert run.summary["error"] < run.summary["naive_error"] / 20


@pytest.mark.slow
def test_random_tanks_and_a_joint_fit(folder, fitted, tmp_path):
    copy = init_study(tmp_path / "copy", "ode")
    replace_in(copy / "study.toml", "start_structure = {", 'start_structure = { by = "tank", random = true,')
    grouped = fit(load_study(copy).problem()).parameters
    assert grouped["group_sd[start_structure]"] < 0.02  # the tanks truly began alike
    assert grouped["q10"] == pytest.approx(fitted.parameters["q10"], rel=0.02)

    rows = table_of(folder, "observations")
    halves = {
        name: load_study(folder, observations=rows.query(f"tank {sign} 'C'")).problem()
        for name, sign in [("cold", "<"), ("warm", ">=")]
    }
    both = fit(joint(halves), out=tmp_path / "both")
    assert both.parameters["q10"] == pytest.approx(fitted.parameters["q10"], rel=0.02)
    assert {"cold_states", "warm_states"} <= set(figures(both))


@pytest.mark.recovery
def test_the_posterior_and_the_profile_agree_with_the_fit(study, fitted, tmp_path):
    estimates = fitted.tables["estimates"].set_index("name")
    run = sample(study.problem(), start=fitted, out=tmp_path / "post")
    posterior = run.tables["posterior"].set_index("name").loc[estimates.index]
    assert ((posterior["median"] - estimates["value"]).abs() < 0.3 * estimates["se"]).all()
    assert (run.tables["states"]["reserve_lower"] < run.tables["states"]["reserve_upper"]).all()
    assert "Steinebach" in write_report(run).read_text()
    ends = profile(study.problem(), parameters=["q10"], start=fitted).tables["intervals"].iloc[0]
    assert [ends["lower"], ends["upper"]] == pytest.approx(estimates.loc["q10", ["ci_lower", "ci_upper"]], rel=0.003)


@pytest.mark.end_to_end
def test_workers_give_the_same_fit(folder, fitted, tmp_path):
    succeeds("fit", folder, "--out", tmp_path / "fit", "--jobs", 2)
    assert open_run(tmp_path / "fit").parameters == pytest.approx(fitted.parameters, rel=1e-9)
