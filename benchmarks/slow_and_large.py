"""Slow models and large problems: python benchmarks/slow_and_large.py [emulator] [r] [large]"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import reference, shared

from sandeel.calib import Parameter, Problem, fit, sample, sensitivity
from sandeel.experiments import init_study, load_study

UNBATCHED_BUDGET = 20_000  # the default budget of a program


def emulator() -> None:
    problem = reference("data/ode/models.py").lynx_hare()
    stan = pd.read_csv(shared("data/ode/lynx_hare_posterior.csv"), index_col="name")
    for seed in range(5):
        run = sample(problem, budget=400, seed=seed, progress=False)
        found, summary = run.tables["posterior"].set_index("name"), run.summary
        print(
            f"seed {seed}: means within {((found['mean'] - stan['mean']) / stan['sd']).abs().max():.2f} sd, sds within"
            f" {(found['sd'] / stan['sd'] - 1).abs().max():.0%}; error {summary['emulator_error']:.2f},"
            f" {summary['evaluations']} runs, {summary['seconds']:.0f} s, converged: {run.converged}",
            flush=True,
        )


def r_example() -> None:
    """Starting R for each evaluation would take most of an hour, so that is timed on a few hundred."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = (folder := init_study(Path(scratch, "r"), "command")) / "study.toml"
        settings.write_text(text := settings.read_text().replace('["{python}", "model.py"]', '["Rscript", "model.R"]'))
        batched = sample(load_study(folder).problem(), jobs=2, progress=False).summary
        settings.write_text(text.replace("batch = 250", "batch = 1"))
        alone = sensitivity(load_study(folder).problem(), method="morris", samples=50, jobs=2, progress=False).summary
    unbatched = alone["seconds"] / alone["evaluations"] * UNBATCHED_BUDGET
    print(
        f"{batched['evaluations']:,} evaluations in {batched['seconds']:.0f} s, converged: {batched['converged']};"
        f" one at a time, {unbatched:.0f} s, which is {unbatched / batched['seconds']:.0f} times as long"
    )


def large_fit() -> None:
    """Synthetic lengths at age of 100,000 fish from 98 stocks. It goes first, since memory is the process's peak."""
    rng, names = np.random.default_rng(0), [f"asymptote[{stock}]" for stock in range(98)]
    age, stock = rng.uniform(0, 8, 100_000), np.arange(100_000) % len(names)

    def predict(p: dict[str, float]) -> np.ndarray:
        return np.array([p[name] for name in names])[stock] * (1 - np.exp(-p["rate"] * (age - p["age_at_zero"])))

    truth = dict(zip(names, rng.normal(20, 1, len(names)), strict=True)) | {"rate": 0.45, "age_at_zero": -0.8}
    free = [Parameter(name, 15, 5, 40) for name in names]
    free += [Parameter("rate", 0.3, 0.05, 2, log=True), Parameter("age_at_zero", 0, -3, 1)]
    with tempfile.TemporaryDirectory() as scratch:
        problem = Problem(free, predict(truth) + rng.normal(0, 0.5, len(age)), predict, likelihood="normal")
        run = fit(problem, out=Path(scratch, "run"))
    print(
        f"rate {run.parameters['rate']:.4f}, converged: {run.converged}, {run.summary['evaluations']:,} evaluations,"
        f" {run.summary['seconds']:.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )


if __name__ == "__main__":
    parts = {"large": large_fit, "emulator": emulator, "r": r_example}
    for part in sys.argv[1:] or parts:
        parts[part]()
