import numpy as np
import pandas as pd
import pytest
from support import append_to, replace_in

from sandeel.calib import simulate
from sandeel.experiments import init_study, load_study
from sandeel.observations import InputError


def problem_of(folder):
    return load_study(folder).problem()


def without_listed_cohorts(folder):
    text = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(text[: text.index("cohorts = [")] + text[text.index("add_later_cohorts") :])


def test_unlisted_cohorts_enter_at_their_first_survey_at_ages_0_and_1(example):
    without_listed_cohorts(example)
    entries = [(f"{cohort.date:%Y-%m-%d}", cohort.age) for cohort in load_study(example).cohorts]
    assert entries[:3] == [("2011-06-15", 0), ("2012-03-20", 1), ("2012-06-15", 0)]
    assert len(entries) == 8


@pytest.mark.parametrize(("name", "value"), [("buried_q10", 1.6), ("max_water_share", 0.81), ("emergence_day", 100)])
def test_a_constant_changes_the_error_alike_from_the_file_and_from_python(example, name, value):
    before = problem_of(example)
    append_to(example / "study.toml", f"{name} = {value}")
    assert problem_of(example).error() == pytest.approx(before.error({name: value}), rel=1e-10)
    assert abs(before.error({name: value}) - before.error()) > 0.01


def test_bounds_free_a_constant_and_a_family_reaches_every_cohort(example):
    append_to(example / "study.toml", "buried_cost = { lower = 0.01, upper = 0.03 }\nsurvival = { lower = 0.9 }")
    append_to(example / "study.toml", '"survival[2012]" = { fixed = true }')
    space = problem_of(example).space
    assert "buried_cost" in space.names
    assert "survival[2012]" not in space.names
    assert space["survival[2013]"].lower == 0.9


def test_shifting_every_date_by_a_leap_cycle_changes_nothing(example):
    without_listed_cohorts(example)
    before = problem_of(example).error()
    for path in (example / f"{name}.csv" for name in ("fish", "abundance", "drivers")):
        table = pd.read_csv(path, parse_dates=["date"])
        table.assign(date=table["date"] - pd.DateOffset(years=40)).to_csv(path, index=False)
    assert problem_of(example).error() == before


def test_weights_scale_their_terms(example):
    before = problem_of(example).score()["terms"]
    replace_in(example / "study.toml", "length = 1, weight = 1", "length = 3, weight = 0")
    assert problem_of(example).score()["terms"] == pytest.approx(before | {"length": 3 * before["length"], "weight": 0})


def test_weighting_by_count(example):
    fish = pd.read_csv(example / "fish.csv")
    fish.loc[fish["gear"] == "dredge", "count"] *= 4
    fish.to_csv(example / "fish.csv", index=False)
    replace_in(example / "study.toml", "weight_by_count = false", "weight_by_count = true")
    problem = problem_of(example)
    rows = problem.observations.assign(predicted=problem.predict()).query("quantity == 'length'")
    count = np.where(rows["gear"] == "dredge", 4, 1)
    expected = np.sum(count / count.mean() * (rows["predicted"] / rows["observed"] - 1) ** 2)
    assert problem.score()["terms"]["length"] == pytest.approx(expected)


def test_the_penalty_for_starving_out_slopes_toward_survival(example):
    problem = problem_of(example)
    scores = [problem.score({"buried_cost": cost}) for cost in (0.2, 0.4, 0.8, 1.6)]
    assert len({score["n_unpredicted"] for score in scores[1:]}) == 1
    assert np.all(np.diff([problem.error(), *(score["error"] for score in scores)]) > 0)


@pytest.mark.filterwarnings("ignore:overflow")
def test_the_error_is_finite_over_the_whole_box_and_at_absurd_constants(example):
    problem, rng = problem_of(example), np.random.default_rng(1)
    changes = [problem.space.from_unit(rng.random(len(problem.space.names))) for _ in range(200)]
    changes += [{p.name: factor * p.value} for p in problem.space for factor in (0, -1, 30)]
    assert all(np.isfinite(problem.error(change)) for change in changes)


def test_simulated_abundance_is_the_predicted_abundance(example):
    run = simulate(problem_of(example), at={"recruit_scale[2012]": 3.0, "survival[2012]": 0.99})
    both = run.tables["residuals"].query("quantity == 'abundance'").merge(run.tables["trajectories"])
    assert len(both) == 19
    np.testing.assert_allclose(both["abundance"], both["predicted"], rtol=1e-7)
    on_entry = both.query("year_class == 2012").iloc[0]
    assert on_entry["abundance"] == pytest.approx(on_entry["observed"] * 3 * 0.99)


def test_classes_that_enter_dead_are_reported(example):
    append_to(example / "fish.csv", "2011-06-15,trawl,0,7.0,0.4,1")
    assert any("1 of" in note and "enter dead" in note for note in load_study(example).notes)


def test_an_output_with_an_empty_date_is_refused(tmp_path):
    with pytest.raises(InputError, match="date"):
        load_study(init_study(tmp_path / "study")).output("length", year_class=2011, date="")
