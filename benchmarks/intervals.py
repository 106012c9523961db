"""How often 90% intervals hold the truth, over small synthetic studies in which each survey has an error of its own.

python benchmarks/intervals.py [STUDIES]
"""

import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sandeel.calib import derive, sample
from sandeel.calib.samplers.target import Target
from sandeel.experiments import Study, init_study, load_study

STUDIES, BUDGET = 48, 15_000
# Narrower than the published bounds, under which most draws starve out and leave nothing to survey.
PRIORS = """
other_prey = { lower = 0.1, upper = 0.25 }
winter_intercept = { lower = 24, upper = 28 }
winter_slope = { fixed = true }
starvation_midpoint = { lower = 0.3, upper = 0.8, prior = { kind = "normal", mean = 0.6, sd = 0.15 } }
growth_intercept = { lower = 70, upper = 110 }
growth_slope = { fixed = true }
survival = { lower = 0.994 }
recruit_scale = { fixed = true }
"""
INDEPENDENT = """
[likelihood]
sizes = "relative"
correlated = false
survey_effect = false
reserve_ratio = true
"""
# Standard deviations of log length and log weight, and their correlation, about as in the Firth of Forth.
WITHIN, SHARED = (0.032, 0.10, 0.75), (0.038, 0.11, 0.9)


def errors(count: int, length: float, weight: float, correlation: float, rng: np.random.Generator) -> np.ndarray:
    covariance = np.outer([length, weight], [length, weight]) * [[1, correlation], [correlation, 1]]
    return rng.multivariate_normal([0, 0], covariance, count)


def surveyed(study: Study, truth: dict[str, float], rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The entering fish as they are, and a noisy mean for every later survey."""
    problem, keys = study.problem(), ["date", "gear", "age"]
    means = problem.observations.assign(true=problem.predict(truth)).pivot(
        index=keys, columns="quantity", values="true"
    )
    sizes = means[["length", "weight"]].dropna()
    survey = pd.factorize(sizes.index.get_level_values("date"))[0]
    sizes *= np.exp(errors(len(sizes), *WITHIN, rng) + errors(survey.max() + 1, *SHARED, rng)[survey])
    later = sizes.set_axis(["length_cm", "weight_g"], axis=1).assign(count=30).reset_index()
    fish, counts = (pd.read_csv(study.path / f"{name}.csv", parse_dates=["date"]) for name in ("fish", "abundance"))
    entering = fish.query("age == 0 and gear == 'trawl'")
    numbers = (means["abundance"].dropna() * rng.lognormal(0, 0.25, len(counts))).reset_index().query("age > 0")
    return {"fish": pd.concat([entering, later]), "abundance": pd.concat([counts.query("age == 0"), numbers])}


def one_study(seed: int) -> list[dict]:
    warnings.simplefilter("ignore")
    rng, results = np.random.default_rng(seed), []
    with tempfile.TemporaryDirectory() as folder:
        settings = init_study(folder) / "study.toml"
        text = settings.read_text() + PRIORS
        settings.write_text(text)
        target = Target(load_study(folder).problem())
        truth = target.model_values(target.prior_quantiles(rng.random((1, target.n_axes)))[0])
        tables = surveyed(load_study(folder), truth, rng)
        for likelihood, keys in (("format 2", ""), ("format 1", INDEPENDENT)):
            settings.write_text(text + keys)
            problem = load_study(folder, **tables).problem()
            run = sample(problem, budget=BUDGET, seed=seed)
            ends = derive(run, problem.predict, level=0.9, draws=400)
            held = pd.Series(problem.predict(truth)).between(ends["ci_lower"], ends["ci_upper"])
            fitted = run.tables["posterior"].query("name in @truth")
            results.append(
                held.groupby(problem.observations["quantity"]).mean()[["length", "weight"]].to_dict()
                | {"parameters": fitted["name"].map(truth).between(fitted["q5"], fitted["q95"]).mean()}
                | {"likelihood": likelihood, "converged": run.summary["converged"]}
            )
    return results


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else STUDIES
    table = pd.DataFrame(row for rows in Parallel(2)(delayed(one_study)(seed) for seed in range(count)) for row in rows)
    print(f"{count} studies", table.groupby("likelihood").agg(["mean", "sem"]).round(3).to_string(), sep="\n")
