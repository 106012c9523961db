"""Checks and diagnoses of whole studies."""

import re

import numpy as np
import pandas as pd
import pytest
from support import doubts_in, json_of, refusal, replace_in, shared, succeeds

from sandeel.calib import Prediction, diagnose, fit, sample
from sandeel.calib.checks import fit_checks
from sandeel.experiments import init_study, load_study, prepare
from sandeel.experiments.importers.ices import import_ices
from sandeel.experiments.importers.macdonald import import_macdonald


def verdicts(run, check):
    return run.tables["checks"].query("check == @check").set_index("about")["verdict"].to_dict()


def with_only_food_fitted(folder):
    """An imported assessment that takes its plankton and catch weights at their word, with no priors."""
    text = (folder / "study.toml").read_text()
    text = re.sub(r"(?m)^(criterion|limit_gonads|count_entry_once|food_trust|entry_trust|entry_bias) = .*\n", "", text)
    text = re.sub(r"(?m)^(attack_small|other_prey) = .*\n", "", text)
    text = re.sub(r"(?m)^attack_large = .*", "attack_large = { lower = 0.1 }", text)
    (folder / "study.toml").write_text(re.sub(r"(?m)^(\w+) = \{ prior.*", r"\1 = { fixed = true }", text))
    return load_study(folder).problem()


@pytest.mark.slow
def test_the_synthetic_example_raises_no_doubt(tmp_path):
    assert fit(load_study(init_study(tmp_path)).problem()).warnings == []


@pytest.mark.slow
def test_a_placebo_is_the_study_with_its_drivers_edited(tmp_path):
    problem = load_study(init_study(tmp_path)).problem()
    table, food = pd.read_csv(tmp_path / "drivers.csv"), problem.structure.drivers["food"]
    moved = food.placebos()["2 years late"]
    edited = load_study(tmp_path, drivers=table.assign(**{name: moved[name].to_numpy() for name in moved})).problem()
    assert food.under(problem, moved).error() == pytest.approx(edited.error())
    assert edited.error() > 2 * problem.error()


@pytest.mark.end_to_end
@pytest.mark.parametrize("model", ["deb", "growth", "overwintering", "wisconsin", "python"])
def test_every_model_is_diagnosed_and_reported(model, tmp_path):
    succeeds("init", tmp_path / "study", "--model", model)
    least = refusal("diagnose", tmp_path / "study", "--out", tmp_path / "run", "--budget", 1)[0].split()[-1]
    budget = int(least.rstrip(".").replace(",", ""))
    summary = json_of("diagnose", tmp_path / "study", "--out", tmp_path / "run", "--budget", budget, "--jobs", 1)
    checks = pd.read_csv(tmp_path / "run/checks.csv")
    assert summary["evaluations"] <= budget
    assert checks["verdict"].value_counts().to_dict() == {key: n for key, n in summary["verdicts"].items() if n}
    # The overwintering example has the same temperatures every year.
    drivers = {"deb": ["food", "temperature"], "overwintering": ["food"]}.get(model, [])
    assert checks.query("check == 'placebo'")["about"].tolist() == drivers
    succeeds("report", tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text()
    assert page.index("Did it converge?") < page.index("<figure") < page.index("Carvalho F")


@pytest.mark.slow
def test_a_column_of_an_own_study_is_a_driver(tmp_path):
    study, rng = init_study(tmp_path / "study", "python"), np.random.default_rng(0)
    table = pd.DataFrame({"year": np.repeat(range(2001, 2011), 4), "age": [0, 1, 2, 3] * 10, "quantity": "length"})
    table["warmth"] = np.repeat(rng.normal(size=10), 4)
    table["observed"] = (20 + table["warmth"]) * -np.expm1(-0.45 * (table["age"] + 0.8)) + rng.normal(0, 0.2, 40)
    table.to_csv(study / "observations.csv", index=False)
    replace_in(study / "model.py", 'p["asymptote"] *', '(p["asymptote"] + observations.get("warmth", 0)) *')
    replace_in(study / "study.toml", "naive_by", 'drivers = ["warmth"]\nnaive_by')
    assert verdicts(diagnose(load_study(study).problem()), "placebo") == {"warmth": "pass"}
    for wrong, message in (
        ("warmt", 'Did you mean "warmth"'),
        ("age", "one value for each year"),
        ("quantity", "only numbers"),
    ):
        replace_in(study / "study.toml", '["warmth"]', f'["{wrong}"]')
        assert message in refusal("check", study)[0]
        replace_in(study / "study.toml", f'["{wrong}"]', '["warmth"]')


def advice_of(problem, check, change):
    """At the study's own values, as if the model had predicted `change` times as much."""
    predicted = problem.predict() * change
    checks = fit_checks(problem, problem.values(), Prediction(predicted), None, np.random.default_rng(0))
    return " ".join(row.advice for row in checks if row.check == check and row.verdict != "pass")


def with_likelihood_line(folder, line):
    text = (folder / "study.toml").read_text()
    text = text if "\n[likelihood]\n" in text else text + "\n[likelihood]\n"
    (folder / "study.toml").write_text(text.replace("\n[likelihood]\n", f"\n[likelihood]\n{line}\n"))
    return load_study(folder).problem()


@pytest.mark.parametrize("model", ["deb", "growth", "overwintering", "wisconsin", "python"])
@pytest.mark.slow
def test_every_setting_that_a_model_is_advised_is_one_that_it_accepts(model, tmp_path):
    problem = load_study(init_study(tmp_path / "study", model)).problem()
    table = problem.observations
    changes = [("outliers", np.where(table.index == 3, 30.0, 1))]
    for column in table.columns.drop(["observed", "quantity"]):
        changes.append(("pattern", 1 + 0.5 * (pd.factorize(table[column])[0] % 2)))
    advice = " ".join(advice_of(problem, check, change) for check, change in changes)
    lines = set(re.findall(r"put (\w+ = \S+) under \[likelihood\] in study.toml", advice))
    assert ("student_df = 4" in lines) == (model != "growth")
    assert any(line.startswith("shared_by") for line in lines) == (model == "python")
    for place, line in enumerate(lines):
        changed = with_likelihood_line(init_study(tmp_path / str(place), model), line)
        assert changed.likelihood.description() != problem.likelihood.description(), line


@pytest.mark.slow
def test_a_study_that_goes_by_the_error_is_told_to_remove_that_key_too(example):
    replace_in(example / "study.toml", 'model = "deb"', 'model = "deb"\ncriterion = "error"')
    problem = load_study(example).problem()
    advice = advice_of(problem, "outliers", np.where(problem.observations.index == 3, 30.0, 1))
    assert 'remove the line criterion = "error" from study.toml' in advice


@pytest.mark.recovery
def test_with_only_food_fitted_area_1r_fits_worse_than_the_mean_and_its_posterior_leaves_its_fit(tmp_path):
    import_ices(shared("data/ices_sandeel/area_1r"), tmp_path, shared("data/north_sea_prey/dogger_drivers.csv"))
    fitted = fit(problem := with_only_food_fitted(tmp_path), criterion="error")
    assert verdicts(fitted, "naive")["weight"] == "fail"
    drawn = sample(problem, start=fitted, budget=6000)
    codes = {doubt.code: doubt for doubt in drawn.doubts}
    assert "fit-and-posterior" in codes
    assert drawn.tables["posterior"].set_index("name")["q2.5"]["other_prey"] > fitted.parameters["other_prey"]
    assert codes["naive"].severity == "fatal"


@pytest.mark.recovery
def test_taken_at_its_word_the_food_of_area_4_fails_the_placebo(tmp_path):
    field, daily, drivers = shared("data/field"), tmp_path / "daily.csv", tmp_path / "drivers.csv"
    span = {"from": "1999-01-01", "to": "2016-12-31"}
    prepare("temperature", field / "sea_temp_monthly_stonehaven.csv", daily, settings=span)
    prepare("plankton", field / "Stonehaven_zooplankton.csv", drivers, temperature=daily)
    import_ices(shared("data/ices_sandeel/area_4"), tmp_path / "study", drivers)
    assert verdicts(diagnose(with_only_food_fitted(tmp_path / "study")), "placebo")["food"] == "fail"


@pytest.mark.recovery
def test_the_food_of_the_forth_passes_the_placebo_and_its_bound_is_named(tmp_path):
    import_macdonald(shared("data/forth"), tmp_path)
    fitted = fit(problem := load_study(tmp_path).problem())
    run = diagnose(problem, at=fitted)
    assert verdicts(run, "placebo")["food"] == "pass"
    assert "attack_large (lower bound 2)" in " ".join(fitted.warnings)
    assert "survival[2005]" in doubts_in(fitted)["at-limit"]
    assert "(upper bound 1)" not in doubts_in(fitted)["bounds"]
    assert run.summary["evaluations"] < 10 * fitted.summary["evaluations"]


@pytest.mark.slow
def test_a_study_whose_naive_by_is_misspelt_still_opens_and_fits(tmp_path):
    study = init_study(tmp_path / "study", "python")
    replace_in(study / "study.toml", 'naive_by = ["age"]', 'naive_by = ["agee"]')
    assert fit(load_study(study).problem()).converged
    assert 'Did you mean "age"' in refusal("validate", study, "--out", tmp_path / "run")[0]
