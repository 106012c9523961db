"""The solver, against closed forms and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from ode_problems import lynx_hare, t_cells
from scipy.integrate import solve_ivp
from support import doubts_in, shared

from sandeel.calib import Parameter, fit, sample, simulate
from sandeel.calib.problem.sets import sets_of
from sandeel.experiments import ode_problem


def problem_of(rates, start, times, states=("w",), quantities=None, values=None, **settings):
    """It has a row for each quantity at each time. By default they are the states, and p has k = 0.1."""
    table = pd.MultiIndex.from_product([quantities or states, times], names=["quantity", "time"]).to_frame(index=False)
    free = [Parameter(name, value, 0, 1e3) for name, value in (values or {"k": 0.1}).items()]
    return ode_problem(free, table.assign(observed=1.0), states, rates, lambda p: start, **settings)


def growing(t, y, p, d):
    return (p["k"] * d["food"] * y["w"],)


TIMES = np.array([0, 3.5, 10, 20, 31])


def test_a_driver_follows_straight_lines_and_jumps():
    food = pd.DataFrame({"time": [-5, 10, 10, 40], "food": [0, 3, 1, 1]})
    eaten = np.where(TIMES <= 10, TIMES + TIMES**2 / 10, 20 + (TIMES - 10))
    assert problem_of(growing, (2,), TIMES, drivers=food).predict() == pytest.approx(2 * np.exp(0.1 * eaten), rel=1e-8)


def test_a_stepped_driver_keeps_each_value_and_rows_may_be_newest_first():
    food = pd.DataFrame({"time": [40, 10, 0], "food": [9, 1, 3]})
    predicted = problem_of(growing, (2,), TIMES, drivers=food, stepped="food", compiled=False).predict()
    assert predicted == pytest.approx(2 * np.exp(0.1 * (TIMES + 2 * np.minimum(TIMES, 10))), rel=1e-8)


def test_sixty_cycles_of_forcing():
    times = np.linspace(0, 120 * np.pi, 50)
    problem = problem_of(lambda t, y, p, d: [math.cos(t) - p["k"] * y["w"]], (1,), times)
    steady = (0.1 * np.cos(times) + np.sin(times)) / 1.01
    assert problem.predict() == pytest.approx(steady + (1 - steady[0]) * np.exp(-0.1 * times), abs=1e-7)


@pytest.mark.parametrize("compiled", [True, False])
def test_events_act_in_order_and_after_an_observation_of_their_time(compiled):
    def harvest(t, y, p, d):
        y["w"] *= 1 - d["share"]
        return y

    events = pd.DataFrame({"time": [10, 10, 25.5], "event": ["Harvest", "stock", "harvest"], "share": [0.5, None, 0.2]})
    on = {"harvest": harvest, "stock": lambda t, y, p, d: y["w"] + 1}
    problem = problem_of(lambda t, y, p, d: p["k"] * y["w"], (2,), TIMES, events=events, on=on, compiled=compiled)
    after = (np.e + 1) * np.exp(0.1 * (TIMES - 10)) * np.where(TIMES > 25.5, 0.8, 1)
    assert problem.predict() == pytest.approx(np.where(TIMES <= 10, 2 * np.exp(0.1 * TIMES), after), rel=1e-8)


def by_threshold(t, y, p, d):
    share = 0.7 if d["mature"] else 0.0
    return (1 - share) * p["k"] * y["w"], share * p["k"] * y["w"]


def by_if(t, y, p, d):
    if y["w"] > p["at"]:
        return 0.3 * p["k"] * y["w"], 0.7 * p["k"] * y["w"]
    return p["k"] * y["w"], 0


@pytest.mark.parametrize("rates", [by_threshold, by_if])
def test_a_switch_at_maturity_is_exact_wherever_it_falls(rates):
    thresholds = {"mature": lambda t, y, p, d: y["w"] - p["at"]} if rates is by_threshold else None
    problem = problem_of(rates, (1, 0), [30], ["w", "eggs"], values={"k": 0.1, "at": 2}, thresholds=thresholds)
    at = np.linspace(1.5, 15, 500)
    weight = at * np.exp(0.03 * (30 - np.log(at) / 0.1))
    expected = np.column_stack([weight, 7 / 3 * (weight - at)])
    sets = {"k": np.full(len(at), 0.1), "at": at}
    assert problem.predictions(sets).values == pytest.approx(expected, rel=1e-8)
    assert problem.for_searching().predictions(sets).values == pytest.approx(expected, rel=1e-6)


def test_a_threshold_with_an_event_is_passed_again_and_counted():
    problem = problem_of(
        lambda t, y, p, d: p["k"] * y["w"],
        (1,),
        [30],
        quantities=["w", "broods"],
        thresholds={"ripe": lambda t, y, p, d: y["w"] > 2},
        on={"ripe": lambda t, y, p, d: (1,)},
        observe=lambda y, p, d: {"broods": d["ripe"]},
    )
    assert problem.predict() == pytest.approx([np.exp(3) / 16, 4], rel=1e-8)
    assert simulate(problem).tables["thresholds"]["first_passed"].item() == pytest.approx(10 * np.log(2), rel=1e-8)


def test_a_fish_that_starts_mature_stays_so_when_it_shrinks():
    mature = {"mature": lambda t, y, p, d: y["w"] - 1.9}
    problem = problem_of(lambda t, y, p, d: -p["k"] * d["mature"], (2,), [10], thresholds=mature, compiled=False)
    assert problem.predict() == pytest.approx([1])


def robertson(t, y, p, d):
    first = p["k"] * y["a"]
    back = 1e4 * y["b"] * y["c"]
    second = 3e7 * y["b"] ** 2
    return back - first, first - back - second, second


def test_robertsons_stiff_problem():
    times = 10.0 ** np.arange(-5, 12, 2)

    def rates(t, y):
        return robertson(t, dict(zip("abc", y, strict=True)), {"k": 0.04}, {})

    radau = solve_ivp(rates, (0, times[-1]), [1, 0, 0], "Radau", times, rtol=1e-7, atol=1e-22).y
    problem = problem_of(robertson, (1, 0, 0), times, ["a", "b", "c"], values={"k": 0.04})
    assert problem.predict() == pytest.approx(radau.ravel(), rel=1e-6, abs=0)


def test_a_stiff_state_follows_its_forcing():
    """Prothero and Robinson's equation, which needs the rates' slope in time."""
    problem = problem_of(lambda t, y, p, d: np.cos(t) - 1e7 * (y["w"] - 2 - np.sin(t)), (2,), TIMES)
    assert problem.predict() == pytest.approx(2 + np.sin(TIMES), rel=1e-8)


def cycling(t, y, p, d):
    hare = y["hare"] / p["unit"]
    return y["hare"] * (p["k"] - 0.03 * y["lynx"]) * p["pace"], y["lynx"] * (0.02 * hare - 0.8) * p["pace"]


def test_predictions_have_no_jumps_and_no_units_and_are_the_same_in_any_batch():
    def cycle(unit, pace):
        values = {"k": 0.55, "unit": unit, "pace": pace}
        return problem_of(cycling, (30 * unit, 4), TIMES / pace, ["hare", "lynx"], ["lynx"], values)

    problem = cycle(1, 1)
    assert cycle(1e-15, 1e-6).predict() == pytest.approx(problem.predict(), rel=1e-10)

    # The steepest place in a sweep is looked at ever more closely. A jump there would stay the same size.
    loose = problem.for_searching()
    ends = (0.3, 0.9)
    for _ in range(6):
        each = [problem.values({"k": k}) for k in np.linspace(*ends, 101)]
        together = loose.predictions(sets_of(each)).values
        errors = np.log(together / problem.predictions(sets_of(each)).values)
        changes = np.abs(np.diff(errors, axis=0)).max(axis=1)
        ends = (each[changes.argmax()]["k"], each[changes.argmax() + 1]["k"])
    assert changes.max() < 1e-10 < 1e-7 < np.abs(errors).max()
    assert loose.predict(each[77]).tolist() == together[77].tolist()


@pytest.mark.parametrize("stiffness", [0, 1e6])
def test_a_state_that_blows_up_has_no_later_prediction(stiffness):
    """An implicit method can follow 1 / (10 - t) right through its pole."""

    def rates(t, y, p, d):
        return p["k"] * y["w"] ** 2, p["stiffness"] * 1e3 * (1 - y["other"])

    values = {"k": 0.1, "stiffness": stiffness / 1e3}
    problem = problem_of(rates, (1, 2), [5, 11, 20], ["w", "other"], ["w"], values)
    for each in (problem, problem.for_searching()):
        assert each.predict() == pytest.approx([2, np.nan, np.nan], rel=1e-5, nan_ok=True)
    assert problem.prediction().shortfall == pytest.approx([0, 1 / 11, 1 / 2], abs=1e-6)
    assert "cannot be solved beyond time 10," in problem.score()["warnings"][0]


@pytest.mark.advice("unsolved")
def test_a_switch_that_flips_back_and_forth_ends_and_a_gradual_one_works():
    flipping = simulate(problem_of(lambda t, y, p, d: 1.0 if y["w"] < 2 else -p["k"], (1,), [0.5, 10]))
    assert "Make such a switch gradual" in doubts_in(flipping)["unsolved"]

    def gradual(t, y, p, d):
        above = (1 + math.tanh((y["w"] - 2) / 1e-4)) / 2
        return (1 - above) - above * p["k"]

    mended = simulate(problem_of(gradual, (1,), [0.5, 10]))
    assert "unsolved" not in doubts_in(mended)
    assert mended.tables["residuals"]["predicted"].tolist() == pytest.approx([1.5, 2], rel=1e-3)


@pytest.mark.advice("inexact")
def test_finer_steps_find_a_brief_change_that_was_missed():
    def rates(t, y, p, d):
        return 100.0 if 700.1 < t < 700.9 else 0.0

    assert "tolerance = 1e-12" in doubts_in(simulate(problem_of(rates, (1,), [1000])))["inexact"]
    finer = simulate(problem_of(rates, (1,), [1000], tolerance=1e-12))
    assert "inexact" not in doubts_in(finer)
    assert finer.tables["residuals"]["predicted"].item() == pytest.approx(81)


def test_the_t_cell_model_has_the_published_likelihood():
    best = pd.read_csv(shared("data/ode/t_cells_parameters.csv"), index_col="name")["best"].to_dict()
    problem = t_cells(shared("data/ode"))
    assert problem.likelihood.pointwise(best, problem.prediction(best)).sum() == pytest.approx(-190.96, abs=0.01)


@pytest.mark.slow
def test_a_fit_reports_the_error_of_the_full_solution():
    problem = lynx_hare(shared("data/ode"))
    run = fit(problem, criterion="error")
    assert run.summary["optima"][0] == pytest.approx(problem.error(run.parameters), rel=1e-12)


@pytest.mark.recovery
def test_lynx_and_hare_have_stans_posterior():
    stan = pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")
    ours = sample(lynx_hare(shared("data/ode"))).tables["posterior"].set_index("name").loc[stan.index]
    assert ((ours["mean"] - stan["mean"]) / stan["sd"]).abs().max() < 0.1
