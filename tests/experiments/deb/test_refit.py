import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import append_to, json_of, replace_in

from sandeel.calib import fit
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.experiments import load_study


@pytest.mark.parametrize("scale", ["log", "raw"])
@pytest.mark.parametrize(
    "setting", ["", "survival = { lower = 0.997 }", '"recruit_scale[2012]" = { value = 3, fixed = true }']
)
def test_solved_cohort_parameters_cannot_be_improved(example, scale, setting):
    replace_in(example / "study.toml", 'abundance = "log"', f'abundance = "{scale}"')
    append_to(example / "study.toml", setting)
    problem = load_study(example).problem()
    landscape = Landscape(problem)
    solved, _ = landscape.evaluate(landscape.point_of(None))
    cheap = problem.space.fixing({name: solved[name] for name in landscape.space.names})
    polished = minimize(
        lambda u: problem.error(cheap.from_unit(u)), cheap.to_unit(solved), bounds=[(0, 1)] * len(cheap.names)
    )
    assert problem.error(solved) <= polished.fun + 1e-8
    assert problem.error(solved) < problem.error()
    for parameter in problem.space:
        parameter.check(solved[parameter.name])
        assert parameter.free or solved[parameter.name] == parameter.value


def misses(problem, example):
    """How many standard errors a cold fit ends from the truth, for each parameter that it calls determined."""
    run, space = fit(problem, cold=True), problem.space
    truth = dict(pd.read_csv(example / "true_parameters.csv").to_numpy())
    table = run.tables["estimates"].set_index("name")
    assert run.summary["error"] <= problem.error(truth)
    miss = np.abs(space.to_unit(run.parameters) - space.to_unit(truth)) / table["standard_error"]
    return miss[table["determined"]]


@pytest.mark.recovery
def test_a_cold_fit_recovers_the_synthetic_truth(example):
    """The reserve ratio derived from spawned fish is biased, and so biases gonad_slope (docs/energy-budget.md)."""
    problem = load_study(example).problem()
    miss = misses(problem, example)
    assert len(miss) >= 10
    assert np.all(miss.drop("gonad_slope") < 3)
    without_ratio = problem.changed(weight=1.0 * (problem.observations["quantity"] != "reserve_ratio").to_numpy())
    assert misses(without_ratio, example)["gonad_slope"] < 3


def test_the_yearly_refit(example, tmp_path):
    whole = {path: path.read_text() for path in (example / "fish.csv", example / "abundance.csv")}
    for path in whole:
        pd.read_csv(path).query("date < '2014'").to_csv(path, index=False)
    json_of("fit", example, "--out", tmp_path / "old", "--budget", 1500, "--jobs", 1)
    for path, text in whole.items():
        path.write_text(text)
    carried_over = json_of("score", example, "--params", tmp_path / "old")["error"]
    refit = json_of(
        "fit", example, "--out", tmp_path / "new", "--start", tmp_path / "old", "--budget", 500, "--jobs", 1
    )
    assert refit["error"] < carried_over

    old = pd.read_csv(tmp_path / "old/parameters.csv", index_col="name")["value"]
    start = pd.read_csv(tmp_path / "new/estimates.csv", index_col="name")["start"]
    assert set(start.index) - set(old.index) == {"recruit_scale[2014]", "survival[2014]"}
    assert start["winter_slope"] == old["winter_slope"]
    compared = json_of("compare", tmp_path / "old", tmp_path / "new")
    assert "fish.csv" in compared["changed_inputs"]
    assert {row["name"] for row in compared["parameters"] if row["before"] is None} == {
        "recruit_scale[2014]",
        "survival[2014]",
    }


@pytest.mark.parametrize(("leave_out", "n_folds"), [("last-years", 1), ("year-class", 4)])
def test_validation_beats_the_mean_at_age_on_synthetic_data(example, tmp_path, leave_out, n_folds):
    summary = json_of(
        "validate",
        example,
        "--out",
        tmp_path / "run",
        "--leave-out",
        leave_out,
        "--budget",
        3000 * n_folds,
        "--jobs",
        1,
    )
    assert pd.read_csv(tmp_path / "run/validation.csv")["fold"].nunique() == n_folds
    assert summary["error"] < summary["naive_error"]
