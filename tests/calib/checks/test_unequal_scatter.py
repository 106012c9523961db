"""Scatter that differs between groups is named, is not blamed on typing, and has advice that works."""

import re

import numpy as np
import pandas as pd
import pytest
from support import doubts_in

from sandeel.calib import Likelihood, Parameter, Problem, fit

IS_WARM = np.repeat([False, True], [100, 20])
NOISE = np.random.default_rng(0).normal(size=120)
GROWTH = 30 + 2 * IS_WARM + NOISE * np.where(IS_WARM, 6, 1)


def tanks(observed=GROWTH, likelihood=None, **columns):
    table = pd.DataFrame({"tank": np.where(IS_WARM, "warm", "cold"), "observed": observed, **columns})
    free = [Parameter("cold", 5, 0, 50), Parameter("gain", 1, -30, 30)]
    errors = Likelihood(table, errors="normal", **(likelihood or {}))
    return fit(Problem(free, table, lambda p: p["cold"] + p["gain"] * IS_WARM, likelihood=errors))


@pytest.mark.advice("unequal-scatter")
@pytest.mark.parametrize(
    ("column", "stated"),
    [
        ("error_weight", {}),
        ("sd", {"sd": 2.0}),
        ("error_weight", {"likelihood": {"spreads": [Parameter("spread[value]", 2)]}}),
    ],
)
def test_the_advised_factors_give_welchs_error(column, stated):
    text = doubts_in(tanks(**stated))["unequal-scatter"]
    assert column in text
    assert ("do not fix spread[value]" in text) == ("likelihood" in stated)
    factors = {label: float(factor) for factor, label in re.findall(r"([\d.]+) where tank is (\w+)", text)}
    run = tanks(**{column: stated.get(column, 1) * np.where(IS_WARM, factors["warm"], factors["cold"])})
    welch = np.sqrt(GROWTH[IS_WARM].var(ddof=1) / 20 + GROWTH[~IS_WARM].var(ddof=1) / 100)
    assert doubts_in(run) == {}
    assert run.tables["estimates"]["se"][1] == pytest.approx(welch, rel=0.1)


@pytest.mark.parametrize(("wrong", "right"), [("normal", "log-normal"), ("log-normal", "normal")])
def test_scatter_that_follows_the_prediction_gets_the_other_kind_of_errors(wrong, right):
    x = np.geomspace(1, 20, 120)
    observed = 10 * x + 1.5 * NOISE if right == "normal" else 10 * x * np.exp(0.15 * NOISE)

    def doubts(errors):
        return doubts_in(
            fit(Problem([Parameter("slope", 1, 0, 50)], observed, lambda p: p["slope"] * x, likelihood=errors))
        )

    assert f'Choose "{right}" errors' in doubts(wrong)["unequal-scatter"]
    assert doubts(right) == {}


def test_rows_of_the_wider_group_are_no_slips():
    assert set(doubts_in(tanks())) == {"unequal-scatter"}


@pytest.mark.parametrize("place", [3, 110])
def test_a_real_slip_is_still_found_in_either_group(place):
    observed = GROWTH.copy()
    observed[place] *= 10
    text = doubts_in(tanks(observed))["outliers"]
    assert re.findall(r"observation (\d+)", text) == [str(place + 1)]
