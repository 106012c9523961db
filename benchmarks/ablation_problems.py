"""The problems of the ablation. Each runs with a seed, and says what it cost and whether its answer was right."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import forth_folder, forth_study, reference, shared
from held_out import area_1r
from scipy import stats

from sandeel.calib import Likelihood, Parameter, Prior, Problem, Run, fit, sample
from sandeel.experiments import load_study

Outcome = dict[str, Any]
SHARES = (0.025, 0.5, 0.975)
# A converged run is wrong if a median or an interval's end is out by more than this share of the interval's width.
LARGEST_GAP = 0.2
# Search and warm-up take about 30,000. A run that has not passed by now is scored on what it has.
MOST_FORTH_EVALUATIONS = 55_000


def sampled(run: Run, right: pd.DataFrame | None) -> Outcome:
    """`right` has the true quantiles of some parameters, by name. The cost is evaluations for an effective draw."""
    posterior = run.tables["posterior"].set_index("name")
    quantiles = posterior[["q2.5", "median", "q97.5"]]
    least_ess = min(run.summary["min_ess"], run.summary["min_ess_tail"])
    outcome = {
        "evaluations": run.summary["evaluations"],
        "cost": run.summary["evaluations"] / least_ess,
        "typical_cost": run.summary["evaluations"] / stats.gmean(posterior[["ess", "ess_tail"]], axis=None),
        "failed": int(not run.converged),
        "quantiles": quantiles.to_dict("split"),
    }
    if right is not None:
        outcome["wrong"] = int(run.converged and largest_gap(quantiles, right) > LARGEST_GAP)
    return outcome


def largest_gap(found: pd.DataFrame, right: pd.DataFrame) -> float:
    gaps = np.abs(found.loc[right.index].to_numpy() - right.to_numpy()).max(axis=1)
    return float(np.max(gaps / np.ptp(right.to_numpy(), axis=1)))


def quantiles_on(grid: np.ndarray, density: np.ndarray) -> np.ndarray:
    return np.interp(SHARES, np.cumsum(density) / density.sum(), grid)


def lynx_and_hare(seed: int) -> Outcome:
    stan = pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")
    run = sample(reference("data/ode/models.py").lynx_hare(), seed=seed, progress=False)
    return sampled(run, stan[["q2.5", "median", "q97.5"]])


def eight_schools(seed: int) -> Outcome:
    """The right answer is by quadrature, since each school's effect can be integrated out."""
    table = pd.read_csv(shared("data/mixed/eight_schools.csv"))
    effect = Parameter("effect", 0, prior=Prior("normal", mean=0, sd=5), by="school", random=True)
    between = Parameter("group_sd[effect]", 1, 0, prior=Prior("student-t", mean=0, scale=5, df=1))
    run = sample(Problem([effect, between], table, lambda p: p["effect"]), seed=seed, progress=False)

    means = np.linspace(-20, 30, 501)
    sds = np.linspace(0.025, 49.975, 1000)
    density = np.outer(stats.norm.pdf(means, 0, 5), stats.cauchy.pdf(sds, 0, 5))
    for school in table.itertuples():
        density *= stats.norm.pdf(school.observed, means[:, None], np.hypot(school.sd, sds))
    right = [quantiles_on(means, density.sum(axis=1)), quantiles_on(sds, density.sum(axis=0))]
    return sampled(run, pd.DataFrame(right, ["effect", "group_sd[effect]"]))


def mirrored_modes(n_parameters: int, seed: int) -> Outcome:
    """Synthetic. Only the squares of the parameters are seen, and a prior favours each positive sign e to 1."""
    names = [f"x{place}" for place in range(n_parameters)]
    free = [Parameter(name, 1, -5, 5, prior=Prior("normal", mean=1, sd=2)) for name in names]
    table = pd.DataFrame({"observed": [4.0] * n_parameters, "sd": 0.1})
    problem = Problem(free, table, lambda p: [p[name] ** 2 for name in names], likelihood=Likelihood(table, sd="sd"))
    run = sample(problem, seed=seed, progress=False)

    draws_in_mode = (run.tables["draws"][names] > 0).value_counts(normalize=True)
    positive = np.e / (1 + np.e)
    right_shares = [np.prod(np.where(signs, positive, 1 - positive)) for signs in draws_in_mode.index]
    misplaced = (np.abs(draws_in_mode - right_shares).sum() + 1 - sum(right_shares)) / 2
    return sampled(run, None) | {"wrong": int(run.converged and misplaced > 0.1)}


def forth_posterior(seed: int) -> Outcome:
    """It has no known answer, so the table sets each run against the median of them all."""
    with forth_folder() as folder:
        return sampled(sample(load_study(folder).problem(), seed=seed, progress=False), None)


def fitted(run: Run, is_right: bool) -> Outcome:
    evaluations = run.summary["evaluations"]
    return {"evaluations": evaluations, "cost": evaluations, "failed": int(not is_right)}


def nist_cold(seed: int) -> Outcome:
    """All 27, from the bounds alone, which lie 100 times beyond NIST's starts. The cost is their geometric mean."""
    nist = reference("data/nist/models.py")
    costs = []
    missed = []
    n_silent = 0
    for name in nist.MODELS:
        model, response, rows = nist.load(name)
        parameters = map(Parameter, rows["parameter"], rows["start1"], *nist.bounds(name, rows, 100))
        problem = Problem(parameters, {"observed": response, "scale": 1}, lambda p, f=model: f(np.array([*p.values()])))
        run = fit(problem, seed=seed, cold=True, progress=False)
        costs.append(run.summary["evaluations"])
        if nist.digits(name, run.tables["estimates"]["value"], rows) < 4:
            missed.append(name)
            n_silent += not run.warnings
    return {
        "evaluations": sum(costs),
        "cost": stats.gmean(costs),
        "failed": len(missed),
        "wrong": n_silent,
        "missed": missed,
    }


def period(seed: int) -> Outcome:
    """Synthetic. A cycle of unknown length, seen on 40 days, has a basin for each length. Ten such fits."""
    rng = np.random.default_rng(seed)
    free = [Parameter("size", 1, 0, 10), Parameter("period", 100, 5, 400), Parameter("phase", 0, -4, 4)]
    outcomes = []
    for true_period in np.geomspace(20, 300, 10):
        days = rng.uniform(0, 730, 40)
        observed = 3 * np.sin(2 * np.pi * days / true_period) + rng.normal(0, 1, 40)

        def predict(p: dict[str, float], days: np.ndarray = days) -> np.ndarray:
            return p["size"] * np.sin(2 * np.pi * days / p["period"] + p["phase"])

        run = fit(Problem(free, observed, predict, likelihood="normal"), seed=seed, cold=True, progress=False)
        is_right = abs(run.parameters["period"] / true_period - 1) < 0.1
        outcomes.append(fitted(run, is_right) | {"wrong": int(not (is_right or run.warnings))})
    return pd.DataFrame(outcomes).sum().to_dict()


def t_cells(seed: int) -> Outcome:
    run = fit(reference("data/ode/models.py").t_cells(), seed=seed, progress=False)
    greatest = -190.96
    is_right = run.summary["log_likelihood"] > greatest - 1
    return fitted(run, is_right) | {"wrong": int(not (is_right or run.warnings)), "best": run.summary["log_likelihood"]}


def forth_fit(seed: int) -> Outcome:
    run = fit(forth_study().problem(), seed=seed, cold=True, progress=False)
    return fitted(run, run.summary["error"] < 3.84) | {"best": run.summary["error"]}


def area_1r_fit(seed: int) -> Outcome:
    """Its best fit is not known, so the table sets each run against the best of them all."""
    with tempfile.TemporaryDirectory() as scratch:
        run = fit(area_1r(Path(scratch)).problem(), seed=seed, progress=False)
    return fitted(run, True) | {"best": run.summary["log_likelihood"]}


POSTERIORS: dict[str, Callable[[int], Outcome]] = {
    "lynx-hare": lynx_and_hare,
    "eight-schools": eight_schools,
    "two-modes": lambda seed: mirrored_modes(1, seed),
    "sixteen-modes": lambda seed: mirrored_modes(4, seed),
    "forth-posterior": forth_posterior,
}
FITS: dict[str, Callable[[int], Outcome]] = {
    "nist": nist_cold,
    "period": period,
    "t-cells": t_cells,
    "forth-fit": forth_fit,
    "area-1r": area_1r_fit,
}
