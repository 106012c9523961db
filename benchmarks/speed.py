"""One evaluation of the Forth error, against the scalar baseline in the same run."""

import timeit
from collections.abc import Callable

import numpy as np
from common import baseline, forth_folder
from sandeel.experiments import load_study


def interleaved(calls: dict[str, tuple[Callable[[], object], int]], rounds: int = 15) -> dict[str, float]:
    """Median milliseconds per call. Taking turns spreads any drift of the machine evenly."""
    times = [[timeit.timeit(call, number=n) / n for call, n in calls.values()] for _ in range(rounds + 1)]
    return dict(zip(calls, 1000 * np.median(times[1:], axis=0), strict=True))


if __name__ == "__main__":
    with forth_folder() as folder:
        study, reference = load_study(folder), baseline().Forth()
        calls = {
            "baseline": (lambda: reference.error(reference.published), 1),
            "plain kernel": (study.problem("plain").error, 1),
            "fast kernel": (study.problem().error, 30),
        }
        times = interleaved(calls)
        for name, time in times.items():
            print(f"{name:<14}{time:8.2f} ms  {times['baseline'] / time:5.1f} × baseline")
