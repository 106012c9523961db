import numpy as np
import pandas as pd
import pytest
from grouped import one_way, tanks
from scipy import stats

from sandeel.calib import (
    CalibrationError,
    Driver,
    Parameter,
    Prior,
    Problem,
    diagnose,
    fit,
    joint,
    profile,
    sample,
    sensitivity,
    simulate,
    validate,
)

YEARS = np.arange(8)


def bank(start, sd, *changes, seed=0, **keywords):
    observed = start + 2 * YEARS + np.random.default_rng(seed).normal(0, sd or 1, 8)
    table = pd.DataFrame({"year": 2000 + YEARS, "observed": observed} | ({"sd": sd} if sd else {}))
    parameters = {p.name: p for p in (Parameter("start", 1, -20, 40), Parameter("slope", 1, -5, 9), *changes)}
    return Problem(parameters.values(), table, lambda p: p["start"] + p["slope"] * YEARS, **keywords)


@pytest.fixture(scope="module")
def banks():
    each = {"north": bank(5, 0.5), "south": bank(12, 2.0, seed=1)}
    design = np.column_stack([np.repeat([1, 0], 8), np.tile(YEARS, 2), np.repeat([0, 1], 8)])
    seen = pd.concat(own.observations for own in each.values())
    design, observed = design / seen[["sd"]].to_numpy(), (seen["observed"] / seen["sd"]).to_numpy()
    exact = np.linalg.lstsq(design, observed)[0], np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    return each, joint(each, separate=["start"]), exact


@pytest.mark.slow
def test_a_shared_slope_is_weighted_least_squares(banks):
    _, both, (values, errors) = banks
    found = fit(both).tables["estimates"]
    assert found["name"].tolist() == ["start[north]", "slope", "start[south]"]
    assert [*found["value"], *found["se"]] == pytest.approx([*values, *errors], rel=1e-4)
    ends = profile(both, parameters=["slope"]).tables["intervals"].loc[0, ["lower", "upper"]]
    assert ends.tolist() == pytest.approx(stats.norm.interval(0.95, values[1], errors[1]), abs=0.05 * errors[1])
    drawn = sample(both, budget=8000).tables["posterior"]
    assert drawn["sd"].tolist() == pytest.approx(errors, rel=0.12)


@pytest.mark.slow
def test_the_other_verbs_serve_it(banks):
    each, both, (values, _) = banks
    run = fit(both)
    assert simulate(each["south"], at=run).parameters == pytest.approx(
        {"start": values[2], "slope": values[1]}, rel=1e-4
    )
    assert set(sensitivity(both, at=run, output="north value").tables["sensitivity"].query("effect > 0")["name"]) == {
        "start[north]",
        "slope",
    }
    assert validate(both, "year").summary["error"] < validate(both, "year").summary["naive_error"]
    as_north = validate(both, "study").tables["held_out"].query("study == 'south'")["predicted"]
    assert as_north.tolist() == pytest.approx(each["north"].predict(fit(each["north"]).parameters), rel=1e-4)
    assert diagnose(both, at=run).tables["pulls"]["source"].unique().tolist() == ["north value", "south value"]
    assert fit(both, start=fit(each["north"])).parameters == pytest.approx(run.parameters, rel=1e-4)


@pytest.mark.slow
def test_a_members_driver_gets_its_placebos():
    food, own = pd.Series([3.0, 1, 4, 1, 5, 9, 2, 6], 2000 + YEARS), bank(5, 0.5)

    def predict(p, series=food):
        return p["start"] + p["slope"] * series.to_numpy()

    fed = Problem(own.space, own.observations.assign(observed=5 + 2 * food.to_numpy()), predict)
    fed.structure = fed.structure._replace(drivers={"food": Driver(food, predict)})
    checks = diagnose(joint({"fed": fed, "other": own})).tables["checks"].set_index(["check", "about"])
    assert checks["verdict"]["placebo", "fed food"] == "pass"


@pytest.mark.parametrize(
    "each",
    [
        {"a": bank(5, None), "b": bank(12, None, seed=1)},
        {"a": bank(5, None, likelihood="log-normal"), "b": bank(12, 2.0, seed=1)},
        {"a": one_way(tanks()), "b": bank(12, None, likelihood=lambda seen, mean, p: stats.norm.logpdf(seen, mean))},
    ],
    ids=["errors", "likelihoods", "random and own"],
)
@pytest.mark.slow
def test_with_everything_separate_it_gives_the_single_fits(each):
    both, single = fit(joint(each, "all")), {label: fit(own) for label, own in each.items()}
    assert both.summary["log_likelihood"] == pytest.approx(
        sum(run.summary["log_likelihood"] for run in single.values()), abs=1e-4
    )
    for member in joint(each, "all").members:
        assert member.values(both.parameters) == pytest.approx(single[member.label].parameters, rel=1e-6)


def test_one_population_in_two_studies():
    table = tanks(8)
    halves = {"a": table[:20], "b": table[20:].assign(tank=table["tank"] - 4)}
    each = {label: one_way(rows.assign(sd=1.0)) for label, rows in halves.items()}
    assert 'list "tank" as separate' in joint(each).about.data_warnings[0]
    both, whole = fit(joint(each, separate=["tank"])), fit(one_way(table.assign(sd=1.0)))
    assert both.summary["log_likelihood"] == pytest.approx(whole.summary["log_likelihood"], abs=1e-4)
    assert both.parameters["level[b 1]"] == pytest.approx(whole.parameters["level[5]"], abs=1e-3)


def test_what_differs_is_settled_and_noted():
    first = bank(5, 1, Parameter("slope", 1, 0, 3), Parameter("depth", 30))
    both = joint(
        {"a": first, "b": bank(5, 1, Parameter("slope", 4, 2, 9), Parameter("start", 5), Parameter("depth", 50))}
    )
    assert (both.space["slope"].lower, both.space["slope"].upper, both.space["start"].free) == (2, 3, True)
    assert [both.space[name].value for name in ("depth[a]", "depth[b]")] == [30, 50]
    assert [note.rpartition(": ")[2] for note in both.about.notes] == ["depth.", "start.", "slope (2 to 3)."]


@pytest.mark.parametrize(
    ("other", "separate", "words"),
    [
        (bank(5, 1, Parameter("slope", 20, 10, 30)), [], "-5 to 9 in a and 10 to 30 in b"),
        (bank(5, 1, Parameter("slope", 2, 1, 3, log=True)), [], "another prior or scale"),
        (bank(5, 1, Parameter("slope", 2, prior=Prior("normal", mean=2, sd=1))), ["slop"], 'Did you mean "slope"'),
        ("study", [], "not a Problem"),
        (joint({"c": bank(5, 1)}), [], "itself joint"),
    ],
)
def test_mistakes_are_named(other, separate, words):
    with pytest.raises(CalibrationError, match=words):
        joint({"a": bank(5, 1), "b": other}, separate)
