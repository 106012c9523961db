import numpy as np
import pytest
from support import Fuse

from sandeel.calib import CalibrationError, Parameter, Problem, compare, fit, open_run, validate
from sandeel.calib.optimisers import OPTIMISERS

X = np.linspace(0.5, 5, 12)
EVERY_METHOD = pytest.mark.parametrize("method", OPTIMISERS)


def power_law(calls=None, start=1.0):
    def predict(p):
        if calls is not None:
            calls.append(p)
        return p["scale"] * X ** p["power"]

    return Problem(
        [Parameter("scale", start, 0.01, 100, log=True), Parameter("power", start, -2, 3)], 3 * X**0.7, predict
    )


@EVERY_METHOD
@pytest.mark.slow
def test_every_method_finds_a_known_optimum(method):
    run = fit(power_law(), method=method, cold=True, budget=400 if method == "optuna-tpe" else 1200)
    assert run.parameters == pytest.approx({"scale": 3, "power": 0.7}, rel=0.1 if method == "optuna-tpe" else 1e-3)


@EVERY_METHOD
@pytest.mark.parametrize("budget", [10, 41, 130])
def test_the_budget_is_hard_and_the_start_is_never_lost(method, budget):
    calls = []
    run = fit(power_law(calls), method=method, budget=budget, start={"scale": 3, "power": 0.7})
    assert len(calls) == run.summary["evaluations"] <= budget
    assert run.summary["error"] < 1e-15


@EVERY_METHOD
@pytest.mark.slow
def test_one_seed_gives_one_answer_whatever_the_workers_and_the_slices(method, monkeypatch):
    def answer(**options):
        run = fit(power_law(), method=method, budget=120, cold=True, **options)
        return run.parameters, run.tables["convergence"].to_dict()

    alone = answer(seed=3)
    assert answer(seed=3, jobs=2) == alone
    assert answer(seed=4) != alone
    monkeypatch.setattr("sandeel.calib.execution.evaluator.SLICE_SECONDS", 0.0005)
    assert answer(seed=3) == alone


@EVERY_METHOD
def test_a_cold_fit_ignores_the_problems_values(method):
    first, second = (fit(power_law(start=start), method=method, budget=60, cold=True) for start in (1.0, 2.0))
    assert first.parameters == second.parameters


@EVERY_METHOD
@pytest.mark.slow
def test_an_interrupted_fit_resumes_to_the_same_answer(method, tmp_path, monkeypatch):
    whole = fit(power_law(), method=method, budget=300)
    monkeypatch.setattr("sandeel.calib.execution.evaluator.SLICE_SECONDS", 0)
    monkeypatch.setattr("sandeel.calib.optimisers.search._WORK_PER_REPLAY", 0)
    with pytest.raises(KeyboardInterrupt):
        fit(power_law(Fuse(150)), method=method, budget=300, out=tmp_path)
    monkeypatch.undo()
    calls = []
    resumed = fit(power_law(calls), method=method, budget=300, out=tmp_path)
    assert resumed.parameters == whole.parameters
    assert resumed.summary["evaluations"] == whole.summary["evaluations"]
    rechecks = 150 + len(calls) - whole.summary["evaluations"]
    assert 1 <= rechecks <= 9, "up to three saved points for each stage"


@pytest.mark.parametrize("method", ["auto", "least-squares", "dual-annealing", "optuna"])
@pytest.mark.slow
def test_one_parameter_that_starts_deep_in_undefined_ground(method):
    problem = Problem([Parameter("a", -8, -9, 9)], [2.0], lambda p: [np.sqrt(p["a"]) if p["a"] > 0 else np.nan])
    assert fit(problem, method=method).parameters["a"] == pytest.approx(4, rel=1e-3)


@pytest.mark.slow
def test_the_diagnosis_names_rival_optima_bounds_and_confounded_parameters():
    parameters = [
        Parameter("a", 1, 0.1, 10, log=True),
        Parameter("b", 1, 0.1, 10, log=True),
        Parameter("either_sign", 1, -3, 3),
        Parameter("capped", 0.5, 0, 1),
    ]
    problem = Problem(
        parameters,
        np.repeat([2, 4, 1.1], 9),
        lambda p: np.repeat([p["a"] * p["b"], p["either_sign"] ** 2, p["capped"]], 9),
    )
    run = fit(problem, method="least-squares", cold=True)  # its many starts reach both basins
    assert run.summary["on_bound"] == ["capped"]
    assert run.summary["undetermined"] in (["a up, b down"], ["b up, a down"])
    assert sorted(run.tables["optima"]["either_sign"]) == pytest.approx([-2, 2], abs=1e-3)
    assert run.tables["estimates"]["determined"].tolist() == [False, False, True, True]


def test_a_finished_run_is_replaced_only_on_request(tmp_path):
    first = fit(power_law(), budget=60, out=tmp_path)
    (tmp_path / "my notes.txt").write_text("mine")
    with pytest.raises(CalibrationError, match="already holds a finished run"):
        fit(power_law(), budget=60, out=tmp_path)
    assert open_run(tmp_path).parameters == first.parameters
    second = fit(power_law(), budget=90, out=tmp_path, overwrite=True)
    assert open_run(tmp_path).summary == second.summary
    assert (tmp_path / "my notes.txt").exists()


def test_compare_measures_moves_on_the_search_scale():
    before, after = fit(power_law(), budget=60), fit(power_law(), budget=60)
    before.parameters, after.parameters = {"scale": 1.0, "power": 1.0}, {"scale": 10.0, "power": 0.5, "new": 2.0}
    moved = compare(before, after)
    assert moved["name"].tolist() == ["scale", "power", "new"]
    assert moved["share_of_range"][:2].tolist() == pytest.approx([0.25, -0.1])


def test_validation_never_sees_what_it_left_out():
    observed = np.array([2.0, 2.0, 2.0, 8.0])
    problem = Problem([Parameter("level", 8, 0.1, 20)], observed, lambda p: p["level"] * np.array([1, 1, 1, 2]))
    run = validate(problem, {"last": observed == 8})
    summary = run.summary
    assert not run.warnings
    assert (summary["error"], summary["naive_error"]) == pytest.approx((0.5**2, 0.75**2))
