"""Each of a fit's warnings, its advice, and the right answer that follows."""

import re

import numpy as np
import pandas as pd
import pytest
from grouped import one_way, tanks
from scipy import stats
from support import doubts_in

from sandeel.calib import Parameter, Problem, fit, sample

AGE = np.arange(1.0, 13)


def length(p):
    return p["asymptote"] * (1 - np.exp(-p["rate"] * AGE))


@pytest.mark.advice("not-converged")
def test_the_budget_that_an_unfinished_fit_names_is_enough():
    truth = {"asymptote": 20, "rate": 0.4}
    problem = Problem([Parameter("asymptote", 15, 1, 40), Parameter("rate", 1.5, 0.01, 2)], length(truth), length)
    named = re.search(r"budget=(\d+)", doubts_in(fit(problem, budget=15))["not-converged"])[1]
    mended = fit(problem, budget=int(named))
    assert not doubts_in(mended)
    assert mended.parameters == pytest.approx(truth)


@pytest.mark.slow
@pytest.mark.advice("many-optima")
def test_narrower_bounds_leave_one_optimum():
    time = np.sort(np.random.default_rng(0).uniform(0, 10, 60))
    seen = np.sin(3 * time) + np.sin(17 * time) / 2

    def waves(slow, quick):
        free = [Parameter("slow", slow[0], *slow), Parameter("quick", quick[0], *quick)]
        problem = Problem(
            free, seen, lambda p: np.sin(p["slow"] * time) + np.sin(p["quick"] * time) / 2, likelihood="normal"
        )
        return fit(problem, budget=20_000)

    assert "narrower bounds" in doubts_in(waves((1, 25), (1, 25)))["many-optima"]
    mended = waves((2.5, 4), (16, 17.5))
    assert not doubts_in(mended)
    assert mended.parameters == pytest.approx({"slow": 3, "quick": 17})


@pytest.mark.advice("missing")
def test_wider_bounds_reach_values_that_predict_everything():
    def surviving(p):
        return np.where(p["lifespan"] > AGE, p["lifespan"] - AGE, np.nan)

    def fitted(upper):
        return fit(Problem([Parameter("lifespan", 5, 2, upper)], 15 - AGE, surviving))

    assert "widen the bounds" in doubts_in(fitted(10))["missing"]
    mended = fitted(30)
    assert not doubts_in(mended)
    assert mended.parameters["lifespan"] == pytest.approx(15)


@pytest.mark.slow
@pytest.mark.advice("chaotic")
def test_bounds_can_rule_chaos_out():
    def abundance(p):
        """The logistic map settles at 1 - 1/rate below a rate of 3. Above 3.9, this stand-in has no calm windows."""
        share = 0.3
        for _ in range(200):
            share = share * p["rate"] % 1 if p["rate"] > 3.9 else p["rate"] * share * (1 - share)
        return [share] * 4

    def fitted(lower, upper):
        return fit(Problem([Parameter("rate", upper, lower, upper)], [0.59, 0.61] * 2, abundance, likelihood="normal"))

    chaotic = fitted(3.91, 4)
    assert "bounds that rule this region out" in doubts_in(chaotic)["chaotic"]
    assert chaotic.tables["estimates"][["standard_error", "determined"]].isna().all(axis=None)
    mended = fitted(1.5, 2.9)
    assert not doubts_in(mended)
    assert mended.parameters["rate"] == pytest.approx(2.5)


@pytest.mark.slow
@pytest.mark.advice("no-group-spread")
def test_groups_that_seem_alike_can_be_sampled_or_pooled():
    table = pd.DataFrame({"tank": np.repeat(range(5), 4), "observed": np.tile([9.0, 11, 9.5, 10.5], 5)})
    assert "Sample to see" in doubts_in(fit(one_way(table)))["no-group-spread"]
    posterior = sample(one_way(table), budget=8000)
    assert "no-group-spread" not in doubts_in(posterior)
    assert posterior.tables["draws"]["group_sd[level]"].quantile(0.9) > 0.2, "five tanks cannot rule a difference out"
    pooled = fit(one_way(table, by=None, random=False, predict=lambda p: [p["level"]] * 20))
    assert not doubts_in(pooled)
    assert pooled.tables["estimates"]["se"][0] == pytest.approx(stats.sem(table["observed"]))


@pytest.mark.slow
@pytest.mark.advice("group-spread-unknown")
def test_a_known_sd_tells_the_groups_from_the_errors():
    table = tanks(n_groups=30, n_rows=1)
    assert "known sd" in doubts_in(fit(one_way(table)))["group-spread-unknown"]
    mended = fit(one_way(table.assign(sd=1.0)))
    assert "group-spread-unknown" not in doubts_in(mended)
    assert mended.parameters["group_sd[level]"] == pytest.approx(np.sqrt(table["observed"].var(ddof=0) - 1), rel=1e-3)
