"""Profiles of models that enforce a constraint by NaN, against scipy's solution with the constraint written out."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import doubts_in

from sandeel.calib import Parameter, Problem, profile

REPEATS = 4
# Each has the true values, the starting ones, and numbers that must all be above 0.
CONSTRAINTS = {
    "a < b": ([5, 5], [1, 2], np.diff),
    "a < b, off the edge": ([5, 5.2], [1, 2], np.diff),
    "a < b, against the data": ([5.6, 5], [1, 2], np.diff),
    "a + b < 9.9": ([4, 6], [1, 1], lambda x: [9.9 - sum(x)]),
    "a < b < c": ([5.3, 5, 4.7], [1, 2, 3], np.diff),
    "a b < 3.9": ([2, 2], [1, 1], lambda x: [3.9 - np.prod(x)]),
    "a < 4.8": ([5, 3], [1, 2], lambda x: [4.8 - x[0]]),
}


def observations(truth):
    return np.tile(truth, REPEATS) + np.random.default_rng(0).normal(0, 0.2, REPEATS * len(truth))


def means(observed, start, slack, as_used=np.array, log=False):
    def predict(p):
        x = as_used(list(p.values()))
        return np.tile(x, REPEATS) * (1 if min(slack(x)) > 0 else np.nan)

    free = [Parameter(name, value, 0.1, 10, log=log) for name, value in zip("abc", start, strict=False)]
    return Problem(free, observed, predict, likelihood="normal")


def accepted_by_f_test(observed, truth, slack):
    """For each parameter, its least and greatest value within the constraint and the threshold."""

    def squares(x):
        return np.sum((np.tile(x, REPEATS) - observed) ** 2)

    allowed = {"type": "ineq", "fun": slack}
    best = optimize.minimize(squares, truth, constraints=allowed, tol=1e-12)
    freedom = len(observed) - len(truth)
    most = best.fun * (1 + stats.f.ppf(0.95, 1, freedom) / freedom)
    constraints = [allowed, {"type": "ineq", "fun": lambda x: most - squares(x)}]
    ends = []
    for axis in np.eye(len(truth)):
        furthest = [optimize.minimize((side * axis).dot, best.x, constraints=constraints, tol=1e-9) for side in (1, -1)]
        ends.append([axis @ end.x for end in furthest])
    return np.array(ends)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_a_profile_follows_a_constraint(name, log):
    truth, start, slack = CONSTRAINTS[name]
    observed = observations(truth)
    run = profile(means(observed, start, slack, log=log))
    found = run.tables["intervals"][["lower", "upper"]].to_numpy()
    assert found == pytest.approx(accepted_by_f_test(observed, truth, slack), abs=0.01)
    assert not [code for code in doubts_in(run) if "profile" in code]


@pytest.mark.advice("profile-blocked")
def test_an_edge_that_cannot_be_followed_is_named_and_a_gap_is_fitted_instead():
    observed = observations([5.6, 5])
    in_steps = means(observed, [1, 2], np.diff, as_used=lambda x: np.round(x, 3))
    assert "fit a and the gap b - a" in doubts_in(profile(in_steps))["profile-blocked"]

    free = [Parameter("a", 1, 0.1, 10), Parameter("gap", 1, 0, 10)]
    by_gap = Problem(free, observed, lambda p: [p["a"], p["a"] + p["gap"]] * REPEATS, likelihood="normal")
    run = profile(by_gap)
    assert "profile-blocked" not in doubts_in(run)
    found = run.tables["intervals"].loc[0, ["lower", "upper"]].tolist()
    assert found == pytest.approx(accepted_by_f_test(observed, [5.6, 5], np.diff)[0], abs=0.01)
