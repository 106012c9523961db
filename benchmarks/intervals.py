"""How often MCMC's 90% intervals hold the truth, over small synthetic studies drawn from the prior."""

import tempfile

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sandeel.calib import sample
from sandeel.calib.samplers.target import Target
from sandeel.experiments import init_study, load_study

STUDIES, BUDGET = 24, 20_000
# Narrower than the published bounds, under which most draws starve out and leave nothing to survey.
PRIORS = """
other_prey = { lower = 0.1, upper = 0.25 }
winter_intercept = { lower = 24, upper = 28 }
winter_slope = { fixed = true }
starvation_midpoint = { lower = 0.3, upper = 0.8, prior = { kind = "normal", mean = 0.6, sd = 0.15 } }
growth_intercept = { lower = 70, upper = 110 }
growth_slope = { fixed = true }
survival = { lower = 0.994 }
spread = { lower = 0.01, upper = 0.08 }
"""


def one_study(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        settings = init_study(folder) / "study.toml"
        settings.write_text(settings.read_text() + PRIORS)
        study = load_study(folder)
    target = Target(study.problem())
    objective = target.problem.objective
    point = target.prior_quantiles(rng.random((1, target.n_axes)))[0]
    truth = target.space.from_unit(point)
    residual = rng.normal(0, [truth[f"spread[{quantity}]"] for quantity in study.targets["quantity"]])
    study.targets["observed"] = objective.natural(objective.compared(target.predict(point)) / (1 + residual))
    run = sample(study.problem(), budget=BUDGET, seed=seed)
    table = run.tables["posterior"]
    return table.assign(
        held=table["name"].map(truth).between(table["q5"], table["q95"]), converged=run.summary["converged"]
    )


if __name__ == "__main__":
    table = pd.concat(Parallel(2)(delayed(one_study)(seed) for seed in range(STUDIES)))
    print(table.groupby(table["name"].str.split("[").str[0])["held"].agg(["mean", "size"]).round(2))
    print(
        f"{table['held'].mean():.1%} of {len(table)} intervals hold the truth; {table['converged'].mean():.0%} of runs"
        " converged"
    )
