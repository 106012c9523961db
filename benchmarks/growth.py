"""The growth model on synthetic data of the published size, and the bias of its normal approximation."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.calib import Problem, fit, sample
from sandeel.experiments import load_study

sys.path.append(str(Path(__file__).resolve().parent.parent / "tools"))
from example_growth import synthetic_lengths

# First day, last day, error (mm). The first two catch larvae.
GEARS = {
    "a": (60, 100, 1.0), "b": (80, 125, 1.5), "c": (120, 160, 3.0), "d": (140, 190, 3.0), "e": (150, 200, 5.0),
    "f": (150, 210, 4.0), "g": (160, 230, 6.0), "h": (230, 300, 3.0), "i": (300, 360, 4.0),
}  # fmt: skip


def problem_of(fish: pd.DataFrame) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text('format = 2\nmodel = "growth"\nsynthetic = true')
        return load_study(folder, lengths=fish).problem()


def published_size() -> None:
    rng = np.random.default_rng(0)
    fish, truth = synthetic_lengths(range(2000, 2017), GEARS, 4, 116, rng)
    run = sample(problem_of(fish.sample(70_900, random_state=rng)), jobs=2)
    table = run.tables["posterior"]
    held = table["name"].map(truth).between(table["q2.5"], table["q97.5"])
    print({key: run.summary[key] for key in ("max_rhat", "min_ess", "evaluations", "seconds")})
    print(
        f"{held.sum()} of {len(held)} true values lie in their 95% intervals; outside: {table['name'][~held].tolist()}"
    )


def bias(label: str, gears: dict[str, tuple[int, int, float]], repeats: int = 200) -> None:
    """One year at a time, with its three parameters and the gears' errors fitted."""
    rng, misses = np.random.default_rng(1), []
    for _ in range(repeats):
        fish, truth = synthetic_lengths(range(2000, 2001), gears, 4, 116, rng)
        problem = problem_of(fish)
        problem = problem.changed(space=problem.space.fixing({name: truth[name] for name in truth if "[" not in name}))
        found = fit(problem, method="least-squares", criterion="likelihood", start=truth, budget=250).parameters
        misses.append(
            {name: found[name] - truth[name] for name in problem.space.names if "2000" in name or name == "gear_sd[a]"}
        )
    print(label, pd.DataFrame(misses).agg(["mean", "sem", "std"]).round(4), sep="\n")


if __name__ == "__main__":
    published_size()
    bias("all gears", GEARS)
    bias("larvae, and one late gear", {name: GEARS[name] for name in "abi"})
