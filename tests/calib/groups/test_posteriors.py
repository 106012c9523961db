import numpy as np
import pandas as pd
import pytest
from grouped import level, one_way, tagged_fish, tanks
from scipy import stats
from support import Fuse, predicting, shared

from sandeel.calib import CalibrationError, Parameter, Prediction, Prior, Problem, compare, fit, sample
from sandeel.calib.problem.sets import repeated
from sandeel.calib.samplers.mcmc.diagnostics import drifting

SDS = np.linspace(0.005, 30, 3000)
KNOWN_MEAN = {"prior": Prior("normal", mean=10, sd=3)}


def on_a_grid(observed, noise, design, mean=10, sd=3, prior=1.0):
    """The posterior of the sd between groups over SDS, and the log of the evidence."""
    shared = design.sum(axis=1)
    plain, logs = np.diag(noise**2) + sd**2 * np.outer(shared, shared), []
    for between in SDS:
        matrix, gaps = plain + between**2 * design @ design.T, observed - mean * shared
        logs.append(-(np.linalg.slogdet(2 * np.pi * matrix)[1] + gaps @ np.linalg.solve(matrix, gaps)) / 2)
    weights = np.exp(logs - np.max(logs)) * prior
    return weights / weights.sum(), np.max(logs) + np.log(weights.sum())


def agrees(run, weights, name="group_sd[level]"):
    """The draws' distribution function is within four standard errors of the exact one."""
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    points = np.interp(shares, np.cumsum(weights), SDS + 0.005)
    size = run.tables["posterior"].set_index("name").loc[name, ["ess", "ess_tail"]].min()
    seen = (run.tables["draws"][name].to_numpy()[:, None] < points).mean(axis=0)
    assert run.converged and np.all(np.abs(seen - shares) < 4 * np.sqrt(shares * (1 - shares) / size))


def known_noise(n_groups=6, between=1.0):
    return tanks(n_groups, 3, between).assign(sd=1.0)


@pytest.mark.slow
def test_eight_schools():
    table = pd.read_csv(shared("data/mixed/eight_schools.csv"))
    effect = Parameter("effect", 0, prior=Prior("normal", mean=0, sd=5), by="school", random=True)
    between = Parameter("group_sd[effect]", 1, 0, prior=Prior("student-t", mean=0, scale=5, df=1))
    found = sample(Problem([effect, between], table, lambda p: p["effect"])).tables["posterior"].set_index("name")
    assert found.loc["effect", ["mean", "sd"]].tolist() == pytest.approx([4.41, 3.31], abs=0.25)
    assert found.loc["group_sd[effect]", ["mean", "median", "q97.5"]].tolist() == pytest.approx(
        [3.6, 2.75, 12], rel=0.1
    )


@pytest.mark.slow
def test_a_funnel_is_sampled_exactly_and_can_be_extended():
    table = known_noise(between=0.3)
    weights = on_a_grid(table["observed"], table["sd"], np.eye(6)[table["tank"]])[0]
    run = sample(one_way(table, **KNOWN_MEAN), budget=15_000)
    agrees(run, weights)
    agrees(longer := sample(one_way(table, **KNOWN_MEAN), start=run, budget=25_000), weights)
    assert not run.summary["coupled"] and longer.summary["total_evaluations"] > 20_000


@pytest.mark.slow
def test_groups_that_are_coupled():
    table = known_noise()
    design = (np.eye(6) + 0.6 * np.eye(6, k=-1))[table["tank"]]
    problem = one_way(table, predict=lambda p: design @ [p[f"level[{tank}]"] for tank in range(6)], **KNOWN_MEAN)
    agrees(run := sample(problem, budget=20_000), on_a_grid(table["observed"], table["sd"], design)[0])
    assert run.summary["coupled"]


@pytest.mark.slow
def test_crossed_groups():
    table = known_noise()
    weather = [Parameter("weather", 0, -9, 9, by="day", random=True, fixed=True), Parameter("group_sd[weather]", 1e-3)]
    problem = one_way(table, *weather, predict=lambda p: p["level"] + p["weather"], **KNOWN_MEAN)
    agrees(sample(problem, budget=20_000), on_a_grid(table["observed"], table["sd"], np.eye(6)[table["tank"]])[0])


@pytest.mark.slow
def test_coupling_that_shows_only_away_from_the_mode_is_caught():
    table = known_noise()
    edge = table["observed"][:3].mean() + 0.5
    problem = one_way(table, predict=lambda p: p["level"] + max(p["level[0]"] - edge, 0), **KNOWN_MEAN)
    assert sample(problem, budget=6000).summary["coupled"]


class Offsets:
    """A shortcut whose parameters are all the groups."""

    names = tuple(f"level[{tank}]" for tank in range(6))

    def cores(self, sets):
        return Prediction(np.zeros((len(sets["idle"]), 18)))

    def finish(self, core, values):
        return Prediction(core.values + np.repeat(np.array([values[name] for name in self.names]).T, 3, axis=-1))

    def solver(self, space, objective):
        means = dict(zip(self.names, objective.observed.reshape(6, 3).mean(axis=1), strict=True))
        return lambda cores: repeated(means, len(cores.values))


@pytest.mark.slow
def test_groups_that_need_no_run_of_the_model():
    table = known_noise(between=0.3)
    problem = one_way(table, Parameter("idle", 0.5, 0, 1), **KNOWN_MEAN)
    problem = predicting(problem, level, shortcut=Offsets())
    agrees(sample(problem), on_a_grid(table["observed"], table["sd"], np.eye(6)[table["tank"]])[0])


@pytest.mark.slow
def test_leaving_out_whole_groups_matches_refitting_without_each():
    table = known_noise(8, between=2)
    design, seen, noise = np.eye(8)[table["tank"]], table["observed"].to_numpy(), table["sd"].to_numpy()
    kept = [table["tank"].to_numpy() != tank for tank in range(8)]
    exact = sum(on_a_grid(seen, noise, design)[1] - on_a_grid(seen[own], noise[own], design[own])[1] for own in kept)
    random = sample(one_way(table, **KNOWN_MEAN), budget=15_000)
    pooled = sample(one_way(table, predict=lambda p: np.full(24, p["level"]), by=None, random=False), budget=4000)
    best = compare(random, pooled, by="loo", leave_out="tank").iloc[0]
    assert best["run"] == "run 1" and best["elpd_loo"] == pytest.approx(exact, abs=0.4)
    with pytest.raises(CalibrationError, match="Only posteriors"):
        compare(random, pooled, by="aic", leave_out="tank")


def test_abc_draws_groups_from_their_population():
    table = tanks(4, 1)
    level = [Parameter("level", 0, -50, 50, by="tank", random=True, fixed=True), Parameter("group_sd[level]", 2.0)]
    run = sample(
        Problem(level, table, lambda p, rng: p["level"] + rng.normal(size=4), stochastic=True), budget=2000, keep=1.0
    )
    assert stats.kstest(run.tables["draws"]["level[2]"], stats.norm(0, 2).cdf).pvalue > 0.001


@pytest.mark.slow
def test_workers_change_no_draw():
    one, two = (sample(tagged_fish(10, 4), budget=5000, jobs=jobs).tables["draws"] for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.recovery
@pytest.mark.parametrize("count", [40, 400])
def test_a_growth_curve_converges_at_the_default_budget(count):
    run = sample(tagged_fish(count, seed=1))
    found = run.tables["posterior"].set_index("name").loc[["rate", "group_sd[rate]", "asymptote"]]
    assert run.converged and np.all(np.abs(found["mean"] - [0.5, 0.2, 20]) < 3.5 * found["sd"])


def test_hundreds_of_groups_do_not_seem_to_drift_by_chance():
    rng, many = np.random.default_rng(0), np.arange(400)
    assert sum(len(drifting(rng.standard_normal((20, 60, 400)), many)) for _ in range(60)) == 0
    walks = rng.standard_normal((20, 60, 400))
    walks[..., 7] += np.linspace(0, 2, 60)
    assert drifting(walks, many).tolist() == [7]


@pytest.mark.parametrize(("method", "budget", "length"), [(fit, 2000, 450), (sample, 4000, 2500)])
@pytest.mark.slow
def test_interrupted_work_goes_on_to_the_same_end(tmp_path, monkeypatch, method, budget, length):
    monkeypatch.setattr("sandeel.calib.execution.evaluator.SLICE_SECONDS", 0.0)
    plain, calls = tagged_fish(10, 4), Fuse(length)
    problem = predicting(plain, lambda p: calls.append(0) or plain._predict(p))
    with pytest.raises(KeyboardInterrupt):
        method(problem, budget=budget, out=tmp_path / "run")
    calls.length = None
    resumed, whole = method(problem, budget=budget, out=tmp_path / "run"), method(plain, budget=budget)
    assert resumed.parameters == whole.parameters and resumed.summary["evaluations"] == whole.summary["evaluations"]
