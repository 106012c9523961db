"""A report's first sentence is about the fish."""

import numpy as np
import pandas as pd
import pytest
from support import replace_in, succeeds

from sandeel.calib import About, Parameter, Problem, fit, sensitivity, simulate, validate
from sandeel.experiments import init_study, load_study
from sandeel.report import write_report
from sandeel.report.findings import findings

RATE = Parameter("rate", 2, 0, 10, meaning="how fast a fish grows")


def growth(**columns):
    """Lengths that scatter evenly about 2 cm for each step, so that least squares gives a rate of exactly 2."""
    steps = np.repeat([1.0, 2, 3, 4], 2)
    table = pd.DataFrame({"quantity": "length", "observed": 2 * steps + [0.1, -0.1] * 4, "tank": list("ab") * 4})
    table = table.assign(**{name: column(steps) for name, column in columns.items()})
    return Problem(RATE, table, lambda p: p["rate"] * steps, likelihood="normal", about=About(units={"length": "cm"}))


def test_a_fit_opens_with_the_sizes_of_the_youngest_and_the_oldest(tmp_path):
    run = fit(growth(age=lambda steps: steps - 1), out=tmp_path)
    first = "In the model, length goes from 2 cm at age 0 to 8 cm at age 3, where the data average 2 cm and 8 cm."
    assert findings(run)[0] == first
    assert f'"lead"><strong>{first}</strong> With 95% intervals' in write_report(run).read_text(encoding="utf-8")


def test_with_no_age_it_goes_by_the_column_that_the_model_follows():
    problem = growth(depth=lambda steps: steps % 2, week=lambda steps: 10 * steps)
    assert "from 3 cm at week 10 to 12 cm at week 40" in findings(simulate(problem, at={"rate": 3}))[0]


def test_with_no_such_column_it_gives_the_range():
    first = findings(simulate(growth(depth=lambda steps: steps % 2)))[0]
    assert first == "In the model, length runs from 2 cm to 8 cm, where the data average 5 cm."


def test_a_validation_opens_with_what_it_predicted():
    first = findings(validate(growth(age=lambda steps: steps), "tank", budget=1000))[0]
    assert first.startswith("As predicted for the data that were left out, length goes from 2 cm at age 1")


def test_a_sensitivity_analysis_says_what_its_leading_parameter_means():
    assert findings(sensitivity(growth()))[0] == "The error depends most on rate (how fast a fish grows)."


@pytest.mark.parametrize(
    ("model", "of_the_fish"),
    [("deb", "weight goes from"), ("python", "length goes from"), ("joint", "In north: "), ("wisconsin", "fish eats")],
)
def test_the_examples_open_with_their_fish(model, of_the_fish, tmp_path):
    run = simulate(load_study(init_study(tmp_path / "study", model)).problem())
    assert of_the_fish in findings(run)[0]


def test_a_forecast_names_its_plus_group(tmp_path):
    study = init_study(tmp_path / "stock", "weight-at-age")
    fish = pd.read_csv(study / "fish.csv")
    replace_in(study / "study.toml", "# plus_group = true", "plus_group = true")
    printed = succeeds("forecast", study, "--out", tmp_path / "run")
    assert f"at age {fish['age'].max()} and over (" in printed
    assert printed.count("and over") == 1
