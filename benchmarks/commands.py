"""Whole commands, timed in turn with those of an earlier release: python benchmarks/commands.py [PART ...]

The earlier release comes out of git, and runs with the same libraries. Each is run once beforehand, to compile.
"""

import argparse
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from common import COMMAND, shared
from held_out import area_1r

from sandeel.calib import open_run
from sandeel.experiments.importers.macdonald import import_macdonald

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_IMPORTER = "3e9627a"  # the Forth's posterior is timed on the study as this release wrote it
SEEDS = range(3)
SHARES = [0.025, 0.5, 0.975]


def tree_of(revision: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", revision], cwd=CHECKOUT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / revision, filter="data")
    return folder / revision


def seconds_of(tree: Path, *arguments: object) -> float:
    began = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [*COMMAND, *map(str, arguments)]
    subprocess.run(command, env=environment, cwd=tempfile.gettempdir(), check=True, capture_output=True)
    return time.perf_counter() - began


class Race:
    """The two releases' runs go into folders that are named after the part, the release and the seed."""

    def __init__(self, revision: str, folder: Path) -> None:
        self.folder = folder
        self.trees = {"then": tree_of(revision, folder), "now": CHECKOUT}

    def out(self, part: str, release: str, seed: int) -> Path:
        return self.folder / f"{part}-{release}-{seed}"

    def time(self, part: str, arguments_for: Callable[[str, int], Sequence[object]], seeds: range = SEEDS) -> None:
        seconds = {release: [] for release in self.trees}
        for seed in seeds:
            for release, tree in self.trees.items():
                seconds[release].append(seconds_of(tree, *arguments_for(release, seed)))
        ratio = np.median(seconds["then"]) / np.median(seconds["now"])
        each = "; ".join(f"{release} {np.round(taken, 1).tolist()} s" for release, taken in seconds.items())
        print(f"{part}: {ratio:.2f} times as fast. {each}", flush=True)

    def time_verb(self, part: str, *words: object, shown: Sequence[str], seeds: range = SEEDS) -> None:
        self.time(part, lambda release, seed: [*words, "--seed", seed, "--out", self.out(part, release, seed)], seeds)
        for release in self.trees:
            summaries = [open_run(self.out(part, release, seed)).summary for seed in seeds]
            figures = {name: [round(summary[name], 3) for summary in summaries] for name in ("evaluations", *shown)}
            print(f"    {release}: {figures}", flush=True)


def compile_both(race: Race) -> None:
    study = race.folder / "example"
    seconds_of(CHECKOUT, "init", study)
    for release, tree in race.trees.items():
        seconds_of(tree, "sample", study, "--method", "mcmc", "--budget", 4000, "--out", race.folder / release)


def cold_fit(race: Race) -> None:
    study = race.folder / "authors"
    import_macdonald(shared("data/forth"), study, "macdonald", "continuous")
    race.time_verb("cold fit", "fit", study, "--cold", shown=["error"])


def assessment(race: Race) -> None:
    area_1r(race.folder)
    race.time_verb("area 1r", "fit", race.folder / "study", shown=["log_likelihood"])


def tutorial(race: Race) -> None:
    study = race.folder / "forth-2005"
    import_macdonald(shared("data/forth"), study)
    with (study / "study.toml").open("a") as settings:
        settings.write("[[exclude]]\nafter = 2005-12-31\n")
    for seed in SEEDS:
        seconds_of(CHECKOUT, "fit", study, "--seed", seed, "--out", race.out("tutorial", "now", seed))
        summary = open_run(race.out("tutorial", "now", seed)).summary
        print(f"the tutorial's first fit: {summary['evaluations']:,} evaluations, error {summary['error']:.3f}")


def demo(race: Race) -> None:
    race.time("demo", lambda release, seed: ["demo", "--seed", seed, "--out", race.out("demo", release, seed)])


def posterior(race: Race) -> None:
    """And its report. The earlier release's draws, pooled, stand for a long run."""
    study = race.folder / "forth"
    seconds_of(tree_of(FIRST_IMPORTER, race.folder), "import", "macdonald", shared("data/forth"), study)
    start = race.folder / "start"
    seconds_of(race.trees["then"], "fit", study, "--out", start)
    race.time_verb("posterior", "sample", study, "--start", start, shown=["converged", "min_ess", "max_rhat"])
    race.time("report", lambda release, seed: ["report", race.out("posterior", release, seed)])

    def draws_of(release: str, seed: int) -> pd.DataFrame:
        return open_run(race.out("posterior", release, seed)).tables["draws"].iloc[:, 2:]

    long_run = pd.concat(draws_of("then", seed) for seed in SEEDS).quantile(SHARES)
    for seed in SEEDS:
        gaps = (draws_of("now", seed).quantile(SHARES) - long_run).abs().max() / (long_run.max() - long_run.min())
        print("    largest gaps, over the interval's width:", gaps.nlargest(3).round(3).to_dict())


PARTS = {"cold-fit": cold_fit, "area-1r": assessment, "tutorial": tutorial, "demo": demo, "posterior": posterior}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--against", default="842f184", help="a git revision")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        race = Race(arguments.against, Path(scratch))
        compile_both(race)
        for part in arguments.parts:
            PARTS[part](race)
        if arguments.out:
            shutil.copytree(scratch, arguments.out, symlinks=True)
