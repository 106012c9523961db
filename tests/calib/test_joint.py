import numpy as np
import pandas as pd
import pytest
from grouped import one_way, tanks
from scipy import stats
from support import structured

from sandeel.calib import (
    About,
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
from sandeel.calib.errors import Doubt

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
    fed = structured(fed, drivers={"food": Driver(food, predict)})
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
    both, whole = fit(joint(each, separate=["tank"])), fit(one_way(table.assign(sd=1.0)))
    assert both.summary["log_likelihood"] == pytest.approx(whole.summary["log_likelihood"], abs=1e-4)
    assert both.parameters["level[b 1]"] == pytest.approx(whole.parameters["level[5]"], abs=1e-3)


def tagged(levels, column="fish", labels=(1, 2, 3)):
    observed = np.repeat(levels, 4) + np.tile([-0.1, 0.1], 6)
    table = pd.DataFrame({column: np.repeat(labels, 4), "observed": observed, "sd": 0.1})
    return Problem([Parameter("rate", 1, 0.1, 20, by=column)], table, lambda p: p["rate"] * np.ones(12))


def test_labels_that_two_problems_use_must_be_settled():
    each = {"north": tagged([2, 3, 4]), "south": tagged([6, 7, 8])}
    with pytest.raises(CalibrationError, match=r'for fish: 1, 2 and 3.*separate = \["fish"\].*same = \["fish"\]'):
        joint(each)
    assert list(fit(joint(each, separate=["fish"])).parameters.values()) == pytest.approx([2, 3, 4, 6, 7, 8], rel=1e-4)
    assert list(fit(joint(each, same=["fish"])).parameters.values()) == pytest.approx([4, 5, 6], rel=1e-4)
    with pytest.raises(CalibrationError, match="both as separate and as the same"):
        joint(each, separate=["fish"], same=["fish"])


@pytest.mark.parametrize(
    ("column", "first", "second", "n_rates"),
    [
        ("year", (2001, 2002, 2003), (2003, 2004, 2005), 5),
        ("fish", (1, 2, 3), (4, 5, 6), 6),
        ("year", (1, 2, 3), (1, 2, 3), None),
        ("tag", (2001, 2002, 2003), (2003, 2004, 2005), None),
    ],
)
def test_only_calendar_years_are_the_same_unasked(column, first, second, n_rates):
    each = {"north": tagged([2, 3, 4], column, first), "south": tagged([6, 7, 8], column, second)}
    if n_rates:
        assert len(joint(each).space.names) == n_rates
    else:
        with pytest.raises(CalibrationError, match=f"same labels for {column}"):
            joint(each)


def test_each_column_of_a_combined_label_must_be_settled():
    def surveyed(level):
        table = pd.DataFrame({"tank": [1, 1, 2, 2], "year": [2001, 2002] * 2, "observed": level, "sd": 0.1})
        return Problem([Parameter("rate", 1, 0.1, 20, by=["year", "tank"])], table, lambda p: p["rate"])

    each = {"north": surveyed(2.0), "south": surveyed(6.0)}
    with pytest.raises(CalibrationError, match="same labels for tank"):
        joint(each, same=["year"])
    assert len(joint(each, same=["tank"]).space.names) == 4
    assert len(joint(each, separate=["tank"]).space.names) == 8


def test_a_label_that_is_written_into_a_name_must_be_settled_too():
    each = {label: bank(5, 1, Parameter("p[A]", 0.5, 0, 1)) for label in ("a", "b")}
    with pytest.raises(CalibrationError, match="same labels for p: A"):
        joint(each)
    assert {"p[a A]", "p[b A]"} < set(joint(each, separate=["p"]).space.names)
    assert "p[A]" in joint(each, same=["p"]).space.names


def going_by(criterion, problem):
    return structured(problem, criterion=criterion)


def test_a_criterion_that_all_name_is_kept_and_a_conflict_is_asked_about():
    by_error = going_by("error", bank(5, None))
    assert fit(joint({"a": by_error, "b": by_error})).summary["criterion"] == "error"
    for other in (None, "likelihood", "posterior"):
        both = joint({"a": by_error, "b": going_by(other, bank(5, None, seed=1))})
        with pytest.raises(CalibrationError, match=f"a by the error and b by the {other or 'default'}"):
            fit(both)
    assert fit(both, criterion="error").summary["criterion"] == "error"


def test_one_members_prior_acts_though_another_names_the_likelihood():
    with_prior = bank(5, 1, Parameter("slope", 1, -5, 9, prior=Prior("normal", mean=3, sd=0.1)), seed=1)
    each = {"a": going_by("likelihood", bank(5, 1)), "b": with_prior}
    centred = YEARS - YEARS.mean()
    from_data = sum(centred @ problem.observations["observed"] for problem in each.values())
    expected = (from_data + 3 / 0.1**2) / (2 * centred @ centred + 1 / 0.1**2)
    assert fit(joint(each, separate=["start"])).parameters["slope"] == pytest.approx(expected, rel=1e-4)


def test_a_members_warning_about_its_data_keeps_its_code():
    doubted = bank(5, 1, about=About(data_warnings=[Doubt("odd-rows", "Row 3 is odd.")]))
    (warning,) = joint({"a": bank(5, 1), "b": doubted}).about.data_warnings
    assert (warning.code, warning) == ("odd-rows", "In b: Row 3 is odd.")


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
