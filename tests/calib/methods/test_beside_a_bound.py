"""Ages too few to show an asymptote, so that it ends on its bound. Intervals are set against F tests by scipy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from sandeel.calib import Parameter, Problem, derive, fit

AGE = np.repeat([2.0, 3, 4, 5], 7)
# These bend slightly upward, which no asymptote can follow.
LENGTH = 20 + 4 * AGE + 0.1 * (AGE - 3.5) ** 2 + 2.5 * np.tile(stats.norm.ppf(np.arange(1, 8) / 8), 4)
FREEDOM = len(AGE) - 3


def curve(p, age=AGE):
    return p["top"] * (1 - np.exp(-p["rate"] * (age - p["t0"])))


def fitted(highest=500, **more):
    free = [Parameter("top", 50, 10, highest), Parameter("rate", 0.3, 1e-4, 3, log=True), Parameter("t0", 0, -20, 1.9)]
    return fit(Problem(free, pd.DataFrame({"age": AGE, "observed": LENGTH}), curve, likelihood="normal"), **more)


def chance_of(t0, run, highest=500):
    def misses(x):
        return curve({"top": x[0], "rate": x[1], "t0": t0}) - LENGTH

    held = 2 * optimize.least_squares(misses, [50, 0.2], bounds=([10, 1e-4], [highest, 3]), x_scale="jac").cost
    least = np.sum((curve(run.parameters) - LENGTH) ** 2)
    return stats.f.sf((held / least - 1) * FREEDOM, 1, FREEDOM)


@pytest.mark.parametrize("highest", [150, 500, 5000])
def test_the_interval_ends_where_the_f_test_does(highest):
    run = fitted(highest)
    row = run.tables["estimates"].set_index("name").loc["t0"]
    assert run.summary["on_bound"] == ["top"]
    assert [chance_of(row[end], run, highest) for end in ("ci_lower", "ci_upper")] == pytest.approx(
        [0.05] * 2, abs=0.01
    )


def test_with_no_budget_for_a_profile_the_interval_is_withheld():
    run = fitted(budget=300, start=fitted())
    assert chance_of(-2, run) > 0.05
    assert run.tables["estimates"].set_index("name").loc["t0", "no_interval"] == "undetermined"


def test_what_is_derived_does_not_take_the_asymptote_as_known():
    table = derive(fitted(), lambda p: {"t0": p["t0"], "at 3.5": curve(p, 3.5)}).set_index("name")
    assert table.loc["t0", "no_interval"] == "undetermined"
    # A curve that is free to bend a little is a parabola.
    parabola = sm.OLS(LENGTH, np.vander(AGE - 3.5, 3)).fit()
    assert table.loc["at 3.5", "se"] == pytest.approx(parabola.bse[-1], rel=0.1)
