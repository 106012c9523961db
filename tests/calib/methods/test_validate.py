import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import json_of, refusal

from sandeel.calib import CalibrationError, Objective, Parameter, Problem, validate
from sandeel.experiments import init_study
from sandeel.report import write_report


def line(n=14, seed=0):
    rng, x = np.random.default_rng(seed), np.arange(n, dtype=float)
    table = pd.DataFrame({"x": x, "site": np.resize(["a", "b", None], n), "observed": 2 * x - 9 + rng.normal(0, 3, n)})
    parameters = [Parameter("level", 0, -500, 500), Parameter("slope", 1, -100, 100)]
    return Problem(parameters, table, lambda p: p["level"] + p["slope"] * x, likelihood="normal")


def test_predictive_intervals_are_those_of_a_regression():
    problem = line()
    table, late = problem.observations, problem.observations["x"] > 7
    held_out = validate(problem, {"late": late}).tables["held_out"]
    regression = sm.OLS(table["observed"][~late], sm.add_constant(table["x"][~late])).fit()
    expected = regression.get_prediction(sm.add_constant(table["x"][late])).conf_int(obs=True, alpha=0.1)
    # 2,000 draws give each end to about 2% of the width.
    gaps = (held_out[["predicted_q5", "predicted_q95"]].to_numpy() - expected) / np.diff(expected)
    assert np.abs(gaps).max() < 0.06


def test_a_column_leaves_out_each_of_its_values():
    run = validate(line(), "site")
    assert run.tables["held_out"].groupby("fold")["x"].first().to_dict() == {"site a": 0, "site b": 1}
    rows = run.tables["held_out"]
    assert run.summary["coverage_90"] == rows["observed"].between(rows["predicted_q5"], rows["predicted_q95"]).mean()
    with pytest.raises(CalibrationError, match="site"):
        validate(line(), "sight")


def test_a_group_without_data_borrows_from_the_others_and_is_as_unsure_as_they_differ():
    levels = {"a": 10.0, "b": 20.0, "c": 30.0, "d": 44.0}
    table = pd.DataFrame(
        [{"site": site, "observed": level + noise} for site, level in levels.items() for noise in (-0.1, 0.1)]
    )
    parameters = [Parameter(f"level[{site}]", 0, -1000, 1000) for site in levels]
    problem = Problem(parameters, table, lambda p: [p[f"level[{site}]"] for site in table["site"]], likelihood="normal")
    forecast = validate(problem, {"d": table["site"] == "d"}).tables["held_out"].iloc[0]
    assert forecast["predicted"] == pytest.approx(20, abs=1e-3)
    # The others' standard deviation is 10, and 2.92 is Student's t with the 2 degrees of freedom that three have.
    assert forecast["predicted_q95"] - 20 == pytest.approx(2.92 * 10 * np.sqrt(4 / 3), rel=0.1)


def test_a_log_ratio_is_the_same_in_any_unit():
    for unit in (1, 1e-9):
        observed = unit * np.array([1.0, 10, 1000])
        objective = Objective(observed, log_ratio=["value"])
        assert Problem(
            [], observed, lambda p, unit=unit: [10 * unit] * 3, objective=objective
        ).error() == pytest.approx(5)


@pytest.mark.parametrize(("model", "budget"), [("growth", 1500), ("overwintering", 300), ("mackerel", 12)])
@pytest.mark.slow
def test_every_model_can_be_validated(tmp_path, model, budget):
    study = init_study(tmp_path / "study", model)
    summary = json_of("validate", study, "--out", tmp_path / "run", "--years", 1, "--budget", budget, "--jobs", 1)
    held_out = pd.read_csv(tmp_path / "run/held_out.csv")
    assert held_out["year"].nunique() == 1
    assert summary["n_observations"] == held_out["predicted"].count() > 0
    assert "last-years" in refusal("validate", study, "--out", tmp_path / "no", "--leave-out", "year-class")[0]


@pytest.mark.slow
def test_what_is_left_out_of_a_growth_study_has_no_say(tmp_path):
    study, forecasts = init_study(tmp_path / "study", "growth"), []
    lengths = pd.read_csv(study / "lengths.csv")
    last = lengths["date"].str[:4] == lengths["date"].max()[:4]
    for shift in (0, 15):
        lengths.assign(length_mm=lengths["length_mm"] + shift * last).to_csv(study / "lengths.csv", index=False)
        json_of("validate", study, "--out", tmp_path / f"run{shift}", "--years", 1, "--budget", 1500, "--jobs", 1)
        forecasts.append(pd.read_csv(tmp_path / f"run{shift}/held_out.csv")[["predicted", "predicted_q5"]])
    pd.testing.assert_frame_equal(*forecasts, rtol=0.02)


def by_site(predict, names):
    table = pd.DataFrame({"site": np.repeat(list("abc"), 4), "observed": 10 + 0.3 * np.cos(np.arange(12))})
    parameters = [Parameter(name, 3, 0, 100) for name in names]
    return Problem(parameters, table, lambda p: np.repeat(predict(p), 4), likelihood="normal")


@pytest.mark.parametrize(
    "predict",
    [lambda p: [p["u"], p["u"], p["v"]], lambda p: [p["u"] + p["v"], p["u"] + p["v"], p["v"]]],
    ids=["untouched", "only in a sum"],
)
@pytest.mark.slow
def test_nothing_is_forecast_from_what_the_kept_data_leave_open(predict):
    run = validate(by_site(predict, "uv"), "site")
    forecasts = run.tables["held_out"].groupby("site")["predicted"].first()
    assert forecasts.tolist() == pytest.approx([10, 10, np.nan], abs=0.5, nan_ok=True)
    assert run.summary["n_observations"] == 8
    assert [(doubt.code, "site c" in doubt, " v" in doubt) for doubt in run.doubts] == [("untouched", True, True)]


@pytest.mark.slow
def test_a_validation_that_can_score_nothing_stops():
    with pytest.raises(CalibrationError, match=r"Nothing that was left out could be scored.*do not fix u"):
        validate(by_site(lambda p: [p["u"], p["v"], p["w"]], "uvw"), "site")


def test_the_model_is_scored_where_there_is_no_naive_forecast(tmp_path):
    problem = line()
    run = validate(problem, {"late": problem.observations["x"] > 10}, by="x", out=tmp_path)
    table = problem.observations
    slope, level = np.polyfit(table["x"][:11], table["observed"][:11], 1)
    assert run.summary["error"] == pytest.approx(((level + slope * table["x"] - table["observed"])[11:] ** 2).sum())
    assert run.summary["naive_error"] is None
    assert "no naive forecast" in write_report(tmp_path).read_text()
