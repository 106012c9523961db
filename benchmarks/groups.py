"""Random groups: agreement with published fits, the cost of many groups, and how often intervals hold the truth."""

import warnings

import numpy as np
import pandas as pd
from common import shared

from sandeel.calib import Likelihood, Parameter, Prior, Problem, fit, sample

SETS = 200
CURVE = [Parameter("asymptote", 15, 5, 50), Parameter("origin", 0, -2, 0.4)]


def published() -> None:
    trees, sleep, schools = (
        pd.read_csv(shared(f"data/mixed/{name}.csv")) for name in ("orange", "sleep", "eight_schools")
    )
    logistic = [
        Parameter("asym", 150, 50, 400, by="tree", random=True),
        Parameter("middle", 600, 200, 1500),
        Parameter("width", 300, 50, 1000),
    ]
    line = [Parameter(name, 1, -500, 500, by="subject", random=True) for name in ("start", "slope")]
    age, day = trees["age"].to_numpy(), sleep["day"].to_numpy()
    for problem in (
        Problem(
            logistic, trees, lambda p: p["asym"] / (1 + np.exp((p["middle"] - age) / p["width"])), likelihood="normal"
        ),
        Problem(line, sleep, lambda p: p["start"] + p["slope"] * day, likelihood="normal"),
    ):
        run = fit(problem)
        print(
            run.tables["estimates"][["name", "value", "se"]][:4],
            run.tables["spreads"],
            run.summary["log_likelihood"],
            sep="\n",
        )
    effects = [
        Parameter("effect", 0, prior=Prior("normal", mean=0, sd=5), by="school", random=True),
        Parameter("group_sd[effect]", 1, 0, prior=Prior("student-t", mean=0, scale=5, df=1)),
    ]
    for seed in range(5):
        table = sample(Problem(effects, schools, lambda p: p["effect"]), seed=seed).tables["posterior"]
        print(table[["name", "mean", "sd", "q2.5", "median", "q97.5"]][:2].round(2).to_numpy().tolist())


def tagged_fish(count: int, ages: int, seed: int, sd: float = 0.2) -> Problem:
    """Synthetic von Bertalanffy curves, with rates that are log-normal about 0.5 and errors of 4%."""
    rng, fish = np.random.default_rng(seed), np.repeat(np.arange(count), ages)
    age, rates = np.tile(np.linspace(0.5, 6, ages), count), 0.5 * np.exp(rng.normal(0, sd, count))
    lengths = 20 * -np.expm1(-rates[fish] * (age + 0.3)) * np.exp(rng.normal(0, 0.04, len(age)))
    return Problem(
        [Parameter("rate", 0.3, 0.01, 2, log=True, by="fish", random=True), *CURVE],
        pd.DataFrame({"fish": fish, "age": age, "observed": lengths}),
        lambda p: p["asymptote"] * -np.expm1(-p["rate"] * (age - p["origin"])),
        likelihood="log-normal",
    )


def cost() -> None:
    for count in (40, 400):
        for seed in range(3):
            problem = tagged_fish(count, 8, seed)
            fitted, drawn = fit(problem).summary, sample(problem).summary
            keys = ("converged", "evaluations", "max_rhat", "min_ess", "min_ess_tail")
            print(
                f"{count} fish: fit {fitted['evaluations']}; posterior", {key: drawn[key] for key in keys}, flush=True
            )


def lingering(seed: int, linked: bool) -> Problem:
    """Synthetic straight lines, weighed on uneven days, with an error for each fish and one that lingers."""
    rng, fish = np.random.default_rng(seed), np.repeat(np.arange(10), 12)
    day = np.concatenate([np.sort(rng.choice(60, 12, replace=False)) for _ in range(10)])
    covariance = np.equal.outer(fish, fish) * (0.5**2 + 0.3**2 * 0.6 ** (np.abs(np.subtract.outer(day, day)) / 4))
    observed = 5 + 0.5 * day + np.linalg.cholesky(covariance) @ rng.standard_normal(len(day))
    table = pd.DataFrame({"fish": fish, "day": day, "observed": observed})
    errors = Likelihood(table, errors="normal", shared_by="fish", serial="day") if linked else "normal"
    line = [Parameter("rate", 0, -1, 1), Parameter("start", 1, 0, 10)]
    return Problem(line, table, lambda p: p["start"] + p["rate"] * day, likelihood=errors)


def coverage() -> None:
    of_fish = {"rate": 0.5, "group_sd[rate]": 0.2}
    for label, make, truth in (
        ("random", lambda seed: tagged_fish(10, 12, seed), of_fish),
        ("random, sd 0.03", lambda seed: tagged_fish(10, 12, seed, 0.03), of_fish | {"group_sd[rate]": 0.03}),
        ("shared and serial", lambda seed: lingering(seed, True), {"rate": 0.5, "start": 5}),
        ("independent", lambda seed: lingering(seed, False), {"rate": 0.5, "start": 5}),
    ):
        tables = [fit(make(seed)).tables["estimates"].set_index("name").loc[list(truth)] for seed in range(SETS)]
        held = [(own["ci_lower"] < pd.Series(truth)) & (own["ci_upper"] > pd.Series(truth)) for own in tables]
        print(label, pd.DataFrame(held).mean().to_dict(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    published()
    cost()
    coverage()
