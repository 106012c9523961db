"""What a user may write, and what they are told of a mistake."""

import numpy as np
import pandas as pd
import pytest
from support import append_to, doubts_in, refusal, replace_in, succeeds

from sandeel.calib import CalibrationError, Parameter, fit
from sandeel.calib.errors import ModelFailure
from sandeel.experiments import InputError, init_study, load_study, ode_problem

RATES = np.array([1.0, 2.0])


def problem_of(rates, start=lambda p: (1, 1), quantity="b", **settings):
    table = pd.DataFrame({"time": [1, 2], "quantity": quantity, "observed": [1.2, 1.5]})
    return ode_problem([Parameter("k", 0.1, 0, 1)], table, ["a", "b"], rates, start, **settings)


def scaled(state, p, by=1.0):
    return by * p["k"] * state


def with_helper_loop_and_array(t, y, p, d):
    slopes = np.zeros(2)
    for place, state in enumerate((y["a"], y["b"])):
        slopes[place] = scaled(state, p, RATES[place])
    return slopes


def changing_its_arguments(t, y, p, d):
    p["k"] *= 2
    y["b"] *= p["k"]
    return {"b": y["b"], "a": 0}


@pytest.mark.parametrize("compiled", [pytest.param(True, marks=pytest.mark.slow), False])
@pytest.mark.parametrize("rates", [with_helper_loop_and_array, changing_its_arguments])
def test_ways_of_writing_the_rates(rates, compiled):
    assert problem_of(rates, compiled=compiled).predict() == pytest.approx(np.exp([0.2, 0.4]), rel=1e-8)


def still(t, y, p, d):
    return 0, 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"rates": lambda t, y, p, d: (y["aa"], 0)},
            r'test_equations.py, line \d+: there is no state "aa". Did you mean "a"',
        ),
        ({"rates": lambda t, y, p, d: (y["k"], 0)}, r'Did you mean p\["k"\]'),
        ({"rates": lambda t, y, p, d: (y[0], 0)}, "Ask by its name"),
        ({"rates": lambda t, y, p, d: (d["temp"], 0)}, "The drivers are: none"),
        (
            {"rates": lambda t, y, p, d: (1, 2, 3)},
            "rates returns 3 numbers. It must always return 2, in the order a, b",
        ),
        ({"rates": lambda t, y, p, d: 1.0}, "rates returns 1 number"),
        ({"rates": lambda t, y, p, d: None}, "rates returns nothing"),
        ({"rates": lambda t, y, p, d: ([1, 2], 0)}, "other than real numbers"),
        ({"rates": lambda t, y, p: (0, 0)}, r"takes \(t, y, p, d\)"),
        ({"rates": lambda t, y, p, d: (exp(1), 0)}, r"line \d+: NameError"),  # noqa: F821 # pyright: ignore
        ({"start": lambda p: (1,)}, "start returns 1 number"),
        ({"quantity": "bb"}, 'quantity "bb" is not a state, and there is no function observe. Did you mean "b"'),
        ({"quantity": "total", "observe": lambda y, p, d: {"totl": 1}}, 'Did you mean "totl"'),
        ({"quantity": "total", "observe": lambda y, p, d: (1, 2)}, "must return a dict"),
        ({"thresholds": {"ripe": still}}, "ripe returns 2 numbers"),
        ({"on": {"harvest": still}}, "harvest"),
    ],
)
def test_a_mistake_is_named_and_stops_a_fit(settings, message):
    with pytest.raises(CalibrationError, match=message) as caught:
        fit(problem_of(**{"rates": still} | settings))
    assert not isinstance(caught.value, ModelFailure)


def misspelt_later(t, y, p, d):
    if t > 1:
        return y["bb"], 0.0
    return 0.0, 0.0


def short_later(t, y, p, d):
    if t > 1:
        return (1.0,)
    return 0.0, 0.0


def array_short_later(t, y, p, d):
    return np.zeros(1 if t > 1 else 2)


@pytest.mark.parametrize("compiled", [pytest.param(True, marks=pytest.mark.slow), False])
@pytest.mark.parametrize(
    ("rates", "message"),
    [(misspelt_later, 'no state "bb"'), (short_later, "must always return 2"), (array_short_later, "always return 2")],
)
def test_a_mistake_on_a_later_branch_is_named_too(rates, message, compiled):
    with pytest.raises(CalibrationError, match=message):
        problem_of(rates, compiled=compiled).predict()


@pytest.mark.slow
def test_an_error_raised_at_some_values_is_counted_with_its_line():
    def rates(t, y, p, d):
        if p["k"] > 0.6:
            raise ValueError("too fast")
        return 0.0, p["k"] * y["b"]

    run = fit(problem_of(rates))
    assert run.parameters["k"] == pytest.approx((np.log(1.2) + 2 * np.log(1.5)) / 5, rel=1e-5)
    assert "ValueError: too fast" in doubts_in(run)["model-failed"]


def test_ctrl_c_in_uncompiled_code_stops_the_run():
    def rates(t, y, p, d):
        if t > 1:
            raise KeyboardInterrupt
        return 0, 0

    with pytest.raises(KeyboardInterrupt):
        problem_of(rates, compiled=False).predict()


@pytest.fixture
def tanks(tmp_path):
    return init_study(tmp_path / "tanks", "ode")


@pytest.mark.slow
def test_code_that_cannot_be_compiled_names_its_line_and_the_key_that_runs_it(tanks):
    expected = load_study(tanks).problem().predict()
    (tanks / "physiology.py").write_text("import pandas as pd\n\ndef same(x):\n    return pd.Series([x]).sum()\n")
    replace_in(tanks / "model.py", "from typing import Any", "from typing import Any\nimport physiology")
    replace_in(tanks / "model.py", 'return p["start_structure"],', 'return physiology.same(p["start_structure"]),')
    (message,) = refusal("score", tanks)
    assert "physiology.py, line 4: numba cannot compile this" in message
    assert "compiled = false" in message

    replace_in(tanks / "study.toml", "format = 2", "format = 2\ncompiled = false")
    assert load_study(tanks).problem().predict() == pytest.approx(expected, rel=1e-12)
    replace_in(tanks / "study.toml", "compiled = false", "")
    replace_in(tanks / "physiology.py", "pd.Series([x]).sum()", "2 * x")
    assert load_study(tanks).problem().predict()[0] == pytest.approx(2 * 2 + 0.2)


def test_checking_a_study_runs_none_of_its_code(tanks):
    append_to(tanks / "model.py", "raise SystemExit")
    assert "runs: 5" in succeeds("check", tanks)
    replace_in(tanks / "model.py", "def rates", "def rate")
    with pytest.raises(InputError, match=r"no function rates\(t, y, p, d\)"):
        load_study(tanks)
