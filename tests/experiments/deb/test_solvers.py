"""The continuous solver on a synthetic study, against scipy's integration of the paper's equations."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit
from support import ROOT, json_of, replace_in, sandeel, succeeds

from sandeel.calib import Prediction, fit
from sandeel.experiments import load_study
from sandeel.experiments.deb.predictor import physiology_of
from sandeel.model.deb import energy_content

WET_RESERVE, WET_STRUCTURE, UNIT_STRUCTURE = 0.106709, 1 / (0.175 * 19.70296), 0.00023626 * 19.70296
SWITCHING = {"defended_ratio": 4.15, "allocation_width": 1, "growth_intercept": 300, "growth_slope": 90}
VECTORS = {
    "published": {},
    "switching": SWITCHING,
    "hungry by turns": {"defended_ratio": 3.2, "allocation_width": 270, "other_prey": 0.08, "hunger_threshold": 3.6},
}


def feeding_day(p, env, t, state, gonad, wet_offset):
    """Reserve and structure when the day ends or the fish buries, and the share of the day then left."""
    warmth, light, day = env.surface_temp_c[t], env.daylight[t], env.day_of_year[t]
    large, small = p.attack_large * env.large_copepods_kj_m3[t] ** 2, p.attack_small * env.small_copepods_kj_m3[t] ** 2
    prey, mass = large + small + p.other_prey, large / 5.6 + small / 3.2 + p.other_prey / p.other_prey_density
    appetite = 0.346096239 * prey / (5.6 * large + 3.2 * small + p.other_prey_density * p.other_prey)

    def rates(time, state):
        reserve, structure = state
        condition = reserve / (structure + gonad)
        # A very steep ramp in place of the switch, along which an integrator would chatter.
        h = appetite * (1 + expit((p.hunger_threshold - condition) * 1e4))
        intake = light * 1.72 ** (warmth / 10) * h * prey * structure / (h * structure**0.33 + mass)
        weight = wet_offset + WET_RESERVE * reserve + WET_STRUCTURE * (structure + gonad)
        net = (0.8241 + 0.00764 * warmth) * intake - (1 + light) * 0.02025882 * 1.8 ** (warmth / 10) * weight**0.645
        ramp = min(max(condition - p.defended_ratio, 0) / p.allocation_width, 1)
        growth = max(net, 0) * min(max((p.growth_intercept - p.growth_slope * np.log(structure)) * ramp, 0), 1)
        return net - growth, growth

    def buries(time, state):
        needed = (p.winter_intercept - p.winter_slope * (day + time)) / state[1] ** p.winter_exponent
        return state[0] / (state[1] + gonad) - needed if day > 120 else -1

    if buries(0, state) > 0:
        return *state, 1
    buries.terminal = True
    solution = solve_ivp(rates, (0, 1), state, "LSODA", events=buries, rtol=1e-7, atol=1e-9)
    return *solution.y[:, -1], 1 - solution.t[-1]


def life(p, env, entry, last, reserve, structure):
    """Survival, length, weight and R/S at the end of each day, for a fish that enters feeding at age 0."""
    gonad, wet_reserve, survival, feeding, days = 0, WET_RESERVE * reserve, 1, True, np.zeros((last + 1, 4))
    for t in range(entry, last + 1):
        day, buried = env.day_of_year[t], 1
        if day != 360 if feeding else day == 92:
            offset = wet_reserve - WET_RESERVE * reserve
            reserve, structure, buried = feeding_day(p, env, t, (reserve, structure), gonad, offset)
            wet_reserve = offset + WET_RESERVE * reserve
            weight = wet_reserve + WET_STRUCTURE * (structure + gonad)
        feeding, cost = buried == 0, buried * 0.01722 * 1.46 ** (env.seabed_temp_c[t] / 10) * weight**0.645
        reserve, wet_reserve = reserve - cost, wet_reserve * (1 - cost / reserve)
        weight = wet_reserve + WET_STRUCTURE * (structure + gonad)
        if reserve <= 0:
            break
        if day == 305 and t - entry > 300:
            ramp = np.clip((reserve / structure - p.defended_ratio) / p.allocation_width, 0, 1)
            gonad = reserve * np.clip((p.gonad_intercept + p.gonad_slope * np.log(structure)) * ramp, 0, 1)
            reserve, wet_reserve = reserve - gonad, wet_reserve - WET_STRUCTURE * gonad
        gonad *= day != 21
        survival *= expit(p.starvation_steepness * (reserve / (structure + gonad) - p.starvation_midpoint)) ** buried
        days[t] = survival, (structure / UNIT_STRUCTURE) ** (1 / 3), weight, reserve / structure
    return days


def integrated(study, values):
    p, env, table = physiology_of(values), study.timeline.drivers(), study.targets
    predicted = np.empty(len(table))
    for index, rows in table.groupby("cohort"):
        cohort, days = study.cohorts[index], study.timeline.days_of(rows["date"])
        length, weight, number = cohort.classes[["length_cm", "weight_g", "number"]].to_numpy().T
        entry = study.timeline.day_of(cohort.date)
        energies = zip(*energy_content(p, length, weight), strict=True)
        lives = np.array([life(p, env, entry, days.max(), *state)[days] for state in energies])
        alive = number[:, None] * lives[..., 0]
        columns = (alive[..., None] * lives).sum(axis=0) / alive.sum(axis=0)[:, None]
        columns[:, 0] = alive.sum(axis=0) * values[f"survival[{cohort.year_class}]"] ** (days - entry + 1)
        column = rows["quantity"].map(["abundance", "length", "weight", "reserve_ratio"].index)
        predicted[rows.index] = columns[np.arange(len(rows)), column]
    return predicted


@pytest.fixture
def small(example):
    """The example's first two year classes for three years, each entering as three fish."""
    fish, abundance = (
        pd.read_csv(example / f"{name}.csv")
        .query("date < '2014'")
        .pipe(lambda t: t[t["date"].str[:4].astype(int) - t["age"] < 2013])
        for name in ("fish", "abundance")
    )
    entering = (fish["age"] == 0) & fish["date"].str.endswith("06-15")
    replace_in(example / "study.toml", "    { date = 2013-06-15, age = 0 },\n", "")
    return load_study(example, fish=fish[~entering | (fish.groupby("date").cumcount() % 10 == 4)], abundance=abundance)


@pytest.mark.parametrize("name", [*VECTORS, "fitted"])
@pytest.mark.slow
def test_the_error_is_that_of_the_differential_equations(small, name):
    problem = small.problem()
    if name in VECTORS:
        values = problem.space.values(VECTORS[name])
    else:
        values = fit(problem, budget=1500, criterion="error").parameters
    scales = small.targets["year_class"].map(lambda year: values[f"recruit_scale[{year}]"])
    expected = integrated(small, values) * scales.where(small.targets["quantity"] == "abundance", 1).to_numpy()
    assert problem.predict(values) == pytest.approx(expected, rel=0.005)
    assert problem.error(values) == pytest.approx(problem.assess(Prediction(expected))[0]["error"], rel=0.005)
    assert problem.error(values) == pytest.approx(small.problem("plain").error(values), rel=1e-6)


def with_solver(example, solver):
    replace_in(example / "study.toml", 'model = "deb"', f'model = "deb"\nsolver = "{solver}"')
    return load_study(example).problem()


@pytest.mark.slow
def test_only_the_continuous_error_is_smooth(example):
    def largest_second_difference(problem):
        errors = [problem.error(SWITCHING | {"attack_large": 3 + 1e-5 * step}) for step in range(200)]
        return np.abs(np.diff(errors, 2)).max()

    assert largest_second_difference(load_study(example).problem()) < 1e-6
    assert largest_second_difference(with_solver(example, "daily")) > 1e-4


@pytest.mark.slow
def test_the_solver_is_continuous_unless_the_study_asks(example):
    default = load_study(example).problem().error(SWITCHING)
    assert with_solver(example, "daily").error(SWITCHING) != pytest.approx(default, rel=0.01)


@pytest.mark.parametrize("name", ["mortality", "drivers", "projection"])
@pytest.mark.slow
def test_experiments_and_outputs_use_the_studys_solver(example, name):
    def results():
        study = load_study(example)
        table = study.experiment(name, at=SWITCHING).tables[name]
        weight = study.output("weight", year_class=2012, date="2014-06-01")
        return table.select_dtypes("number").sum().sum(), weight.function(study.problem().space.values(SWITCHING))

    continuous = results()
    with_solver(example, "daily")
    assert np.all(np.not_equal(continuous, results()))


@pytest.mark.advice("daily-step")
@pytest.mark.slow
def test_a_result_that_depends_on_the_daily_step_says_so(tmp_path):
    old = shutil.copytree(ROOT / "tests/fixtures/format-1/studies/deb", tmp_path / "old")
    replace_in(old / "study.toml", 'model = "deb"', 'model = "deb"\nsolver = "daily"\nmerge_classes = false')
    pd.Series(SWITCHING, name="value").rename_axis("name").to_csv(table := tmp_path / "switching.csv")
    assert "one-day step" not in sandeel("score", old).stderr
    daily = json_of("simulate", old, "--params", table, "--out", tmp_path / "run")
    (warning,) = daily["warnings"]
    assert warning in sandeel("score", old, "--params", table).stderr
    assert 'solver = "continuous"' in warning
    assert f"is {daily['error']:.4g} with the daily solver" in warning
    replace_in(old / "study.toml", 'solver = "daily"', 'solver = "continuous"')
    assert "one-day step" not in sandeel("score", old, "--params", table).stderr
    assert f"but {json_of('score', old, '--params', table)['error']:.4g} when" in warning
    assert "solver: continuous" in succeeds("check", old)
