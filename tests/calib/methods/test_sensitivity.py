import numpy as np
import pytest
from support import doubts_in

from sandeel.calib import CalibrationError, Parameter, Problem, sensitivity

CUBE = Problem(
    [Parameter(name, 1, -np.pi, np.pi) for name in "xyz"] + [Parameter("constant", 2)], [2.0], lambda p: [p["x"]]
)


def ishigami(p):
    return np.sin(p["x"]) + 7 * np.sin(p["y"]) ** 2 + 0.1 * p["z"] ** 4 * np.sin(p["x"])


def table(**arguments):
    return sensitivity(CUBE, **arguments).tables["sensitivity"].set_index("name")


def test_sobol_indices_of_the_ishigami_function():
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
    found = table(method="sobol", output=ishigami).loc[list("xyz")]
    for index, exact in (("S1", [x, y, 0]), ("ST", [x + xz, y, xz])):
        assert np.all(np.abs(found[index] - np.divide(exact, x + y + xz)) < found[f"{index}_conf"])
        assert found[f"{index}_conf"].max() < 0.1


def test_morris_effects_of_a_linear_function_are_its_slopes_times_the_range():
    found = table(method="morris", output=lambda p: 3 * p["x"] - p["y"])
    assert found["mu"].to_dict() == pytest.approx({"x": 6 * np.pi, "y": -2 * np.pi, "z": 0})


def test_one_at_a_time_covers_constants_and_respects_bounds():
    found = table(output=lambda p: p["x"] * p["constant"] ** 2, at={"x": 3.0})
    assert found.loc["constant", ["change_low_pct", "change_high_pct"]].tolist() == pytest.approx([-19, 21])
    assert found.loc["x", ["low", "high"]].tolist() == pytest.approx([2.7, np.pi])


def test_the_error_is_the_default_output():
    assert table().loc["x", ["output_low", "output_high"]].tolist() == pytest.approx([0.55**2, 0.45**2])


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_missing_outputs_are_counted_and_warned_of(method):
    run = sensitivity(CUBE, method=method, output=lambda p: p["y"] if p["x"] > 0 else np.nan)
    assert run.summary["n_missing"] == pytest.approx(run.summary["evaluations"] / 2, rel=0.2)
    assert "so the result is only of the rest" in doubts_in(run)["output-missing"]


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_few_samples_and_a_flat_output_are_warned_of(method):
    assert "too few" in sensitivity(CUBE, method=method, output=ishigami, samples=8).warnings[0]
    flat = sensitivity(CUBE, method=method, output=lambda p: 1.0)
    assert "the same in every sample" in flat.warnings[0]
    assert flat.tables["sensitivity"].notna().all(axis=None)


@pytest.mark.parametrize("method", ["oat", "morris", "sobol"])
def test_one_seed_gives_one_answer(method):
    assert table(method=method, samples=32, seed=2).equals(table(method=method, samples=32, seed=2, jobs=2))


def test_a_misspelt_parameter():
    with pytest.raises(CalibrationError, match='Did you mean "constant'):
        sensitivity(CUBE, parameters=["constnt"])


def test_an_error_takes_the_name_that_it_is_given():
    problem = Problem([Parameter("a", 1, 0, 4)], [2.0, 3.0], lambda p: [p["a"]] * 2)
    run = sensitivity(problem, output={"misfit": "error", "twice": lambda p: 2 * p["a"]})
    assert set(run.tables["sensitivity"]["result"]) == {"misfit", "twice"}
