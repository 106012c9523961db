"""The kernel, on made-up species of every form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sandeel.model.wisconsin import BUDGET, DAY, FORMS, Ration, as_record, grow

COMMON = {
    "CA": 0.3,
    "CB": -0.27,
    "RA": 0.004,
    "RB": -0.2,
    "SDA": 0.17,
    "FA": 0.2,
    "FB": -0.2,
    "FG": 0.6,
    "UA": 0.03,
    "UB": 0.58,
    "UG": -0.3,
    "ED": 5e3,
}
OWN = {
    ("CEQ", 1): {"CQ": 0.05},
    ("CEQ", 2): {"CQ": 2.3, "CTO": 23, "CTM": 28},
    ("CEQ", 3): {"CQ": 5, "CTO": 15, "CTM": 18, "CTL": 24, "CK1": 0.36, "CK4": 0.01},
    ("CEQ", 4): {"CQ": 0.1, "CK1": -0.002, "CK4": -1e-5},
    ("REQ", 1): {"RQ": 0.06, "RTO": 0.02, "RTL": 12, "RK1": 10, "RK4": 0.1, "RK5": 0.01, "ACT": 9, "BACT": 0.04},
    ("REQ", 2): {"RQ": 2.1, "RTO": 28, "RTM": 33, "ACT": 1.5},
    ("PREDEDEQ", 3): {"Alpha1": 3000, "Beta1": 0.1},
}


def species(step=0, **forms):
    """Its two lines of energy density are `step` apart at the cutoff."""
    forms = dict.fromkeys(FORMS, 1) | forms
    lines = {"Alpha1": 4000, "Beta1": 20, "Cutoff": 50, "Alpha2": 4950 + step, "Beta2": 1}
    return COMMON | lines | forms | {key: value for form in forms.items() for key, value in OWN.get(form, {}).items()}


def grown(s, days, ration, kind=Ration.P, weight=45.0):
    steady = np.ones(len(days))
    budget = grow(as_record(s), days, 4000 * steady, ration * steady, int(kind), weight, 0.0, 13560.0)
    return dict(zip(BUDGET, budget.T, strict=True))


def days_at(temperatures):
    days = np.zeros(len(temperatures), DAY)
    days["temperature"] = temperatures
    return days


@settings(max_examples=300)
@given(
    st.fixed_dictionaries({term: st.sampled_from(list(forms)) for term, forms in FORMS.items()}),
    st.sampled_from([(Ration.P, 1), (Ration.PERCENT_OF_WEIGHT, 3), (Ration.GRAMS, 1.5)]),
    st.floats(0, 1),
    st.floats(40, 60),
    st.sampled_from([-200, 0, 200]),
    st.integers(0, 1000),
)
def test_energy_is_conserved_on_every_day(forms, ration, share, start, step, seed):
    rng, s = np.random.default_rng(seed), species(step, **forms)
    days, series = days_at(rng.uniform(-1, 20, 60)), rng.uniform(4900, 5100, 61)
    days["indigestible"], days["spawning"][20] = rng.uniform(0, 0.2, 60), 0.1
    days["density"], days["evening_density"] = series[:-1], series[1:]
    b = grown(s, days, ration[1] * share, ration[0], start)
    W = np.append(start, b["evening_weight"])
    lines = np.where(W < 50, 4000 + 20 * W, 4950 + step + W)
    held = W * {1: series, 2: lines, 3: 3000 * W**0.1}[forms["PREDEDEQ"]]
    costs = sum(b[name] for name in ("egestion", "excretion", "digestion", "respiration", "spawning"))
    expected = held[0] + np.cumsum(4000 * b["food"] - costs)
    alive, on_the_step = W[1:] > 0, (W[1:] == 50) & (forms["PREDEDEQ"] == 2)
    assert alive[:5].all()
    np.testing.assert_allclose(held[1:][alive & ~on_the_step], expected[alive & ~on_the_step], rtol=1e-10)
    assert np.all(np.abs(expected[on_the_step] / 50 - 5000 - step / 2) <= abs(step) / 2 + 1e-6)


def test_the_curves_pass_through_the_points_that_define_them():
    def share_of_most(form, temperature):
        return grown(species(CEQ=form), days_at([temperature]), 1.0, weight=1.0)["food"][0] / 0.3

    assert [share_of_most(2, own) for own in (23, 28, 30)] == pytest.approx([1, 0, 0])
    assert [share_of_most(3, own) for own in (5, 24)] == pytest.approx([0.36, 0.01], rel=1e-3)
    assert share_of_most(4, 10) == pytest.approx(np.exp(1 - 0.2 - 0.01))


@pytest.mark.parametrize("kind", [Ration.GRAMS, Ration.PERCENT_OF_WEIGHT])
def test_a_ration_is_eaten_and_its_p_gives_the_same_fish(kind):
    s, days = species(EGEQ=2, EXEQ=2), days_at(np.linspace(4, 20, 30))
    fed = grown(s, days, 2.0, kind)
    mornings = np.append(45, fed["evening_weight"][:-1])
    np.testing.assert_allclose(fed["food"], 2 if kind == Ration.GRAMS else 0.02 * mornings)
    np.testing.assert_allclose(grown(s, days, fed["p"])["evening_weight"], fed["evening_weight"])


def test_each_day_has_its_own_indigestible_share():
    days = days_at([10, 10])
    days["indigestible"] = 0, 0.5
    b, plain = grown(species(EGEQ=3), days, 0.5), (0.2 * 10**-0.2 * np.exp(0.3) - 0.1) / 0.9
    np.testing.assert_allclose(b["egestion"] / b["intake"], [plain, plain / 2 + 0.5])


@pytest.mark.parametrize("form", [1, 2])
def test_each_cost_of_a_day_is_charged_on_its_own_part_of_the_intake(form):
    """Egestion is a share of the intake. Excretion and digestion are shares of what is left after it."""
    day = grown(species(EGEQ=form, EXEQ=form), days_at([10]), 0.5)
    intake = 4000 * 45 * 0.5 * 0.3 * 45**-0.27 * np.exp(0.05 * 10)
    egested = 0.2 if form == 1 else 0.2 * 10**-0.2 * np.exp(0.6 * 0.5)
    excreted = 0.03 if form == 1 else 0.03 * 10**0.58 * np.exp(-0.3 * 0.5)
    respiration = 13560 * 45 * 0.004 * 45**-0.2 * np.exp(0.06 * 10 + 0.02 * 9 * 45**0.1 * np.exp(0.04 * 10))
    absorbed = intake * (1 - egested)
    expected = {
        "intake": intake,
        "egestion": intake * egested,
        "excretion": absorbed * excreted,
        "digestion": absorbed * 0.17,
        "respiration": respiration,
        "evening_weight": 45 + (absorbed * (1 - excreted - 0.17) - respiration) / 5000,
    }
    assert {name: day[name][0] for name in expected} == pytest.approx(expected, rel=1e-12)
