"""Simulation-based calibration (Talts et al. 2018): python benchmarks/calibration.py [SETS] [curve] [groups] [serial]

Each set has a truth that is drawn from the priors, and data that are drawn from that truth. If a sampler is right, the
truth's rank among its draws is uniform. The truths and the data are drawn here with NumPy alone, so a fault in a prior
or in a likelihood shows too.

An emulator's runs that say NOT CONVERGED are shown apart. That verdict depends on the data and not on the truth, so the
ranks of the others should still be uniform. MCMC is judged on all its runs.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from sandeel.calib import Likelihood, Parameter, Prior, Problem, sample

SETS = 200
BUDGETS = {"mcmc": None, "emulator": 400}
RANKED_DRAWS = 99  # far fewer than the effective sample size, so that they are nearly independent
BINS = 10
FALSE_ALARM = 0.05  # the chance that a right sampler fails any of the tests

Truth = dict[str, float]


def from_flat_priors(parameters: Sequence[Parameter], rng: np.random.Generator) -> Truth:
    """Uniform between the bounds, or log-uniform for a parameter that is `log`."""
    truth = {}
    for parameter in parameters:
        if parameter.log:
            truth[parameter.name] = np.exp(rng.uniform(np.log(parameter.lower), np.log(parameter.upper)))
        else:
            truth[parameter.name] = rng.uniform(parameter.lower, parameter.upper)
    return truth


def skewed_curve(rng: np.random.Generator) -> tuple[Problem, Truth]:
    """Von Bertalanffy lengths at four young ages, which often leave the asymptote a long upper tail."""
    age = np.repeat([1.0, 2, 3, 4], 2)
    curve = [Parameter("asymptote", 30, 10, 150), Parameter("rate", 0.3, 0.03, 1, log=True)]
    spread = Parameter("spread[length]", 1, 0.5, 2, log=True)

    def lengths(p: Truth) -> np.ndarray:
        return p["asymptote"] * -np.expm1(-p["rate"] * age)

    truth = from_flat_priors([*curve, spread], rng)
    table = pd.DataFrame({"quantity": "length", "observed": rng.normal(lengths(truth), truth[spread.name])})
    return Problem(curve, table, lengths, likelihood=Likelihood(table, errors="normal", spreads=[spread])), truth


def random_effect(rng: np.random.Generator) -> tuple[Problem, Truth]:
    """Growth in six tanks, each with a rate of its own. The bounds of a rate are too far out to cut its population."""
    n_tanks = 6
    tank = np.repeat(np.arange(n_tanks), 4)
    week = np.tile([1.0, 2, 3, 4], n_tanks)
    rate = Parameter("rate", 2, -8, 12, prior=Prior("normal", mean=2, sd=0.5), by="tank", random=True)
    start = Parameter("start", 5, 0, 10)
    group_sd = Parameter("group_sd[rate]", 0.3, 0.02, 1)
    spread = Parameter("spread[weight]", 1, 0.5, 2, log=True)

    truth = {"rate": rng.normal(2, 0.5)} | from_flat_priors([start, group_sd, spread], rng)
    rates = rng.normal(truth["rate"], truth[group_sd.name], n_tanks)
    truth["rate[0]"] = rates[0]  # the tanks are alike, so one stands for them all
    observed = rng.normal(truth["start"] + rates[tank] * week, truth[spread.name])
    table = pd.DataFrame({"quantity": "weight", "tank": tank, "observed": observed})
    errors = Likelihood(table, errors="normal", spreads=[spread])
    return Problem([rate, start, group_sd], table, lambda p: p["start"] + p["rate"] * week, likelihood=errors), truth


def serial_errors(rng: np.random.Generator) -> tuple[Problem, Truth]:
    """Exponential growth, weighed on uneven days, with errors that linger."""
    day = np.cumsum(np.tile([1.0, 2, 2, 4], 6))
    curve = [Parameter("start", 10, 5, 15), Parameter("rate", 0.01, 0, 0.03)]
    spread = Parameter("spread[weight]", 1, 0.3, 2, log=True)
    correlation = Parameter("serial_correlation[weight]", 0.3, 0.02, 0.9)

    def weights(p: Truth) -> np.ndarray:
        return p["start"] * np.exp(p["rate"] * day)

    truth = from_flat_priors([*curve, spread, correlation], rng)
    steps_apart = np.abs(np.subtract.outer(day, day)) / np.median(np.diff(day))
    covariance = truth[spread.name] ** 2 * truth[correlation.name] ** steps_apart
    observed = rng.multivariate_normal(weights(truth), covariance, method="cholesky")
    table = pd.DataFrame({"quantity": "weight", "day": day, "observed": observed})
    errors = Likelihood(table, errors="normal", serial="day", spreads=[spread, correlation])
    return Problem(curve, table, weights, likelihood=errors), truth


class Part(NamedTuple):
    simulate: Callable[[np.random.Generator], tuple[Problem, Truth]]
    methods: tuple[str, ...]
    n_sets: int = SETS


PARTS = {
    "curve": Part(skewed_curve, ("mcmc", "emulator")),
    "groups": Part(random_effect, ("mcmc",), 2 * SETS),  # an emulator cannot take groups
    "serial": Part(serial_errors, ("mcmc", "emulator")),
}


def one_set(part: str, method: str, seed: int) -> pd.DataFrame:
    """A row for each parameter. A seed gives every method the same data."""
    warnings.simplefilter("ignore")
    # The sampler takes the bare seed, and must not share the truth's random numbers.
    rng = np.random.default_rng([seed, 1 + list(PARTS).index(part)])
    problem, truth = PARTS[part].simulate(rng)
    run = sample(problem, method=method, budget=BUDGETS[method], seed=seed, progress=False)
    true_values = pd.Series(truth)
    draws = run.tables["draws"][list(truth)]
    thinned = draws.iloc[np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)]
    columns = {
        "rank": (thinned < true_values).sum(),
        "is_held": true_values.between(draws.quantile(0.05), draws.quantile(0.95)),
        "converged": run.converged,
    }
    return pd.DataFrame(columns).rename_axis("parameter").reset_index()


def uniformity(ranks: pd.Series) -> float:
    """The p-value of a chi-squared test, which needs about 50 ranks."""
    counts = np.bincount(ranks * BINS // (RANKED_DRAWS + 1), minlength=BINS)
    return stats.chisquare(counts).pvalue


def summary_of(rows: pd.DataFrame) -> pd.DataFrame:
    by_parameter = rows.groupby("parameter", sort=False)
    return by_parameter.agg(sets=("rank", "size"), p_value=("rank", uniformity), held_by_90=("is_held", "mean"))


def calibrate(part: str, method: str, n_sets: int) -> pd.Series:
    """Prints its figures, and returns the p-values."""
    sets = Parallel(2)(delayed(one_set)(part, method, seed) for seed in range(n_sets))
    n_failed = sum(not each["converged"].all() for each in sets)
    rows = pd.concat(sets)
    is_apart = ~rows["converged"] & (method == "emulator")
    summary = summary_of(rows[~is_apart])
    print(f"\n{part} by {method}: {n_failed} of {n_sets} runs were not converged")
    print(summary.round(3).to_string(), flush=True)
    if is_apart.any():
        print("Those that were not converged:")
        print(summary_of(rows[is_apart]).drop(columns="p_value").round(3).to_string(), flush=True)
    # A parameter with no run to judge has not passed.
    p_values = summary["p_value"].reindex(rows["parameter"].unique(), fill_value=0.0)
    return p_values.add_prefix(f"{part} by {method}: ")


def main(arguments: list[str]) -> int:
    has_count = bool(arguments) and arguments[0].isdigit()
    n_sets = int(arguments[0]) if has_count else None
    parts = (arguments[1:] if has_count else arguments) or list(PARTS)
    if n_sets == 0 or not set(parts) <= set(PARTS):
        sys.exit(f"Give a number of sets above 0, and any of these parts: {', '.join(PARTS)}.")

    found = []
    for part in parts:
        found += [calibrate(part, method, n_sets or PARTS[part].n_sets) for method in PARTS[part].methods]
    p_values = pd.concat(found)
    least_allowed = FALSE_ALARM / len(p_values)
    failed = p_values[p_values < least_allowed]
    print(
        f"\n{'FAILED' if len(failed) else 'PASSED'}: the least of {len(p_values)} p-values is {p_values.min():.2g},"
        f" and Bonferroni's correction allows {least_allowed:.2g}"
    )
    for name, p_value in failed.items():
        print(f"{name} has p = {p_value:.2g}")
    return int(len(failed) > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
