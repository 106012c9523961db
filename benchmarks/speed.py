"""Speed and memory on the Forth study, each as a ratio within this run where it can be."""

import dataclasses
import os
import subprocess
import time
import timeit
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import COMMAND, forth_folder, forth_study, reference

from sandeel.calib import Problem
from sandeel.calib.execution.job import Options, start_job
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.calib.problem.sets import repeated
from sandeel.experiments import load_study


def interleaved(calls: dict[str, tuple[Callable[[], object], int]], rounds: int = 15) -> dict[str, float]:
    """Median milliseconds per call. Taking turns spreads any drift of the machine evenly."""
    times = [[timeit.timeit(call, number=n) / n for call, n in calls.values()] for _ in range(rounds + 1)]
    return dict(zip(calls, 1000 * np.median(times[1:], axis=0), strict=True))


def one_evaluation() -> None:
    baseline = reference("deb/baseline.py").Forth()
    calls = {
        "baseline": (lambda: baseline.error(baseline.published), 1),
        "daily, plain": (forth_study("daily").problem("plain").error, 1),
        "daily": (forth_study("daily").problem().error, 20),
        "continuous, plain": (forth_study().problem("plain").error, 1),
        "continuous, unmerged": (forth_study(merge_classes=False).problem().error, 20),
        "continuous": (forth_study().problem().error, 40),
    }
    problem = forth_study().problem()
    sets = repeated(problem.values(), 32)
    batches = {"continuous, in batches": problem, "in single precision": problem.in_single_precision()}
    for name, each in batches.items():
        calls[name] = (partial(each.predictions, sets), 2)
    times = interleaved(calls)
    times |= {name: times[name] / 32 for name in batches}
    for name, taken in times.items():
        print(f"{name:<24}{taken:8.2f} ms  {times['baseline'] / taken:5.1f} × baseline")


def two_cores(problem: Problem) -> None:
    landscape = Landscape(problem)
    points = np.tile(landscape.point_of(None), (2000, 1))

    def through_evaluator(jobs: int) -> None:
        with start_job(problem, "benchmark", {}, len(points), Options(jobs=jobs)) as job:
            job.evaluator.map(landscape.scores, points)

    def bare() -> None:
        """What the machine allows: two threads with half of the points each. The kernel holds no lock."""
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(landscape.scores, np.array_split(points, 8)))

    calls = {"one": lambda: through_evaluator(1), "two": lambda: through_evaluator(2), "bare": bare}
    times = interleaved({name: (call, 1) for name, call in calls.items()}, rounds=7)
    print(f"two cores: {times['one'] / times['two']:.2f} × one; two bare threads {times['one'] / times['bare']:.2f}")


def ten_times_the_classes(folder: Path) -> None:
    small, large, rng = load_study(folder), load_study(folder), np.random.default_rng(0)
    for index, cohort in enumerate(large.cohorts):
        classes = pd.concat([cohort.classes] * 10, ignore_index=True)
        classes["weight_g"] *= rng.uniform(0.99, 1.01, len(classes))
        large.cohorts[index] = dataclasses.replace(cohort, classes=classes)
    times = interleaved({"small": (small.problem().error, 30), "large": (large.problem().error, 3)})
    peaks = []
    for study in (small, large):
        tracemalloc.start()
        study.problem().error()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"ten times the classes: {times['large'] / times['small']:.1f} × the time, {peaks[1] / peaks[0]:.1f} × the"
        " memory"
    )


def commands(folder: Path) -> None:
    def call(*arguments: object) -> Callable[[], object]:
        return lambda: subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)

    for name, taken in interleaved({"--help": (call("--help"), 1), "score": (call("score", folder), 1)}, 5).items():
        print(f"sandeel {name}: {taken / 1000:.2f} s")


def memory_of_a_fit(folder: Path) -> None:
    with open(os.devnull, "w") as quiet:  # noqa: PTH123
        fit = psutil.Popen(
            [*COMMAND, "fit", folder, "--cold", "--out", folder.parent / "run"], stdout=quiet, stderr=quiet
        )
        peak = 0
        while fit.poll() is None:
            try:
                peak = max(peak, *(process.memory_info().rss for process in [fit, *fit.children()]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
    print(f"largest process of a default fit: {peak / 2**20:.0f} MB")


if __name__ == "__main__":
    with forth_folder() as folder:
        one_evaluation()
        two_cores(load_study(folder).problem())
        ten_times_the_classes(folder)
        commands(folder)
        memory_of_a_fit(folder)
