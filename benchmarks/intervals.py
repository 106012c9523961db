"""How often 90% intervals hold the truth, over small synthetic studies in which each survey has an error of its own.

python benchmarks/intervals.py [STUDIES] [DESIGN ...]
"""

import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from sandeel.calib import derive, sample, simulate
from sandeel.calib.samplers.target import Target
from sandeel.experiments import Study, init_study, load_study
from sandeel.model.deb import LengthWeight

STUDIES, BUDGET = 200, 30_000
# Narrower than the published bounds, under which most draws starve out and leave nothing to survey.
PRIORS = """
other_prey = { lower = 0.1, upper = 0.25 }
winter_intercept = { lower = 24, upper = 28 }
winter_slope = { fixed = true }
starvation_midpoint = { lower = 0.3, upper = 0.8, prior = { kind = "normal", mean = 0.6, sd = 0.15 } }
growth_intercept = { lower = 70, upper = 110 }
growth_slope = { fixed = true }
survival = { lower = 0.994 }
"""
HELD_RECRUITS = "recruit_scale = { fixed = true }\n"
INDEPENDENT = """
[likelihood]
sizes = "relative"
correlated = false
survey_effect = false
gear_effect = false
reserve_ratio = true
"""
# Standard deviations of log length and log weight, and their correlation, about as in the Firth of Forth.
WITHIN, SHARED = (0.032, 0.10, 0.75), (0.038, 0.11, 0.9)
ENERGY_SD, ENTRY_WEIGHT_SD = 0.04, 0.15
COUNT_SD, SHARED_COUNT_SD = 0.25, 0.25  # of the logarithm of a count: its own error, and its survey's
SURVIVAL_SD = 0.002  # between year classes
GEAR_SDS = (0.1, 0.3)  # between studies, of the log of the dredge's length and weight over the trawl's
RANDOM_ENTRIES = """
entry_size = { by = "cohort", random = true, prior = { kind = "log-normal", median = 1, sd_log = 0.02 } }
"group_sd[entry_size]" = { value = 0.15, fixed = true }
recruit_scale = { lower = 0.2, upper = 5, prior = { kind = "log-normal", median = 1, sd_log = 0.25 } }
"""


class Design(NamedTuple):
    keys: str = ""
    has_energy: bool = False
    has_noisy_entries: bool = False


DESIGNS = {
    "default": Design(),
    "energy": Design(has_energy=True),
    "independent": Design(INDEPENDENT),
    "noisy-entries": Design(has_noisy_entries=True),
    "estimated-entries": Design(RANDOM_ENTRIES, has_noisy_entries=True),
}


def errors(count: int, length: float, weight: float, correlation: float, rng: np.random.Generator) -> np.ndarray:
    covariance = np.outer([length, weight], [length, weight]) * [[1, correlation], [correlation, 1]]
    return rng.multivariate_normal([0, 0], covariance, count)


def drawn_truth(study: Study, rng: np.random.Generator) -> dict[str, float]:
    """From the study's priors. The survivals scatter about one mean, and must all lie within their bounds."""
    target = Target(study.problem())
    truth = target.model_values(target.prior_quantiles(rng.random((1, target.n_axes)))[0])
    survivals = [p for p in target.space.free if p.family == "survival"]
    lower, upper = survivals[0].lower, survivals[0].upper
    while True:
        mean = rng.uniform(lower - 3 * SURVIVAL_SD, upper + 3 * SURVIVAL_SD)
        drawn = rng.normal(mean, SURVIVAL_SD, len(survivals))
        if lower < drawn.min() and drawn.max() < upper:
            return truth | {p.name: value for p, value in zip(survivals, drawn, strict=True)}


def surveyed(
    study: Study, truth: dict[str, float], rng: np.random.Generator, gear_effects: Sequence[float] = (0, 0)
) -> dict[str, pd.DataFrame]:
    """The entering fish as they are, and a noisy mean for every later survey."""
    problem, keys = study.problem(), ["date", "gear", "age"]
    means = problem.observations.assign(true=problem.predict(truth)).pivot(
        index=keys, columns="quantity", values="true"
    )
    sizes = means[["length", "weight"]].dropna()
    survey = pd.factorize(sizes.index.get_level_values("date"))[0]
    sizes *= np.exp(errors(len(sizes), *WITHIN, rng) + errors(survey.max() + 1, *SHARED, rng)[survey])
    sizes *= np.exp(np.outer(sizes.index.get_level_values("gear") == "dredge", gear_effects))
    later = sizes.set_axis(["length_cm", "weight_g"], axis=1).assign(count=30).reset_index()
    fish, counts = (pd.read_csv(study.path / f"{name}.csv", parse_dates=["date"]) for name in ("fish", "abundance"))
    entering = fish.query("age == 0 and gear == 'trawl'")
    numbers = means["abundance"].dropna()
    survey = pd.factorize(numbers.index.get_level_values("date"))[0]
    numbers *= rng.lognormal(0, COUNT_SD, len(numbers)) * rng.lognormal(0, SHARED_COUNT_SD, survey.max() + 1)[survey]
    numbers = numbers.reset_index().query("age > 0")
    return {"fish": pd.concat([entering, later]), "abundance": pd.concat([counts.query("age == 0"), numbers])}


def energy_densities(study: Study, truth: dict[str, float], rng: np.random.Generator) -> pd.DataFrame:
    """A noisy mean for every later survey."""
    days = simulate(study.problem(), at=truth).tables["trajectories"][["year_class", "date", "energy_density_kj_g"]]
    rows = study.targets.query("quantity == 'length'")[["date", "gear", "age", "year_class"]].merge(days).dropna()
    return rows.assign(energy_density_kj_g=rows["energy_density_kj_g"] * rng.lognormal(0, ENERGY_SD, len(rows)))


def with_noisy_entries(tables: dict[str, pd.DataFrame], rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Each entering sample is heavier or lighter than its cohort, and its count errs like any other."""
    fish, counts = tables["fish"].reset_index(drop=True), tables["abundance"].copy()
    sample_of = pd.factorize(fish["date"].where((fish["age"] == 0) & (fish["gear"] == "trawl")))[0]
    factor = np.append(rng.lognormal(0, ENTRY_WEIGHT_SD, sample_of.max() + 1), 1)[sample_of]
    fish["length_cm"], fish["weight_g"] = LengthWeight().resized(fish["length_cm"], fish["weight_g"], factor)
    counts["abundance"] *= np.where(counts["age"] == 0, rng.lognormal(0, COUNT_SD, len(counts)), 1)
    return {"fish": fish, "abundance": counts}


def one_study(seed: int, designs: list[str]) -> list[dict]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = init_study(name)
        text = (folder / "study.toml").read_text() + PRIORS + HELD_RECRUITS
        (folder / "study.toml").write_text(text)
        study = load_study(folder)
        truth = drawn_truth(study, rng)
        exact = surveyed(study, truth, rng, gear_effects=rng.normal(0, GEAR_SDS))
        energy, noisy = energy_densities(study, truth, rng), with_noisy_entries(exact, rng)
        results = []
        for label in designs:
            design = DESIGNS[label]
            kept = text.replace(HELD_RECRUITS, "") if "recruit_scale" in design.keys else text
            (folder / "study.toml").write_text(kept + design.keys)
            tables = (noisy if design.has_noisy_entries else exact) | (
                {"composition": energy} if design.has_energy else {}
            )
            results.append({"design": label, "seed": seed} | coverage(folder, tables, study, truth, seed))
    return results


def coverage(folder: Path, tables: dict[str, pd.DataFrame], real: Study, truth: dict[str, float], seed: int) -> dict:
    problem = load_study(folder, **tables).problem()
    run = sample(problem, budget=BUDGET, seed=seed, progress=False)
    is_size = problem.observations["quantity"].isin(["length", "weight"]).to_numpy()
    ends = derive(run, lambda values: problem.predict(values)[is_size], level=0.9, draws=400)
    true_sizes = real.problem().predict(truth)[real.targets["quantity"].isin(["length", "weight"])]
    held = pd.Series(true_sizes).between(ends["ci_lower"], ends["ci_upper"])
    free = [p.name for p in real.problem().space.free]
    fitted = run.tables["posterior"].set_index("name").loc[free]
    is_held = pd.Series(truth)[free].between(fitted["q5"], fitted["q95"])
    return (
        held.groupby(problem.observations["quantity"][is_size].to_numpy()).mean().to_dict()
        | {"parameters": is_held.mean(), "converged": run.summary["converged"]}
        | is_held.add_prefix("held ").to_dict()
        | (run.tables["draws"][free] < pd.Series(truth)[free]).mean().add_prefix("rank ").to_dict()
        | (fitted["q95"] - fitted["q5"]).add_prefix("width ").to_dict()
    )


if __name__ == "__main__":
    count, designs = int(sys.argv[1]) if sys.argv[1:] else STUDIES, sys.argv[2:] or list(DESIGNS)
    each = Parallel(2)(delayed(one_study)(seed, designs) for seed in range(count))
    table = pd.DataFrame(row for rows in each for row in rows).set_index(["design", "seed"])
    overall = table[["length", "weight", "parameters", "converged"]].groupby("design").agg(["mean", "sem"])
    print(f"{count} studies", overall.round(3).to_string(), sep="\n")
    print(table.filter(like="held ").groupby("design").mean().T.round(2).to_string())
    ranks = table.filter(like="rank ").groupby("design").agg(lambda each: stats.kstest(each, "uniform").pvalue)
    print("p-values of the truths' ranks being uniform", ranks.T.round(3).to_string(), sep="\n")
    print(
        "by whether it converged", table.groupby(["design", "converged"])["parameters"].agg(["mean", "size"]), sep="\n"
    )
    if {"default", "energy"} <= set(designs):
        widths = table.filter(like="width ")
        print("With energy densities", (widths.loc["energy"] / widths.loc["default"]).median().round(2), sep="\n")
