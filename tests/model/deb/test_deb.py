import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.integrate import solve_ivp

from sandeel.model.daylight import daylight_share
from sandeel.model.deb import Cohort, Drivers, Physiology, Simulator, Solver, composition, energy_content, fast

DAY = np.tile(np.arange(1.0, 366), 3)
BLOOM = 0.01 + 0.2 * np.exp(-(((DAY - 170) / 50) ** 2) / 2)
WARMTH = 9.5 + 3.5 * np.cos(2 * np.pi * (DAY - 235) / 365)
DRIVERS = Drivers(DAY, daylight_share(DAY, 56.25), WARMTH, WARMTH - 0.5, BLOOM, BLOOM)
ENTRY = 160
KERNELS = pytest.mark.parametrize("kernel", ["plain", "fast"])
SOLVERS = pytest.mark.parametrize("solver", ["daily", "continuous"])

physiologies = st.builds(
    Physiology()._replace,
    attack_large=st.floats(2, 50),
    other_prey=st.floats(0.05, 0.5),
    hunger_threshold=st.floats(1, 4),
    winter_slope=st.floats(0.06, 0.12),
    starvation_steepness=st.floats(1, 100),
    starvation_midpoint=st.floats(0, 1.5),
    defended_ratio=st.floats(0, 3.5),
    growth_intercept=st.floats(40, 300),
    gonad_slope=st.floats(0, 20),
    metabolic_exponent=st.floats(0.5, 0.8),
    structure_exponent=st.floats(2.9, 3.05),
    emergence_day=st.floats(60, 130),
)
seeds = st.integers(0, 10**6)


def cohort(seed=0, classes=1, age=0, days=None):
    rng = np.random.default_rng(seed)
    length = rng.uniform(4, 14, classes)
    weight = rng.uniform(0.0023, 0.0035, classes) * length**3
    days = np.arange(ENTRY, len(DAY)) if days is None else days
    return Cohort(length, weight, rng.uniform(1, 100, classes), ENTRY, age, True, days)


def run(p, fish, kernel="fast", drivers=DRIVERS, solver="daily", merge=False, limit=False):
    return Simulator([fish], drivers, kernel, Solver(solver, merge, limit)).run(p)


def net_gain(p, t, reserve, structure, weight, feeding):
    """Assimilation less metabolism (kJ/day) from the paper's equations, at the published constants."""
    if not feeding:
        return -0.01722 * 1.46 ** (DRIVERS.seabed_temp_c[t] / 10) * weight**0.645
    warmth, light = WARMTH[t], DRIVERS.daylight[t]
    large, small, other = p.attack_large * BLOOM[t] ** 2, p.attack_small * BLOOM[t] ** 2, p.other_prey
    prey = large + small + other
    h = (2 if reserve / structure <= p.hunger_threshold else 1) * 0.346096239 * prey
    h /= 5.6 * large + 3.2 * small + p.other_prey_density * other
    intake = light * 1.72 ** (warmth / 10) * h * prey * structure
    intake /= h * structure**0.33 + large / 5.6 + small / 3.2 + other / p.other_prey_density
    return (0.8241 + 0.00764 * warmth) * intake - (1 + light) * 0.02025882 * 1.8 ** (warmth / 10) * weight**0.645


def test_composition_gives_the_authors_constants():
    body = composition(Physiology())
    assert body.structure_energy == pytest.approx(19.70296, abs=1e-5)
    assert body.reserve_mass == pytest.approx(0.106709, abs=1e-6)
    assert body.max_intake == pytest.approx(0.3460962, abs=1e-7)


@KERNELS
@given(physiologies, seeds)
def test_energy_balances(kernel, p, seed):
    p = p._replace(metabolic_exponent=0.645)
    column = run(p, cohort(seed, age=1), kernel).column
    reserve, structure, gonad, weight = (column(name) for name in ("reserve", "structure", "gonad", "weight"))
    energy = reserve + structure + gonad
    for i in np.flatnonzero(column("number") > 0)[1:]:
        shed = gonad[i - 1] if DAY[ENTRY + i] == 21 else 0
        expected = net_gain(p, ENTRY + i, reserve[i - 1], structure[i - 1], weight[i - 1], column("buried")[i] == 0)
        assert abs(energy[i] - energy[i - 1] + shed - expected) < 1e-6


@KERNELS
@SOLVERS
@given(physiologies, seeds)
def test_structure_only_grows_and_numbers_only_fall(kernel, solver, p, seed):
    assert not np.any(np.diff(run(p, cohort(seed), kernel, solver=solver).column("structure")) < -1e-12)
    number = run(p, cohort(seed, classes=40), kernel, solver=solver).column("number")
    assert np.all(number[1:] <= number[:-1] * (1 + 1e-14))


@given(physiologies, seeds)
def test_splitting_and_reordering_classes_changes_nothing(p, seed):
    whole, rng = cohort(seed, classes=25, days=np.arange(ENTRY, len(DAY), 97)), np.random.default_rng(seed)
    share, order = rng.random(25), rng.permutation(50)
    split = dataclasses.replace(
        whole,
        length_cm=np.tile(whole.length_cm, 2)[order],
        weight_g=np.tile(whole.weight_g, 2)[order],
        number=np.concatenate([whole.number * share, whole.number * (1 - share)])[order],
    )
    np.testing.assert_allclose(run(p, split).means, run(p, whole).means, rtol=1e-7)


@SOLVERS
@given(physiologies, seeds, st.integers(0, 1), st.sampled_from([1, 45, 400]), st.booleans())
def test_the_kernels_agree(solver, p, seed, age, every, limit):
    p = p._replace(gonad_slope=p.gonad_slope * (20 if limit else 1))
    fish = cohort(seed, classes=40, age=age, days=np.arange(ENTRY, len(DAY), every))
    quick, reference = (run(p, fish, kernel, solver=solver, limit=limit) for kernel in ("fast", "plain"))
    np.testing.assert_allclose(quick.means, reference.means, rtol=1e-6)
    np.testing.assert_array_equal(quick.days_extinct, reference.days_extinct)


@KERNELS
@SOLVERS
def test_the_year_has_its_events_on_their_days(kernel, solver):
    column = run(Physiology(), cohort(), kernel, solver=solver).column
    day = DAY[ENTRY:]
    assert set(day[1:][np.diff(column("buried")) < 0]) == {92}
    ripe = np.flatnonzero(column("gonad") > 0)
    assert ripe[0] == 365 + 304 - ENTRY, "no gonads in the first winter"
    assert set(day[ripe]) == {*range(305, 366), *range(1, 21)}


@KERNELS
@SOLVERS
def test_no_food_at_all_starves_the_cohort_out(kernel, solver):
    barren = DRIVERS._replace(large_copepods_kj_m3=0 * BLOOM, small_copepods_kj_m3=0 * BLOOM)
    outcome = run(Physiology(other_prey=0), cohort(classes=5), kernel, barren, solver)
    assert outcome.column("number")[0] > 0
    assert outcome.column("number")[-1] == 0
    assert outcome.days_extinct[-1] == np.sum(outcome.column("number") == 0)


@KERNELS
@SOLVERS
def test_a_class_without_reserve_enters_dead(kernel, solver):
    fish = Cohort(np.array([10.0, 10.0]), np.array([1.0, 3.0]), np.array([7.0, 5.0]), ENTRY, 0, True, np.array([ENTRY]))
    assert run(Physiology(), fish, kernel, solver=solver).column("number").tolist() == [5]


def test_days_beyond_the_drivers_are_refused():
    with pytest.raises(ValueError, match="within the drivers"):
        Simulator([cohort(days=np.array([len(DAY)]))], DRIVERS)


def test_the_daily_step_follows_the_differential_equations():
    """An 8 cm fish from 2 April to 30 June."""
    p, first, last = Physiology(winter_intercept=400), 91, 180
    body = composition(p)

    def rates(time, state):
        reserve, structure = state
        weight = body.reserve_mass * reserve + body.structure_mass * structure
        net = net_gain(p, int(time), reserve, structure, weight, feeding=True)
        ramp = np.clip((reserve / structure - p.defended_ratio) / p.allocation_width, 0, 1)
        growth = max(net, 0) * np.clip((p.growth_intercept - p.growth_slope * np.log(structure)) * ramp, 0, 1)
        return [net - growth, growth]

    fish = Cohort(np.array([8.0]), np.array([1.2]), np.ones(1), first, 1, True, np.array([last]))
    start = np.ravel(energy_content(p, fish.length_cm, fish.weight_g))
    exact = solve_ivp(rates, (first, last + 1), start, rtol=1e-8, atol=1e-10, max_step=0.25).y[:, -1]
    stepped = run(p, fish)
    gaps = np.array([stepped.column("reserve")[0], stepped.column("structure")[0]]) / exact - 1
    assert exact[0] > 3 * start[0]
    assert np.all(np.abs(gaps) < 0.02)


def test_the_fast_kernel_is_vector_code_without_libm():
    simulator = Simulator([cohort()], DRIVERS)
    simulator.run(Physiology())
    # A kernel loaded from the cache has no code to inspect.
    fresh = njit(error_model="numpy")(fast.follow_cohorts.py_func)
    fresh.compile(fast.follow_cohorts.signatures[0])
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert re.search(r"fmul contract <\d+ x double>", code)
    calls = re.findall(r"call [^@\n]*@(?:llvm\.|numba_)?(exp2?|log2?|pow)\b", code)
    assert calls == ["log2"] * 3, "only the three Q10 values, once per run"


def crowd(days):
    """Older fish, in more classes than are worth following one by one."""
    rng = np.random.default_rng(0)
    length = rng.normal(11, 1.2, 300)
    return Cohort(length, rng.normal(0.0034, 0.0004, 300) * length**3, rng.uniform(1, 9, 300), ENTRY, 1, True, days)


@given(physiologies)
def test_merged_classes_stand_for_their_fish(p):
    fish = crowd(np.arange(ENTRY, len(DAY), 97))
    merged, whole = (run(p, fish, solver="continuous", merge=merge) for merge in (True, False))
    for name, tolerance in (("length", 0.005), ("weight", 0.015), ("number", 0.05)):
        np.testing.assert_allclose(merged.column(name), whole.column(name), rtol=tolerance)
    np.testing.assert_array_equal(merged.days_extinct, whole.days_extinct)


def test_a_merged_cohort_that_starves_is_followed_class_by_class():
    p, fish = Physiology(starvation_midpoint=1.7), crowd(np.array([ENTRY + 30, ENTRY + 290]))
    merged, whole = (run(p, fish, solver="continuous", merge=merge) for merge in (True, False))
    assert 0 < whole.column("number")[1] < 0.5 * fish.number.sum()
    assert merged.means[1].tolist() == whole.means[1].tolist()
    assert merged.means[0].tolist() != whole.means[0].tolist()


def test_merged_fish_pass_the_burial_threshold_on_entry_without_a_jump():
    """Here a fish that misses the threshold grows, loses condition and feeds for weeks more."""
    p = Physiology(winter_slope=0.051, defended_ratio=3.5, allocation_width=1, growth_intercept=300, growth_slope=90)
    fish, intercepts = crowd(np.array([ENTRY + 100])), np.linspace(15, 15.2, 200)

    def largest_step(merge):
        simulator = Simulator([fish], DRIVERS, solver=Solver("continuous", merge))
        weights = [simulator.run(p._replace(winter_intercept=value)).column("weight")[0] for value in intercepts]
        return np.abs(np.diff(weights, 2)).max()

    assert largest_step(merge=True) < 1e-5 < 1e-3 < largest_step(merge=False)


@KERNELS
@SOLVERS
def test_limited_gonads_leave_a_reserve_no_richer_than_fat(kernel, solver):
    """Fat holds 39.6 kJ/g, and a gram of structure or gonad 0.175 × 19.70296 kJ."""
    greedy, fish = Physiology(gonad_intercept=500), cohort(age=1, days=np.array([304, 305]))

    def state(p, limited):
        column = Simulator([fish], DRIVERS, kernel, Solver(solver, limits_gonads=limited)).run(p).column
        wet_reserve = column("weight") - (column("structure") + column("gonad")) / (0.175 * 19.70296)
        return (wet_reserve / column("reserve"))[1], (column("reserve") + column("gonad"))[0]

    assert state(greedy._replace(starvation_midpoint=0), False)[0] < 0
    assert state(greedy, True)[0] == pytest.approx(1 / 39.6, rel=1e-4)
    assert state(greedy, True)[1] == pytest.approx(state(Physiology(), False)[1])
    assert state(Physiology(), True) == state(Physiology(), False)


def in_columns(physiologies):
    return Physiology(*np.transpose(physiologies))


@given(st.lists(physiologies, min_size=2, max_size=4), st.booleans())
def test_a_set_gives_the_same_in_a_batch_as_alone(each, in_single):
    cohorts = [crowd(np.array([ENTRY + 30, ENTRY + 290])), cohort(classes=20, days=np.array([ENTRY + 400]))]
    simulator = Simulator(cohorts, DRIVERS, solver=Solver("continuous", True))
    each = [*each, Physiology(starvation_midpoint=1.7), Physiology(starvation_midpoint=9)]
    scales = np.linspace(0.8, 1.2, len(each))[:, None] * np.ones(len(DAY))
    heaviness = np.linspace([0.9, 1.1], [1.1, 0.9], len(each))
    together = simulator.run(
        in_columns(each), DRIVERS._replace(other_prey_scale=scales), heaviness=heaviness, in_single=in_single
    )
    for place, p in enumerate(each):
        drivers = DRIVERS._replace(other_prey_scale=scales[place])
        alone = simulator.run(p, drivers, heaviness=heaviness[place], in_single=in_single)
        np.testing.assert_array_equal(together.means[place], alone.means)
        np.testing.assert_array_equal(together.days_extinct[place], alone.days_extinct)


def test_single_precision_keeps_about_five_digits_of_the_plain_kernel():
    fish = cohort(classes=40, days=np.arange(ENTRY, len(DAY), 60))
    simulator = Simulator([fish], DRIVERS, solver=Solver("continuous"))
    single = simulator.run(Physiology(), in_single=True).means[:, :6]
    plain = run(Physiology(), fish, "plain", solver="continuous").means[:, :6]
    assert 1e-8 < np.abs(single / plain - 1).max() < 1e-4


def test_a_cohort_too_rare_for_single_precision_is_still_followed():
    p = Physiology(starvation_steepness=0.1, starvation_midpoint=0)
    fish = cohort(classes=3, days=np.array([ENTRY + 290]))
    plain = run(p, fish, "plain", solver="continuous").means
    assert 1e-200 < plain[0, 0] < 1e-35
    single = Simulator([fish], DRIVERS, solver=Solver("continuous")).run(p, in_single=True).means
    np.testing.assert_allclose(single, plain, rtol=1e-5)
