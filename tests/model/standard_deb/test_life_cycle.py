"""The closed forms, against the theory's own differential equations as SciPy solves them."""

import math

import numpy as np
import pandas as pd
import pytest
from amp_entries import values_of
from scipy.integrate import quad, solve_ivp
from support import shared

from sandeel.experiments.standard_deb.constant import AtConstantFood
from sandeel.model.standard_deb.fish import Fish

HERRING = {"z": 1.6, "v": 0.025, "kap": 0.85, "p_M": 30, "E_Hb": 0.1, "E_Hj": 2.0, "E_Hp": 6000, "del_M": 0.14}
SHARK = {"z": 14, "v": 0.028, "kap": 0.85, "p_M": 34, "E_Hb": 7000, "E_Hj": 7000, "E_Hp": 2e5, "del_M": 0.09}
LEAN = {
    "z": 1.0,
    "v": 0.3,
    "kap": 0.5,
    "p_M": 6,
    "E_Hb": 1.0,
    "E_Hj": 30.0,
    "E_Hp": 3000,
    "del_M": 0.2,
}  # g = 260, k = 1.7


def predicted(values, quantities, food=1.0, temp_c=20.0, x=0.0, sex="female"):
    rows = pd.DataFrame({"quantity": quantities}).assign(x=x, temp_c=temp_c, food=str(food), sex=sex)
    return AtConstantFood(rows)({"f": 1.0} | values).values[0]


def stages_by_scipy(fish, f, egg_energy):
    """The time and the states E, L and E_H at birth, metamorphosis and puberty."""

    def rates(t, y, food, speed_up):
        E, L, E_H = y
        s = speed_up(L)
        p_S = fish.p_M * L**3
        p_C = E * (fish.E_G * s * fish.v * L**2 + p_S) / (fish.E_G * L**3 + fish.kap * E)
        p_A = food * s * fish.z * fish.p_M / fish.kap * L**2
        return p_A - p_C, (fish.kap * p_C - p_S) / (3 * fish.E_G * L**2), (1 - fish.kap) * p_C - fish.k_J * E_H

    def until(maturity, t, y, food, speed_up):
        if maturity <= y[2] * (1 + 1e-9):
            return t, y

        def reached(t, y, *_):
            return y[2] - maturity

        reached.terminal = True
        solved = solve_ivp(rates, (t, 1e6), y, "LSODA", events=reached, args=(food, speed_up), rtol=1e-10, atol=1e-30)
        return solved.t_events[0][0], solved.y_events[0][0]

    birth = until(fish.E_Hb, 0, [egg_energy, 1e-9, 1e-20], 0, lambda L: 1)
    metamorphosis = until(fish.E_Hj, *birth, f, lambda L: L / birth[1][1])
    return birth, metamorphosis, until(fish.E_Hp, *metamorphosis, f, lambda L: metamorphosis[1][1] / birth[1][1])


@pytest.mark.parametrize(("values", "f"), [(HERRING, 1), (HERRING, 0.6), (SHARK, 0.8), (LEAN, 1.3)])
def test_an_egg_lives_the_life_that_the_closed_forms_say(values, f):
    fish = Fish(**values)
    stages = stages_by_scipy(fish, f, *predicted(values, ["E0"], f))
    reserve, length, _ = stages[0][1]
    assert reserve / length**3 == pytest.approx(f * fish.z * fish.p_M / (fish.kap * fish.v), rel=1e-6)
    ages = np.array([age for age, _ in stages])
    lengths = [y[1] / fish.del_M for _, y in stages]
    weights = [y[1] ** 3 + y[0] * 23.9 / (0.2 * 550_000) for _, y in stages]
    assert predicted(values, ["ab", "aj", "ap"], f) == pytest.approx(ages, rel=1e-6)
    assert predicted(values, ["tj", "tp"], f) == pytest.approx(ages[1:] - ages[0], rel=1e-6)
    assert predicted(values, ["Lb", "Lj", "Lp"], f) == pytest.approx(lengths, rel=1e-6)
    assert predicted(values, ["Wwb", "Wwj", "Wwp"], f) == pytest.approx(weights, rel=1e-6)

    slower = math.exp(8000 / 278.15 - 8000 / 293.15)
    assert predicted(values, ["tL"] * 3, f, 5, (ages - ages[0]) * slower) == pytest.approx(lengths, rel=1e-6)
    assert predicted(values, ["tW"] * 3, f, 5, (ages - ages[0]) * slower) == pytest.approx(weights, rel=1e-6)
    assert predicted(values, ["LW"] * 3, f, x=lengths) == pytest.approx(weights, rel=1e-6)


def test_eggs_begin_at_puberty_and_reach_the_ultimate_rate():
    Lp, Li, Wwi, Ri, GSI, egg = predicted(HERRING, ["Lp", "Li", "Wwi", "Ri", "GSI", "E0"], 0.9, 8)
    eggs = predicted(HERRING, ["LN", "LN", "LN", "WN"], 0.9, 8, [0.99 * Lp, 1.01 * Lp, Li, Wwi])
    assert eggs[0] == 0 < eggs[1]
    assert eggs[2:] == pytest.approx([365 * Ri] * 2)
    assert pytest.approx(365 * Ri / 0.95 * egg * 23.9 / (0.2 * 550_000) / Wwi) == GSI


@pytest.mark.parametrize("s_G", [0, 1e-4, 0.1, 10])
def test_the_life_span_is_the_integral_of_survival(s_G):
    h_W = (2e-8 * 0.025 / (6 * 1.6)) ** (1 / 3)
    h_G = s_G * 0.025 * 0.8**3 / 1.6

    def survival(age):
        return math.exp(-6 * (h_W / h_G) ** 3 * (math.expm1(h_G * age) - h_G * age - (h_G * age) ** 2 / 2))

    expected = quad(survival, 0, min(4 / h_W, 40 / h_G))[0] if s_G else math.gamma(4 / 3) / h_W
    assert predicted(HERRING | {"h_a": 2e-8, "s_G": s_G}, ["am"], 0.8) == pytest.approx(expected, rel=1e-4)


def test_rates_fall_beyond_the_range_of_temperatures():
    ends = {"T_L": 278.15, "T_AL": 50_000, "T_H": 298.15, "T_AH": 190_000}
    slowing = predicted(HERRING | ends, ["ab"] * 3, temp_c=[5, 20, 25]) / predicted(
        HERRING, ["ab"] * 3, temp_c=[5, 20, 25]
    )
    assert slowing == pytest.approx([2, 1, 2], rel=1e-3)


def test_a_male_has_his_own_size_and_reserve():
    female = predicted(SHARK, ["Li", "Wwi"])
    male = predicted(SHARK | {"z_m": 7}, ["Li", "Wwi"], sex="male")
    omega = female[1] / 14**3 - 1
    assert male == pytest.approx([female[0] / 2, 7**3 * (1 + omega / 2)])


@pytest.mark.parametrize(
    "change", [{"E_Hp": 1e7}, {"E_Hj": 0.05}, {"E_Hj": 7000}, {"E_G": 4000}, {"z": 0.02}, {"f": 0.2}]
)
def test_values_that_break_a_rule_or_reach_no_puberty_predict_nothing(change):
    assert np.isnan(predicted(HERRING | change, ["Lb", "Li", "tL"], x=10)).all()


def test_hungry_fish_grow_though_they_never_mature():
    assert np.isnan(predicted(HERRING, ["Li", "Lp"], 0.2)).tolist() == [False, True]


def test_the_traits_of_the_2017_collection():
    table = pd.read_csv(shared("data/amp/traits_2017.csv"), index_col="species")
    stored = table.filter(like="stored_").rename(columns=lambda name: name.removeprefix("stored_").replace("_", ""))
    rows = pd.DataFrame({"quantity": stored.columns}).assign(x=0, food="f", sex="female")
    ours = [
        AtConstantFood(rows.assign(temp_c=entry["T_typical"] - 273.15))(values_of(entry) | {"del_M": 1}).values[0]
        for _, entry in table.iterrows()
    ]
    assert np.isfinite(ours).all()
    worst = (np.array(ours) / stored - 1).abs().max()
    assert worst.drop(["ab", "aj"]).max() < 0.0025
    assert worst.max() < 0.02
